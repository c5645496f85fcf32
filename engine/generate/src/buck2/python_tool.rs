//! A tool that is Python code: its scripts, and the environment that they run in.

use pinwheel_base::Result;

use pinwheel_project::target::Python;
use pinwheel_tools::lock::LockedEnvironment;
use pinwheel_tools::{PinnedTools, ToolName};

use super::attributes::public;
use super::packages;
use super::place::{Folder, Place};
use crate::plan::PythonTool;
use crate::syntax::{Source, dict, text};

pub(super) struct PythonTools<'a> {
    pub(super) pinned: &'a PinnedTools,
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
        let limit = if self.can_select { usize::MAX } else { 1 };
        let tool = PythonTool::new(
            self.pinned,
            name,
            environment,
            self.pythons.iter().copied(),
            limit,
        )?;
        packages::embedded(&tool.plan, self.place, &base, folder)?;
        source.load(self.place.rules("tool.bzl"), "pinwheel_python_tool");
        source.call(
            "pinwheel_python_tool",
            [
                ("name", text(name)),
                ("hub", text(format!("{package}:_hub"))),
                ("packages", text(format!("{package}:default"))),
                ("scripts", dict(tool.scripts)),
                ("variables", dict(&self.pinned.manifest.tools[name].env)),
                public(),
            ],
        );
        Ok(())
    }
}
