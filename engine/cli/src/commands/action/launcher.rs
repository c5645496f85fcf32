//! Writing the script that starts a tool or a Python binary.

use std::path::PathBuf;

use clap::Args;
use itertools::Itertools;
use pinwheel_base::{Result, files};
use pinwheel_generate::actions::Launcher;

#[derive(Args)]
pub(super) struct LauncherArguments {
    #[arg(long)]
    out: PathBuf,
    #[arg(long)]
    path: String,
    #[arg(long)]
    workspace: String,
    #[arg(long)]
    windows: bool,
}

#[derive(Args)]
pub struct ToolArguments {
    #[command(flatten)]
    launcher: LauncherArguments,
    #[arg(long)]
    tree: String,
    #[arg(long)]
    executable: String,
    #[arg(long, value_name = "NAME=VALUE")]
    variable: Vec<String>,
}

impl LauncherArguments {
    pub(super) fn launcher(&self) -> Launcher<'_> {
        Launcher {
            path: &self.path,
            workspace: &self.workspace,
            windows: self.windows,
        }
    }

    /// The build system discards the outputs of an action that fails, so a plain write is enough.
    pub(super) fn write(&self, script: &str) -> Result<()> {
        fs_err::write(&self.out, script)?;
        Ok(files::set_mode(&self.out, 0o755)?)
    }
}

pub fn tool(
    ToolArguments {
        launcher,
        tree,
        executable,
        variable,
    }: &ToolArguments,
) -> Result<()> {
    let variables = variable.iter().filter_map(|pair| pair.split_once('='));
    let variables = variables
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .collect_vec();
    launcher.write(&launcher.launcher().tool(tree, executable, &variables)?)
}
