//! The files that build actions make. They are the same under every build system.

/// The text of a file in `runtime/`.
macro_rules! runtime {
    ($($name:literal),+) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../../runtime/", $($name),+))
    };
}

mod build;
mod copy;
pub mod distribution;
mod download;
mod environment;
mod gazelle;
pub mod image;
mod interpreter;
mod launcher;
mod parts;
mod windows_launcher;

pub use build::{Build, BuildSource, Recipe, Supplies, check_portable};
pub(crate) use build::{label_parts, parse_variable};
pub use copy::copy_file;
pub use download::{download, network_variables};
pub use environment::{
    Entry, Environment, Hooks, InstalledWheel, Interpreter, Member, Startup, merge_wheels,
};
pub use gazelle::gazelle_manifest;
pub use interpreter::unpack_interpreter;
pub use launcher::{Launcher, PythonLaunch};
pub use parts::Part;
