//! Gathering requirements from all the places that the pip commands take them from.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::variables::{self, SPACES};
use pinwheel_base::{Context, Document, Result, bail, error, files};
use pinwheel_project::export::Format;
use pinwheel_project::modifiers::Modifiers;
use pinwheel_project::pylock::Pylock;
use pinwheel_project::pyproject::{FILE_NAME, Pyproject};
use pinwheel_project::requirements_file::{self, Entry, RequirementsFile};
use pinwheel_project::settings::{ConfigFiles, Pip, Settings};
use pinwheel_project::{Requirement, Source, Workspace, WorkspaceInputs};
use pinwheel_resolve::Session;
use pinwheel_solver::Problem;
use pinwheel_store::{RequestError, read_body};
use uv_normalize::GroupName;
use uv_pep508::MarkerTree;

const PROJECT_FILES: [&str; 3] = [FILE_NAME, "setup.py", "setup.cfg"];

#[derive(Debug, Clone, Default)]
pub struct RequirementsSources {
    /// Requirements files, a project's file, scripts, or a `pylock.toml`. `-` is stdin.
    pub files: Vec<PathBuf>,
    pub packages: Vec<String>,
    pub editables: Vec<String>,
    pub constraints: Vec<PathBuf>,
    pub overrides: Vec<PathBuf>,
    pub excludes: Vec<PathBuf>,
    pub build_constraints: Vec<PathBuf>,
}

/// What the sources say. An entry's `origin` is how an annotation names it.
#[derive(Debug, Default)]
pub struct RequirementsSpecification {
    pub entries: Vec<Entry>,
    pub constraints: Vec<Entry>,
    pub(super) overrides: Vec<Entry>,
    build_constraints: Vec<Entry>,
    /// All but the plain overrides.
    modifiers: Modifiers,
    pub(super) environments: Vec<MarkerTree>,
    pub(super) required_environments: Vec<MarkerTree>,
    /// With the groups to take from it.
    pub(super) pylock: Option<(Pylock, Vec<GroupName>)>,
    /// From options inside the files.
    pub settings: Settings,
    pub(super) requires_hashes: bool,
    /// The source trees that stand on the command line, and not in a file.
    named_folders: Vec<Source>,
}

/// The list that a file adds to.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Requirements,
    Constraints,
    Overrides,
    Excludes,
    BuildConstraints,
}

fn is_project_file(path: &Path) -> bool {
    PROJECT_FILES.iter().any(|name| path.ends_with(name))
}

/// The `given` files, or else those of the variable `UV_{name}`.
fn or_variable(given: &[PathBuf], name: &str) -> Result<Vec<PathBuf>> {
    if given.is_empty() {
        variables::list(name, SPACES)
    } else {
        Ok(given.to_vec())
    }
}

fn labelled(entries: Vec<Entry>, flag: &str) -> impl Iterator<Item = Entry> {
    let label = move |origin: Option<String>| {
        origin
            .filter(|file| file != "-")
            .map(|file| format!("{flag} {}", pinwheel_base::redact(&file)))
    };
    entries.into_iter().map(move |entry| Entry {
        origin: label(entry.origin),
        ..entry
    })
}

fn with_origin(requirements: Vec<Requirement>, origin: &str) -> impl Iterator<Item = Entry> {
    requirements.into_iter().map(|requirement| Entry {
        origin: Some(origin.to_owned()),
        ..requirement.into()
    })
}

/// The text file at `url`.
pub(crate) fn fetch(session: &Session, url: &str) -> Result<Document> {
    const LIMIT: u64 = 64 << 20;
    let bytes = session.client().get(&url.parse()?, &[], |response| {
        match response.status().as_u16() {
            200 => read_body(response, LIMIT),
            _ => Err(RequestError::status(&response)),
        }
    })?;
    Document::decode(Path::new(&pinwheel_project::public(url)), bytes)
}

/// The build constraints in the files at `paths`, and those of the `configuration`.
pub fn build_constraints(
    session: &Session,
    paths: &[PathBuf],
    configuration: &ConfigFiles,
) -> Result<Vec<Entry>> {
    let mut specification = RequirementsSpecification::default();
    for path in or_variable(paths, "BUILD_CONSTRAINT")? {
        specification.add_file(session, &path, Role::BuildConstraints)?;
    }
    // These come from the `-c` lines of the files.
    let included = std::mem::take(&mut specification.constraints);
    for inputs in configuration.inputs()? {
        specification.add_inputs(inputs, "")?;
    }
    specification.build_constraints.extend(included);
    Ok(specification.build_constraints)
}

impl RequirementsSources {
    /// Reads the files that need no build, which may hold settings. [`Self::complete`] does the
    /// rest. `session` only fetches those at URLs. Paths start at the current folder.
    pub fn read(&self, session: &Session) -> Result<RequirementsSpecification> {
        let mut specification = RequirementsSpecification::default();
        let lists = [
            (
                Role::Requirements,
                self.files
                    .iter()
                    .filter(|path| !is_project_file(path))
                    .cloned()
                    .collect(),
            ),
            (
                Role::Constraints,
                or_variable(&self.constraints, "CONSTRAINT")?,
            ),
            (Role::Overrides, or_variable(&self.overrides, "OVERRIDE")?),
            (Role::Excludes, or_variable(&self.excludes, "EXCLUDE")?),
            (
                Role::BuildConstraints,
                or_variable(&self.build_constraints, "BUILD_CONSTRAINT")?,
            ),
        ];
        for (role, paths) in lists {
            paths
                .iter()
                .try_for_each(|path| specification.add_file(session, path, role))?;
        }
        let here = std::env::current_dir()?;
        for (texts, editable) in [(&self.packages, false), (&self.editables, true)] {
            for text in texts {
                let entry = Entry::parse(text, editable, &here, &here)?;
                let folder = entry
                    .requirement
                    .location
                    .iter()
                    .filter(|place| place.tree().is_some());
                specification.named_folders.extend(folder.cloned());
                specification.entries.push(entry);
            }
        }
        Ok(specification)
    }

    /// Reads requirements for a project's command, where the session's root is not the current
    /// folder.
    pub fn read_anchored(&self, session: &Session) -> Result<RequirementsSpecification> {
        let (mut specification, here) = (self.read(session)?, std::env::current_dir()?);
        let Settings {
            index, find_links, ..
        } = &specification.settings;
        if !index.is_empty() || !find_links.is_empty() {
            pinwheel_base::report::warn(
                "the indexes in a requirements file are ignored here; pass `--index` or \
                     `--find-links`",
            );
        }
        if specification.pylock.is_some() {
            bail!("a pylock.toml can only be installed, with `pip sync` or `pip install`");
        }
        let from_root = |path: &str| match Path::new(path).is_absolute() {
            true => path.to_owned(),
            false => files::relative(&files::normalize(&here.join(path)), session.root()),
        };
        for entry in specification
            .entries
            .iter_mut()
            .chain(&mut specification.constraints)
        {
            entry.requirement.location = entry
                .requirement
                .location
                .as_ref()
                .map(|place| place.map_path(from_root));
        }
        self.add_projects(&mut specification, session, &Pip::default())?;
        Ok(specification)
    }

    /// Adds what projects say, which may take builds to learn. `start` is the folder of the project
    /// whose groups count.
    pub fn complete(
        &self,
        specification: &mut RequirementsSpecification,
        session: &mut Session,
        options: &Pip,
        start: &Path,
        configuration: &ConfigFiles,
    ) -> Result<()> {
        for inputs in configuration.inputs()? {
            specification.add_inputs(inputs, "(workspace)")?;
        }
        session.set_build_constraints(
            specification
                .build_constraints
                .iter()
                .map(|entry| entry.requirement.clone())
                .collect(),
        );
        if let Some((_, groups)) = &mut specification.pylock {
            if self.files.len() > 1 || !specification.entries.is_empty() {
                bail!(
                    "a pylock.toml is a whole environment, so nothing can be installed beside it"
                );
            }
            if !self.constraints.is_empty() || !self.overrides.is_empty() {
                bail!(
                    "a pylock.toml is resolved already, so constraints and overrides cannot apply"
                );
            }
            *groups = options
                .group
                .iter()
                .map(|name| name.parse())
                .try_collect()?;
            return Ok(());
        }
        self.add_projects(specification, session, options)?;
        for text in &options.group {
            let (path, name) = text
                .rsplit_once(':')
                .map_or((start.join(FILE_NAME), &**text), |(path, name)| {
                    (path.into(), name)
                });
            let entries = group(&path, &name.parse()?, session);
            specification
                .entries
                .extend(entries.context(|| format!("cannot read the group `{text}`"))?);
        }
        specification.name_entries(session)?;
        // As in uv, `pip install .` always builds and installs again.
        for Entry { requirement, .. } in &specification.entries {
            if requirement
                .location
                .iter()
                .any(|place| specification.named_folders.contains(place))
            {
                session.reinstall(requirement.name.clone());
            }
        }
        Ok(())
    }

    fn add_projects(
        &self,
        specification: &mut RequirementsSpecification,
        session: &Session,
        options: &Pip,
    ) -> Result<()> {
        let (mut unknown, all_extras) = (options.extra.clone(), options.all_extras == Some(true));
        let projects = self
            .files
            .iter()
            .filter(|path| is_project_file(path))
            .collect_vec();
        if projects.is_empty() && (all_extras || !unknown.is_empty()) {
            return Err(
                error!("extras need a pyproject.toml, setup.py or setup.cfg to come from")
                    .hint("write `package[extra]` instead"),
            );
        }
        for path in projects {
            Document::read(path)?;
            let folder = files::absolute(path.parent().unwrap_or(Path::new("")))?;
            let metadata = session.database().requirements_at(&folder)?;
            unknown.retain(|extra| !metadata.extras.contains(extra));
            let mut extras = if all_extras {
                &metadata.extras
            } else {
                &options.extra
            }
            .clone();
            extras.retain(|extra| !options.no_extra.contains(extra));
            // Overrides in table form apply to the project, which the solver does not see.
            let declared = metadata.requirements_with(&extras);
            let applied = specification
                .modifiers
                .apply(Some((&metadata.name, &metadata.version)), &declared);
            let requirements = applied
                .into_iter()
                .map(std::borrow::Cow::into_owned)
                .collect();
            specification.entries.extend(with_origin(
                requirements,
                &format!("{} ({})", metadata.name, files::user_display(path)),
            ));
        }
        unknown.first().map_or(Ok(()), |extra| {
            Err(error!("no project has an extra `{extra}`"))
        })
    }
}

fn group(path: &Path, name: &GroupName, session: &Session) -> Result<Vec<Entry>> {
    if !path.ends_with(FILE_NAME) {
        bail!("{} is not a pyproject.toml", path.display());
    }
    let file = Pyproject::parse(Document::read(&files::absolute(path)?)?)?;
    let mut workspace = Workspace::discover(file.folder())?;
    workspace.pyproject.uv.configure(session.settings());
    let (mut groups, shown) = (
        workspace.declared(&file, session.root())?.groups,
        files::user_display(path),
    );
    let group = groups
        .remove(name)
        .context(|| format!("{shown} has no such group"))?;
    let project = file
        .name()
        .map(|project| format!("{project} "))
        .unwrap_or_default();
    Ok(with_origin(group.requirements, &format!("{project}({shown}:{name})")).collect())
}

impl RequirementsSpecification {
    /// Paths start at the script's folder.
    pub(crate) fn of_script(script: &Workspace) -> Result<Self> {
        let mut specification = Self::default();
        specification.add_inputs(script.inputs()?, "")?;
        Ok(specification)
    }

    fn add_inputs(&mut self, mut inputs: WorkspaceInputs, origin: &str) -> Result<()> {
        inputs.check_supported()?;
        let overrides = std::mem::take(&mut inputs.modifiers.overrides);
        self.entries
            .extend(with_origin(inputs.requirements, &format!("-r {origin}")));
        self.constraints
            .extend(with_origin(inputs.constraints, &format!("-c {origin}")));
        self.overrides
            .extend(with_origin(overrides, &format!("--override {origin}")));
        self.build_constraints
            .extend(inputs.build_constraints.into_iter().map(Entry::from));
        self.modifiers.extend(inputs.modifiers);
        if self.environments.is_empty() {
            self.environments = inputs.environments;
        }
        self.required_environments
            .extend(inputs.required_environments);
        Ok(())
    }

    fn add_file(&mut self, session: &Session, path: &Path, role: Role) -> Result<()> {
        let (fetch, shown) = (|url: &str| fetch(session, url), files::user_display(path));
        let document = if path == Path::new("-") {
            let mut bytes = Vec::new();
            std::io::Read::read_to_end(&mut std::io::stdin(), &mut bytes)?;
            Document::decode(path, bytes)?
        } else {
            requirements_file::read(path, &fetch)?
        };
        let ending = path.extension().unwrap_or_default();
        if role == Role::Requirements && Format::is_pylock(path) {
            self.pylock = Some((Pylock::parse(&document)?, Vec::new()));
            return Ok(());
        } else if ending == "toml" {
            bail!(
                "{shown} cannot be read here: a TOML file must be a pyproject.toml or a \
                     pylock.toml, given as requirements"
            );
        } else if role == Role::Requirements && ending != "txt" && ending != "in" {
            if let Some(script) = Pyproject::parse_script(&document)? {
                return self.add_script(script, session, &shown);
            } else if ending == "py" || ending == "pyw" {
                bail!("{shown} has no inline metadata");
            }
        }
        let file = RequirementsFile::parse_with(&document, &std::env::current_dir()?, &fetch)?;
        self.settings = std::mem::take(&mut self.settings).over(file.settings);
        self.requires_hashes |= file.requires_hashes;
        self.constraints.extend(labelled(file.constraints, "-c"));
        match role {
            Role::Requirements => self.entries.extend(labelled(file.entries, "-r")),
            Role::Constraints => self.constraints.extend(labelled(file.entries, "-c")),
            Role::Overrides => self.overrides.extend(labelled(file.entries, "--override")),
            Role::BuildConstraints => self.build_constraints.extend(file.entries),
            Role::Excludes => self
                .modifiers
                .excludes
                .extend(file.entries.into_iter().map(|entry| entry.requirement.name)),
        }
        Ok(())
    }

    fn add_script(&mut self, mut script: Pyproject, session: &Session, shown: &str) -> Result<()> {
        let own = ConfigFiles::Script(script.document.clone(), Box::new(ConfigFiles::None));
        let Settings {
            index,
            find_links,
            no_index,
            ..
        } = own.file_settings()?;
        self.settings = std::mem::take(&mut self.settings).over(Settings {
            index,
            find_links,
            no_index,
            ..Settings::default()
        });
        script.uv.configure(session.settings());
        script.document = Document::new(
            files::absolute(script.document.path())?,
            script.document.text(),
        );
        let script = Workspace::alone(script)?;
        self.add_inputs(script.inputs()?.anchored(script.root()), shown)
    }

    /// Finds the names of the entries that are only a path or a URL.
    fn name_entries(&mut self, session: &Session) -> Result<()> {
        for entry in self
            .entries
            .iter_mut()
            .chain(&mut self.constraints)
            .chain(&mut self.overrides)
        {
            if let Some(Source::Git(git)) = &mut entry.requirement.location {
                git.lfs |= session.settings().git_lfs == Some(true);
            }
            // Before any of its code can run.
            if let (Some(source), false) = (&entry.requirement.location, entry.hashes.is_empty()) {
                session.sources().checksum(source, &entry.hashes)?;
            }
            entry.requirement = crate::named(entry, session)?;
        }
        Ok(())
    }

    /// Fills in `problem`, which says what to resolve for.
    pub(super) fn to_problem(&self, problem: Problem) -> Problem {
        let requirements = |entries: &[Entry]| {
            entries
                .iter()
                .map(|entry| entry.requirement.clone())
                .collect()
        };
        Problem {
            requirements: requirements(&self.entries),
            constraints: requirements(&self.constraints),
            modifiers: Modifiers {
                overrides: requirements(&self.overrides),
                ..self.modifiers.clone()
            },
            ..problem
        }
    }
}
