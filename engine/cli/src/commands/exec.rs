use std::ffi::OsString;
use std::process::Command;

use clap::Args;
use pinwheel_base::{Context as _, Platform, Result, variables};
use pinwheel_tools::PinnedTools;

use crate::context::Context;
use crate::process::hand_over;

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
    match command(&context.pinned()?, &tool.to_string_lossy(), context)? {
        Some(mut command) => {
            command.args(arguments);
            hand_over(command)
        }
        None => Ok(()),
    }
}

/// The command that starts `tool`. Under TOOL_VERIFY_ALL_PLATFORMS the tool is verified instead,
/// and there is none.
pub fn command(pinned: &PinnedTools, tool: &str, context: &Context) -> Result<Option<Command>> {
    if variables::plain("TOOL_VERIFY_ALL_PLATFORMS").is_some_and(|value| value != "0") {
        let name = pinned
            .manifest
            .tool(tool)
            .map(|(name, _)| name)
            .or_else(|_| pinned.find(tool, Platform::host()?).map(|(name, ..)| name))?;
        return super::verify::pinned(pinned, &[name.to_string()], false, context).map(|()| None);
    }
    Ok(Some(context.program(pinned, tool)?.command()))
}
