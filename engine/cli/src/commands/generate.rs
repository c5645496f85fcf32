use std::path::PathBuf;

use clap::{Args, Subcommand};
use pinwheel_base::{Platform, Result, files, report};
use pinwheel_generate::{bazel, buck2};
use pinwheel_project::target::Python;
use pinwheel_tools::manifest::PythonSettings;

use crate::context::Context;

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Write the hubs `tools` and `pypi`, for `pinwheel.generated` in MODULE.bazel
    Bazel(Arguments),
    /// Write the Buck2 packages `tools` and `pypi`, and the rules that they load
    Buck2(Arguments),
}

#[derive(Args)]
pub struct Arguments {
    /// Where to write [default: beside the lock, third_party/pinwheel or, for Buck2, third-party]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write nothing, and fail if the files are out of date
    #[arg(long)]
    check: bool,
    /// The Python versions, the default first [default: the manifest's `python.versions`]
    #[arg(
        long,
        value_name = "VERSION",
        value_delimiter = ',',
        value_parser = super::parse::<Python>
    )]
    python_version: Vec<Python>,
    /// The platforms for Python packages [default: the manifest's `python.platforms`, else all]
    #[arg(long, value_delimiter = ',', value_parser = super::parse::<Platform>)]
    platform: Vec<Platform>,
}

pub fn run(command: Command, context: &Context) -> Result<()> {
    let (Command::Bazel(arguments) | Command::Buck2(arguments)) = &command;
    let (manifest, workspace) = context.manifests()?;
    let (manifest, workspace) = (manifest.as_deref(), workspace.as_ref());
    let home = manifest
        .and_then(|path| path.parent())
        .or(workspace.map(|workspace| workspace.root()))
        .unwrap_or("".as_ref());
    let settings = &PythonSettings {
        versions: arguments.python_version.clone(),
        platforms: arguments.platform.clone(),
        ..PythonSettings::default()
    };
    let folder = |usual: &str| arguments.out.clone().unwrap_or_else(|| home.join(usual));
    let (changed, out) = match command {
        Command::Bazel(_) => {
            let out = folder("third_party/pinwheel");
            let generated = bazel::checked_in(manifest, workspace, settings, &out)?;
            if arguments.check {
                return generated.check(&out, "pinwheel generate bazel");
            }
            (generated.update(&out)?, out)
        }
        Command::Buck2(_) => {
            let (out, protocol) = (folder("third-party"), pinwheel_actions::command::PROTOCOL);
            let request = buck2::Request {
                manifest,
                workspace,
                settings,
                home,
                out: &out,
                protocol,
            };
            let generated = request.render()?;
            if arguments.check {
                return generated.check("pinwheel generate buck2");
            }
            (generated.update()?, out)
        }
    };
    report::status(format_args!(
        "Changed {} in {}",
        report::count(changed, "file"),
        files::user_display(&out)
    ));
    Ok(())
}
