//! Which members, extras and groups of a workspace a command is about.

use pinwheel_base::{Result, did_you_mean, error};
use uv_normalize::{DEV_DEPENDENCIES, DefaultGroups, ExtraName, GroupName, PackageName};

use crate::graph::{Graph, NodeId};
use crate::lock::Package;
use crate::{Lock, Part, Source, Workspace};

/// The default is the current member, or all where there is none, with the default groups.
#[derive(Debug, Clone, Default)]
pub struct Scope {
    pub packages: Vec<PackageName>,
    pub all_packages: bool,
    pub extras: Vec<ExtraName>,
    pub all_extras: bool,
    pub no_extras: Vec<ExtraName>,
    pub groups: Vec<GroupName>,
    /// Like `groups`, but the members themselves and the default groups are left out.
    pub only_groups: Vec<GroupName>,
    pub all_groups: bool,
    pub no_default_groups: bool,
    pub no_groups: Vec<GroupName>,
}

impl Scope {
    /// The members that are meant; `None` for all.
    pub fn members<'a>(&'a self, workspace: &'a Workspace) -> Option<&'a [PackageName]> {
        match (&self.packages[..], &workspace.current) {
            _ if self.all_packages => None,
            ([], current) => current.as_ref().map(std::slice::from_ref),
            (named, _) => Some(named),
        }
    }

    fn asks_for(&self, group: &GroupName) -> bool {
        self.all_groups || self.groups.contains(group) || self.only_groups.contains(group)
    }

    /// Whether the group is asked for or is a default one, and is not left out.
    pub fn includes(&self, workspace: &Workspace, group: &GroupName) -> bool {
        let leader = match &self.packages[..] {
            [only] => Some(only),
            _ => workspace.current.as_ref(),
        };
        let member = leader.and_then(|name| workspace.members.get(name));
        let is_default = match member
            .map_or(&workspace.pyproject, |member| &member.pyproject)
            .default_groups()
        {
            _ if self.no_default_groups || !self.only_groups.is_empty() => false,
            DefaultGroups::All => true,
            DefaultGroups::List(names) => names.contains(group),
        };
        (is_default || self.asks_for(group)) && !self.no_groups.contains(group)
    }

    /// Fails if an extra or a group that is named is not among `known`. `dev` need not exist.
    fn check_names(&self, known: &[&Part]) -> Result<()> {
        let extras = self
            .extras
            .iter()
            .chain(&self.no_extras)
            .cloned()
            .map(Part::Extra);
        let groups = self
            .groups
            .iter()
            .chain(&self.only_groups)
            .chain(&self.no_groups);
        let groups = groups
            .filter(|group| **group != *DEV_DEPENDENCIES)
            .cloned()
            .map(Part::Group);
        let Some(unknown) = extras.chain(groups).find(|part| !known.contains(&part)) else {
            return Ok(());
        };
        let kind = |part: &Part| {
            if matches!(part, Part::Extra(_)) {
                "extra"
            } else {
                "group"
            }
        };
        let name = |part: &Part| part.to_string().trim_matches(['[', ']', ':']).to_owned();
        let others = known
            .iter()
            .filter(|other| kind(other) == kind(&unknown))
            .map(|other| name(other));
        Err(
            error!("the project has no {} `{}`", kind(&unknown), name(&unknown))
                .maybe_hint(did_you_mean(&name(&unknown), others)),
        )
    }
}

/// Some of the packages of a selection.
#[derive(Debug, Clone, Default)]
pub struct PackageFilter {
    pub project: bool,
    pub workspace: bool,
    /// Everything that comes from a path.
    pub local: bool,
    pub packages: Vec<PackageName>,
}

impl PackageFilter {
    pub fn is_empty(&self) -> bool {
        !(self.project || self.workspace || self.local) && self.packages.is_empty()
    }

    /// `None` if the filter is empty.
    fn covers(&self, package: &Package, is_member: bool, is_project: bool) -> Option<bool> {
        let is_local =
            package.id.source.tree().is_some() || matches!(package.id.source, Source::Path(_));
        let is_covered = self.packages.contains(&package.id.name)
            || (self.local && is_local)
            || (is_member && (self.workspace || (self.project && is_project)));
        (!self.is_empty()).then_some(is_covered)
    }
}

/// How the packages of a selection are installed or exported. One that is left out still brings
/// its dependencies.
#[derive(Debug, Clone, Default)]
pub struct InstallOptions {
    pub omit: PackageFilter,
    pub only: PackageFilter,
    /// Goes over what the lock says of each local project.
    pub editable: Option<bool>,
    pub not_editable: Vec<PackageName>,
}

impl InstallOptions {
    pub fn includes(
        &self,
        package: &Package,
        lock: &Lock,
        scope: &Scope,
        workspace: &Workspace,
    ) -> bool {
        let name = &package.id.name;
        let is_project = if scope.packages.is_empty() {
            workspace.current.as_ref() == Some(name)
        } else {
            scope.packages.contains(name)
        };
        let covers =
            |filter: &PackageFilter| filter.covers(package, lock.is_member(package), is_project);
        covers(&self.only).unwrap_or_else(|| covers(&self.omit) != Some(true))
    }

    pub fn editable(&self, name: &PackageName) -> Option<bool> {
        if self.not_editable.contains(name) {
            Some(false)
        } else {
            self.editable
        }
    }

    pub fn apply_editable(&self, package: &mut Package) {
        package.id.source = match (&package.id.source, self.editable(&package.id.name)) {
            (Source::Editable(path), Some(false)) => Source::Directory(path.clone()),
            (Source::Directory(path), Some(true)) => Source::Editable(path.clone()),
            _ => return,
        };
    }
}

impl Graph<'_> {
    /// The nodes that `scope` asks for. Whatever it both includes and excludes is excluded.
    pub fn roots(&self, workspace: &Workspace, scope: &Scope) -> Result<Vec<NodeId>> {
        let members = scope.members(workspace);
        let locked = |name: &PackageName| {
            self.lock
                .members()
                .find(|&index| self.lock.packages[index].id.name == *name)
        };
        for name in members.map_or_else(|| workspace.members.keys().collect(), Vec::from_iter) {
            if locked(name).is_none() {
                workspace.member(name)?;
                return Err(error!("the lock does not have the member `{name}`")
                    .hint("run `pinwheel lock`"));
            }
        }
        let is_meant = |node: NodeId| {
            let name = self.package(node).map(|package| &package.id.name);
            members.is_none_or(|members| name.is_some_and(|name| members.contains(name)))
        };
        // A member can name those groups of the workspace's root that it does not have itself.
        let inherited = |node: NodeId| {
            let part @ Part::Group(group) = &self.nodes[node].part else {
                return None;
            };
            let owner = self.package(node).map(|package| &package.id.name);
            match members? {
                _ if owner != workspace.pyproject.name() => None,
                [only] => self
                    .find(locked(only), part.clone())
                    .is_none()
                    .then_some(group),
                _ => owner.is_none().then_some(group),
            }
        };
        let known = self
            .entry_points()
            .filter(|&node| is_meant(node) || inherited(node).is_some());
        let known = Vec::from_iter(known.map(|node| &self.nodes[node].part));
        match scope.check_names(&known) {
            // Before revision 1, a lock left out the extras and groups that are empty.
            Err(error) if self.lock.revision == 0 => pinwheel_base::report::warn(error),
            outcome => outcome?,
        }
        let is_wanted = |node: NodeId| match &self.nodes[node].part {
            Part::Group(group) => scope.includes(workspace, group),
            _ if !scope.only_groups.is_empty() => false,
            Part::Package => true,
            Part::Extra(extra) => {
                (scope.all_extras || scope.extras.contains(extra))
                    && !scope.no_extras.contains(extra)
            }
        };
        let applies = |node: NodeId| {
            is_meant(node) || inherited(node).is_some_and(|group| scope.asks_for(group))
        };
        Ok(self
            .entry_points()
            .filter(|&node| applies(node) && is_wanted(node))
            .collect())
    }
}
