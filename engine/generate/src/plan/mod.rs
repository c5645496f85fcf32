//! The plan: what a lock means in every configuration, so that a build system need only `select()`.
//!
//! A *configuration* is a platform, a Python version and a choice among conflicting extras and
//! groups. A *unit* is something to depend on: a package, an extra or a group. For each unit in
//! each configuration, the plan says which files it brings and which units it needs. The plans for
//! the requirements of source builds are nested in it, so a back end only has to write it down.

mod builds;
mod choices;
mod chooser;
mod configuration;
mod cycles;
mod files;
mod inputs;
mod interpreters;
mod key;
mod pythons;
mod reasons;
mod select;
mod sources;
mod table;
mod tools;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use itertools::Itertools;
use pinwheel_base::{Platform, Result, did_you_mean, error};
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::PackageId;
use pinwheel_project::selection::Choice;
use pinwheel_project::target::{Python, Target};
use pinwheel_project::{Item, Lock, Part};
use pinwheel_tools::manifest::{Override, PythonSettings};
use uv_normalize::PackageName;

use configuration::{ConfiguredUnit, UnitVariants};
pub use files::{PackageFiles, SourceBuild, SourceFiles, WheelFile};
pub(crate) use inputs::manifest_settings;
pub use inputs::{PlanInputs, Purpose};
pub(crate) use interpreters::Interpreters;
pub use key::{UnitId, UnitKey};
pub(crate) use pinwheel_actions::InterpreterLayout;
pub use select::{Condition, Select};
pub use sources::Sources;
pub(crate) use tools::{NativeTool, PythonTool};

#[derive(Debug)]
pub struct Unit {
    pub key: UnitKey,
    pub files: Select<PackageFiles>,
    pub requires: Select<Vec<UnitId>>,
    /// Whether its files are unavailable in some configuration.
    pub can_fail: bool,
}

/// The requirements of one source build, or of several that have the same ones.
#[derive(Debug)]
pub struct BuildEnvironment {
    /// A readable start for the name of its folder.
    pub stem: String,
    /// Tells it from the others with that stem.
    pub key: String,
    pub plan: Plan,
}

#[derive(Debug)]
pub struct Plan {
    pub purpose: Purpose,
    /// The folder that the lock's paths start at.
    pub root: PathBuf,
    pub platforms: Vec<Platform>,
    /// The first is the default.
    pub pythons: Vec<Python>,
    /// The conflicting extras, groups and members, which choices and conditions index.
    pub items: Vec<Item>,
    /// Each set of conflicting items, with commas between them.
    pub conflicts: Vec<String>,
    pub choices: Vec<Choice>,
    /// The choices as the rules spell them, if there were too many to plan all.
    pub planned: Vec<String>,
    /// Why the lock has no answer, by `PLATFORM PYTHON CHOICE`. The choice may be `*`.
    pub refusals: BTreeMap<String, String>,
    /// No unit needs itself, however indirectly.
    pub units: Vec<Unit>,
    pub build_environments: Vec<BuildEnvironment>,
    /// The files and folders that the plan was made from, besides the locks.
    pub consulted: BTreeSet<PathBuf>,
    pub warnings: Vec<String>,
    current_member: Option<PackageName>,
    overrides: BTreeMap<PackageName, Override>,
    /// For [`PackageFiles::Sources`] and [`PackageFiles::Metadata`], by the package's index in the
    /// lock.
    sources: BTreeMap<usize, (PackageId, Sources)>,
    /// Indexes into `build_environments`, by the key of the build.
    environment_of: BTreeMap<String, usize>,
}

impl Plan {
    pub fn new(inputs: &PlanInputs<'_>) -> Result<Self> {
        let (settings, graph) = (inputs.settings, inputs.graph);
        check_overrides(settings, graph.lock)?;
        let (choices, has_every_choice) = choices::to_plan(graph, &settings.choices)?;
        let planned = if has_every_choice {
            Vec::new()
        } else {
            choices.iter().map(|choice| spell(graph, choice)).collect()
        };
        let platforms = if settings.platforms.is_empty() {
            &Platform::ALL[..]
        } else {
            &settings.platforms
        };
        let overridden = settings.overrides.keys();
        let mut plan = Self {
            purpose: inputs.purpose,
            root: inputs.root.to_owned(),
            platforms: platforms.iter().copied().sorted().dedup().collect(),
            pythons: pythons::pythons(settings, graph.lock, inputs.pins)?,
            items: graph.items.clone(),
            conflicts: graph
                .lock
                .conflicts
                .sets()
                .iter()
                .map(|set| set.iter().join(","))
                .collect(),
            choices,
            planned,
            refusals: BTreeMap::new(),
            units: Vec::new(),
            build_environments: Vec::new(),
            consulted: inputs.project_files().collect(),
            warnings: builds::warnings(inputs)?,
            current_member: inputs
                .workspace
                .and_then(|workspace| workspace.current.clone()),
            overrides: overridden
                .map(|name| (name.clone(), inputs.changes(name)))
                .collect(),
            sources: BTreeMap::new(),
            environment_of: BTreeMap::new(),
        };
        plan.add_units(inputs)?;
        let all_files = plan.units.iter().flat_map(|unit| {
            unit.files
                .values()
                .map(|files| (unit.key.target().0, files.clone()))
        });
        for (folder, files) in all_files.collect_vec() {
            match files {
                PackageFiles::Build(build) => plan.add_build_environment(inputs, folder, &build)?,
                PackageFiles::Sources(index) => {
                    plan.add_sources(inputs, index, inputs.sources(index)?)
                }
                PackageFiles::Metadata(index) => {
                    plan.add_sources(inputs, index, inputs.metadata(index)?)
                }
                _ => {}
            }
        }
        plan.warnings.extend(builds::unused_supplies(&plan));
        Ok(plan)
    }

    fn add_units(&mut self, inputs: &PlanInputs<'_>) -> Result<()> {
        let (graph, mut table) = (inputs.graph, table::Table::new(inputs));
        for &platform in &self.platforms {
            for (python, &version) in self.pythons.iter().enumerate() {
                let target = Target::new(platform, version, inputs.settings.minimum_os())?;
                for (choice, error) in table.add(&target, python, &self.choices)? {
                    let choice = choice.map_or("*".to_owned(), |choice| spell(graph, &choice));
                    self.refusals
                        .insert(format!("{platform} {version} {choice}"), error.to_string());
                }
            }
        }
        let table::Table {
            mut keys,
            mut columns,
            configurations,
            ..
        } = table;
        let axes = reasons::Axes {
            pythons: &self.pythons,
            choices: &self.choices,
            items: &self.items,
        };
        reasons::explain_absences(&axes, &keys, &mut columns, &configurations);

        let is_unavailable =
            |configured: &ConfiguredUnit| matches!(configured.files, PackageFiles::Unavailable(_));
        let fallible: BTreeSet<_> = std::iter::zip(&keys, &columns)
            .filter(|(_, column)| column.variants.iter().any(is_unavailable))
            .flat_map(|(key, _)| [key.clone(), UnitKey::Own(Box::new(key.clone()))])
            .collect();
        cycles::open(&mut keys, &mut columns);
        let mut builder = select::SelectBuilder::new(&configurations, &self.choices);
        let unit = |(key, column): (UnitKey, UnitVariants)| Unit {
            can_fail: fallible.contains(&key),
            key,
            files: builder.split(&column, |configured| &configured.files),
            requires: builder.split(&column, |configured| &configured.requires),
        };
        self.units = keys.into_iter().zip(columns).map(unit).collect();
        Ok(())
    }

    fn add_sources(&mut self, inputs: &PlanInputs<'_>, index: usize, sources: Sources) {
        self.consulted.extend(sources.consulted.iter().cloned());
        self.sources.insert(
            index,
            (inputs.graph.lock.packages[index].id.clone(), sources),
        );
    }

    fn add_build_environment(
        &mut self,
        inputs: &PlanInputs<'_>,
        folder: String,
        build: &SourceBuild,
    ) -> Result<()> {
        if inputs.building.contains(&build.key) {
            return Ok(());
        }
        let lock = build.requirements.parse()?;
        let (stem, key) = if build.shares_requirements(&lock) {
            ("shared".to_owned(), lock.to_toml())
        } else {
            (folder, build.key.clone())
        };
        let known = self
            .build_environments
            .iter()
            .position(|known| known.key == key);
        self.environment_of.insert(
            build.key.clone(),
            known.unwrap_or(self.build_environments.len()),
        );
        if known.is_none() {
            let plan = Self::new(&PlanInputs {
                purpose: Purpose::Build,
                workspace: None,
                graph: &Graph::new(&lock),
                settings: &inputs.settings.embedded(self.pythons.clone()),
                building: &[inputs.building, std::slice::from_ref(&build.key)].concat(),
                ..*inputs
            })?;
            self.build_environments
                .push(BuildEnvironment { stem, key, plan });
        }
        Ok(())
    }
}

/// What the back ends look up.
impl Plan {
    /// The error, a message for whatever needs the package, is for a build that needs itself.
    pub(crate) fn requirements_of(&self, build: &SourceBuild) -> Result<&BuildEnvironment, String> {
        match self.environment_of.get(&build.key) {
            Some(&index) => Ok(&self.build_environments[index]),
            None => Err(format!("`{}` is needed to build itself", build.recipe.name)),
        }
    }

    /// `index` is that of a [`PackageFiles::Sources`] or a [`PackageFiles::Metadata`].
    pub(crate) fn sources(&self, index: usize) -> &(PackageId, Sources) {
        &self.sources[&index]
    }

    /// What the install of a package is to change.
    pub(crate) fn changes(&self, name: &PackageName) -> Override {
        self.overrides.get(name).cloned().unwrap_or_default()
    }

    /// Whether `unit` is a group of the current member that also gets a target at the hub's root.
    pub(crate) fn has_root_alias(&self, unit: &Unit) -> bool {
        let UnitKey::Named(name @ Some(_), group @ Part::Group(_)) = &unit.key else {
            return false;
        };
        let at_root = UnitKey::Named(None, group.clone());
        *name == self.current_member && self.units.iter().all(|other| other.key != at_root)
    }

    /// The Python version of each configuration.
    pub(crate) fn by_python(&self) -> Select<Python> {
        let condition = |index| Condition {
            python: Some(index),
            ..Condition::default()
        };
        Select(
            self.pythons
                .iter()
                .enumerate()
                .map(|(index, one)| (condition(index), *one))
                .collect(),
        )
    }
}

/// A choice as `starlark/cells.bzl` spells it.
fn spell(graph: &Graph<'_>, choice: &Choice) -> String {
    choice
        .iter()
        .map(|&item| graph.items[item].to_string())
        .sorted()
        .join(",")
}

fn check_overrides(settings: &PythonSettings, lock: &Lock) -> Result<()> {
    let overrides = settings.overrides.iter();
    let mut named = overrides.flat_map(|(name, changes)| changes.requires.iter().chain([name]));
    let Some(name) = named.find(|name| lock.named(name).is_empty()) else {
        return Ok(());
    };
    let locked = lock.packages.iter().map(|package| package.id.name.as_str());
    let hint = did_you_mean(name.as_str(), locked)
        .unwrap_or_else(|| "add it to the project's dependencies, and lock".to_owned());
    Err(error!("an override names `{name}`, which is not in uv.lock").hint(hint))
}
