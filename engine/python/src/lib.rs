//! Python interpreters, and the environments that packages are installed into.
//!
//! In: a request such as `3.12`, and wheels that lie unpacked in the cache. Out: an
//! [`Interpreter`], and an [`Environment`] with those wheels linked in. Start at `discovery.rs`;
//! [`managed`] downloads interpreters.

mod backup;
mod discovery;
mod environment;
mod folder;
mod installed;
mod interpreter;
mod link;
pub mod managed;
mod pins;
mod pointer;
mod request;
mod venv;

pub use backup::Backup;
pub use discovery::{PythonSearch, active_environments};
pub use environment::Environment;
pub use installed::{DistInfo, InstalledDist, Provenance};
pub use interpreter::Interpreter;
pub use link::UnpackedWheel;
pub use pins::PinnedPython;
pub use pointer::EnvironmentPointer;
pub use request::{PythonRequest, VERSION_FILE};
pub use venv::VenvOptions;
