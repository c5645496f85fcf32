//! Flags that choose among a workspace's members, extras and groups.

use clap::Args;
use pinwheel_base::{Result, variables};
use pinwheel_project::scope::Scope;
use uv_normalize::{DEV_DEPENDENCIES, ExtraName, GroupName, PackageName};

#[derive(Args, Default)]
#[command(next_help_heading = "Groups")]
pub struct GroupArguments {
    /// Include this group
    #[arg(long, value_name = "GROUP")]
    group: Vec<GroupName>,
    /// Include this group, and neither the project nor the default groups
    #[arg(long, value_name = "GROUP", conflicts_with_all = ["group", "all_groups"])]
    only_group: Vec<GroupName>,
    /// Leave this group out, whatever else includes it
    #[arg(long, value_name = "GROUP")]
    no_group: Vec<GroupName>,
    /// Include every group
    #[arg(long)]
    all_groups: bool,
    /// Leave the default groups out
    #[arg(long)]
    no_default_groups: bool,
    /// --group dev
    #[arg(long)]
    dev: bool,
    /// --only-group dev
    #[arg(long, conflicts_with_all = ["group", "all_groups"])]
    only_dev: bool,
    /// --no-group dev [env: UV_NO_DEV]
    #[arg(long)]
    no_dev: bool,
}

impl GroupArguments {
    pub fn scope(&self) -> Result<Scope> {
        let with_dev = |groups: &[GroupName], dev: bool| {
            groups.iter().cloned().chain(dev.then(|| DEV_DEPENDENCIES.clone())).collect()
        };
        let no_dev = self.no_dev
            || (!self.dev && !self.only_dev && variables::flag("NO_DEV")? == Some(true));
        Ok(Scope {
            groups: with_dev(&self.group, self.dev),
            only_groups: with_dev(&self.only_group, self.only_dev),
            no_groups: with_dev(&self.no_group, no_dev),
            all_groups: self.all_groups,
            no_default_groups: self.no_default_groups
                || variables::flag("NO_DEFAULT_GROUPS")? == Some(true),
            ..Scope::default()
        })
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Members and extras")]
pub struct ScopeArguments {
    /// Take this member, not the current one
    #[arg(long, value_name = "MEMBER")]
    package: Vec<PackageName>,
    /// Take every member
    #[arg(long, conflicts_with = "package")]
    all_packages: bool,
    /// Include this extra
    #[arg(long, value_name = "EXTRA", value_delimiter = ',', conflicts_with = "only_group")]
    extra: Vec<ExtraName>,
    /// Include every extra
    #[arg(long, conflicts_with = "only_group")]
    all_extras: bool,
    /// Leave this extra out, whatever else includes it
    #[arg(long, value_name = "EXTRA")]
    no_extra: Vec<ExtraName>,
    /// Take copies of the members, rather than link to their source [env: UV_NO_EDITABLE]
    #[arg(long)]
    no_editable: bool,
    #[command(flatten)]
    groups: GroupArguments,
}

impl ScopeArguments {
    pub fn options(&self) -> Result<pinwheel_sync::project::Options> {
        let scope = Scope {
            packages: self.package.clone(),
            all_packages: self.all_packages,
            extras: self.extra.clone(),
            all_extras: self.all_extras,
            no_extras: self.no_extra.clone(),
            ..self.groups.scope()?
        };
        let no_editable = self.no_editable || variables::flag("NO_EDITABLE")? == Some(true);
        Ok(pinwheel_sync::project::Options { scope, no_editable, ..Default::default() })
    }
}
