//! The metadata of packages that come from a place, not from an index: a URL, a repository or a path.

use std::path::Path;
use std::sync::Arc;

use pinwheel_base::{Context, Result, error, files};
use pinwheel_project::lock::{Artifact, Wheel};
use pinwheel_project::pyproject::Pyproject;
use pinwheel_project::{GitLocation, Requirement, Source, Workspace};
use pinwheel_unpack::wheel::WheelReader;
use uv_normalize::PackageName;

use crate::Session;
use crate::build::Tree;
use crate::content::{Content, subdirectory};
use crate::metadata::{self, Metadata};

#[derive(Debug)]
pub(crate) struct Direct {
    /// With its commit, and without credentials.
    pub(crate) source: Source,
    pub(crate) metadata: Arc<Metadata>,
    pub(crate) wheel: Option<Wheel>,
    pub(crate) sdist: Option<Artifact>,
}

impl Session {
    /// The metadata of the project or archive at `source`, whatever its name.
    pub fn describe(&self, source: &Source) -> Result<Arc<Metadata>> {
        Ok(Arc::clone(&self.direct(None, source)?.metadata))
    }

    pub(crate) fn direct(
        &self,
        name: Option<&PackageName>,
        source: &Source,
    ) -> Result<Arc<Direct>> {
        self.direct.get((name.cloned(), source.clone()), || {
            let shown =
                name.map_or_else(|| source.to_string(), |name| format!("`{name}` from {source}"));
            let direct = self.load(name, source).context(|| format!("cannot read {shown}"))?;
            match name {
                Some(name) if *name != direct.metadata.name => {
                    Err(error!("{source} holds `{}`, not `{name}`", direct.metadata.name))
                }
                _ => Ok(Arc::new(direct)),
            }
        })
    }

    fn load(&self, name: Option<&PackageName>, source: &Source) -> Result<Direct> {
        let is_stale = match name {
            Some(name) => self.refresh.covers(name) || !self.kept()?(name),
            None => self.refresh.all || self.settings.upgrade == Some(true),
        };
        let (source, content) = self.content(source, None, is_stale)?;
        let stated = name.and_then(|name| self.stated(name, None));
        let stated = stated
            .and_then(|entry| Some(Metadata::stated(entry, entry.version.as_ref()?, &self.root)))
            .transpose()?;
        let (mut wheel, mut sdist) = (None, None);
        let metadata = match content {
            Content::Archive { path, name: filename, sha256 } => {
                let mut artifact =
                    Artifact { hash: Some(sha256.to_string()), ..Artifact::default() };
                if filename.ends_with(".whl") {
                    if let Source::Url { url, .. } = &source {
                        artifact.url = Some(url.clone());
                    }
                    wheel = Some(Wheel { filename: filename.parse()?, artifact });
                    Metadata::parse(&WheelReader::open(&path)?.metadata()?, &self.root)?
                } else {
                    sdist = Some(artifact);
                    stated.clone().map_or_else(
                        || {
                            self.source_metadata(
                                name,
                                &self.unpack_source(&path, &sha256, subdirectory(&source))?,
                            )
                        },
                        Ok,
                    )?
                }
            }
            Content::Tree(tree) => {
                stated.clone().map_or_else(|| self.tree_metadata(name, &tree, &source), Ok)?
            }
        };
        let metadata = match self.stated(&metadata.name, Some(&metadata.version)) {
            Some(entry) => Metadata::stated(entry, &metadata.version, &self.root)?,
            None => metadata,
        };
        Ok(Direct { source, metadata: Arc::new(metadata), wheel, sdist })
    }

    /// The metadata of an unpacked source distribution, whose `tool.uv.sources` do not count.
    pub(crate) fn source_metadata(
        &self,
        name: Option<&PackageName>,
        tree: &Tree,
    ) -> Result<Metadata> {
        if let Some(mut file) = Pyproject::read(&tree.folder).ok().flatten().filter(is_static) {
            file.uv = Default::default();
            if let Ok(metadata) = self.declared(&Workspace::alone(file.clone())?, &file) {
                return Ok(Metadata { groups: Default::default(), ..metadata });
            }
        }
        let listed = std::fs::read(tree.folder.join("PKG-INFO"))
            .map(|bytes| metadata::essentials(&String::from_utf8_lossy(&bytes)));
        match listed.ok().filter(|text| metadata::is_static(text)) {
            Some(text) => Metadata::from_essentials(&text, &self.root),
            None => Metadata::from_essentials(&self.build_metadata(name, tree)?, &self.root),
        }
    }

    fn declared(&self, workspace: &Workspace, file: &Pyproject) -> Result<Metadata> {
        let project = file.project.as_ref().context(|| "there is no `[project]` table")?;
        let declared = workspace.declared(file, &self.root)?;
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
        tree: &Tree,
        source: &Source,
    ) -> Result<Metadata> {
        // A member's file may be an edit that is not saved yet.
        let member = self
            .workspace
            .as_ref()
            .zip(name)
            .and_then(|(workspace, name)| workspace.members.get(name));
        let file = match member.filter(|member| member.folder() == tree.folder) {
            Some(member) => Some(member.pyproject.clone()),
            None => Pyproject::read(&tree.folder)?,
        };
        let Some(file) = file.filter(|file| file.project.is_some()) else {
            return Ok(Metadata { has_dynamic_version: true, ..self.source_metadata(name, tree)? });
        };
        let workspace = self.workspace_of(&file, tree.top.as_deref())?;
        let mut metadata = if is_static(&file) {
            self.declared(&workspace, &file)?
        } else {
            let built =
                Metadata::from_essentials(&self.build_metadata(file.name(), tree)?, &self.root)?;
            let declared = workspace.declared(&file, &self.root)?;
            let (requirements, extras) = match declared.is_dynamic {
                true => {
                    (workspace.with_sources(&file, &self.root, built.requirements)?, built.extras)
                }
                false => (declared.requirements, declared.extras),
            };
            let has_dynamic_version = file.project.iter().any(|project| project.version.is_none());
            Metadata { requirements, extras, groups: declared.groups, has_dynamic_version, ..built }
        };
        if let (Source::Git(location), Some(checkout)) = (source, &tree.top) {
            metadata
                .requirements
                .iter_mut()
                .for_each(|requirement| self.keep_in_repository(requirement, location, checkout));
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
        if let Some(workspace) = self.workspace.as_ref().filter(is_member) {
            return Ok(Arc::clone(workspace));
        }
        let found = if file.uv.managed == Some(false) {
            None
        } else {
            Workspace::discover_optional(file.folder(), boundary)?
        };
        let mut workspace = found.map_or_else(|| Workspace::alone(file.clone()), Ok)?;
        workspace.pyproject.uv.no_sources |= self.settings.no_sources == Some(true);
        Ok(Arc::new(workspace))
    }

    /// A path that a project in a repository names is a place in that repository.
    fn keep_in_repository(
        &self,
        requirement: &mut Requirement,
        repository: &GitLocation,
        checkout: &Path,
    ) {
        let Some(source) = requirement.location.as_ref().map(|source| source.anchored(&self.root))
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
            let (subdirectory, path) =
                if source.tree().is_some() { (inner, None) } else { (None, inner) };
            requirement.location = Some(Source::Git(Box::new(GitLocation {
                subdirectory,
                path,
                ..repository.clone()
            })));
        }
    }
}

fn is_static(file: &Pyproject) -> bool {
    let fields = ["version", "dependencies", "optional-dependencies", "requires-python"];
    // Poetry may keep the dependencies in its own table, without calling them dynamic.
    let is_poetry = file.document.text().contains("[tool.poetry.dependencies]");
    file.project.as_ref().is_some_and(|project| {
        !(fields.iter().any(|field| project.is_dynamic(field))
            || is_poetry && project.dependencies.is_empty())
    })
}
