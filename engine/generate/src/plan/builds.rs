//! A package that is built from source, with what `pinwheel.lock` has for its build.

use std::collections::BTreeMap;

use pinwheel_base::{Result, files, quoted_list};
use pinwheel_project::lock::{Origin, Package};
use pinwheel_project::pyproject::{BuildSystem, Pyproject};
use pinwheel_project::{Lock, Source};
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
    /// Whether the install is to hold what an editable one would.
    pub is_editable: bool,
    /// The scripts that a project of the repository declares.
    pub scripts: Vec<String>,
}

impl SourceBuild {
    /// Whether other builds can use the same targets for the requirements `lock`. Most members of
    /// a workspace have the same ones. One that is a project itself may lead to a cycle.
    pub(crate) fn shares_requirements(&self, lock: &Lock) -> bool {
        matches!(self.from, SourceFiles::Folder { .. })
            && lock.packages.iter().all(|package| !package.wheels.is_empty())
    }

    /// Equal for the builds that share their requirements.
    pub(crate) fn requirements_key(&self, lock: &Lock) -> String {
        if self.shares_requirements(lock) { lock.to_toml() } else { self.key.clone() }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SourceFiles {
    /// Only a file in the repository may have no digest.
    Archive(Origin, Option<Digest>),
    Git {
        url: String,
        commit: String,
    },
    Folder {
        /// From the lock's folder.
        path: String,
        /// The other projects in it, from `path`.
        nested: Vec<String>,
    },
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
        (Source::Directory(path) | Source::Editable(path), _) => (
            SourceFiles::Folder { path: path.clone(), nested: nested_projects(subject, path) },
            None,
        ),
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
    let mut recipe = Recipe {
        name: name.to_string(),
        version: package.id.version.as_ref().map(ToString::to_string),
        subdirectory,
        backend: backend.clone(),
        backend_path: backend_path.clone(),
        settings: given.config_settings,
        variables: given.extra_build_variables.remove(name).unwrap_or_default(),
    };
    let mut scripts = Vec::new();
    if let Some(path) = package.id.source.tree() {
        let folder = subject.root.join(path);
        // The project may have changed since it was locked, and has the last word.
        let system = BuildSystem::read(&folder)?;
        (recipe.backend, recipe.backend_path) = (system.backend().to_owned(), system.backend_path);
        if let Some(project) = Pyproject::read(&folder)?.and_then(|file| file.project) {
            scripts.extend(project.scripts.into_keys().chain(project.gui_scripts.into_keys()));
        }
    }
    let is_editable = matches!(package.id.source, Source::Editable(_));
    let build = SourceBuild { key, from, recipe, requirements: lock.clone(), is_editable, scripts };
    Ok(Some(Files::Build(build.into())))
}

fn nested_projects(subject: &Subject<'_>, path: &str) -> Vec<String> {
    let folder = files::normalize(&subject.root.join(path));
    let trees = subject.graph.lock.packages.iter().filter_map(|package| package.id.source.tree());
    let others = trees.map(|tree| files::normalize(&subject.root.join(tree)));
    let inside = others.filter(|other| other.starts_with(&folder) && *other != folder);
    inside.map(|other| files::relative(&other, &folder)).collect()
}

/// The projects of the repository that would be built better after `pinwheel lock`.
pub(super) fn warnings(subject: &Subject<'_>) -> Result<Vec<String>> {
    let (mut unlocked, mut changed) = (Vec::new(), Vec::new());
    for Package { id, .. } in &subject.graph.lock.packages {
        let (Source::Directory(path) | Source::Editable(path)) = &id.source else { continue };
        if subject.settings.overrides.get(&id.name).is_some_and(|changes| changes.target.is_some())
        {
            continue;
        }
        match subject.pins.builds.get(&id.build_key()) {
            None => unlocked.push(&id.name),
            Some(build) if !build.has_build_system_of(&subject.root.join(path))? => {
                changed.push(&id.name);
            }
            Some(_) => {}
        }
    }
    let mut warnings = Vec::new();
    if !unlocked.is_empty() {
        warnings.push(format!(
            "pinwheel.lock has no build for {}, so the files are guessed: generated files, \
             scripts and most metadata are missing\nhint: run `pinwheel lock`",
            quoted_list(unlocked)
        ));
    }
    if !changed.is_empty() {
        warnings.push(format!(
            "pinwheel.lock does not match the `[build-system]` of {}\nhint: run `pinwheel lock`",
            quoted_list(changed)
        ));
    }
    Ok(warnings)
}
