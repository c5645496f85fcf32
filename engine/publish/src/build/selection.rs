//! What there is to build, and with which interpreter.

use std::fmt;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, bail, error, files, report};
use pinwheel_project::Workspace;
use pinwheel_project::pyproject::{FILE_NAME, Pyproject};
use pinwheel_resolve::Session;
use uv_distribution_filename::{SourceDistExtension, SourceDistFilename};
use uv_normalize::PackageName;
use uv_pep440::Version;

const NEEDS_PACKAGE: &str = "remove `package = false` from the member's `[tool.uv]`";

/// A project's folder, or a source distribution.
pub(super) struct Source {
    pub(super) path: PathBuf,
    pub(super) is_archive: bool,
    /// These two are `None` where only a build can tell.
    pub(super) name: Option<PackageName>,
    pub(super) version: Option<Version>,
}

impl Source {
    fn at(path: PathBuf) -> Result<Self> {
        if path.is_file() {
            return Self::archive(path);
        }
        let shown = files::user_display(&path);
        let pyproject = Pyproject::read(&path)?;
        let is_only_root = |file: &Pyproject| {
            file.uv.workspace.is_some() && file.project.is_none() && file.build_system.is_none()
        };
        match (&pyproject, path.join("setup.py").exists()) {
            (None, false) => Err(error!("{shown} has no {FILE_NAME} and no setup.py")
                .hint("name the project's folder, or pass `--package`")),
            (Some(file), false) if is_only_root(file) => {
                Err(error!("the workspace's root {shown} is not a project")
                    .hint("pass `--package NAME` or `--all-packages`"))
            }
            _ => Ok(Self::folder(&path, pyproject.as_ref())),
        }
    }

    fn folder(path: &Path, pyproject: Option<&Pyproject>) -> Self {
        let project = pyproject.and_then(|file| file.project.as_ref());
        Self {
            path: path.to_owned(),
            is_archive: false,
            name: project.map(|project| project.name.clone()),
            version: project.and_then(|project| project.version.clone()),
        }
    }

    fn archive(path: PathBuf) -> Result<Self> {
        if SourceDistExtension::from_path(&path).is_err() {
            let shown = files::user_display(&path);
            return Err(error!("{shown} is not a source distribution")
                .hint("name a project's folder, or an archive such as NAME-VERSION.tar.gz"));
        }
        let file_name = path.file_name().unwrap_or_default().to_string_lossy();
        let parsed = SourceDistFilename::parsed_normalized_filename(&file_name).ok();
        let (name, version) = parsed.map(|parsed| (parsed.name, parsed.version)).unzip();
        Ok(Self {
            path,
            is_archive: true,
            name,
            version,
        })
    }

    /// The project's folder, or the one that the archive lies in.
    pub(super) fn location(&self) -> &Path {
        let parent = self.path.parent().filter(|_| self.is_archive);
        parent.unwrap_or(&self.path)
    }
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) if !self.is_archive => write!(formatter, "`{name}`"),
            _ => formatter.write_str(&files::user_display(&self.path)),
        }
    }
}

/// The sources to build, of which there is at least one.
pub struct Selection {
    pub(super) sources: Vec<Source>,
    pub(super) workspace: Option<Workspace>,
}

impl Selection {
    /// The folder or the source distribution at `path`.
    pub fn at(path: &Path) -> Result<Self> {
        let source = Source::at(existing(path)?)?;
        // A back end needs no workspace, so a project that Pinwheel cannot manage is still built.
        let found = Workspace::discover_optional(source.location(), None).unwrap_or_else(|error| {
            report::warn(error.within("building without a workspace"));
            None
        });
        Ok(Self {
            sources: vec![source],
            workspace: found.filter(Workspace::is_lockable),
        })
    }

    /// The member `name` of the workspace around `path`, or with `None` all that are packages.
    pub fn members(path: &Path, name: Option<&PackageName>) -> Result<Self> {
        let path = existing(path)?;
        if path.is_file() {
            bail!("`--package` and `--all-packages` need a workspace's folder, not a file");
        }
        let workspace = Workspace::discover(&path).context(|| "cannot find the workspace")?;
        let members = match name {
            Some(name) => vec![workspace.member(name)?],
            None => workspace.members.values().collect(),
        };
        let sources: Vec<_> = members
            .into_iter()
            .filter(|member| member.pyproject.is_package(true))
            .map(|member| Source::folder(member.folder(), Some(&member.pyproject)))
            .collect();
        match (sources.is_empty(), name) {
            (true, Some(name)) => Err(error!("`{name}` is not a package").hint(NEEDS_PACKAGE)),
            (true, None) => Err(error!("the workspace has no package").hint(NEEDS_PACKAGE)),
            (false, _) => Ok(Self {
                sources,
                workspace: Some(workspace),
            }),
        }
    }

    /// Gives `session` the workspace, and the interpreter that `source` asks for.
    pub(super) fn enter(&self, source: &Source, session: &mut Session) -> Result<()> {
        let folder = source.location();
        if let Some(workspace) = &self.workspace {
            session.enter(workspace.clone(), folder)?;
        }
        let search = session.search_mut();
        if self.workspace.is_none() {
            search.first = folder.ancestors().map(|up| up.join(".venv")).collect();
            search.read_version_file(Some(folder), None)?;
        }
        // The project's code does not run in a build, so a request goes over `requires-python`.
        if search.request.is_some() {
            search.required = None;
        }
        Ok(())
    }
}

fn existing(path: &Path) -> Result<PathBuf> {
    if !path.exists() {
        bail!("{} does not exist", files::user_display(path));
    }
    files::absolute(path)
}
