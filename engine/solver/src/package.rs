//! Packages and dependencies as PubGrub sees them.

use itertools::Itertools;
use pinwheel_project::{Item, Part, Requirement, Source};
use pubgrub::Ranges;
use uv_normalize::PackageName;
use uv_pep440::{Operator, Version};
use uv_pep508::MarkerTree;

/// What PubGrub chooses a version for. These are uv's virtual packages: their number and order
/// decide when PubGrub backtracks, and so which of several valid solutions is found.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum PubGrubPackage {
    Root,
    /// A package, an extra or a group, with its real dependencies. It exists once with a marker
    /// that is true, and once more for each marker under which it is required.
    Item(Item, MarkerTree),
    /// Stands for an extra, a group or a requirement with a marker. It only ties the items that
    /// this takes to one version.
    Proxy(Item, MarkerTree),
}

impl PubGrubPackage {
    pub(crate) fn base(name: &PackageName) -> Self {
        Self::Item(
            Item {
                package: name.clone(),
                part: Part::Package,
            },
            MarkerTree::TRUE,
        )
    }

    pub(crate) fn item(&self) -> Option<&Item> {
        match self {
            Self::Root => None,
            Self::Item(item, _) | Self::Proxy(item, _) => Some(item),
        }
    }

    /// Whether it is a node of the resolved graph, and not only an aid to the search.
    pub(crate) fn is_real(&self) -> bool {
        matches!(self, Self::Root | Self::Item(_, MarkerTree::TRUE))
    }

    /// The items that a proxy ties together. Any other package has none.
    pub(crate) fn proxied(&self) -> Vec<Self> {
        let Self::Proxy(item, marker) = self else {
            return Vec::new();
        };
        let parts = match item.part {
            Part::Extra(_) => vec![Part::Package, item.part.clone()],
            _ => vec![item.part.clone()],
        };
        let markers = [MarkerTree::TRUE, *marker].into_iter().dedup();
        let with = |(marker, part)| {
            Self::Item(
                Item {
                    package: item.package.clone(),
                    part,
                },
                marker,
            )
        };
        markers.cartesian_product(parts).map(with).collect()
    }
    pub(crate) fn name(&self) -> Option<&PackageName> {
        self.item().map(|item| &item.package)
    }
}

impl std::fmt::Display for PubGrubPackage {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Root => formatter.write_str("the requirements"),
            Self::Item(item, _) | Self::Proxy(item, _) => item.fmt(formatter),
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
    /// Whether it is the package of a requirement with extras, whose proxies require it already.
    pub(crate) is_implied: bool,
}

impl Dependency {
    pub(crate) fn package(&self) -> PubGrubPackage {
        if self.item.part == Part::Package && self.marker.is_true() {
            PubGrubPackage::base(&self.item.package)
        } else {
            PubGrubPackage::Proxy(self.item.clone(), self.marker)
        }
    }
    pub(crate) fn any_version(package: &PackageName, part: Part) -> Self {
        let item = Item {
            package: package.clone(),
            part,
        };
        Self {
            item,
            versions: Ranges::full(),
            marker: MarkerTree::TRUE,
            location: None,
            index: None,
            is_exact: false,
            is_implied: false,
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
