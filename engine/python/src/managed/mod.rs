//! Managed interpreters: those that Pinwheel or uv downloads, into one folder that they share.
//!
//! A [`Catalog`] says which builds exist, each as a [`PythonDownload`]. [`Installations`] is the
//! folder, and a [`Downloader`] fills it.

mod catalog;
mod download;
mod downloader;
mod executables;
mod installations;
mod key;
mod layout;
mod list;
mod releases;

pub use catalog::Catalog;
pub use download::{PythonDownload, mirrored};
pub use downloader::Downloader;
pub use executables::Executables;
pub use installations::{Installation, Installations};
pub use key::Key;
pub use layout::{executable_in, executable_names, unpack};
