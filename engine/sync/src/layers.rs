//! The wheels that `export --format layers` puts into an image.

use itertools::Itertools;
use pinwheel_base::{Result, error, report};
use pinwheel_project::{Lock, Workspace};
use pinwheel_python::{Interpreter, UnpackedWheel};
use pinwheel_resolve::Session;

use pinwheel_python::managed::PythonDownload;
use pinwheel_tools::interpreters::{self, PinnedInterpreter};

use crate::project::{self, Options};
use crate::target::TargetRequest;

pub struct Image {
    /// Such as `3.12` or `3.13t`.
    pub python: String,
    /// An interpreter of that version, if this machine has one.
    pub compiler: Option<Interpreter>,
    /// The manifest's pin of that version; an error if it has none for the target's platform.
    pub pinned: Option<Result<PythonDownload>>,
    pub packages: Vec<UnpackedWheel>,
    /// The projects of the repository.
    pub own: Vec<UnpackedWheel>,
}

fn version_of(interpreter: &Interpreter) -> String {
    let suffix = if interpreter.free_threaded { "t" } else { "" };
    format!("{}{suffix}", interpreter.minor_version())
}

/// The pinned interpreter of the target's version, or else the one that the shell would take.
fn pin_for(
    target: &TargetRequest,
    session: &Session,
    workspace: &Workspace,
) -> Result<Option<PinnedInterpreter>> {
    let Some(pins) =
        interpreters::governing(workspace.root(), None)?.and_then(|own| own.interpreters())
    else {
        return Ok(None);
    };
    let python = match target.python()? {
        Some(python) => Some(python),
        None => session.search().pin()?.map(|pin| pin.key.python()),
    };
    let pin = pins?
        .into_iter()
        .find(|pin| python.is_some_and(|python| pin.is(python)));
    if pin.is_none() {
        report::warn("that version of Python is not pinned, so the layers have no interpreter");
    }
    Ok(pin)
}

/// Downloads and builds what `sync --no-editable` would install on the target.
pub fn prepare(
    session: &mut Session,
    workspace: &Workspace,
    lock: &Lock,
    mut options: Options,
) -> Result<Image> {
    options.install_options.editable = Some(false);
    let pin = pin_for(&options.target, session, workspace)?;
    if let Some(pin) = &pin {
        options.target.python_version = Some(pin.python.as_declared());
    }
    options.target.prefer_interpreter(session);
    let wanted = project::wanted(session, workspace, lock, &options)?;
    let installer = session.installer();
    let system = installer.markers()?.sys_platform();
    if system != "linux" {
        return Err(
            error!("an image is for Linux, and the target is `{system}`")
                .hint("pass `--python-platform linux`, or `aarch64-unknown-linux-gnu`"),
        );
    }
    let python = match options.target.python()? {
        Some(python) => {
            let suffix = if python.free_threaded { "t" } else { "" };
            format!("3.{}{suffix}", python.minor)
        }
        None => version_of(session.interpreter()?),
    };
    let found = session.interpreter().ok();
    let compiler = found.filter(|found| version_of(found) == python).cloned();
    if compiler.is_none() {
        report::warn(format_args!(
            "this machine has no Python {python}, so the layers have no bytecode, and programs \
             start more slowly\nhint: install Python {python} for this machine's own platform"
        ));
    }
    let wheels = installer.posix_wheels(&wanted.iter().collect_vec())?;
    let (own, packages): (Vec<_>, Vec<_>) = wanted
        .iter()
        .zip(wheels)
        .partition(|(dist, _)| dist.id.source.tree().is_some());
    let unpacked = |pairs: Vec<(_, _)>| pairs.into_iter().map(|(_, wheel)| wheel).collect();
    Ok(Image {
        python,
        compiler,
        pinned: pin.map(|pin| pin.download(options.target.platform()?)),
        packages: unpacked(packages),
        own: unpacked(own),
    })
}
