//! [mise's configuration](https://mise.jdx.dev/configuration.html), and asdf's `.tool-versions`.

use indexmap::IndexMap;
use pinwheel_base::{Document, Result, report};
use serde::Deserialize;
use toml::Value;

use super::Imported;
use crate::add::NewTool;

/// asdf's plugins whose names are not the tool's.
const PLUGINS: [(&str, &str); 5] = [
    ("awscli", "aws"),
    ("github-cli", "gh"),
    ("golang", "go"),
    ("nodejs", "node"),
    ("protobuf", "protoc"),
];

pub(super) fn read_toml(document: &Document) -> Result<Vec<Imported>> {
    #[derive(Deserialize)]
    struct File {
        #[serde(default)]
        tools: IndexMap<String, Value>,
    }
    let file: File = document.parse_toml()?;
    let read = |(name, value): (String, Value)| {
        let requests = value.as_array().cloned().unwrap_or_else(|| vec![value]);
        let mut options = requests
            .first()
            .and_then(Value::as_table)
            .cloned()
            .unwrap_or_default();
        options.remove("version");
        let version = |request: &Value| {
            Some(
                request
                    .get("version")
                    .unwrap_or(request)
                    .as_str()?
                    .to_owned(),
            )
        };
        let versions: Vec<_> = requests.iter().filter_map(version).collect();
        tool(
            &name,
            &versions.iter().map(String::as_str).collect::<Vec<_>>(),
            &options,
        )
    };
    Ok(file.tools.into_iter().map(read).collect())
}

pub(super) fn read_tool_versions(document: &Document) -> Vec<Imported> {
    let read = |line: &str| {
        let words: Vec<_> = line.split('#').next()?.split_whitespace().collect();
        let (name, versions) = words.split_first()?;
        Some(tool(name, versions, &toml::Table::new()))
    };
    document.text().lines().filter_map(read).collect()
}

fn tool(written: &str, versions: &[&str], options: &toml::Table) -> Imported {
    let skip = |why: String| Imported::Skipped(written.to_owned(), why);
    let Some((version, others)) = versions.split_first() else {
        return skip("it has no version".to_owned());
    };
    let version = version.strip_prefix("prefix:").unwrap_or(version);
    if version != "latest" && (version.contains([':', '{']) || !version.contains(char::is_numeric))
    {
        return skip(format!(
            "`{version}` is not a version that can be looked up"
        ));
    }
    let (backend, name) = written.split_once(':').unwrap_or(("core", written));
    let option = |key: &str| options.get(key).and_then(Value::as_str);
    // Other options, such as `asset_pattern`, would choose another file than the one taken here.
    let is_followed = |key: &&String| {
        ["os", "postinstall", "install_env"].contains(&key.as_str())
            || matches!(backend, "ubi" | "github") && ["matching", "exe"].contains(&key.as_str())
    };
    if let Some(key) = options.keys().find(|key| !is_followed(key)) {
        return skip(format!("Pinwheel has no counterpart of its option `{key}`"));
    }
    let mut tool = NewTool {
        prefers_line: true,
        ..NewTool::default()
    };
    tool.source = match backend {
        _ if name.contains('[') => return skip("it has options in its name".to_owned()),
        "core" | "aqua" => {
            let renamed = PLUGINS.iter().find(|(plugin, _)| *plugin == name);
            format!("aqua:{}@{version}", renamed.map_or(name, |(_, tool)| tool))
        }
        "github" | "ubi" if !name.contains(':') => {
            tool.matching.extend(option("matching").map(str::to_owned));
            tool.name = option("exe").and_then(|name| name.parse().ok());
            format!("github:{name}@{version}")
        }
        "pipx" if !name.contains(['/', ':']) => match version {
            "latest" => format!("python:{name}"),
            _ if version.matches('.').count() < 2 => format!("python:{name}=={version}.*"),
            _ => format!("python:{name}=={version}"),
        },
        _ => {
            return skip(format!(
                "Pinwheel has no counterpart of this use of `{backend}`"
            ));
        }
    };
    if !others.is_empty() {
        report::warn(format_args!(
            "of the versions of {written}, only the first is imported"
        ));
    }
    for key in ["os", "postinstall", "install_env"]
        .into_iter()
        .filter(|key| options.contains_key(*key))
    {
        report::warn(format_args!("the `{key}` of {written} is not imported"));
    }
    Imported::Wanted(tool)
}
