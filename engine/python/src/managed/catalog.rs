//! The interpreters that can be downloaded. GitHub is asked for no more releases than a search needs.

use std::collections::HashMap;

use itertools::Itertools;
use pinwheel_base::{Context, ErrorKind, Result, error, report};
use pinwheel_project::settings::Settings;
use pinwheel_store::github::{Github, Release};
use pinwheel_store::{Client, Expected, file_name};
use url::Url;
use uv_pep440::{Version, VersionSpecifier, VersionSpecifiers, release_specifiers_to_ranges};

use super::{Key, PythonDownload, list, mirrored, releases};

/// A release has about a thousand assets.
const RELEASES_PER_PAGE: usize = 10;
/// A release may leave some versions out, but none is ahead of this many later ones.
const TELLING_RELEASES: usize = 5;

/// PyPy and GraalPy have no releases with checksums to ask, so uv's list of them is read: its
/// repository, a commit of uv 0.13, and its path.
const UV_LIST: (&str, &str, &str) = (
    "astral-sh/uv",
    "329bf9448afd9f9088d14a4d57fbc61eb454f117",
    "crates/uv-python-managed/download-metadata.json",
);

/// What to read next.
enum Step {
    List(String),
    UvList,
    LatestRelease,
    FirstPage,
    Page(Url),
    Done,
}

pub struct Catalog<'a> {
    client: &'a Client,
    settings: &'a Settings,
    seen: Vec<PythonDownload>,
    next: Step,
    checksum_files: HashMap<Url, String>,
}

impl<'a> Catalog<'a> {
    /// The list that `settings` name, else the usual one for `implementation`.
    pub fn new(client: &'a Client, settings: &'a Settings, implementation: Option<&str>) -> Self {
        let next = match (&settings.python_downloads_json_url, implementation) {
            (Some(place), _) => Step::List(place.clone()),
            (None, None | Some("cpython")) => Step::LatestRelease,
            (None, Some(_)) => Step::UvList,
        };
        Self {
            client,
            settings,
            seen: Vec::new(),
            next,
            checksum_files: HashMap::new(),
        }
    }

    /// All that the searches so far have read.
    pub fn seen(&self) -> &[PythonDownload] {
        &self.seen
    }

    /// Reads ever older releases until `pick` finds something, which must be among `versions`.
    pub fn search<T>(
        &mut self,
        versions: &VersionSpecifiers,
        pick: impl Fn(&[PythonDownload]) -> Option<T>,
    ) -> Result<Option<T>> {
        loop {
            match pick(&self.seen) {
                None if !self.is_hopeless(versions) && self.read_more()? => {}
                found => return Ok(found),
            }
        }
    }

    /// Whether all of `versions` are ahead of what was read, so that no older release has one.
    fn is_hopeless(&self, versions: &VersionSpecifiers) -> bool {
        let range = |specifier: VersionSpecifier| release_specifiers_to_ranges(specifier.into());
        let seen = self.seen.iter().map(|one| one.key.version.only_release());
        let mut newest_first = seen
            .sorted()
            .rev()
            .unique_by(|version| version.release()[1])
            .peekable();
        let Some(newest) = newest_first.peek().cloned() else {
            return false;
        };
        let mut ahead = range(VersionSpecifier::greater_than_version(newest));
        for version in newest_first {
            let series = range(VersionSpecifier::equals_star_version(Version::new(
                &version.release()[..2],
            )));
            ahead = ahead.union(
                &series.intersection(&range(VersionSpecifier::greater_than_version(version))),
            );
        }
        self.seen.iter().map(|one| &one.build).unique().count() >= TELLING_RELEASES
            && release_specifiers_to_ranges(versions.clone()).subset_of(&ahead)
    }

    /// Reads the list, or the latest release, unless that is done.
    fn read_newest(&mut self) -> Result<()> {
        match self.next {
            Step::List(_) | Step::UvList | Step::LatestRelease => self.read_more().map(drop),
            _ => Ok(()),
        }
    }

    /// Reads one release out of turn.
    pub fn read_build(&mut self, build: &str) -> Result<()> {
        self.read_newest()?;
        let is_read = self
            .seen
            .iter()
            .any(|one| one.build.as_deref() == Some(build));
        if is_read || self.settings.python_downloads_json_url.is_some() {
            return Ok(());
        }
        let release = Github::new(self.client)?.find_release(&releases::repository()?, Some(build));
        self.add(release.map_err(unlisted)?)
    }

    /// Whether there was more to read.
    fn read_more(&mut self) -> Result<bool> {
        match std::mem::replace(&mut self.next, Step::Done) {
            Step::Done => return Ok(false),
            Step::List(place) => self.seen = list::read(&place, self.client)?,
            step => self.ask_github(step).map_err(unlisted)?,
        }
        Ok(true)
    }

    fn ask_github(&mut self, step: Step) -> Result<()> {
        let (github, repository) = (Github::new(self.client)?, releases::repository()?);
        let page = match step {
            Step::UvList => {
                let (repository, commit, path) = UV_LIST;
                self.seen = list::parse(&github.file(&repository.parse()?, commit, path)?, path)?;
                return Ok(());
            }
            Step::LatestRelease => {
                self.next = Step::FirstPage;
                return match github.find_release(&repository, None) {
                    // Machines that share an address, as in CI, soon use the limit up.
                    Err(error) if matches!(error.kind(), Some(ErrorKind::RateLimited { .. })) => {
                        let url = github.latest_asset_url(&repository, releases::CHECKSUMS);
                        let text = self.text_at(&[url]).map_err(|_| error)?;
                        let url_of =
                            |tag: &str, name: &str| github.asset_url(&repository, tag, name);
                        self.seen.extend(releases::in_checksums(&text, url_of));
                        Ok(())
                    }
                    release => self.add(release?),
                };
            }
            Step::Page(page) => page,
            _ => github.first_release_page(&repository, RELEASES_PER_PAGE)?,
        };
        let (releases, next) = github.release_page(&page)?;
        // A server that always names a next page must not keep the search going.
        if let Some(next) = next.filter(|next| !releases.is_empty() && *next != page) {
            self.next = Step::Page(next);
        }
        // The project marks a release as a pre-release until all its assets are there.
        self.add(releases.into_iter().filter(|release| !release.prerelease))
    }

    fn add(&mut self, releases: impl IntoIterator<Item = Release>) -> Result<()> {
        for release in releases {
            self.seen.extend(releases::in_release(&release)?);
        }
        Ok(())
    }

    fn text_at(&self, urls: &[Url]) -> Result<String> {
        let file = self
            .client
            .download(urls, &Expected::default(), &std::env::temp_dir())?;
        Ok(String::from_utf8_lossy(&fs_err::read(file.path())?).into_owned())
    }

    /// `download`, with the checksum from its release's checksums file.
    pub fn with_checksum(&mut self, mut download: PythonDownload) -> Result<PythonDownload> {
        let Some(url) = download.checksums.take() else {
            return Ok(download);
        };
        if !self.checksum_files.contains_key(&url) {
            // The publisher comes first, since the checksum is what the mirror is held to.
            let mirror = mirrored(&url, "cpython", self.settings)?;
            let urls = std::iter::once(url.clone()).chain(mirror).collect_vec();
            let text = self
                .text_at(&urls)
                .context(|| "cannot read the release's checksums")?;
            self.checksum_files.insert(url.clone(), text);
        }
        let name = file_name(download.urls[0].as_str()).into_owned();
        let is_sidecar = !url.path().ends_with(releases::CHECKSUMS);
        let listed = releases::checksum_lines(&self.checksum_files[&url])
            .find(|(file, _)| *file == name || (file.is_empty() && is_sidecar));
        match (listed, &download.sha256) {
            (Some((_, listed)), Some(own)) if listed != *own => {
                return Err(
                    error!("{url} gives {listed} for {name}, but GitHub gives {own}")
                        .hint("the release was changed after it was published: do not use it"),
                );
            }
            (Some((_, listed)), _) => download.sha256 = Some(listed),
            (None, Some(_)) => report::warn(format_args!(
                "{url} lacks {name}; using GitHub's own checksum"
            )),
            (None, None) => return Err(error!("{url} has no checksum for {name}")),
        }
        Ok(download)
    }

    /// For an error: the newest version of each series that `is_relevant`, of those that were read.
    pub fn newest_versions(&self, is_relevant: impl Fn(&Key) -> bool) -> String {
        let keys = self.seen.iter().map(|download| &download.key);
        let newest = keys
            .filter(|key| key.is_optimized() && is_relevant(key))
            .sorted_by_key(|key| {
                std::cmp::Reverse((
                    key.is_cpython(),
                    key.variant.is_empty(),
                    key.version.clone(),
                ))
            })
            .unique_by(|key| (&key.implementation, key.python().to_string()));
        let shown = newest.map(|key| match (key.is_cpython(), key.is_free_threaded()) {
            (true, threaded) => format!("{}{}", key.version, if threaded { "t" } else { "" }),
            (false, _) => format!("{}@{}", key.implementation, key.version),
        });
        Some(shown.format(", ").to_string())
            .filter(|text| !text.is_empty())
            .unwrap_or("none".into())
    }
}

fn unlisted(error: pinwheel_base::Error) -> pinwheel_base::Error {
    error
        .within("cannot list the Python downloads")
        .hint("where GitHub cannot be reached, name a list with UV_PYTHON_DOWNLOADS_JSON_URL")
}
