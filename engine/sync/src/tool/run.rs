//! Finding or making the environment for one run of a tool.

use std::path::PathBuf;

use pinwheel_base::{Result, error, quoted_list};
use pinwheel_project::Requirement;
use pinwheel_python::{Environment, EnvironmentPointer, Interpreter};
use pinwheel_resolve::Session;

use super::{InstalledTools, Receipt};

#[derive(Debug, Clone, Default)]
pub struct ToolRequest {
    /// The command, which also names the package unless `from` does.
    pub command: String,
    pub from: Option<String>,
    pub with: Vec<String>,
    pub lfs: bool,
    /// Whether to pass over an installed version.
    pub isolated: bool,
}

/// The root of the environment, and the name of the command in it.
pub fn find(
    store: &InstalledTools,
    session: &mut Session,
    request: &ToolRequest,
) -> Result<(PathBuf, String)> {
    let own = super::package(
        request.from.as_ref().unwrap_or(&request.command),
        false,
        request.lfs,
        session,
    )?;
    let bare = super::split_version(&request.command).map_or(&*request.command, |(name, _)| name);
    let is_plain = request.from.is_some() || bare.parse::<uv_normalize::PackageName>().is_ok();
    let command = if is_plain {
        bare.to_owned()
    } else {
        own.name.to_string()
    };
    let mut requirements = vec![own];
    for text in &request.with {
        requirements.push(super::package(text, false, request.lfs, session)?);
    }
    let is_fresh = session.refresh().any() || session.settings().upgrades_any();
    let root = match installed(store, session, &requirements) {
        Some(root) if !request.isolated && !is_fresh => root,
        _ => cached(session, &requirements, is_fresh)?,
    };
    if Environment::script_in(&root, &command).is_some() {
        return Ok((root, command));
    }
    let (name, environment) = (
        &requirements[0].name,
        Environment::of(&Interpreter::query(
            &Environment::python_in(&root),
            session.cache(),
        )?),
    );
    let package = environment
        .installed()?
        .into_iter()
        .find(|package| package.name == *name);
    let scripts = package
        .map(|package| environment.commands(&package))
        .transpose()?
        .unwrap_or_default();
    let names: Vec<_> = itertools::sorted(
        scripts
            .iter()
            .map(|script| script.file_name().unwrap_or_default().to_string_lossy()),
    )
    .collect();
    Err(match names.first() {
        None => error!("`{name}` has no commands"),
        Some(first) => error!(
            "`{name}` has no command `{command}`, only {}",
            quoted_list(&names)
        )
        .hint(format!(
            "run one as in `pinwheel tool run --from {name} {first}`"
        )),
    })
}

/// The installed tool's environment, if it meets every requirement.
fn installed(
    store: &InstalledTools,
    session: &Session,
    requirements: &[Requirement],
) -> Option<PathBuf> {
    let name = &requirements[0].name;
    let asked_before = store
        .receipt(name)
        .ok()??
        .requirements(session.root())
        .ok()?;
    let (interpreter, packages) = store.contents(name, session.cache())?;
    let is_met = |wanted: &Requirement| {
        let earlier = asked_before
            .iter()
            .find(|earlier| earlier.name == wanted.name);
        packages.iter().any(|package| {
            package.name == wanted.name && wanted.specifier.contains(&package.version)
        }) && wanted
            .extras
            .iter()
            .all(|extra| earlier.is_some_and(|earlier| earlier.extras.contains(extra)))
            && (wanted.location.is_none()
                || earlier.is_some_and(|earlier| earlier.location == wanted.location))
    };
    (requirements.iter().all(is_met) && session.search().accepts(&interpreter, session.cache()))
        .then(|| store.home(name))
}

fn cached(session: &Session, requirements: &[Requirement], is_fresh: bool) -> Result<PathBuf> {
    let request = Receipt::new(requirements, session.settings(), session.root())?;
    let request = Receipt {
        settings: pinwheel_project::settings::Settings {
            offline: None,
            ..request.settings
        },
        ..request
    };
    let pin = session
        .search()
        .pin()?
        .map(|pin| format!("{:?}", pin.sha256));
    let pointer = EnvironmentPointer::new(
        session.cache(),
        [request.text()?, format!("{:?}", session.search().request)]
            .into_iter()
            .chain(pin),
    );
    // What lies on this machine may have changed since.
    let is_local = requirements
        .iter()
        .filter_map(|requirement| requirement.location.as_ref())
        .any(|place| place.tree().is_some() || matches!(place, pinwheel_project::Source::Path(_)));
    match pointer.follow() {
        Some(root) if !is_fresh && !is_local => Ok(root),
        _ => Ok(pointer.point_to(
            crate::run::layered(session, Vec::new(), None, requirements.to_vec(), None)?.root,
        )),
    }
}
