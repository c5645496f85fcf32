//! The names of the units that can be depended on, and of their targets.

use pinwheel_project::Part;
use pinwheel_project::graph::Graph;
use uv_normalize::PackageName;

/// An index into the units of a plan.
pub type UnitId = usize;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum UnitKey {
    /// What `uv sync` installs, without the workspace's own packages.
    Default,
    /// Every package that the environment can have, without the workspace's own.
    Everything,
    /// With no name, a group of a root that is not a project.
    Named(Option<PackageName>, Part),
    /// The part of a unit in a cycle that has its files and its edges out of the cycle.
    Own(Box<UnitKey>),
}

impl UnitKey {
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
        let folder = self
            .package()
            .map(|name| name.as_str().replace('-', "_"))
            .unwrap_or_default();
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
