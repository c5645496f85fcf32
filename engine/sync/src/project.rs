//! A project's environment.

use itertools::Itertools;
use pinwheel_base::{Result, error, files, report};
use pinwheel_project::graph::Graph;
use pinwheel_project::scope::{InstallOptions, Scope};
use pinwheel_project::selection::Selector;
use pinwheel_project::{Lock, Part, Source, Workspace};
use pinwheel_python::{Environment, Interpreter};
use pinwheel_resolve::Session;
use pinwheel_resolve::install::{InstallPlan, ResolvedDist};

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub scope: Scope,
    pub install_options: InstallOptions,
    pub no_editable: bool,
    /// Whether to keep the packages that the lock does not call for.
    pub inexact: bool,
    /// Only work out what would change.
    pub dry_run: bool,
}

/// The project's environment, made anew if its interpreter does not suit. `session` takes that interpreter.
pub fn environment(
    session: &mut Session,
    workspace: &Workspace,
    dry_run: bool,
) -> Result<Environment> {
    let root = workspace.environment_path();
    let existing = Interpreter::query(&Environment::python_in(&root), session.cache()).ok();
    if let Some(existing) = existing.filter(|existing| {
        session.search().accepts(existing, session.cache()) && is_intact(&root, existing)
    }) {
        let environment = Environment::of(&existing);
        session.use_interpreter(existing);
        return Ok(environment);
    }
    let found = session.interpreter()?.clone();
    if dry_run {
        report::status(format_args!("Would create {} with {found}", files::user_display(&root)));
        return Ok(Environment {
            site_packages: root.join("nothing yet"),
            ..Environment::at(&root, &found)
        });
    }
    report::status(format_args!("Creating {} with {found}", files::user_display(&root)));
    let prompt = workspace.pyproject.name().map_or_else(
        || workspace.root().file_name().unwrap_or_default().to_string_lossy(),
        |name| name.as_str().into(),
    );
    let made = Environment::create(&root, &root, &found, &prompt)?;
    session.use_interpreter(Interpreter::query(&made.python, session.cache())?);
    Ok(made)
}

/// An environment breaks when its interpreter is replaced by one of another minor version.
fn is_intact(root: &std::path::Path, interpreter: &Interpreter) -> bool {
    !Environment::is_at(root)
        || (interpreter.is_virtual && Environment::of(interpreter).site_packages.is_dir())
}

/// What the session's interpreter gets of `lock`.
pub fn wanted(
    session: &mut Session,
    workspace: &Workspace,
    lock: &Lock,
    options: &Options,
) -> Result<Vec<ResolvedDist>> {
    let pins = pinwheel_tools::Lock::beside(workspace.root())?;
    pins.pin_builds(session)?;
    let (graph, interpreter) = (Graph::new(lock), session.interpreter()?);
    if let Some(refusal) = lock.refusal(&interpreter.markers) {
        return Err(refusal);
    }
    let roots = graph.roots(workspace, &options.scope)?;
    for &root in &roots {
        let Part::Group(group) = &graph.nodes[root].part else { continue };
        let pythons = graph
            .package(root)
            .map_or(&lock.manifest.group_requires_python, |package| &package.group_requires_python);
        if let Some(python) = pythons
            .get(group)
            .filter(|python| !python.contains(&interpreter.version().only_release()))
        {
            return Err(error!(
                "the group `{group}` requires Python {python}, which {} is not",
                interpreter.version()
            )
            .hint("choose another with `--python`"));
        }
    }
    let selection = Selector::new(&graph, &interpreter.markers).select(&roots)?;
    let packages = selection
        .nodes
        .iter()
        .filter(|&&node| graph.nodes[node].part == Part::Package)
        .sorted()
        .filter_map(|&node| graph.package(node))
        .collect_vec();
    session.set_runtime(packages.iter().copied());
    // The lock has no credentials, so those in the project's own URLs are looked up again.
    for file in workspace
        .members
        .values()
        .map(|member| &member.pyproject)
        .filter(|file| file.document.text().contains('@'))
    {
        let declared = workspace.declared(file, workspace.root())?;
        let requirements = declared
            .groups
            .values()
            .flat_map(|group| &group.requirements)
            .chain(&declared.requirements);
        requirements.for_each(|requirement| session.sources().learn_credentials(requirement));
    }
    let kept = packages.into_iter().filter(|package| {
        !options.install_options.covers(package, lock, &options.scope, workspace)
    });
    session.installer().choose_files(kept.map(|package| {
        let mut package = package.clone();
        pins.add_hashes(&mut package);
        if let (Source::Editable(path), true) = (&package.id.source, options.no_editable) {
            package.id.source = Source::Directory(path.clone());
        }
        package
    }))
}

/// Brings the project's environment in line with `lock`, and gives it with what was changed.
pub fn sync(
    session: &mut Session,
    workspace: &Workspace,
    lock: &Lock,
    options: &Options,
) -> Result<(Environment, InstallPlan)> {
    let _alone = Environment::lock(&workspace.environment_path())?;
    let environment = environment(session, workspace, options.dry_run)?;
    let wanted = wanted(session, workspace, lock, options)?;
    let is_seeded = std::fs::read_to_string(environment.root.join("pyvenv.cfg"))
        .is_ok_and(|settings| settings.contains("seed = true"));
    let is_seed = |name: &str| is_seeded && matches!(name, "pip" | "setuptools" | "wheel");
    let changes = session
        .installer()
        .plan(&environment, wanted, |name| !options.inexact && !is_seed(name.as_str()))?;
    if !options.dry_run {
        session.installer().apply(&environment, &changes)?;
    }
    Ok((environment, changes))
}
