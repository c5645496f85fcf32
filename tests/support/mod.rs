mod archive;
mod bazel;
mod index;
mod sandbox;
mod server;
mod source;

pub use archive::*;
pub use bazel::*;
pub use index::*;
pub use sandbox::*;
pub use server::*;
pub use source::*;
