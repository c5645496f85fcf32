//! `venv`.

use std::path::Path;

use pinwheel_base::{Result, error, files, report};
use pinwheel_project::Requirement;
use pinwheel_python::{Backup, Environment, Interpreter, VenvOptions};
use pinwheel_resolve::Session;

/// What to do about a folder that is not empty.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OnExisting {
    Fail,
    Replace,
    Keep,
}

pub fn create(
    session: &mut Session,
    root: &Path,
    on_existing: OnExisting,
    options: &VenvOptions<'_>,
) -> Result<()> {
    let (_alone, shown) = (Environment::lock(root)?, files::user_display(root));
    let interpreter = session.interpreter()?.clone();
    let backup = match on_existing {
        OnExisting::Fail if Environment::is_at(root) => {
            return Err(error!("{shown} is a virtual environment already")
                .hint("pass `--clear` to replace it"));
        }
        OnExisting::Keep => None,
        _ => Some(Environment::clear(root)?),
    };
    report::status(format_args!("Creating {shown} with {interpreter}"));
    let environment = Environment::write(root, root, &interpreter, options)?;
    if options.is_seeded {
        session.use_interpreter(Interpreter::query(&environment.python, session.cache())?);
        let seeds = ["pip", "setuptools", "wheel"]
            .into_iter()
            .filter(|name| environment.is_seed(name, &interpreter));
        let requirements = seeds.map(Requirement::parse_plain).collect::<Result<_>>()?;
        let (installer, lock) = (
            session.installer(),
            session.resolver().solve(&session.problem(requirements)?)?,
        );
        let changes = installer.plan(&environment, installer.everything_in(&lock)?, |_| false)?;
        installer.apply(&environment, &changes)?;
        changes.report();
    }
    backup.into_iter().for_each(Backup::commit);
    let script = files::user_display(&environment.scripts.join("activate"));
    let command = if cfg!(windows) {
        script
    } else {
        format!("source {}", pinwheel_base::quote::sh(&script))
    };
    report::status(format_args!("Activate it with: {command}"));
    Ok(())
}
