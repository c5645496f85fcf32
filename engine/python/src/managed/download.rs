//! One interpreter's archive, and where a mirror has it.

use pinwheel_base::{Context, Result, error};
use pinwheel_project::settings::Settings;
use pinwheel_store::github::DOWNLOAD_PATH;
use pinwheel_store::{Digest, Expected, without_credentials};
use url::Url;

use super::Key;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PythonDownload {
    pub key: Key,
    /// The publisher's own is the last.
    pub urls: Vec<Url>,
    pub sha256: Option<Digest>,
    pub size: Option<u64>,
    /// The publisher's release, such as `20250723`. One version may be in several.
    pub build: Option<String>,
    /// A file with its checksum, which [`super::Catalog::with_checksum`] reads.
    pub checksums: Option<Url>,
}

impl PythonDownload {
    pub fn expected(&self) -> Expected {
        Expected {
            digests: Vec::from_iter(self.sha256.clone()),
            size: self.size,
        }
    }

    /// Where to get it. As in uv, a mirror is used alone.
    pub fn sources(&self, settings: &Settings) -> Result<Vec<Url>> {
        let own = self
            .urls
            .last()
            .context(|| "there is no URL to download from")?;
        let mirrored = mirrored(own, &self.key.implementation, settings)?;
        Ok(mirrored.map_or_else(|| self.urls.clone(), |url| vec![url]))
    }
}

/// The place of the publisher's `url` in the mirror for `implementation`, if one is set.
pub fn mirrored(url: &Url, implementation: &str, settings: &Settings) -> Result<Option<Url>> {
    let (setting, mirror, start) = match implementation {
        "cpython" => ("python", &settings.python_install_mirror, DOWNLOAD_PATH),
        "graalpy" => ("graalpy", &settings.graalpy_install_mirror, DOWNLOAD_PATH),
        "pypy" => ("pypy", &settings.pypy_install_mirror, "/pypy/"),
        _ => return Ok(None),
    };
    let Some(mirror) = mirror else {
        return Ok(None);
    };
    let base = Url::parse(&format!("{}/", mirror.trim_end_matches('/'))).ok();
    let is_folder = |base: &Url| base.query().is_none() && base.fragment().is_none();
    let base =
        base.filter(|base| matches!(base.scheme(), "file" | "http" | "https") && is_folder(base));
    let base = base.ok_or_else(|| {
        error!("`{setting}-install-mirror` is not a URL of a folder")
            .hint("start it with `https://`, or `file://`, and leave out any `?` or `#`")
    })?;
    let rest = url.path().strip_prefix(base.path());
    let rest = rest.filter(|_| (url.host(), url.port()) == (base.host(), base.port()));
    let rest = url.path().split_once(start).map(|(_, rest)| rest).or(rest);
    let rest = rest.ok_or_else(|| {
        let url = without_credentials(url);
        error!("`{setting}-install-mirror` is set, but {url} has no `{start}` to replace")
            .hint("unset the mirror, or name the publisher's own URLs in the list of downloads")
    })?;
    Ok(Some(base.join(&format!("./{rest}"))?))
}
