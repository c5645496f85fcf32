//! The environment of a project or a script.

use std::borrow::Cow;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, error, files, report};
use pinwheel_project::graph::{Graph, NodeId};
use pinwheel_project::scope::{InstallOptions, Scope};
use pinwheel_project::selection::Selector;
use pinwheel_project::{Lock, Part, Workspace};
use pinwheel_python::{Backup, Environment, Interpreter, VenvOptions};
use pinwheel_resolve::Session;
use pinwheel_resolve::install::{InstallPlan, ResolvedDist};
use pinwheel_resolve::locking::Mode;
use uv_pep440::VersionSpecifiers;

use crate::pip::{self, RequirementsSpecification};
use crate::target::TargetRequest;

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub scope: Scope,
    pub install_options: InstallOptions,
    pub target: TargetRequest,
    /// Whether to keep the packages that the lock does not call for.
    pub inexact: bool,
    /// Only work out what would change.
    pub dry_run: bool,
}

/// What a sync did, or would do.
pub struct Synced {
    pub environment: Environment,
    pub action: EnvironmentAction,
    pub changes: InstallPlan,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum EnvironmentAction {
    Check,
    Create,
    Replace,
}

/// The interpreter of the environment at `root`, if that works.
fn existing(root: &Path, session: &Session) -> Option<Interpreter> {
    let found = Interpreter::query(&Environment::python_in(root), session.cache()).ok()?;
    // An environment breaks when its interpreter is replaced by one of another minor version.
    let is_intact =
        !Environment::is_at(root) || (found.is_virtual && found.site_packages().is_dir());
    is_intact.then_some(found)
}

/// The project's environment, made anew if its interpreter does not suit. `session` takes that
/// interpreter. The old environment comes back unless the backup is committed.
fn prepare(
    session: &mut Session,
    workspace: &Workspace,
    dry_run: bool,
) -> Result<(Environment, EnvironmentAction, Option<Backup>)> {
    let root = workspace.environment_path();
    if let Some(found) =
        existing(&root, session).filter(|found| session.search().accepts(found, session.cache()))
    {
        let environment = Environment::of(&found);
        session.use_interpreter(found);
        return Ok((environment, EnvironmentAction::Check, None));
    }
    let (found, shown) = (session.interpreter()?.clone(), files::user_display(&root));
    let action = if Environment::is_at(&root) {
        EnvironmentAction::Replace
    } else {
        EnvironmentAction::Create
    };
    if dry_run {
        report::status(format_args!("Would create {shown} with {found}"));
        let mut environment = Environment::at(&root, &found);
        environment.site_packages = root.join("nothing yet");
        return Ok((environment, action, None));
    }
    if !workspace.is_script() {
        report::status(format_args!("Creating {shown} with {found}"));
    }
    let folder = workspace
        .root()
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let prompt = workspace
        .pyproject
        .name()
        .map_or(&*folder, |name| name.as_str());
    let backup = Environment::clear(&root)?;
    let made = Environment::write(
        &root,
        &root,
        &found,
        &VenvOptions {
            prompt,
            ..VenvOptions::default()
        },
    )?;
    session.use_interpreter(Interpreter::query(&made.python, session.cache())?);
    Ok((made, action, Some(backup)))
}

/// For `--no-sync`: the environment as it is, whatever its interpreter. An absent one is made
/// empty.
pub fn unsynced(session: &mut Session, workspace: &Workspace) -> Result<Environment> {
    let root = workspace.environment_path();
    let _alone = Environment::lock(&root)?;
    if let Some(found) = existing(&root, session) {
        if !session.search().accepts(&found, session.cache()) {
            report::warn(format_args!(
                "{found} is not the Python that is asked for; `--no-sync` keeps it"
            ));
        }
        let environment = Environment::of(&found);
        session.use_interpreter(found);
        return Ok(environment);
    } else if Environment::is_at(&root) {
        let shown = files::user_display(&root);
        return Err(error!("the interpreter of {shown} does not work").hint("run `pinwheel sync`"));
    }
    let (environment, _, backup) = prepare(session, workspace, false)?;
    backup.into_iter().for_each(Backup::commit);
    Ok(environment)
}

/// Makes the search for an interpreter obey the `requires-python` of the groups in `roots` too.
fn require_group_pythons(session: &mut Session, graph: &Graph<'_>, roots: &[NodeId]) {
    for &root in roots {
        let Part::Group(group) = &graph.nodes[root].part else {
            continue;
        };
        let own = graph
            .package(root)
            .map(|package| &package.group_requires_python);
        if let Some(python) = own
            .unwrap_or(&graph.lock.manifest.group_requires_python)
            .get(group)
        {
            let required = session
                .search_mut()
                .required
                .get_or_insert_with(VersionSpecifiers::empty);
            *required = required.iter().chain(python.iter()).cloned().collect();
        }
    }
}

/// Looks up the credentials and checksums in the project's own URLs, which its lock leaves out.
fn learn_urls(session: &Session, workspace: &Workspace) -> Result<()> {
    let has_secrets = |text: &str| text.contains('@') || text.contains("sha");
    for file in workspace
        .files()
        .filter(|file| has_secrets(file.document.text()))
    {
        let (declared, inputs) = (
            workspace.declared(file, workspace.root())?,
            file.script.as_ref().map(|_| workspace.inputs()),
        );
        let of_script = inputs
            .transpose()?
            .map(|inputs| inputs.requirements)
            .unwrap_or_default();
        let of_groups = declared
            .groups
            .values()
            .flat_map(|group| &group.requirements);
        for requirement in of_groups.chain(&declared.requirements).chain(&of_script) {
            session.sources().learn(requirement);
        }
    }
    Ok(())
}

/// What the session's interpreter gets of `lock`.
pub fn wanted(
    session: &mut Session,
    workspace: &Workspace,
    lock: &Lock,
    options: &Options,
) -> Result<Vec<ResolvedDist>> {
    let graph = Graph::new(lock);
    let roots = graph.roots(workspace, &options.scope)?;
    require_group_pythons(session, &graph, &roots);
    select(session, workspace, &graph, &roots, options)
}

fn select(
    session: &mut Session,
    workspace: &Workspace,
    graph: &Graph<'_>,
    roots: &[NodeId],
    options: &Options,
) -> Result<Vec<ResolvedDist>> {
    // A pinwheel.lock beside a script is about the project there, not about the script.
    let pins = if workspace.is_script() {
        pinwheel_tools::Lock::default()
    } else {
        pinwheel_tools::Lock::beside(workspace.root())?
    };
    pins.pin_builds(session)?;
    options.target.apply(session)?;
    let installer = session.installer();
    let markers = installer.markers()?;
    if let Some(refusal) = graph.lock.refusal(markers) {
        return Err(refusal);
    }
    let nodes = Selector::new(graph, markers).select(roots)?.nodes;
    graph.check_members(roots, markers)?;
    let nodes = nodes
        .into_iter()
        .filter(|&node| graph.nodes[node].part == Part::Package)
        .sorted();
    let mut packages = nodes.filter_map(|node| graph.package(node)).collect_vec();
    session.set_runtime(packages.iter().copied());
    learn_urls(session, workspace)?;
    packages.retain(|package| {
        options
            .install_options
            .includes(package, graph.lock, &options.scope, workspace)
    });
    installer.choose_files(&mut packages.into_iter().map(|package| {
        // Most packages stay as they are, and copying all their wheels would take milliseconds.
        if pins.hashes.is_empty() && package.id.source.tree().is_none() {
            return Cow::Borrowed(package);
        }
        let mut package = package.clone();
        pins.add_hashes(&mut package);
        options.install_options.apply_editable(&mut package);
        Cow::Owned(package)
    }))
}

/// The lock to sync from. A script without a lock file is resolved for its interpreter alone,
/// later.
pub fn lock(session: &mut Session, workspace: &Workspace, mode: Mode) -> Result<Option<Lock>> {
    pinwheel_tools::interpreters::prepare(session, workspace, mode)?;
    // Without an interpreter the sync must fail, and should leave no new lock behind.
    let found = existing(&workspace.environment_path(), session);
    if !found.is_some_and(|found| session.search().accepts(&found, session.cache())) {
        session.find_interpreter()?;
    }
    if !workspace.keeps_lock && matches!(mode, Mode::Update | Mode::DryRun) {
        return Ok(None);
    }
    session.locker().lock(workspace, mode).map(Some)
}

/// Brings the environment in line with `lock`. A failure leaves it as it was.
pub fn sync(
    session: &mut Session,
    workspace: &Workspace,
    lock: Option<&Lock>,
    options: &Options,
) -> Result<Synced> {
    let graph = lock.map(Graph::new);
    let roots = graph
        .as_ref()
        .map(|graph| graph.roots(workspace, &options.scope))
        .transpose()?
        .unwrap_or_default();
    graph
        .iter()
        .for_each(|graph| require_group_pythons(session, graph, &roots));
    let _alone = Environment::lock(&workspace.environment_path())?;
    let (environment, action, backup) = prepare(session, workspace, options.dry_run)?;
    let interpreter = session.interpreter()?.clone();
    let is_extraneous = |name: &uv_normalize::PackageName| {
        !options.inexact && !environment.is_seed(name.as_str(), &interpreter)
    };
    let changes = match &graph {
        Some(graph) => {
            let wanted = select(session, workspace, graph, &roots, options)?;
            session
                .installer()
                .plan(&environment, wanted, is_extraneous)?
        }
        None => {
            options.target.apply(session)?;
            let specification = RequirementsSpecification::of_script(workspace)?;
            pip::plan(
                session,
                &environment,
                &specification,
                &Default::default(),
                is_extraneous,
            )?
        }
    };
    if !options.dry_run {
        session.installer().apply(&environment, &changes)?;
    }
    backup.into_iter().for_each(Backup::commit);
    Ok(Synced {
        environment,
        action,
        changes,
    })
}
