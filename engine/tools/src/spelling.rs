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

/// Compares the runs of digits as numbers, which orders dates and dotted versions alike.
pub(crate) fn compare(left: &str, right: &str) -> Ordering {
    let numbers = |text: &str| -> Vec<u128> {
        text.split(|letter: char| !letter.is_ascii_digit())
            .filter_map(|run| run.parse().ok())
            .collect()
    };
    let key = |text: &str| {
        let (release, rest) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        (numbers(release), !is_prerelease(text), numbers(rest))
    };
    match (
        left.parse::<uv_pep440::Version>(),
        right.parse::<uv_pep440::Version>(),
    ) {
        (Ok(left), Ok(right)) => left.cmp(&right),
        _ => key(left).cmp(&key(right)),
    }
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
    is_pep440 || letter_runs(version).any(|run| PRERELEASE_WORDS.contains(&run.as_str()))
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
            ["1.3.0+k3s1", "1.3.0+k3s2"],
        ] {
            assert!(compare(pair[0], pair[1]).is_lt(), "{pair:?}");
        }
        assert!(is_prerelease("1.22rc1") && is_prerelease("3.13.0a1"));
        assert!(!is_prerelease("3.3a") && !is_prerelease("1.0-12ea3456"));
    }
}
