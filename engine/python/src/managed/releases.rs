//! The assets of python-build-standalone's releases.

use itertools::Itertools;
use pinwheel_base::{Platform, Result};
use pinwheel_store::github::{Release, Repository};
use pinwheel_store::{Algorithm, Digest};
use url::Url;

use super::{Key, PythonDownload};

pub(super) const CHECKSUMS: &str = "SHA256SUMS";

/// Earlier builds for musl are static, and cannot load an extension.
const FIRST_DYNAMIC_MUSL: &str = "20250311";

/// The ends of the names that can be used, the best first. Free-threaded builds were at first
/// published only in full, with the object files.
const FLAVORS: [&str; 8] = [
    "install_only_stripped.tar.gz",
    "install_only.tar.gz",
    "shared-install_only_stripped.tar.gz",
    "shared-install_only.tar.gz",
    "pgo+lto-full.tar.zst",
    "pgo-full.tar.zst",
    "lto-full.tar.zst",
    "noopt-full.tar.zst",
];

pub(super) fn repository() -> Result<Repository> {
    "astral-sh/python-build-standalone".parse()
}

/// What an asset's name says.
#[derive(Debug, PartialEq)]
struct AssetName<'a> {
    key: Key,
    build: &'a str,
    /// An index into [`FLAVORS`].
    flavor: usize,
}

impl<'a> AssetName<'a> {
    /// Reads `cpython-3.13.5+20250723-x86_64-unknown-linux-gnu-install_only.tar.gz` and the like.
    fn parse(name: &'a str) -> Option<Self> {
        let (version, rest) = name.strip_prefix("cpython-")?.split_once('+')?;
        let (build, cpu, rest) = rest.splitn(3, '-').collect_tuple()?;
        let systems = [
            "apple-darwin",
            "pc-windows-msvc",
            "unknown-linux-gnu",
            "unknown-linux-musl",
        ];
        let (system, rest) = systems
            .iter()
            .find_map(|system| Some((system, rest.strip_prefix(system)?.strip_prefix('-')?)))?;
        let platform: Platform = format!("{cpu}-{system}").parse().ok()?;
        let rest = rest
            .strip_prefix("shared-")
            .filter(|rest| rest.starts_with("freethreaded"))
            .unwrap_or(rest);
        let threaded = rest
            .strip_prefix("freethreaded")
            .and_then(|rest| rest.strip_prefix(['-', '+']));
        let flavor = FLAVORS
            .iter()
            .position(|flavor| *flavor == threaded.unwrap_or(rest))?;
        let key = Key::cpython(version.parse().ok()?, threaded.is_some(), platform);
        let is_usable = !platform.musl || build >= FIRST_DYNAMIC_MUSL;
        (is_usable && key.to_string().parse::<Key>().is_ok()).then_some(Self { key, build, flavor })
    }
}

/// Of the `files` that are builds, the best flavor of each.
fn best<'a, T>(
    files: impl Iterator<Item = (&'a str, T)>,
) -> impl Iterator<Item = (AssetName<'a>, T)> {
    files
        .filter_map(|(name, file)| Some((AssetName::parse(name)?, file)))
        .sorted_by_key(|(name, _)| name.flavor)
        .unique_by(|(name, _)| (name.key.clone(), name.build))
}

pub(super) fn in_release(release: &Release) -> Result<Vec<PythonDownload>> {
    let assets = release.assets.iter();
    best(assets.map(|asset| (asset.name.as_str(), asset)))
        .map(|(name, asset)| {
            let sidecar = || release.asset(&format!("{}.sha256", asset.name));
            let checksums = release.asset(CHECKSUMS).or_else(sidecar);
            let digits = asset
                .digest
                .as_deref()
                .and_then(|own| own.strip_prefix("sha256:"));
            Ok(PythonDownload {
                key: name.key,
                urls: vec![asset.download_url()?],
                sha256: digits.and_then(|digits| Digest::parse(Algorithm::Sha256, digits).ok()),
                size: asset.size,
                build: Some(name.build.to_owned()),
                checksums: checksums.map(|file| file.download_url()).transpose()?,
            })
        })
        .collect()
}

/// Each line's checksum and file name. A file of one checksum may leave the name out.
pub(super) fn checksum_lines(text: &str) -> impl Iterator<Item = (&str, Digest)> {
    text.trim_start_matches('\u{FEFF}')
        .lines()
        .filter_map(|line| {
            let mut words = line.split_whitespace();
            let digest = Digest::parse(Algorithm::Sha256, words.next()?).ok()?;
            Some((
                words.next().unwrap_or_default().trim_start_matches('*'),
                digest,
            ))
        })
}

/// The builds that a checksums file names. `url_of` takes a release's tag and an asset's name.
pub(super) fn in_checksums(text: &str, url_of: impl Fn(&str, &str) -> Url) -> Vec<PythonDownload> {
    best(checksum_lines(text).map(|(name, digest)| (name, (name, digest))))
        .map(|(name, (file, digest))| PythonDownload {
            urls: vec![url_of(name.build, &file.replace('+', "%2B"))],
            key: name.key,
            sha256: Some(digest),
            size: None,
            build: Some(name.build.to_owned()),
            checksums: None,
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_smallest_archive_that_can_load_extensions_is_taken() {
        let names = [
            "3.13.5+20250723-x86_64-unknown-linux-gnu-pgo+lto-full.tar.zst",
            "3.13.5+20250723-x86_64-unknown-linux-gnu-install_only.tar.gz",
            "3.13.5+20250723-x86_64-unknown-linux-gnu-install_only_stripped.tar.gz",
            "3.13.5+20250723-x86_64-unknown-linux-gnu-install_only_stripped.tar.gz.sha256",
            "3.13.5+20250723-x86_64_v3-unknown-linux-musl-install_only.tar.gz",
            "3.13.5+20250723-x86_64-unknown-linux-musl-freethreaded+debug-full.tar.zst",
            "3.13.5+20250723-x86_64-unknown-linux-musl-freethreaded+lto-full.tar.zst",
            "3.13.5+20250723-x86_64-unknown-linux-musl-lto+static-full.tar.zst",
            "3.13.5+20250723-armv7-unknown-linux-gnueabihf-install_only.tar.gz",
            "3.12.1+20240107-x86_64-unknown-linux-musl-install_only.tar.gz",
            "3.12.1+20240107-x86_64-pc-windows-msvc-static-install_only.tar.gz",
            "3.12.1+20240107-x86_64-pc-windows-msvc-shared-install_only.tar.gz",
            "3.15.0rc1+20260814-aarch64-apple-darwin-freethreaded-install_only.tar.gz",
        ]
        .map(|name| format!("cpython-{name}"));
        let files = names.iter().enumerate();
        let taken = best(files.map(|(index, name)| (name.as_str(), index)));
        assert_eq!(
            taken
                .map(|(name, index)| format!("{index} {}", name.key))
                .collect_vec(),
            [
                "2 cpython-3.13.5-linux-x86_64-gnu",
                "12 cpython-3.15.0rc1+freethreaded-macos-aarch64-none",
                "11 cpython-3.12.1-windows-x86_64-none",
                "6 cpython-3.13.5+freethreaded-linux-x86_64-musl",
            ]
        );
    }
}
