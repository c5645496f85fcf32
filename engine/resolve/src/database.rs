//! The metadata of distributions, from the cheapest place that has it: the user's settings, a
//! wheel, a static `pyproject.toml` or `PKG-INFO`, and last a build.

use pinwheel_project::pyproject::Project;
use std::path::Path;
use std::sync::Arc;

use pinwheel_base::{Context, Memo, Result, error, files};
use pinwheel_project::lock::{Artifact, Wheel};
use pinwheel_project::pyproject::Pyproject;
use pinwheel_project::settings::{Settings, StaticMetadata};
use pinwheel_project::{GitLocation, Requirement, Source, Workspace};
use pinwheel_solver::{DirectDist, Metadata, MetadataResponse, RegistryDist, metadata};
use pinwheel_unpack::wheel::WheelReader;
use uv_normalize::PackageName;
use uv_pep440::Version;

use crate::build::Builder;
use crate::index::IndexClient;
use crate::source_tree::SourceTree;
use crate::sources::{Content, SourceFetcher, subdirectory};
use crate::upgrade::{Refresh, Upgrade};

/// What has been read so far, by the expected name and the source.
pub(crate) type DirectDists = Memo<(Option<PackageName>, Source), Result<Arc<DirectDist>>>;

#[derive(Clone, Copy)]
pub struct DistributionDatabase<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) refresh: &'a Refresh,
    pub(crate) root: &'a Path,
    pub(crate) workspace: Option<&'a Arc<Workspace>>,
    pub(crate) direct: &'a DirectDists,
    pub(crate) indexes: IndexClient<'a>,
    pub(crate) sources: SourceFetcher<'a>,
    pub(crate) builder: Builder<'a>,
}

impl DistributionDatabase<'_> {
    /// The metadata of a version on an index.
    pub(crate) fn registry_metadata(&self, dist: &RegistryDist<'_>) -> Result<MetadataResponse> {
        let RegistryDist { name, version, .. } = *dist;
        let metadata = if let Some(entry) = self.stated(name, Some(version)) {
            Ok(Metadata::stated(entry, version, self.root)?)
        } else if let Some(wheel) = dist.wheel {
            let text = self.indexes.wheel_metadata(name, wheel)?;
            text.and_then(|text| Metadata::from_essentials(&text, self.root))
        } else {
            Ok(self.sdist_metadata(dist)?)
        };
        Ok(
            match metadata.and_then(|metadata| metadata.matching(name, version)) {
                Ok(metadata) => MetadataResponse::Found(Arc::new(metadata)),
                Err(error) => MetadataResponse::Unusable(error),
            },
        )
    }

    fn sdist_metadata(&self, dist: &RegistryDist<'_>) -> Result<Metadata> {
        let sdist = dist.sdist.context(|| "it has no file")?;
        if let Some(allowed) = dist.hashes {
            let source = Source::Url {
                url: sdist.url.clone(),
                subdirectory: None,
            };
            self.sources.checksum(&source, allowed)?;
        }
        let archive = self
            .sources
            .download(&sdist.url, sdist.digest()?.as_ref(), false)?;
        self.source_metadata(Some(dist.name), &self.sources.unpack_source(&archive, "")?)
    }

    /// The entry of `dependency-metadata` for this version, or for any version if `version` is
    /// `None`.
    fn stated(&self, name: &PackageName, version: Option<&Version>) -> Option<&StaticMetadata> {
        let entries = self
            .settings
            .dependency_metadata
            .iter()
            .filter(|entry| entry.name == *name);
        let exact = entries.clone().find(|entry| {
            entry.version.is_some()
                && version.is_none_or(|version| entry.version.as_ref() == Some(version))
        });
        exact.or_else(|| entries.clone().find(|entry| entry.version.is_none()))
    }

    /// The metadata of the project or archive at `source`, whatever its name.
    pub fn metadata_at(&self, source: &Source) -> Result<Arc<Metadata>> {
        Ok(Arc::clone(&self.direct(None, source)?.metadata))
    }

    /// As [`Self::metadata_at`], for a project of which only the requirements are wanted. So a
    /// dynamic version alone causes no build, and reads as 0.
    pub fn requirements_at(&self, folder: &Path) -> Result<Arc<Metadata>> {
        if let Some(mut file) = Pyproject::read(folder)?
            && let Some(project) = file
                .project
                .as_mut()
                .filter(|project| project.is_dynamic("version"))
        {
            project.dynamic.retain(|field| field != "version");
            project.version = Some(Version::new([0]));
            if is_static(&file) {
                let metadata = self.declared(&*self.workspace_of(&file, None)?, &file)?;
                return Ok(Arc::new(Metadata {
                    has_dynamic_version: true,
                    ..metadata
                }));
            }
        }
        self.metadata_at(&Source::Directory(files::relative(folder, self.root)))
    }

    /// The package at a URL, a repository or a path. It must have `name`, if one is given.
    pub(crate) fn direct(
        &self,
        name: Option<&PackageName>,
        source: &Source,
    ) -> Result<Arc<DirectDist>> {
        self.direct.get((name.cloned(), source.clone()), || {
            let shown = name.map_or_else(
                || source.to_string(),
                |name| format!("`{name}` from {source}"),
            );
            let direct = self
                .load(name, source)
                .context(|| format!("cannot read {shown}"))?;
            match name {
                Some(name) if *name != direct.metadata.name => Err(error!(
                    "{source} holds `{}`, not `{name}`",
                    direct.metadata.name
                )),
                _ => Ok(Arc::new(direct)),
            }
        })
    }

    fn load(&self, name: Option<&PackageName>, source: &Source) -> Result<DirectDist> {
        let is_stale = match name {
            Some(name) => {
                self.refresh.covers(name) || Upgrade::new(self.settings, self.root)?.covers(name)
            }
            None => self.refresh.all || self.settings.upgrade == Some(true),
        };
        let (source, content) = self.sources.content(source, None, is_stale)?;
        let entry = name.and_then(|name| self.stated(name, None));
        let stated = entry
            .and_then(|entry| Some(Metadata::stated(entry, entry.version.as_ref()?, self.root)))
            .transpose()?;
        let (mut wheel, mut sdist) = (None, None);
        let metadata = match (content, stated) {
            (Content::Archive(archive), stated) => {
                let mut artifact = Artifact {
                    hash: Some(archive.sha256.to_string()),
                    ..Artifact::default()
                };
                if archive.name.ends_with(".whl") {
                    if let Source::Url { url, .. } = &source {
                        artifact.url = Some(url.clone());
                    }
                    wheel = Some(Wheel {
                        filename: archive.name.parse()?,
                        artifact,
                    });
                    Metadata::parse(&WheelReader::open(&archive.path)?.metadata()?, self.root)?
                } else {
                    sdist = Some(artifact);
                    match stated {
                        Some(stated) => stated,
                        None => {
                            let tree = self
                                .sources
                                .unpack_source(&archive, subdirectory(&source))?;
                            self.source_metadata(name, &tree)?
                        }
                    }
                }
            }
            (Content::Tree(_), Some(stated)) => stated,
            (Content::Tree(tree), None) => self.tree_metadata(name, &tree, &source)?,
        };
        let metadata = match self.stated(&metadata.name, Some(&metadata.version)) {
            Some(entry) => Metadata::stated(entry, &metadata.version, self.root)?,
            None => metadata,
        };
        Ok(DirectDist {
            source,
            metadata: Arc::new(metadata),
            wheel,
            sdist,
        })
    }

    /// The metadata of an unpacked source distribution, whose `tool.uv.sources` do not count.
    fn source_metadata(&self, name: Option<&PackageName>, tree: &SourceTree) -> Result<Metadata> {
        if let Some(mut file) = Pyproject::read(&tree.folder)
            .ok()
            .flatten()
            .filter(is_static)
        {
            file.uv = Default::default();
            if let Ok(metadata) = self.declared(&Workspace::alone(file.clone())?, &file) {
                return Ok(Metadata {
                    groups: Default::default(),
                    ..metadata
                });
            }
        }
        let listed = std::fs::read(tree.folder.join("PKG-INFO"))
            .map(|bytes| metadata::essentials(&String::from_utf8_lossy(&bytes)));
        match listed.ok().filter(|text| metadata::is_static(text)) {
            Some(text) => Metadata::from_essentials(&text, self.root),
            None => Metadata::from_essentials(&self.builder.metadata(name, tree)?, self.root),
        }
    }

    fn declared(&self, workspace: &Workspace, file: &Pyproject) -> Result<Metadata> {
        let project = file
            .project
            .as_ref()
            .context(|| "there is no `[project]` table")?;
        let declared = workspace.declared(file, self.root)?;
        Ok(Metadata {
            name: project.name.clone(),
            version: project
                .version
                .clone()
                .context(|| "`project.version` is neither set nor dynamic")?,
            requires_python: project.requires_python.clone(),
            requirements: declared.requirements,
            extras: declared.extras,
            groups: declared.groups,
            has_dynamic_version: false,
        })
    }

    fn tree_metadata(
        &self,
        name: Option<&PackageName>,
        tree: &SourceTree,
        source: &Source,
    ) -> Result<Metadata> {
        // `add` resolves with an edit that is not saved yet, so a member is not read from disk.
        let member = self
            .workspace
            .zip(name)
            .and_then(|(workspace, name)| workspace.members.get(name));
        let file = match member.filter(|member| member.folder() == tree.folder) {
            Some(member) => Some(member.pyproject.clone()),
            None => Pyproject::read(&tree.folder)?,
        };
        let Some(file) = file.filter(|file| file.project.is_some()) else {
            return Ok(Metadata {
                has_dynamic_version: true,
                ..self.source_metadata(name, tree)?
            });
        };
        let workspace = self.workspace_of(&file, tree.top.as_deref())?;
        let mut metadata = if is_static(&file) {
            self.declared(&workspace, &file)?
        } else {
            let built =
                Metadata::from_essentials(&self.builder.metadata(file.name(), tree)?, self.root)?;
            let declared = workspace.declared(&file, self.root)?;
            let (requirements, extras) = match declared.is_dynamic || has_poetry_dependencies(&file)
            {
                true => (
                    workspace.with_sources(&file, self.root, built.requirements)?,
                    built.extras,
                ),
                false => (declared.requirements, declared.extras),
            };
            let has_dynamic_version = file.project.iter().any(|project| project.version.is_none());
            Metadata {
                requirements,
                extras,
                groups: declared.groups,
                has_dynamic_version,
                ..built
            }
        };
        if let (Source::Git(location), Some(checkout)) = (source, &tree.top) {
            metadata
                .requirements
                .iter_mut()
                .for_each(|requirement| self.rebase_on_repository(requirement, location, checkout));
        }
        Ok(metadata)
    }

    /// The workspace whose sources apply to `file`.
    fn workspace_of(&self, file: &Pyproject, boundary: Option<&Path>) -> Result<Arc<Workspace>> {
        let is_member = |workspace: &&Arc<Workspace>| {
            file.name()
                .and_then(|name| workspace.members.get(name))
                .is_some_and(|member| member.folder() == file.folder())
        };
        if let Some(workspace) = self.workspace.filter(is_member) {
            return Ok(Arc::clone(workspace));
        }
        let found = if file.uv.managed == Some(false) {
            None
        } else {
            Workspace::discover_optional(file.folder(), boundary)?
        };
        let mut workspace = found.map_or_else(|| Workspace::alone(file.clone()), Ok)?;
        workspace.pyproject.uv.configure(self.settings);
        Ok(Arc::new(workspace))
    }

    /// Turns a path dependency of a project in git into a dependency on that same repository.
    fn rebase_on_repository(
        &self,
        requirement: &mut Requirement,
        repository: &GitLocation,
        checkout: &Path,
    ) {
        let Some(source) = requirement
            .location
            .as_ref()
            .map(|source| source.to_absolute(self.root))
        else {
            return;
        };
        let (Source::Path(path)
        | Source::Directory(path)
        | Source::Editable(path)
        | Source::Virtual(path)) = &source
        else {
            return;
        };
        if let Ok(inner) = Path::new(path).strip_prefix(checkout) {
            let inner = Some(files::portable(inner)).filter(|inner| inner != ".");
            let (subdirectory, path) = if source.tree().is_some() {
                (inner, None)
            } else {
                (None, inner)
            };
            requirement.location = Some(Source::Git(Box::new(GitLocation {
                subdirectory,
                path,
                ..repository.clone()
            })));
        }
    }
}

fn is_static(file: &Pyproject) -> bool {
    let fields = [
        "version",
        "dependencies",
        "optional-dependencies",
        "requires-python",
    ];
    let has_static_fields =
        |project: &Project| !fields.iter().any(|field| project.is_dynamic(field));
    file.project.as_ref().is_some_and(has_static_fields) && !has_poetry_dependencies(file)
}

/// Poetry may keep the dependencies in its own table, without calling them dynamic.
pub(crate) fn has_poetry_dependencies(file: &Pyproject) -> bool {
    file.project
        .as_ref()
        .is_some_and(|project| project.dependencies.is_empty())
        && file.document.text().contains("[tool.poetry.dependencies]")
}
