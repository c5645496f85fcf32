//! Generated build files, evaluated with the `starlark` crate.

use std::collections::BTreeMap;
use std::path::Path;

use pinwheel_base::{Cpu, Document, Platform};
use serde_json::{Map, Value};

pub type Attributes = Map<String, Value>;

/// Each target's rule and attributes, by its name.
pub fn targets(file: &Path) -> BTreeMap<String, (String, Attributes)> {
    let calls = pinwheel_star::evaluate_build_file(&Document::read(file).unwrap()).unwrap();
    let mut targets = BTreeMap::new();
    for call in calls.into_iter().filter(|call| !call.name.is_empty()) {
        let known = targets.insert(call.name.clone(), (call.function, call.arguments));
        assert!(
            known.is_none(),
            "`{}` is twice in {}",
            call.name,
            file.display()
        );
    }
    targets
}

/// An attribute, with every `select()` settled. As in both build systems, it is an error if two
/// branches hold, or none.
pub fn settle(value: &Value, holds: &dyn Fn(&str) -> bool) -> Value {
    let Value::Array(parts) = value else {
        return value.clone();
    };
    let mut items = Vec::new();
    for part in parts {
        let Some(Value::Object(branches)) = part.get("select") else {
            items.push(part.clone());
            continue;
        };
        let is_default = |key: &str| matches!(key, "DEFAULT" | "//conditions:default");
        let mut taken = branches
            .iter()
            .filter(|(key, _)| !is_default(key) && holds(key));
        let branch = taken
            .next()
            .or_else(|| branches.iter().find(|(key, _)| is_default(key)));
        assert!(taken.next().is_none(), "two branches hold in {part}");
        match settle(branch.unwrap().1, holds) {
            Value::Array(more) => items.extend(more),
            whole => return whole,
        }
    }
    Value::Array(items)
}

pub fn attribute(attributes: &Attributes, name: &str, holds: &dyn Fn(&str) -> bool) -> Value {
    attributes
        .get(name)
        .map_or(Value::Null, |value| settle(value, holds))
}

pub fn strings(value: &Value) -> Vec<String> {
    value
        .as_array()
        .into_iter()
        .flatten()
        .map(|item| item.as_str().unwrap().to_owned())
        .collect()
}

/// Whether one of the prelude's conditions holds on `platform`.
pub fn prelude_holds(key: &str, platform: Platform) -> bool {
    match key
        .strip_prefix("prelude//")
        .unwrap()
        .split_once(':')
        .unwrap()
    {
        ("os", name @ ("linux" | "macos" | "windows")) => name == platform.os.name(),
        ("cpu", "arm64") => platform.cpu == Cpu::Aarch64,
        ("cpu", "x86_64") => platform.cpu == Cpu::X86_64,
        ("abi", "musl") => platform.musl,
        _ => panic!("the prelude has no {key}"),
    }
}
