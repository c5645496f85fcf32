//! The targets that build one package from source.

use itertools::Itertools;
use pinwheel_base::{Context, Result, files};

use pinwheel_project::lock::Origin;
use pinwheel_tools::manifest::Override;

use super::package::Renderer;

use super::hub::Repository;
use super::source_tree::SourceTreeRequest;
use super::targets::{manual, repository_name, rule, unavailable};
use crate::plan::{SourceBuild, SourceFiles, UnitKey};
use crate::syntax::{Source, Value, list, text};
use pinwheel_actions::{Recipe, label_parts, parse_variable};

impl Renderer<'_, '_> {
    /// Defines a build for each Python version, and an install, whose name it gives.
    pub(super) fn build(
        &mut self,
        source: &mut Source,
        folder: &str,
        build: &SourceBuild,
        changes: &Override,
    ) -> Result<String> {
        let digits = &pinwheel_store::cache_key([&build.key])[..8];
        let name = format!("_{digits}");
        let requirements = match self.plan.requirements_of(build) {
            Ok(environment) => self
                .subtree
                .for_build(environment)
                .label(&UnitKey::Default, None),
            Err(reason) => {
                unavailable(source, &name, &reason);
                return Ok(name);
            }
        };
        let archive = self.source_files(source, folder, &build.from, changes)?;
        let checksum = match &build.from {
            SourceFiles::Archive {
                origin: Origin::Path(_),
                digest,
                ..
            } => digest.iter().join(""),
            _ => String::new(),
        };
        let [tools, deps] = [&changes.build_tools, &changes.build_deps].map(|labels| {
            let distinct = labels.iter().unique_by(|label| label_parts(label));
            distinct.cloned().collect_vec()
        });
        let recipe = with_variables(&build.recipe, changes, &[&tools[..], &deps].concat())?;
        for python in &self.plan.pythons {
            let target = format!("{name}.python{python}");
            rule(
                source,
                "pinwheel_build",
                [
                    ("name", text(&target)),
                    ("src", text(&archive)),
                    // The recipe counts on the order of these two.
                    ("build_deps", list(&deps)),
                    ("build_tools", list(&tools)),
                    ("checksum", text(&checksum)),
                    (
                        "patch_strip",
                        changes.patch_strip.map_or(Value::None, Value::Number),
                    ),
                    ("patches", list(&changes.patches)),
                    ("python", text(python)),
                    ("recipe", text(serde_json::to_string(&recipe)?)),
                    ("requirements", text(&requirements)),
                ],
            );
        }
        let target = |python: &_| text(format!(":{name}.python{python}"));
        let build_target = self
            .conditions
            .select(&self.plan.by_python(), Value::None, target);
        rule(
            source,
            "pinwheel_built_wheel",
            [
                ("name", text(&name)),
                ("build", build_target),
                ("editable", Value::Bool(build.is_editable)),
                ("exclude", list(changes.exclude.iter().sorted())),
                manual(),
            ],
        );
        Ok(name)
    }

    /// The label of an archive that holds the source, or of a project's files.
    fn source_files(
        &mut self,
        source: &mut Source,
        folder: &str,
        from: &SourceFiles,
        changes: &Override,
    ) -> Result<String> {
        let (digits, repository, target) = match from {
            SourceFiles::Archive { origin, digest, .. } => {
                let (Origin::Path(place) | Origin::Url(place)) = origin;
                let filename = pinwheel_store::file_name(place);
                return Ok(self
                    .file(source, folder, origin, digest.as_ref(), &filename)
                    .0
                    .label);
            }
            SourceFiles::Git { url, commit } => (
                commit,
                Repository::Git {
                    url: url.clone(),
                    commit: commit.clone(),
                },
                "source.tar",
            ),
            SourceFiles::Folder { path, nested } => {
                let request = serde_json::to_string(&self.source_tree(path, nested, changes))?;
                (path, Repository::SourceTree { request }, "sources")
            }
        };
        let digits = &pinwheel_store::cache_key([digits])[..8];
        let name = repository_name(&format!("{}_{folder}_{digits}", self.subtree.hub_name));
        self.hub.repositories.insert(name.clone(), repository);
        Ok(format!("@{name}//:{target}"))
    }

    fn source_tree(&self, path: &str, nested: &[String], changes: &Override) -> SourceTreeRequest {
        let (input, folder) = (
            self.subtree.input,
            files::normalize(&self.plan.root.join(path)),
        );
        let is_inside = folder.starts_with(&input.root);
        let inner = |paths: &[String]| {
            paths
                .iter()
                .map(|path| self.local_path(&folder.join(path)))
                .collect()
        };
        SourceTreeRequest {
            folder: self.local_path(&folder),
            top: self.local_path(if is_inside { &input.root } else { &folder }),
            repository: is_inside.then(|| input.repository.clone()),
            skipped: inner(nested),
            extra: inner(&changes.build_paths),
        }
    }
}

/// `recipe` with an override's `build_env`, which may name `targets`.
fn with_variables(recipe: &Recipe, changes: &Override, targets: &[String]) -> Result<Recipe> {
    let mut recipe = recipe.clone();
    for (name, value) in &changes.build_env {
        let place = || format!("the override of `{}`, `{name}` in `build_env`", recipe.name);
        let pieces = parse_variable(name, value, targets).context(place)?;
        recipe.build_env.insert(name.clone(), pieces);
    }
    Ok(recipe)
}
