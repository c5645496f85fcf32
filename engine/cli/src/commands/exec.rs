use std::ffi::OsString;
use std::process::Command;

use clap::Args;
use pinwheel_base::{Context as _, Platform, Result};
use pinwheel_exec::{Record, Wanted};
use pinwheel_tools::PinnedTools;

use crate::context::Context;
use pinwheel_exec::programs::hand_over;

#[derive(Args)]
pub struct Arguments {
    /// TOOL, or TOOL:EXECUTABLE, and then its arguments
    #[arg(
        value_name = "TOOL [ARGUMENTS]",
        required = true,
        trailing_var_arg = true
    )]
    pub words: Vec<OsString>,
}

pub fn run(Arguments { words }: &Arguments, context: &Context) -> Result<()> {
    let (tool, arguments) = words.split_first().context(|| "name a tool to run")?;
    let tool = tool.to_string_lossy();
    let (cache, manifest) = (context.cache(), context.manifest_path()?);
    let engine = pinwheel_exec::programs::own().unwrap_or_default();
    let record = cache
        .as_ref()
        .ok()
        .and_then(|cache| Record::new(cache, &engine, &manifest, Wanted::Tool(&tool)));
    let command = command(&PinnedTools::read(&manifest)?, &tool, record, context)?;
    // On Windows this process outlives the hand-over, and would keep the cache from being cleaned.
    drop(cache);
    match command {
        Some(mut command) => {
            command.args(arguments);
            hand_over(command)
        }
        None => Ok(()),
    }
}

/// The command that starts `tool`, which `record` then notes for the next time. Under
/// TOOL_VERIFY_ALL_PLATFORMS the tool is verified instead, and there is no command.
pub fn command(
    pinned: &PinnedTools,
    tool: &str,
    record: Option<Record>,
    context: &Context,
) -> Result<Option<Command>> {
    if pinwheel_exec::verifies_instead() {
        let name = pinned
            .manifest
            .tool(tool)
            .map(|(name, _)| name)
            .or_else(|_| pinned.find(tool, Platform::host()?).map(|(name, ..)| name))?;
        return super::verify::pinned(pinned, &[name.to_string()], false, context).map(|()| None);
    }
    let executable = context.program(pinned, tool)?;
    if let Some(record) = record {
        record.write(&executable);
    }
    Ok(Some(executable.command()))
}
