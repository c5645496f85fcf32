//! Python interpreters, and the environments that packages are installed into.

mod discovery;
mod environment;
mod installed;
mod interpreter;
mod link;
mod shortcut;

pub use discovery::{Request, Search};
pub use environment::Environment;
pub use installed::{Installed, Provenance};
pub use interpreter::Interpreter;
pub use link::Unpacked;
pub use shortcut::Shortcut;
