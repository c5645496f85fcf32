//! A tool's commands in the bin folder: links, or on Windows launchers, that lead into its
//! environment.

use std::path::{Path, PathBuf};

use pinwheel_base::launcher::{self, Part};
use pinwheel_base::{Result, files};

/// Where the command for `script` goes.
pub(super) fn place(bin: &Path, script: &Path) -> PathBuf {
    let place = bin.join(script.file_name().unwrap_or_default());
    if !cfg!(windows) {
        place
    } else if has_ending(script, &["exe", "com", "cmd", "bat", "ps1", "py"]) {
        place.with_extension("exe")
    } else {
        place.with_added_extension("exe")
    }
}

pub(super) fn has_ending(path: &Path, endings: &[&str]) -> bool {
    let ending = path.extension().unwrap_or_default();
    endings
        .iter()
        .any(|known| ending.eq_ignore_ascii_case(known))
}

/// Whether `command` runs something in the environment at `home`.
pub(super) fn leads_into(command: &Path, home: &Path) -> bool {
    if !cfg!(windows) {
        std::fs::read_link(command).is_ok_and(|target| target.starts_with(home))
    } else if let Some((launch, _)) = launcher::read(command) {
        let mut parts = launch.arguments.iter().flatten().chain(&launch.program);
        parts.any(|part| matches!(part, Part::Text(path) if Path::new(path).starts_with(home)))
    } else {
        // Version 0.1.0 wrote batch files.
        let start = pinwheel_base::quote::cmd(&home.join("").to_string_lossy()).unwrap_or_default();
        std::fs::read_to_string(command).is_ok_and(|text| text.contains(&format!("\"{start}")))
    }
}

#[cfg(unix)]
pub(super) fn put(command: &Path, script: &Path) -> Result<()> {
    let temporary = command.with_file_name(format!(
        ".{}.pinwheel",
        command.file_name().unwrap_or_default().display()
    ));
    files::remove(&temporary)?;
    fs_err::os::unix::fs::symlink(script, &temporary)?;
    Ok(fs_err::rename(temporary, command)?)
}

#[cfg(windows)]
pub(super) fn put(command: &Path, script: &Path) -> Result<()> {
    use launcher::{Launch, Subsystem, fixed};

    let launch = if has_ending(script, &["exe", "com", "cmd", "bat"]) {
        Launch::of(fixed(script), [])
    } else if has_ending(script, &["ps1"]) {
        let [program, quiet, file] =
            ["powershell.exe", "-NoLogo", "-File"].map(|word| Part::Text(word.into()));
        Launch::of(program, [quiet, file, fixed(script)])
    } else {
        Launch::of(fixed(&script.with_file_name("python.exe")), [fixed(script)])
    };
    let subsystem = launcher::read(script).map_or(Subsystem::Console, |(_, found)| found);
    let content = launcher::executable(&launch, subsystem);
    // A program that is running cannot be replaced.
    if std::fs::read(command).is_ok_and(|old| old == content) {
        return Ok(());
    }
    files::write_atomically(command, &content)
}

/// Removes those of `commands` that still lead into `home`.
pub(super) fn remove<'a>(
    commands: impl IntoIterator<Item = &'a PathBuf>,
    home: &Path,
) -> Result<()> {
    Ok(commands
        .into_iter()
        .filter(|command| leads_into(command, home))
        .try_for_each(|command| files::remove(command))?)
}
