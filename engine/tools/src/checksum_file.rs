//! The files in which publishers list checksums, such as `SHA256SUMS` and `tool.tar.gz.sha256`.

use itertools::Itertools;
use pinwheel_store::{Algorithm, Digest};

use crate::asset_name::stem;
use crate::github::{Asset, Release};

const SIDECAR_ENDINGS: &str = "checksum checksum.txt sha sha256 sha256.txt sha256sum sha256sum.txt \
    sha512 sha512sum shasum sum";
/// Digests of these kinds are weak, or cannot be told from SHA-2 by their length.
const OTHER_ALGORITHMS: [&str; 7] = ["b2", "b3", "blake", "md5", "sha1", "sha3", "keccak"];
/// Some projects write one list for each system.
const LIST_LIMIT: usize = 6;

/// The assets of `release` that may have the checksum of the asset `name`.
pub(crate) fn candidates<'a>(release: &'a Release, name: &str) -> Vec<&'a Asset> {
    let is_sidecar_of = |asset: &Asset, name: &str| {
        let ending = asset
            .name
            .strip_prefix(name)
            .and_then(|rest| rest.strip_prefix('.'));
        ending.is_some_and(|ending| {
            SIDECAR_ENDINGS
                .split_whitespace()
                .any(|own| own.eq_ignore_ascii_case(ending))
        })
    };
    let belongs_to =
        |asset: &Asset, name: &str| is_sidecar_of(asset, name) || is_sidecar_of(asset, stem(name));
    let is_list = |asset: &&Asset| {
        let lower = asset.name.to_lowercase().replace("sha-", "sha");
        let bare = lower.trim_end_matches(".txt");
        let ends_well = ["sum", "sums", "sums256", "sha256", "sha512", "hashes"]
            .iter()
            .any(|ending| bare.ends_with(ending))
            || bare.len() < lower.len()
                && ["sum", "sha256", "sha512"]
                    .iter()
                    .any(|part| bare.contains(part));
        let is_other = |word: &str| OTHER_ALGORITHMS.iter().any(|name| word.starts_with(name));
        let is_anothers =
            |other: &Asset| other.name != asset.name && belongs_to(asset, &other.name);
        ends_well
            && !lower.split(['.', '-', '_']).any(is_other)
            && !release.assets.iter().any(is_anothers)
    };
    let sidecars = release
        .assets
        .iter()
        .filter(|asset| belongs_to(asset, name));
    let lists = release.assets.iter().filter(is_list).take(LIST_LIMIT);
    sidecars.chain(lists).collect()
}

/// The SHA-2 checksum that `text` gives for the file `name`, if it clearly gives one. With
/// `is_sidecar` the text is about that file alone, and need not name it.
pub(crate) fn find(text: &str, name: &str, is_sidecar: bool) -> Option<Digest> {
    let digest = |word: &str| {
        [Algorithm::Sha256, Algorithm::Sha384, Algorithm::Sha512]
            .into_iter()
            .find_map(|algorithm| Digest::parse(algorithm, word).ok())
    };
    let in_line = |line: &str| {
        let words =
            line.split(|letter: char| letter.is_whitespace() || "()=*\u{FEFF}".contains(letter));
        let (digests, others): (Vec<_>, Vec<_>) = words
            .filter(|word| !word.is_empty())
            .partition(|word| digest(word).is_some());
        let is_named =
            |word: &&str| word.trim_end_matches(':').rsplit(['/', '\\']).next() == Some(name);
        // The BSD form is `SHA256 (name) = digits`.
        let is_other_algorithm = line.contains('(')
            && !matches!(
                others.first(),
                Some(&("SHA256" | "SHA2-256" | "SHA384" | "SHA512"))
            );
        let is_about_it =
            others.iter().any(is_named) || is_sidecar && matches!(others[..], [] | ["-"]);
        let only = digests.into_iter().exactly_one().ok()?;
        digest(only).filter(|_| is_about_it && !is_other_algorithm)
    };
    // PowerShell writes the checksum and the file on lines of their own.
    let joined = is_sidecar.then(|| text.replace(['\r', '\n'], " "));
    let found = text
        .lines()
        .chain(joined.as_deref())
        .filter_map(in_line)
        .unique();
    let found = found.min_set_by_key(Digest::algorithm);
    found.into_iter().exactly_one().ok()
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_clear_checksum_of_the_file_counts() {
        let (one, two) = ("a1".repeat(32), "b2".repeat(32));
        for (text, is_sidecar, is_found) in [
            (format!("{two}  t.zip.sbom\n{one}  t.zip\n"), false, true),
            (format!("\u{FEFF}{one} *./dist/t.zip\r\n"), false, true),
            (
                format!("SHA3-256 (t.zip) = {two}\nSHA256 (t.zip) = {one}"),
                false,
                true,
            ),
            (format!("t.zip: {}", one.to_uppercase()), false, true),
            (format!("{one}\n"), true, true),
            (
                format!("Algorithm : SHA256\nHash : {one}\nPath : C:\\a\\t.zip"),
                true,
                true,
            ),
            (format!("{one}\n"), false, false),
            (format!("{one}  t\n"), true, false),
            (format!("t.zip {one} {two}"), false, false),
            (format!("{one}  a/t.zip\n{two}  b/t.zip"), false, false),
            (
                "d41d8cd98f00b204e9800998ecf8427e  t.zip".to_owned(),
                true,
                false,
            ),
        ] {
            let found = super::find(&text, "t.zip", is_sidecar);
            let found = found.as_ref().map(|digest| digest.hex());
            assert_eq!(found, is_found.then_some(one.as_str()), "{text}");
        }
    }
}
