//! Writing the script that starts a tool or a Python binary.

use std::path::PathBuf;

use crate::Launcher;
use clap::Args;
use itertools::Itertools;
use pinwheel_base::{Result, files};
use pinwheel_exec::siblings::Siblings;
use pinwheel_unpack::MemberPath;

use super::parse;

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
    #[arg(long)]
    other_runfiles: Option<String>,
}

#[derive(Args)]
pub struct ToolArguments {
    #[command(flatten)]
    launcher: LauncherArguments,
    #[arg(long)]
    tree: String,
    #[arg(long)]
    executable: String,
    /// Each executable of the archive. A Python program has none, and sets PATH itself.
    #[arg(long, value_parser = parse::<MemberPath>)]
    declared: Vec<MemberPath>,
    #[arg(long, value_name = "NAME=VALUE")]
    variable: Vec<String>,
}

impl LauncherArguments {
    pub(super) fn launcher(&self) -> Launcher<'_> {
        Launcher {
            path: &self.path,
            workspace: &self.workspace,
            windows: self.windows,
            other_runfiles: self.other_runfiles.as_deref(),
        }
    }

    /// The build system discards the outputs of an action that fails, so a plain write is enough.
    pub(super) fn write(&self, script: &[u8]) -> Result<()> {
        fs_err::write(&self.out, script)?;
        Ok(files::set_mode(&self.out, 0o755)?)
    }
}

pub fn tool(
    ToolArguments {
        launcher,
        tree,
        executable,
        declared,
        variable,
    }: &ToolArguments,
) -> Result<()> {
    let variables = variable.iter().filter_map(|pair| pair.split_once('='));
    let variables = variables
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .collect_vec();
    let own = declared.iter().find(|path| path.as_str() == executable);
    let siblings = own.map(|own| Siblings::new(own, declared));
    let script = launcher
        .launcher()
        .tool(tree, executable, siblings.as_ref(), &variables);
    launcher.write(&script)
}
