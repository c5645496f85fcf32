//! Which members, extras and groups of a workspace a command is about.

use pinwheel_base::{Result, did_you_mean, error};
use uv_normalize::{DefaultGroups, ExtraName, GroupName, PackageName};

use crate::graph::{Graph, NodeId};
use crate::{Part, Workspace};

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
}

/// What to leave out of an install or an export, while keeping its dependencies.
#[derive(Debug, Clone, Default)]
pub struct InstallOptions {
    pub project: bool,
    pub workspace: bool,
    /// Everything that comes from a path.
    pub local: bool,
    pub packages: Vec<PackageName>,
}

impl InstallOptions {
    pub fn covers(
        &self,
        package: &crate::lock::Package,
        lock: &crate::Lock,
        scope: &Scope,
        workspace: &Workspace,
    ) -> bool {
        let (name, source) = (&package.id.name, &package.id.source);
        let is_project = || {
            if scope.packages.is_empty() {
                workspace.current.as_ref() == Some(name)
            } else {
                scope.packages.contains(name)
            }
        };
        self.packages.contains(name)
            || (self.local && (source.tree().is_some() || matches!(source, crate::Source::Path(_))))
            || (lock.is_member(package) && (self.workspace || (self.project && is_project())))
    }
}

impl Graph<'_> {
    /// The nodes that `scope` asks for. Whatever it both includes and excludes is excluded.
    pub fn roots(&self, workspace: &Workspace, scope: &Scope) -> Result<Vec<NodeId>> {
        let members = scope.members(workspace);
        if let Some(unknown) = scope.packages.iter().find(|name| {
            self.lock.members().all(|index| self.lock.packages[index].id.name != **name)
        }) {
            workspace.member(unknown)?;
            return Err(
                error!("the lock does not have the member `{unknown}`").hint("run `pinwheel lock`")
            );
        }
        let leader = match &scope.packages[..] {
            [only] => Some(only),
            _ => workspace.current.as_ref(),
        };
        let defaults = leader
            .and_then(|name| workspace.members.get(name))
            .map_or(&workspace.pyproject, |member| &member.pyproject)
            .default_groups();
        let is_named =
            |group: &GroupName| scope.groups.contains(group) || scope.only_groups.contains(group);
        let is_default = |group: &GroupName| {
            scope.only_groups.is_empty()
                && !scope.no_default_groups
                && !matches!(&defaults, DefaultGroups::List(names) if !names.contains(group))
        };
        // The groups of a root that is no project can be named from any member.
        let is_meant = |&node: &NodeId| match (self.package(node), members) {
            (_, None) => true,
            (Some(package), Some(members)) => members.contains(&package.id.name),
            (None, Some(_)) => {
                matches!(&self.nodes[node].part, Part::Group(group) if is_named(group))
            }
        };
        let meant: Vec<_> = self.entry_points().filter(is_meant).collect();
        let named = scope
            .extras
            .iter()
            .cloned()
            .map(Part::Extra)
            .chain(scope.groups.iter().chain(&scope.only_groups).cloned().map(Part::Group));
        for part in
            named.filter(|part| *part != Part::Group(uv_normalize::DEV_DEPENDENCIES.clone()))
        {
            let others = meant
                .iter()
                .map(|&node| &self.nodes[node].part)
                .filter(|other| std::mem::discriminant(*other) == std::mem::discriminant(&part));
            if !others.clone().any(|other| *other == part) {
                let name = |part: &Part| part.to_string().trim_matches(['[', ']', ':']).to_owned();
                let kind = if matches!(part, Part::Extra(_)) { "extra" } else { "group" };
                return Err(error!("the project has no {kind} `{}`", name(&part))
                    .maybe_hint(did_you_mean(&name(&part), others.map(name))));
            }
        }
        let is_wanted = |&node: &NodeId| match &self.nodes[node].part {
            Part::Package => scope.only_groups.is_empty(),
            Part::Extra(extra) => {
                scope.only_groups.is_empty()
                    && (scope.all_extras || scope.extras.contains(extra))
                    && !scope.no_extras.contains(extra)
            }
            Part::Group(group) => {
                (scope.all_groups || is_named(group) || is_default(group))
                    && !scope.no_groups.contains(group)
            }
        };
        Ok(meant.into_iter().filter(is_wanted).collect())
    }
}
