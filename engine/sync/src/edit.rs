//! Adding and removing a project's requirements. Nothing is saved until the result has resolved.

use std::path::Path;
use std::sync::Arc;

use pinwheel_base::{Document, Result, files};
use pinwheel_project::edit::{Editor, source_entry};
use pinwheel_project::pyproject::Pyproject;
use pinwheel_project::{Lock, Part, Requirement, Source, Workspace};
use pinwheel_resolve::Session;
use pinwheel_resolve::locking::Mode;
use uv_distribution_types::Index;
use uv_normalize::PackageName;
use uv_pep440::{Version, VersionSpecifier, VersionSpecifiers};

/// The range that a requirement without one gets, from the version that it resolved to.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum AddBounds {
    #[default]
    Lower,
    Major,
    Minor,
    Exact,
}

impl AddBounds {
    fn around(self, version: &Version) -> VersionSpecifiers {
        let (version, release) = (version.clone().without_local(), version.release().to_vec());
        // Below 1.0, the first number that is not zero counts as the major one.
        let major = release.iter().position(|&number| number != 0).unwrap_or(0);
        let below = |place: usize| {
            let numbers = (0..release.len().max(place + 1)).map(|index| match index.cmp(&place) {
                std::cmp::Ordering::Greater => 0,
                order => {
                    release.get(index).copied().unwrap_or(0).saturating_add(order.is_eq().into())
                }
            });
            VersionSpecifier::less_than_version(Version::new(numbers))
        };
        let lowest = VersionSpecifier::greater_than_equal_version(version.clone());
        match self {
            Self::Lower => lowest.into(),
            Self::Major => VersionSpecifiers::from_iter([lowest, below(major)]),
            Self::Minor => VersionSpecifiers::from_iter([lowest, below(major + 1)]),
            Self::Exact => VersionSpecifier::equals_version(version).into(),
        }
    }
}

/// An edit of one `pyproject.toml` of a workspace.
pub struct ProjectEdit {
    workspace: Arc<Workspace>,
    original: Pyproject,
    editor: Editor,
    part: Part,
    /// Those that get their range from the resolution.
    unbounded: Vec<Requirement>,
}

/// The files as they were.
pub struct Undo(Vec<(std::path::PathBuf, Option<Document>)>);

impl Undo {
    pub fn run(self) -> Result<()> {
        self.0.into_iter().try_for_each(|(path, document)| {
            document.map_or_else(|| Ok(files::remove(&path)?), |document| document.save())
        })
    }
}

impl ProjectEdit {
    pub fn new(
        workspace: Arc<Workspace>,
        member: Option<&PackageName>,
        part: Part,
    ) -> Result<Self> {
        let member =
            member.or(workspace.current.as_ref()).map(|name| workspace.member(name)).transpose()?;
        let original = member.map_or(&workspace.pyproject, |member| &member.pyproject).clone();
        Ok(Self {
            editor: Editor::new(&original)?,
            workspace,
            original,
            part,
            unbounded: Vec::new(),
        })
    }

    /// With `is_raw`, the requirement is written as it is: with no range added, and no source.
    pub fn add(
        &mut self,
        mut requirement: Requirement,
        index: Option<&str>,
        is_raw: bool,
    ) -> Result<()> {
        let (root, folder) = (self.workspace.root(), self.original.folder());
        if self.original.name() == Some(&requirement.name) && self.part == Part::Package {
            return Err(pinwheel_base::error!("`{}` is the project itself", requirement.name)
                .hint("if you mean another package of that name, rename the project"));
        }
        let from_here = |path: &str| {
            if Path::new(path).is_absolute() {
                path.to_owned()
            } else {
                files::relative(&files::normalize(&root.join(path)), folder)
            }
        };
        let is_member = self.workspace.members.contains_key(&requirement.name)
            && self.original.name() != Some(&requirement.name);
        let source = match (&requirement.location, index) {
            _ if is_raw => None,
            _ if is_member => Some([("workspace", true)].into_iter().collect()),
            (Some(location), _) => Some(source_entry(&location.map_path(from_here))),
            (None, index) => index.map(|index| [("index", index)].into_iter().collect()),
        };
        if source.is_some() {
            requirement.location = None;
            self.editor.set_source(&requirement.name, source)?;
        }
        let written = self.editor.add(&self.part, requirement, root)?;
        self.unbounded.extend(Some(written).filter(|written| {
            !is_raw && written.specifier.is_empty() && written.location.is_none()
        }));
        Ok(())
    }

    pub fn add_index(&mut self, index: &Index, session: &Session) -> Result<()> {
        let place = pinwheel_resolve::index::registry(&index.url, session.root())
            .map_path(|path| files::relative(&session.root().join(path), self.original.folder()));
        self.editor.add_index(index.name.as_deref(), &place.key_and_value().1, index.default)
    }

    pub fn remove(&mut self, name: &PackageName) -> Result<()> {
        self.editor.remove(&self.part, name)
    }

    /// Resolves, unless `mode` is frozen, and saves both files. `session` enters the new workspace.
    pub fn save(
        mut self,
        session: &mut Session,
        mode: Mode,
        bounds: AddBounds,
    ) -> Result<(Arc<Workspace>, Option<Lock>, Undo)> {
        let (start, path) = (self.original.folder().to_owned(), self.workspace.lock_path());
        let document = Document::read_optional(&path)?;
        let undo = Undo(vec![
            (start.clone(), Some(self.original.document.clone())),
            (path, document.clone()),
        ]);
        let mut workspace =
            session.enter(self.workspace.with_edit(&self.editor.result()?), &start)?;
        if mode == Mode::Frozen {
            return self.editor.result()?.document.save().map(|()| (workspace, None, undo));
        }
        let old = document.as_ref().map(Lock::parse).transpose()?;
        let mut lock = session.locker().resolve(&workspace, old.as_ref())?;
        for requirement in &self.unbounded {
            let from_index = lock.packages[lock.named(&requirement.name)]
                .iter()
                .filter(|package| matches!(package.id.source, Source::Registry(_)));
            if let Some(lowest) = from_index.filter_map(|package| package.id.version.as_ref()).min()
            {
                self.editor.add(
                    &self.part,
                    Requirement { specifier: bounds.around(lowest), ..requirement.clone() },
                    session.root(),
                )?;
            }
        }
        let edited = self.editor.result()?;
        if !self.unbounded.is_empty() {
            workspace = session.enter(self.workspace.with_edit(&edited), &start)?;
            lock = session.locker().resolve(&workspace, Some(&lock))?;
        }
        pinwheel_resolve::locking::save_lock(&workspace, document, old, &lock, mode)?;
        match edited.document.save() {
            Ok(()) => Ok((workspace, Some(lock), undo)),
            Err(error) => {
                drop(Undo(undo.0.into_iter().skip(1).collect()).run());
                Err(error)
            }
        }
    }
}
