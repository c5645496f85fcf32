use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use itertools::Itertools;
use pinwheel_base::{Error, Result, error, report};
use pinwheel_project::settings::Settings;
use pinwheel_resolve::Refresh;
use pinwheel_tools::add::NewTool;
use pinwheel_tools::maintain::{self, ManifestEdit, Updates};
use pinwheel_tools::manifest::TOML_NAME;
use pinwheel_tools::{Manifest, PinnedTools, ToolName, interpreters, wrapper};

use crate::context::Context;
use crate::flags::{CutoffArguments, IndexArguments};
use crate::process::{print, print_lines};

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Add a tool to the manifest, and pin it
    Add(AddArguments),
    /// Remove tools from the manifest and the lock
    Remove {
        #[arg(value_name = "TOOL", required = true)]
        tools: Vec<String>,
    },
    /// Move tools to their newest releases
    Update {
        /// TOOL or TOOL@VERSION, where `python` is the pinned interpreter [default: every tool]
        #[arg(value_name = "TOOL")]
        tools: Vec<String>,
        /// Only say what would change
        #[arg(long)]
        dry_run: bool,
        /// Describe what happened to each tool as JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        indexes: IndexArguments,
        #[command(flatten)]
        cutoffs: CutoffArguments,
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
    /// Add the tools of aqua, mise, asdf, DotSlash, rules_multitool and TOOL_* wrapper scripts
    Import {
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
        /// The name for the files' only tool
        #[arg(long, value_parser = super::parse::<ToolName>)]
        name: Option<ToolName>,
        /// Change only the manifest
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

#[derive(Args)]
pub struct AddArguments {
    /// NAME[@VERSION] or aqua:OWNER/REPO[@VERSION] from aqua's registry, github:OWNER/REPO[@TAG],
    /// python:REQUIREMENT, or a name to go with --url
    source: String,
    /// The tool's name [default: the repository's or the package's]
    #[arg(long, value_parser = super::parse::<ToolName>)]
    name: Option<ToolName>,
    /// The download, with placeholders such as {version} and {goos}; repeat it for mirrors
    #[arg(long)]
    url: Vec<String>,
    /// The value of {version}
    #[arg(long, requires = "url")]
    version: Option<String>,
    /// An executable in the archive [default: the one named for the tool]
    #[arg(long, value_name = "PATH")]
    bin: Vec<String>,
    /// A platform to pin, with the value of {target} for it [default: all that there are]
    #[arg(long, value_name = "PLATFORM[=TARGET]", value_delimiter = ',')]
    platform: Vec<String>,
    /// Consider only the release's assets whose names hold this text; repeat it to narrow further
    #[arg(long, value_name = "TEXT")]
    matching: Vec<String>,
    /// Change only the manifest
    #[arg(long)]
    no_lock: bool,
    #[command(flatten)]
    indexes: IndexArguments,
    #[command(flatten)]
    cutoffs: CutoffArguments,
}

pub fn run(command: Command, context: &Context) -> Result<()> {
    match command {
        Command::Add(arguments) => {
            let AddArguments {
                source,
                name,
                url: urls,
                version,
                bin,
                matching,
                ..
            } = arguments;
            let tool = NewTool {
                source,
                name,
                urls,
                version,
                bin,
                platforms: arguments.platform,
                matching,
                prefers_line: false,
            };
            let flags = arguments.cutoffs.over(arguments.indexes.settings());
            edit(context, flags, !arguments.no_lock, |edit| {
                edit.add_tool(&tool)
            })
        }
        Command::Remove { tools } => maintain::remove(context.pinned()?, &tools),
        Command::Update {
            tools,
            dry_run,
            json,
            indexes,
            cutoffs,
        } => {
            let flags = cutoffs.over(indexes.settings());
            show(update(&tools, dry_run, flags, context)?, json)
        }
        Command::List { json } => list(&context.pinned()?, json),
        Command::Verify { tools, json } => {
            super::verify::pinned(&context.pinned()?, &tools, json, context)
        }
        Command::Import {
            files,
            name,
            no_lock,
        } => {
            let import = |edit: ManifestEdit<'_>| edit.import(&files, name.as_ref());
            let errors = edit(context, Settings::default(), !no_lock, import)?;
            fail_with(errors, "imported")
        }
        Command::Wrapper { tool, out } => {
            let (script, name) = wrapper::script(&context.pinned()?, &tool)?;
            let out = out.unwrap_or_else(|| ".".into());
            let path = if out.is_dir() {
                out.join(format!("{name}.cmd"))
            } else {
                out
            };
            wrapper::save(&path, &script)?;
            report::status(format_args!("Wrote {}", path.display()));
            Ok(())
        }
        Command::Schema => print(pinwheel_tools::manifest::SCHEMA),
    }
}

/// The interpreter moves only if it is named.
fn update(words: &[String], dry_run: bool, flags: Settings, context: &Context) -> Result<Updates> {
    let mut pinned = context.pinned()?;
    let (tools, has_interpreters) = pinned.tools_and_interpreter(words);
    let mut updates = Updates::default();
    if !tools.is_empty() || words.is_empty() {
        updates = edit(context, flags, true, |edit| edit.update(&tools, dry_run))?;
        pinned = context.pinned()?;
    }
    if has_interpreters {
        let versions = words
            .iter()
            .filter_map(|word| word.strip_prefix("python@"))
            .collect_vec();
        let session = context.tool_session(&pinned)?;
        match interpreters::update(&mut pinned, &session, &versions, dry_run) {
            Ok(changes) => updates.changes.extend(changes),
            Err(error) => updates.errors.push(error),
        }
    }
    Ok(updates)
}

/// Applies `change` to the nearest manifest, or to a new one.
fn edit<T>(
    context: &Context,
    flags: Settings,
    then_lock: bool,
    change: impl FnOnce(ManifestEdit<'_>) -> Result<T>,
) -> Result<T> {
    let start = context.start()?;
    let path = Manifest::find(&start)?.unwrap_or_else(|| start.join(TOML_NAME));
    let mut session = context.session(path.parent().unwrap_or(Path::new("")), flags)?;
    session.set_refresh(Refresh {
        all: true,
        ..Refresh::default()
    });
    change(ManifestEdit::open(&path, &session, then_lock)?)
}

fn show(Updates { changes, errors }: Updates, json: bool) -> Result<()> {
    if json {
        print_lines([serde_json::to_string_pretty(&changes)?])?;
    } else {
        print_lines(changes.iter().filter_map(|change| change.line()))?;
    }
    fail_with(errors, "updated")
}

/// Shows each error, where each is about one tool that was not `done`.
fn fail_with(mut errors: Vec<Error>, done: &str) -> Result<()> {
    if errors.len() < 2 {
        return errors.pop().map_or(Ok(()), Err);
    }
    for error in &errors {
        report::write_line(format_args!("error: {error}"));
    }
    let summary = error!("{} tools were not {done}", errors.len());
    let are_checks = errors.iter().all(Error::is_failed_check);
    Err(if are_checks {
        summary.failed_check()
    } else {
        summary
    })
}

fn list(pinned: &PinnedTools, json: bool) -> Result<()> {
    let tools = pinned.list();
    if json {
        return print_lines([serde_json::to_string_pretty(&tools)?]);
    }
    let width = tools
        .iter()
        .map(|tool| tool.name.as_str().len())
        .max()
        .unwrap_or(0);
    print_lines(tools.iter().map(|tool| {
        let version = tool
            .version
            .as_deref()
            .unwrap_or("-")
            .escape_debug()
            .to_string();
        let platforms = if tool.locked {
            tool.platforms.iter().join(" ")
        } else {
            "not locked".to_owned()
        };
        format!("{:width$}  {version:10}  {platforms}", tool.name)
    }))
}
