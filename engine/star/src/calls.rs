//! Recording the calls that a Starlark file makes.

use std::cell::RefCell;

use pinwheel_base::{Document, Error, error, files};
use starlark::any::ProvidesStaticType;
use starlark::collections::SmallMap;
use starlark::eval::Evaluator;
use starlark::values::Value;
use starlark::values::none::NoneType;

/// The evaluator recurses once for each level of an expression.
pub(crate) const STACK_SIZE: usize = 256 << 20;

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
pub(crate) struct Calls(pub(crate) RefCell<Vec<Call>>);

pub(crate) fn record(
    function: &str,
    name: &str,
    given: &SmallMap<String, Value<'_>>,
    evaluator: &Evaluator<'_, '_, '_>,
) -> anyhow::Result<NoneType> {
    let arguments = given
        .iter()
        .map(|(key, value)| Ok((key.clone(), value.to_json_value()?)))
        .collect::<anyhow::Result<_>>()?;
    let offset = evaluator
        .call_stack_top_location()
        .map_or(0, |place| place.span.begin().get() as usize);
    if let Some(Calls(calls)) = evaluator
        .extra
        .and_then(|extra| extra.downcast_ref::<Calls>())
    {
        calls.borrow_mut().push(Call {
            function: function.to_owned(),
            name: name.to_owned(),
            arguments,
            offset,
        });
    }
    Ok(NoneType)
}

pub(crate) fn located(document: &Document, error: &starlark::Error) -> Error {
    let message = error.without_diagnostic();
    match error.span() {
        Some(place) => document.error_at(
            place.span.begin().get() as usize..place.span.end().get() as usize,
            message,
        ),
        None => error!("{}: {message}", files::user_display(document.path())),
    }
}
