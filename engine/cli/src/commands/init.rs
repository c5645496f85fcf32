use crate::flags::FileArguments;
use pinwheel_base::Document;
use pinwheel_project::Workspace;
use std::path::{Path, PathBuf};

use clap::Args;
use pinwheel_base::{Result, files, variables};
use pinwheel_project::settings;
use pinwheel_resolve::Session;
use pinwheel_sync::init::{self, BuildBackend, NewProject};
use uv_normalize::PackageName;

use crate::context::Context;
use crate::flags::keyword;

#[derive(Args)]
pub struct Arguments {
    /// The project's folder, or the script
    #[arg(required_if_eq("script", "true"))]
    path: Option<PathBuf>,
    /// The project's name; by default, the folder's
    #[arg(long)]
    name: Option<PackageName>,
    /// Write only pyproject.toml [env: UV_INIT_BARE]
    #[arg(long)]
    bare: bool,
    /// An application, which is the default
    #[arg(long, alias = "application", group = "kind")]
    app: bool,
    /// A library
    #[arg(long, alias = "library", group = "kind", conflicts_with = "no_package")]
    lib: bool,
    /// A script with inline metadata
    #[arg(
        long,
        group = "kind",
        conflicts_with_all = ["name", "package", "build_backend", "description"]
    )]
    script: bool,
    /// Give it a build system, even with --bare
    #[arg(long, overrides_with = "no_package")]
    package: bool,
    /// Give it none
    #[arg(long, alias = "virtual", conflicts_with = "build_backend")]
    no_package: bool,
    /// uv, hatch, flit, pdm, poetry or setuptools [env: UV_INIT_BUILD_BACKEND]
    #[arg(long, alias = "backend", value_name = "BACKEND", value_parser = keyword::<BuildBackend>)]
    build_backend: Option<BuildBackend>,
    /// The project's description
    #[arg(long, overrides_with = "no_description")]
    description: Option<String>,
    /// Write none
    #[arg(long)]
    no_description: bool,
    /// Write no README.md
    #[arg(long)]
    no_readme: bool,
    /// Whether to make a git repository
    #[arg(long, value_parser = ["git", "none"])]
    vcs: Option<String>,
    /// Where the author's name comes from
    #[arg(long, value_name = "SOURCE", value_parser = ["auto", "git", "none"])]
    author_from: Option<String>,
    /// Write no .python-version
    #[arg(long, overrides_with = "pin_python")]
    no_pin_python: bool,
    #[arg(long, hide = true)]
    pin_python: bool,
    /// Do not join the workspace around the folder
    #[arg(long, alias = "no-project")]
    no_workspace: bool,
    /// The version of Python to require [env: UV_PYTHON]
    #[arg(short, long)]
    python: Option<String>,
}

/// A session that searches for `python`, or else for what a `.python-version` says.
fn session(context: &Context, python: Option<&str>, start: &Path) -> Result<Session> {
    let mut session = context.nearby_session(start, settings::Settings::default())?;
    session.search_mut().ask_for(python);
    session.search_mut().read_version_file(Some(start), None)?;
    Ok(session)
}

/// The script at `path` as a workspace. If it has no metadata, it gets an empty block, unsaved.
pub(super) fn script_with_block(
    path: &Path,
    flags: &FileArguments,
    context: &Context,
) -> Result<Workspace> {
    let file = Document::read(&files::absolute(path)?)?;
    if let Some(workspace) = Workspace::of_script_optional(&file, path)? {
        return Ok(workspace);
    }
    let python = flags.resolver.python.as_deref();
    let session = session(context, python, &files::folder_as_typed(path)?)?;
    Workspace::of_script(&init::with_block(&session, &file)?, path)
}

pub fn run(arguments: Arguments, context: &Context) -> Result<()> {
    let (session, is_bare) = (
        session(context, arguments.python.as_deref(), &context.start()?)?,
        context.is_on(arguments.bare, "INIT_BARE")?,
    );
    let path = files::absolute(&arguments.path.map_or_else(|| context.start(), Ok)?)?;
    if arguments.script {
        return init::script(&session, &path, is_bare);
    }
    let from_variable = variables::prefixed("INIT_BUILD_BACKEND")
        .as_deref()
        .map(settings::keyword)
        .transpose()?;
    let backend = arguments.build_backend.or(from_variable);
    let is_package = !arguments.no_package
        && (!is_bare || arguments.package || arguments.lib || backend.is_some());
    let placeholder =
        (!is_bare && !arguments.no_description).then(|| "Add your description here".to_owned());
    let project = NewProject {
        name: arguments.name,
        description: arguments.description.or(placeholder),
        backend: is_package.then(|| backend.unwrap_or(BuildBackend::Uv)),
        is_library: arguments.lib,
        is_bare,
        has_readme: !is_bare && !arguments.no_readme,
        has_author: arguments
            .author_from
            .map_or(is_package && !is_bare, |source| source != "none"),
        has_git: arguments.vcs.map_or(!is_bare, |vcs| vcs == "git"),
        pins_python: arguments.pin_python || !(is_bare || arguments.no_pin_python),
        joins_workspace: !arguments.no_workspace,
    };
    project.create(&session, &path)
}
