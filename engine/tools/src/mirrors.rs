//! Downloading from a tool's mirrors, any of which may be an asset of a private GitHub repository.
//!
//! Only the API serves such an asset. The token is registered for the configured API's origin
//! alone, so it goes neither to a host that a lock names nor to the storage that the API redirects
//! to.

use std::path::Path;

use pinwheel_base::{Context, Error, ErrorKind, Result, error};
use pinwheel_store::{Client, Download, Expected, try_mirrors, without_credentials};
use url::Url;

use crate::github::{Github, configured_api, is_api_of};
use crate::release_url::{ReleaseUrl, repository_of_api_url, stands_for};

/// Fetches into `folder` from the first mirror whose bytes verify. `api_url` is the pin's.
pub fn download(
    client: &Client,
    mirrors: &[Url],
    api_url: Option<&Url>,
    expected: &Expected,
    folder: &Path,
) -> Result<Download> {
    try_mirrors(mirrors, |mirror| {
        let (download, _) = ask(client, mirror, api_url, expected, folder)?;
        download.verify(expected).map(|()| download)
    })
}

/// What `mirror` gives, which the caller must verify, and its URL in the API if it came from there.
pub(crate) fn ask(
    client: &Client,
    mirror: &Url,
    pinned_api_url: Option<&Url>,
    expected: &Expected,
    folder: &Path,
) -> Result<(Download, Option<Url>)> {
    let from_api = |api_url: &Url| -> Result<_> {
        let headers = [("accept", "application/octet-stream")];
        let mut download = client.download_with(api_url, &headers, expected, folder)?;
        download.url = without_credentials(mirror);
        Ok((download, Some(without_credentials(api_url))))
    };
    if repository_of_api_url(mirror).is_some() {
        let has_credential = has_credential(client, mirror)?;
        return from_api(mirror).map_err(|error| {
            let lacks_token = is_refusal(&error) && !has_credential;
            error.maybe_hint(lacks_token.then(|| token_hint(mirror)))
        });
    }
    if let Some(api_url) = pinned_api_url.filter(|api_url| stands_for(api_url, mirror))
        && has_credential(client, api_url)?
    {
        match from_api(api_url) {
            // An asset that was uploaded again has another number, which is looked up below.
            Err(error) if is_refusal(&error) => {}
            answer => return answer,
        }
    }

    let answer = client.download_unverified(mirror, expected, folder);
    let Some(asset) = ReleaseUrl::parse(mirror) else {
        return Ok((answer?, None));
    };
    let refusal = match answer {
        Ok(download) if is_login_page(&download, expected) => error!(
            "{} gave a web page, perhaps a login form",
            without_credentials(mirror)
        ),
        Err(error) if is_refusal(&error) => error,
        answer => return Ok((answer?, None)),
    };
    let api = configured_api()?;
    if !(is_api_of(&api, mirror) && has_credential(client, &api)?) {
        return Err(refusal.hint(token_hint(mirror)));
    }
    match look_up(client, &asset) {
        Ok(api_url) => from_api(&api_url),
        Err(cause) => Err(refusal.hint(format!(
            "check the URL, and that GITHUB_TOKEN may read {}: {}",
            asset.repository,
            cause.summary()
        ))),
    }
}

/// GitHub answers 404 for a repository that the caller may not see.
pub(crate) fn is_refusal(error: &Error) -> bool {
    matches!(
        error.kind(),
        Some(ErrorKind::HttpStatus {
            code: 401 | 403 | 404,
            ..
        })
    )
}

fn is_login_page(download: &Download, expected: &Expected) -> bool {
    download.is_web_page() && !expected.digests.contains(download.sha256())
}

fn has_credential(client: &Client, url: &Url) -> Result<bool> {
    // This registers the environment's token with the client.
    Github::new(client)?;
    Ok(client.known_credential(url)?.is_some())
}

fn token_hint(mirror: &Url) -> String {
    let hint = "if the repository is private, set GITHUB_TOKEN to a token that can read it";
    if configured_api().is_ok_and(|api| is_api_of(&api, mirror)) {
        return hint.to_owned();
    }
    let site = mirror.origin().ascii_serialization();
    format!("{hint}, and GITHUB_API_URL to the API of {site}")
}

fn look_up(client: &Client, asset: &ReleaseUrl) -> Result<Url> {
    let ReleaseUrl {
        repository,
        tag,
        name,
    } = asset;
    let release = Github::new(client)?.find_release(repository, Some(tag))?;
    let release = release.context(|| format!("GitHub has no release `{tag}` of {repository}"))?;
    let found = release.asset(name);
    found
        .and_then(|found| found.url.clone())
        .context(|| format!("the release `{tag}` has no asset `{name}`"))
}
