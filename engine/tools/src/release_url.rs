//! The two URLs of a GitHub release's asset: the one for browsers, and the API's.

use percent_encoding::percent_decode_str;
use url::Url;

use crate::Pin;
use crate::github::{Repository, is_api_of};

/// The parts of `…/OWNER/REPO/releases/download/TAG/NAME`.
pub(crate) struct ReleaseUrl {
    pub(crate) repository: Repository,
    pub(crate) tag: String,
    pub(crate) name: String,
}

fn segments(url: &Url) -> Vec<String> {
    let decode = |segment| percent_decode_str(segment).decode_utf8_lossy().into_owned();
    let segments = url.path_segments().into_iter().flatten();
    segments.map(decode).collect()
}

impl ReleaseUrl {
    pub(crate) fn parse(url: &Url) -> Option<Self> {
        let segments = segments(url);
        let start = segments
            .windows(4)
            .position(|four| four[2..] == ["releases", "download"])?;
        // A tag may have slashes.
        let [owner, repository, _, _, tag @ .., name] = &segments[start..] else {
            return None;
        };
        Some(Self {
            repository: format!("{owner}/{repository}").parse().ok()?,
            tag: Some(tag.join("/")).filter(|tag| !tag.is_empty())?,
            name: name.clone(),
        })
    }
}

/// `OWNER/REPO`, if `url` is `…/repos/OWNER/REPO/releases/assets/NUMBER`.
pub(crate) fn repository_of_api_url(url: &Url) -> Option<String> {
    let segments = segments(url);
    match Vec::from_iter(segments.iter().map(String::as_str))[..] {
        [.., "repos", owner, repository, "releases", "assets", number] => number
            .parse::<u64>()
            .is_ok()
            .then(|| format!("{owner}/{repository}")),
        _ => None,
    }
}

/// Whether a pin's `api_url` stands for `mirror`, and not for another of its mirrors.
pub(crate) fn stands_for(api_url: &Url, mirror: &Url) -> bool {
    let repositories = repository_of_api_url(api_url).zip(ReleaseUrl::parse(mirror));
    let is_same = repositories
        .is_some_and(|(own, other)| own.eq_ignore_ascii_case(&other.repository.to_string()));
    api_url == mirror || (is_same && is_api_of(api_url, mirror))
}

impl Pin {
    /// The mirrors for a downloader that cannot search the API: `api_url` takes the place of the
    /// one that it stands for. If the repository was renamed there is none such, and it goes first.
    pub fn direct_urls(&self) -> Vec<&Url> {
        let mut urls = Vec::from_iter(&self.urls);
        if let Some(api_url) = &self.api_url {
            match urls.iter().position(|url| stands_for(api_url, url)) {
                Some(index) => urls[index] = api_url,
                None => urls.insert(0, api_url),
            }
        }
        urls
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> Url {
        text.parse().unwrap()
    }

    #[test]
    fn a_tag_may_have_slashes_and_a_name_escapes() {
        for tag in ["cli/v1", "cli%2Fv1"] {
            let text = format!("https://github.com/a/releases/releases/download/{tag}/x%2By.zip");
            let parts = ReleaseUrl::parse(&url(&text)).unwrap();
            assert_eq!(
                [parts.repository.to_string(), parts.tag, parts.name],
                ["a/releases", "cli/v1", "x+y.zip"]
            );
        }
        assert!(ReleaseUrl::parse(&url("https://github.com/a/b/releases/download/x")).is_none());
    }

    #[test]
    fn an_api_belongs_to_one_site() {
        for (api, page, belongs) in [
            ("https://api.github.com", "https://github.com", true),
            ("https://git.example/api/v3", "https://git.example", true),
            ("https://api.github.com", "http://github.com", false),
            ("https://api.github.com", "https://github.com:444", false),
            ("https://git.example/api/v3", "https://github.com", false),
        ] {
            assert_eq!(is_api_of(&url(api), &url(page)), belongs, "{api} {page}");
        }
    }
}
