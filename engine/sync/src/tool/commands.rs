//! A tool's commands in the bin folder: links, or on Windows batch files, that lead into its
//! environment.

use std::path::{Path, PathBuf};

use pinwheel_base::{Result, files};

/// Where the command for `script` goes.
pub(super) fn place(bin: &Path, script: &Path) -> PathBuf {
    let place = bin.join(script.file_name().unwrap_or_default());
    if cfg!(windows) {
        place.with_extension("cmd")
    } else {
        place
    }
}

/// Whether `command` runs something in the environment at `home`.
pub(super) fn leads_into(command: &Path, home: &Path) -> bool {
    if cfg!(windows) {
        let start = pinwheel_base::quote::cmd(&home.join("").to_string_lossy()).unwrap_or_default();
        std::fs::read_to_string(command).is_ok_and(|text| text.contains(&format!("\"{start}")))
    } else {
        std::fs::read_link(command).is_ok_and(|target| target.starts_with(home))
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
    let runner = if script.extension().is_some_and(|ending| ending == "ps1") {
        "powershell -NoLogo -File "
    } else {
        ""
    };
    let script = pinwheel_base::quote::cmd(&script.to_string_lossy())?;
    files::write_atomically(command, format!("@{runner}\"{script}\" %*\r\n").as_bytes())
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
