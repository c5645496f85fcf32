//! Writing Starlark in the layout that buildifier keeps. Users' text only ever goes into strings.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use crate::output::MARK;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Value {
    None,
    Bool(bool),
    Number(usize),
    Text(String),
    /// The name of a variable.
    Name(&'static str),
    List(Vec<Value>),
    Dict(Vec<(String, Value)>),
    Select(Vec<(String, Value)>),
    Sum(Box<Value>, Box<Value>),
}

pub(crate) fn text(text: impl ToString) -> Value {
    Value::Text(text.to_string())
}

pub(crate) fn list(items: impl IntoIterator<Item = impl ToString>) -> Value {
    Value::List(items.into_iter().map(text).collect())
}

/// Labels in buildifier's order: this package's, this repository's, then the others.
pub(crate) fn labels(labels: impl IntoIterator<Item = String>) -> Value {
    let phase = |label: &str| {
        [":", "//", "@"]
            .iter()
            .position(|start| label.starts_with(start))
    };
    let mut labels: Vec<_> = labels.into_iter().collect();
    let rank = |byte: u8| if matches!(byte, b':' | b'.') { 0 } else { byte };
    labels.sort_by(|left, right| {
        (phase(left).cmp(&phase(right)))
            .then_with(|| left.bytes().map(rank).cmp(right.bytes().map(rank)))
            .then_with(|| left.cmp(right))
    });
    labels.dedup();
    Value::List(labels.into_iter().map(Value::Text).collect())
}

pub(crate) fn dict(entries: impl IntoIterator<Item = (impl ToString, impl ToString)>) -> Value {
    Value::Dict(
        entries
            .into_iter()
            .map(|(key, value)| (key.to_string(), text(value)))
            .collect(),
    )
}

fn write_text(output: &mut String, text: &str) {
    // Without a short cut, the compiler tests many bytes at once.
    let is_plain =
        |all: bool, byte: u8| all & !byte.is_ascii_control() & (byte != b'"') & (byte != b'\\');
    if text.bytes().fold(true, is_plain) {
        output.reserve(text.len() + 2);
        output.push('"');
        output.push_str(text);
        return output.push('"');
    }
    output.push('"');
    for letter in text.chars() {
        match letter {
            '"' | '\\' => output.extend(['\\', letter]),
            '\n' => output.push_str("\\n"),
            '\r' => output.push_str("\\r"),
            '\t' => output.push_str("\\t"),
            _ if letter.is_ascii_control() => drop(write!(output, "\\{:03o}", letter as u8)),
            _ => output.push(letter),
        }
    }
    output.push('"');
}

fn new_line(output: &mut String, depth: usize) {
    output.push('\n');
    output.extend(std::iter::repeat_n("    ", depth));
}

impl Value {
    /// This list, followed by `rest`, which is a `select()` or empty.
    pub(crate) fn plus(self, rest: Self) -> Self {
        match (self.is_default(), rest.is_default()) {
            (_, true) => self,
            (true, _) => rest,
            _ => Self::Sum(Box::new(self), Box::new(rest)),
        }
    }

    fn is_default(&self) -> bool {
        match self {
            Self::None | Self::Bool(false) => true,
            Self::Text(text) => text.is_empty(),
            Self::List(items) => items.is_empty(),
            Self::Dict(entries) => entries.is_empty(),
            _ => false,
        }
    }

    fn write(&self, output: &mut String, depth: usize) {
        match self {
            Self::None => output.push_str("None"),
            Self::Bool(flag) => output.push_str(if *flag { "True" } else { "False" }),
            Self::Number(number) => drop(write!(output, "{number}")),
            Self::Text(text) => write_text(output, text),
            Self::Name(name) => output.push_str(name),
            Self::List(items) if items.len() < 2 => {
                output.push('[');
                items.iter().for_each(|item| item.write(output, depth));
                output.push(']');
            }
            Self::List(items) => write_lines(
                output,
                depth,
                ['[', ']'],
                items.iter().map(|item| (None, item)),
            ),
            Self::Dict(entries) => write_lines(
                output,
                depth,
                ['{', '}'],
                entries.iter().map(|(key, value)| (Some(key), value)),
            ),
            Self::Select(entries) => {
                output.push_str("select(");
                write_lines(
                    output,
                    depth,
                    ['{', '}'],
                    entries.iter().map(|(key, value)| (Some(key), value)),
                );
                output.push(')');
            }
            Self::Sum(left, right) => {
                left.write(output, depth);
                output.push_str(" + ");
                right.write(output, depth);
            }
        }
    }
}

fn write_lines<'a>(
    output: &mut String,
    depth: usize,
    brackets: [char; 2],
    entries: impl Iterator<Item = (Option<&'a String>, &'a Value)>,
) {
    output.push(brackets[0]);
    for (key, value) in entries {
        new_line(output, depth + 1);
        if let Some(key) = key {
            write_text(output, key);
            output.push_str(": ");
        }
        value.write(output, depth + 1);
        output.push(',');
    }
    new_line(output, depth);
    output.push(brackets[1]);
}

/// A file of loads and calls.
#[derive(Default)]
pub(crate) struct Source {
    loads: BTreeMap<String, BTreeSet<&'static str>>,
    body: String,
    targets: BTreeSet<String>,
}

impl Source {
    pub(crate) fn load(&mut self, file: impl Into<String>, symbol: &'static str) {
        self.loads.entry(file.into()).or_default().insert(symbol);
    }

    /// Whether this is the first time that the file is asked for a target of this name.
    pub(crate) fn claim(&mut self, name: &str) -> bool {
        self.targets.insert(name.to_owned())
    }

    /// Code that holds no user's text.
    pub(crate) fn verbatim(&mut self, code: &str) {
        let _ = write!(self.body, "\n{code}\n");
    }

    pub(crate) fn assign(&mut self, name: &str, value: &Value) {
        let _ = write!(self.body, "\n{name} = ");
        value.write(&mut self.body, 0);
        self.body.push('\n');
    }

    /// Arguments with empty values are left out, and the rest are put in the conventional order.
    pub(crate) fn call<const N: usize>(
        &mut self,
        function: &str,
        mut arguments: [(&str, Value); N],
    ) {
        let rank = |name: &str| match name {
            "name" => 0,
            "src" | "srcs" => 1,
            "out" => 2,
            "exports" => 4,
            "deps" => 5,
            _ => 3,
        };
        arguments.sort_by_key(|(name, _)| (rank(name), *name));
        self.body.extend(["\n", function, "("]);
        for (name, value) in arguments.iter().filter(|(_, value)| !value.is_default()) {
            self.body.extend(["\n    ", *name, " = "]);
            value.write(&mut self.body, 1);
            self.body.push(',');
        }
        self.body.push_str("\n)\n");
    }

    pub(crate) fn finish(self) -> String {
        let mut output = format!(
            "\"\"\"{MARK}\"\"\"\n{}",
            if self.loads.is_empty() { "" } else { "\n" }
        );
        for (file, symbols) in &self.loads {
            output.push_str("load(");
            write_text(&mut output, file);
            symbols
                .iter()
                .for_each(|symbol| _ = write!(output, ", \"{symbol}\""));
            output.push_str(")\n");
        }
        output + &self.body
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_has_buildifiers_layout_and_escapes_text() {
        let mut source = Source::default();
        source.load("//:rules.bzl", "library");
        let select = Value::Select(vec![("//conditions:default".to_owned(), list([":c"]))]);
        let deps = labels(["@x//:a".to_owned(), ":b".to_owned()]).plus(select);
        source.call(
            "library",
            [
                ("deps", deps),
                ("empty", text("")),
                ("name", text("a\"\\\n")),
            ],
        );
        insta::assert_snapshot!(source.finish(), @r#"
        """Generated by Pinwheel. Do not edit."""

        load("//:rules.bzl", "library")

        library(
            name = "a\"\\\n",
            deps = [
                ":b",
                "@x//:a",
            ] + select({
                "//conditions:default": [":c"],
            }),
        )
        "#);
    }
}
