//! Writing the scripts that start a tool or a Python program.

use std::path::{Path, PathBuf};

use clap::{Args, Parser};
use itertools::Itertools;
use pinwheel_base::{Result, bail, files, report};
use pinwheel_generate::actions::{Entry, Environment, InstalledWheel, Launcher};

use super::scheme;

#[derive(Args)]
struct LauncherArguments {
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

#[derive(Parser)]
#[command(no_binary_name = true)]
struct PythonArguments {
    #[command(flatten)]
    launcher: LauncherArguments,
    #[arg(long)]
    builder_out: PathBuf,
    #[arg(long)]
    builder: String,
    #[arg(long)]
    interpreter: String,
    #[arg(long)]
    python: String,
    #[arg(long)]
    bytecode: bool,
    #[arg(long, value_name = "KIND:VALUE")]
    entry: String,
    #[arg(long, value_name = "TREE:CONTENTS")]
    wheel: Vec<String>,
    #[arg(long)]
    import: Vec<String>,
}

impl LauncherArguments {
    fn launcher(&self) -> Launcher<'_> {
        Launcher { path: &self.path, workspace: &self.workspace, windows: self.windows }
    }
}

/// The build system discards the outputs of an action that fails, so a plain write is enough.
fn write_script(path: &Path, text: &str) -> Result<()> {
    fs_err::write(path, text)?;
    Ok(files::set_mode(path, 0o755)?)
}

pub fn tool(ToolArguments { launcher, tree, executable, variable }: &ToolArguments) -> Result<()> {
    let variables = variable.iter().filter_map(|pair| pair.split_once('='));
    let variables =
        variables.map(|(name, value)| (name.to_owned(), value.to_owned())).collect_vec();
    write_script(&launcher.out, &launcher.launcher().tool(tree, executable, &variables)?)
}

pub fn python(arguments: &Path) -> Result<()> {
    let PythonArguments {
        launcher,
        builder_out,
        builder: builder_path,
        interpreter,
        python,
        bytecode,
        entry,
        wheel,
        import,
    } = Parser::try_parse_from(fs_err::read_to_string(arguments)?.lines())?;
    let entry = match entry.split_once(':').map(|(kind, value)| (kind, value.to_owned())) {
        Some(("file", path)) => Entry::File(path),
        Some(("module", name)) => Entry::Module(name),
        Some(("script", name)) => Entry::Script(name),
        Some(("export", folder)) => Entry::Export(folder),
        _ => bail!("`{entry}` is not something to run"),
    };
    let wheels = wheel
        .iter()
        .filter_map(|pair| pair.split_once(':'))
        .map(|(tree, contents)| InstalledWheel::read(tree, contents.as_ref()));
    // `-P` keeps the real folder of the main file, which is in the source tree, off the path.
    let has_safe_path =
        python.parse().is_ok_and(|python: pinwheel_project::target::Python| python.minor >= 11);
    let environment = Environment {
        wheels: wheels.try_collect()?,
        imports: import,
        python,
        interpreter: interpreter.clone(),
        scheme: scheme(launcher.windows),
        has_bytecode: bytecode,
    };
    let builder = environment.builder()?;
    builder.warnings.iter().for_each(report::warn);
    fs_err::write(builder_out, builder.source)?;
    write_script(
        &launcher.out,
        &launcher.launcher().python(
            &interpreter,
            &builder_path,
            &builder.key,
            &entry,
            has_safe_path,
        )?,
    )
}
