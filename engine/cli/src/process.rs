//! This process's own output, and handing it over to another program.

use std::io::Write;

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
    let Some(path) = file else {
        return print(text);
    };
    // An old file keeps its encoding and line ends. Reading a pipe would wait for a writer.
    match path.is_file().then(|| Document::read(path)) {
        Some(Ok(old)) => old.with_text(text.clone()).save()?,
        _ => files::write_atomically(path, text.as_bytes())?,
    }
    if report::is_quiet() {
        Ok(())
    } else {
        print(text)
    }
}

/// The command that is running, without the flags that hold for this one run, and without the
/// `omitted` options and their values.
pub fn command_line(omitted: &[&str]) -> String {
    const ONE_RUN_OPTIONS: [&str; 3] = ["-P", "--upgrade-package", "--upgrade-group"];
    const ONE_RUN_FLAGS: [&str; 8] = [
        "-U",
        "--upgrade",
        "-q",
        "--quiet",
        "-v",
        "-vv",
        "--verbose",
        "--refresh",
    ];
    let options = [&ONE_RUN_OPTIONS, omitted].concat();
    let mut words = std::env::args_os()
        .skip(1)
        .map(|word| word.to_string_lossy().into_owned());
    let mut kept = vec!["pinwheel".to_owned()];
    while let Some(word) = words.next() {
        // As in `--index=URL` or `-iURL`.
        let has_value = |option: &&str| {
            word.strip_prefix(option)
                .is_some_and(|value| value.starts_with('=') || !option.starts_with("--"))
        };
        let is_plain = |letter: char| letter.is_alphanumeric() || "-_./=:,@".contains(letter);
        if options.contains(&&*word) {
            words.next();
        } else if options.iter().any(has_value) || ONE_RUN_FLAGS.contains(&&*word) {
            continue;
        } else if word.chars().all(is_plain) {
            kept.push(word);
        } else {
            kept.push(quote::sh(&word));
        }
    }
    kept.join(" ")
}
