//! Evaluating `pinwheel.star`.

use pinwheel_base::{Document, Result, error, files};
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, LibraryExtension, Module};
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::syntax::{AstModule, Dialect};
use starlark::values::Value;
use starlark::values::none::NoneType;

use crate::calls::{Call, Calls, STACK_SIZE, located, record};

/// Loop turns and calls. A manifest with a thousand tools takes a thousandth of this.
const STEP_LIMIT: u64 = 10_000_000;
const HEAP_LIMIT: usize = 256 << 20;
const SIZE_LIMIT: usize = 1 << 20;

#[starlark_module]
fn manifest_functions(builder: &mut GlobalsBuilder) {
    fn tool<'v>(
        name: &str,
        #[starlark(kwargs)] given: SmallMap<String, Value<'v>>,
        evaluator: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<NoneType> {
        record("tool", name, &given, evaluator)
    }

    fn auth<'v>(
        host: &str,
        #[starlark(kwargs)] given: SmallMap<String, Value<'v>>,
        evaluator: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<NoneType> {
        record("auth", host, &given, evaluator)
    }

    fn python<'v>(
        #[starlark(kwargs)] given: SmallMap<String, Value<'v>>,
        evaluator: &mut Evaluator<'v, '_, '_>,
    ) -> anyhow::Result<NoneType> {
        record("python", "", &given, evaluator)
    }
}

/// Runs a manifest, which can neither load other files nor see anything outside itself.
pub fn evaluate_manifest(document: &Document) -> Result<Vec<Call>> {
    if document.text().len() > SIZE_LIMIT {
        return Err(error!(
            "{} is larger than the limit of {} MiB",
            files::user_display(document.path()),
            SIZE_LIMIT >> 20
        ));
    }
    let dialect = Dialect {
        enable_load: false,
        enable_top_level_stmt: true,
        enable_f_strings: true,
        enable_keyword_only_arguments: true,
        ..Dialect::Standard
    };
    let run = || -> starlark::Result<Vec<Call>> {
        let program = AstModule::parse("pinwheel.star", document.text().to_owned(), &dialect)?;
        let globals = GlobalsBuilder::extended_by(&[LibraryExtension::StructType])
            .with(manifest_functions)
            .build();
        let calls = Calls::default();
        Module::with_temp_heap(|module| {
            let mut evaluator = Evaluator::new(&module);
            evaluator.extra = Some(&calls);
            evaluator.set_max_tick_count(STEP_LIMIT)?;
            evaluator.set_max_heap_size(HEAP_LIMIT)?;
            evaluator.eval_module(program, &globals).map(drop)
        })?;
        Ok(calls.0.into_inner())
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_SIZE);
        let thread =
            thread.spawn_scoped(scope, || run().map_err(|error| located(document, &error)))?;
        thread.join().unwrap_or_else(|_| {
            Err(error!(
                "{} cannot be evaluated",
                files::user_display(document.path())
            ))
        })
    })
}
