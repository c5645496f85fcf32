use std::path::{Path, PathBuf};

use clap::Subcommand;
use itertools::Itertools;
use pinwheel_base::{Document, Result, bail, error, files, report};
use pinwheel_resolve::Session;
use pinwheel_store::Client;
use pinwheel_tools::edit::Editor;
use pinwheel_tools::locking::Locker;
use pinwheel_tools::manifest::TOML_NAME;
use pinwheel_tools::update::{self, Outcome};
use pinwheel_tools::{Lock, Manifest, Pinned, ToolName, import, wrapper};

use crate::context::Context;
use crate::flags::IndexArguments;
use crate::process::{print, print_lines};

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Add a tool to the manifest, and pin it
    Add(super::pin_add::Arguments),
    /// Remove tools from the manifest and the lock
    Remove {
        #[arg(value_name = "TOOL", required = true)]
        tools: Vec<String>,
    },
    /// Move tools to their newest releases
    Update {
        /// TOOL or TOOL@VERSION [default: every tool]
        #[arg(value_name = "TOOL")]
        tools: Vec<String>,
        /// Only say what would change
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        indexes: IndexArguments,
    },
    /// List the tools
    List {
        #[arg(long)]
        json: bool,
    },
    /// Fetch every platform's archive afresh, and check it against the lock
    Verify {
        /// [default: every tool]
        #[arg(value_name = "TOOL")]
        tools: Vec<String>,
        #[arg(long)]
        json: bool,
    },
    /// Add the tools of DotSlash files, multitool locks and TOOL_* wrapper scripts
    Import {
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
        /// Change only the manifest, and download nothing
        #[arg(long)]
        no_lock: bool,
    },
    /// Write TOOL.cmd, which runs the tool under sh or cmd.exe where there is no Pinwheel
    Wrapper {
        /// TOOL, or TOOL:EXECUTABLE
        tool: String,
        /// The file to write, or its folder
        #[arg(short, long, value_name = "PATH")]
        out: Option<PathBuf>,
    },
    /// Print the JSON Schema of pinwheel.toml
    Schema,
}

pub fn run(command: Command, context: &Context) -> Result<()> {
    match command {
        Command::Add(arguments) => super::pin_add::run(&arguments, context),
        Command::Remove { tools } => remove(&tools, context),
        Command::Update { tools, dry_run, indexes } => update(&tools, dry_run, &indexes, context),
        Command::List { json } => list(&context.pinned()?, json),
        Command::Verify { tools, json } => {
            let pinned = context.pinned()?;
            verify_pinned(&pinned, &named(&pinned.manifest, &tools)?, json, context)
        }
        Command::Import { files, no_lock } => {
            edit(context, &IndexArguments::default(), !no_lock, |editor, _| {
                for path in &files {
                    let drafts = import::read(&Document::read(path)?);
                    drafts
                        .and_then(|drafts| drafts.iter().try_for_each(|draft| editor.add(draft)))
                        .map_err(|error| {
                            error.within(format!("cannot import {}", path.display()))
                        })?;
                }
                Ok(Vec::new())
            })
        }
        Command::Wrapper { tool, out } => {
            let (script, name) = wrapper::script(&context.pinned()?, &tool)?;
            let out = out.unwrap_or_else(|| ".".into());
            let path = if out.is_dir() { out.join(format!("{name}.cmd")) } else { out };
            files::write_executable(&path, script.as_bytes())?;
            report::status(format_args!("Wrote {}", path.display()));
            Ok(())
        }
        Command::Schema => print(pinwheel_tools::manifest::SCHEMA),
    }
}

/// The tools with these names, or all if there are none.
fn named<'a>(manifest: &'a Manifest, names: &[String]) -> Result<Vec<&'a ToolName>> {
    if names.is_empty() {
        Ok(manifest.tools.keys().collect())
    } else {
        names.iter().map(|name| Ok(manifest.tool(name)?.0)).collect()
    }
}

/// Lets `change` edit the manifest and name tools to pin anew. Nothing is saved unless all works.
pub fn edit(
    context: &Context,
    indexes: &IndexArguments,
    then_lock: bool,
    change: impl FnOnce(&mut Editor, &Session) -> Result<Vec<ToolName>>,
) -> Result<()> {
    let start = context.start()?;
    let path = Manifest::find(&start)?.unwrap_or_else(|| start.join(TOML_NAME));
    let mut session =
        context.session(path.parent().unwrap_or(Path::new("")), indexes.settings())?;
    session.set_refresh(pinwheel_resolve::Refresh { all: true, ..Default::default() });
    let (mut editor, session) = (Editor::open(&path)?, &session);
    editor.manifest()?.introduce(session.client())?;
    let before = editor.document();
    let repin = &change(&mut editor, session)?;
    let manifest = editor.manifest()?;
    let mut pinned = Pinned { lock: Lock::read_optional(&manifest.lock_path())?, manifest };
    let is_changed = editor.document().text() != before.text();
    if then_lock && (is_changed || !repin.is_empty()) {
        Locker { session, refresh: false, repin }.relock(&mut pinned)?;
        pinned.save_lock()?;
    }
    if is_changed { editor.document().save() } else { Ok(()) }
}

/// Needs no network, even if other tools are waiting to be locked.
fn remove(tools: &[String], context: &Context) -> Result<()> {
    let mut pinned = context.pinned()?;
    let mut editor = Editor::open(&pinned.manifest.path)?;
    for name in named(&pinned.manifest, tools)? {
        editor.remove(name)?;
        pinned.lock.iter_mut().for_each(|lock| drop(lock.tools.remove(name)));
        report::status(format_args!("Removed {name}"));
    }
    editor.document().save()?;
    pinned.save_lock()
}

fn update(
    wanted: &[String],
    dry_run: bool,
    indexes: &IndexArguments,
    context: &Context,
) -> Result<()> {
    let pinned = context.pinned()?;
    let (names, versions): (Vec<_>, Vec<_>) = wanted
        .iter()
        .map(|word| {
            word.split_once('@')
                .map_or((word.clone(), None), |(name, version)| (name.to_owned(), Some(version)))
        })
        .unzip();
    let names = named(&pinned.manifest, &names)?;
    edit(context, indexes, true, |editor, session| {
        let mut repin = Vec::new();
        for (name, version) in
            names.into_iter().zip(versions.into_iter().chain(std::iter::repeat(None)))
        {
            let locked =
                pinned.lock.as_ref().and_then(|lock| lock.tools.get(name)?.version.as_deref());
            match update::find(name, &pinned.manifest.tools[name], locked, version, session)
                .map_err(|error| error.within(format!("cannot update `{name}`")))?
            {
                Outcome::Current => report::status(format_args!("{name} is up to date")),
                Outcome::Unknown if wanted.is_empty() => report::status(format_args!(
                    "Skipping {name}: nothing says where its releases are"
                )),
                Outcome::Unknown => {
                    return Err(error!("nothing says where the releases of `{name}` are").hint(format!("give it a `version` and a `github`, or run `pinwheel pin update {name}@VERSION`")));
                }
                Outcome::Available(update) => {
                    print_lines([format_args!("{name} {} -> {}", update.from, update.to)])?;
                    if !dry_run {
                        update.apply(editor, session)?;
                        // A range stays as it is written, so only forgetting the pin moves it.
                        repin.extend(
                            pinned
                                .lock
                                .iter()
                                .flat_map(|lock| lock.tools.get(name)?.python.as_ref())
                                .map(|_| name.clone()),
                        );
                    }
                }
            }
        }
        Ok(repin)
    })
}

fn list(pinned: &Pinned, json: bool) -> Result<()> {
    let rows = pinned.manifest.tools.iter().map(|(name, tool)| {
        let locked = pinned.locked(name).ok();
        let version = locked.and_then(|locked| locked.version.as_ref()).or(tool.version.as_ref());
        let executables = locked
            .iter()
            .flat_map(|locked| locked.platforms.values())
            .flat_map(|pin| &pin.bin)
            .map(pinwheel_tools::lock::command_name);
        (
            name,
            version,
            locked.map(|locked| locked.platforms.keys().collect_vec()),
            executables.unique().collect_vec(),
        )
    });
    if json {
        let row = |(name, version, platforms, executables): (_, _, Option<_>, _)| serde_json::json!({"name": name, "version": version, "locked": platforms.is_some(), "platforms": platforms.unwrap_or_default(), "executables": executables});
        return print_lines([serde_json::to_string_pretty(&rows.map(row).collect_vec())?]);
    }
    let width = pinned.manifest.tools.keys().map(|name| name.as_str().len()).max().unwrap_or(0);
    print_lines(rows.map(|(name, version, platforms, _)| {
        let platforms =
            platforms.map_or("not locked".to_owned(), |platforms| platforms.iter().join(" "));
        format!(
            "{name:width$}  {:10}  {platforms}",
            version.map_or("-".to_owned(), |version| version.escape_debug().to_string())
        )
    }))
}

/// Fails first if the lock is out of date for one of `tools`.
pub fn verify_pinned(
    pinned: &Pinned,
    tools: &[&ToolName],
    json: bool,
    context: &Context,
) -> Result<()> {
    tools.iter().try_for_each(|name| pinned.locked(name).map(drop))?;
    let (session, none) = (context.tool_session(pinned)?, Lock::default());
    verify(pinned.lock.as_ref().unwrap_or(&none), tools, session.client(), json)
}

pub fn verify(lock: &Lock, tools: &[&ToolName], client: &Client, json: bool) -> Result<()> {
    if client.is_offline() {
        bail!("verifying downloads everything afresh, and the network is turned off");
    }
    let findings = pinwheel_tools::verify::verify(lock, tools, client)?;
    print(if json {
        serde_json::to_string_pretty(&findings)? + "\n"
    } else {
        pinwheel_tools::verify::table(&findings)
    })?;
    match findings.iter().filter(|finding| !finding.ok).count() {
        0 => Ok(()),
        failed => {
            Err(error!("{} failed verification", report::count(failed, "download")).failed_check())
        }
    }
}
