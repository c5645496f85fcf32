//! Evaluating a generated build file with no build system, to see what it declares.

use std::collections::HashMap;
use std::fmt::Write;

use pinwheel_base::{Document, Result};
use starlark::collections::SmallMap;
use starlark::environment::{Globals, GlobalsBuilder, Module};
use starlark::eval::{Evaluator, ReturnFileLoader};
use starlark::starlark_module;
use starlark::syntax::{AstModule, Dialect};
use starlark::values::Value;
use starlark::values::none::NoneType;

use crate::calls::{Call, Calls, located, record};

/// The rules that generated files use without loading them.
const NATIVE: [&str; 7] = [
    "alias",
    "config_setting",
    "export_file",
    "exports_files",
    "filegroup",
    "git_fetch",
    "package",
];
const SELECT: &str = "def select(branches):\n    return [{\"select\": branches}]\n";

#[starlark_module]
fn recorder(builder: &mut GlobalsBuilder) {
    fn record_call<'v>(
        function: &str,
        given: SmallMap<String, Value<'v>>,
        evaluator: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<NoneType> {
        let name = given
            .get("name")
            .and_then(|name| name.unpack_str())
            .unwrap_or_default();
        record(function, name, &given, evaluator)
    }
}

/// Defines `select`, and for each name a function that only notes how it is called.
fn define<'a>(
    names: impl IntoIterator<Item = &'a str>,
    module: &Module<'_>,
    globals: &Globals,
) -> starlark::Result<()> {
    let mut text = SELECT.to_owned();
    for name in names {
        let _ = writeln!(
            text,
            "def {name}(*_, **given):\n    record_call(\"{name}\", given)"
        );
    }
    let program = AstModule::parse("rules", text, &Dialect::Standard)?;
    Evaluator::new(module)
        .eval_module(program, globals)
        .map(drop)
}

/// The calls of native and loaded rules in a build file of Bazel's or Buck2's.
///
/// A `select()` comes out as `[{"select": BRANCHES}]`, so that a list can be added to it.
pub fn evaluate_build_file(document: &Document) -> Result<Vec<Call>> {
    let run = || -> starlark::Result<Vec<Call>> {
        let program =
            AstModule::parse("build file", document.text().to_owned(), &Dialect::Standard)?;
        let globals = GlobalsBuilder::standard().with(recorder).build();
        let mut loaded = Vec::new();
        for load in program.loads() {
            let frozen = Module::with_temp_heap(|module| -> starlark::Result<_> {
                define(load.symbols.values().copied(), &module, &globals)?;
                Ok(module.freeze()?)
            })?;
            loaded.push((load.module_id.to_owned(), frozen));
        }
        let modules: HashMap<_, _> = loaded
            .iter()
            .map(|(file, module)| (file.as_str(), module))
            .collect();
        let (loader, calls) = (ReturnFileLoader { modules: &modules }, Calls::default());
        Module::with_temp_heap(|module| {
            define(NATIVE, &module, &globals)?;
            let mut evaluator = Evaluator::new(&module);
            evaluator.extra = Some(&calls);
            evaluator.set_loader(&loader);
            evaluator.eval_module(program, &globals).map(drop)
        })?;
        Ok(calls.0.into_inner())
    };
    run().map_err(|error| located(document, &error))
}

/// The files that a `.bzl` file loads, each with the symbols that it takes from there.
pub fn loads(document: &Document) -> Result<Vec<(String, Vec<String>)>> {
    let program = AstModule::parse("rules", document.text().to_owned(), &Dialect::Extended)
        .map_err(|error| located(document, &error))?;
    let each = program.loads().into_iter().map(|load| {
        (
            load.module_id.to_owned(),
            load.symbols.values().map(ToString::to_string).collect(),
        )
    });
    Ok(each.collect())
}
