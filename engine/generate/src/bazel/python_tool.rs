//! A tool that is Python code: its scripts, and the environment that they run in.

use std::collections::BTreeSet;

use pinwheel_base::Result;
use pinwheel_project::graph::Graph;
use pinwheel_project::target::Python;
use pinwheel_tools::lock::LockedEnvironment;
use pinwheel_tools::{Pinned, ToolName};

use super::packages::Site;
use super::{Hub, Input, rule};
use crate::plan::{Subject, first_patch};
use crate::syntax::{Source, dict, text};

pub(super) struct PythonTool<'a> {
    pub(super) hub_name: &'a str,
    pub(super) input: &'a Input,
    pub(super) anchor: &'a std::path::Path,
    pub(super) pinned: &'a Pinned,
    pub(super) name: &'a ToolName,
    pub(super) environment: &'a LockedEnvironment,
}

impl PythonTool<'_> {
    /// Defines a target for the tool and for each of its scripts, and gives their names.
    pub(super) fn render(&self, hub: &mut Hub, source: &mut Source) -> Result<BTreeSet<String>> {
        let (packages, scripts) = (self.packages(hub)?, &self.environment.scripts);
        let usable = scripts.iter().filter(|script| script.parse::<ToolName>().is_ok());
        let commands: BTreeSet<_> = usable.cloned().chain([self.name.to_string()]).collect();
        for command in &commands {
            rule(
                source,
                "pinwheel_python_tool",
                [
                    ("name", text(command)),
                    ("environment", text(&packages)),
                    ("script", text(if scripts.contains(command) { command } else { &scripts[0] })),
                    ("variables", dict(&self.pinned.manifest.tools[self.name].env)),
                ],
            );
        }
        Ok(commands)
    }

    fn packages(&self, hub: &mut Hub) -> Result<String> {
        let lock = self.environment.lock.parse()?;
        // It takes whichever Python there is, so it is planned for each that it allows.
        let versions = Python::known().filter(|python| first_patch(&lock, python.minor).is_some());
        let settings = self.pinned.manifest.python.embedded(versions.collect());
        let site = Site {
            hub_name: self.hub_name,
            input: self.input,
            anchor: self.anchor,
            base: format!("{}/_packages", self.name),
            building: Vec::new(),
            known_choices: &[],
        };
        site.render_embedded(hub, &Subject::tool(self.pinned, &Graph::new(&lock), &settings))
    }
}
