//! Extras, groups and members that a workspace declares cannot be installed together.

use std::fmt;

use itertools::Itertools;
use serde::Deserialize;
use uv_normalize::{ExtraName, GroupName, PackageName};

/// A package itself, or one of its optional lists of dependencies.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    Extra(ExtraName),
    Group(GroupName),
    Package,
}

impl fmt::Display for Part {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Package => Ok(()),
            Self::Extra(extra) => write!(formatter, "[{extra}]"),
            Self::Group(group) => write!(formatter, ":{group}"),
        }
    }
}

/// Shown as `app`, `app[gpu]` or `app:dev`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(try_from = "ItemWire")]
pub struct Item {
    pub package: PackageName,
    pub part: Part,
}

impl Item {
    /// The made-up extra by which markers in `uv.lock` test for this item.
    pub fn marker_extra(&self) -> ExtraName {
        let (package, length) = (&self.package, self.package.as_str().len());
        let name = match &self.part {
            Part::Package => format!("project-{length}-{package}"),
            Part::Extra(extra) => format!("extra-{length}-{package}-{extra}"),
            Part::Group(group) => format!("group-{length}-{package}-{group}"),
        };
        name.parse().expect("names joined by dashes are a name")
    }

    /// The name of the extra, group or member alone.
    pub fn short_name(&self) -> &str {
        match &self.part {
            Part::Package => self.package.as_str(),
            Part::Extra(extra) => extra.as_str(),
            Part::Group(group) => group.as_str(),
        }
    }
}

impl fmt::Display for Item {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", self.package, self.part)
    }
}

/// An item as a file has it. In `pyproject.toml` the package defaults to the project.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ItemWire {
    package: Option<PackageName>,
    extra: Option<ExtraName>,
    group: Option<GroupName>,
}

impl ItemWire {
    pub(crate) fn of(self, project: Option<&PackageName>) -> Result<Item, &'static str> {
        let part = match (self.extra, self.group) {
            (Some(_), Some(_)) => {
                return Err("a conflict's item has an `extra` or a `group`, not both");
            }
            (Some(extra), None) => Part::Extra(extra),
            (None, Some(group)) => Part::Group(group),
            (None, None) => Part::Package,
        };
        let package = self.package.or_else(|| project.cloned());
        Ok(Item {
            package: package.ok_or("a conflict's item needs a `package`")?,
            part,
        })
    }
}

impl TryFrom<ItemWire> for Item {
    type Error = &'static str;

    fn try_from(written: ItemWire) -> Result<Self, Self::Error> {
        written.of(None)
    }
}

/// Sets of items, of which at most one each may be installed.
#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(from = "Vec<Vec<Item>>")]
pub struct Conflicts(Vec<Vec<Item>>);

impl From<Vec<Vec<Item>>> for Conflicts {
    fn from(sets: Vec<Vec<Item>>) -> Self {
        Self(
            sets.into_iter()
                .map(|set| set.into_iter().sorted().dedup().collect())
                .collect(),
        )
    }
}

impl Conflicts {
    pub fn sets(&self) -> &[Vec<Item>] {
        &self.0
    }

    /// Every item once, sorted.
    pub fn items(&self) -> Vec<Item> {
        self.0.iter().flatten().sorted().dedup().cloned().collect()
    }

    pub fn between(&self, left: &Item, right: &Item) -> bool {
        left != right
            && self
                .0
                .iter()
                .any(|set| set.contains(left) && set.contains(right))
    }
}
