//! From what `pin add` was given to a tool of the manifest.

use std::collections::BTreeMap;
use std::sync::Arc;

use pinwheel_base::{Context, Platform, Result, error};
use toml_edit::Value;
use url::Url;

use crate::aqua::{self, Registry};
use crate::choice::choose;
use crate::edit::{Fields, ToolEntry, one_or_many};
use crate::github::{Asset, Listed, Picker, Repository, Series};
use crate::inspect::Inspection;
use crate::manifest::Archive;
use crate::sources::{Lead, Sources};
use crate::spelling::template;
use crate::{ToolName, update};

#[derive(Debug, Default)]
pub struct NewTool {
    /// `NAME[@VERSION]`, `aqua:PACKAGE[@VERSION]`, `github:OWNER/REPO[@TAG]`, `python:REQUIREMENT`,
    /// or a name that goes with `urls`.
    pub source: String,
    pub name: Option<ToolName>,
    pub urls: Vec<String>,
    pub version: Option<String>,
    pub bin: Vec<String>,
    /// Each is `PLATFORM` or `PLATFORM=TARGET`.
    pub platforms: Vec<String>,
    /// An asset's name must hold all of these.
    pub matching: Vec<String>,
    /// Whether `1.2` means the newest `1.2.x` even if there is a version `1.2`, as it does to mise.
    pub prefers_line: bool,
}

pub(crate) struct Drafter<'a, 's> {
    pub(crate) sources: &'a Sources<'s>,
    pub(crate) registry: &'a Registry<'s>,
    /// Whether the downloads are about to be locked, so that looking inside them is free.
    pub(crate) will_lock: bool,
}

/// A platform's keys for a download that `sources` has leads for.
pub(crate) fn download_fields(
    url: &Url,
    is_emulated: bool,
    version: &str,
    sources: &Sources<'_>,
) -> Result<Fields> {
    let mut fields: Fields = Vec::from_iter(is_emulated.then(|| ("emulated", true.into())));
    fields.push(("url", template(url.as_str(), version).into()));
    let digest = sources.published_sha256(url)?;
    fields.extend(digest.map(|digest| ("sha256", digest.hex().into())));
    Ok(fields)
}

/// Splits `NAME@VERSION`. A tag may itself hold an `@`.
fn split_version(text: &str) -> (&str, Option<&str>) {
    let (name, version) = text.split_once('@').unzip();
    (name.unwrap_or(text), version)
}

impl NewTool {
    fn platform_fields(&self) -> Result<BTreeMap<Platform, Fields>> {
        let platform = |word: &String| {
            let (platform, target) = word.split_once('=').unzip();
            let fields = Vec::from_iter(target.map(|target| ("target", target.into())));
            Ok((platform.unwrap_or(word).parse()?, fields))
        };
        self.platforms.iter().map(platform).collect()
    }

    pub(crate) fn platform_names(&self) -> Result<Vec<Platform>> {
        Ok(self.platform_fields()?.into_keys().collect())
    }

    fn name_or(&self, default: &str) -> Result<ToolName> {
        let parse = || {
            default
                .parse()
                .map_err(|error: pinwheel_base::Error| error.hint("give `--name`"))
        };
        self.name.clone().map_or_else(parse, Ok)
    }
}

impl Drafter<'_, '_> {
    pub(crate) fn draft(&self, tool: &NewTool) -> Result<ToolEntry> {
        let NewTool { source, urls, .. } = tool;
        let (kind, rest) = source.split_once(':').unwrap_or(("", source));
        if !tool.matching.is_empty() && kind != "github" {
            return Err(
                error!("`--matching` chooses among the assets of a GitHub release")
                    .hint("use it with `github:OWNER/REPO`"),
            );
        }
        let mut draft = match (kind, urls.is_empty()) {
            ("github", true) => self.draft_release(tool, rest)?.factored(),
            ("aqua" | "", true) => {
                let (package, wanted) = split_version(rest);
                let wanted = wanted.filter(|wanted| *wanted != "latest");
                let found = self.registry.find(package)??;
                let name = match package.contains('/') {
                    true => tool.name_or(&found.short_name().to_lowercase())?,
                    false => tool.name_or(package)?,
                };
                let draft = aqua::draft(found, name, tool, wanted, self.sources, self.will_lock);
                draft
                    .context(|| format!("cannot add aqua:{}", found.name()))?
                    .factored()
            }
            ("python" | "pypi", true) => {
                let requirement = update::exact_requirement(rest, self.sources.session)?;
                ToolEntry {
                    name: tool.name_or(requirement.name.as_str())?,
                    fields: vec![("python", requirement.to_string().into())],
                    platforms: tool.platform_fields()?,
                }
            }
            ("", false) => {
                let version = tool
                    .version
                    .as_ref()
                    .map(|version| ("version", version.into()));
                ToolEntry {
                    name: tool.name_or(source)?,
                    fields: version
                        .into_iter()
                        .chain([("url", one_or_many(urls.clone()))])
                        .collect(),
                    platforms: tool.platform_fields()?,
                }
            }
            _ => {
                return Err(
                    error!("`{source}` does not say where the tool comes from").hint(
                        "write `NAME`, `aqua:OWNER/REPO`, `github:OWNER/REPO`, `python:PACKAGE`, \
                     or `NAME --url URL`",
                    ),
                );
            }
        };
        if !tool.bin.is_empty() {
            draft.fields.push(("bin", one_or_many(tool.bin.clone())));
        }
        Ok(draft)
    }

    fn draft_release(&self, tool: &NewTool, place: &str) -> Result<ToolEntry> {
        let (repository, wanted) = split_version(place);
        let repository: Repository = repository.parse()?;
        let name = tool.name_or(&repository.name.to_lowercase())?;
        let series = Series::new(
            self.sources.session,
            &name,
            repository.clone(),
            Listed::Releases,
        )?;
        let found = series.resolve(wanted, tool.prefers_line)?;
        let found = found.and_then(|version| Some((version.number, Arc::new(version.release?))));
        let (version, release) = found.ok_or_else(|| series.absent(wanted))?;
        drop(series);
        let sources = self.sources;
        for asset in &release.assets {
            sources.add_lead(&asset.download_url()?, Lead::Release(release.clone()));
        }
        let look = |asset: &Asset, platform| {
            let archive = Archive {
                urls: vec![asset.download_url()?],
                ..Archive::default()
            };
            let download = sources
                .downloads
                .fetch(&archive.urls, &Default::default())?;
            // What `--bin` names may be a template, so only its last part is used.
            let file = tool
                .bin
                .first()
                .and_then(|path| path.rsplit('/').next()?.parse().ok());
            let name = file.as_ref().unwrap_or(&name);
            let inspection = Inspection::new(sources, name, platform, &archive, &download);
            Ok(inspection.map(|inspection| inspection.program))
        };
        let names = [name.as_str(), &repository.name, &version];
        let picker = Picker::new(&release, names, &tool.matching, &look, self.will_lock)?;
        let chosen = choose(&tool.platform_names()?, |platform| picker.native(platform)).flatten();
        let is_about_assets = |error: &pinwheel_base::Error| error.kind().is_none();
        let chosen = chosen.map_err(|error| {
            let hint = is_about_assets(&error).then(|| release.assets_hint());
            error.maybe_hint(hint)
        })?;
        let mut platforms = BTreeMap::new();
        for (platform, taken) in chosen {
            let url = taken.download.download_url()?;
            platforms.insert(
                platform,
                download_fields(&url, taken.is_emulated, &version, sources)?,
            );
        }
        let mut fields: Vec<(_, Value)> = vec![
            ("github", repository.to_string().into()),
            ("version", (&version).into()),
        ];
        if !tool.matching.is_empty() {
            // The text may hold the version, as in `--matching tool-1.2-linux`.
            let texts = tool.matching.iter().map(|text| template(text, &version));
            fields.push(("matching", one_or_many(texts)));
        }
        Ok(ToolEntry {
            name: name.clone(),
            fields,
            platforms,
        })
    }
}
