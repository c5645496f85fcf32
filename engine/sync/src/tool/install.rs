//! Installing, upgrading and removing a tool. The caller holds the store's lock.

use super::store::discard;
use std::path::PathBuf;

use itertools::Itertools;
use pinwheel_base::{Context, Result, error, files, quoted_list, report};
use pinwheel_project::Requirement;
use pinwheel_python::{Environment, PythonRequest};
use pinwheel_resolve::Session;
use pinwheel_solver::{Preference, Problem};
use uv_normalize::PackageName;

use super::{InstalledTools, Receipt, commands};

/// Installs the tool of the first of `requirements`. What it has already stays, where that still
/// fits.
pub fn install(
    store: &InstalledTools,
    session: &mut Session,
    requirements: Vec<Requirement>,
    mut receipt: Receipt,
    force: bool,
) -> Result<()> {
    let name = &requirements
        .first()
        .context(|| "the tool's receipt names no package")?
        .name
        .clone();
    let (home, old, contents) = (
        store.home(name),
        store.receipt(name).ok().flatten(),
        store.contents(name, session.cache()),
    );
    if home.exists() && !store.has(name) {
        return Err(error!(
            "{} is not a tool's environment, so it will not be replaced",
            home.display()
        )
        .hint("move it away"));
    }
    let (mut present, mut is_same_python) = (Vec::new(), false);
    if let Some((interpreter, installed)) = contents {
        (present, is_same_python) = (
            installed,
            session.search().accepts(&interpreter, session.cache()),
        );
        if is_same_python {
            session.use_interpreter(interpreter);
        }
    }
    let (interpreter, upgrade) = (session.interpreter()?, session.upgrade()?);
    let may_stay = |package: &PackageName| !upgrade.covers(package) && !session.refresh().all;
    let preferences = present
        .iter()
        .filter(|package| may_stay(&package.name))
        .map(|package| Preference::anywhere(package.name.clone(), package.version.clone()));
    let problem = Problem {
        preferences: preferences.collect(),
        ..pinwheel_resolve::problem_for(interpreter, requirements)?
    };
    let wanted = session
        .installer()
        .everything_in(&session.resolver().solve(&problem)?)?;
    let changes =
        session
            .installer()
            .plan(&Environment::at(&home, interpreter), wanted.clone(), |_| {
                true
            })?;

    let fresh = store.beside(name, "new");
    let environment = if changes.is_empty() && is_same_python {
        Environment::at(&home, interpreter)
    } else {
        let environment = Environment::create(&fresh, &home, interpreter, name.as_str())?;
        session
            .installer()
            .apply(
                &environment,
                &session.installer().plan(&environment, wanted, |_| true)?,
            )
            .inspect_err(|_| drop(files::remove(&fresh)))?;
        environment
    };
    let links = links(store, &environment, name, &receipt.executables_from, force)
        .inspect_err(|_| drop(files::remove(&fresh)))?;
    // The old commands stay listed until they are gone, so that an interruption strands none.
    let earlier = old.map(|old| old.commands).unwrap_or_default();
    receipt.commands = earlier
        .iter()
        .chain(links.iter().map(|(command, _)| command))
        .unique()
        .cloned()
        .collect();
    receipt.write(&environment.root)?;
    if environment.root == fresh {
        store.replace(name, &fresh)?;
    }
    fs_err::create_dir_all(&store.bin)?;
    links
        .iter()
        .try_for_each(|(command, script)| commands::put(command, script))?;
    receipt.commands = links.into_iter().map(|(command, _)| command).collect();
    commands::remove(
        earlier
            .iter()
            .filter(|command| !receipt.commands.contains(command)),
        &home,
    )?;
    receipt.write(&home)?;

    let names = receipt
        .commands
        .iter()
        .map(|command| command.file_name().unwrap_or_default().display());
    match changes.is_empty() {
        true => report::status(format_args!("`{name}` is up to date")),
        false => report::status(format_args!(
            "{}\nInstalled `{name}`, with {}",
            changes.lines(),
            quoted_list(names)
        )),
    }
    if !store.is_on_path() {
        report::warn(format_args!(
            "{} is not on PATH; `pinwheel tool update-shell` adds it",
            store.bin.display()
        ));
    }
    Ok(())
}

/// Each command to put on `PATH`, and the script that it will run once `environment` is in its
/// place.
fn links(
    store: &InstalledTools,
    environment: &Environment,
    name: &PackageName,
    others: &[PackageName],
    force: bool,
) -> Result<Vec<(PathBuf, PathBuf)>> {
    let (home, mut links) = (store.home(name), Vec::new());
    for package in environment
        .installed()?
        .iter()
        .filter(|package| package.name == *name || others.contains(&package.name))
    {
        let scripts = environment.commands(package)?;
        if scripts.is_empty() && package.name == *name && others.is_empty() {
            return Err(error!("`{name}` has no commands, so it is not a tool")
                .hint("if a dependency has them, name that with `--with-executables-from`"));
        }
        links.extend(scripts.iter().map(|script| {
            (
                commands::place(&store.bin, script),
                home.join(script.strip_prefix(&environment.root).unwrap_or(script)),
            )
        }));
    }
    // On Windows `a.exe` and `a.py` would be one command.
    links.sort_by_key(|(command, script)| {
        (command.clone(), !commands::has_ending(script, &["exe"]))
    });
    links.dedup_by(|(later, _), (earlier, _)| later == earlier);
    let is_taken = |command: &&PathBuf| {
        !force && command.symlink_metadata().is_ok() && !commands::leads_into(command, &home)
    };
    match &links
        .iter()
        .map(|(command, _)| command)
        .filter(is_taken)
        .collect_vec()[..]
    {
        [] => Ok(links),
        taken => Err(error!(
            "another program already has {}",
            quoted_list(taken.iter().map(|command| command.display()))
        )
        .hint("pass `--force` to replace it")),
    }
}

/// Installs a tool again from its receipt. `session` must have the receipt's settings.
pub fn upgrade(
    store: &InstalledTools,
    session: &mut Session,
    mut receipt: Receipt,
    python: Option<&String>,
) -> Result<()> {
    receipt.python = python.cloned().or(receipt.python);
    session.search_mut().request = receipt.python.as_deref().map(PythonRequest::parse);
    // An upgrade must not depend on the folder that it is run in.
    session.search_mut().pins = None;
    if session.settings().upgrade_package.is_empty() {
        session.upgrade_all();
    }
    install(
        store,
        session,
        receipt.requirements(session.root())?,
        receipt,
        false,
    )
}

pub fn uninstall(store: &InstalledTools, name: &PackageName) -> Result<()> {
    let (home, gone) = (store.home(name), store.beside(name, "gone"));
    if !store.has(name) {
        return Err(error!("`{name}` is not installed"));
    }
    // Even with a damaged receipt, the commands can be told by where they lead.
    let in_bin = std::fs::read_dir(&store.bin)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    let listed = store
        .receipt(name)
        .ok()
        .flatten()
        .map_or_else(|| in_bin.collect(), |receipt| receipt.commands);
    commands::remove(&listed, &home)?;
    fs_err::rename(&home, &gone)?;
    discard(&gone)?;
    report::status(format_args!("Uninstalled `{name}`"));
    Ok(())
}
