//! Writing a new lock, or refusing to, and reporting how it differs from the old one.

use itertools::Itertools;
use pinwheel_base::{Document, Result, files, report};
use pinwheel_project::lock::Staleness;
use pinwheel_project::{Lock, Workspace};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Mode {
    /// Resolve and write, if the lock is out of date.
    #[default]
    Update,
    /// As `Update`, without writing.
    DryRun,
    /// Fail if the lock is out of date.
    Locked,
    /// Take the lock as it is.
    Frozen,
}

/// Writes or checks the new `lock`, as `mode` says. `old` is what `document` parses to.
pub fn save_lock(
    workspace: &Workspace,
    document: Option<Document>,
    old: Option<Lock>,
    lock: &Lock,
    mode: Mode,
) -> Result<()> {
    let (text, changes) = (
        lock.to_toml(),
        changes(old.as_ref(), lock, mode == Mode::DryRun),
    );
    let is_same = old.is_some_and(|old| {
        Lock {
            revision: lock.revision,
            ..old
        }
        .to_toml()
            == text
    });
    match (mode, document) {
        _ if is_same || !workspace.keeps_lock => {}
        (Mode::Locked, _) => fail_if_changed(
            workspace,
            changes
                .iter()
                .cloned()
                .pad_using(1, |_| "its files have changed".to_owned())
                .collect(),
        )?,
        (Mode::Update, Some(document)) => document.with_text(text).save()?,
        (Mode::Update, None) => files::write_atomically(&workspace.lock_path(), text.as_bytes())?,
        _ => {}
    }
    report::status(format_args!(
        "Resolved {}",
        report::count(lock.packages.len(), "package")
    ));
    changes.iter().for_each(report::status);
    Ok(())
}

pub(super) fn fail_if_changed(workspace: &Workspace, changes: Vec<String>) -> Result<()> {
    Staleness {
        changes,
        ..Staleness::default()
    }
    .error(&files::user_display(&workspace.lock_path()))
    .map_or(Ok(()), Err)
}

/// A line for each package that was added, removed or changed. A first lock has too many to list.
fn changes(old: Option<&Lock>, new: &Lock, is_dry_run: bool) -> Vec<String> {
    if old.is_none() && !is_dry_run {
        return Vec::new();
    }
    let versions = |lock: &Lock, name| {
        let each = lock
            .named(name)
            .map(|index| &lock.packages[index].id)
            .map(|id| {
                let version = id
                    .version
                    .as_ref()
                    .map_or_else(|| "(dynamic)".to_owned(), |version| format!("v{version}"));
                match &id.source {
                    pinwheel_project::Source::Git(git) => {
                        format!(
                            "{version} ({:.8})",
                            git.commit.as_deref().unwrap_or_default()
                        )
                    }
                    _ => version,
                }
            });
        each.dedup().join(", ")
    };
    let names = old
        .iter()
        .flat_map(|old| &old.packages)
        .chain(&new.packages)
        .map(|package| &package.id.name)
        .sorted()
        .dedup();
    let verbs = if is_dry_run {
        ["Would add", "Would remove", "Would update"]
    } else {
        ["Added", "Removed", "Updated"]
    };
    let line = |name| match (
        old.map(|old| versions(old, name)).unwrap_or_default(),
        versions(new, name),
    ) {
        (before, after) if before == after => None,
        (before, after) if before.is_empty() => Some(format!("{} {name} {after}", verbs[0])),
        (before, after) if after.is_empty() => Some(format!("{} {name} {before}", verbs[1])),
        (before, after) => Some(format!("{} {name} {before} -> {after}", verbs[2])),
    };
    names.filter_map(line).collect()
}
