//! uv's flags that a command does not declare: negations, those to ignore, and those to refuse.
//! [`support::TABLE`] lists them.

use std::ffi::OsString;

use clap::Parser;
use clap::error::{ContextKind, ErrorKind};
use pinwheel_base::Result;
use pinwheel_project::settings::support::{self, Kind, Support, Unsupported};

/// The flags that were turned off, each as `(negation, name of the flag without dashes)`.
#[derive(Debug, Default)]
pub struct Negations(Vec<(String, String)>);

impl Negations {
    pub fn contains(&self, name: &str) -> bool {
        self.0.iter().any(|(_, negated)| negated == name)
    }

    /// As they were given.
    pub fn flags(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(flag, _)| flag.clone())
    }

    /// A flag and its setting have the same name, so each negation sets that to `false`.
    pub fn settings<T: serde::de::DeserializeOwned>(&self) -> Result<T> {
        let pairs = self
            .0
            .iter()
            .map(|(_, name)| (name.clone(), serde_json::Value::Bool(false)));
        Ok(serde_json::from_value(serde_json::Value::Object(
            pairs.collect(),
        ))?)
    }
}

fn opposite(negation: &str) -> String {
    match negation.trim_start_matches('-') {
        "exact" => "inexact".to_owned(),
        "inexact" => "exact".to_owned(),
        name => name
            .strip_prefix("no-")
            .map_or_else(|| format!("no-{name}"), str::to_owned),
    }
}

/// Parses `words`, taking out each of uv's flags that clap does not know. A usage error exits.
pub fn parse<T: Parser>(mut words: Vec<OsString>) -> Result<(T, Negations)> {
    let mut negations = Negations::default();
    loop {
        let error = match T::try_parse_from(&words) {
            Ok(arguments) => return Ok((arguments, negations)),
            Err(error) if error.kind() == ErrorKind::UnknownArgument => error,
            Err(error) => error.exit(),
        };
        let flag = error
            .get(ContextKind::InvalidArg)
            .map(ToString::to_string)
            .unwrap_or_default();
        let with_value = format!("{flag}=");
        let is_flag =
            |word: &OsString| *word == *flag || word.to_string_lossy().starts_with(&with_value);
        let Some(index) = words.iter().position(is_flag) else {
            error.exit()
        };
        if let Some(refusal) = Unsupported::new(Kind::Flag, &flag, "on the command line") {
            return Err(refusal.error());
        }
        match (
            support::of(Kind::Flag, &flag),
            support::of(Kind::Flag, &with_value),
        ) {
            (Some(Support::Negation), _) => {
                // Of a flag and its negation, the later one wins.
                let (name, rest) = (opposite(&flag), words.split_off(index));
                words.retain(|word| *word != *format!("--{name}"));
                words.extend(rest.into_iter().skip(1));
                negations.0.push((flag, name));
            }
            (None, Some(_)) if words[index] == *flag => {
                drop(words.drain(index..words.len().min(index + 2)))
            }
            (None, None) => error.exit(),
            _ => drop(words.remove(index)),
        }
    }
}
