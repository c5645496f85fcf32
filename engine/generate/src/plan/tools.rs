//! The commands of pinned tools, and the packages of those that are Python code.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use pinwheel_base::{Platform, Result};
use pinwheel_project::graph::Graph;
use pinwheel_project::target::Python;
use pinwheel_tools::lock::{LockedEnvironment, command_name};
use pinwheel_tools::{LockedTool, PinnedTools, ToolName};

use super::pythons::first_patch;
use super::{Plan, PlanInputs};

/// A command can have a target only if its name is safe in a label.
fn has_target(command: &str) -> bool {
    command.parse::<ToolName>().is_ok()
}

/// A tool that is an archive for each platform.
pub(crate) struct NativeTool<'a> {
    pub(crate) name: &'a ToolName,
    pub(crate) locked: &'a LockedTool,
}

impl NativeTool<'_> {
    /// The tool's own name, and those of its executables on any platform.
    pub(crate) fn commands(&self) -> BTreeSet<&str> {
        let executables = self
            .locked
            .platforms
            .values()
            .flat_map(|pin| &pin.bin)
            .map(command_name);
        executables
            .filter(|command| has_target(command))
            .chain([self.name.as_str()])
            .collect()
    }

    pub(crate) fn has(&self, command: &str, platform: Platform) -> bool {
        let pin = self.locked.pin(self.name, platform);
        pin.is_ok_and(|pin| command == self.name.as_str() || pin.executable(command).is_some())
    }

    /// The error on a platform that it is not pinned for.
    pub(crate) fn missing(&self) -> String {
        format!(
            "the tool `{}` is pinned for {}, but not for this platform\n\
             hint: add the platform to the tool, and run `pinwheel lock`",
            self.name,
            self.locked.platforms.keys().join(", ")
        )
    }
}

pub(crate) struct PythonTool<'a> {
    /// The script that each command runs. The tool's own name is one of the commands.
    pub(crate) scripts: BTreeMap<&'a str, &'a str>,
    pub(crate) plan: Plan,
}

impl<'a> PythonTool<'a> {
    /// Plans for the first `limit` of `pythons` that the tool allows, or else for its oldest.
    pub(crate) fn new(
        pinned: &PinnedTools,
        name: &'a ToolName,
        environment: &'a LockedEnvironment,
        pythons: impl IntoIterator<Item = Python>,
        limit: usize,
    ) -> Result<Self> {
        let lock = environment.lock.parse()?;
        let allowed = pythons
            .into_iter()
            .filter(|python| first_patch(&lock, python.minor).is_some());
        let versions = allowed
            .map(|python| Python {
                patch: None,
                ..python
            })
            .take(limit);
        let settings = pinned.manifest.python.embedded(versions.collect());
        let plan = Plan::new(&PlanInputs::tool(pinned, &Graph::new(&lock), &settings))?;

        let mut scripts = BTreeMap::from([(name.as_str(), environment.scripts[0].as_str())]);
        let usable = environment
            .scripts
            .iter()
            .filter(|script| has_target(script));
        scripts.extend(usable.map(|script| (script.as_str(), script.as_str())));
        Ok(Self { scripts, plan })
    }
}
