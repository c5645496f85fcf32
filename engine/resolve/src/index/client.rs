//! The configured indexes, and their pages.

use pinwheel_base::{Context, Result, error, variables};
use pinwheel_project::settings::Settings;
use pinwheel_store::{Cache, Client, Credential, Policy};
use url::Url;
use uv_auth::AuthPolicy;
use uv_distribution_types::{Index, IndexFormat};
use uv_normalize::PackageName;

use super::http_cache::{Answer, Body, HttpCache};
use super::{File, Page, parse};

pub(crate) struct Indexes<'a> {
    pub(crate) client: &'a Client,
    pub(crate) cache: &'a Cache,
    pub(crate) refresh: bool,
}

impl Indexes<'_> {
    /// `None` if the index does not have the package.
    pub(crate) fn page(&self, index: &Index, package: &PackageName) -> Result<Option<Page>> {
        let root: &Url = index.raw_url();
        let text = if index.format == IndexFormat::Flat {
            Some(Page::encode(package, &self.flat_files(root)?)).filter(|text| !text.is_empty())
        } else {
            let mut url = root.clone();
            url.set_path(&format!("{}/{package}/", root.path().trim_end_matches('/')));
            self.simple_page(index, &url, package)?
        };
        let damaged = || {
            error!("the cached page of `{package}` is damaged").hint("run `pinwheel cache clean`")
        };
        text.map(|text| Page::decode(text).ok_or_else(damaged)).transpose()
    }

    fn simple_page(
        &self,
        index: &Index,
        url: &Url,
        package: &PackageName,
    ) -> Result<Option<String>> {
        if let Some(folder) = local_path(url) {
            let page = Some(folder.join("index.html")).filter(|page| page.is_file());
            return page.map(|page| Ok(Page::encode(package, &parse::local(&page)?))).transpose();
        }
        match self.http().get(url, self.refresh, |body| Ok(Page::encode(package, &files(body)?)))? {
            Answer::Found(text) => Ok(Some(text)),
            // To go on to the next index would let anyone publish the name there.
            Answer::Absent(status @ (401 | 403)) if !ignores(index, status) => {
                Err(refused(url, status))
            }
            Answer::Absent(_) => Ok(None),
        }
    }

    fn flat_files(&self, url: &Url) -> Result<Vec<File>> {
        if let Some(path) = local_path(url) {
            return parse::local(&path)
                .context(|| format!("cannot list the files in {}", path.display()));
        }
        let digest =
            |body: &Body| Ok(format!("{}\n{}", body.url, String::from_utf8_lossy(&body.bytes)));
        match self.http().get(url, self.refresh, digest)? {
            Answer::Absent(status) => Err(refused(url, status)),
            Answer::Found(text) => {
                let (base, page) = text.split_once('\n').unwrap_or_default();
                files(&Body {
                    bytes: page.into(),
                    is_json: page.starts_with('{'),
                    url: base.parse()?,
                })
            }
        }
    }

    fn http(&self) -> HttpCache<'_> {
        HttpCache { client: self.client, cache: self.cache }
    }
}

fn local_path(url: &Url) -> Option<std::path::PathBuf> {
    url.to_file_path().ok().filter(|_| url.scheme() == "file")
}

fn files(body: &Body) -> Result<Vec<File>> {
    if body.is_json {
        parse::json(&body.bytes, &body.url)
    } else {
        parse::html(&body.bytes, &body.url)
    }
}

fn ignores(index: &Index, status: u16) -> bool {
    index.ignore_error_codes.iter().flatten().any(|code| code.as_u16() == status)
}

fn refused(url: &Url, status: u16) -> pinwheel_base::Error {
    error!("{url} answered with status {status}").hint(
        "credentials can be in netrc, or in UV_INDEX_{NAME}_USERNAME and UV_INDEX_{NAME}_PASSWORD",
    )
}

/// Tells `client` the credentials of each index.
pub(crate) fn introduce(settings: &Settings, client: &Client) {
    settings.index.iter().for_each(|index| introduce_one(client, index));
    settings.find_links.iter().for_each(|place| client.learn_credentials(place.url()));
}

pub(crate) fn introduce_one(client: &Client, index: &Index) {
    let url: &Url = index.raw_url();
    client.learn_credentials(url);
    if let Some(name) = &index.name {
        let name = name.to_uppercase().replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        match [
            variables::twin(&format!("INDEX_{name}_USERNAME")),
            variables::twin(&format!("INDEX_{name}_PASSWORD")),
        ] {
            [None, None] => {}
            [Some(user), None] => {
                let mut with_user = url.clone();
                if with_user.set_username(&user).is_ok() {
                    client.learn_credentials(&with_user);
                }
            }
            [user, Some(password)] => {
                client.add_credential(url, Credential::basic(&user.unwrap_or_default(), &password))
            }
        }
    }
    // Files usually lie beside `simple`, not under it.
    let root = index.root_url().map_or_else(|| url.clone(), Url::from);
    match index.authenticate {
        AuthPolicy::Always => client.set_policy(&root, Policy::Always),
        AuthPolicy::Never => client.set_policy(&root, Policy::Never),
        AuthPolicy::Auto => {}
    }
}
