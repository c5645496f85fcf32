//! `pip install` and `pip sync`.

use std::sync::Arc;

use pinwheel_base::{Result, error, variables};
use pinwheel_project::settings::Pip;
use pinwheel_python::{Environment, PythonRequest};
use pinwheel_resolve::install::InstallPlan;

use pinwheel_resolve::Session;
use pinwheel_solver::Metadata;

use super::RequirementsSpecification;

pub struct PipInstall<'a> {
    pub options: &'a Pip,
    /// Whether to remove whatever is not asked for.
    pub is_exact: bool,
    pub dry_run: bool,
}

/// The environment to change: the one named, the active one, or the nearest `.venv`.
pub fn environment(session: &mut Session, options: &Pip) -> Result<Environment> {
    session.search_mut().system = options.system == Some(true);
    let is_named = matches!(session.search().request, Some(PythonRequest::Path(_)));
    let active =
        ["VIRTUAL_ENV", "CONDA_PREFIX"].into_iter().filter_map(variables::plain).map(Into::into);
    let nearest = session
        .root()
        .ancestors()
        .map(|folder| folder.join(".venv"))
        .find(|root| Environment::is_at(root));
    session.search_mut().first =
        if session.search().system { Vec::new() } else { active.chain(nearest).collect() };
    let interpreter = session.interpreter()?;
    if !(interpreter.is_virtual
        || is_named
        || session.search().system
        || session.search().first.contains(&interpreter.prefix))
    {
        return Err(error!("there is no virtual environment to install into")
            .hint("make one with `python -m venv .venv`, or pass `--system`"));
    } else if interpreter.is_externally_managed() && options.break_system_packages != Some(true) {
        return Err(error!("the packages of {interpreter} belong to the system's package manager")
            .hint("use a virtual environment, or pass `--break-system-packages`"));
    }
    Ok(Environment::of(interpreter))
}

pub fn install(
    session: &Session,
    environment: &Environment,
    specification: &RequirementsSpecification,
    installation: &PipInstall<'_>,
) -> Result<InstallPlan> {
    let (_alone, settings) = (Environment::lock(&environment.root)?, session.settings());
    let mut problem = specification
        .to_problem(pinwheel_resolve::problem_for(session.interpreter()?, Vec::new())?);
    problem.is_shallow = installation.options.no_deps == Some(true);
    problem.requires_hashes =
        specification.requires_hashes || installation.options.require_hashes == Some(true);
    let markers = &session.interpreter()?.markers;
    let applying = |entries: &'_ [pinwheel_project::requirements_file::Entry]| {
        entries
            .iter()
            .filter(|entry| entry.requirement.marker.evaluate(markers, &[]))
            .cloned()
            .collect::<Vec<_>>()
    };
    let (entries, constraints) =
        (applying(&specification.entries), applying(&specification.constraints));
    for entry in entries.iter().chain(&constraints).filter(|entry| !entry.hashes.is_empty()) {
        let is_pinned = entry.requirement.location.is_some()
            || entry
                .requirement
                .specifier
                .iter()
                .any(|one| *one.operator() == uv_pep440::Operator::Equal);
        if is_pinned {
            problem
                .hashes
                .entry(entry.requirement.name.clone())
                .or_default()
                .extend(entry.hashes.iter().cloned());
        }
    }
    let unhashed = |name: &dyn std::fmt::Display| {
        error!("`--require-hashes` demands that `{name}` be listed with `==` and a hash")
    };
    if let Some(entry) = entries.iter().find(|entry| {
        problem.requires_hashes && !problem.hashes.contains_key(&entry.requirement.name)
    }) {
        return Err(unhashed(&entry.requirement.name));
    }

    let upgrade = session.upgrade()?;
    let may_stay =
        |name: &uv_normalize::PackageName| !upgrade.covers(name) && !settings.reinstalls(name);
    for installed in environment.installed()?.iter().filter(|installed| may_stay(&installed.name)) {
        let metadata = std::fs::read_to_string(installed.folder.join("METADATA"))
            .ok()
            .and_then(|text| Metadata::parse(&text, session.root()).ok());
        problem
            .installed
            .extend(metadata.map(|metadata| (installed.name.clone(), Arc::new(metadata))));
    }
    let mut lock = session.resolver().solve(&problem)?;
    for package in &mut lock.packages {
        // Of several files that suit, take one whose hash is listed. With none, the check below fails.
        let Some(allowed) = problem.hashes.get(&package.id.name) else { continue };
        let is_listed = |artifact: &pinwheel_project::lock::Artifact| {
            artifact.digest().ok().flatten().is_some_and(|digest| allowed.contains(&digest))
        };
        if package.artifacts().any(is_listed) {
            package.wheels.retain(|wheel| is_listed(&wheel.artifact));
            package.sdist.take_if(|sdist| !is_listed(sdist));
        }
    }
    let mut wanted = session.installer().everything_in(&lock)?;
    for wanted in &mut wanted {
        match problem.hashes.get(&wanted.id.name) {
            Some(allowed)
                if wanted.digest.as_ref().is_some_and(|digest| allowed.contains(digest)) => {}
            Some(allowed) => {
                wanted.digest = Some(session.sources().checksum(&wanted.file(), allowed)?)
            }
            None if problem.requires_hashes => return Err(unhashed(&wanted.id.name)),
            None => {}
        }
    }
    let changes = session.installer().plan(environment, wanted, |name| {
        installation.is_exact && lock.named(name).is_empty() && name.as_str() != "pip"
    })?;
    if !installation.dry_run {
        session.installer().apply(environment, &changes)?;
    }
    Ok(changes)
}
