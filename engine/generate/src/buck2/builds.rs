//! The attributes of a package that is built from source.

use pinwheel_base::Result;
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::Origin;

use super::download;
use super::package::{Attributes, Renderer, problem};
use super::site::{Site, by_python};
use crate::plan::{SourceBuild, SourceFiles, Subject};
use crate::syntax::{Value, text};

impl Renderer<'_> {
    pub(super) fn build(&mut self, stem: &str, build: &SourceBuild) -> Result<Attributes> {
        let name = &build.recipe.name;
        if self.site.building.contains(&build.key) {
            return Ok(problem(&format!("`{name}` is needed to build itself")));
        }
        let mut attributes = match self.source_files(stem, &build.from) {
            Ok(attributes) => attributes,
            Err(why) => return Ok(problem(&format!("`{name}` cannot be built: {why}"))),
        };
        let package = self.requirements(stem, build)?;
        let builder = self.selects.select(&by_python(self.plan), &Value::None, |python| {
            text(format!("{package}:_python{python}"))
        });
        attributes.extend([
            ("builder", builder),
            ("recipe", text(serde_json::to_string(&build.recipe)?)),
        ]);
        Ok(attributes)
    }

    /// The label of the package that has the build's requirements.
    fn requirements(&mut self, stem: &str, build: &SourceBuild) -> Result<String> {
        let pythons = self.plan.pythons.iter().map(ToString::to_string);
        let mark = pinwheel_store::cache_key(pythons.chain([build.key.clone()]));
        let base = format!("_builds/{stem}_{}", &mark[..4]);
        if !self.folder.files.0.contains_key(&format!("{base}/BUCK")) {
            let building = self.site.building.iter().chain([&build.key]).cloned().collect();
            let site = Site { place: self.site.place, base: base.clone(), building };
            let settings = &self.subject.settings.embedded(self.plan.pythons.clone());
            let lock = build.requirements.parse()?;
            let graph = &Graph::new(&lock);
            site.embedded(
                self.folder,
                &Subject { workspace: None, graph, settings, ..*self.subject },
            )?;
        }
        Ok(self.site.place.package(&format!("{}/{base}", self.folder.name)))
    }

    fn source_files(&mut self, stem: &str, from: &SourceFiles) -> Result<Attributes, String> {
        Ok(match from {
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
            SourceFiles::Folder(path) => {
                [("source_folder", text(self.link(stem, &self.subject.root.join(path))?))].into()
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
}
