//! A package that is built from source, with what `pinwheel.lock` has for its build.

use std::collections::BTreeMap;

use pinwheel_base::Result;
use pinwheel_project::Source;
use pinwheel_project::lock::{Origin, Package};
use pinwheel_store::Digest;
use pinwheel_tools::lock::{Embedded, LockedBuild};
use serde::Deserialize;
use uv_normalize::PackageName;

use super::{Files, Subject, reasons};
use crate::actions::Recipe;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SourceBuild {
    /// Its name in `pinwheel.lock`.
    pub key: String,
    pub from: SourceFiles,
    pub recipe: Recipe,
    pub requirements: Embedded,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SourceFiles {
    /// Only a file in the repository may have no digest.
    Archive(Origin, Option<Digest>),
    Git {
        url: String,
        commit: String,
    },
    /// From the lock's folder.
    Folder(String),
}

/// The part of `[tool.uv]` that reaches a build. A plan reads no settings but the project's own.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct BuildSettings {
    config_settings: BTreeMap<String, serde_json::Value>,
    config_settings_package: BTreeMap<PackageName, BTreeMap<String, serde_json::Value>>,
    extra_build_variables: BTreeMap<PackageName, BTreeMap<String, String>>,
}

impl BuildSettings {
    fn of(subject: &Subject<'_>) -> Result<Self> {
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Tool {
            uv: BuildSettings,
        }
        #[derive(Deserialize)]
        struct File {
            #[serde(default)]
            tool: Tool,
        }
        let file =
            subject.workspace.map(|workspace| workspace.pyproject.document.parse_toml::<File>());
        Ok(file.transpose()?.map(|file| file.tool.uv).unwrap_or_default())
    }
}

/// `None` unless the package's build is locked, and the rules can get its source.
pub(super) fn build_of(subject: &Subject<'_>, package: &Package) -> Result<Option<Files>> {
    let key = package.id.build_key();
    let Some(LockedBuild { backend, backend_path, lock, .. }) = subject.pins.builds.get(&key)
    else {
        return Ok(None);
    };
    let (from, subdirectory) = match (&package.id.source, &package.sdist) {
        (Source::Git(git), _) if git.path.is_none() && !git.lfs => {
            let url = pinwheel_store::without_credentials(&git.repository).to_string();
            (
                SourceFiles::Git { url, commit: git.commit.clone().unwrap_or_default() },
                git.subdirectory.clone(),
            )
        }
        (Source::Directory(path), _) => (SourceFiles::Folder(path.clone()), None),
        (source, Some(sdist)) => {
            let Some(origin) = sdist.origin(source) else { return Ok(None) };
            let digest = match subject.digest(sdist, &origin)? {
                Ok(digest) => digest,
                Err(url) => {
                    return Ok(Some(Files::Unavailable(reasons::no_hash(package, &url).into())));
                }
            };
            let inside = if let Source::Url { subdirectory, .. } = source {
                subdirectory.clone()
            } else {
                None
            };
            (SourceFiles::Archive(origin, digest), inside)
        }
        _ => return Ok(None),
    };
    let (name, mut given) = (&package.id.name, BuildSettings::of(subject)?);
    given.config_settings.extend(given.config_settings_package.remove(name).unwrap_or_default());
    let recipe = Recipe {
        name: name.to_string(),
        version: package.id.version.as_ref().map(ToString::to_string),
        subdirectory,
        backend: backend.clone(),
        backend_path: backend_path.clone(),
        settings: given.config_settings,
        variables: given.extra_build_variables.remove(name).unwrap_or_default(),
    };
    Ok(Some(Files::Build(SourceBuild { key, from, recipe, requirements: lock.clone() }.into())))
}
