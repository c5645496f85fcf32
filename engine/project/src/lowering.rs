//! Lowering, as uv calls it: applying `tool.uv.sources` to a project's requirements.

use std::path::Path;

use pinwheel_base::{Context, Result, bail, error, files};
use toml::Spanned;
use url::Url;
use uv_normalize::PackageName;
use uv_pep440::VersionSpecifiers;

use crate::pyproject::Pyproject;
use crate::source_table::SourceTable;
use crate::{
    GitLocation, GitReference, Item, Part, Requirement, Source, Workspace, marker, requirement,
};

impl Workspace {
    /// How the member `name` appears in a lock whose paths start at `root`.
    pub fn member_source(&self, name: &PackageName, root: &Path) -> Result<Source> {
        let (member, wanted) = (self.member(name)?, self.depended_on.get(name));
        let path = files::relative(member.folder(), root);
        Ok(
            match (member.pyproject.is_package(wanted.is_some()), wanted) {
                (false, _) => Source::Virtual(path),
                (true, Some(Some(false))) => Source::Directory(path),
                (true, _) => Source::Editable(path),
            },
        )
    }
}

/// Reads the requirements of one `pyproject.toml`.
pub(crate) struct Lowering<'a> {
    pub(crate) workspace: &'a Workspace,
    pub(crate) file: &'a Pyproject,
    /// Where paths are relative to: the root of the workspace that is being locked.
    pub(crate) root: &'a Path,
}

impl Lowering<'_> {
    pub(crate) fn parse(&self, text: &Spanned<String>) -> Result<Requirement> {
        Requirement::parse(text.get_ref(), self.file.folder(), self.root)
            .map_err(|error| self.file.document.error_at(text.span(), error.summary()))
    }

    /// A requirement that is listed under `part`, once for each source that applies to it.
    pub(crate) fn lower(
        &self,
        mut requirement: Requirement,
        part: &Part,
    ) -> Result<Vec<Requirement>> {
        if let Some(Source::Git(git)) = &mut requirement.location {
            git.lfs |= self.workspace.pyproject.uv.git_lfs;
        }
        let (name, root) = (&requirement.name, &self.workspace.pyproject);
        if root.uv.no_sources || root.uv.no_sources_package.contains(name) {
            return Ok(vec![requirement]);
        }
        let found = [self.file, root]
            .into_iter()
            .find_map(|file| Some((file, file.uv.sources.get(name)?)));
        let is_other_member =
            self.workspace.members.contains_key(name) && self.file.name() != Some(name);
        if is_other_member
            && !found
                .is_some_and(|(_, sources)| sources.get_ref().0.iter().all(SourceTable::is_member))
        {
            return Err(error!(
                "{} needs `{name}`, which is a member of the workspace",
                files::user_display(self.file.document.path())
            )
            .hint(format!(
                "put `{name} = {{ workspace = true }}` in `[tool.uv.sources]`"
            )));
        }
        let Some((file, sources)) = found else {
            return Ok(vec![requirement]);
        };
        let applies = |source: &&SourceTable| source.only_for().is_none_or(|only| only == *part);
        let applying: Vec<_> = sources.get_ref().0.iter().filter(applies).collect();
        let mut lowered = Vec::new();
        for source in &applying {
            let applied = self.apply(&requirement, source, file.folder());
            lowered.push(
                applied.map_err(|error| file.document.error_at(sources.span(), error.summary()))?,
            );
        }
        let elsewhere = marker::any(applying.iter().map(|source| source.marker.0)).negate();
        lowered.push(Requirement {
            marker: requirement.marker.and(elsewhere),
            ..requirement
        });
        lowered.retain(|requirement| !marker::canonical(requirement.marker).is_false());
        Ok(lowered)
    }

    fn apply(
        &self,
        requirement: &Requirement,
        source: &SourceTable,
        folder: &Path,
    ) -> Result<Requirement> {
        let (name, subdirectory) = (&requirement.name, source.subdirectory.clone());
        let base = Requirement {
            marker: requirement.marker.and(source.marker.0),
            location: None,
            written: source.written()?,
            ..requirement.clone()
        };
        let location = match (
            &source.index,
            &source.git,
            &source.url,
            &source.workspace,
            &source.path,
        ) {
            (Some(index), None, None, None, None) => {
                let conflict = self
                    .file
                    .name()
                    .cloned()
                    .zip(source.only_for())
                    .map(|(package, part)| Item { package, part });
                return Ok(Requirement {
                    index: Some(self.index_url(index)?),
                    conflict,
                    ..base
                });
            }
            (None, Some(repository), None, None, path) => {
                let reference = match (
                    source.rev.clone(),
                    source.tag.clone(),
                    source.branch.clone(),
                ) {
                    (None, None, None) => GitReference::DefaultBranch,
                    (Some(revision), None, None) => GitReference::Revision(revision),
                    (None, Some(tag), None) => GitReference::Tag(tag),
                    (None, None, Some(branch)) => GitReference::Branch(branch),
                    _ => bail!("a git source takes only one of `rev`, `tag` and `branch`"),
                };
                let repository = Url::parse(repository.as_str().trim_start_matches("git+"))?;
                let (path, lfs) = (
                    path.clone(),
                    source.lfs.unwrap_or(self.workspace.pyproject.uv.git_lfs),
                );
                Source::Git(Box::new(GitLocation {
                    reference,
                    subdirectory,
                    path,
                    lfs,
                    ..GitLocation::new(repository)
                }))
            }
            (None, None, Some(url), None, None) => Source::Url {
                url: url.to_string(),
                subdirectory,
            },
            (None, None, None, Some(toml::Value::Boolean(true)), None) => {
                self.workspace.member_source(name, self.root)?
            }
            (None, None, None, Some(toml::Value::String(other)), None) => {
                let other = Workspace::discover(&folder.join(other))?;
                let member = other.member(name)?;
                let path = files::relative(member.folder(), self.root);
                tree(
                    path,
                    member.pyproject.is_package(true),
                    source.editable.unwrap_or(true),
                )
            }
            (None, None, None, None, Some(path)) => self.local(source, path, folder)?,
            _ => bail!(
                "a source takes exactly one of `index`, `git`, `url`, `path` and `workspace = true`"
            ),
        };
        Ok(Requirement {
            location: Some(location),
            specifier: VersionSpecifiers::empty(),
            ..base
        })
    }

    fn local(&self, source: &SourceTable, written: &str, folder: &Path) -> Result<Source> {
        let (place, editable) = (
            files::normalize(&folder.join(written)),
            source.editable == Some(true),
        );
        let path = if Path::new(written).is_absolute() {
            files::portable(&place)
        } else {
            // uv spells a folder above as `../`.
            let path = files::relative(&place, self.root);
            if path.ends_with("..") {
                path + "/"
            } else {
                path
            }
        };
        if !requirement::is_tree(&place) {
            return if editable {
                Err(error!("`{written}` is a file, so it cannot be editable"))
            } else {
                Ok(Source::Path(path))
            };
        }
        let declares_package = || {
            Pyproject::read(&place)
                .ok()
                .flatten()
                .is_none_or(|file| file.is_package(true))
        };
        Ok(tree(
            path,
            editable || source.package.unwrap_or_else(declares_package),
            editable,
        ))
    }

    fn index_url(&self, name: &str) -> Result<String> {
        let declared = [self.file, &self.workspace.pyproject]
            .into_iter()
            .find_map(|file| {
                let index = file
                    .uv
                    .index
                    .iter()
                    .find(|index| index.name.as_deref() == Some(name))?;
                Some(index.clone().relative_to(file.folder()))
            });
        let index = declared.context(|| format!("no `[[tool.uv.index]]` is named `{name}`"))??;
        Ok(index.raw_url().as_str().to_owned())
    }
}

fn tree(path: String, is_package: bool, editable: bool) -> Source {
    match (is_package, editable) {
        (false, _) => Source::Virtual(path),
        (true, true) => Source::Editable(path),
        (true, false) => Source::Directory(path),
    }
}
