//! What an install will do.

use itertools::Itertools;
use pinwheel_base::report;
use pinwheel_python::InstalledDist;

use super::ResolvedDist;

#[derive(Debug, Default)]
pub struct InstallPlan {
    pub install: Vec<ResolvedDist>,
    pub remove: Vec<InstalledDist>,
    pub keep: Vec<InstalledDist>,
}

impl InstallPlan {
    pub fn is_empty(&self) -> bool {
        self.install.is_empty() && self.remove.is_empty()
    }

    /// A line for each change, sorted by package.
    pub fn lines(&self) -> String {
        let removed = self
            .remove
            .iter()
            .map(|old| (&old.name, format!(" - {}=={}", old.name, old.version)));
        let added = self
            .install
            .iter()
            .map(|new| (&new.id.name, format!(" + {new}")));
        removed
            .chain(added)
            .sorted_by_key(|(name, _)| *name)
            .map(|(_, line)| line)
            .join("\n")
    }

    pub fn report(&self) {
        let count = |number| report::count(number, "package");
        match (self.install.len(), self.remove.len()) {
            (0, 0) => report::status(format_args!("Checked {}", count(self.keep.len()))),
            (0, removed) => {
                report::status(format_args!("Removed {}\n{}", count(removed), self.lines()))
            }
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
