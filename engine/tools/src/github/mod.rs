//! Tools that are published as the assets of GitHub releases.

mod api;
mod assets;

use std::collections::BTreeMap;

use pinwheel_base::{Platform, Result, error, quoted_list, report};
use pinwheel_store::Digest;

use crate::ToolName;
use crate::edit::{Fields, ToolEntry};
use crate::manifest::escape;

pub use api::{Asset, Github, Release, Repository};

/// Narrows the choice when a release has several assets for a platform.
#[derive(Debug, Default)]
pub struct Filter {
    /// If there are any, only these are pinned.
    pub platforms: Vec<Platform>,
    /// If there are any, an asset's name must hold one of these.
    pub matching: Vec<String>,
}

impl Release {
    /// The tag, split into what precedes the version and the version: `v` and `1.2.0`.
    pub fn prefix_and_version(&self) -> (&str, &str) {
        split_tag(&self.tag_name)
    }

    /// Each platform's asset. It is an error if a platform has several that are equally likely.
    pub fn choose(&self, tool: &str, filter: &Filter) -> Result<BTreeMap<Platform, &Asset>> {
        let matches = |asset: &&Asset| {
            filter.matching.is_empty()
                || filter.matching.iter().any(|text| asset.name.contains(text))
        };
        let offered: Vec<_> = self.assets.iter().filter(matches).collect();
        let names: Vec<_> = offered.iter().map(|asset| asset.name.as_str()).collect();
        let (mut chosen, mut unsure) = (BTreeMap::new(), String::new());
        for &platform in if filter.platforms.is_empty() {
            &Platform::ALL[..]
        } else {
            &filter.platforms
        } {
            match assets::best(&names, tool, platform)[..] {
                [] if filter.platforms.is_empty() => {}
                [] => {
                    return Err(error!("{} has no asset for {platform}", self.tag_name)
                        .hint(format!("its assets are {}", quoted_list(&names))));
                }
                [only] => drop(chosen.insert(platform, offered[only])),
                ref several => {
                    unsure += &format!(
                        "\n  {platform}: {}",
                        quoted_list(several.iter().map(|&index| names[index]))
                    )
                }
            }
        }
        if !unsure.is_empty() {
            return Err(error!(
                "several assets of {} could be the tool:{unsure}",
                self.tag_name
            )
            .hint("narrow them with `--matching TEXT`"));
        } else if chosen.is_empty() {
            return Err(error!(
                "no asset of {} names a platform; there are {}",
                self.tag_name,
                quoted_list(&names)
            )
            .hint("give the URL with `--url`"));
        }
        // One static build serves both C libraries, and needs only one entry.
        let same = |platform: &Platform, asset: &Asset| {
            chosen
                .get(&Platform {
                    musl: false,
                    ..*platform
                })
                .is_some_and(|other| other.name == asset.name)
        };
        let redundant: Vec<_> = chosen
            .iter()
            .filter(|(platform, asset)| platform.musl && same(platform, asset))
            .map(|(platform, _)| *platform)
            .collect();
        chosen.retain(|platform, _| !redundant.contains(platform));
        Ok(chosen)
    }

    /// The manifest's entry for this release.
    pub fn draft(
        &self,
        name: ToolName,
        repository: &Repository,
        filter: &Filter,
    ) -> Result<ToolEntry> {
        let (_, version) = self.prefix_and_version();
        let assets = self.choose(name.as_str(), filter)?;
        let mut platforms = BTreeMap::new();
        for (platform, asset) in assets {
            report::status(format_args!("{platform}: {}", asset.name));
            let mut fields: Fields = vec![("url", asset.template(version).into())];
            let digest = asset
                .digest
                .as_deref()
                .and_then(|digest| Digest::parse(pinwheel_store::Algorithm::Sha256, digest).ok());
            fields.extend(digest.map(|digest| ("sha256", digest.hex().into())));
            platforms.insert(platform, fields);
        }
        let fields = vec![
            ("github", repository.to_string().into()),
            ("version", version.into()),
        ];
        Ok(ToolEntry {
            name,
            fields,
            platforms,
        })
    }
}

impl Asset {
    /// The URL with `{version}` in the tag and the file name, but never in the host or the owner.
    pub fn template(&self, version: &str) -> String {
        let url = escape(&self.browser_download_url);
        let tail = url
            .find("/releases/download/")
            .or_else(|| url.rfind('/'))
            .unwrap_or(0);
        // A version such as `2` would be found in `x86_64` or `bz2` too.
        let (head, tail) = url.split_at(tail);
        let is_whole_word = |start: usize| {
            let (before, after) = (&tail[..start], &tail[start + version.len()..]);
            let glued_before = before
                .ends_with(|letter: char| letter.is_ascii_alphanumeric() && letter != 'v')
                && !version.contains('.');
            !glued_before
                && !before.ends_with(|letter: char| letter.is_ascii_digit())
                && !after.starts_with(|letter: char| letter.is_ascii_digit())
        };
        let places = tail
            .match_indices(version)
            .map(|(start, _)| start)
            .filter(|&start| !version.is_empty() && is_whole_word(start));
        let mut template = tail.to_owned();
        for start in places.collect::<Vec<_>>().into_iter().rev() {
            template.replace_range(start..start + version.len(), "{version}");
        }
        format!("{head}{template}")
    }
}

/// The version starts at the first digit that begins a word, or follows the `v` that does.
fn split_tag(tag: &str) -> (&str, &str) {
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

#[cfg(test)]
mod tests {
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
            assert_eq!(super::split_tag(tag).1, version);
        }
    }
}
