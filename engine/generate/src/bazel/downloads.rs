//! The two ways in which a hub gets a file from a URL.

use itertools::Itertools;
use pinwheel_store::{Algorithm, Digest};
use pinwheel_tools::Pin;
use pinwheel_tools::manifest::Override;

use super::hub::{Downloader, Remote};
use super::hub::{Hub, Repository};
use super::targets::{file_name, manual, repository_name, rule};
use crate::syntax::{Source, list, text};

pub(super) struct Fetched {
    /// As seen from the package that asked for it.
    pub(super) label: String,
    /// The same file for a repository rule, which cannot use an action's output: see
    /// [`Repository::Scripts`].
    pub(super) for_repository_rules: String,
    /// The repository that has it, unless an action fetches it.
    repository: Option<String>,
}

impl Fetched {
    pub(super) fn in_repository(repository: &str, file: &str) -> Self {
        let label = format!("@{repository}//:{file}");
        Self {
            for_repository_rules: label.clone(),
            label,
            repository: Some(repository.to_owned()),
        }
    }
}

impl Hub {
    /// Declares a download for the package `source`. Its name is `stem` and some digits of the
    /// checksum.
    pub(super) fn download(
        &mut self,
        source: &mut Source,
        stem: &str,
        urls: Vec<String>,
        digest: &Digest,
    ) -> Fetched {
        let file = file_name(&pinwheel_store::file_name(&urls[0]));
        // Bazel reports a mismatch in the form that it was given, and the locks are hexadecimal.
        let is_usual = digest.algorithm() == Algorithm::Sha256;
        let checksum = if is_usual {
            digest.hex().to_owned()
        } else {
            digest.integrity()
        };
        let (digits, remote) = (
            &digest.hex()[..12],
            Remote {
                urls,
                api_url: None,
                checksum,
                file,
            },
        );
        match self.downloader {
            Downloader::Repository => {
                self.in_repository(repository_name(&format!("{stem}_{digits}")), remote)
            }
            Downloader::Action => {
                in_action(source, &format!("_{digits}.download"), &remote, digest)
            }
        }
    }

    /// As [`Self::download`], for a tool. A private asset is always left to Bazel's downloader: an
    /// action could get the token only from its environment or a file, and caches store both.
    pub(super) fn download_pin(&mut self, source: &mut Source, stem: &str, pin: &Pin) -> Fetched {
        let digest = &pin.sha256.0;
        let Some(api_url) = &pin.api_url else {
            let urls = pin.urls.iter().map(ToString::to_string).collect();
            return self.download(source, stem, urls, digest);
        };
        // The release's own URL stays too, for a downloader configuration that rewrites it.
        let urls = pin.direct_urls().into_iter().chain(&pin.urls).unique();
        let remote = Remote {
            urls: urls.map(ToString::to_string).collect(),
            api_url: Some(api_url.to_string()),
            checksum: digest.hex().to_owned(),
            file: file_name(&pinwheel_store::file_name(pin.urls[0].as_str())),
        };
        let name = repository_name(&format!("{stem}_{}", &digest.hex()[..12]));
        self.in_repository(name, remote)
    }

    fn in_repository(&mut self, name: String, mut remote: Remote) -> Fetched {
        let mut listed = false;
        if let Some(Repository::Download {
            remote: known,
            listed: is_listed,
        }) = self.repositories.remove(&name)
        {
            let urls = known.urls.into_iter().chain(remote.urls).unique().collect();
            let api_url = known.api_url.or(remote.api_url);
            (remote, listed) = (
                Remote {
                    urls,
                    api_url,
                    ..known
                },
                is_listed,
            );
        }
        let fetched = Fetched::in_repository(&name, &remote.file);
        self.repositories
            .insert(name, Repository::Download { remote, listed });
        fetched
    }

    /// The label of the listing of `wheel` with `changes`, if a repository rule can read the wheel.
    pub(super) fn listing(&mut self, wheel: &Fetched, changes: &Override) -> Option<String> {
        let mut name = wheel.repository.clone()?;
        if changes.exclude.is_empty() && changes.patches.is_empty() {
            if let Repository::Download { listed, .. } | Repository::LocalFile { listed, .. } =
                self.repositories.get_mut(&name)?
            {
                *listed = true;
            }
        } else {
            name += "_listing";
            let listing = Repository::Listing {
                wheel: wheel.label.clone(),
                exclude: changes.exclude.clone(),
                patches: changes.patches.clone(),
                patch_strip: changes.patch_strip.unwrap_or(1),
            };
            self.repositories.insert(name.clone(), listing);
        }
        Some(format!("@{name}//:listing"))
    }
}

fn in_action(source: &mut Source, name: &str, remote: &Remote, digest: &Digest) -> Fetched {
    if source.claim(name) {
        rule(
            source,
            "pinwheel_download",
            [
                ("name", text(name)),
                ("checksum", text(digest)),
                ("file", text(remote.file.trim_start_matches("file/"))),
                ("urls", list(&remote.urls)),
                manual(),
            ],
        );
    }
    Fetched {
        label: format!(":{name}"),
        for_repository_rules: serde_json::json!(remote).to_string(),
        repository: None,
    }
}
