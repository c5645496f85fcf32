//! How versions are written in tags, URLs and paths.

use std::cmp::Ordering;

use crate::github::DOWNLOAD_PATH;
use crate::manifest::escape;

/// The tag, split into what precedes the version and the version: `v` and `1.2.0`. The version
/// starts at the first digit that begins a word, or follows the `v` that does.
pub(crate) fn split_tag(tag: &str) -> (&str, &str) {
    let starts_word = |before: &str| {
        // The dot of `go1.22` lies within a word.
        let within = before
            .strip_suffix('.')
            .filter(|rest| rest.ends_with(char::is_numeric));
        !within
            .or(before.strip_suffix('v'))
            .unwrap_or(before)
            .ends_with(char::is_alphanumeric)
    };
    let digits = || {
        tag.match_indices(|letter: char| letter.is_ascii_digit())
            .map(|(start, _)| start)
    };
    tag.split_at(
        digits()
            .find(|&start| starts_word(&tag[..start]))
            .or_else(|| digits().next())
            .unwrap_or(0),
    )
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Run {
    Letters(String),
    Digits(u128),
}

fn runs(text: &str) -> Vec<Run> {
    let chunks = text.as_bytes().chunk_by(|one, next| {
        (one.is_ascii_digit(), one.is_ascii_alphabetic())
            == (next.is_ascii_digit(), next.is_ascii_alphabetic())
    });
    let run = |chunk: &[u8]| {
        let text = String::from_utf8_lossy(chunk).to_lowercase();
        chunk[0]
            .is_ascii_alphanumeric()
            .then(|| text.parse().map_or(Run::Letters(text), Run::Digits))
    };
    chunks.filter_map(run).collect()
}

/// Compares runs of digits as numbers, which orders dates and dotted versions alike. What follows
/// the numbers makes a version higher, as in `3.3a`, unless it marks a prerelease.
pub(crate) fn compare(left: &str, right: &str) -> Ordering {
    let key = |text: &str| {
        let end = text.find(|letter: char| letter.is_alphabetic() || letter == '+');
        let (release, rest) = text.split_at(end.unwrap_or(text.len()));
        let mut numbers = runs(release);
        while numbers.last() == Some(&Run::Digits(0)) {
            numbers.pop();
        }
        (numbers, !is_prerelease(text), runs(rest))
    };
    key(left).cmp(&key(right))
}

/// Whether the version starts with a year. Such a one cannot be compared with `1.2`.
pub(crate) fn is_dated(version: &str) -> bool {
    matches!(runs(version).first(), Some(Run::Digits(1990..)))
}

const PRERELEASE_WORDS: [&str; 12] = [
    "alpha", "beta", "canary", "dev", "ea", "next", "nightly", "pre", "preview", "rc", "snapshot",
    "test",
];

/// The runs of letters in a version, apart from those of a commit's hash.
fn letter_runs(version: &str) -> impl Iterator<Item = String> {
    let is_hash = |word: &&str| {
        let digits = word.trim_start_matches('g');
        digits.len() >= 7 && digits.bytes().all(|digit| digit.is_ascii_hexdigit())
    };
    version
        .split(|letter: char| !letter.is_ascii_alphanumeric())
        .filter(move |word| !is_hash(word))
        .flat_map(|word| word.split(|letter: char| letter.is_ascii_digit()))
        .filter(|run| !run.is_empty())
        .map(str::to_lowercase)
}

pub(crate) fn is_prerelease(version: &str) -> bool {
    // `3.3a` is a release of tmux, and `3.13.0a1` is Python's alpha.
    let is_pep440 = version.ends_with(|last: char| last.is_ascii_digit())
        && version
            .parse::<uv_pep440::Version>()
            .is_ok_and(|version| version.any_prerelease());
    let is_milestone =
        matches!(&runs(version)[..], [.., Run::Letters(stage), Run::Digits(_)] if stage == "m");
    is_pep440
        || is_milestone
        || version.ends_with("-0")
        || letter_runs(version).any(|run| PRERELEASE_WORDS.contains(&run.as_str()))
}

/// The words by which a version names a variant, such as `enterprise` in `1.2.0-enterprise`.
pub(crate) fn variant_words(version: &str) -> Vec<String> {
    let is_stage = |run: &str| {
        PRERELEASE_WORDS.contains(&run) || ["final", "hotfix", "patch", "post"].contains(&run)
    };
    letter_runs(version)
        .filter(|run| run.len() > 1 && !is_stage(run))
        .collect()
}

/// Replaces `version` where a URL or a path spells it out, but never in a host or a repository's
/// name, nor as part of a longer number.
pub(crate) fn replace_version(text: &str, version: &str, new: &str) -> String {
    let is_dotted = version.contains('.');
    let start = match (text.find(DOWNLOAD_PATH), text.find("://")) {
        _ if version.is_empty() => text.len(),
        (Some(start), _) => start,
        // A version such as `2` would be found in `/api/v2/` by accident.
        _ if !is_dotted && version.len() < 4 => text.len(),
        (None, Some(scheme)) => text[scheme + 3..]
            .find('/')
            .map_or(text.len(), |slash| scheme + 3 + slash),
        (None, None) => 0,
    };
    let (head, tail) = text.split_at(start);
    let mut tail = tail.replace(&version.replace('+', "%2B"), version);
    let is_digit = |letter: char| letter.is_ascii_digit();
    let is_whole = |start: &usize| {
        let (before, after) = (&tail[..*start], &tail[start + version.len()..]);
        let is_glued = before.ends_with(|letter: char| letter.is_alphabetic() && letter != 'v')
            || after.starts_with(char::is_alphabetic);
        (is_dotted || !is_glued)
            && !before.trim_end_matches('.').ends_with(is_digit)
            && !after.trim_start_matches('.').starts_with(is_digit)
    };
    let places = tail.match_indices(version).map(|(start, _)| start);
    for start in places
        .filter(is_whole)
        .collect::<Vec<_>>()
        .into_iter()
        .rev()
    {
        tail.replace_range(start..start + version.len(), new);
    }
    format!("{head}{tail}")
}

/// A template for `text`, with `{version}` in place of `version`.
pub(crate) fn template(text: &str, version: &str) -> String {
    replace_version(&escape(text), version, "{version}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tags_split_before_their_version() {
        for (tag, version) in [
            ("v1.2", "1.2"),
            ("jq-1.7.1", "1.7.1"),
            ("k9s/v0.3", "0.3"),
            ("go1.22", "1.22"),
            ("2024-05-06", "2024-05-06"),
            ("nightly", "nightly"),
        ] {
            assert_eq!(split_tag(tag).1, version);
        }
    }

    #[test]
    fn only_the_version_itself_is_replaced() {
        for (text, version, expected) in [
            (
                "http://1.2/t-1.2-py3.1.2-1.23",
                "1.2",
                "http://1.2/t-N-py3.1.2-1.23",
            ),
            (
                "h://h/o/2/releases/download/v2/t-2.bz2",
                "2",
                "h://h/o/2/releases/download/vN/t-N.bz2",
            ),
            ("http://h/api/v2/t", "2", "http://h/api/v2/t"),
            ("http://h/v1.3%2Bk3s1/t", "1.3+k3s1", "http://h/vN/t"),
            ("go1.22.linux/bin", "1.22", "goN.linux/bin"),
        ] {
            assert_eq!(replace_version(text, version, "N"), expected);
        }
    }

    #[test]
    fn versions_are_ordered_as_their_publishers_mean() {
        for pair in [
            ["1.9", "1.10"],
            ["2.0.0-nightly.3", "2.0.0"],
            ["2024-05-06", "2024-11-01"],
            ["1.3.0+k3s9", "1.3.0+k3s10"],
            ["3.3", "3.3a"],
            ["3.2c", "3.2d"],
            ["1.0rc2", "1.0"],
        ] {
            assert!(compare(pair[0], pair[1]).is_lt(), "{pair:?}");
        }
        assert!(
            ["1.22rc1", "3.13.0a1", "2.0.0-M1", "2.0.0-0"]
                .into_iter()
                .all(is_prerelease)
        );
        assert!(!is_prerelease("3.3a") && !is_prerelease("1.0-12ea3456"));
    }
}
