//! Tools that are published as the assets of GitHub releases.

mod api;
mod picker;
mod series;

pub(crate) use api::configured_api;
pub use api::{Asset, Github, Release, Repository};
pub(crate) use picker::Picker;
pub(crate) use series::{Listed, Series, Version};

/// What lies between the repository and the tag in an asset's URL.
pub(crate) const DOWNLOAD_PATH: &str = "/releases/download/";
