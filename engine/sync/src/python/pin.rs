//! `python pin`, which keeps a `.python-version`.

use std::path::Path;

use pinwheel_base::{Document, Result, error, files, report};
use pinwheel_python::{Interpreter, PythonRequest};
use pinwheel_resolve::Session;

/// Writes `text` as the request in `file`, or with `is_resolved` the path of its interpreter. The
/// session's search must have the project's `requires-python`, if that is to be checked. Gives what
/// it did.
pub fn write(file: &Path, text: &str, is_resolved: bool, session: &mut Session) -> Result<String> {
    if text.trim().is_empty() || text.starts_with('#') || text.contains(char::is_control) {
        return Err(error!("`{}` is not a Python version", text.escape_debug()));
    }
    let search = session.search_mut();
    search.ask_for(Some(text));
    (search.system, search.never_downloads) = (true, !is_resolved);
    let request = PythonRequest::parse(text);
    if let Some(required) = search
        .required
        .as_ref()
        .filter(|own| !request.overlaps(own))
    {
        return Err(
            error!("the project requires Python {required}, which rules out `{text}`")
                .hint("choose another version, or pass `--no-project`"),
        );
    }
    if let Some(Ok(pins)) = &search.pins
        && !pins.iter().any(|pin| pin.suits(&request))
    {
        return Err(
            error!("the manifest pins the interpreter, and would go over `{text}`")
                .hint("add the version to `python.versions`, and run `pinwheel lock`"),
        );
    }
    let is_path = matches!(request, PythonRequest::Path(_));
    let found: Option<Interpreter> = match session.find_interpreter() {
        Err(error) if is_resolved || is_path => return Err(error),
        found => found.ok(),
    };
    let new = match found {
        Some(found) if is_resolved => found.executable.display().to_string(),
        Some(_) => text.to_owned(),
        None => {
            report::warn(format_args!("Python `{text}` is not installed yet"));
            text.to_owned()
        }
    };
    let old = PythonRequest::lines_of(file)?.and_then(|lines| lines.into_iter().next());
    fs_err::create_dir_all(file.parent().unwrap_or(file))?;
    match Document::read_optional(file)? {
        Some(document) => document.with_text(format!("{new}\n")).save()?,
        None => files::write_atomically(file, format!("{new}\n").as_bytes())?,
    }
    let shown = files::user_display(file);
    Ok(match old.filter(|old| *old != new) {
        Some(old) => format!("Changed {shown} from `{old}` to `{new}`"),
        None => format!("Pinned {shown} to `{new}`"),
    })
}
