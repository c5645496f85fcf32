//! `pip install`, `pip sync` and `pip uninstall`.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use pinwheel_base::{Result, error, files, report};
use pinwheel_project::requirements_file::Entry;
use pinwheel_project::settings::Pip;
use pinwheel_python::{Environment, PythonRequest, active_environments};
use pinwheel_resolve::Session;
use pinwheel_resolve::install::{InstallPlan, listed_hashes, retain_listed_files, unhashed};
use pinwheel_solver::{Metadata, Problem};
use pinwheel_store::Digest;
use uv_normalize::PackageName;

use super::RequirementsSpecification;

pub struct PipInstall<'a> {
    pub options: &'a Pip,
    /// Whether to remove whatever is not asked for.
    pub is_exact: bool,
    pub dry_run: bool,
}

/// The environment that is named, the active one, or the nearest `.venv`. A system's Python is
/// taken only to be read, or if it is asked for.
pub fn environment(session: &mut Session, options: &Pip, is_changed: bool) -> Result<Environment> {
    let is_system = options.system == Some(true);
    let is_named = matches!(session.search().request, Some(PythonRequest::Path(_)));
    let nearest = session
        .root()
        .ancestors()
        .map(|folder| folder.join(".venv"))
        .find(|root| Environment::is_at(root));
    let usual = active_environments()
        .into_iter()
        .chain(nearest)
        .collect_vec();
    let search = session.search_mut();
    search.prefer_system(is_system);
    search.prefer_environments(if is_system { Vec::new() } else { usual.clone() });
    // A new interpreter is of use only for installing into a folder.
    if options.target.is_none() && options.prefix.is_none() {
        (search.pins, search.never_downloads) = (None, true);
    }
    let interpreter = session.interpreter()?;
    match (&options.target, &options.prefix) {
        (Some(_), Some(_)) => Err(error!("`target` and `prefix` are both set").hint("choose one")),
        (Some(folder), None) => Ok(Environment::in_folder(
            &files::absolute(folder)?,
            interpreter,
        )),
        (None, Some(folder)) => Ok(Environment::under_prefix(
            &files::absolute(folder)?,
            interpreter,
        )),
        _ if !is_changed => Ok(Environment::of(interpreter)),
        _ if !(interpreter.is_virtual
            || is_named
            || is_system
            || usual.contains(&interpreter.prefix)) =>
        {
            Err(error!("there is no virtual environment to change")
                .hint("make one with `pinwheel venv`, or pass `--system`"))
        }
        _ if interpreter.is_externally_managed() && options.break_system_packages != Some(true) => {
            Err(
                error!("the packages of {interpreter} belong to the system's package manager")
                    .hint("use a virtual environment, or pass `--break-system-packages`"),
            )
        }
        _ => Ok(Environment::of(interpreter)),
    }
}

/// `None` if nothing is asked for. That may be a mistake, so it does not empty the environment.
pub fn install(
    session: &Session,
    environment: &Environment,
    specification: &RequirementsSpecification,
    installation: &PipInstall<'_>,
) -> Result<Option<InstallPlan>> {
    let PipInstall {
        options,
        is_exact,
        dry_run,
    } = *installation;
    if specification.entries.is_empty()
        && specification.pylock.is_none()
        && options.allow_empty_requirements != Some(true)
    {
        let hint = if is_exact {
            "; `pip sync --allow-empty-requirements` empties the environment"
        } else {
            ""
        };
        report::warn(format_args!("no requirements were found{hint}"));
        return Ok(None);
    }
    let (_alone, interpreter) = (
        Environment::lock(&environment.root)?,
        session.interpreter()?,
    );
    let is_extraneous =
        |name: &PackageName| is_exact && !environment.is_seed(name.as_str(), interpreter);
    let changes = plan(session, environment, specification, options, is_extraneous)?;
    if !dry_run {
        session.installer().apply(environment, &changes)?;
    }
    Ok(Some(changes))
}

pub(crate) fn plan(
    session: &Session,
    environment: &Environment,
    specification: &RequirementsSpecification,
    options: &Pip,
    is_extraneous: impl Fn(&PackageName) -> bool,
) -> Result<InstallPlan> {
    let installer = session.installer();
    if let Some((pylock, groups)) = &specification.pylock {
        let mut extras = if options.all_extras == Some(true) {
            &pylock.extras
        } else {
            &options.extra
        }
        .clone();
        extras.retain(|extra| !options.no_extra.contains(extra));
        let packages = pylock.select(installer.markers()?, &extras, groups)?;
        session.set_runtime(&packages);
        let wanted =
            installer.choose_files(&mut packages.into_iter().map(std::borrow::Cow::Owned))?;
        if let (Some(true), Some(one)) = (
            options.require_hashes,
            wanted.iter().find(|one| one.digest.is_none()),
        ) {
            return Err(unhashed(&one.id.name));
        }
        return installer.plan(environment, wanted, is_extraneous);
    }
    let mut problem = specification.to_problem(session.problem(Vec::new())?);
    problem.is_shallow = options.no_deps == Some(true);
    problem.requires_hashes = specification.requires_hashes || options.require_hashes == Some(true);
    problem.hashes = allowed_hashes(specification, &problem)?;
    let upgrade = session.upgrade()?;
    for installed in environment.installed()? {
        let name = &installed.name;
        let is_configured = installer.has_build_settings(name)
            || session
                .settings()
                .dependency_metadata
                .iter()
                .any(|entry| entry.name == *name);
        if session.settings().reinstalls(name) {
            continue;
        } else if upgrade.covers(name) {
            problem.upgradable.insert(name.clone());
        } else if is_configured && installed.provenance().direct_url.is_none() {
            // The settings apply to what is resolved, not to what is installed.
            problem
                .preferences
                .push(pinwheel_solver::Preference::anywhere(
                    installed.name,
                    installed.version,
                ));
            continue;
        }
        let text = std::fs::read_to_string(installed.folder.join("METADATA"))
            .or_else(|_| std::fs::read_to_string(installed.folder.join("PKG-INFO")));
        let metadata = text
            .ok()
            .and_then(|text| Metadata::parse(&text, session.root()).ok());
        problem
            .installed
            .extend(metadata.map(|metadata| (installed.name, Arc::new(metadata))));
    }
    let mut lock = session.resolver().solve(&problem)?;
    retain_listed_files(&mut lock, &problem.hashes);
    session.set_runtime(&lock.packages);
    let mut wanted = installer.everything_in(&lock)?;
    installer.check_hashes(&mut wanted, &problem.hashes, problem.requires_hashes)?;
    installer.plan(environment, wanted, |name| {
        lock.named(name).is_empty() && is_extraneous(name)
    })
}

/// The hashes of the requirements and constraints. Fails if a requirement lacks one that it needs.
fn allowed_hashes(
    specification: &RequirementsSpecification,
    problem: &Problem,
) -> Result<BTreeMap<PackageName, Vec<Digest>>> {
    let applies = |entry: &&Entry| {
        problem
            .target
            .iter()
            .all(|(markers, _)| entry.requirement.marker.evaluate(markers, &[]))
    };
    let entries = specification
        .entries
        .iter()
        .chain(&specification.constraints)
        .filter(applies);
    let allowed = listed_hashes(entries);
    let mut names = specification
        .entries
        .iter()
        .filter(applies)
        .map(|entry| &entry.requirement.name);
    match names.find(|name| problem.requires_hashes && !allowed.contains_key(*name)) {
        Some(name) => Err(unhashed(name)),
        None => Ok(allowed),
    }
}

/// Removes the packages that `specification` names, or that were installed from its paths.
pub fn uninstall(
    session: &Session,
    environment: &Environment,
    specification: &RequirementsSpecification,
    dry_run: bool,
) -> Result<InstallPlan> {
    let (_alone, installed) = (
        Environment::lock(&environment.root)?,
        environment.installed()?,
    );
    let mut names = Vec::new();
    for Entry {
        requirement,
        is_named,
        ..
    } in &specification.entries
    {
        let url = requirement
            .location
            .as_ref()
            .map(|place| place.to_absolute(session.root()).to_requirement());
        let is_from_there = |found: Option<String>| {
            found.as_deref().map(|found| found.trim_end_matches('/')) == url.as_deref()
        };
        match installed.iter().find(|one| {
            if *is_named {
                one.name == requirement.name
            } else {
                is_from_there(one.requirement_url())
            }
        }) {
            Some(found) => names.push(&found.name),
            None => report::warn(format_args!(
                "`{}` is not installed",
                url.unwrap_or(requirement.name.to_string())
            )),
        }
    }
    let (remove, keep) = installed
        .iter()
        .cloned()
        .partition(|one| names.contains(&&one.name));
    let changes = InstallPlan {
        install: Vec::new(),
        remove,
        keep,
    };
    if !dry_run {
        environment
            .uninstall(&changes.remove, &changes.keep)?
            .commit();
    }
    Ok(changes)
}
