//! What a lock means in every environment, settled so that a build system need only `select()`.
//!
//! A *cell* is a platform, a Python version and a choice among conflicts. A *unit* is something to
//! depend on: a package's name, an extra or a group. The plan says, for each unit in each cell,
//! which files it brings and which units it needs.

mod builds;
mod cells;
mod choices;
mod cycles;
mod files;
mod reasons;
mod sources;
mod subject;
mod switch;

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use pinwheel_base::{Platform, Result, did_you_mean, error};
use pinwheel_project::graph::Graph;
use pinwheel_project::selection::Choice;
use pinwheel_project::target::{Python, Target};
use pinwheel_project::{Lock, Part};
use pinwheel_tools::manifest::PythonSettings;
use uv_normalize::PackageName;

pub use builds::{SourceBuild, SourceFiles};
pub use files::{Files, WheelFile};
pub use sources::Sources;
pub use subject::Subject;
pub use switch::{Condition, Switch};

/// An index into [`Plan::units`].
pub type UnitId = usize;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key {
    /// What `uv sync` installs, without the workspace's own packages.
    Default,
    /// Every package that the environment can have, without the workspace's own.
    Everything,
    /// With no name, a group of a root that is not a project.
    Named(Option<PackageName>, Part),
    /// The share of a cycle that is one unit's own: its files, and its edges out of the cycle.
    Own(Box<Key>),
}

#[derive(Debug)]
pub struct Unit {
    pub key: Key,
    pub files: Switch<Files>,
    pub requires: Switch<Vec<UnitId>>,
    /// Whether its files, or those of its share of a cycle, are unavailable somewhere.
    pub can_fail: bool,
}

#[derive(Debug, Clone, Copy)]
struct Cell {
    platform: Platform,
    /// An index into [`Plan::pythons`].
    python: usize,
    /// An index into [`Plan::choices`].
    choice: usize,
}

/// A unit in one cell.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
struct Meaning {
    files: Files,
    requires: Vec<UnitId>,
}

/// A unit in every cell. Few cells differ, so each meaning is kept once.
#[derive(Debug, Clone, Default)]
struct Column {
    meanings: Vec<Meaning>,
    by_cell: Vec<usize>,
}

impl Column {
    fn push(&mut self, meaning: Meaning) {
        let known = self.meanings.iter().rposition(|known| *known == meaning);
        self.by_cell.push(known.unwrap_or(self.meanings.len()));
        self.meanings.extend(known.is_none().then_some(meaning));
    }

    fn at(&self, cell: usize) -> &Meaning {
        &self.meanings[self.by_cell[cell]]
    }
}

#[derive(Debug)]
pub struct Plan {
    pub platforms: Vec<Platform>,
    /// The first is the default.
    pub pythons: Vec<Python>,
    pub choices: Vec<Choice>,
    /// Whether `choices` has every combination without a conflict.
    pub has_every_choice: bool,
    /// Cells that the lock has no answer for: the platform, the Python, the choice if it matters.
    pub refusals: Vec<(Platform, Python, Option<Choice>, String)>,
    /// No unit needs itself, however indirectly.
    pub units: Vec<Unit>,
    pub warnings: Vec<String>,
}

impl Plan {
    pub fn new(inputs: &Subject<'_>) -> Result<Self> {
        let (settings, lock) = (inputs.settings, inputs.graph.lock);
        check_overrides(settings, lock)?;
        let (choices, has_every_choice) = choices::to_plan(inputs.graph, &settings.choices)?;
        let mut platforms = if settings.platforms.is_empty() {
            Platform::ALL.to_vec()
        } else {
            settings.platforms.clone()
        };
        platforms.sort();
        platforms.dedup();
        let mut plan = Self {
            platforms,
            pythons: pythons(settings, lock)?,
            choices,
            has_every_choice,
            refusals: Vec::new(),
            units: Vec::new(),
            warnings: builds::warnings(inputs)?,
        };

        let mut table = cells::Table::new(inputs);
        for (&platform, (python, &version)) in
            itertools::iproduct!(&plan.platforms, plan.pythons.iter().enumerate())
        {
            let target = Target::new(platform, version, settings.floors())?;
            let refusals = table.add(&target, python, &plan.choices)?;
            plan.refusals.extend(
                refusals
                    .into_iter()
                    .map(|(choice, error)| (platform, version, choice, error.to_string())),
            );
        }
        let cells::Table { mut keys, mut columns, cells, .. } = table;
        reasons::explain_absences(&plan, inputs.graph, &keys, &mut columns, &cells);
        let is_unavailable = |meaning: &Meaning| matches!(meaning.files, Files::Unavailable(_));
        let fallible: BTreeSet<_> = std::iter::zip(&keys, &columns)
            .filter(|(_, column)| column.meanings.iter().any(is_unavailable))
            .flat_map(|(key, _)| [key.clone(), Key::Own(Box::new(key.clone()))])
            .collect();
        cycles::open(&mut keys, &mut columns);
        let splitter = switch::Splitter { cells: &cells, choices: &plan.choices };
        let unit = |(key, column): (Key, Column)| Unit {
            can_fail: fallible.contains(&key),
            key,
            files: splitter.split(&column, |meaning| &meaning.files),
            requires: splitter.split(&column, |meaning| &meaning.requires),
        };
        plan.units = keys.into_iter().zip(columns).map(unit).collect();
        Ok(plan)
    }
}

/// The texts by which the rules look things up. `starlark/cells.bzl` reads them.
impl Plan {
    /// The choices that were planned, unless all were.
    pub(crate) fn planned(&self, graph: &Graph<'_>) -> Vec<String> {
        let listed = self.choices.iter().filter(|_| !self.has_every_choice);
        listed.map(|choice| words(graph, choice)).collect()
    }

    /// The reasons by `PLATFORM PYTHON CHOICE`, where the choice may be `*`.
    pub(crate) fn refusals_by_cell(&self, graph: &Graph<'_>) -> BTreeMap<String, &str> {
        let each = self.refusals.iter().map(|(platform, python, choice, reason)| {
            let choice = choice.as_ref().map_or("*".to_owned(), |choice| words(graph, choice));
            (format!("{platform} {python} {choice}"), reason.as_str())
        });
        each.collect()
    }
}

fn words(graph: &Graph<'_>, choice: &Choice) -> String {
    choice.iter().map(|&item| graph.items[item].to_string()).sorted().join(",")
}

/// The first release of Python 3.`minor` that the lock allows.
pub(crate) fn first_patch(lock: &Lock, minor: u8) -> Option<u8> {
    let version = |patch: u8| uv_pep440::Version::new([3, minor, patch].map(u64::from));
    (0..=50).find(|&patch| lock.requires_python.contains(&version(patch)))
}

fn check_overrides(settings: &PythonSettings, lock: &Lock) -> Result<()> {
    let named =
        settings.overrides.iter().flat_map(|(name, changes)| changes.requires.iter().chain([name]));
    named.into_iter().find(|name| lock.named(name).is_empty()).map_or(Ok(()), |name| {
        let hint = did_you_mean(
            name.as_str(),
            lock.packages.iter().map(|package| package.id.name.as_str()),
        );
        Err(error!("an override names `{name}`, which is not in uv.lock").hint(
            hint.unwrap_or_else(|| "add it to the project's dependencies, and lock".to_owned()),
        ))
    })
}

/// The declared versions, else the oldest that the project allows. A version without a patch
/// number stands for its first release that the project allows, as `.0` does for uv.
fn pythons(settings: &PythonSettings, lock: &Lock) -> Result<Vec<Python>> {
    let first_patch = |minor: u8| first_patch(lock, minor);
    let oldest = (8..=50).find(|&minor| first_patch(minor).is_some()).map(|minor| Python {
        minor,
        patch: None,
        free_threaded: false,
    });
    let declared = if settings.versions.is_empty() {
        Vec::from_iter(oldest)
    } else {
        settings.versions.clone()
    };
    if let Some(twice) = declared.iter().map(Python::to_string).duplicates().next() {
        return Err(error!("Python {twice} is listed twice").hint("list each minor version once"));
    } else if declared.is_empty() {
        return Err(error!(
            "the project requires Python {}, and Pinwheel needs 3.8 or later",
            lock.requires_python
        ));
    }
    Ok(declared
        .into_iter()
        .map(|python| Python {
            patch: python.patch.or_else(|| first_patch(python.minor)),
            ..python
        })
        .collect())
}

impl Key {
    pub fn of(graph: &Graph<'_>, node: usize) -> Self {
        Self::Named(
            graph.package(node).map(|package| package.id.name.clone()),
            graph.nodes[node].part.clone(),
        )
    }

    pub fn package(&self) -> Option<&PackageName> {
        match self {
            Self::Named(name, _) => name.as_ref(),
            Self::Own(key) => key.package(),
            Self::Default | Self::Everything => None,
        }
    }

    /// The folder and the name of this unit's target, the same in every build system.
    ///
    /// Normalized names have no dots, so the names that have one can clash with none of them.
    pub fn target(&self) -> (String, String) {
        let folder = self.package().map(|name| name.as_str().replace('-', "_")).unwrap_or_default();
        let name = match self {
            Self::Default => "default".to_owned(),
            Self::Everything => "everything".to_owned(),
            Self::Own(key) => format!("{}.own", key.target().1),
            Self::Named(_, Part::Package) => folder.clone(),
            Self::Named(_, Part::Group(group)) => {
                format!("group.{}", group.as_str().replace('-', "_"))
            }
            Self::Named(_, Part::Extra(extra)) => match extra.as_str().replace('-', "_") {
                extra if extra == folder => format!("extra.{extra}"),
                extra => extra,
            },
        };
        (folder, name)
    }
}
