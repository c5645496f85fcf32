//! Finding a workspace and its members, by uv's rules.

use itertools::Itertools;
use pinwheel_base::Document;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};
use pinwheel_base::{Context, Result, bail, did_you_mean, error, files};
use toml::Spanned;
use uv_normalize::PackageName;

use crate::pyproject::{self, Project, Pyproject};

#[derive(Debug, Clone)]
pub struct Member {
    pub project: Project,
    pub pyproject: Pyproject,
}

impl Member {
    pub fn folder(&self) -> &Path {
        self.pyproject.folder()
    }
}

#[derive(Debug, Clone)]
pub struct Workspace {
    /// The root's file, which need not describe a project.
    pub pyproject: Pyproject,
    pub members: BTreeMap<PackageName, Member>,
    /// The member in which the search began.
    pub current: Option<PackageName>,
    /// Every file that was looked for, and every folder that was listed, to find the members.
    pub consulted: BTreeSet<PathBuf>,
    /// The members that some member names in `tool.uv.sources`, and whether it wants them editable.
    pub(crate) depended_on: BTreeMap<PackageName, Option<bool>>,
    /// Goes over the usual place of the environment.
    pub environment: Option<PathBuf>,
    /// Whether a new resolution is saved. A script's is only once `lock --script` has made its
    /// file.
    pub keeps_lock: bool,
    /// For a script, where the search for its `.python-version` begins.
    pub script_folder: Option<PathBuf>,
}

impl Workspace {
    /// The workspace of the nearest `pyproject.toml` in `start` or above.
    pub fn discover(start: &Path) -> Result<Self> {
        Self::discover_optional(start, None)?.ok_or_else(|| {
            error!(
                "there is no {} in {} or above it",
                pyproject::FILE_NAME,
                start.display()
            )
        })
    }

    /// As [`Self::discover`], but `None` if there is no file. Nothing above `boundary` is read.
    pub fn discover_optional(start: &Path, boundary: Option<&Path>) -> Result<Option<Self>> {
        let start = files::absolute(start)?;
        let mut folders = start
            .ancestors()
            .take_while(|folder| boundary.is_none_or(|top| folder.starts_with(top)));
        let mut consulted = BTreeSet::new();
        let mut next = || {
            let read = |folder: &Path| {
                consulted.insert(folder.join(pyproject::FILE_NAME));
                Pyproject::read(folder).transpose()
            };
            folders.find_map(read).transpose()
        };
        let Some(nearest) = next()? else {
            return Ok(None);
        };
        if nearest.uv.managed == Some(false) {
            bail!(
                "{} has `tool.uv.managed = false`",
                files::user_display(nearest.document.path())
            );
        }
        let current = nearest.name().cloned();
        let above = if nearest.uv.workspace.is_none() && current.is_some() {
            next()?
        } else {
            None
        };
        let root = match above {
            Some(above) if includes(&above, nearest.folder())? => above,
            _ => nearest,
        };
        let mut workspace = Self {
            current,
            consulted,
            ..Self::empty(root)
        };
        workspace.add_members()?;
        workspace.depended_on = depended_on(&workspace);
        Ok(Some(workspace))
    }

    /// As [`Self::discover_optional`], from the result of [`files::folder_as_typed`].
    pub fn around(start: &Path) -> Result<Option<Self>> {
        start
            .ancestors()
            .find(|folder| folder.join(pyproject::FILE_NAME).exists())
            .map_or(Ok(None), |folder| Self::discover_optional(folder, None))
    }

    /// This workspace, as it would be if `file` were saved.
    #[must_use]
    pub fn with_edit(&self, file: &Pyproject) -> Self {
        let mut edited = self.clone();
        if edited.pyproject.document.path() == file.document.path() {
            edited.pyproject = file.clone();
        }
        if let Some(project) = file.project.clone() {
            edited.members.insert(
                project.name.clone(),
                Member {
                    project,
                    pyproject: file.clone(),
                },
            );
        }
        edited.depended_on = depended_on(&edited);
        edited
    }

    /// One project, whatever its file says of workspaces.
    pub fn alone(pyproject: Pyproject) -> Result<Self> {
        let current = pyproject.name().cloned();
        let mut workspace = Self {
            current,
            ..Self::empty(pyproject.clone())
        };
        workspace.keeps_lock = pyproject.script.is_none() || workspace.lock_path().exists();
        if pyproject.project.is_some() {
            workspace.add_member(pyproject)?;
        }
        Ok(workspace)
    }

    /// A script with inline metadata, as a workspace without members.
    pub fn script(path: &Path) -> Result<Self> {
        Self::of_script(&Document::read(&files::absolute(path)?)?, path)
    }

    /// As [`Self::script`], for a `file` that need not be saved at `path` yet.
    pub fn of_script(file: &Document, path: &Path) -> Result<Self> {
        Self::of_script_optional(file, path)?.ok_or_else(|| {
            let shown = files::user_display(file.path());
            error!("{shown} has no inline metadata")
                .hint(format!("run `pinwheel init --script {shown}`"))
        })
    }

    /// As [`Self::of_script`], but `None` if there is no inline metadata.
    pub fn of_script_optional(file: &Document, path: &Path) -> Result<Option<Self>> {
        let Some(metadata) = Pyproject::parse_script(file)? else {
            return Ok(None);
        };
        Ok(Some(Self {
            script_folder: Some(files::folder_as_typed(path)?),
            ..Self::alone(metadata)?
        }))
    }

    fn empty(pyproject: Pyproject) -> Self {
        Self {
            pyproject,
            members: BTreeMap::new(),
            current: None,
            consulted: BTreeSet::new(),
            depended_on: BTreeMap::new(),
            environment: None,
            keeps_lock: true,
            script_folder: None,
        }
    }

    /// Each member's file, and the root's if that is no member.
    pub fn files(&self) -> impl Iterator<Item = &Pyproject> {
        let root = self.pyproject.project.is_none().then_some(&self.pyproject);
        self.members
            .values()
            .map(|member| &member.pyproject)
            .chain(root)
    }

    /// The checks that uv makes before it locks, though a lock could be made without them.
    pub fn validate(&self) -> Result<()> {
        let current = self
            .current
            .as_ref()
            .and_then(|name| self.members.get(name));
        let file = current.map_or(&self.pyproject, |member| &member.pyproject);
        if let Some(uv_normalize::DefaultGroups::List(names)) = &file.uv.default_groups
            && let Some(name) = names.iter().find(|name| !file.has_group(name))
        {
            let shown = files::user_display(file.document.path());
            bail!("{shown} has `{name}` in `tool.uv.default-groups`, but no such group");
        }
        for file in self.files() {
            let (indexes, shown) = (&file.uv.index, files::user_display(file.document.path()));
            if indexes.iter().filter(|index| index.default).count() > 1 {
                bail!("{shown} has several indexes with `default = true`");
            } else if let Some(name) = indexes
                .iter()
                .filter_map(|index| index.name.as_ref())
                .duplicates()
                .next()
            {
                bail!("{shown} has several indexes named `{name}`");
            }
            for (name, sources) in &file.uv.sources {
                let mut stated = sources
                    .get_ref()
                    .0
                    .iter()
                    .filter(|source| source.is_member())
                    .filter_map(|source| source.editable);
                if stated.any(|editable| self.depended_on.get(name) == Some(&Some(!editable))) {
                    let message =
                        format!("`{name}` has the opposite `editable` elsewhere in the workspace");
                    return Err(file.document.error_at(sources.span(), message));
                }
            }
        }
        Ok(())
    }

    pub fn is_script(&self) -> bool {
        self.pyproject.script.is_some()
    }

    /// Whether the `members` patterns cover `folder`, which need not exist yet.
    pub fn includes(&self, folder: &Path) -> Result<bool> {
        Ok(folder == self.root() || includes(&self.pyproject, folder)?)
    }

    pub fn excludes(&self, folder: &Path) -> Result<bool> {
        let Some(table) = &self.pyproject.uv.workspace else {
            return Ok(false);
        };
        Ok(patterns(&self.pyproject, &table.exclude)?
            .iter()
            .any(|pattern| pattern.matches_path(folder)))
    }

    pub fn root(&self) -> &Path {
        self.pyproject.folder()
    }

    pub fn lock_path(&self) -> PathBuf {
        if self.is_script() {
            self.pyproject.document.path().with_added_extension("lock")
        } else {
            self.root().join(crate::lock::FILE_NAME)
        }
    }

    /// Where the project's virtual environment is, or would be.
    pub fn environment_path(&self) -> PathBuf {
        if let Some(path) = &self.environment {
            return path.clone();
        }
        let named = pinwheel_base::variables::prefixed("PROJECT_ENVIRONMENT");
        files::normalize(&self.root().join(named.as_deref().unwrap_or(".venv")))
    }

    /// Whether there is anything to lock: a `pyproject.toml` may only configure other tools.
    pub fn is_lockable(&self) -> bool {
        !self.members.is_empty()
            || self.pyproject.uv.workspace.is_some()
            || !self.pyproject.groups.is_empty()
    }

    pub fn member(&self, name: &PackageName) -> Result<&Member> {
        self.members.get(name).ok_or_else(|| {
            let names = self.members.keys().map(PackageName::as_str);
            error!("the workspace has no member `{name}`")
                .maybe_hint(did_you_mean(name.as_str(), names))
        })
    }

    fn add_members(&mut self) -> Result<()> {
        let root = self.pyproject.clone();
        if root.project.is_some() {
            self.add_member(root.clone())?;
        }
        let table = root.uv.workspace.clone().unwrap_or_default();
        let excluded = patterns(&root, &table.exclude)?;
        let mut seen = BTreeSet::from([root.folder().to_owned()]);
        for (written, pattern) in table.members.iter().zip(patterns(&root, &table.members)?) {
            self.note_listed_folders(written.get_ref());
            for folder in glob::glob(pattern.as_str())? {
                let folder = folder?;
                let is_excluded = excluded.iter().any(|pattern| pattern.matches_path(&folder));
                if is_excluded || !folder.is_dir() || !seen.insert(folder.clone()) {
                    continue;
                }
                self.consulted.insert(folder.join(pyproject::FILE_NAME));
                match Pyproject::read(&folder)? {
                    Some(member) if member.uv.managed == Some(false) => {}
                    Some(member) if member.uv.workspace.is_some() => {
                        bail!(
                            "the member {} is a workspace itself, and workspaces do not nest",
                            files::user_display(&folder)
                        );
                    }
                    Some(member) => self.add_member(member)?,
                    None if is_leftover(&folder) => {}
                    None => {
                        let message = format!(
                            "the member {} has no {}",
                            files::user_display(&folder),
                            pyproject::FILE_NAME
                        );
                        let error = root.document.error_at(written.span(), message);
                        return Err(error.hint(
                            "add the file, or list the folder in `tool.uv.workspace.exclude`",
                        ));
                    }
                }
            }
        }
        Ok(())
    }

    fn add_member(&mut self, pyproject: Pyproject) -> Result<()> {
        let shown = files::user_display(pyproject.document.path());
        let project = pyproject
            .project
            .clone()
            .context(|| format!("{shown} has no `[project]` table"))?;
        if let Some(earlier) = self
            .members
            .insert(project.name.clone(), Member { project, pyproject })
        {
            let (name, earlier) = (
                earlier.project.name,
                files::user_display(earlier.pyproject.document.path()),
            );
            bail!("two members are both named `{name}`: {earlier} and {shown}");
        }
        Ok(())
    }

    /// Notes where a new match for a `members` pattern would appear.
    fn note_listed_folders(&mut self, written: &str) {
        let relative = files::normalize(Path::new(written));
        for prefix in relative
            .ancestors()
            .filter(|prefix| prefix.file_name().is_some())
        {
            let has_wildcard = prefix
                .file_name()
                .is_some_and(|name| name.to_string_lossy().contains(['*', '?', '[']));
            // `**` stands for every folder below, and any of them may gain a match.
            let listed = if prefix.ends_with("**") {
                prefix
            } else {
                prefix.parent().unwrap_or(prefix)
            };
            if has_wildcard {
                let found = glob::glob(&anchored(self.root(), listed))
                    .into_iter()
                    .flatten()
                    .flatten();
                self.consulted
                    .extend(found.filter(|folder| folder.is_dir()));
            } else if !prefix.to_string_lossy().contains(['*', '?', '['])
                && !self.root().join(prefix).exists()
            {
                self.consulted.insert(self.root().join(prefix));
            }
        }
    }
}

fn anchored(root: &Path, pattern: &Path) -> String {
    files::portable(&files::normalize(
        &Path::new(&Pattern::escape(&files::portable(root))).join(pattern),
    ))
}

fn patterns(root: &Pyproject, written: &[Spanned<String>]) -> Result<Vec<Pattern>> {
    let compile = |written: &Spanned<String>| {
        Pattern::new(&anchored(root.folder(), Path::new(written.get_ref()))).map_err(|error| {
            root.document
                .error_at(written.span(), format!("invalid pattern: {}", error.msg))
        })
    };
    written.iter().map(compile).collect()
}

fn includes(root: &Pyproject, folder: &Path) -> Result<bool> {
    let Some(table) = &root.uv.workspace else {
        return Ok(false);
    };
    let options = MatchOptions {
        require_literal_separator: true,
        ..MatchOptions::new()
    };
    Ok(patterns(root, &table.members)?
        .iter()
        .any(|pattern| pattern.matches_path_with(folder, options))
        && !patterns(root, &table.exclude)?
            .iter()
            .any(|pattern| pattern.matches_path(folder)))
}

/// A hidden folder, or what a deleted member leaves behind: nothing but files that git ignores.
fn is_leftover(folder: &Path) -> bool {
    let hidden = folder
        .file_name()
        .is_some_and(|name| name.to_string_lossy().starts_with('.'));
    let mut entries = ignore::WalkBuilder::new(folder).hidden(false).build();
    hidden || entries.all(|entry| entry.is_ok_and(|entry| entry.path().is_dir()))
}

fn depended_on(workspace: &Workspace) -> BTreeMap<PackageName, Option<bool>> {
    let mut names = BTreeMap::new();
    for file in workspace.files() {
        for (name, sources) in file
            .uv
            .sources
            .iter()
            .filter(|(name, _)| file.name() != Some(name))
        {
            for source in sources
                .get_ref()
                .0
                .iter()
                .filter(|source| source.is_member())
            {
                let editable: &mut Option<bool> = names.entry(name.clone()).or_default();
                *editable = source.editable.or(*editable);
            }
        }
    }
    names
}
