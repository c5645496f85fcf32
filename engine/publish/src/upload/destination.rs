//! Where files are uploaded, and where to see whether they are there already.

use std::fmt;

use pinwheel_base::{Context, Result, error, quoted_list};
use pinwheel_project::settings::Settings;
use pinwheel_resolve::Session;
use pinwheel_store::{Digest, without_credentials};
use url::{Position, Url};
use uv_distribution_filename::DistFilename;
use uv_distribution_types::{Index, IndexUrl, PYPI_URL};
use uv_redacted::DisplaySafeUrl;

use super::distribution::Distribution;
use super::login::Login;

pub struct Destination {
    /// Without credentials: those are in `login`.
    pub(super) url: Url,
    pub(super) login: Login,
    pub(super) index: Option<Index>,
}

/// Reads an upload URL. The error does not quote `text`, since a password in it could not be found
/// and hidden.
pub fn parse_url(text: &str) -> Result<Url> {
    // In `https://me:1/x@host`, the start of a password passes for a port, and its end for a path.
    let is_plain = |url: &Url| {
        url.password().is_some()
            || url.port().is_none()
            || !url[Position::BeforePath..].contains('@')
    };
    let url = DisplaySafeUrl::parse(text).ok().map(Url::from);
    url.filter(is_plain).ok_or_else(|| {
        error!("the publish URL is not valid")
            .hint("it starts with `https://`, and a password in it is percent-encoded")
    })
}

fn default_url() -> Result<Url> {
    let host = PYPI_URL.host_str().unwrap_or_default();
    parse_url(&format!("https://upload.{host}/legacy/"))
}

impl Destination {
    /// The configured index of this `name`, or else `publish-url` and `check-url`.
    pub fn new(settings: &Settings, name: Option<&str>) -> Result<Self> {
        let (url, index) = match name {
            Some(name) => {
                let index = named(settings, name)?;
                let url = index.publish_url.clone().ok_or_else(|| {
                    error!("the index `{name}` has no `publish-url`")
                        .hint("add the URL for uploads to its `[[tool.uv.index]]`")
                })?;
                (url.into(), Some(index.clone()))
            }
            None => {
                let index = |url: &IndexUrl| {
                    let configured = settings.index.iter().find(|index| index.url == *url);
                    configured.map_or_else(|| Index::from_index_url(url.clone()), Index::clone)
                };
                let url = settings.publish_url.clone().map_or_else(default_url, Ok)?;
                (url, settings.check_url.as_ref().map(index))
            }
        };
        if !matches!(url.scheme(), "http" | "https") {
            return Err(error!("the publish URL is not one of HTTP or HTTPS")
                .hint("start it with `https://`"));
        }
        let url = parse_url(url.as_str())?;
        Ok(Self {
            login: Login::in_url(&url),
            url: without_credentials(&url),
            index,
        })
    }

    pub(super) fn is_checked(&self) -> bool {
        self.index.is_some()
    }

    /// Whether the index lists this very file. Other content under its name is an error.
    pub(super) fn has(&self, session: &Session, distribution: &Distribution) -> Result<bool> {
        let (Some(index), name) = (&self.index, &distribution.name) else {
            return Ok(false);
        };
        let page = session.indexes().current_page(index, name.name());
        let page = page.context(|| "cannot see which files the index has")?;
        let files = page.map(|page| page.files(name.version())).transpose()?;
        let Some(listed) = files.into_iter().flatten().find(|file| {
            DistFilename::try_from_filename(&file.name, name.name()).as_ref() == Some(name)
        }) else {
            return Ok(false);
        };
        let remote = listed.digest()?.ok_or_else(|| {
            error!("the index has {name}, but gives no hash to compare it by")
                .hint("the check needs SHA-256, SHA-384 or SHA-512")
        })?;
        let local = Digest::of_file(remote.algorithm(), &distribution.path)?;
        if local != remote {
            return Err(error!(
                "the index has {name} with other content\n  local: {local}\n  index: {remote}"
            )
            .hint("raise the project's version, and build again"));
        }
        Ok(true)
    }
}

fn named<'a>(settings: &'a Settings, name: &str) -> Result<&'a Index> {
    let with_name = |index: &'a Index| Some((index.name.as_deref()?, index));
    let indexes = settings.index.iter().filter_map(with_name);
    let found = indexes.clone().find(|(own, _)| *own == name);
    found.map(|(_, index)| index).ok_or_else(|| {
        let names: Vec<_> = indexes.map(|(name, _)| name).collect();
        error!("no index is named `{name}`").hint(if names.is_empty() {
            "add an `[[tool.uv.index]]` with `name`, `url` and `publish-url`".to_owned()
        } else {
            format!("the configured names are {}", quoted_list(names))
        })
    })
}

/// The query is left out, since it may hold a token.
impl fmt::Display for Destination {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.url[..Position::AfterPath])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_is_the_upload_host_of_the_default_index() {
        let Destination { url, index, .. } = Destination::new(&Settings::default(), None).unwrap();
        let host = url.host_str().unwrap().strip_prefix("upload.");
        assert_eq!(
            (url.scheme(), host, url.port(), url.path()),
            ("https", PYPI_URL.host_str(), None, "/legacy/")
        );
        assert!(index.is_none());
    }

    #[test]
    fn no_secret_of_the_url_is_shown() {
        let new = |text: &str| {
            let settings = Settings {
                publish_url: Some(parse_url(text)?),
                ..Settings::default()
            };
            Destination::new(&settings, None)
        };
        let destination = new("https://me:hunter%402@example.org/up/?key=hunter3").unwrap();
        assert_eq!(destination.to_string(), "https://example.org/up/");
        assert_eq!(destination.login.password.as_deref(), Some("hunter@2"));
        for text in [
            "me:hunter2@example.org",
            "https://me:hunter/2@example.org",
            "https://me:1/hunter@example.org",
            "https://m/e:hunter2@example.org",
        ] {
            let error = new(text).err().unwrap().to_string();
            assert!(!error.contains("hunter"), "{error}");
        }
    }
}
