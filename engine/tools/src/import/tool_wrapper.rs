//! Scripts that set `TOOL_NAME`, `TOOL_URL_LINUX_X64` and so on. They are read, never run.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use pinwheel_base::{Context, Document, Os, Platform, Result, bail};
use regex::{Captures, Regex};

use crate::edit::{Fields, ToolEntry};
use crate::manifest::escape;

/// `NAME=value` as sh writes it, or `set "NAME=value"` as cmd does.
static ASSIGNMENT: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = concat!(
        r"(?mi)^[ \t]*(?::;[ \t]*)?(?:",
        r#"(?:export[ \t]+|@?set[ \t]+)?(\w+)=(?:"([^"\n]*)"|'([^'\n]*)'|([^\s;]*))"#,
        r#"|@?set[ \t]+"(\w+)=([^"\n]*)")"#,
    );
    Regex::new(pattern).expect("the pattern is valid")
});
static REFERENCE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"\$\{(\w+)\}|\$(\w+)|%([A-Za-z_]\w*)%").expect("the pattern is valid")
});

/// Stands for `{version}` until the rest of a value has been escaped.
const VERSION: &str = "\0";

/// Each variable's first value: the sh half and the cmd half of a script say the same.
fn variables(text: &str) -> BTreeMap<String, String> {
    let mut known = BTreeMap::<String, String>::new();
    for found in ASSIGNMENT.captures_iter(text) {
        let mut groups = found.iter().skip(1).flatten().map(|group| group.as_str());
        let (name, value) = (
            groups.next().unwrap_or_default(),
            groups.next().unwrap_or_default(),
        );
        let value = REFERENCE.replace_all(value, |reference: &Captures<'_>| {
            match reference
                .iter()
                .skip(1)
                .flatten()
                .next()
                .map_or("", |name| name.as_str())
            {
                _ if found.get(3).is_some() => reference[0].to_owned(),
                "TOOL_VERSION" => VERSION.to_owned(),
                other => known
                    .get(other)
                    .map_or(&reference[0], String::as_str)
                    .to_owned(),
            }
        });
        // A longer value is no URL, and could go on doubling with each line.
        if value.len() < 1 << 16 {
            let value = value.into_owned();
            known.entry(name.to_owned()).or_insert(value);
        }
    }
    known
}

pub(super) fn read(document: &Document) -> Result<ToolEntry> {
    let variables = variables(document.text());
    let get = |name: &str| {
        variables
            .get(name)
            .context(|| format!("the script does not set {name}"))
    };
    let template = |name: &str| -> Result<String> {
        match get(name)? {
            value if value.contains(['$', '`']) => {
                bail!("{name} is `{value}`, which only running the script could work out")
            }
            value => Ok(escape(value).replace(VERSION, "{version}")),
        }
    };
    let mut platforms = BTreeMap::new();
    for suffix in variables
        .keys()
        .filter_map(|name| name.strip_prefix("TOOL_URL_"))
    {
        let platform: Platform = suffix.parse()?;
        let own = if platform.os == Os::Windows {
            "TOOL_BINARY_WINDOWS"
        } else {
            "TOOL_BINARY_UNIX"
        };
        let mut fields: Fields = vec![("url", template(&format!("TOOL_URL_{suffix}"))?.into())];
        if let Some(name) = [own, "TOOL_BINARY"]
            .into_iter()
            .find(|name| variables.contains_key(*name))
        {
            fields.push(("bin", template(name)?.into()));
        }
        fields.push(("sha256", get(&format!("TOOL_CHECKSUM_{suffix}"))?.into()));
        platforms.insert(platform, fields);
    }
    if platforms.is_empty() {
        bail!("the script sets no TOOL_URL_<PLATFORM>");
    }
    Ok(ToolEntry {
        name: get("TOOL_NAME")?.parse()?,
        fields: vec![("version", get("TOOL_VERSION")?.into())],
        platforms,
    })
}
