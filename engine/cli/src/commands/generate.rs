use std::path::PathBuf;

use clap::{Args, Subcommand};
use pinwheel_base::{Platform, Result, files, report};
use pinwheel_project::target::Python;
use pinwheel_tools::manifest::PythonSettings;

use crate::context::Context;

#[derive(Subcommand)]
pub enum Command {
    /// Write the hubs `tools` and `pypi`, for `pinwheel.generated` in MODULE.bazel
    Bazel(Arguments),
}

#[derive(Args)]
pub struct Arguments {
    /// Where to write [default: third_party/pinwheel, beside the lock]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write nothing, and fail if the files are out of date
    #[arg(long)]
    check: bool,
    /// The Python versions, the default first [default: the manifest's `python.versions`]
    #[arg(long, value_name = "VERSION", value_delimiter = ',', value_parser = super::parse::<Python>)]
    python_version: Vec<Python>,
    /// The platforms for Python packages [default: the manifest's `python.platforms`, else all]
    #[arg(long, value_delimiter = ',', value_parser = super::parse::<Platform>)]
    platform: Vec<Platform>,
}

pub fn run(Command::Bazel(arguments): Command, context: &Context) -> Result<()> {
    let (manifest, workspace) = context.manifests()?;
    let home = manifest
        .as_deref()
        .and_then(|path| path.parent())
        .or(workspace.as_ref().map(|workspace| workspace.root()));
    let out =
        arguments.out.unwrap_or_else(|| home.unwrap_or("".as_ref()).join("third_party/pinwheel"));
    let settings = PythonSettings {
        versions: arguments.python_version,
        platforms: arguments.platform,
        ..PythonSettings::default()
    };
    let generated = pinwheel_generate::bazel::checked_in(
        manifest.as_deref(),
        workspace.as_ref(),
        &settings,
        &out,
    )?;
    if arguments.check {
        return generated.check(&out, "pinwheel generate bazel");
    }
    report::status(format_args!(
        "Changed {} in {}",
        report::count(generated.update(&out)?, "file"),
        files::shown(&out)
    ));
    Ok(())
}
