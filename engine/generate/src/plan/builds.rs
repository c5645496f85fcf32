//! A package that is built from source, with what `pinwheel.lock` has for its build.

use std::collections::BTreeMap;

use pinwheel_base::{Result, files, quoted_list};
use pinwheel_project::Source;
use pinwheel_project::lock::Package;
use pinwheel_project::pyproject::{BuildSystem, Pyproject};
use pinwheel_tools::lock::LockedBuild;
use serde::Deserialize;
use uv_normalize::PackageName;

use super::files::{PackageFiles, SourceBuild, SourceFiles};
use super::inputs::Unhashed;
use super::{Plan, PlanInputs, reasons};
use pinwheel_actions::Recipe;

/// The part of `[tool.uv]` that reaches a build. A plan reads no settings but the project's own.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct BuildSettings {
    config_settings: BTreeMap<String, serde_json::Value>,
    config_settings_package: BTreeMap<PackageName, BTreeMap<String, serde_json::Value>>,
    extra_build_variables: BTreeMap<PackageName, BTreeMap<String, String>>,
}

impl BuildSettings {
    fn of(inputs: &PlanInputs<'_>) -> Result<Self> {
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
        let file = inputs
            .workspace
            .map(|workspace| workspace.pyproject.document.parse_toml::<File>());
        Ok(file
            .transpose()?
            .map(|file| file.tool.uv)
            .unwrap_or_default())
    }
}

/// `None` unless the package's build is locked, and the rules can get its source.
pub(super) fn build_of(inputs: &PlanInputs<'_>, package: &Package) -> Result<Option<PackageFiles>> {
    let key = package.id.build_key();
    let Some(LockedBuild {
        backend,
        backend_path,
        lock,
        ..
    }) = inputs.pins.builds.get(&key)
    else {
        return Ok(None);
    };
    let (from, subdirectory) = match (&package.id.source, &package.sdist) {
        (Source::Git(git), _) if git.path.is_none() && !git.lfs => {
            let url = pinwheel_store::without_credentials(&git.repository).to_string();
            (
                SourceFiles::Git {
                    url,
                    commit: git.commit.clone().unwrap_or_default(),
                },
                git.subdirectory.clone(),
            )
        }
        (Source::Directory(path) | Source::Editable(path), _) => (
            SourceFiles::Folder {
                path: path.clone(),
                nested: nested_projects(inputs, path),
            },
            None,
        ),
        (source, Some(sdist)) => {
            let Some(origin) = sdist.origin(source) else {
                return Ok(None);
            };
            let digest = match inputs.digest(sdist, &origin)? {
                Ok(digest) => digest,
                Err(Unhashed(url)) => {
                    return Ok(Some(PackageFiles::Unavailable(
                        reasons::no_hash(package, &url).into(),
                    )));
                }
            };
            let inside = if let Source::Url { subdirectory, .. } = source {
                subdirectory.clone()
            } else {
                None
            };
            (
                SourceFiles::Archive {
                    origin,
                    digest,
                    size: sdist.size,
                },
                inside,
            )
        }
        _ => return Ok(None),
    };
    let (name, mut given) = (&package.id.name, BuildSettings::of(inputs)?);
    given.config_settings.extend(
        given
            .config_settings_package
            .remove(name)
            .unwrap_or_default(),
    );
    let mut recipe = Recipe {
        name: name.to_string(),
        version: package.id.version.as_ref().map(ToString::to_string),
        subdirectory,
        backend: backend.clone(),
        backend_path: backend_path.clone(),
        settings: given.config_settings,
        variables: given.extra_build_variables.remove(name).unwrap_or_default(),
        build_env: BTreeMap::new(),
    };
    let mut scripts = Vec::new();
    if let Some(path) = package.id.source.tree() {
        let folder = inputs.root.join(path);
        // The project may have changed its back end since it was locked.
        let system = BuildSystem::read(&folder)?;
        (recipe.backend, recipe.backend_path) = (system.backend().to_owned(), system.backend_path);
        if let Some(project) = Pyproject::read(&folder)?.and_then(|file| file.project) {
            scripts.extend(
                project
                    .scripts
                    .into_keys()
                    .chain(project.gui_scripts.into_keys()),
            );
        }
    }
    let is_editable = matches!(package.id.source, Source::Editable(_));
    let build = SourceBuild {
        key,
        from,
        recipe,
        requirements: lock.clone(),
        is_editable,
        scripts,
    };
    Ok(Some(PackageFiles::Build(build.into())))
}

fn nested_projects(inputs: &PlanInputs<'_>, path: &str) -> Vec<String> {
    let folder = files::normalize(&inputs.root.join(path));
    let trees = inputs
        .graph
        .lock
        .packages
        .iter()
        .filter_map(|package| package.id.source.tree());
    let others = trees.map(|tree| files::normalize(&inputs.root.join(tree)));
    let inside = others.filter(|other| other.starts_with(&folder) && *other != folder);
    inside
        .map(|other| files::relative(&other, &folder))
        .collect()
}

/// The projects of the repository that would be built better after `pinwheel lock`.
pub(super) fn warnings(inputs: &PlanInputs<'_>) -> Result<Vec<String>> {
    let (mut unlocked, mut changed) = (Vec::new(), Vec::new());
    for Package { id, .. } in &inputs.graph.lock.packages {
        let (Source::Directory(path) | Source::Editable(path)) = &id.source else {
            continue;
        };
        if inputs
            .settings
            .overrides
            .get(&id.name)
            .is_some_and(|changes| changes.target.is_some())
        {
            continue;
        }
        match inputs.pins.builds.get(&id.build_key()) {
            None => unlocked.push(&id.name),
            Some(build) if !build.has_build_system_of(&inputs.root.join(path))? => {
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

/// A warning for the overrides that supply a build which no environment has.
pub(super) fn unused_supplies(plan: &Plan) -> Option<String> {
    let is_built = |name: &PackageName| {
        let mut all = plan.units.iter().flat_map(|unit| unit.files.values());
        all.any(|files| matches!(files, PackageFiles::Build(build) if build.recipe.name == name.as_str()))
    };
    let supplied = plan
        .overrides
        .iter()
        .filter(|(_, changes)| changes.supplies_build());
    let unused: Vec<_> = supplied
        .map(|(name, _)| name)
        .filter(|name| !is_built(name))
        .collect();
    (!unused.is_empty()).then(|| {
        format!(
            "an override supplies the build of {}, and nothing builds that from source\nhint: \
             list it in `no-binary-package` of `[tool.uv]`, and run `pinwheel lock`",
            quoted_list(unused)
        )
    })
}
