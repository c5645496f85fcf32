//! Adding and removing a project's requirements. Nothing is saved until the result has resolved.

use itertools::Itertools;
use pinwheel_base::error;
use pinwheel_project::GitReference;
use pinwheel_project::requirements_file::Entry;
use pinwheel_project::settings::AddBounds;
use std::path::Path;
use std::sync::Arc;
use toml_edit::InlineTable;
use uv_distribution_types::IndexUrl;
use uv_normalize::ExtraName;
use uv_pep508::MarkerTree;

use pinwheel_base::{Document, Result, files, report};
use pinwheel_project::edit::{Editor, source_entry};
use pinwheel_project::pyproject::Pyproject;
use pinwheel_project::{Lock, Part, Requirement, Source, Workspace};
use pinwheel_resolve::Session;
use pinwheel_resolve::locking::Mode;
use uv_distribution_types::Index;
use uv_normalize::PackageName;
use uv_pep440::{Version, VersionSpecifier, VersionSpecifiers};

fn bounds_around(bounds: AddBounds, version: &Version) -> VersionSpecifiers {
    let (version, release) = (version.clone().without_local(), version.release().to_vec());
    // Below 1.0, the first number that is not zero counts as the major one.
    let major = release.iter().position(|&number| number != 0).unwrap_or(0);
    let below = |place: usize| {
        let numbers = (0..release.len().max(place + 1)).map(|index| match index.cmp(&place) {
            std::cmp::Ordering::Greater => 0,
            order => release
                .get(index)
                .copied()
                .unwrap_or(0)
                .saturating_add(order.is_eq().into()),
        });
        VersionSpecifier::less_than_version(Version::new(numbers))
    };
    let lowest = VersionSpecifier::greater_than_equal_version(version.clone());
    match bounds {
        AddBounds::Lower => lowest.into(),
        AddBounds::Major => VersionSpecifiers::from_iter([lowest, below(major)]),
        AddBounds::Minor => VersionSpecifiers::from_iter([lowest, below(major + 1)]),
        AddBounds::Exact => VersionSpecifier::equals_version(version).into(),
    }
}

/// How `add` writes its requirements.
#[derive(Debug, Clone, Default)]
pub struct AddOptions {
    /// As they are: with no range added, and no source.
    pub is_raw: bool,
    pub extras: Vec<ExtraName>,
    pub marker: MarkerTree,
    pub editable: Option<bool>,
    pub not_editable: Vec<PackageName>,
    /// Whether a folder becomes a member. By default it does if it lies inside the workspace.
    pub as_member: Option<bool>,
    pub reference: Option<GitReference>,
    pub lfs: bool,
    /// They are declared in the file. A single one with a name becomes the packages' source.
    pub indexes: Vec<Index>,
    /// They hold for this one resolution.
    pub constraints: Vec<Requirement>,
    /// Whether `dev` may mean `tool.uv.dev-dependencies`, as `--dev` does.
    pub follows_legacy: bool,
}

/// An edit of one `pyproject.toml` of a workspace.
pub struct ProjectEdit {
    workspace: Arc<Workspace>,
    original: Pyproject,
    editor: Editor,
    part: Part,
    /// The root's edit, if that is another file and gains members.
    root_editor: Option<Editor>,
    new_members: Vec<Pyproject>,
    options: AddOptions,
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
        let member = member
            .or(workspace.current.as_ref())
            .map(|name| workspace.member(name))
            .transpose()?;
        let original = member
            .map_or(&workspace.pyproject, |member| &member.pyproject)
            .clone();
        Ok(Self {
            editor: Editor::new(&original)?,
            workspace,
            original,
            part,
            root_editor: None,
            new_members: Vec::new(),
            options: AddOptions::default(),
            unbounded: Vec::new(),
        })
    }

    pub fn add_all(
        &mut self,
        session: &Session,
        entries: Vec<Entry>,
        options: AddOptions,
    ) -> Result<()> {
        options
            .indexes
            .iter()
            .rev()
            .try_for_each(|index| self.add_index(index, session))?;
        self.options = options;
        if entries.is_empty() && self.part != Part::Package {
            self.editor.ensure(&self.part)?;
        }
        for entry in entries {
            let requirement = crate::named(&self.with_options(entry)?, session)?;
            self.add(requirement)?;
        }
        Ok(())
    }

    fn with_options(&self, mut entry: Entry) -> Result<Entry> {
        let AddOptions {
            reference,
            lfs,
            extras,
            marker,
            ..
        } = &self.options;
        let requirement = &mut entry.requirement;
        if let Some(Source::Git(git)) = &mut requirement.location {
            git.reference = reference.clone().unwrap_or(git.reference.clone());
            git.lfs |= lfs;
        } else if reference.is_some() || *lfs {
            return Err(error!(
                "`--rev`, `--tag`, `--branch` and `--lfs` are for git sources"
            ));
        }
        requirement.extras = requirement
            .extras
            .iter()
            .chain(extras)
            .sorted()
            .dedup()
            .cloned()
            .collect();
        requirement.marker = requirement.marker.and(*marker);
        Ok(entry)
    }

    /// Makes the project in `folder` a member if it should be one, and says whether it is.
    fn adopt(&mut self, folder: &Path) -> Result<bool> {
        let root = self.workspace.root();
        let is_inside = folder.starts_with(root) && !self.workspace.excludes(folder)?;
        if self.workspace.is_script() || !self.options.as_member.unwrap_or(is_inside) {
            return Ok(false);
        }
        let Some(file) = Pyproject::read(folder)?
            .filter(|file| file.project.is_some() && file.uv.workspace.is_none())
        else {
            return Ok(false);
        };
        if !self.workspace.includes(folder)?
            && self.new_members.iter().all(|new| new.folder() != folder)
        {
            let editor = match &mut self.root_editor {
                _ if self.original.folder() == root => &mut self.editor,
                Some(editor) => editor,
                none => none.insert(Editor::new(&self.workspace.pyproject)?),
            };
            editor.add_member(&files::relative(folder, root))?;
        }
        self.new_members.push(file);
        Ok(true)
    }

    /// The entry of `tool.uv.sources` for `requirement`, if it needs one.
    fn source_for(&mut self, requirement: &Requirement) -> Result<Option<InlineTable>> {
        let (name, root) = (&requirement.name, self.workspace.root().to_owned());
        let editable = if self.options.not_editable.contains(name) {
            Some(false)
        } else {
            self.options.editable
        };
        let folder = requirement
            .location
            .as_ref()
            .and_then(Source::tree)
            .map(|path| files::normalize(&root.join(path)));
        let is_member = match &folder {
            _ if self.workspace.members.contains_key(name) => true,
            Some(folder) => self.adopt(folder)?,
            None => false,
        };
        if editable == Some(true) && !is_member && folder.is_none() {
            return Err(error!("`{name}` is not a folder, so it cannot be editable"));
        }
        let from_here = |path: &str| match Path::new(path).is_absolute() {
            true => path.to_owned(),
            false => files::relative(&files::normalize(&root.join(path)), self.original.folder()),
        };
        let mut source: InlineTable = match (&requirement.location, &self.options.indexes[..]) {
            _ if is_member => [("workspace", true)].into_iter().collect(),
            (Some(location), _) => source_entry(&location.map_path(from_here)),
            (
                None,
                [
                    Index {
                        name: Some(index),
                        default: false,
                        ..
                    },
                ],
            ) => [("index", &**index)].into_iter().collect(),
            (None, _) => return Ok(None),
        };
        if let (Some(editable), true) = (editable, is_member || folder.is_some()) {
            source.insert("editable", editable.into());
        }
        Ok(Some(source))
    }

    fn add(&mut self, mut requirement: Requirement) -> Result<()> {
        if self.original.name() == Some(&requirement.name) && self.part == Part::Package {
            return Err(error!("`{}` is the project itself", requirement.name)
                .hint("if you mean another package of that name, rename the project"));
        }
        if let Some(location) = &requirement.location
            && *location != location.without_credentials()
        {
            report::warn(format_args!(
                "the credentials in the URL of `{}` are not saved; put them in netrc, or later \
                 commands will lack them",
                requirement.name
            ));
        }
        let source = if self.options.is_raw {
            None
        } else {
            self.source_for(&requirement)?
        };
        if source.is_some() {
            requirement.location = None;
            self.editor.set_source(&requirement.name, source)?;
        }
        let (follows_legacy, root) = (self.options.follows_legacy, self.workspace.root());
        let is_new = self
            .editor
            .add(&self.part, requirement.clone(), follows_legacy, root)?;
        if is_new
            && !self.options.is_raw
            && requirement.specifier.is_empty()
            && requirement.location.is_none()
        {
            self.unbounded.push(requirement);
        }
        Ok(())
    }

    fn add_index(&mut self, index: &Index, session: &Session) -> Result<()> {
        if let IndexUrl::Path(path) = &index.url
            && !path.to_file_path().is_ok_and(|path| path.is_dir())
        {
            return Err(error!("the index {} is not a folder", index.url));
        }
        let place = pinwheel_resolve::index::registry(&index.url, session.root())
            .map_path(|path| files::relative(&session.root().join(path), self.original.folder()));
        self.editor.add_index(
            index.name.as_deref(),
            &place.key_and_value().1,
            index.default,
        )
    }

    pub fn remove(&mut self, name: &PackageName) -> Result<()> {
        self.editor.remove(&self.part, name)
    }

    /// The edited files.
    fn results(&self) -> Result<Vec<Pyproject>> {
        self.root_editor
            .iter()
            .chain([&self.editor])
            .map(Editor::result)
            .collect()
    }

    /// Makes `session` enter the workspace as it would be after the edit.
    fn enter(&self, session: &mut Session) -> Result<Arc<Workspace>> {
        let edited = self.new_members.iter().cloned().chain(self.results()?);
        let workspace = edited.fold(Workspace::clone(&self.workspace), |workspace, file| {
            workspace.with_edit(&file)
        });
        session.enter(workspace, self.original.folder())
    }

    /// Gives each new requirement a range around the lowest version that it resolved to.
    fn add_bounds(&mut self, lock: &Lock, bounds: AddBounds) -> Result<()> {
        for requirement in &self.unbounded {
            let ids = lock.packages[lock.named(&requirement.name)]
                .iter()
                .map(|package| &package.id);
            let from_index = ids.filter(|id| matches!(id.source, Source::Registry(_)));
            if let Some(lowest) = from_index.filter_map(|id| id.version.as_ref()).min() {
                let bounded = Requirement {
                    specifier: bounds_around(bounds, lowest),
                    ..requirement.clone()
                };
                self.editor.add(
                    &self.part,
                    bounded,
                    self.options.follows_legacy,
                    self.workspace.root(),
                )?;
            }
        }
        Ok(())
    }

    /// Resolves, unless `mode` is frozen, and saves the files. `session` enters the new workspace.
    pub fn save(
        mut self,
        session: &mut Session,
        mode: Mode,
    ) -> Result<(Arc<Workspace>, Option<Lock>, Undo)> {
        let path = self.workspace.lock_path();
        let document = Document::read_optional(&path)?;
        let root = self.root_editor.as_ref().map(|_| &self.workspace.pyproject);
        let sources = root
            .into_iter()
            .chain([&self.original])
            .map(|file| (file.file().path().to_owned(), Some(file.file().clone())));
        let undo = Undo(
            [(path, document.clone())]
                .into_iter()
                .chain(sources)
                .collect(),
        );
        let (mut workspace, mut resolved) = (self.enter(session)?, None);
        pinwheel_tools::interpreters::prepare(session, &workspace, mode)?;
        if mode != Mode::Frozen && (workspace.keeps_lock || !self.unbounded.is_empty()) {
            let old = document.as_ref().map(Lock::parse).transpose()?;
            let mut lock =
                session
                    .locker()
                    .resolve(&workspace, old.as_ref(), &self.options.constraints)?;
            if !self.unbounded.is_empty() {
                self.add_bounds(&lock, session.settings().add_bounds.unwrap_or_default())?;
                workspace = self.enter(session)?;
                lock =
                    session
                        .locker()
                        .resolve(&workspace, Some(&lock), &self.options.constraints)?;
            }
            pinwheel_resolve::locking::save_lock(&workspace, document, old, &lock, mode)?;
            resolved = Some(lock);
        }
        match self
            .results()?
            .iter()
            .try_for_each(|file| file.file().save())
        {
            Ok(()) => Ok((workspace, resolved, undo)),
            Err(error) => {
                drop(undo.run());
                Err(error)
            }
        }
    }
}
