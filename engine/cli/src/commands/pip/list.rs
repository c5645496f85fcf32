use clap::Args;
use pinwheel_base::Result;
use pinwheel_project::settings::{Pip, Settings};
use pinwheel_python::InstalledDist;
use pinwheel_sync::pip::{self, ListFormat};
use uv_normalize::PackageName;

use super::{Invocation, Place};
use crate::context::Context;
use crate::flags::keyword;
use crate::process::print;

#[derive(Args)]
pub struct FreezeArguments {
    /// Leave out the editable packages
    #[arg(long)]
    exclude_editable: bool,
    /// Leave out this package
    #[arg(long, value_name = "PACKAGE")]
    exclude: Vec<PackageName>,
    /// The interpreter: a version, a range, a program or an environment [env: UV_PYTHON]
    #[arg(short, long)]
    python: Option<String>,
    #[command(flatten)]
    place: Place,
}

#[derive(Args)]
pub struct ListArguments {
    /// List only the editable packages
    #[arg(short, long, conflicts_with = "exclude_editable")]
    editable: bool,
    /// columns, freeze or json
    #[arg(long, value_parser = keyword::<ListFormat>, default_value = "columns")]
    format: ListFormat,
    #[command(flatten)]
    selection: FreezeArguments,
}

fn installed(arguments: FreezeArguments, context: &Context) -> Result<Vec<InstalledDist>> {
    let flags = Pip {
        python: arguments.python,
        ..arguments.place.options()
    };
    let Invocation {
        mut session,
        options,
        ..
    } = Invocation::new(flags, Settings::default(), context)?;
    let mut packages = pip::environment(&mut session, &options, false)?.installed()?;
    packages.retain(|package| package.is_complete() && !arguments.exclude.contains(&package.name));
    packages.retain(|package| !arguments.exclude_editable || package.editable_url().is_none());
    Ok(packages)
}

pub fn freeze(arguments: FreezeArguments, context: &Context) -> Result<()> {
    print(pip::list(
        &installed(arguments, context)?,
        ListFormat::Requirements,
    )?)
}

pub fn list(arguments: ListArguments, context: &Context) -> Result<()> {
    let mut packages = installed(arguments.selection, context)?;
    packages.retain(|package| !arguments.editable || package.editable_url().is_some());
    print(pip::list(&packages, arguments.format)?)
}
