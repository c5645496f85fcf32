//! `pinwheel.star`: each call of `tool`, `auth` or `python` is one table of the TOML form.

use pinwheel_base::{Document, Result};
use pinwheel_star::Call;
use serde::de::DeserializeOwned;
use serde_json::Value;
use toml::Spanned;

use super::wire::File;

pub(super) fn evaluate(document: &Document) -> Result<File> {
    let mut file = File::default();
    for call in pinwheel_star::evaluate_manifest(document)? {
        let (span, name) = (call.offset..call.offset, call.name.clone());
        let is_repeated = match call.function.as_str() {
            "tool" => {
                let name = name.parse().map_err(|error: pinwheel_base::Error| {
                    document.error_at(span.clone(), error.summary())
                })?;
                file.tools
                    .insert(Spanned::new(span.clone(), name), table(document, call)?)
                    .is_some()
            }
            "auth" => file
                .auth
                .insert(
                    Spanned::new(span.clone(), name.clone()),
                    table(document, call)?,
                )
                .is_some(),
            _ => {
                file.python = table::<super::PythonSettings>(document, call)?.over(file.python);
                false
            }
        };
        if is_repeated {
            return Err(document.error_at(span, format!("`{name}` is declared twice")));
        }
    }
    Ok(file)
}

/// Keywords have underscores where keys have dashes, and `None` is the same as leaving one out.
fn table<T: DeserializeOwned>(document: &Document, call: Call) -> Result<T> {
    let entries = call
        .arguments
        .into_iter()
        .filter_map(|(key, value)| Some((key.replace('_', "-"), to_toml(value)?)));
    let table = toml::Value::Table(entries.collect());
    table
        .try_into()
        .map_err(|error| document.toml_error(Some(call.offset..call.offset), error.message()))
}

fn to_toml(value: Value) -> Option<toml::Value> {
    Some(match value {
        Value::Null => return None,
        Value::Bool(flag) => flag.into(),
        Value::Number(number) => number
            .as_i64()
            .map(Into::into)
            .or(number.as_f64().map(Into::into))?,
        Value::String(text) => text.into(),
        Value::Array(items) => toml::Value::Array(items.into_iter().filter_map(to_toml).collect()),
        Value::Object(map) => toml::Value::Table(
            map.into_iter()
                .filter_map(|(key, value)| Some((key, to_toml(value)?)))
                .collect(),
        ),
    })
}
