//! The attributes of a package that is built from source.

use std::path::{MAIN_SEPARATOR, Path};

use pinwheel_base::{Result, files};
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::Origin;
use pinwheel_tools::manifest::Override;

use super::package::{Attributes, Renderer, problem, script_names};
use super::site::{Site, by_python};
use super::{FOLDERS, Place, download};
use crate::member::{Selection, anchor_name, escape};
use crate::plan::{SourceBuild, SourceFiles, Subject};
use crate::syntax::{Value, dict, text};

impl Renderer<'_> {
    pub(super) fn build(
        &mut self,
        stem: &str,
        build: &SourceBuild,
        changes: &Override,
    ) -> Result<Attributes> {
        let name = &build.recipe.name;
        if self.site.building.contains(&build.key) {
            return Ok(problem(&format!("`{name}` is needed to build itself")));
        }
        let mut attributes = match self.source_files(stem, build, changes) {
            Ok(attributes) => attributes,
            Err(why) => return Ok(problem(&format!("`{name}` cannot be built: {why}"))),
        };
        let package = self.requirements(stem, build)?;
        let builder = self.selects.select(&by_python(self.plan), &Value::None, |python| {
            text(format!("{package}:_python{python}"))
        });
        attributes.extend([
            ("builder", builder),
            ("scripts", script_names(&build.scripts)),
            ("recipe", text(serde_json::to_string(&build.recipe)?)),
        ]);
        Ok(attributes)
    }

    /// The label of the package that has the build's requirements.
    fn requirements(&mut self, stem: &str, build: &SourceBuild) -> Result<String> {
        let pythons = self.plan.pythons.iter().map(ToString::to_string);
        let lock = build.requirements.parse()?;
        let mark = pinwheel_store::cache_key(pythons.chain([build.requirements_key(&lock)]));
        let stem = if build.shares_requirements(&lock) { "shared" } else { stem };
        let base = format!("_builds/{stem}_{}", &mark[..8]);
        if !self.folder.files.0.contains_key(&format!("{base}/BUCK")) {
            let building = self.site.building.iter().chain([&build.key]).cloned().collect();
            let site = Site { place: self.site.place, base: base.clone(), building };
            let settings = &self.subject.settings.embedded(self.plan.pythons.clone());
            let graph = &Graph::new(&lock);
            site.embedded(
                self.folder,
                &Subject { workspace: None, graph, settings, ..*self.subject },
            )?;
        }
        Ok(self.site.place.package(&format!("{}/{base}", self.folder.name)))
    }

    fn source_files(
        &mut self,
        stem: &str,
        build: &SourceBuild,
        changes: &Override,
    ) -> Result<Attributes, String> {
        Ok(match &build.from {
            SourceFiles::Archive(origin @ Origin::Url(url), Some(digest)) => {
                let size = self.subject.graph.lock.packages.iter().find_map(|package| {
                    let sdist = package.sdist.as_ref()?;
                    sdist.size.filter(|_| sdist.origin(&package.id.source).as_ref() == Some(origin))
                });
                [("sdist", Value::Dict(download([url], digest, size)))].into()
            }
            SourceFiles::Archive(Origin::Path(path) | Origin::Url(path), digest) => {
                let link = self.link(stem, &self.subject.root.join(path))?;
                let checksum = digest.as_ref().map_or(Value::None, text);
                [("source_file", text(link)), ("checksum", checksum)].into()
            }
            SourceFiles::Folder { path, nested } => {
                let folder = files::normalize(&self.subject.root.join(path));
                let mut attributes =
                    self.source_tree(stem, &folder, nested, &changes.build_paths)?;
                if !build.is_editable {
                    attributes.remove("anchor");
                }
                attributes
            }
            SourceFiles::Git { url, commit } => {
                let name = format!("_git_{}", &pinwheel_store::cache_key([url, commit])[..8]);
                if self.source.claim(&name) {
                    let format = if commit.len() == 64 { text("sha256") } else { Value::None };
                    self.source.call(
                        "git_fetch",
                        [
                            ("name", text(&name)),
                            ("object_format", format),
                            ("repo", text(url)),
                            ("rev", text(commit)),
                            ("update_submodules", Value::Bool(true)),
                        ],
                    );
                }
                [("source_checkout", text(format!(":{name}")))].into()
            }
        })
    }

    /// Links to the files of the project in `folder`. Whole folders are linked where possible, so
    /// that a new file shows without generating again.
    fn source_tree(
        &mut self,
        stem: &str,
        folder: &Path,
        nested: &[String],
        extra: &[String],
    ) -> Result<Attributes, String> {
        let Place { project, out, .. } = self.site.place;
        let anchor = anchor_name(folder).ok_or("it has no pyproject.toml and no setup.py")?;
        let anchor = self.link(stem, &folder.join(anchor))?;
        let inside = |paths: &[String]| {
            paths.iter().map(|path| files::normalize(&folder.join(path))).collect::<Vec<_>>()
        };
        let mut skipped = inside(nested);
        skipped.extend(FOLDERS.map(|name| out.join(name)));
        skipped.push(project.join("buck-out"));
        let paths = Selection::covering_paths(project, folder, &skipped, &inside(extra));
        let own_path = |path: &Path| {
            escape(
                &path
                    .strip_prefix(project)
                    .unwrap_or(path)
                    .to_string_lossy()
                    .replace(MAIN_SEPARATOR, "/"),
            )
        };
        let mut links = Vec::new();
        for path in paths.map_err(|error| error.to_string())? {
            links.push((own_path(&path), self.link(stem, &path)?));
        }
        Ok([
            ("anchor", text(anchor)),
            ("source_folder", text(own_path(folder))),
            ("source_tree", dict(links)),
        ]
        .into())
    }
}
