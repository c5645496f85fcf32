//! `add` and `remove`.

use std::path::PathBuf;

use clap::Args;
use pinwheel_base::Result;
use pinwheel_project::scope::{InstallOptions, Scope};
use pinwheel_project::settings::{AddBounds, Settings};
use pinwheel_project::{GitReference, Part, Workspace, marker};
use pinwheel_resolve::Session;
use pinwheel_resolve::locking::Mode;
use pinwheel_sync::edit::{AddOptions, ProjectEdit};
use pinwheel_sync::pip::RequirementsSources;
use pinwheel_sync::project;
use uv_normalize::{DEV_DEPENDENCIES, ExtraName, GroupName, PackageName};

use crate::context::Context;
use crate::flags::{FileArguments, InstallerArguments, LockArguments, either, keyword};
use crate::scope::{EditableArguments, PartialArguments};

#[derive(Args)]
pub struct Common {
    /// In the group `dev` [env: UV_DEV]
    #[arg(long, group = "list")]
    dev: bool,
    /// In this group
    #[arg(long, group = "list")]
    group: Option<GroupName>,
    /// In this extra
    #[arg(long, group = "list", value_name = "EXTRA")]
    optional: Option<ExtraName>,
    /// In this script's inline metadata
    #[arg(long, group = "list", value_name = "FILE", conflicts_with = "package")]
    script: Option<PathBuf>,
    /// Of this member, not the current one
    #[arg(long, value_name = "MEMBER")]
    package: Option<PackageName>,
    /// Leave the environment as it is [env: UV_NO_SYNC]
    #[arg(long)]
    no_sync: bool,
    /// Sync the active environment, not the project's
    #[arg(long)]
    active: bool,
    #[command(flatten)]
    lock: LockArguments,
    #[command(flatten)]
    installer: InstallerArguments,
    #[command(flatten)]
    flags: FileArguments,
}

#[derive(Args)]
pub struct AddArguments {
    /// Requirements, paths or URLs
    #[arg(required_unless_present = "requirements")]
    packages: Vec<String>,
    /// Add all that this file lists
    #[arg(short, long, alias = "requirement", value_name = "FILE")]
    requirements: Vec<PathBuf>,
    /// Limit versions as this file says, without recording it [env: UV_CONSTRAINT]
    #[arg(short, long, alias = "constraint", value_name = "FILE")]
    constraints: Vec<PathBuf>,
    /// Only where this marker holds
    #[arg(short, long)]
    marker: Option<String>,
    /// With this extra of each package
    #[arg(long)]
    extra: Vec<ExtraName>,
    #[command(flatten)]
    editable: EditableArguments,
    /// Make a folder a member, even if it lies outside the workspace
    #[arg(long, overrides_with = "no_workspace", conflicts_with = "script")]
    workspace: bool,
    /// Add a folder by its path, even if it lies inside
    #[arg(long)]
    no_workspace: bool,
    /// Write the requirement as given, with no range added and no source
    #[arg(
        long,
        alias = "raw-sources",
        conflicts_with_all = ["reference", "editable", "no_editable"]
    )]
    raw: bool,
    /// The range to add: lower, major, minor or exact
    #[arg(long, value_name = "KIND", value_parser = keyword::<AddBounds>)]
    bounds: Option<AddBounds>,
    /// The commit of a git source
    #[arg(long, group = "reference")]
    rev: Option<String>,
    /// The tag of a git source
    #[arg(long, group = "reference")]
    tag: Option<String>,
    /// The branch of a git source
    #[arg(long, group = "reference")]
    branch: Option<String>,
    /// Fetch a git source's LFS files
    #[arg(long)]
    lfs: bool,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    partial: PartialArguments,
}

#[derive(Args)]
pub struct RemoveArguments {
    #[arg(required = true)]
    packages: Vec<String>,
    #[command(flatten)]
    common: Common,
}

impl AddArguments {
    fn options(&self) -> Result<AddOptions> {
        let reference = self.rev.clone().map(GitReference::Revision);
        let reference = reference.or(self.tag.clone().map(GitReference::Tag));
        Ok(AddOptions {
            is_raw: self.raw,
            extras: self.extra.clone(),
            marker: self
                .marker
                .as_deref()
                .map(marker::parse)
                .transpose()?
                .unwrap_or_default(),
            editable: self.editable.choice()?,
            not_editable: self.editable.no_editable_package.clone(),
            as_member: either(self.workspace, self.no_workspace),
            reference: reference.or(self.branch.clone().map(GitReference::Branch)),
            lfs: self.lfs,
            indexes: self.common.flags.resolver.indexes.settings().index,
            constraints: Vec::new(),
            follows_legacy: self.common.group.is_none(),
        })
    }
}

pub fn add(arguments: &AddArguments, context: &Context) -> Result<()> {
    let common = &arguments.common;
    if context.is_on(common.no_sync, "NO_SYNC")?
        || context.lock_mode(&common.lock, false)? == Mode::Frozen
    {
        arguments.partial.forbid("`--no-sync` or `--frozen`")?;
    }
    let workspace = match &common.script {
        Some(path) => super::init::script_with_block(path, &common.flags, context)?,
        None => context.workspace(None)?,
    };
    let mut scope = Scope::default();
    match common.part(context)? {
        Part::Extra(extra) => scope.extras.push(extra),
        Part::Group(group) => scope.groups.push(group),
        Part::Package => {}
    }
    let install_options = arguments.partial.over(InstallOptions::default())?;
    let options = project::Options {
        scope,
        install_options,
        inexact: true,
        ..Default::default()
    };
    let settings = Settings {
        add_bounds: arguments.bounds,
        ..Settings::default()
    };
    common.edit(context, workspace, settings, options, |edit, session| {
        let sources = RequirementsSources {
            files: arguments.requirements.clone(),
            packages: arguments.packages.clone(),
            constraints: arguments.constraints.clone(),
            ..RequirementsSources::default()
        };
        let specification = sources.read_anchored(session)?;
        let constraints = specification
            .constraints
            .into_iter()
            .map(|entry| entry.requirement)
            .collect();
        edit.add_all(
            session,
            specification.entries,
            AddOptions {
                constraints,
                ..arguments.options()?
            },
        )
    })
}

pub fn remove(arguments: &RemoveArguments, context: &Context) -> Result<()> {
    let workspace = context.workspace(arguments.common.script.as_deref())?;
    arguments.common.edit(
        context,
        workspace,
        Settings::default(),
        Default::default(),
        |edit, _| {
            let remove = |text: &String| {
                edit.remove(&pinwheel_project::Requirement::parse_plain(text)?.name)
            };
            arguments.packages.iter().try_for_each(remove)
        },
    )
}

impl Common {
    fn part(&self, context: &Context) -> Result<Part> {
        Ok(match (&self.group, &self.optional) {
            (Some(group), _) => Part::Group(group.clone()),
            (_, Some(extra)) => Part::Extra(extra.clone()),
            _ if self.script.is_none() && context.is_on(self.dev, "DEV")? => {
                Part::Group(DEV_DEPENDENCIES.clone())
            }
            _ => Part::Package,
        })
    }

    /// Makes the `change`, locks, and then syncs with `options`.
    fn edit(
        &self,
        context: &Context,
        mut workspace: Workspace,
        settings: Settings,
        mut options: project::Options,
        change: impl FnOnce(&mut ProjectEdit, &Session) -> Result<()>,
    ) -> Result<()> {
        let no_sync = workspace.is_script() || context.is_on(self.no_sync, "NO_SYNC")?;
        if !no_sync {
            context.choose_environment(&mut workspace, self.active)?;
        }
        let (mut session, workspace) = context.enter(
            workspace,
            &self.flags,
            settings.over(self.installer.settings()),
        )?;
        let mut edit = ProjectEdit::new(workspace, self.package.as_ref(), self.part(context)?)?;
        change(&mut edit, &session)?;
        let (workspace, lock, undo) =
            edit.save(&mut session, context.lock_mode(&self.lock, false)?)?;
        let (Some(lock), false) = (lock, no_sync) else {
            return Ok(());
        };
        options.scope.packages = Vec::from_iter(self.package.clone());
        match project::sync(&mut session, &workspace, Some(&lock), &options) {
            Ok(synced) => {
                synced.changes.report();
                Ok(())
            }
            Err(error) => undo.run().and(Err(error.hint(
                "the project's files are as they were; `--no-sync` changes them without installing",
            ))),
        }
    }
}
