//! The files that build actions make. They are the same under every build system.

mod build;
mod copy;
mod download;
mod environment;
mod gazelle;
mod launcher;
mod parts;

pub use build::{Build, BuildSource, Compiler, Recipe, check_portable};
pub use copy::copy_file;
pub use download::{download, network_variables};
pub use environment::{
    Entry, Environment, InstalledWheel, Interpreter, Member, Startup, merge_wheels,
};
pub use gazelle::gazelle_manifest;
pub use launcher::{Launcher, PythonLaunch};
pub use parts::Part;
