//! Starlark evaluation, in a crate of its own because `starlark` is slow to build.

#![expect(unsafe_code, reason = "the derive of ProvidesStaticType is an unsafe impl")]
#![allow(unexpected_cfgs, reason = "the macros of starlark name systems that rustc does not know")]

mod build_file;
mod declared_files;

use std::cell::RefCell;

use pinwheel_base::{Document, Error, Result, error, files};
use starlark::any::ProvidesStaticType;
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, LibraryExtension, Module};
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::syntax::{AstModule, Dialect};
use starlark::values::Value;
use starlark::values::none::NoneType;

pub use build_file::{evaluate_build_file, loads};
pub use declared_files::{DeclaredFiles, declared_files};

/// Loop turns and calls. A manifest with a thousand tools takes a thousandth of this.
const STEP_LIMIT: u64 = 10_000_000;
const HEAP_LIMIT: usize = 256 << 20;
/// The evaluator recurses once for each level of an expression.
const STACK_SIZE: usize = 256 << 20;
const SIZE_LIMIT: usize = 1 << 20;

/// One call of a function that the program was given.
#[derive(Debug)]
pub struct Call {
    pub function: String,
    /// The first argument, which may be given without its keyword.
    pub name: String,
    pub arguments: serde_json::Map<String, serde_json::Value>,
    /// Where the call is, as an offset into the text.
    pub offset: usize,
}

#[derive(Default, ProvidesStaticType)]
struct Calls(RefCell<Vec<Call>>);

fn record(
    function: &str,
    name: &str,
    given: &SmallMap<String, Value<'_>>,
    evaluator: &Evaluator<'_, '_, '_>,
) -> anyhow::Result<NoneType> {
    let arguments = given
        .iter()
        .map(|(key, value)| Ok((key.clone(), value.to_json_value()?)))
        .collect::<anyhow::Result<_>>()?;
    let offset =
        evaluator.call_stack_top_location().map_or(0, |place| place.span.begin().get() as usize);
    if let Some(Calls(calls)) = evaluator.extra.and_then(|extra| extra.downcast_ref::<Calls>()) {
        calls.borrow_mut().push(Call {
            function: function.to_owned(),
            name: name.to_owned(),
            arguments,
            offset,
        });
    }
    Ok(NoneType)
}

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

fn located(document: &Document, error: &starlark::Error) -> Error {
    let message = error.without_diagnostic();
    match error.span() {
        Some(place) => document
            .error_at(place.span.begin().get() as usize..place.span.end().get() as usize, message),
        None => error!("{}: {message}", files::shown(document.path())),
    }
}

/// Runs a manifest, which can neither load other files nor see anything outside itself.
pub fn evaluate_manifest(document: &Document) -> Result<Vec<Call>> {
    if document.text().len() > SIZE_LIMIT {
        return Err(error!(
            "{} is larger than the limit of {} MiB",
            files::shown(document.path()),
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
            Err(error!("{} cannot be evaluated", files::shown(document.path())))
        })
    })
}
