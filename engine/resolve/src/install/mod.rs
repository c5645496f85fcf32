//! Bringing an environment in line with a lock.

mod fetch;
mod wanted;

use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, report};
use pinwheel_project::Lock;
use pinwheel_project::graph::Graph;
use pinwheel_project::selection::Selector;
use pinwheel_python::{Environment, Installed};
use pinwheel_store::{Bucket, cache_key};
use uv_normalize::PackageName;

use crate::Session;
pub use wanted::Wanted;

/// The virtual package at the top of a lock that was made for no project.
pub const ROOT_PACKAGE: &str = "locked-environment";

/// What an environment lacks, and what it has too much of.
#[derive(Debug, Default)]
pub struct Changes {
    pub install: Vec<Wanted>,
    pub remove: Vec<Installed>,
    pub keep: Vec<Installed>,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.install.is_empty() && self.remove.is_empty()
    }

    /// A line for each change, sorted by package.
    pub fn lines(&self) -> String {
        let removed =
            self.remove.iter().map(|old| (&old.name, format!(" - {}=={}", old.name, old.version)));
        let added = self.install.iter().map(|new| (&new.id.name, format!(" + {new}")));
        removed.chain(added).sorted_by_key(|(name, _)| *name).map(|(_, line)| line).join("\n")
    }

    pub fn report(&self) {
        let count = |number| report::count(number, "package");
        match (self.install.len(), self.remove.len()) {
            (0, 0) => report::status(format_args!("Checked {}", count(self.keep.len()))),
            (added, 0) => {
                report::status(format_args!("Installed {}\n{}", count(added), self.lines()))
            }
            (added, removed) => report::status(format_args!(
                "Installed {}, removed {removed}\n{}",
                count(added),
                self.lines()
            )),
        }
    }
}

impl Session {
    /// What it takes for `environment` to have `wanted`. Others go if `is_extraneous` says so.
    pub fn changes(
        &self,
        environment: &Environment,
        wanted: Vec<Wanted>,
        is_extraneous: impl Fn(&PackageName) -> bool,
    ) -> Result<Changes> {
        let (mut changes, tags) = (Changes::default(), self.interpreter()?.tags()?);
        let mut present = environment
            .installed()?
            .into_iter()
            .into_group_map_by(|installed| installed.name.clone());
        for wanted in wanted {
            match present.remove(&wanted.id.name).unwrap_or_default() {
                found
                    if found.len() == 1
                        && !self.settings.reinstalls(&wanted.id.name)
                        && wanted.is_met_by(&found[0], &tags) =>
                {
                    changes.keep.extend(found)
                }
                found => {
                    changes.remove.extend(found);
                    changes.install.push(wanted);
                }
            }
        }
        for other in present.into_values().flatten() {
            if is_extraneous(&other.name) || !other.is_whole() {
                changes.remove.push(other)
            } else {
                changes.keep.push(other)
            }
        }
        Ok(changes)
    }

    /// All is fetched and built before anything is removed, so a failure leaves things as they were.
    pub fn apply(&self, environment: &Environment, changes: &Changes) -> Result<()> {
        // What is built without isolation needs the rest to be there.
        let is_late =
            |wanted: &&Wanted| wanted.needs_build() && !self.isolates(Some(&wanted.id.name));
        let (late, early): (Vec<_>, Vec<_>) = changes.install.iter().partition(is_late);
        let wheels = self.fetch_all(&early)?;
        environment.uninstall(&changes.remove, &changes.keep)?;
        environment.install(&wheels, self.settings.link_mode)?;
        environment.install(&self.fetch_all(&late)?, self.settings.link_mode)?;
        if self.settings.compile_bytecode == Some(true) {
            environment.compile_bytecode()?;
        }
        Ok(())
    }

    /// What this session's interpreter gets of a lock whose one member is [`ROOT_PACKAGE`].
    pub fn everything_in(&self, lock: &Lock) -> Result<Vec<Wanted>> {
        let (graph, interpreter) = (Graph::new(lock), self.interpreter()?);
        if let Some(refusal) = lock.refusal(&interpreter.markers) {
            return Err(refusal);
        }
        let selection =
            Selector::new(&graph, &interpreter.markers).select(&lock.members().collect_vec())?;
        let packages =
            selection.nodes.iter().filter_map(|&node| graph.nodes[node].package).sorted().dedup();
        self.wanted(packages.map(|index| lock.packages[index].clone()))
    }

    /// An environment in the cache that holds [`Self::everything_in`] the lock.
    pub fn environment_of(&self, lock: &Lock) -> Result<Environment> {
        self.environment_with(&self.everything_in(lock)?)
    }

    /// An environment in the cache that holds exactly `wanted`.
    pub fn environment_with(&self, wanted: &[Wanted]) -> Result<Environment> {
        let interpreter = self.interpreter()?;
        let python = format!("{:?} {}", interpreter.base(), interpreter.version());
        let key = cache_key(wanted.iter().map(Wanted::identity).chain([python]));
        let home = self.cache.path(Bucket::Environments, &key);
        let is_sound = |root: &Path| Environment::python_in(root).exists();
        // Outside the entry's lock: a build among these may need this very environment.
        let wheels = if is_sound(&home) {
            Vec::new()
        } else {
            self.fetch_all(&wanted.iter().collect_vec())?
        };
        self.cache.entry(
            Bucket::Environments,
            &key,
            "making an environment",
            is_sound,
            |root| {
                Environment::create(root, &home, interpreter, "pinwheel")?.install(&wheels, None)
            },
        )?;
        Ok(Environment::at(&home, interpreter))
    }
}
