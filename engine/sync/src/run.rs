//! Running a command in an environment.

pub use crate::program::Program;
use crate::project::{self, Options};
use pinwheel_project::Workspace;
use pinwheel_python::active_environments;
use pinwheel_resolve::locking::Mode;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use pinwheel_base::{Context, Document, Result, files};
use pinwheel_project::{Lock, Requirement};
use pinwheel_python::Environment;
use pinwheel_resolve::Session;
use pinwheel_resolve::install::ResolvedDist;

/// What `run` is asked for, besides the command.
pub struct RunRequest {
    pub options: Options,
    pub mode: Mode,
    pub no_sync: bool,
    pub isolated: bool,
    pub with: Vec<Requirement>,
}

/// The environment to run in, and the one that it lies over, if any.
pub type Layers = (Environment, Option<Environment>);

impl RunRequest {
    /// For a project or a script, which the session must have entered.
    pub fn environment_in(self, session: &mut Session, workspace: &Workspace) -> Result<Layers> {
        if self.isolated {
            let mode = if self.no_sync {
                Mode::Frozen
            } else {
                self.mode
            };
            pinwheel_tools::interpreters::prepare(session, workspace, mode)?;
            let lock = session.locker().lock(workspace, mode)?;
            let packages = project::wanted(session, workspace, &lock, &self.options)?;
            return Ok((
                layered(session, packages, Some(&lock), self.with, None)?,
                None,
            ));
        }
        let (environment, lock) = if self.no_sync && !workspace.is_script() {
            let lock = if self.with.is_empty() {
                None
            } else {
                session.locker().lock(workspace, Mode::Frozen).ok()
            };
            (project::unsynced(session, workspace)?, lock)
        } else {
            let lock = project::lock(session, workspace, self.mode)?;
            let synced = project::sync(session, workspace, lock.as_ref(), &self.options)?;
            if !synced.changes.is_empty() {
                synced.changes.report();
            }
            (synced.environment, lock)
        };
        if self.with.is_empty() {
            return Ok((environment, None));
        }
        // The project's packages go into the upper layer too, so that their scripts see `with`.
        let packages = match &lock {
            Some(lock) if !self.no_sync => {
                project::wanted(session, workspace, lock, &self.options)?
            }
            _ => Vec::new(),
        };
        Ok((
            layered(
                session,
                packages,
                lock.as_ref(),
                self.with,
                Some(&environment),
            )?,
            Some(environment),
        ))
    }

    /// Outside a project: the nearest `.venv`, or any interpreter. A `.python-version` is looked
    /// for from `start` up.
    pub fn environment_near(self, session: &mut Session, start: &Path) -> Result<Layers> {
        session.search_mut().read_version_file(Some(start), None)?;
        let nearest = std::env::current_dir()?
            .ancestors()
            .map(|folder| folder.join(".venv"))
            .find(|root| Environment::is_at(root));
        let environments = active_environments().into_iter().chain(nearest).collect();
        session.search_mut().prefer_environments(environments);
        let found = Environment::of(session.interpreter()?);
        match (self.isolated, self.with.is_empty()) {
            (false, true) => Ok((found, None)),
            (false, false) => Ok((
                layered(session, Vec::new(), None, self.with, Some(&found))?,
                Some(found),
            )),
            (true, _) => Ok((layered(session, Vec::new(), None, self.with, None)?, None)),
        }
    }
}

/// A cached environment with `base` and `extra`, which imports from `below` too. The extra packages
/// take the versions of `lock` where they can, and replace its packages where they cannot.
pub(crate) fn layered(
    session: &Session,
    mut base: Vec<ResolvedDist>,
    lock: Option<&Lock>,
    extra: Vec<Requirement>,
    below: Option<&Environment>,
) -> Result<Environment> {
    let mut problem = session.problem(extra)?;
    lock.iter()
        .try_for_each(|lock| session.resolver().prefer(lock, &mut problem))?;
    let added = session
        .installer()
        .everything_in(&session.resolver().solve(&problem)?)?;
    base.retain(|kept| added.iter().all(|new| new.id.name != kept.id.name));
    base.extend(added);
    base.sort_by(|left, right| left.id.cmp(&right.id));
    session.installer().environment_with(&base, below)
}

pub fn command(
    environment: &Environment,
    words: &[OsString],
    program: &Program,
    more_path: &[PathBuf],
) -> Result<Command> {
    let (first, rest) = words.split_first().context(|| "name a command to run")?;
    if !matches!(program, Program::Executable) {
        let mut command = environment.command(&environment.python, more_path)?;
        match program {
            Program::Module => command.arg("-m").args(words),
            Program::Code(file) => command.args(["-c", file.text()]).args(rest),
            _ => command.args(words),
        };
        return Ok(command);
    }
    let name = first.to_string_lossy();
    let found = match &*name {
        "python" => Some(environment.python.clone()),
        name if name.contains(['/', '\\']) => None,
        name => Environment::script_in(&environment.root, name),
    };
    let mut command = match found {
        Some(script) if script.extension().is_some_and(|ending| ending == "ps1") => {
            let mut command = environment.command("powershell", more_path)?;
            command.args(["-NoLogo", "-File"]).arg(script);
            command
        }
        Some(program) => environment.command(program, more_path)?,
        None => environment.command(first, more_path)?,
    };
    command.args(rest);
    Ok(command)
}

/// The variables of dotenv files. A later file wins over an earlier, and the environment over all.
pub fn variables(paths: &[PathBuf]) -> Result<Vec<(String, String)>> {
    let mut found = Vec::new();
    for path in paths {
        let document = Document::read(path)?;
        for pair in dotenvy::from_read_iter(document.text().as_bytes()) {
            // The parser's message would quote the line, which may hold a secret.
            found.push(pair.ok().context(|| {
                format!(
                    "entry {} of {} is not `NAME=value`",
                    found.len() + 1,
                    files::user_display(path)
                )
            })?);
        }
    }
    found.retain(|(name, _)| std::env::var_os(name).is_none());
    Ok(found)
}
