//! Tools that are published as the assets of GitHub releases.

mod picker;
mod series;

pub(crate) use picker::Picker;
pub(crate) use pinwheel_store::github::{
    Asset, DOWNLOAD_PATH, Github, Release, Repository, absent, configured_api, is_api_of,
};
pub(crate) use series::{Listed, Series, Version};
