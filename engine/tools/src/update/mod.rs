//! Moving a tool to another version, and changing nothing else about it.

mod archives;
mod change;
mod python;
mod rename;

use pinwheel_base::{Error, Result, error, quoted_list};

use crate::aqua::Registry;
use crate::asset_name::AssetName;
use crate::edit::Editor;
use crate::locking::{ToolLocker, Tools};
use crate::manifest::ToolSource;
use crate::sources::Sources;
use crate::{LockedTool, ToolName};

pub use change::{Change, Status};
pub(crate) use python::exact_requirement;

pub(crate) struct Updater<'a> {
    pub(crate) sources: &'a Sources<'a>,
    pub(crate) registry: &'a Registry<'a>,
    /// Download no tool, and change nothing.
    pub(crate) dry_run: bool,
}

impl Updater<'_> {
    /// Moves `name` to `wanted`, or else to its newest version. If that fails, `editor` and
    /// `tools` stay as they are.
    pub(crate) fn update(
        &self,
        name: &ToolName,
        wanted: Option<&str>,
        editor: &mut Editor,
        tools: &mut Tools,
    ) -> (Change, Option<Error>) {
        let mut change = Change::new(name);
        let error = self.attempt(wanted, editor, tools, &mut change).err();
        if let Some(error) = &error {
            (change.status, change.message) = (Status::Failed, Some(error.summary()));
        }
        let to = change
            .to
            .as_ref()
            .map(|to| format!(" to {to}"))
            .unwrap_or_default();
        (
            change,
            error.map(|error| error.within(format!("cannot update `{name}`{to}"))),
        )
    }

    fn attempt(
        &self,
        wanted: Option<&str>,
        editor: &mut Editor,
        tools: &mut Tools,
        change: &mut Change,
    ) -> Result<()> {
        let (name, session) = (&change.tool.clone(), self.sources.session);
        let (tool, old) = (editor.tool(name)?, tools.get(name));
        let mut edited = editor.clone();
        match &tool.source {
            ToolSource::Python(python) => {
                python::update(python, old, wanted, session, &mut edited, change)?
            }
            ToolSource::Archives(archives) => {
                self.update_archives(&tool, archives, wanted, &mut edited, change)?
            }
        }
        if change.status != Status::Available || self.dry_run {
            return Ok(());
        }
        let mut kept = tools.clone();
        // A range stays as it is written, so only forgetting the pin moves it.
        kept.retain(|other, locked| other != name || locked.python.is_none());
        let locker = ToolLocker {
            session,
            refresh: false,
            repin: &[],
        };
        let new = locker.tool(self.sources, name, &edited.tool(name)?, &kept)?;
        // A stale lock says nothing about what the manifest's tool has.
        if let Some(old) = old.filter(|old| crate::pinned::change(&tool, Some(old)).is_none()) {
            check_nothing_is_lost(name, old, &new, change)?;
        }
        change.record(old, &new);
        *editor = edited;
        tools.insert(name.clone(), new);
        Ok(())
    }
}

/// Fails if `new` lacks a platform or an executable of `old`.
fn check_nothing_is_lost(
    name: &ToolName,
    old: &LockedTool,
    new: &LockedTool,
    change: &Change,
) -> Result<()> {
    let has = |tool: &LockedTool, platform| {
        tool.environment.is_some() || tool.platforms.contains_key(&platform)
    };
    for platform in pinwheel_base::Platform::ALL
        .into_iter()
        .filter(|&platform| has(old, platform))
    {
        if !has(new, platform) {
            return Err(error!("the new version has no build for {platform}")
                .hint("to do without it, list the tool's other `platforms` in the manifest"));
        }
        // An executable's name may hold the version and the platform.
        let words = |command: &str, version: &Option<String>| {
            AssetName::parse(command, version.as_deref().unwrap_or_default(), "").words
        };
        let commands = new.commands(name, platform)?;
        let is_kept = |command: &&str| {
            commands.iter().any(|other| {
                other == command || words(other, &change.to) == words(command, &change.from)
            })
        };
        if let Some(lost) = old
            .commands(name, platform)?
            .into_iter()
            .find(|one| !is_kept(one))
        {
            return Err(error!(
                "on {platform} the new version has no executable `{lost}`, only {}",
                quoted_list(&commands)
            )
            .hint("to accept that, change the tool's version in the manifest, and run `pinwheel lock`"));
        }
    }
    Ok(())
}
