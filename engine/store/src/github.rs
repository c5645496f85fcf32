//! GitHub's [releases API].
//!
//! [releases API]: https://docs.github.com/en/rest/releases/releases

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use pinwheel_base::{Context, Error, ErrorKind, Result, bail, error, quoted_list, variables};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::Url;

use crate::{Client, Credential, RequestError, Response, read_body};

/// What lies between the repository and the tag in an asset's URL.
pub const DOWNLOAD_PATH: &str = "/releases/download/";
const PAGE_LIMIT: usize = 30;
const BODY_LIMIT: u64 = 64 << 20;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Repository {
    owner: String,
    pub name: String,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Release {
    pub tag_name: String,
    #[serde(default)]
    draft: bool,
    #[serde(default)]
    pub prerelease: bool,
    pub published_at: Option<Timestamp>,
    /// Its page, with the release notes.
    pub html_url: Option<String>,
    pub assets: Vec<Asset>,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Asset {
    pub name: String,
    pub browser_download_url: String,
    /// The asset's place in the API.
    pub url: Option<Url>,
    pub digest: Option<String>,
    pub size: Option<u64>,
}

impl Release {
    pub fn asset(&self, name: &str) -> Option<&Asset> {
        self.assets.iter().find(|asset| asset.name == name)
    }

    pub fn assets_hint(&self) -> String {
        let names = self.assets.iter().map(|asset| &asset.name);
        format!("its assets are {}", quoted_list(names))
    }
}

impl Asset {
    /// Whether the name holds every one of `texts`.
    pub fn matches(&self, texts: &[String]) -> bool {
        texts.iter().all(|text| self.name.contains(text))
    }

    pub fn download_url(&self) -> Result<Url> {
        let url = Url::parse(&self.browser_download_url).ok();
        url.filter(|url| matches!(url.scheme(), "https" | "http"))
            .context(|| format!("GitHub gives no usable URL for `{}`", self.name))
    }
}

pub struct Github<'a> {
    client: &'a Client,
    api: Url,
}

/// The API at `GITHUB_API_URL`, else GitHub's own.
pub fn configured_api() -> Result<Url> {
    let named = variables::plain("PINWHEEL_GITHUB_API_URL").or(variables::plain("GITHUB_API_URL"));
    Url::parse(named.as_deref().unwrap_or("https://api.github.com"))
        .context(|| "GITHUB_API_URL is not a URL")
}

/// Whether `api` belongs to the GitHub that `page` is on. An Enterprise server has its API on its
/// own origin, and the others under `api.`.
pub fn is_api_of(api: &Url, page: &Url) -> bool {
    let (Some(api_host), Some(host)) = (api.host_str(), page.host_str()) else {
        return false;
    };
    (api.scheme(), api.port()) == (page.scheme(), page.port())
        && (api_host == host || api_host.strip_prefix("api.") == Some(host))
}

impl<'a> Github<'a> {
    /// Registers the token in `GITHUB_TOKEN` or `GH_TOKEN` with `client`, for the API's origin.
    pub fn new(client: &'a Client) -> Result<Self> {
        let api = configured_api()?;
        if let Some(token) = ["GITHUB_TOKEN", "GH_TOKEN"]
            .into_iter()
            .find_map(variables::plain)
        {
            client.add_credential(&api, Credential::bearer(&token)?);
        }
        Ok(Self { client, api })
    }

    fn url(&self, repository: &Repository, rest: &[&str]) -> Result<Url> {
        let mut url = self.api.clone();
        let mut path = url
            .path_segments_mut()
            .map_err(|()| error!("{} cannot have a path", self.api))?;
        path.pop_if_empty()
            .extend(["repos", &repository.owner, &repository.name])
            .extend(rest);
        drop(path);
        Ok(url)
    }

    /// The answer and the URL of its next page, or `None` if there is no such thing.
    fn get<T: DeserializeOwned>(&self, url: &Url) -> Result<Option<(T, Option<Url>)>> {
        let headers = [
            ("accept", "application/vnd.github+json"),
            ("x-github-api-version", "2022-11-28"),
        ];
        self.client
            .get_checked(url, &headers, rate_limit, |response| {
                let links = response
                    .headers()
                    .get("link")
                    .and_then(|links| links.to_str().ok())
                    .unwrap_or_default();
                let next = links
                    .split(',')
                    .find(|link| link.contains("rel=\"next\""))
                    .and_then(|link| url.join(link.split(['<', '>']).nth(1)?).ok());
                match response.status().as_u16() {
                    200 => {}
                    404 => return Ok(None),
                    401 => {
                        return Err(error!("GitHub refused the token")
                            .hint("check GITHUB_TOKEN")
                            .into());
                    }
                    _ => return Err(RequestError::status(&response)),
                }
                let answer = serde_json::from_slice(&read_body(response, BODY_LIMIT)?)
                    .context(|| "this is not an answer of GitHub's API")?;
                Ok(Some((answer, next)))
            })
    }

    /// The address of the site that this API belongs to.
    fn site(&self) -> Url {
        let mut site = self.api.clone();
        site.set_path("/");
        if let Some(host) = self
            .api
            .host_str()
            .and_then(|host| host.strip_prefix("api."))
        {
            // What is left of a valid host is valid.
            let _ = site.set_host(Some(host));
        }
        site
    }

    /// Whether `url` is on the site that this API belongs to.
    pub fn serves(&self, url: &Url) -> bool {
        is_api_of(&self.api, url)
    }

    /// Where an asset is, if the release has it.
    pub fn asset_url(&self, repository: &Repository, tag: &str, name: &str) -> Url {
        let mut url = self.site();
        url.set_path(&format!("{repository}{DOWNLOAD_PATH}{tag}/{name}"));
        url
    }

    /// Where an asset of the latest release is. No rate limit applies there.
    pub fn latest_asset_url(&self, repository: &Repository, name: &str) -> Url {
        let mut url = self.site();
        url.set_path(&format!("{repository}/releases/latest/download/{name}"));
        url
    }

    /// A file of a repository, as it is at `commit`.
    pub fn file(&self, repository: &Repository, commit: &str, path: &str) -> Result<Vec<u8>> {
        let segments: Vec<_> = std::iter::once("contents").chain(path.split('/')).collect();
        let mut url = self.url(repository, &segments)?;
        url.query_pairs_mut().append_pair("ref", commit);
        let headers = [("accept", "application/vnd.github.raw+json")];
        self.client
            .get_checked(&url, &headers, rate_limit, |response| {
                if !response.status().is_success() {
                    return Err(RequestError::status(&response));
                }
                read_body(response, BODY_LIMIT)
            })
    }

    /// The release with exactly this tag, else the one that is marked as the latest.
    pub fn find_release(
        &self,
        repository: &Repository,
        tag: Option<&str>,
    ) -> Result<Option<Release>> {
        let url = match tag {
            Some(tag) => self.url(repository, &["releases", "tags", tag])?,
            None => self.url(repository, &["releases", "latest"])?,
        };
        Ok(self.get(&url)?.map(|(release, _)| release))
    }

    /// A list's pages, up to the one with an item that `is_enough`. `None` if there is no list.
    fn list<T: DeserializeOwned>(
        &self,
        mut first: Url,
        is_enough: impl Fn(&T) -> bool,
    ) -> Result<Option<Vec<T>>> {
        first.set_query(Some("per_page=100"));
        let (mut items, mut next) = (Vec::<T>::new(), Some(first));
        for _ in 0..PAGE_LIMIT {
            let (Some(url), false) = (next.take(), items.iter().any(&is_enough)) else {
                break;
            };
            let Some((page, following)) = self.get::<Vec<T>>(&url)? else {
                return Ok(None);
            };
            items.extend(page);
            next = following;
        }
        Ok(Some(items))
    }

    /// The published releases, newest first, as far back as one that `is_enough`.
    pub fn releases(
        &self,
        repository: &Repository,
        is_enough: impl Fn(&Release) -> bool,
    ) -> Result<Vec<Release>> {
        let releases = self.list(self.url(repository, &["releases"])?, is_enough)?;
        let mut releases = releases.ok_or_else(|| absent(repository, None))?;
        releases.retain(|release| !release.draft);
        Ok(releases)
    }

    /// The first page of the releases, for [`Self::release_page`]. GitHub times out on a full page
    /// of releases that have many assets each.
    pub fn first_release_page(&self, repository: &Repository, length: usize) -> Result<Url> {
        let mut url = self.url(repository, &["releases"])?;
        url.set_query(Some(&format!("per_page={length}")));
        Ok(url)
    }

    /// The published releases on one page, and the next page.
    pub fn release_page(&self, page: &Url) -> Result<(Vec<Release>, Option<Url>)> {
        let (mut releases, next) = self.get::<Vec<Release>>(page)?.ok_or_else(|| {
            error!("there is no {}", crate::without_credentials(page))
                .hint("if GITHUB_API_URL is an Enterprise server, name GitHub's own API in PINWHEEL_GITHUB_API_URL")
        })?;
        releases.retain(|release| !release.draft);
        Ok((releases, next))
    }

    pub fn tags(&self, repository: &Repository) -> Result<Vec<String>> {
        #[derive(Deserialize)]
        struct Reference {
            #[serde(rename = "ref")]
            name: String,
        }
        // Unlike `/tags`, this lists thousands in one answer.
        let url = self.url(repository, &["git", "matching-refs", "tags"])?;
        let references = self.list(url, |_: &Reference| false)?.unwrap_or_default();
        let tag = |one: &Reference| Some(one.name.strip_prefix("refs/tags/")?.to_owned());
        Ok(references.iter().filter_map(tag).collect())
    }

    /// When the commit that `tag` names was made.
    pub fn commit_time(&self, repository: &Repository, tag: &str) -> Result<Option<Timestamp>> {
        let url = self.url(repository, &["commits", tag])?;
        let commit = self.get::<serde_json::Value>(&url)?;
        let time = |(commit, _): (serde_json::Value, _)| {
            commit
                .pointer("/commit/committer/date")?
                .as_str()?
                .parse()
                .ok()
        };
        Ok(commit.and_then(time))
    }
}

pub fn absent(repository: &Repository, tag: Option<&str>) -> Error {
    error!(
        "GitHub has no release{} of {repository}",
        tag.map(|tag| format!(" `{tag}`")).unwrap_or_default()
    )
    .hint("check the spelling; a private repository needs GITHUB_TOKEN")
}

/// The hourly limit is not worth waiting for; the short-term one says how long to wait.
fn rate_limit(response: &Response) -> Option<RequestError> {
    let header = |name: &str| {
        response
            .headers()
            .get(name)?
            .to_str()
            .ok()?
            .parse::<u64>()
            .ok()
    };
    if !matches!(response.status().as_u16(), 403 | 429) {
        return None;
    } else if let Some(seconds) = header("retry-after") {
        return Some(RequestError::Transient(
            error!("GitHub's rate limit asks for a pause of {seconds} s"),
            Some(std::time::Duration::from_secs(seconds)),
        ));
    }
    let reset = header("x-ratelimit-reset")
        .and_then(|time| jiff::Timestamp::from_second(time.try_into().ok()?).ok());
    let until = reset
        .map(|time| format!(" until {time}"))
        .unwrap_or_default();
    let error = ErrorKind::RateLimited { until }
        .into_error()
        .hint("a token in GITHUB_TOKEN raises the limit");
    (header("x-ratelimit-remaining") == Some(0)).then_some(RequestError::Fatal(error))
}

impl Repository {
    /// GitHub ignores case in these names.
    pub fn is(&self, other: &Self) -> bool {
        self.to_string().eq_ignore_ascii_case(&other.to_string())
    }
}

impl FromStr for Repository {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_name = |name: &str| {
            !name.trim_matches('.').is_empty()
                && name
                    .chars()
                    .all(|letter| letter.is_ascii_alphanumeric() || "._-".contains(letter))
        };
        match text.split_once('/') {
            Some((owner, name)) if is_name(owner) && is_name(name) => Ok(Self {
                owner: owner.to_owned(),
                name: name.to_owned(),
            }),
            _ => bail!(
                "`{}` is not a GitHub repository, which is written OWNER/REPO",
                text.escape_debug()
            ),
        }
    }
}

impl fmt::Display for Repository {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.owner, self.name)
    }
}
