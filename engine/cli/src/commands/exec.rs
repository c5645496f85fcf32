use std::ffi::OsString;

use clap::Args;
use pinwheel_base::{Context as _, Platform, Result, variables};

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
    let (pinned, tool) = (context.pinned()?, tool.to_string_lossy());
    if variables::plain("TOOL_VERIFY_ALL_PLATFORMS").is_some_and(|value| value != "0") {
        let name = pinned
            .manifest
            .tool(&tool)
            .map(|(name, _)| name)
            .or_else(|_| pinned.find(&tool, Platform::host()?).map(|(name, ..)| name))?;
        return super::verify::pinned(&pinned, &[name], false, context);
    }
    let mut command = context.program(&pinned, &tool)?.command();
    command.args(arguments);
    hand_over(command)
}
