//! Tools that are published as the assets of GitHub releases.

mod api;
mod picker;
mod series;

use url::Url;

pub use api::{Asset, Github, Release, Repository};
pub(crate) use picker::Picker;
pub(crate) use series::{Listed, Series, Version};

/// What lies between the repository and the tag in an asset's URL.
pub(crate) const DOWNLOAD_PATH: &str = "/releases/download/";

/// The parts of `…/OWNER/REPO/releases/download/TAG/NAME`.
#[derive(Debug, Clone)]
pub(crate) struct AssetUrl {
    /// `None` if more than `OWNER/REPO` comes first, as on some mirrors.
    pub(crate) repository: Option<Repository>,
    pub(crate) tag: String,
    pub(crate) name: String,
}

impl AssetUrl {
    pub(crate) fn parse(url: &Url) -> Option<Self> {
        let path = percent_encoding::percent_decode_str(url.path()).decode_utf8_lossy();
        let (repository, rest) = path.trim_start_matches('/').split_once(DOWNLOAD_PATH)?;
        let (tag, name) = rest.rsplit_once('/')?;
        Some(Self {
            repository: repository.parse().ok(),
            tag: tag.to_owned(),
            name: name.to_owned(),
        })
    }
}
