//! Managed interpreters: those that Pinwheel or uv downloads, into one folder that they share.
//!
//! A [`Catalog`] says which builds exist, each as a [`PythonDownload`]. [`Installations`] is the
//! folder, and a [`Downloader`] fills it.

mod catalog;
mod download;
mod downloader;
mod executables;
mod installations;
mod list;
mod releases;

pub use catalog::Catalog;
pub use download::{PythonDownload, mirrored};
pub use downloader::Downloader;
pub use executables::Executables;
pub use installations::{Installation, Installations};
pub use pinwheel_unpack::interpreter::{Key, executable_in, executable_names, unpack};
