//! Reading a [`pylock.toml`] (PEP 751), to install from it.
//!
//! [`pylock.toml`]: https://packaging.python.org/en/latest/specifications/pylock-toml/

use std::collections::BTreeMap;

use itertools::Itertools;
use pinwheel_base::{Context, Document, Result, bail, error, files};
use serde::Deserialize;
use uv_normalize::{ExtraName, GroupName, PackageName};
use uv_pep440::{Version, VersionSpecifiers};
use uv_pep508::MarkerEnvironment;

use crate::lock::{Artifact, Package, PackageId, Wheel};
use crate::marker::Marker;
use crate::{GitLocation, GitReference, Source};

#[derive(Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Pylock {
    lock_version: Version,
    requires_python: Option<VersionSpecifiers>,
    #[serde(default)]
    environments: Vec<Marker>,
    #[serde(default)]
    pub extras: Vec<ExtraName>,
    #[serde(default)]
    dependency_groups: Vec<GroupName>,
    #[serde(default)]
    default_groups: Vec<GroupName>,
    packages: Vec<Entry>,
    /// The file's path or URL, at which relative paths start.
    #[serde(skip)]
    place: std::path::PathBuf,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Entry {
    name: PackageName,
    version: Option<Version>,
    #[serde(default)]
    marker: Marker,
    requires_python: Option<VersionSpecifiers>,
    index: Option<String>,
    vcs: Option<Vcs>,
    directory: Option<Directory>,
    archive: Option<File>,
    sdist: Option<File>,
    #[serde(default)]
    wheels: Vec<File>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Vcs {
    r#type: String,
    url: Option<url::Url>,
    path: Option<String>,
    requested_revision: Option<String>,
    commit_id: String,
    subdirectory: Option<String>,
}

#[derive(Debug, Deserialize)]
struct Directory {
    path: String,
    #[serde(default)]
    editable: bool,
    subdirectory: Option<String>,
}

#[derive(Debug, Deserialize)]
struct File {
    name: Option<String>,
    url: Option<String>,
    path: Option<String>,
    subdirectory: Option<String>,
    #[serde(default)]
    hashes: BTreeMap<String, String>,
}

impl Pylock {
    pub fn parse(document: &Document) -> Result<Self> {
        let lock = Self {
            place: document.path().to_owned(),
            ..document.parse_toml()?
        };
        if lock.lock_version.release().first() != Some(&1) {
            let shown = files::user_display(document.path());
            bail!(
                "{shown} has `lock-version` {}, and Pinwheel reads version 1",
                lock.lock_version
            );
        }
        Ok(lock)
    }

    pub fn versions(self) -> impl Iterator<Item = (PackageName, Version)> {
        self.packages
            .into_iter()
            .filter_map(|entry| Some((entry.name, entry.version?)))
    }

    /// What `environment` gets. Without `groups`, the default ones apply.
    pub fn select(
        &self,
        environment: &MarkerEnvironment,
        extras: &[ExtraName],
        groups: &[GroupName],
    ) -> Result<Vec<Package>> {
        let python = environment.python_full_version().only_release();
        let check_python = |required: &Option<VersionSpecifiers>, who: &str| match required {
            Some(required) if !required.contains(&python) => Err(error!(
                "{who} requires Python {required}, which {python} is not"
            )),
            _ => Ok(()),
        };
        check_python(&self.requires_python, "the lock")?;
        if !self.environments.is_empty()
            && !self
                .environments
                .iter()
                .any(|marker| marker.0.evaluate(environment, &[]))
        {
            bail!("none of the lock's `environments` is this one");
        } else if let Some(extra) = extras.iter().find(|extra| !self.extras.contains(extra)) {
            bail!("the lock has no extra `{extra}`");
        } else if let Some(group) = groups.iter().find(|group| {
            !self.dependency_groups.contains(group) && !self.default_groups.contains(group)
        }) {
            bail!("the lock has no group `{group}`");
        }
        let groups = if groups.is_empty() {
            &self.default_groups
        } else {
            groups
        };
        let applying = self
            .packages
            .iter()
            .filter(|entry| entry.marker.0.evaluate_pep751(environment, extras, groups))
            .collect_vec();
        if let Some(name) = applying.iter().map(|entry| &entry.name).duplicates().next() {
            bail!("the lock has several entries for `{name}` that apply here");
        }
        let package = |entry: &Entry| {
            check_python(&entry.requires_python, &format!("`{}`", entry.name))?;
            self.package(entry)
                .context(|| format!("the entry for `{}` is wrong", entry.name))
        };
        applying.into_iter().map(package).collect()
    }

    fn local(&self, path: &str) -> Result<String> {
        if crate::is_url(&self.place.to_string_lossy()) {
            bail!("a lock at a URL cannot name the path `{path}`");
        }
        Ok(files::portable(&files::normalize(
            &files::absolute(&self.place)?.with_file_name(path),
        )))
    }

    fn file_url(&self, path: &str) -> Result<url::Url> {
        url::Url::from_file_path(self.local(path)?).map_err(|()| error!("`{path}` is not a path"))
    }

    /// The file with its name.
    fn artifact(&self, file: &File) -> Result<(String, Artifact)> {
        let url = match (&file.path, &file.url) {
            (Some(path), _) => self.file_url(path)?.into(),
            (None, Some(url)) => url.clone(),
            (None, None) => bail!("a file has neither a `url` nor a `path`"),
        };
        let hash = ["sha256", "sha512", "sha384"]
            .iter()
            .find_map(|name| Some(format!("{name}:{}", file.hashes.get(*name)?)));
        let name = file
            .name
            .clone()
            .unwrap_or_else(|| pinwheel_store::file_name(&url).into_owned());
        if hash.is_none() {
            pinwheel_base::report::warn(format_args!(
                "{name} has no SHA-2 hash in the lock, so it is not checked"
            ));
        }
        Ok((
            name,
            Artifact {
                url: Some(url),
                hash,
                ..Artifact::default()
            },
        ))
    }

    fn source(&self, entry: &Entry) -> Result<Source> {
        let has_files = entry.sdist.is_some() || !entry.wheels.is_empty();
        Ok(
            match (&entry.vcs, &entry.directory, &entry.archive, has_files) {
                (None, None, None, true) => {
                    Source::Registry(entry.index.clone().unwrap_or_default())
                }
                (Some(vcs), None, None, false) if vcs.r#type == "git" => {
                    let repository = match (&vcs.url, &vcs.path) {
                        (Some(url), _) => url.clone(),
                        (None, path) => {
                            self.file_url(path.as_ref().context(|| "`vcs` has no `url`")?)?
                        }
                    };
                    if let Some(asked) = vcs
                        .requested_revision
                        .as_ref()
                        .filter(|asked| asked.len() == 40 && **asked != vcs.commit_id)
                        && asked.bytes().all(|digit| digit.is_ascii_hexdigit())
                    {
                        bail!("it asks for the commit {asked}, but has {}", vcs.commit_id);
                    }
                    Source::Git(Box::new(GitLocation {
                        reference: vcs
                            .requested_revision
                            .clone()
                            .map(GitReference::Revision)
                            .unwrap_or_default(),
                        subdirectory: vcs.subdirectory.clone(),
                        ..GitLocation::from_lock(&format!("{repository}#{}", vcs.commit_id))?
                    }))
                }
                (Some(vcs), None, None, false) => {
                    bail!("Pinwheel supports git, not `{}`", vcs.r#type)
                }
                (
                    None,
                    Some(Directory {
                        path,
                        editable,
                        subdirectory,
                    }),
                    None,
                    false,
                ) => {
                    let path = self.local(&format!(
                        "{path}/{}",
                        subdirectory.as_deref().unwrap_or(".")
                    ))?;
                    if *editable {
                        Source::Editable(path)
                    } else {
                        Source::Directory(path)
                    }
                }
                (None, None, Some(archive), false) => Source::Url {
                    url: self.artifact(archive)?.1.url.unwrap_or_default(),
                    subdirectory: archive.subdirectory.clone(),
                },
                _ => bail!(
                    "it needs exactly one of `vcs`, `directory`, `archive`, and `sdist` \
                         with `wheels`"
                ),
            },
        )
    }

    fn package(&self, entry: &Entry) -> Result<Package> {
        let id = PackageId {
            name: entry.name.clone(),
            version: entry.version.clone(),
            source: self.source(entry)?,
        };
        let mut package = Package::new(id);
        for file in entry
            .archive
            .iter()
            .chain(&entry.sdist)
            .chain(&entry.wheels)
        {
            let (name, artifact) = self.artifact(file)?;
            if !name.ends_with(".whl") {
                package.sdist = Some(artifact);
                continue;
            }
            let wheel = Wheel {
                filename: name.parse()?,
                artifact,
            };
            if wheel.filename.name != entry.name {
                bail!("{name} is a wheel of another package");
            }
            package
                .id
                .version
                .get_or_insert(wheel.filename.version.clone());
            package.wheels.push(wheel);
        }
        Ok(package)
    }
}
