//! The files that build actions make. They are the same under every build system.

mod build;
mod download;
mod environment;
mod gazelle;
mod launcher;

pub use build::{Build, Compiler, Recipe};
pub use download::{download, network_variables};
pub use environment::{Environment, InstalledWheel};
pub use gazelle::gazelle_manifest;
pub use launcher::{Entry, Launcher};
