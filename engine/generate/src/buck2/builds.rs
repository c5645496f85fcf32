//! The attributes of a package that is built from source.

use std::path::{MAIN_SEPARATOR, Path};

use pinwheel_base::{Result, files};

use pinwheel_project::lock::Origin;
use pinwheel_tools::manifest::Override;

use super::attributes::download;
use super::links::LinkError;
use super::package::{Attributes, Renderer, problem, script_names};
use super::place::{FOLDERS, Place};
use crate::plan::{BuildEnvironment, SourceBuild, SourceFiles};
use crate::syntax::{Value, dict, text};
use pinwheel_actions::member::{Selection, anchor_name, escape};

/// The folder of the package that has a build's requirements.
pub(super) fn build_folder(environment: &BuildEnvironment) -> String {
    let pythons = environment.plan.pythons.iter().map(ToString::to_string);
    let digest = pinwheel_store::cache_key(pythons.chain([environment.key.clone()]));
    format!("_builds/{}_{}", environment.stem, &digest[..8])
}

impl Renderer<'_> {
    pub(super) fn build(
        &mut self,
        stem: &str,
        build: &SourceBuild,
        changes: &Override,
    ) -> Result<Attributes> {
        let name = &build.recipe.name;
        if changes.supplies_build() {
            return Ok(problem(&format!(
                "the override of `{name}` has `build-tools`, `build-deps` or `build-env`, which \
                 work only under Bazel\nhint: a build under Buck2 sees the daemon's PATH and the \
                 machine's libraries; put its variables in `[tool.uv.extra-build-variables]`"
            )));
        }
        let environment = match self.plan.requirements_of(build) {
            Ok(environment) => environment,
            Err(reason) => return Ok(problem(&reason)),
        };
        let mut attributes = match self.source_files(stem, build, changes) {
            Ok(attributes) => attributes,
            Err(why) => return Ok(problem(&format!("`{name}` cannot be built: {why}"))),
        };
        let package = self.place.package(&format!(
            "{}/{}",
            self.folder.name,
            build_folder(environment)
        ));
        let builder = self
            .selects
            .select(&self.plan.by_python(), &Value::None, |python| {
                text(format!("{package}:_python{python}"))
            });
        attributes.extend([
            ("builder", builder),
            ("scripts", script_names(&build.scripts)),
            ("recipe", text(serde_json::to_string(&build.recipe)?)),
        ]);
        Ok(attributes)
    }

    fn source_files(
        &mut self,
        stem: &str,
        build: &SourceBuild,
        changes: &Override,
    ) -> Result<Attributes, LinkError> {
        Ok(match &build.from {
            SourceFiles::Archive {
                origin: Origin::Url(url),
                digest: Some(digest),
                size,
            } => [("sdist", Value::Dict(download([url], digest, *size)))].into(),
            SourceFiles::Archive {
                origin: Origin::Path(path) | Origin::Url(path),
                digest,
                ..
            } => {
                let link = self.link(stem, &self.plan.root.join(path))?;
                let checksum = digest.as_ref().map_or(Value::None, text);
                [("source_file", text(link)), ("checksum", checksum)].into()
            }
            SourceFiles::Folder { path, nested } => {
                let folder = files::normalize(&self.plan.root.join(path));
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
                    let format = if commit.len() == 64 {
                        text("sha256")
                    } else {
                        Value::None
                    };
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
    ) -> Result<Attributes, LinkError> {
        let Place { project, out, .. } = self.place;
        let anchor = anchor_name(folder).ok_or(LinkError::NoProject)?;
        let anchor = self.link(stem, &folder.join(anchor))?;
        let inside = |paths: &[String]| {
            paths
                .iter()
                .map(|path| files::normalize(&folder.join(path)))
                .collect::<Vec<_>>()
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
        for path in paths.map_err(LinkError::Unreadable)? {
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
