//! A locked package, with the file of it that suits this interpreter.

use itertools::Itertools;
use pinwheel_base::{Result, error};
use pinwheel_project::lock::{Origin, Package, PackageId};
use pinwheel_project::{GitReference, Source, wheels};
use pinwheel_python::{Installed, Provenance};
use pinwheel_store::Digest;
use serde_json::json;
use uv_distribution_filename::WheelFilename;
use uv_platform_tags::Tags;

use crate::Session;
use crate::build::Tree;

#[derive(Debug, Clone)]
pub struct Wanted {
    pub id: PackageId,
    pub(super) is_wheel: bool,
    /// `None` for a source tree, or a file in a repository.
    pub(super) origin: Option<Origin>,
    pub digest: Option<Digest>,
    pub(super) provenance: Provenance,
}

impl Wanted {
    /// Where the archive is.
    pub fn file(&self) -> Source {
        self.origin.clone().map_or_else(|| self.id.source.clone(), Source::from)
    }

    pub fn needs_build(&self) -> bool {
        !self.is_wheel
    }

    /// The same only for the same files.
    pub(super) fn identity(&self) -> String {
        format!("{} {:?} {:?} {:?}", self.id, self.origin, self.digest, self.provenance)
    }

    pub(super) fn is_met_by(&self, installed: &Installed, tags: &Tags) -> bool {
        let (found, wanted) = (installed.provenance(), &self.provenance);
        let place = |provenance: &Provenance| {
            let url = provenance.direct_url.as_ref()?;
            Some((
                url["url"].clone(),
                url["dir_info"]["editable"] == true,
                url["vcs_info"]["commit_id"].clone(),
                url["subdirectory"].clone(),
            ))
        };
        // Another installer leaves no stamp. What it took from a fixed place is taken on trust.
        let is_same = found.stamp == wanted.stamp
            || (found.stamp.is_none() && self.id.source.tree().is_none());
        installed.is_whole()
            && self.id.version.as_ref().is_none_or(|version| {
                *version == installed.version || self.id.source.tree().is_some()
            })
            && place(&found) == place(wanted)
            && is_same
            && (found.stamp.is_some() && self.is_wheel || suits(installed, tags))
    }
}

/// An environment that was copied from another machine has wheels that do not run here.
fn suits(installed: &Installed, tags: &Tags) -> bool {
    let text = std::fs::read_to_string(installed.folder.join("WHEEL")).unwrap_or_default();
    let listed = text.lines().filter_map(|line| line.strip_prefix("Tag:"));
    let listed = listed
        .filter_map(|tag| format!("a-0-{}.whl", tag.trim()).parse::<WheelFilename>().ok())
        .collect_vec();
    listed.is_empty() || listed.iter().any(|wheel| wheel.is_compatible(tags))
}

impl std::fmt::Display for Wanted {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}", self.id.name)?;
        self.id.version.iter().try_for_each(|version| write!(formatter, "=={version}"))?;
        match &self.id.source {
            Source::Registry(_) => Ok(()),
            source => write!(formatter, " (from {source})"),
        }
    }
}

impl Session {
    /// Chooses a file for each package that is not virtual.
    pub fn wanted(&self, packages: impl IntoIterator<Item = Package>) -> Result<Vec<Wanted>> {
        let tags = self.interpreter()?.tags()?;
        let real =
            packages.into_iter().filter(|package| !matches!(package.id.source, Source::Virtual(_)));
        real.map(|package| self.choose_file(package, &tags)).collect()
    }

    fn choose_file(&self, package: Package, tags: &Tags) -> Result<Wanted> {
        let (name, source) = (&package.id.name, &package.id.source);
        let best = wheels::best(package.wheels.iter().map(|wheel| &wheel.filename), tags);
        let wheel = best
            .filter(|_| !self.settings.forbids_wheels(name))
            .map(|index| &package.wheels[index].artifact);
        let artifact = wheel.or(package.sdist.as_ref());
        let is_tree =
            source.tree().is_some() || matches!(source, Source::Git(git) if git.path.is_none());
        if artifact.is_none() && !is_tree {
            let listed = package
                .wheels
                .iter()
                .take(20)
                .map(|wheel| format!("\n  {}", wheel.filename))
                .join("");
            let reason = if best.is_some() {
                "`no-binary` forbids its wheels".to_owned()
            } else {
                format!("none of its wheels suits {}:{listed}", self.interpreter()?)
            };
            return Err(error!("`{}` has no source distribution, and {reason}", package.id)
                .hint("if this platform matters, name it in `tool.uv.required-environments` and lock again"));
        }
        self.wanted_file(package.id.clone(), artifact, wheel.is_some())
    }

    pub(super) fn wanted_file(
        &self,
        id: PackageId,
        artifact: Option<&pinwheel_project::lock::Artifact>,
        is_wheel: bool,
    ) -> Result<Wanted> {
        let digest = artifact.map(|artifact| artifact.digest()).transpose()?.flatten();
        let stamp = match id.source.tree() {
            Some(path) => Some(
                Tree::local(
                    pinwheel_base::files::normalize(&self.root.join(path)),
                    !matches!(id.source, Source::Editable(_)),
                )?
                .stamp,
            ),
            None if matches!(id.source, Source::Git(_)) => Some(id.source.to_string()),
            None => digest.as_ref().map(ToString::to_string),
        };
        let provenance =
            Provenance { direct_url: direct_url(&id.source.anchored(&self.root)), stamp };
        Ok(Wanted {
            origin: artifact.and_then(|artifact| artifact.origin(&id.source)),
            id,
            is_wheel,
            digest,
            provenance,
        })
    }
}

/// The record that PEP 610 asks for.
fn direct_url(source: &Source) -> Option<serde_json::Value> {
    let file = |path: &str| url::Url::from_file_path(path).ok();
    let (mut record, subdirectory) = match source {
        Source::Registry(_) | Source::Virtual(_) => return None,
        Source::Url { url, subdirectory } => {
            (json!({"url": url, "archive_info": {}}), subdirectory.as_ref())
        }
        Source::Path(path) => (json!({"url": file(path), "archive_info": {}}), None),
        Source::Directory(path) => (json!({"url": file(path), "dir_info": {}}), None),
        Source::Editable(path) => {
            (json!({"url": file(path), "dir_info": {"editable": true}}), None)
        }
        Source::Git(git) => {
            let mut info = json!({"vcs": "git", "commit_id": git.commit});
            if let GitReference::Tag(name)
            | GitReference::Branch(name)
            | GitReference::Revision(name) = &git.reference
            {
                info["requested_revision"] = json!(name);
            }
            (json!({"url": git.repository, "vcs_info": info}), git.subdirectory.as_ref())
        }
    };
    subdirectory.into_iter().for_each(|subdirectory| record["subdirectory"] = json!(subdirectory));
    Some(record)
}
