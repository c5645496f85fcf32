//! The `python` commands, which look after interpreters.

pub mod install;
pub mod list;
pub mod pin;

use pinwheel_base::{Result, error};
use pinwheel_python::PythonRequest;
use pinwheel_python::managed::Key;

/// The variable that names the folder of links to interpreters, less its `UV_`.
pub const BIN_VARIABLE: &str = "PYTHON_BIN_DIR";

/// Whether `text` names this interpreter. Its whole name does so on any platform.
fn names(text: &str, key: &Key) -> bool {
    match text.parse::<Key>() {
        Ok(named) => named == *key,
        Err(_) => key.is_for_host() && PythonRequest::parse(text).matches(key),
    }
}

/// Fails unless each of `words` is a version or a whole name. An empty one would mean every version.
fn check_words(words: &[String]) -> Result<()> {
    let is_wrong = |word: &&String| {
        let is_path = matches!(PythonRequest::parse(word), PythonRequest::Path(_));
        word.trim().is_empty() || (is_path && word.parse::<Key>().is_err())
    };
    words.iter().find(is_wrong).map_or(Ok(()), |word| {
        Err(
            error!("`{}` is not a version of Python", word.escape_debug())
                .hint("write it as `3.12`, `3.12.4`, `3.13t`, `>=3.11` or `pypy@3.11`"),
        )
    })
}
