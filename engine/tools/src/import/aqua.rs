//! [aqua's configuration](https://aquaproj.github.io/docs/reference/config/), `aqua.yaml`.

use std::path::Path;

use pinwheel_base::{Context, Document, Result, bail, report};
use pinwheel_store::Digest;
use serde::Deserialize;
use serde::de::IgnoredAny;
use url::Url;

use super::Imported;
use crate::add::NewTool;
use crate::sources::{Lead, Published, Sources};

/// Files that import each other stop here.
const DEEPEST: usize = 8;

#[derive(Deserialize)]
struct File {
    packages: Option<Vec<Package>>,
    #[serde(default)]
    registries: Vec<Registry>,
    import_dir: Option<String>,
}

#[derive(Deserialize)]
struct Registry {
    name: Option<String>,
    #[serde(rename = "type")]
    kind: Option<String>,
}

#[derive(Deserialize)]
struct Package {
    name: Option<String>,
    version: Option<String>,
    registry: Option<String>,
    import: Option<String>,
    vars: Option<IgnoredAny>,
    command_aliases: Option<IgnoredAny>,
    update: Option<IgnoredAny>,
}

pub(super) fn read(document: &Document) -> Result<Vec<Imported>> {
    let file: File = crate::yaml::parse(document)?;
    let standard = file
        .registries
        .iter()
        .filter(|one| one.kind.as_deref() == Some("standard"));
    let standard: Vec<_> = standard.filter_map(|one| one.name.clone()).collect();
    tools(document, &standard, 0)
}

fn tools(document: &Document, standard: &[String], depth: usize) -> Result<Vec<Imported>> {
    if depth > DEEPEST {
        bail!("{} imports itself", document.path().display());
    }
    let file: File = crate::yaml::parse(document)?;
    let folder = document.path().parent().unwrap_or(Path::new(""));
    let (mut found, mut patterns) = (Vec::new(), Vec::new());
    for package in file.packages.unwrap_or_default() {
        patterns.extend(package.import);
        let Some(written) = package.name else {
            continue;
        };
        let (name, version) = written.split_once('@').unzip();
        let (name, version) = (
            name.unwrap_or(&written),
            version.or(package.version.as_deref()),
        );
        for (key, is_set) in [
            ("command_aliases", package.command_aliases.is_some()),
            ("update", package.update.is_some()),
        ] {
            if is_set {
                report::warn(format_args!("the `{key}` of {name} is not imported"));
            }
        }
        let is_foreign = |registry: &String| registry != "standard" && !standard.contains(registry);
        let why = match version {
            _ if package.registry.as_ref().is_some_and(is_foreign) => {
                "it is from a registry of its own"
            }
            _ if package.vars.is_some() => "it has `vars`",
            None => "its version is not written out",
            Some(version) => {
                found.push(Imported::Wanted(NewTool {
                    source: format!("aqua:{name}@{version}"),
                    ..NewTool::default()
                }));
                continue;
            }
        };
        found.push(Imported::Skipped(name.to_owned(), why.to_owned()));
    }
    patterns.extend(
        file.import_dir
            .iter()
            .flat_map(|dir| [format!("{dir}/*.yaml"), format!("{dir}/*.yml")]),
    );
    for pattern in patterns {
        let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(&pattern);
        for path in
            glob::glob(&whole.to_string_lossy()).context(|| format!("cannot import `{pattern}`"))?
        {
            found.extend(tools(&Document::read(&path?)?, standard, depth + 1)?);
        }
    }
    Ok(found)
}

/// Makes the checksums that aqua keeps beside `configuration` bind the same downloads here.
pub(crate) fn keep_checksums(configuration: &Path, sources: &Sources<'_>) -> Result<()> {
    #[derive(Deserialize)]
    struct File {
        checksums: Vec<Checksum>,
    }
    #[derive(Deserialize)]
    struct Checksum {
        id: String,
        checksum: String,
        algorithm: String,
    }
    let github = crate::github::Github::new(sources.session.client())?;
    for name in ["aqua-checksums.json", ".aqua-checksums.json"] {
        let Some(document) = Document::read_optional(&configuration.with_file_name(name))? else {
            continue;
        };
        let file: File = super::json::parse(&document, document.text())?;
        for Checksum {
            id,
            checksum,
            algorithm,
        } in file.checksums
        {
            let Some(digest) = Digest::parse_prefixed(&format!("{algorithm}:{checksum}"))? else {
                report::warn(format_args!(
                    "ignoring the weak {algorithm} checksums in {name}"
                ));
                continue;
            };
            let urls = match id.splitn(5, '/').collect::<Vec<_>>()[..] {
                ["github_release", _, owner, repository, rest] => {
                    let (tag, asset) = rest.rsplit_once('/').unwrap_or_default();
                    vec![github.asset_url(&format!("{owner}/{repository}").parse()?, tag, asset)]
                }
                ["http", ..] => {
                    let url = |scheme| Url::parse(&id.replacen("http/", scheme, 1)).ok();
                    ["https://", "http://"]
                        .into_iter()
                        .filter_map(url)
                        .collect()
                }
                _ => Vec::new(),
            };
            let published = Published {
                digest,
                source: format!("`{name}`"),
            };
            urls.iter()
                .for_each(|url| sources.add_lead(url, Lead::Checksum(published.clone())));
        }
    }
    Ok(())
}
