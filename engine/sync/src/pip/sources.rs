//! Gathering requirements from all the places that the pip commands take them from.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::{Context, Document, Result, bail, error, files, variables};
use pinwheel_project::requirements_file::{Entry, RequirementsFile};
use pinwheel_project::settings::Settings;
use pinwheel_project::{Requirement, Source, Workspace};
use pinwheel_resolve::Session;
use pinwheel_solver::Problem;
use uv_normalize::{ExtraName, GroupName};

const PROJECT_FILES: [&str; 3] = ["pyproject.toml", "setup.py", "setup.cfg"];

#[derive(Debug, Clone, Default)]
pub struct RequirementsSources {
    /// Requirements files, or a project's `pyproject.toml`, `setup.py` or `setup.cfg`. `-` is stdin.
    pub files: Vec<PathBuf>,
    pub packages: Vec<String>,
    pub editables: Vec<String>,
    pub constraints: Vec<PathBuf>,
    pub overrides: Vec<PathBuf>,
    pub build_constraints: Vec<PathBuf>,
    pub extras: Vec<ExtraName>,
    pub all_extras: bool,
    /// `name`, or `path/pyproject.toml:name`.
    pub groups: Vec<String>,
}

/// What the sources say. An entry's `origin` is how an annotation names it.
#[derive(Debug, Default)]
pub struct RequirementsSpecification {
    pub(super) entries: Vec<Entry>,
    pub(super) constraints: Vec<Entry>,
    pub(super) overrides: Vec<Entry>,
    build_constraints: Vec<Entry>,
    excludes: Vec<uv_normalize::PackageName>,
    /// From options inside the files.
    pub settings: Settings,
    pub(super) requires_hashes: bool,
}

fn is_project_file(path: &Path) -> bool {
    PROJECT_FILES.iter().any(|name| path.ends_with(name))
}

fn labelled(entries: Vec<Entry>, flag: &str) -> impl Iterator<Item = Entry> {
    entries.into_iter().map(move |entry| Entry {
        origin: entry.origin.filter(|file| file != "-").map(|file| format!("{flag} {file}")),
        ..entry
    })
}

impl RequirementsSources {
    /// Reads the plain files, which may hold settings. [`Self::complete`] does the rest.
    pub fn read(&self, root: &Path) -> Result<RequirementsSpecification> {
        let mut specification = RequirementsSpecification::default();
        let or_variable = |given: &[PathBuf], name: &str| match given {
            [] => variables::prefixed(name)
                .unwrap_or_default()
                .split_whitespace()
                .map(PathBuf::from)
                .collect(),
            given => given.to_vec(),
        };
        let lists = [
            ("-r", self.files.iter().filter(|path| !is_project_file(path)).cloned().collect()),
            ("-c", or_variable(&self.constraints, "CONSTRAINT")),
            ("--override", or_variable(&self.overrides, "OVERRIDE")),
            ("-b", or_variable(&self.build_constraints, "BUILD_CONSTRAINT")),
        ];
        for (flag, path) in
            lists.iter().flat_map(|(flag, paths)| paths.iter().map(move |path| (*flag, path)))
        {
            let document = if path == Path::new("-") {
                let mut bytes = Vec::new();
                std::io::Read::read_to_end(&mut std::io::stdin(), &mut bytes)?;
                Document::decode(path, bytes)?
            } else {
                Document::read(path)?
            };
            let file = RequirementsFile::parse(&document, root)?;
            specification.settings =
                std::mem::take(&mut specification.settings).over(file.settings);
            specification.requires_hashes |= file.requires_hashes;
            specification.constraints.extend(labelled(file.constraints, "-c"));
            let list = match flag {
                "-r" => &mut specification.entries,
                "-c" => &mut specification.constraints,
                "-b" => &mut specification.build_constraints,
                _ => &mut specification.overrides,
            };
            list.extend(labelled(file.entries, flag));
        }
        for (text, editable) in self
            .packages
            .iter()
            .map(|text| (text, false))
            .chain(self.editables.iter().map(|text| (text, true)))
        {
            specification.entries.push(Entry::parse(text, editable, root, root)?);
        }
        Ok(specification)
    }

    /// Adds what projects say, which may take builds to learn. `start` is the folder of the project
    /// whose groups, constraints and overrides count, if `uses_project`.
    pub fn complete(
        &self,
        specification: &mut RequirementsSpecification,
        session: &mut Session,
        start: &Path,
        uses_project: bool,
    ) -> Result<()> {
        let mut build_constraints: Vec<_> =
            specification.build_constraints.iter().map(|entry| entry.requirement.clone()).collect();
        if let Some(workspace) =
            uses_project.then(|| Workspace::discover_optional(start, None).ok()?).flatten()
        {
            let inputs = workspace.inputs()?;
            let anchored = |requirement: Requirement| Requirement {
                location: requirement
                    .location
                    .as_ref()
                    .map(|place| place.to_absolute(workspace.root())),
                ..requirement
            };
            let entries = |list: Vec<Requirement>, origin: &str| {
                list.into_iter()
                    .map(|requirement| Entry {
                        origin: Some(origin.to_owned()),
                        ..anchored(requirement).into()
                    })
                    .collect_vec()
            };
            specification.constraints.extend(entries(inputs.constraints, "-c (workspace)"));
            specification.overrides.extend(entries(inputs.overrides, "--override (workspace)"));
            specification.excludes.extend(inputs.excludes);
            build_constraints.extend(inputs.build_constraints.into_iter().map(anchored));
        }
        session.set_build_constraints(build_constraints);
        self.add_projects(specification, session)?;
        for text in &self.groups {
            let (path, name) = text
                .rsplit_once(':')
                .map_or((start.join(PROJECT_FILES[0]), &**text), |(path, name)| {
                    (path.into(), name)
                });
            specification.entries.extend(
                group(&path, &name.parse()?, session.root())
                    .context(|| format!("cannot read the group `{text}`"))?,
            );
        }
        for entry in specification
            .entries
            .iter_mut()
            .chain(&mut specification.constraints)
            .chain(&mut specification.overrides)
        {
            // Before any of its code can run.
            if let (Some(source), false) = (&entry.requirement.location, entry.hashes.is_empty()) {
                session.sources().checksum(source, &entry.hashes)?;
            }
            entry.requirement = crate::named(entry, session)?;
        }
        Ok(())
    }

    fn add_projects(
        &self,
        specification: &mut RequirementsSpecification,
        session: &Session,
    ) -> Result<()> {
        let mut unknown = self.extras.clone();
        let projects = self.files.iter().filter(|path| is_project_file(path)).collect_vec();
        if projects.is_empty() && (self.all_extras || !unknown.is_empty()) {
            return Err(error!("extras need a pyproject.toml, setup.py or setup.cfg to come from")
                .hint("write `package[extra]` instead"));
        }
        for path in projects {
            Document::read(path)?;
            let folder = files::absolute(path.parent().unwrap_or(Path::new("")))?;
            let metadata = session
                .database()
                .metadata_at(&Source::Directory(files::relative(&folder, session.root())))?;
            unknown.retain(|extra| !metadata.extras.contains(extra));
            let extras = if self.all_extras { &metadata.extras } else { &self.extras };
            let origin = Some(format!("{} ({})", metadata.name, files::user_display(path)));
            specification.entries.extend(
                metadata
                    .requirements_with(extras)
                    .into_iter()
                    .map(|requirement| Entry { origin: origin.clone(), ..requirement.into() }),
            );
        }
        unknown.first().map_or(Ok(()), |extra| Err(error!("no project has an extra `{extra}`")))
    }
}

fn group(path: &Path, name: &GroupName, root: &Path) -> Result<Vec<Entry>> {
    if !path.ends_with(PROJECT_FILES[0]) {
        bail!("{} is not a pyproject.toml", path.display());
    }
    let file =
        pinwheel_project::pyproject::Pyproject::parse(Document::read(&files::absolute(path)?)?)?;
    let mut groups = Workspace::discover(file.folder())?.declared(&file, root)?.groups;
    let group = groups
        .remove(name)
        .context(|| format!("{} has no such group", files::user_display(path)))?;
    let place = format!("({}:{name})", files::user_display(path));
    let origin = Some(file.name().map_or(place.clone(), |project| format!("{project} {place}")));
    Ok(group
        .requirements
        .into_iter()
        .map(|requirement| Entry { origin: origin.clone(), ..requirement.into() })
        .collect())
}

impl RequirementsSpecification {
    /// Fills in `problem`, which says what to resolve for.
    pub(super) fn to_problem(&self, problem: Problem) -> Problem {
        let requirements =
            |entries: &[Entry]| entries.iter().map(|entry| entry.requirement.clone()).collect();
        Problem {
            requirements: requirements(&self.entries),
            constraints: requirements(&self.constraints),
            overrides: requirements(&self.overrides),
            excludes: self.excludes.iter().cloned().collect(),
            ..problem
        }
    }
}
