//! Changing a manifest and its lock together: adding, importing, removing and updating tools.

use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Document, Error, Result, bail, error, quoted_list, report};
use pinwheel_resolve::Session;

use crate::add::{Drafter, NewTool};
use crate::aqua::Registry;
use crate::edit::{Editor, ToolEntry};
use crate::import::{self, Imported};
use crate::locking::{ToolLocker, report_changes};
use crate::sources::Sources;
use crate::update::{Change, Status, Updater};
use crate::{Lock, PinnedTools, ToolName};

/// An edit of the manifest, and of its lock unless it is told otherwise.
pub struct ManifestEdit<'a> {
    sources: Sources<'a>,
    registry: Registry<'a>,
    editor: Editor,
    original: Document,
    then_lock: bool,
}

/// What `pin update` did. The tools that moved are saved, whatever happened to the others.
#[derive(Default)]
pub struct Updates {
    pub changes: Vec<Change>,
    pub errors: Vec<Error>,
}

impl<'a> ManifestEdit<'a> {
    /// The manifest at `path` need not exist yet.
    pub fn open(path: &Path, session: &'a Session, then_lock: bool) -> Result<Self> {
        let editor = Editor::open(path)?;
        editor.manifest()?.register_credentials(session.client())?;
        Ok(Self {
            sources: Sources::new(session, false),
            registry: Registry::new(session),
            original: editor.document(),
            editor,
            then_lock,
        })
    }

    fn drafter(&self) -> Drafter<'_, 'a> {
        Drafter {
            sources: &self.sources,
            registry: &self.registry,
            will_lock: self.then_lock,
        }
    }

    pub fn add_tool(mut self, tool: &NewTool) -> Result<()> {
        self.editor.add(&self.drafter().draft(tool)?)?;
        self.save()
    }

    /// `name` is for the only tool in `files`. Gives the errors of the tools that had to be looked
    /// up and could not be pinned; the others are saved.
    pub fn import(mut self, files: &[PathBuf], name: Option<&ToolName>) -> Result<Vec<Error>> {
        let mut found = Vec::new();
        for path in files {
            let tools = import::read(&Document::read(path)?)
                .and_then(|tools| import::keep_checksums(path, &self.sources).map(|()| tools));
            let tools = tools.context(|| format!("cannot import {}", path.display()))?;
            found.extend(tools.into_iter().map(|tool| (path, tool)));
        }
        if name.is_some() && found.len() > 1 {
            bail!("`--name` is for one tool, but there are {}", found.len());
        }
        let (mut skipped, mut errors) = (Vec::new(), Vec::new());
        for (path, tool) in found {
            // A file with URLs is imported whole or not at all.
            let is_apart = matches!(tool, Imported::Wanted(_));
            match self
                .import_one(tool, name)
                .context(|| format!("cannot import {}", path.display()))
            {
                Ok(None) => {}
                Ok(Some((tool, why))) => {
                    report::warn(format_args!("skipping `{tool}`: {why}"));
                    skipped.push(tool);
                }
                Err(error) if is_apart => errors.push(error),
                Err(error) => return Err(error),
            }
        }
        if self.is_changed() {
            self.save()?;
        } else if errors.is_empty() {
            bail!("there is no tool that Pinwheel can import");
        }
        if !skipped.is_empty() {
            report::status(format_args!("Not imported: {}", quoted_list(skipped)));
        }
        Ok(errors)
    }

    /// For a tool that is skipped, gives its name and the reason.
    fn import_one(
        &mut self,
        tool: Imported,
        name: Option<&ToolName>,
    ) -> Result<Option<(String, String)>> {
        let mut entry = match tool {
            Imported::Entry(entry) => entry,
            Imported::Skipped(tool, why) => return Ok(Some((tool, why))),
            Imported::Wanted(mut tool) => {
                if let Some((package, _)) = tool
                    .source
                    .strip_prefix("aqua:")
                    .and_then(|rest| rest.split_once('@'))
                    && let Err(error) = self
                        .registry
                        .find(package)?
                        .and_then(|found| found.check_is_download())
                {
                    return Ok(Some((package.to_owned(), error.summary())));
                }
                tool.name = name.cloned().or(tool.name);
                let entry = self
                    .drafter()
                    .draft(&tool)
                    .context(|| format!("cannot pin {}", tool.source))?;
                let package = entry.fields.iter().find(|(key, _)| *key == "aqua");
                let package = package.and_then(|(_, package)| package.as_str());
                match (self.editor.tool(&entry.name), entry.command(), &tool.name) {
                    (Err(_), ..) => entry,
                    // `cli/cli` and `stripe/cli` cannot both be `cli`.
                    (Ok(other), Some(name), None)
                        if other.aqua.is_some()
                            && other.aqua.as_deref() != package
                            && !self.editor.has(&name) =>
                    {
                        ToolEntry { name, ..entry }
                    }
                    _ => {
                        return Ok(Some((
                            entry.name.to_string(),
                            "the manifest has it already".to_owned(),
                        )));
                    }
                }
            }
        };
        entry.name = name.cloned().unwrap_or(entry.name);
        self.editor.add(&entry).map(|()| None)
    }

    /// Moves each of `wanted`, which are `TOOL` or `TOOL@VERSION`, or else every tool.
    pub fn update(mut self, wanted: &[String], dry_run: bool) -> Result<Updates> {
        let mut pinned = self.pinned()?;
        let mut requests = Vec::new();
        for word in wanted {
            let (name, version) = word.split_once('@').unzip();
            requests.push((
                pinned.manifest.tool(name.unwrap_or(word))?.0.clone(),
                version,
            ));
        }
        if wanted.is_empty() {
            requests.extend(
                pinned
                    .manifest
                    .tools
                    .keys()
                    .map(|name| (name.clone(), None)),
            );
        }
        let updater = Updater {
            sources: &self.sources,
            registry: &self.registry,
            dry_run,
        };
        let tools = &mut pinned.lock.get_or_insert_default().tools;
        let (before, mut changes, mut errors) = (tools.clone(), Vec::new(), Vec::new());
        for (name, version) in requests {
            let (change, error) = updater.update(&name, version, &mut self.editor, tools);
            errors.extend(error);
            if change.status == Status::Skipped && !wanted.is_empty() {
                let why = change.message.as_deref().unwrap_or_default();
                let hint = match change.from {
                    None => "give it one, and write `{version}` in its `url`".to_owned(),
                    _ => format!("give it a `github`, or run `pinwheel pin update {name}@VERSION`"),
                };
                errors.push(error!("cannot update `{name}`: {why}").hint(hint));
            } else if let Some(remark) = change.remark() {
                report::status(remark);
            }
            changes.push(change);
        }
        if changes
            .iter()
            .any(|change| change.status == Status::Updated)
        {
            report_changes(&before, tools);
            pinned.manifest = self.editor.manifest()?;
            // Other tools may be waiting to be locked.
            errors.extend(self.locker().relock_from(&self.sources, &mut pinned).err());
            pinned.save_lock()?;
            if self.is_changed() {
                self.editor.document().save()?;
            }
        }
        Ok(Updates { changes, errors })
    }

    fn is_changed(&self) -> bool {
        self.editor.document().text() != self.original.text()
    }

    fn pinned(&self) -> Result<PinnedTools> {
        let manifest = self.editor.manifest()?;
        Ok(PinnedTools {
            lock: Lock::read_optional(&manifest.lock_path())?,
            manifest,
        })
    }

    fn locker(&self) -> ToolLocker<'a> {
        ToolLocker {
            session: self.sources.session,
            refresh: false,
            repin: &[],
        }
    }

    /// When locking, the manifest is written only if its tools can be pinned.
    fn save(&self) -> Result<()> {
        let mut pinned = self.pinned()?;
        if self.then_lock {
            self.locker().relock_from(&self.sources, &mut pinned)?;
            pinned.save_lock()?;
        }
        self.editor.document().save()
    }
}

/// Needs no network, even if other tools are waiting to be locked.
pub fn remove(mut pinned: PinnedTools, names: &[String]) -> Result<()> {
    let mut editor = Editor::open(&pinned.manifest.path)?;
    for name in pinned.manifest.named_or_all(names)? {
        editor.remove(name)?;
        if let Some(lock) = &mut pinned.lock {
            lock.tools.remove(name);
        }
        report::status(format_args!("Removed {name}"));
    }
    editor.document().save()?;
    pinned.save_lock()
}
