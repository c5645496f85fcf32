//! A tool that is Python code: its scripts, and the environment that they run in.

use std::collections::BTreeSet;

use pinwheel_base::Result;
use pinwheel_project::graph::Graph;
use pinwheel_project::target::Python;
use pinwheel_tools::lock::LockedEnvironment;
use pinwheel_tools::manifest::PythonSettings;
use pinwheel_tools::{Pinned, ToolName};

use super::packages::Site;
use super::{Hub, rule};
use crate::plan::Subject;
use crate::syntax::{Source, dict, text};

/// A tool is planned for each of these that it allows, since it takes whichever Python there is.
const MINORS: std::ops::RangeInclusive<u8> = 8..=15;
const FIRST_FREE_THREADED: u8 = 13;

pub(super) struct PythonTool<'a> {
    pub(super) hub_name: &'a str,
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
        let (lock, given) = (self.environment.lock.parse()?, &self.pinned.manifest.python);
        let allows = |python: &Python| {
            let version = |patch| uv_pep440::Version::new([3, u64::from(python.minor), patch]);
            (0..=50).any(|patch| lock.requires_python.contains(&version(patch)))
        };
        let versions = itertools::iproduct!([false, true], MINORS)
            .map(|(free_threaded, minor)| Python { minor, patch: None, free_threaded })
            .filter(|python| {
                allows(python) && (!python.free_threaded || python.minor >= FIRST_FREE_THREADED)
            });
        let settings = PythonSettings {
            versions: versions.collect(),
            glibc: given.glibc,
            musl: given.musl,
            macos: given.macos,
            ..PythonSettings::default()
        };
        let (path, none) = (self.pinned.manifest.lock_path(), pinwheel_tools::Lock::default());
        let (root, pins) =
            (path.parent().unwrap_or(&path), self.pinned.lock.as_ref().unwrap_or(&none));
        let (hashes, builds) = (&pins.hashes, Some(&pins.builds));
        let site = Site {
            hub_name: self.hub_name,
            anchor: self.anchor,
            base: format!("{}/_packages", self.name),
            building: Vec::new(),
            known_choices: &[],
        };
        let graph = &Graph::new(&lock);
        site.render_embedded(
            hub,
            &Subject { root, workspace: None, graph, settings: &settings, hashes, builds },
        )
    }
}
