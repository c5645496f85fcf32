//! A tool that is Python code: its scripts, and the environment that they run in.

use std::collections::BTreeMap;

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_project::graph::Graph;
use pinwheel_project::target::Python;
use pinwheel_tools::lock::LockedEnvironment;
use pinwheel_tools::{Pinned, ToolName};

use super::site::Site;
use super::{Folder, Place, public};
use crate::plan::{Subject, first_patch};
use crate::syntax::{Source, dict, text};

pub(super) struct PythonTools<'a> {
    pub(super) pinned: &'a Pinned,
    pub(super) place: &'a Place,
    /// The versions that the toolchain may have.
    pub(super) pythons: &'a [Python],
    /// Whether a constraint says which of them it has.
    pub(super) can_select: bool,
}

impl PythonTools<'_> {
    pub(super) fn render(
        &self,
        folder: &mut Folder,
        source: &mut Source,
        name: &ToolName,
        environment: &LockedEnvironment,
    ) -> Result<()> {
        let base = format!("_packages/{name}");
        let package = self.place.package(&format!("{}/{base}", folder.name));
        self.packages(folder, base, environment)?;
        let usable = environment.scripts.iter().filter(|script| script.parse::<ToolName>().is_ok());
        let mut scripts = BTreeMap::from([(name.as_str(), &environment.scripts[0])]);
        scripts.extend(usable.map(|script| (script.as_str(), script)));
        source.load(self.place.rules("tool.bzl"), "pinwheel_python_tool");
        source.call(
            "pinwheel_python_tool",
            [
                ("name", text(name)),
                ("hub", text(format!("{package}:_hub"))),
                ("packages", text(format!("{package}:default"))),
                ("scripts", dict(scripts)),
                ("variables", dict(&self.pinned.manifest.tools[name].env)),
                public(),
            ],
        );
        Ok(())
    }

    fn packages(
        &self,
        folder: &mut Folder,
        base: String,
        locked: &LockedEnvironment,
    ) -> Result<()> {
        let lock = locked.lock.parse()?;
        let allows = |python: &&Python| first_patch(&lock, python.minor).is_some();
        // If that leaves none, the plan takes the oldest that the tool allows.
        let versions = self.pythons.iter().filter(allows).map(|one| Python { patch: None, ..*one });
        let versions = versions.take(if self.can_select { usize::MAX } else { 1 }).collect_vec();
        let (graph, settings) = (Graph::new(&lock), self.pinned.manifest.python.embedded(versions));
        let subject = Subject::tool(self.pinned, &graph, &settings);
        Site { place: self.place, base, building: Vec::new() }.embedded(folder, &subject)
    }
}
