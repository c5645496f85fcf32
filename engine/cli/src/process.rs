//! This process's own output, and handing it over to another program.

use std::io::Write;
use std::process::Command;

use pinwheel_base::{Context, Document, Result, files, quote, report};

/// Writes a result to stdout. A reader that stops early, as `head` does, is no error.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    match stdout
        .write_all(bytes.as_ref())
        .and_then(|()| stdout.flush())
    {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context(|| "cannot write the output"),
    }
}

pub fn print_lines(lines: impl IntoIterator<Item = impl std::fmt::Display>) -> Result<()> {
    print(
        lines
            .into_iter()
            .map(|line| format!("{line}\n"))
            .collect::<String>(),
    )
}

/// Saves `text` to `file` if there is one, and prints it unless that and `--quiet` are both given.
pub fn write_output(text: String, file: Option<&std::path::Path>) -> Result<()> {
    match file.map(|path| (path, Document::read_optional(path))) {
        None => return print(text),
        Some((_, Ok(Some(old)))) => old.with_text(text.clone()).save()?,
        Some((path, _)) => files::write_atomically(path, text.as_bytes())?,
    }
    if report::is_quiet() {
        Ok(())
    } else {
        print(text)
    }
}

/// The command that is running, without the flags that hold for this one run.
pub fn command_line() -> String {
    let (mut words, mut kept) = (
        std::env::args_os()
            .skip(1)
            .map(|word| word.to_string_lossy().into_owned()),
        vec!["pinwheel".to_owned()],
    );
    while let Some(word) = words.next() {
        match word.split('=').next().unwrap_or_default() {
            "-P" | "--upgrade-package" | "--upgrade-group" if !word.contains('=') => {
                drop(words.next())
            }
            "-U" | "--upgrade" | "--upgrade-package" | "--upgrade-group" | "-q" | "--quiet"
            | "-v" | "-vv" | "--verbose" | "--refresh" => {}
            _ if word
                .chars()
                .all(|letter| letter.is_alphanumeric() || "-_./=:,@".contains(letter)) =>
            {
                kept.push(word)
            }
            _ => kept.push(quote::sh(&word)),
        }
    }
    kept.join(" ")
}

/// Becomes `command`. It returns only if that fails.
pub fn hand_over(mut command: Command) -> Result<()> {
    Err(crate::r#become::program(&mut command))
        .context(|| format!("cannot run {}", command.get_program().display()))
}
