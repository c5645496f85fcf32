//! [DotSlash files](https://dotslash-cli.com/docs/dotslash-file/).

use std::collections::BTreeMap;
use std::sync::LazyLock;

use pinwheel_base::{Context, Document, Platform, Result, bail, report};
use regex::{Captures, Regex};
use serde::Deserialize;

use crate::edit::{Fields, ToolEntry, one_or_many};
use crate::manifest::escape;

#[derive(Deserialize)]
struct File {
    name: String,
    platforms: BTreeMap<String, Entry>,
}

#[derive(Deserialize)]
struct Entry {
    hash: String,
    digest: String,
    format: Option<String>,
    path: String,
    providers: Vec<Provider>,
}

#[derive(Deserialize)]
struct Provider {
    url: Option<String>,
    repo: Option<String>,
    tag: Option<String>,
    name: Option<String>,
}

/// Blanks out the first line, comments and trailing commas, keeping every line's place.
fn plain_json(text: &str) -> String {
    const STRING: &str = r#""(?:[^"\\]|\\.)*""#;
    static COMMENT: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(&format!(r"{STRING}|\A#!.*|//.*|(?s:/\*.*?\*/)")).expect("the pattern is valid")
    });
    static COMMA: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(&format!(r"{STRING}|,\s*[\]}}]")).expect("the pattern is valid")
    });
    let unless_string = |change: fn(&str) -> String| {
        move |found: &Captures<'_>| {
            if found[0].starts_with('"') {
                found[0].to_owned()
            } else {
                change(&found[0])
            }
        }
    };
    let text = COMMENT.replace_all(
        text,
        unless_string(|comment| comment.replace(|letter| letter != '\n', " ")),
    );
    COMMA
        .replace_all(&text, unless_string(|comma| comma.replacen(',', " ", 1)))
        .into_owned()
}

pub(super) fn read(document: &Document) -> Result<ToolEntry> {
    let file: File = super::json::parse(document, &plain_json(document.text()))?;
    let mut platforms = BTreeMap::new();
    for (name, entry) in file.platforms {
        match name.parse::<Platform>() {
            Ok(platform) => drop(
                platforms.insert(
                    platform,
                    entry
                        .fields()
                        .context(|| format!("in the platform `{name}`"))?,
                ),
            ),
            Err(_) => report::warn(format_args!(
                "skipping the platform `{name}`, which Pinwheel does not have"
            )),
        }
    }
    if platforms.is_empty() {
        bail!("the file has no platform that Pinwheel has");
    }
    // Users run the file by its own name. `name` is a label, such as `node-v18.19.0`.
    let called = document
        .path()
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let called = called
        .trim_end_matches(".dotslash")
        .trim_end_matches(".json");
    Ok(ToolEntry {
        name: called.parse().or_else(|_| file.name.parse())?,
        fields: Vec::new(),
        platforms,
    })
}

impl Entry {
    fn fields(self) -> Result<Fields> {
        let url = |provider: Provider| match provider {
            Provider { url: Some(url), .. } => Some(escape(&url)),
            Provider {
                repo: Some(repository),
                tag: Some(tag),
                name: Some(name),
                ..
            } => {
                let repository = repository.trim_start_matches("https://");
                let host = if repository.matches('/').count() > 1 {
                    ""
                } else {
                    "github.com/"
                };
                Some(escape(&format!(
                    "https://{host}{repository}/releases/download/{tag}/{name}"
                )))
            }
            _ => None,
        };
        let urls: Vec<_> =
            itertools::Itertools::unique(self.providers.into_iter().filter_map(url)).collect();
        let key = match self.hash.as_str() {
            _ if urls.is_empty() => bail!("no provider is a URL or a GitHub release"),
            "sha256" => "sha256",
            "blake3" => "blake3",
            other => bail!("the hash `{other}` is neither sha256 nor blake3"),
        };
        let mut fields: Fields = vec![
            ("url", one_or_many(urls)),
            ("bin", escape(&self.path).into()),
        ];
        fields.push(match self.format {
            // DotSlash strips nothing, so its paths start at the archive's top.
            Some(format) if format.starts_with("tar") || format == "zip" => ("strip", false.into()),
            Some(format) => ("format", format.into()),
            None => ("format", "binary".into()),
        });
        fields.push((key, self.digest.into()));
        Ok(fields)
    }
}
