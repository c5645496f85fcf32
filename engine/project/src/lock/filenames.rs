//! Parsing the names of many wheels. A package's wheels share a name and a version, and most
//! packages have the same few sets of tags.

use rustc_hash::FxHashMap;
use uv_distribution_filename::WheelFilename;

/// Gives what `WheelFilename::from_str` does, and parses each part only once.
#[derive(Default)]
pub(super) struct FilenameParser<'a> {
    /// Some wheel for each text that has followed a version.
    by_tags: FxHashMap<&'a str, WheelFilename>,
    /// The last wheel that was parsed, with the text of its name and version.
    latest: Option<(&'a str, WheelFilename)>,
}

impl<'a> FilenameParser<'a> {
    pub(super) fn parse(&mut self, text: &'a str) -> Option<WheelFilename> {
        let (release, tags) = text.split_at(memchr::memchr_iter(b'-', text.as_bytes()).nth(1)?);
        if let Some((known, latest)) = &self.latest
            && *known == release
            && let Some(alike) = self.by_tags.get(tags)
        {
            let mut filename = alike.clone();
            filename.name = latest.name.clone();
            filename.version = latest.version.clone();
            return Some(filename);
        }
        let filename: WheelFilename = text.parse().ok()?;
        self.by_tags.entry(tags).or_insert_with(|| filename.clone());
        self.latest = Some((release, filename.clone()));
        Some(filename)
    }
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    use super::*;

    #[test]
    fn it_agrees_with_the_plain_parser() {
        let releases = ["a-1", "a-1.0", "B.c-1.0+cpu", "a-x", "-1", "a", "a-1-2"];
        let endings = [
            "-py3-none-any.whl",
            "-1b-py2.py3-none-any.whl",
            "-cp311-abi3-manylinux1_x86_64.linux_x86_64.whl",
            "-py3-none.whl",
            "-py3-none-any.zip",
            ".whl",
        ];
        let texts: Vec<_> = iproduct!(0..2, releases, endings)
            .map(|(_, release, ending)| format!("{release}{ending}"))
            .collect();
        let mut parser = FilenameParser::default();
        for text in &texts {
            let shown = |filename: WheelFilename| (filename.to_string(), filename);
            let (fast, plain) = (parser.parse(text), text.parse().ok());
            assert_eq!(fast.map(shown), plain.map(shown), "{text}");
        }
    }
}
