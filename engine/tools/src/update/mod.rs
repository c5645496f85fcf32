//! Moving a tool to another version, and changing nothing else about it.

mod archives;
mod change;
mod losses;
mod python;
mod rename;

use pinwheel_base::{Error, Result, report};

use crate::ToolName;
use crate::aqua::Registry;
use crate::edit::Editor;
use crate::locking::{ToolLocker, Tools};
use crate::manifest::ToolSource;
use crate::sources::Sources;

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
        let new_tool = edited.tool(name)?;
        let new = locker.tool(self.sources, name, &new_tool, &kept)?;
        // Without a current lock, only the old version's downloads tell what the tool had.
        let before = match old.filter(|old| crate::pinned::change(&tool, Some(old)).is_none()) {
            Some(old) => Some(old.clone()),
            None if change.from.is_none() => None,
            None => locker
                .tool(self.sources, name, &tool, &kept)
                .inspect_err(|error| {
                    report::warn(format_args!(
                        "cannot compare `{name}` with its old version: {}",
                        error.summary()
                    ));
                })
                .ok(),
        };
        if let Some(before) = &before {
            losses::check_executables(name, before, &new, change)?;
        }
        losses::check_processors(name, [&tool, &new_tool], self.sources)?;
        change.record(old, &new);
        *editor = edited;
        tools.insert(name.clone(), new);
        Ok(())
    }
}

/// How to take a new version that is not the same build.
fn by_hand(name: &ToolName) -> String {
    format!(
        "to take the new version as it is, run `pinwheel pin remove {name}` and add the tool again"
    )
}
