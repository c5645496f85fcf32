//! The `python` commands, which look after interpreters.

pub mod install;
pub mod list;
pub mod pin;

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
