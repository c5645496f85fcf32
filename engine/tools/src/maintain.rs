//! Changing a manifest and its lock together: adding, importing, removing and updating tools.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Document, Platform, Result, error, report};
use pinwheel_resolve::Session;

use crate::edit::{Editor, Fields, ToolEntry, one_or_many};
use crate::github::{Filter, Github, Repository};
use crate::locking::ToolLocker;
use crate::update::{self, Outcome};
use crate::{Lock, PinnedTools, ToolName, import};

/// An edit of the manifest. Nothing is written before [`Self::save`].
pub struct ManifestEdit<'a> {
    session: &'a Session,
    editor: Editor,
    original: Document,
    /// The tools whose pins are to be forgotten.
    repin: Vec<ToolName>,
}

/// What `pin add` was given.
#[derive(Debug, Default)]
pub struct NewTool {
    /// `github:OWNER/REPO[@TAG]`, `python:REQUIREMENT`, or a name that goes with `urls`.
    pub source: String,
    pub name: Option<ToolName>,
    pub urls: Vec<String>,
    pub version: Option<String>,
    pub bin: Vec<String>,
    /// Each is `PLATFORM` or `PLATFORM=TARGET`.
    pub platforms: Vec<String>,
    pub matching: Vec<String>,
}

impl<'a> ManifestEdit<'a> {
    /// The manifest at `path` need not exist yet.
    pub fn open(path: &Path, session: &'a Session) -> Result<Self> {
        let editor = Editor::open(path)?;
        editor.manifest()?.register_credentials(session.client())?;
        Ok(Self {
            session,
            original: editor.document(),
            editor,
            repin: Vec::new(),
        })
    }

    pub fn add(&mut self, tool: &NewTool) -> Result<()> {
        let mut draft = tool.draft(self.session)?;
        if !tool.bin.is_empty() {
            draft.fields.push(("bin", one_or_many(tool.bin.clone())));
        }
        self.editor.add(&draft)
    }

    pub fn import(&mut self, files: &[PathBuf]) -> Result<()> {
        for path in files {
            let drafts = import::read(&Document::read(path)?);
            drafts
                .and_then(|drafts| drafts.iter().try_for_each(|draft| self.editor.add(draft)))
                .context(|| format!("cannot import {}", path.display()))?;
        }
        Ok(())
    }

    /// Moves each of `wanted`, which are `TOOL` or `TOOL@VERSION`, or else every tool. Gives a line
    /// for each that has a newer version.
    pub fn update(
        &mut self,
        pinned: &PinnedTools,
        wanted: &[String],
        dry_run: bool,
    ) -> Result<Vec<String>> {
        let mut requests = Vec::new();
        for word in wanted {
            let (name, version) = word.split_once('@').unzip();
            requests.push((pinned.manifest.tool(name.unwrap_or(word))?.0, version));
        }
        if wanted.is_empty() {
            requests.extend(pinned.manifest.tools.keys().map(|name| (name, None)));
        }
        let mut lines = Vec::new();
        for (name, version) in requests {
            let locked = pinned.lock.as_ref().and_then(|lock| lock.tools.get(name));
            let locked_version = locked.and_then(|locked| locked.version.as_deref());
            let outcome = update::find(
                name,
                &pinned.manifest.tools[name],
                locked_version,
                version,
                self.session,
            );
            match outcome.context(|| format!("cannot update `{name}`"))? {
                Outcome::Current => report::status(format_args!("{name} is up to date")),
                Outcome::Unknown if wanted.is_empty() => {
                    report::status(format_args!(
                        "Skipping {name}: nothing says where its releases are"
                    ));
                }
                Outcome::Unknown => {
                    let hint = format!(
                        "give it a `version` and a `github`, or run `pinwheel pin update \
                             {name}@VERSION`"
                    );
                    return Err(
                        error!("nothing says where the releases of `{name}` are").hint(hint)
                    );
                }
                Outcome::Available(update) => {
                    lines.push(format!("{name} {} -> {}", update.from, update.to));
                    if dry_run {
                        continue;
                    }
                    update.apply(&mut self.editor, self.session)?;
                    // A range stays as it is written, so only forgetting the pin moves it.
                    if locked.is_some_and(|locked| locked.python.is_some()) {
                        self.repin.push(name.clone());
                    }
                }
            }
        }
        Ok(lines)
    }

    /// With `then_lock`, the manifest is written only if its tools can be pinned.
    pub fn save(self, then_lock: bool) -> Result<()> {
        let manifest = self.editor.manifest()?;
        let mut pinned = PinnedTools {
            lock: Lock::read_optional(&manifest.lock_path())?,
            manifest,
        };
        let is_changed = self.editor.document().text() != self.original.text();
        if then_lock && (is_changed || !self.repin.is_empty()) {
            ToolLocker {
                session: self.session,
                refresh: false,
                repin: &self.repin,
            }
            .relock(&mut pinned)?;
            pinned.save_lock()?;
        }
        if is_changed {
            self.editor.document().save()
        } else {
            Ok(())
        }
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

impl NewTool {
    fn draft(&self, session: &Session) -> Result<ToolEntry> {
        let Self {
            source,
            urls,
            version,
            ..
        } = self;
        let name = |default: &str| self.name.clone().map_or_else(|| default.parse(), Ok);
        let mut platforms = BTreeMap::<Platform, Fields>::new();
        for word in &self.platforms {
            let (platform, target) = word.split_once('=').unzip();
            let fields = Vec::from_iter(target.map(|target| ("target", target.into())));
            platforms.insert(platform.unwrap_or(word).parse()?, fields);
        }
        match source.split_once(':') {
            Some(("github", rest)) if urls.is_empty() => {
                let (repository, tag) = rest.split_once('@').unzip();
                let repository: Repository = repository.unwrap_or(rest).parse()?;
                let filter = Filter {
                    platforms: platforms.into_keys().collect(),
                    matching: self.matching.clone(),
                };
                let release = Github::new(session.client())?.release(&repository, tag)?;
                Ok(release
                    .draft(name(&repository.name.to_lowercase())?, &repository, &filter)?
                    .factored())
            }
            Some(("python" | "pypi", text)) if urls.is_empty() => {
                let requirement = update::exact_requirement(text, session)?;
                let fields = vec![("python", requirement.to_string().into())];
                Ok(ToolEntry {
                    name: name(requirement.name.as_str())?,
                    fields,
                    platforms,
                })
            }
            None if !urls.is_empty() => {
                let mut fields =
                    Vec::from_iter(version.as_ref().map(|version| ("version", version.into())));
                fields.push(("url", one_or_many(urls.clone())));
                Ok(ToolEntry {
                    name: name(source)?,
                    fields,
                    platforms,
                })
            }
            _ => Err(error!("`{source}` does not say where the tool comes from")
                .hint("write `github:OWNER/REPO`, `python:PACKAGE`, or `NAME --url URL`")),
        }
    }
}
