//! The targets that build one package from source.

use itertools::Itertools;
use pinwheel_base::{Result, files};
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::Origin;
use pinwheel_tools::manifest::Override;

use super::package::Renderer;
use super::packages::Site;
use super::{Repository, SourceTreeRequest, manual, repository_name, rule, unavailable};
use crate::plan::{Condition, Key, SourceBuild, SourceFiles, Subject, Switch};
use crate::syntax::{Source, Value, list, text};

impl Renderer<'_, '_> {
    /// Defines a build for each Python version, and an install, whose name it gives.
    pub(super) fn build(
        &mut self,
        source: &mut Source,
        folder: &str,
        build: &SourceBuild,
        changes: &Override,
    ) -> Result<String> {
        let mark = &pinwheel_store::cache_key([&build.key])[..8];
        let name = format!("_{mark}");
        if self.site.building.contains(&build.key) {
            unavailable(
                source,
                &name,
                &format!("`{}` is needed to build itself", build.recipe.name),
            );
            return Ok(name);
        }
        let requirements = self.requirements(folder, build)?;
        let archive = self.source_files(source, folder, &build.from, changes)?;
        let checksum = match &build.from {
            SourceFiles::Archive(Origin::Path(_), digest) => digest.iter().join(""),
            _ => String::new(),
        };
        let mut by_python = Vec::new();
        for (index, python) in self.plan.pythons.iter().enumerate() {
            let target = format!("{name}.python{python}");
            rule(
                source,
                "pinwheel_build",
                [
                    ("name", text(&target)),
                    ("src", text(&archive)),
                    ("checksum", text(&checksum)),
                    ("patch_strip", changes.patch_strip.map_or(Value::None, Value::Number)),
                    ("patches", list(&changes.patches)),
                    ("python", text(python)),
                    ("recipe", text(serde_json::to_string(&build.recipe)?)),
                    ("requirements", text(&requirements)),
                ],
            );
            let condition = Condition { python: Some(index), ..Condition::default() };
            by_python.push((condition, text(format!(":{target}"))));
        }
        rule(
            source,
            "pinwheel_built_wheel",
            [
                ("name", text(&name)),
                ("build", self.conditions.select(&Switch(by_python), Value::None, Value::clone)),
                ("editable", Value::Bool(build.is_editable)),
                ("exclude", list(changes.exclude.iter().sorted())),
                manual(),
            ],
        );
        Ok(name)
    }

    /// The label of the build's requirements. They are for the execution platform, which may be any.
    fn requirements(&mut self, folder: &str, build: &SourceBuild) -> Result<String> {
        let lock = build.requirements.parse()?;
        let settings = self.subject.settings.embedded(self.plan.pythons.clone());
        let building = self.site.building.iter().chain([&build.key]).cloned().collect();
        let mark = pinwheel_store::cache_key([build.requirements_key(&lock)]);
        let stem = if build.shares_requirements(&lock) { "shared" } else { folder };
        let site = Site {
            base: self.site.path(&format!("_builds/{stem}_{}", &mark[..8])),
            building,
            known_choices: &[],
            ..self.site.clone()
        };
        if self.hub.files.0.contains_key(&site.path("BUILD.bazel")) {
            return Ok(site.label(&Key::Default, None));
        }
        let graph = &Graph::new(&lock);
        site.render_embedded(
            self.hub,
            &Subject { workspace: None, graph, settings: &settings, ..*self.subject },
        )
    }

    /// The label of an archive that holds the source, or of a project's files.
    fn source_files(
        &mut self,
        source: &mut Source,
        folder: &str,
        from: &SourceFiles,
        changes: &Override,
    ) -> Result<String> {
        let (mark, repository, target) = match from {
            SourceFiles::Archive(origin, digest) => {
                let (Origin::Path(place) | Origin::Url(place)) = origin;
                let filename = pinwheel_store::file_name(place);
                return Ok(self.file(source, folder, origin, digest.as_ref(), &filename).0.label);
            }
            SourceFiles::Git { url, commit } => {
                (commit, Repository::Git { url: url.clone(), commit: commit.clone() }, "source.tar")
            }
            SourceFiles::Folder { path, nested } => {
                let request = serde_json::to_string(&self.source_tree(path, nested, changes))?;
                (path, Repository::SourceTree { request }, "sources")
            }
        };
        let mark = &pinwheel_store::cache_key([mark])[..8];
        let name = repository_name(&format!("{}_{folder}_{mark}", self.site.hub_name));
        self.hub.repositories.insert(name.clone(), repository);
        Ok(format!("@{name}//:{target}"))
    }

    fn source_tree(&self, path: &str, nested: &[String], changes: &Override) -> SourceTreeRequest {
        let (input, folder) = (self.site.input, files::normalize(&self.subject.root.join(path)));
        let is_inside = folder.starts_with(&input.root);
        let inner = |paths: &[String]| {
            paths.iter().map(|path| self.local_path(&folder.join(path))).collect()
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
