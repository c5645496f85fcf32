//! A locked package, with the one file of it that suits this interpreter.

use crate::SourceFetcher;

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_project::lock::{Artifact, Origin, PackageId};
use pinwheel_project::{GitReference, Source};
use pinwheel_python::{DistInfo, InstalledDist, Provenance};
use pinwheel_store::Digest;
use serde_json::json;
use uv_distribution_filename::WheelFilename;
use uv_platform_tags::Tags;

use crate::source_tree::SourceTree;

#[derive(Debug, Clone)]
pub struct ResolvedDist {
    pub id: PackageId,
    pub(super) is_wheel: bool,
    /// `None` for a source tree, or a file in a repository.
    pub(super) origin: Option<Origin>,
    pub digest: Option<Digest>,
    pub(super) size: Option<u64>,
    pub(super) provenance: Provenance,
    /// Whether it is built with settings of the user's, which `provenance` then covers.
    has_build_settings: bool,
}

impl ResolvedDist {
    /// `artifact` is `None` for a source tree.
    pub(super) fn new(
        id: PackageId,
        artifact: Option<&Artifact>,
        is_wheel: bool,
        sources: SourceFetcher<'_>,
    ) -> Result<Self> {
        let root = sources.root;
        let locked = artifact
            .map(|artifact| artifact.digest())
            .transpose()?
            .flatten();
        let digest = sources.expected_digest(&id.source, locked.as_ref())?;
        let stamp = match id.source.tree() {
            Some(path) => Some(
                SourceTree::local(
                    pinwheel_base::files::normalize(&root.join(path)),
                    !matches!(id.source, Source::Editable(_)),
                    sources.cache,
                )?
                .stamp,
            ),
            None if matches!(id.source, Source::Git(_)) => Some(id.source.to_string()),
            None => digest.as_ref().map(ToString::to_string),
        };
        let provenance = Provenance {
            direct_url: direct_url(&id.source.to_absolute(root)),
            stamp,
        };
        Ok(Self {
            origin: artifact.and_then(|artifact| artifact.origin(&id.source)),
            id,
            is_wheel,
            digest,
            size: artifact.and_then(|artifact| artifact.size),
            provenance,
            has_build_settings: false,
        })
    }

    pub(super) fn with_build_settings(mut self, stamp: Option<String>) -> Self {
        if let Some(stamp) = stamp {
            self.provenance
                .stamp
                .get_or_insert_default()
                .extend([" ", &stamp]);
            self.has_build_settings = true;
        }
        self
    }

    /// Where the archive is.
    pub fn file(&self) -> Source {
        self.origin
            .clone()
            .map_or_else(|| self.id.source.clone(), Source::from)
    }

    pub fn needs_build(&self) -> bool {
        !self.is_wheel
    }

    /// Equal for two distributions only if they install the same files.
    pub(super) fn identity(&self) -> String {
        format!(
            "{} {:?} {:?} {:?}",
            self.id, self.origin, self.digest, self.provenance
        )
    }

    pub(super) fn is_satisfied_by(&self, installed: &InstalledDist, tags: &Tags) -> bool {
        let Some(info) = installed.open() else {
            return false;
        };
        let (found, wanted) = (info.provenance(), &self.provenance);
        let place = |provenance: &Provenance| {
            let url = provenance.direct_url.as_ref()?;
            Some((
                url["url"].clone(),
                url["dir_info"]["editable"] == true,
                url["vcs_info"]["commit_id"].clone(),
                url["subdirectory"].clone(),
            ))
        };
        // Another installer leaves no stamp. Its install counts, unless that is of a local folder,
        // which may have changed since.
        let is_same = found.stamp == wanted.stamp
            || (found.stamp.is_none()
                && self.id.source.tree().is_none()
                && !self.has_build_settings);
        self.id
            .version
            .as_ref()
            .is_none_or(|version| *version == installed.version || self.id.source.tree().is_some())
            && place(&found) == place(wanted)
            && is_same
            && (found.stamp.is_some() && self.is_wheel || suits(&info, tags))
    }
}

/// An environment that was copied from another machine has wheels that do not run here.
fn suits(info: &DistInfo, tags: &Tags) -> bool {
    let text = info.read("WHEEL").unwrap_or_default();
    let listed = text.lines().filter_map(|line| line.strip_prefix("Tag:"));
    let listed = listed
        .filter_map(|tag| {
            format!("a-0-{}.whl", tag.trim())
                .parse::<WheelFilename>()
                .ok()
        })
        .collect_vec();
    listed.is_empty() || listed.iter().any(|wheel| wheel.is_compatible(tags))
}

impl std::fmt::Display for ResolvedDist {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}", self.id.name)?;
        self.id
            .version
            .iter()
            .try_for_each(|version| write!(formatter, "=={version}"))?;
        match &self.id.source {
            Source::Registry(_) => Ok(()),
            source => write!(formatter, " (from {source})"),
        }
    }
}

/// PEP 610: the content of `direct_url.json`.
fn direct_url(source: &Source) -> Option<serde_json::Value> {
    let file = |path: &str| url::Url::from_file_path(path).ok();
    let (mut record, subdirectory) = match source {
        Source::Registry(_) | Source::Virtual(_) => return None,
        Source::Url { url, subdirectory } => (
            json!({"url": url, "archive_info": {}}),
            subdirectory.as_ref(),
        ),
        Source::Path(path) => (json!({"url": file(path), "archive_info": {}}), None),
        Source::Directory(path) => (json!({"url": file(path), "dir_info": {}}), None),
        Source::Editable(path) => (
            json!({"url": file(path), "dir_info": {"editable": true}}),
            None,
        ),
        Source::Git(git) => {
            let mut info = json!({"vcs": "git", "commit_id": git.commit});
            if let GitReference::Tag(name)
            | GitReference::Branch(name)
            | GitReference::Revision(name) = &git.reference
            {
                info["requested_revision"] = json!(name);
            }
            (
                json!({"url": git.repository, "vcs_info": info}),
                git.subdirectory.as_ref(),
            )
        }
    };
    if let Some(subdirectory) = subdirectory {
        record["subdirectory"] = json!(subdirectory);
    }
    Some(record)
}
