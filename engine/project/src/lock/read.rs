//! Reading `uv.lock`: format version 1, in any revision, since revisions only add to it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Document, Error, Result, both, error, files, quoted_list};
use serde::Deserialize;
use toml::Spanned;
use uv_distribution_types::RequiresPython;
use uv_normalize::{DefaultGroups, ExtraName, GroupName, PackageName};
use uv_pep440::{Version, VersionSpecifiers};
use uv_pep508::MarkerTree;

use super::filenames::FilenameParser;
use super::{
    Artifact, Dependency, Lock, Manifest, Package, PackageId, PackageMetadata, Wheel,
    normalized_hash, usual,
};
use crate::marker::{ClauseParser, Marker};
use crate::{Conflicts, Source};

pub(super) const VERSION: u32 = 1;
/// Previews of uv's that change nothing in how a lock is installed from.
const HARMLESS_PREVIEWS: [&str; 1] = ["lock-without-metadata"];

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct File {
    version: u32,
    #[serde(default)]
    revision: u32,
    requires_python: RequiresPython,
    #[serde(default)]
    requires_preview_features: Vec<Spanned<String>>,
    #[serde(default)]
    resolution_markers: Vec<Spanned<String>>,
    #[serde(default)]
    supported_markers: Vec<Marker>,
    #[serde(default)]
    required_markers: Vec<Marker>,
    #[serde(default)]
    conflicts: Conflicts,
    #[serde(default)]
    options: toml::Table,
    #[serde(default)]
    manifest: Manifest,
    #[serde(default, alias = "distribution")]
    package: Vec<PackageWire>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct PackageWire {
    pub(super) name: Spanned<PackageName>,
    pub(super) version: Option<Version>,
    pub(super) source: Source,
    #[serde(default)]
    pub(super) resolution_markers: Vec<Spanned<String>>,
    #[serde(default)]
    pub(super) dependencies: Vec<DependencyWire>,
    #[serde(default)]
    pub(super) optional_dependencies: BTreeMap<ExtraName, Vec<DependencyWire>>,
    #[serde(default, alias = "dependency-groups")]
    pub(super) dev_dependencies: BTreeMap<GroupName, Vec<DependencyWire>>,
    pub(super) default_groups: Option<DefaultGroups>,
    #[serde(default)]
    pub(super) group_requires_python: BTreeMap<GroupName, VersionSpecifiers>,
    pub(super) sdist: Option<ArtifactWire>,
    #[serde(default)]
    pub(super) wheels: Vec<ArtifactWire>,
    pub(super) metadata: Option<PackageMetadata>,
}

#[derive(Deserialize)]
pub(super) struct DependencyWire {
    pub(super) name: Spanned<PackageName>,
    pub(super) version: Option<Version>,
    pub(super) source: Option<Source>,
    #[serde(default)]
    pub(super) extra: BTreeSet<ExtraName>,
    pub(super) marker: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct ArtifactWire {
    pub(super) url: Option<String>,
    pub(super) path: Option<String>,
    pub(super) filename: Option<String>,
    pub(super) hash: Option<Spanned<String>>,
    pub(super) size: Option<u64>,
    #[serde(alias = "upload_time")]
    pub(super) upload_time: Option<jiff::Timestamp>,
}

impl PackageWire {
    pub(super) fn id(&self) -> PackageId {
        PackageId {
            name: self.name.get_ref().clone(),
            version: self.version.clone(),
            source: self.source.clone(),
        }
    }
}

impl Lock {
    /// The lock at `path`, or an error that says how to make one.
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_optional(path)?.ok_or_else(|| Self::missing(&files::user_display(path)))
    }

    pub fn missing(shown: &str) -> Error {
        error!("{shown} does not exist").hint(format!(
            "run `{}` to create it",
            super::stale::command_for(shown)
        ))
    }

    pub fn read_optional(path: &Path) -> Result<Option<Self>> {
        Document::read_optional(path)?
            .as_ref()
            .map(Self::parse)
            .transpose()
    }

    pub fn parse(document: &Document) -> Result<Self> {
        Self::parse_usual(document).map_or_else(|| Self::parse_toml(document), Ok)
    }

    /// `None` if the lock has an error, or is too unusual for [`usual`].
    pub(super) fn parse_usual(document: &Document) -> Option<Self> {
        let parts = usual::take_apart(document.text())?;
        let (rest, lists) = (
            Document::new(document.path(), parts.rest),
            parts.wheel_lists,
        );
        let without_wheels = || {
            let mut file: File = rest.parse_toml().ok()?;
            if file.version != VERSION || file.package.len() != parts.unusual {
                return None;
            }
            file.package.extend(parts.packages);
            Reader::new(&rest).lock(file).ok()
        };
        let wheels = || -> Option<Vec<_>> {
            let mut filenames = FilenameParser::default();
            lists
                .iter()
                .map(|(_, lines)| usual::wheels(lines, &mut filenames))
                .collect()
        };
        // For less than a megabyte, a second thread costs more than it saves.
        let (lock, wheels) = if document.text().len() > 1 << 20 {
            both(without_wheels, wheels)
        } else {
            (without_wheels(), wheels())
        };
        let mut lock = lock?;
        for ((id, _), wheels) in lists.iter().zip(wheels?) {
            let index = lock.packages.binary_search_by(|package| package.id.cmp(id));
            lock.packages[index.ok()?].wheels = wheels;
        }
        Some(lock)
    }

    pub(super) fn parse_toml(document: &Document) -> Result<Self> {
        match document.parse_toml::<File>() {
            Ok(file) if file.version == VERSION => Reader::new(document).lock(file),
            other => Err(other_version(document)
                .or(other.err())
                .unwrap_or_else(|| error!("the lock has no version"))),
        }
    }
}

/// A newer format may fail to parse in any way, so its version is reported in place of that error.
fn other_version(document: &Document) -> Option<Error> {
    #[derive(Deserialize)]
    struct Header {
        version: Spanned<i64>,
    }
    let version = document.parse_toml::<Header>().ok()?.version;
    let message =
        format!("this lock has format version {version}, and Pinwheel reads version {VERSION}");
    let hint = "upgrade Pinwheel, or lock with a uv that writes the older format";
    (*version.get_ref() != i64::from(VERSION))
        .then(|| document.error_at(version.span(), message).hint(hint))
}

struct Reader<'a> {
    document: &'a Document,
    /// A large lock repeats a few long markers thousands of times.
    markers: ClauseParser,
}

impl<'a> Reader<'a> {
    fn new(document: &'a Document) -> Self {
        Self {
            document,
            markers: ClauseParser::default(),
        }
    }

    fn lock(mut self, file: File) -> Result<Lock> {
        if let Some(feature) = file
            .requires_preview_features
            .iter()
            .find(|name| !HARMLESS_PREVIEWS.contains(&name.get_ref().as_str()))
        {
            let message =
                format!("the lock needs uv's preview `{feature}`, which Pinwheel does not have");
            return Err(self
                .document
                .error_at(feature.span(), message)
                .hint("lock again without that preview"));
        }
        let mut written: Vec<_> = file
            .package
            .into_iter()
            .map(|package| (package.id(), package))
            .collect();
        written.sort_by(|left, right| left.0.cmp(&right.0));
        if let Some((_, (id, again))) = written
            .iter()
            .tuple_windows()
            .find(|(left, right)| left.0 == right.0)
        {
            return Err(self.damaged(&again.name, format!("`{id}` is locked twice")));
        }
        let known: Vec<_> = written
            .iter()
            .map(|(id, package)| {
                (
                    id.clone(),
                    package.optional_dependencies.keys().cloned().collect(),
                )
            })
            .collect();
        Ok(Lock {
            revision: file.revision,
            requires_python: file.requires_python,
            forks: self.markers(file.resolution_markers)?,
            environments: file
                .supported_markers
                .iter()
                .map(|marker| marker.0)
                .collect(),
            required_environments: file
                .required_markers
                .iter()
                .map(|marker| marker.0)
                .collect(),
            conflicts: file.conflicts,
            options: file.options,
            manifest: file.manifest,
            packages: written
                .into_iter()
                .map(|(id, package)| self.package(id, package, &known))
                .try_collect()?,
        })
    }

    fn package(
        &mut self,
        id: PackageId,
        written: PackageWire,
        known: &[LockedExtras],
    ) -> Result<Package> {
        if id.version.is_none() && matches!(id.source, Source::Registry(_)) {
            return Err(self.damaged(&written.name, format!("`{id}` has no version")));
        }
        let wheel = |mut wheel: ArtifactWire| -> Result<Wheel> {
            let name = match (&wheel.url, wheel.path.clone().or(wheel.filename.take())) {
                (Some(url), _) => pinwheel_store::file_name(url).parse(),
                (None, path) => path
                    .unwrap_or_default()
                    .rsplit(['/', '\\'])
                    .next()
                    .unwrap_or_default()
                    .parse(),
            };
            let filename = name.map_err(|error| {
                self.damaged(
                    &written.name,
                    format!("a wheel of `{id}` is malformed: {error}"),
                )
            })?;
            Ok(Wheel {
                filename,
                artifact: self.artifact(wheel)?,
            })
        };
        let wheels: Vec<_> = written.wheels.into_iter().map(wheel).try_collect()?;
        let mut list = |list: Vec<DependencyWire>| -> Result<Vec<Dependency>> {
            let mut list: Vec<_> = list
                .into_iter()
                .map(|dependency| self.dependency(dependency, known))
                .try_collect()?;
            list.sort();
            Ok(list)
        };
        Ok(Package {
            dependencies: list(written.dependencies)?,
            extras: written
                .optional_dependencies
                .into_iter()
                .map(|(name, each)| Ok((name, list(each)?)))
                .collect::<Result<_>>()?,
            groups: written
                .dev_dependencies
                .into_iter()
                .map(|(name, each)| Ok((name, list(each)?)))
                .collect::<Result<_>>()?,
            forks: self.markers(written.resolution_markers)?,
            default_groups: written.default_groups,
            group_requires_python: written.group_requires_python,
            sdist: written
                .sdist
                .map(|sdist| self.artifact(sdist))
                .transpose()?,
            wheels,
            metadata: written.metadata,
            id,
        })
    }

    fn artifact(&self, written: ArtifactWire) -> Result<Artifact> {
        let hash = |hash: Spanned<String>| {
            normalized_hash(hash.get_ref()).map_err(|error| self.damaged(&hash, error.summary()))
        };
        let ArtifactWire {
            url,
            path,
            size,
            upload_time,
            ..
        } = written;
        Ok(Artifact {
            url,
            path,
            hash: written.hash.map(hash).transpose()?,
            size,
            upload_time,
        })
    }

    /// A dependency leaves out the version and source when the name alone is enough.
    fn dependency(
        &mut self,
        written: DependencyWire,
        known: &[LockedExtras],
    ) -> Result<Dependency> {
        let name = written.name.get_ref();
        let same_name = (known.partition_point(|(id, _)| id.name < *name)..known.len())
            .take_while(|&index| known[index].0.name == *name);
        let fits = |&index: &usize| {
            let id = &known[index].0;
            written
                .version
                .as_ref()
                .is_none_or(|version| id.version.as_ref() == Some(version))
                && written
                    .source
                    .as_ref()
                    .is_none_or(|source| id.source == *source)
        };
        let package = match same_name.filter(fits).collect_vec()[..] {
            [package] => package,
            [] => {
                return Err(self.damaged(
                    &written.name,
                    format!("the dependency `{name}` is not among the lock's packages"),
                ));
            }
            ref several => {
                let several = quoted_list(several.iter().map(|&index| &known[index].0));
                return Err(self.damaged(
                    &written.name,
                    format!("the dependency `{name}` could be any of {several}"),
                ));
            }
        };
        Ok(Dependency {
            package,
            // An extra that adds nothing is not locked, though packages may still ask for it.
            extras: written
                .extra
                .into_iter()
                .filter(|extra| known[package].1.contains(extra))
                .collect(),
            marker: written
                .marker
                .map_or(Ok(MarkerTree::TRUE), |marker| self.marker(marker))?,
        })
    }

    fn marker(&mut self, text: Spanned<String>) -> Result<MarkerTree> {
        let marker = self.markers.parse(text.get_ref());
        marker.map_err(|error| self.damaged(&text, error.summary()))
    }

    fn markers(&mut self, texts: Vec<Spanned<String>>) -> Result<Vec<MarkerTree>> {
        texts.into_iter().map(|text| self.marker(text)).collect()
    }

    fn damaged<T>(&self, place: &Spanned<T>, message: String) -> Error {
        let hint = format!(
            "restore the file, or delete it and run `{}`",
            super::stale::COMMAND
        );
        self.document.error_at(place.span(), message).hint(hint)
    }
}

/// A package, and the extras that are locked for it.
type LockedExtras = (PackageId, Vec<ExtraName>);
