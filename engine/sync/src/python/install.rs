//! `python install` and `python uninstall`.

use std::path::Path;
use std::process::Command;

use itertools::Itertools;
use pinwheel_base::{Context, Result, error, files, report};
use pinwheel_python::PythonRequest;
use pinwheel_python::managed::{
    Downloader, Executables, Installation, Installations, PythonDownload,
};
use pinwheel_resolve::Session;
use uv_pep440::{Version, VersionSpecifier};

use super::{BIN_VARIABLE, check_words, names};

#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    pub reinstall: bool,
    /// Whether to look for a newer patch release than the one that is installed.
    pub upgrade: bool,
    /// Whether to put `python3.N` on `PATH`.
    pub links: bool,
    /// Whether `python3` and `python` go there too.
    pub is_default: bool,
    /// Whether a link may replace any file.
    pub force: bool,
    /// Whether to compile the standard library.
    pub compiles: bool,
}

enum Target {
    Pinned(Box<PythonDownload>),
    Request(PythonRequest),
}

/// The `words`, else the manifest's pins, else those of `.python-version`, else any version.
fn targets(
    words: &[String],
    session: &Session,
    folder: &Installations,
    options: Options,
) -> Result<Vec<Target>> {
    let pins = session.search().pins.clone().filter(|_| !options.upgrade);
    let pins = match pins {
        Some(Err(stale)) if words.is_empty() => return Err(stale),
        pins => pins.and_then(Result::ok).unwrap_or_default(),
    };
    if words.is_empty() && !pins.is_empty() {
        let (default, others) = (pins[0].download.clone()?, &pins[1..]);
        let others = others.iter().filter_map(|pin| {
            pin.download
                .clone()
                .inspect_err(|error| report::warn(error.summary()))
                .ok()
        });
        let all = std::iter::once(default).chain(others);
        return Ok(all
            .map(|download| Target::Pinned(download.into()))
            .collect());
    }
    let words = match words {
        [] if options.upgrade => return Ok(installed_series(folder)),
        [] => version_file_lines(session.root())?,
        words => words.to_vec(),
    };
    check_words(&words)?;
    let target = |word: &String| match pins.iter().find(|pin| names(word, &pin.key)) {
        Some(pin) => Ok(Target::Pinned(pin.download.clone()?.into())),
        None => Ok(Target::Request(PythonRequest::parse(word))),
    };
    words.iter().map(target).collect()
}

fn version_file_lines(start: &Path) -> Result<Vec<String>> {
    let several = start
        .ancestors()
        .map(|folder| folder.join(".python-versions"));
    let files = several.filter(|file| file.is_file()).take(1);
    let mut files = files
        .chain(PythonRequest::nearest_file(start, None))
        .chain(PythonRequest::global_file());
    let lines = files
        .find_map(|file| PythonRequest::lines_of(&file).transpose())
        .transpose()?;
    Ok(lines
        .filter(|lines| !lines.is_empty())
        .unwrap_or_else(|| vec!["any".to_owned()]))
}

fn installed_series(folder: &Installations) -> Vec<Target> {
    let keys = folder
        .all()
        .into_iter()
        .map(|one| one.key)
        .filter(|key| key.is_for_host());
    let words = keys
        .map(|key| format!("{}@{}", key.implementation, key.python()))
        .unique();
    words
        .map(|word| Target::Request(PythonRequest::parse(&word)))
        .collect()
}

pub fn install(
    words: &[String],
    session: &Session,
    folder: &Installations,
    options: Options,
) -> Result<()> {
    let targets = targets(words, session, folder, options)?;
    if options.is_default && targets.len() > 1 {
        return Err(error!("only one version can be the default").hint("name it alone"));
    } else if targets.is_empty() {
        report::status("There is no installed version to upgrade");
    }
    let downloader = Downloader {
        is_manual: true,
        reinstalls: options.reinstall,
        ..Downloader::automatic(session.client(), session.settings())
    };
    for target in targets {
        let before = folder.all();
        let installation = match &target {
            Target::Pinned(download) => downloader.install_pinned(folder, download)?,
            Target::Request(request) => {
                install_request(request, &before, &downloader, folder, options)?
            }
        };
        let key = &installation.key;
        match before.contains(&installation) && !options.reinstall {
            true => report::status(format_args!("{key} is already installed")),
            false => report::status(format_args!("Installed {key}")),
        }
        if options.compiles {
            compile(&installation)?;
        }
        if options.links {
            link(&installation, folder, options)?;
        }
    }
    Ok(())
}

fn install_request(
    request: &PythonRequest,
    installed: &[Installation],
    downloader: &Downloader<'_>,
    folder: &Installations,
    options: Options,
) -> Result<Installation> {
    let is_cpython = matches!(
        request,
        PythonRequest::Version {
            implementation: None,
            ..
        }
    );
    let existing = installed.iter().find(|one| {
        one.key.is_for_host() && request.matches(&one.key) && (one.key.is_cpython() || !is_cpython)
    });
    let exactly = |version: &Version| {
        request.narrowed(VersionSpecifier::equals_version(version.clone()).into())
    };
    let download = match existing {
        Some(existing) if options.reinstall && !options.upgrade => downloader.choose(
            &exactly(&existing.key.version),
            None,
            existing.build().as_deref(),
        )?,
        Some(existing) if !options.upgrade => return Ok(existing.clone()),
        _ => downloader.choose(request, None, None)?,
    };
    match existing {
        Some(existing) if existing.key.version > download.key.version => Ok(existing.clone()),
        _ => downloader.install(folder, &download),
    }
}

fn compile(installation: &Installation) -> Result<()> {
    // Some of the library's own test files are not valid on purpose, so the result is of no use.
    let code = "import compileall, sysconfig; compileall.compile_dir(sysconfig.get_path('stdlib'), quiet=2)";
    let status = Command::new(&installation.executable)
        .args(["-I", "-W", "ignore", "-c", code])
        .status();
    match status.context(|| format!("cannot run {}", installation.executable.display()))? {
        status if status.success() => Ok(()),
        status => Err(error!("compiling the standard library ended with {status}")),
    }
}

/// As in uv, a file in the way fails the command only if the user asked for the link.
fn link(installation: &Installation, folder: &Installations, options: Options) -> Result<()> {
    let (executables, key) = (Executables::usual(BIN_VARIABLE)?, &installation.key);
    let is_older = |other: &Installation| {
        other.key.series() == key.series() && other.key.version < key.version
    };
    for (index, name) in Executables::names(installation, true).iter().enumerate() {
        let path = executables.folder.join(name);
        // The names without a version follow an upgrade of the interpreter that has them.
        let follows = || {
            folder
                .all()
                .iter()
                .any(|other| other.contains(&path) && is_older(other))
        };
        if index > 0 && !options.is_default && !follows() {
            continue;
        }
        let supersedes = |other: &Installation| options.is_default || is_older(other);
        match executables.link(name, installation, folder, supersedes, options.force) {
            Ok(false) => {}
            Ok(true) => report::status(format_args!(" + {}", files::user_display(&path))),
            Err(error) if options.is_default => return Err(error),
            Err(error) => report::warn(error),
        }
    }
    let path = std::env::var_os("PATH").unwrap_or_default();
    let is_linked = !executables.links_to(installation).is_empty();
    if is_linked
        && !std::env::split_paths(&path).any(|own| files::normalize(&own) == executables.folder)
    {
        report::warn(format_args!(
            "{} is not on PATH",
            executables.folder.display()
        ));
    }
    Ok(())
}

/// Removes every interpreter that one of `words` names, or without any, all of them.
pub fn uninstall(words: &[String], folder: &Installations) -> Result<()> {
    check_words(words)?;
    let is_named =
        |one: &Installation| words.is_empty() || words.iter().any(|word| names(word, &one.key));
    let installed = folder.all();
    let keys = || installed.iter().map(|one| &one.key).unique().join(", ");
    for word in words
        .iter()
        .filter(|word| !installed.iter().any(|one| names(word, &one.key)))
    {
        report::status(match installed.is_empty() {
            true => format!("Nothing installed is `{word}`"),
            false => format!("Nothing installed is `{word}`; there are {}", keys()),
        });
    }
    if !installed.iter().any(is_named) {
        return Ok(());
    }
    let (locked, executables) = (folder.lock()?, Executables::usual(BIN_VARIABLE)?);
    for installation in folder.all().into_iter().filter(is_named) {
        let links = executables.links_to(&installation);
        locked.uninstall(&installation)?;
        links.iter().try_for_each(fs_err::remove_file)?;
        report::status(format_args!("Uninstalled {}", installation.key));
    }
    Ok(())
}
