//! The lock of [rules_multitool](https://github.com/bazel-contrib/rules_multitool).

use std::collections::BTreeMap;

use pinwheel_base::{Document, Platform, Result, bail, report};
use serde::Deserialize;
use serde::de::{IgnoredAny, MapAccess, Visitor};

use crate::edit::{Fields, ToolEntry};
use crate::manifest::escape;

/// Tools by name, beside a `$schema` key.
#[derive(Default)]
struct File(Vec<(String, Tool)>);

#[derive(Deserialize)]
struct Tool {
    binaries: Vec<Binary>,
}

#[derive(Deserialize)]
struct Binary {
    kind: String,
    url: String,
    sha256: String,
    os: String,
    cpu: String,
    file: Option<String>,
    headers: Option<IgnoredAny>,
    auth_patterns: Option<IgnoredAny>,
}

impl<'de> Deserialize<'de> for File {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for File {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("tools by name")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(name) = map.next_key::<String>()? {
            if name.starts_with('$') {
                _ = map.next_value::<IgnoredAny>()?
            } else {
                self.0.push((name, map.next_value()?))
            }
        }
        Ok(self)
    }
}

pub(super) fn read(document: &Document) -> Result<Vec<ToolEntry>> {
    let File(tools) = super::json::parse(document, document.text())?;
    tools
        .into_iter()
        .map(|(name, tool)| draft(&name, tool))
        .collect()
}

fn draft(name: &str, tool: Tool) -> Result<ToolEntry> {
    let mut platforms = BTreeMap::new();
    for binary in tool.binaries {
        let place = format!("{}-{}", binary.os, binary.cpu);
        let mut fields: Fields = vec![("url", escape(&binary.url).into())];
        match (binary.kind.as_str(), binary.file, place.parse::<Platform>()) {
            ("file", _, Ok(_)) => fields.push(("format", "binary".into())),
            // A `pkg`'s file is named as `pkgutil --expand-full` lays it out, and so does Pinwheel.
            ("archive" | "pkg", Some(file), Ok(_)) => {
                fields.extend([("bin", escape(&file).into()), ("strip", false.into())])
            }
            (kind, ..) => {
                report::warn(format_args!(
                    "skipping `{name}` on {place}: Pinwheel cannot use a `{kind}` there"
                ));
                continue;
            }
        }
        if binary.headers.is_some() || binary.auth_patterns.is_some() {
            report::warn(format_args!(
                "the headers of `{name}` are not copied, as they may be secret: use \
                     `[auth]` or netrc"
            ));
        }
        fields.push(("sha256", binary.sha256.into()));
        platforms.insert(place.parse()?, fields);
    }
    if platforms.is_empty() {
        bail!("the tool `{name}` has no binary that Pinwheel can use");
    }
    Ok(ToolEntry {
        name: name.parse()?,
        fields: Vec::new(),
        platforms,
    })
}
