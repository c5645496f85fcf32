//! A tool as the manifest writes it: defaults, and what each platform changes.

use std::collections::BTreeMap;

use pinwheel_base::{Context, Platform, Result, bail, error};
use pinwheel_project::Requirement;
use pinwheel_project::pyproject::OneOrMany;
use pinwheel_store::{Algorithm, Digest};
use pinwheel_unpack::{Format, MemberPath};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use toml::Spanned;
use url::Url;

use super::template::Values;
use super::{Archive, PythonSettings, PythonTool, Strip, Tool, ToolSource};
use crate::ToolName;

/// A token for one host. The manifest names the variable, so it holds no secret itself.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Auth {
    pub(super) token_env: String,
    /// Without it, the token goes in `Authorization: Bearer`.
    pub(super) header: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct File {
    /// Editors read this.
    #[serde(rename = "$schema")]
    _schema: Option<String>,
    pub(super) tools: BTreeMap<Spanned<ToolName>, Entry>,
    pub(super) auth: BTreeMap<Spanned<String>, Auth>,
    pub(super) python: PythonSettings,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Entry {
    python: Option<String>,
    #[serde(default)]
    with: Vec<String>,
    #[serde(rename = "requires-python")]
    requires_python: Option<uv_pep440::VersionSpecifiers>,
    version: Option<String>,
    github: Option<String>,
    aqua: Option<String>,
    matching: Option<OneOrMany<String>>,
    env: BTreeMap<String, String>,
    platforms: Option<Platforms>,
    // As in `Download`: serde cannot both flatten a struct and refuse unknown keys.
    url: Option<OneOrMany<String>>,
    target: Option<String>,
    bin: Option<OneOrMany<String>>,
    strip: Option<toml::Value>,
    format: Option<Format>,
    sha256: Option<String>,
    blake3: Option<String>,
}

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Download {
    emulated: bool,
    url: Option<OneOrMany<String>>,
    target: Option<String>,
    bin: Option<OneOrMany<String>>,
    strip: Option<toml::Value>,
    format: Option<Format>,
    sha256: Option<String>,
    blake3: Option<String>,
}

/// A table by platform, or a list of platforms that change nothing.
#[derive(Debug, Default)]
struct Platforms(Vec<(Platform, Download)>);

impl<'de> Deserialize<'de> for Platforms {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Platforms {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("a table or a list of platforms")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(platform) = list.next_element()? {
            self.0.push((platform, Download::default()));
        }
        Ok(self)
    }
}

impl Entry {
    pub(super) fn into_tool(self, name: &ToolName) -> Result<Tool> {
        let Self {
            python,
            with,
            requires_python,
            version,
            github,
            aqua,
            matching,
            env,
            platforms,
            url,
            target,
            bin,
            strip,
            format,
            sha256,
            blake3,
        } = self;
        let defaults = Download {
            emulated: false,
            url,
            target,
            bin,
            strip,
            format,
            sha256,
            blake3,
        };
        check_env(&env)?;
        let mut declared = BTreeMap::new();
        for (platform, download) in platforms.map(|platforms| platforms.0).into_iter().flatten() {
            if declared.insert(platform, download).is_some() {
                bail!("the platform `{platform}` is given twice");
            }
        }
        let source = match python {
            Some(_) if version.is_some() => {
                return Err(
                    error!("a Python tool has no `version`").hint("write `python = \"name==1.0\"`")
                );
            }
            Some(requirement) => {
                let with = with
                    .iter()
                    .map(|text| from_an_index(text, "with"))
                    .collect::<Result<_>>()?;
                ToolSource::Python(Box::new(PythonTool {
                    with,
                    requires_python,
                    ..python_tool(&requirement, defaults, &declared)?
                }))
            }
            None if !with.is_empty() || requires_python.is_some() => {
                bail!("`with` and `requires-python` are for a tool with `python`")
            }
            None => {
                if declared.is_empty() {
                    declared = Platform::ALL
                        .into_iter()
                        .map(|platform| (platform, Download::default()))
                        .collect();
                }
                let archive = |(&platform, own): (&Platform, &Download)| {
                    let target = own.target.as_deref().or(defaults.target.as_deref());
                    let built_for = match (own.emulated, crate::choice::emulated_by(platform)) {
                        (false, _) => platform,
                        (true, Some(other)) => other,
                        (true, None) => {
                            bail!("`emulated` is for macOS and Windows on ARM, not for {platform}")
                        }
                    };
                    let values = Values {
                        name: name.as_str(),
                        version: version.as_deref(),
                        target,
                        platform,
                        cpu: built_for.cpu,
                    };
                    Ok((platform, own.archive(&defaults, &values)?))
                };
                ToolSource::Archives(declared.iter().map(archive).collect::<Result<_>>()?)
            }
        };
        let expand = |text: &String| {
            let pieces = text
                .split("{version}")
                .map(|piece| piece.replace("{{", "{").replace("}}", "}"));
            pieces
                .collect::<Vec<_>>()
                .join(version.as_deref().unwrap_or_default())
        };
        Ok(Tool {
            matching: matching
                .iter()
                .flat_map(|texts| &texts.0)
                .map(expand)
                .collect(),
            version,
            github,
            aqua,
            env,
            source,
        })
    }
}

fn check_env(env: &BTreeMap<String, String>) -> Result<()> {
    for (name, value) in env {
        let is_word = name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if !is_word || !name.starts_with(|first: char| !first.is_ascii_digit()) {
            bail!(
                "`{}` is not a name that a shell takes for a variable",
                name.escape_debug()
            );
        } else if value.contains('\0') {
            bail!("the value of `{name}` has a NUL character");
        }
    }
    Ok(())
}

fn python_tool(
    text: &str,
    mut defaults: Download,
    platforms: &BTreeMap<Platform, Download>,
) -> Result<PythonTool> {
    let bin = defaults.bin.take().map(|bin| bin.0);
    if platforms
        .values()
        .chain([&defaults])
        .any(|download| *download != Download::default())
    {
        bail!(
            "a tool with `python` takes only `with`, `requires-python`, `bin`, `env` and \
                 a list of `platforms`"
        );
    }
    let requirement = Requirement::parse_plain(text)?;
    if requirement.location.is_some() || !requirement.marker.is_true() {
        bail!("`python` takes a package from an index, with no URL and no marker");
    }
    let platforms = (!platforms.is_empty()).then(|| platforms.keys().copied().collect());
    Ok(PythonTool {
        requirement,
        with: Vec::new(),
        requires_python: None,
        platforms,
        bin,
    })
}

fn from_an_index(text: &str, key: &str) -> Result<Requirement> {
    let requirement = Requirement::parse_plain(text)?;
    if requirement.location.is_some() {
        bail!("`{key}` takes packages from an index, with no URL");
    }
    Ok(requirement)
}

impl Download {
    fn archive(&self, defaults: &Self, values: &Values<'_>) -> Result<Archive> {
        let urls = self
            .url
            .as_ref()
            .or(defaults.url.as_ref())
            .filter(|urls| !urls.0.is_empty());
        let urls = urls.ok_or_else(|| {
            error!("there is no `url` for {}", values.platform)
                .hint("give the tool a `url`, or `python = \"package\"`")
        })?;
        let path = |template: &String| MemberPath::new(&values.expand(template)?);
        let bin = self
            .bin
            .as_ref()
            .or(defaults.bin.as_ref())
            .map(|bin| bin.0.iter().map(path).collect::<Result<Vec<_>>>())
            .transpose()?;
        if bin
            .as_ref()
            .is_some_and(|bin| bin.is_empty() || bin.iter().any(MemberPath::is_root))
        {
            bail!("`bin` is empty");
        }
        let strip = match self.strip.as_ref().or(defaults.strip.as_ref()) {
            None => None,
            Some(toml::Value::Boolean(true)) => Some(Strip::Top),
            Some(toml::Value::Boolean(false)) => Some(Strip::Folder(MemberPath::default())),
            Some(toml::Value::String(folder)) => Some(Strip::Folder(path(folder)?)),
            Some(_) => bail!("`strip` is `true`, `false` or the name of a folder"),
        };
        // A checksum belongs to a file, so a platform with a URL of its own inherits none.
        let inherited = self.url.is_none().then_some(defaults);
        let digests = [
            (
                Algorithm::Sha256,
                self.sha256
                    .as_ref()
                    .or(inherited.and_then(|defaults| defaults.sha256.as_ref())),
            ),
            (
                Algorithm::Blake3,
                self.blake3
                    .as_ref()
                    .or(inherited.and_then(|defaults| defaults.blake3.as_ref())),
            ),
        ];
        Ok(Archive {
            urls: urls
                .0
                .iter()
                .map(|template| url(&values.expand(template)?))
                .collect::<Result<_>>()?,
            digests: digests
                .into_iter()
                .filter_map(|(algorithm, text)| Some(Digest::parse(algorithm, text?)))
                .collect::<Result<_>>()?,
            format: self.format.or(defaults.format),
            strip,
            bin,
            is_emulated: self.emulated,
        })
    }
}

fn url(text: &str) -> Result<Url> {
    let shown = text.trim().escape_debug();
    // The parser would drop these silently, and fetch something else.
    if text.trim().contains(char::is_control) {
        bail!("the URL `{shown}` has a control character");
    }
    let url = Url::parse(text).context(|| format!("`{shown}` is not a URL"))?;
    if !matches!(url.scheme(), "https" | "http" | "file") {
        bail!("`{shown}` is not an https, http or file URL");
    }
    Ok(url)
}
