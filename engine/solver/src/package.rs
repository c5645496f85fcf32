//! Packages and dependencies as PubGrub sees them.

use pinwheel_project::{Item, Part, Requirement, Source};
use pubgrub::Ranges;
use uv_normalize::PackageName;
use uv_pep440::{Operator, Version};
use uv_pep508::MarkerTree;

/// What PubGrub chooses a version for. Each extra and group is a package of its own, which has
/// the version of its base package.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum PubGrubPackage {
    Root,
    Item(Item),
}

impl PubGrubPackage {
    pub(crate) fn name(&self) -> Option<&PackageName> {
        match self {
            Self::Root => None,
            Self::Item(item) => Some(&item.package),
        }
    }
}

impl std::fmt::Display for PubGrubPackage {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Root => formatter.write_str("the requirements"),
            Self::Item(item) => item.fmt(formatter),
        }
    }
}

/// A requirement on one item, after overrides and with extras expanded.
#[derive(Debug, Clone)]
pub(crate) struct Dependency {
    pub(crate) item: Item,
    pub(crate) versions: Ranges<Version>,
    pub(crate) marker: MarkerTree,
    pub(crate) location: Option<Source>,
    pub(crate) index: Option<String>,
    /// Whether the requirement pins a version with `==` or `===`.
    pub(crate) is_exact: bool,
}

impl Dependency {
    pub(crate) fn any_version(package: &PackageName, part: Part) -> Self {
        let item = Item { package: package.clone(), part };
        Self {
            item,
            versions: Ranges::full(),
            marker: MarkerTree::TRUE,
            location: None,
            index: None,
            is_exact: false,
        }
    }
}

/// The version that a requirement pins with `==` or `===`.
pub(crate) fn pinned(requirement: &Requirement) -> Option<&Version> {
    let exact = requirement
        .specifier
        .iter()
        .find(|one| matches!(one.operator(), Operator::Equal | Operator::ExactEqual));
    exact.map(|one| one.version())
}
