//! `add` and `remove`.

use std::path::PathBuf;

use clap::Args;
use pinwheel_base::{Document, Result, error, variables};
use pinwheel_project::requirements_file::{Entry, RequirementsFile};
use pinwheel_project::scope::Scope;
use pinwheel_project::{GitReference, Part, Source, Workspace, marker};
use pinwheel_resolve::Session;
use pinwheel_sync::edit::{AddBounds, ProjectEdit};
use pinwheel_sync::project;
use uv_normalize::{DEV_DEPENDENCIES, ExtraName, GroupName, PackageName};

use crate::context::Context;
use crate::flags::{FileArguments, InstallerArguments, LockArguments, keyword};

#[derive(Args)]
pub struct Common {
    /// In the group `dev`
    #[arg(long, group = "list")]
    dev: bool,
    /// In this group
    #[arg(long, group = "list")]
    group: Option<GroupName>,
    /// In this extra
    #[arg(long, group = "list", value_name = "EXTRA")]
    optional: Option<ExtraName>,
    /// Of this member, not the current one
    #[arg(long, value_name = "MEMBER")]
    package: Option<PackageName>,
    /// Leave the environment as it is [env: UV_NO_SYNC]
    #[arg(long)]
    no_sync: bool,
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
    /// Only where this marker holds
    #[arg(short, long)]
    marker: Option<String>,
    /// With this extra of each package
    #[arg(long)]
    extra: Vec<ExtraName>,
    /// Link to a folder's source, rather than copy it
    #[arg(long)]
    editable: bool,
    /// Write the requirement as given, with no range added and no source
    #[arg(long, alias = "raw-sources")]
    raw: bool,
    /// The range to add: lower, major, minor or exact
    #[arg(long, value_name = "KIND", value_parser = keyword::<AddBounds>, default_value = "lower")]
    bounds: AddBounds,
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
}

#[derive(Args)]
pub struct RemoveArguments {
    #[arg(required = true)]
    packages: Vec<PackageName>,
    #[command(flatten)]
    common: Common,
}

pub fn add(arguments: &AddArguments, context: &Context) -> Result<()> {
    amend(&arguments.common, arguments.bounds, false, context, |edit, session| {
        let here = std::env::current_dir()?;
        let mut entries = arguments
            .packages
            .iter()
            .map(|text| Entry::parse(text, arguments.editable, &here, session.root()))
            .collect::<Result<Vec<_>>>()?;
        for path in &arguments.requirements {
            entries
                .extend(RequirementsFile::parse(&Document::read(path)?, session.root())?.entries);
        }
        let indexes = arguments.common.flags.resolver.indexes.settings().index;
        indexes.iter().try_for_each(|index| edit.add_index(index, session))?;
        let only_index = match &indexes[..] {
            [only] if !only.default => only.name.as_deref(),
            _ => None,
        };
        let reference = (arguments.rev.clone().map(GitReference::Revision))
            .or(arguments.tag.clone().map(GitReference::Tag))
            .or(arguments.branch.clone().map(GitReference::Branch));
        for mut entry in entries {
            match (&mut entry.requirement.location, &reference) {
                (Some(Source::Git(git)), _) => {
                    (git.reference, git.lfs) = (
                        reference.clone().unwrap_or(git.reference.clone()),
                        git.lfs || arguments.lfs,
                    )
                }
                (_, Some(_)) => {
                    return Err(error!("`--rev`, `--tag` and `--branch` are for git sources"));
                }
                _ => {}
            }
            let mut requirement = pinwheel_sync::named(&entry, session)?;
            session.sources().learn_credentials(&requirement);
            requirement.extras.extend(arguments.extra.iter().cloned());
            if let Some(text) = &arguments.marker {
                requirement.marker = requirement.marker.and(marker::parse(text)?);
            }
            edit.add(requirement, only_index, arguments.raw)?;
        }
        Ok(())
    })
}

pub fn remove(arguments: &RemoveArguments, context: &Context) -> Result<()> {
    amend(&arguments.common, AddBounds::default(), true, context, |edit, _| {
        arguments.packages.iter().try_for_each(|name| edit.remove(name))
    })
}

/// With `is_exact`, the sync that follows also removes packages.
fn amend(
    common: &Common,
    bounds: AddBounds,
    is_exact: bool,
    context: &Context,
    change: impl FnOnce(&mut ProjectEdit, &Session) -> Result<()>,
) -> Result<()> {
    let group = common.group.clone().or(common.dev.then(|| DEV_DEPENDENCIES.clone()));
    let part = group
        .clone()
        .map(Part::Group)
        .or(common.optional.clone().map(Part::Extra))
        .unwrap_or(Part::Package);
    let (mut session, workspace) = context.enter(
        Workspace::discover(&context.start()?)?,
        &common.flags,
        common.installer.settings(),
    )?;
    let mut edit = ProjectEdit::new(workspace, common.package.as_ref(), part)?;
    change(&mut edit, &session)?;
    let (workspace, lock, undo) = edit.save(&mut session, common.lock.mode(false)?, bounds)?;
    let no_sync = common.no_sync || variables::flag("NO_SYNC")? == Some(true);
    let (Some(lock), false) = (lock, no_sync) else { return Ok(()) };
    let scope = Scope {
        packages: Vec::from_iter(common.package.clone()),
        extras: if is_exact { Vec::new() } else { Vec::from_iter(common.optional.clone()) },
        groups: if is_exact { Vec::new() } else { Vec::from_iter(group) },
        ..Scope::default()
    };
    match project::sync(
        &mut session,
        &workspace,
        &lock,
        &project::Options { scope, inexact: !is_exact, ..Default::default() },
    ) {
        Ok((_, changes)) => {
            changes.report();
            Ok(())
        }
        Err(error) => undo.run().and(Err(error.hint(
            "the project's files are as they were; `--no-sync` changes them without installing",
        ))),
    }
}
