//! Flags that choose among a workspace's members, extras and groups.

use clap::Args;
use pinwheel_base::{Result, variables};
use pinwheel_project::scope::Scope;
use pinwheel_project::scope::{InstallOptions, PackageFilter};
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
    /// Leave this group out, whatever else includes it [env: UV_NO_GROUP]
    #[arg(long, value_name = "GROUP")]
    no_group: Vec<GroupName>,
    /// Include every group
    #[arg(long)]
    all_groups: bool,
    /// Leave the default groups out
    #[arg(long)]
    no_default_groups: bool,
    /// --group dev [env: UV_DEV]
    #[arg(long, overrides_with = "no_dev", conflicts_with = "only_group")]
    dev: bool,
    /// --only-group dev
    #[arg(long, conflicts_with_all = ["group", "all_groups", "no_dev"])]
    only_dev: bool,
    /// --no-group dev [env: UV_NO_DEV]
    #[arg(long)]
    no_dev: bool,
}

impl GroupArguments {
    pub fn scope(&self) -> Result<Scope> {
        let with_dev = |groups: &[GroupName], dev: bool| {
            groups
                .iter()
                .cloned()
                .chain(dev.then(|| DEV_DEPENDENCIES.clone()))
                .collect()
        };
        let is_on = |name| Ok::<_, pinwheel_base::Error>(variables::flag(name)? == Some(true));
        let (dev, no_dev) = match (self.dev, self.no_dev, self.only_dev) {
            (false, false, false) => (is_on("DEV")?, is_on("NO_DEV")?),
            (dev, no_dev, _) => (dev, no_dev),
        };
        let no_groups = if self.no_group.is_empty() {
            variables::list("NO_GROUP", variables::SPACES)?
        } else {
            self.no_group.clone()
        };
        Ok(Scope {
            groups: with_dev(&self.group, dev),
            only_groups: with_dev(&self.only_group, self.only_dev),
            no_groups: with_dev(&no_groups, no_dev),
            all_groups: self.all_groups,
            no_default_groups: self.no_default_groups || is_on("NO_DEFAULT_GROUPS")?,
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
    #[arg(
        long,
        value_name = "EXTRA",
        value_delimiter = ',',
        conflicts_with = "only_group"
    )]
    extra: Vec<ExtraName>,
    /// Include every extra
    #[arg(long, conflicts_with = "only_group")]
    all_extras: bool,
    /// Leave this extra out, whatever else includes it
    #[arg(long, value_name = "EXTRA")]
    no_extra: Vec<ExtraName>,
    #[command(flatten)]
    editable: EditableArguments,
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
        let install_options = InstallOptions {
            editable: self.editable.choice()?,
            not_editable: self.editable.no_editable_package.clone(),
            ..InstallOptions::default()
        };
        Ok(pinwheel_sync::project::Options {
            scope,
            install_options,
            ..Default::default()
        })
    }
}

#[derive(Args, Default)]
pub struct EditableArguments {
    /// Link to the source of local projects, whatever their entries say
    #[arg(long, overrides_with = "no_editable")]
    pub editable: bool,
    /// Take copies of them [env: UV_NO_EDITABLE]
    #[arg(long)]
    no_editable: bool,
    /// Take a copy of this one
    #[arg(long, value_name = "PACKAGE", value_delimiter = ' ')]
    pub no_editable_package: Vec<PackageName>,
}

impl EditableArguments {
    pub fn choice(&self) -> Result<Option<bool>> {
        let from_variable = (variables::flag("NO_EDITABLE")? == Some(true)).then_some(false);
        Ok(crate::flags::either(self.editable, self.no_editable).or(from_variable))
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Partial installs")]
pub struct PartialArguments {
    /// Install the project's dependencies, but not it [env: UV_NO_INSTALL_PROJECT]
    #[arg(long)]
    no_install_project: bool,
    /// The same for every member [env: UV_NO_INSTALL_WORKSPACE]
    #[arg(long)]
    no_install_workspace: bool,
    /// The same for everything that comes from a path [env: UV_NO_INSTALL_LOCAL]
    #[arg(long)]
    no_install_local: bool,
    /// The same for this package
    #[arg(long, value_name = "PACKAGE", value_delimiter = ',')]
    no_install_package: Vec<PackageName>,
    #[arg(long, hide = true, conflicts_with = "no_install_project")]
    only_install_project: bool,
    #[arg(long, hide = true, conflicts_with = "no_install_workspace")]
    only_install_workspace: bool,
    #[arg(long, hide = true, conflicts_with = "no_install_local")]
    only_install_local: bool,
    #[arg(
        long,
        hide = true,
        conflicts_with = "no_install_package",
        value_delimiter = ','
    )]
    only_install_package: Vec<PackageName>,
}

impl PartialArguments {
    /// `options` with these flags, or where neither of a pair is given, with their variables.
    pub fn over(&self, options: InstallOptions) -> Result<InstallOptions> {
        let pair = |omit: bool, only: bool, names: [&str; 2]| {
            let is_on = |name| Ok::<_, pinwheel_base::Error>(variables::flag(name)? == Some(true));
            match if omit || only {
                (omit, only)
            } else {
                (is_on(names[0])?, is_on(names[1])?)
            } {
                (true, true) => Err(pinwheel_base::error!(
                    "UV_{} and UV_{} are both set",
                    names[0],
                    names[1]
                )),
                pair => Ok(pair),
            }
        };
        let project = pair(
            self.no_install_project,
            self.only_install_project,
            ["NO_INSTALL_PROJECT", "ONLY_INSTALL_PROJECT"],
        )?;
        let workspace = pair(
            self.no_install_workspace,
            self.only_install_workspace,
            ["NO_INSTALL_WORKSPACE", "ONLY_INSTALL_WORKSPACE"],
        )?;
        let local = pair(
            self.no_install_local,
            self.only_install_local,
            ["NO_INSTALL_LOCAL", "ONLY_INSTALL_LOCAL"],
        )?;
        Ok(InstallOptions {
            omit: PackageFilter {
                project: project.0,
                workspace: workspace.0,
                local: local.0,
                packages: self.no_install_package.clone(),
            },
            only: PackageFilter {
                project: project.1,
                workspace: workspace.1,
                local: local.1,
                packages: self.only_install_package.clone(),
            },
            ..options
        })
    }

    /// Fails if the options leave something out of a sync that will not happen.
    pub fn forbid(&self, reason: &str) -> Result<()> {
        let InstallOptions { omit, only, .. } = self.over(InstallOptions::default())?;
        if omit.is_empty() && only.is_empty() {
            return Ok(());
        }
        Err(pinwheel_base::error!(
            "a partial install makes no sense with {reason}"
        ))
    }
}
