//! The [releases API].
//!
//! [releases API]: https://docs.github.com/en/rest/releases/releases

use std::fmt;
use std::str::FromStr;

use pinwheel_base::{Context, Error, Result, bail, error, variables};
use pinwheel_store::{Client, Credential, RequestError, read_body};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::Url;

const PAGE_LIMIT: usize = 30;
const BODY_LIMIT: u64 = 64 << 20;

#[derive(Debug, Clone, PartialEq, Eq)]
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
    prerelease: bool,
    pub assets: Vec<Asset>,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Asset {
    pub name: String,
    pub browser_download_url: String,
    /// The asset's place in the API.
    pub url: Option<Url>,
    pub digest: Option<String>,
}

pub struct Github<'a> {
    client: &'a Client,
    api: Url,
}

impl<'a> Github<'a> {
    /// The API at `GITHUB_API_URL`, else GitHub's own, with the token in `GITHUB_TOKEN` or
    /// `GH_TOKEN`.
    pub fn new(client: &'a Client) -> Result<Self> {
        let api = ["PINWHEEL_GITHUB_API_URL", "GITHUB_API_URL"]
            .into_iter()
            .find_map(variables::plain);
        let api = Url::parse(api.as_deref().unwrap_or("https://api.github.com"))
            .context(|| "GITHUB_API_URL is not a URL")?;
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
            .extend(["repos", &repository.owner, &repository.name, "releases"])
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

    /// The release with this tag, where the leading `v` may be left out; else the latest.
    pub fn release(&self, repository: &Repository, tag: Option<&str>) -> Result<Release> {
        let places = match tag {
            Some(tag) => vec![
                self.url(repository, &["tags", tag])?,
                self.url(repository, &["tags", &format!("v{tag}")])?,
            ],
            None => vec![self.url(repository, &["latest"])?],
        };
        let found = places
            .iter()
            .find_map(|url| self.get(url).transpose())
            .transpose()?;
        found
            .map(|(release, _)| release)
            .ok_or_else(|| absent(repository, tag))
    }

    /// The finished releases that came out after the one of `version`, and that one, newest first.
    pub fn releases_since(
        &self,
        repository: &Repository,
        is_current: impl Fn(&Release) -> bool,
    ) -> Result<Vec<Release>> {
        let mut first = self.url(repository, &[])?;
        first.set_query(Some("per_page=100"));
        let (mut releases, mut next) = (Vec::<Release>::new(), Some(first));
        for _ in 0..PAGE_LIMIT {
            let (Some(url), false) = (next.take(), releases.iter().any(&is_current)) else {
                break;
            };
            let (page, following): (Vec<Release>, _) =
                self.get(&url)?.ok_or_else(|| absent(repository, None))?;
            releases.extend(page);
            next = following;
        }
        releases.retain(|release| is_current(release) || !(release.draft || release.prerelease));
        Ok(releases)
    }
}

fn absent(repository: &Repository, tag: Option<&str>) -> Error {
    error!(
        "GitHub has no release{} of {repository}",
        tag.map(|tag| format!(" `{tag}`")).unwrap_or_default()
    )
    .hint("check the spelling; a private repository needs GITHUB_TOKEN")
}

/// The hourly limit is not worth waiting for; the short-term one says how long to wait.
fn rate_limit(response: &pinwheel_store::Response) -> Option<RequestError> {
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
    let error = error!("GitHub's rate limit is used up{until}")
        .hint("a token in GITHUB_TOKEN raises the limit");
    (header("x-ratelimit-remaining") == Some(0)).then_some(RequestError::Fatal(error))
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
