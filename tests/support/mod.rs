mod archive;
mod bazel;
mod daemon;
mod debug_client;
mod image;
mod index;
mod rules_python;
mod sandbox;
mod server;
mod source;
#[cfg(unix)]
mod standalone;

pub use archive::*;
pub use bazel::*;
pub use daemon::*;
pub use debug_client::*;
pub use image::*;
pub use index::*;
pub use rules_python::*;
pub use sandbox::*;
pub use server::*;
pub use source::*;
#[cfg(unix)]
pub use standalone::*;
