//! pip's [requirements files].
//!
//! [requirements files]: https://pip.pypa.io/en/stable/reference/requirements-file-format/

use crate::written::{Written, expand_variables};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use uv_pep508::VerbatimUrl;

use pinwheel_base::{Context, Document, Result, bail, error, files, report};
use pinwheel_store::Digest;
use regex::Regex;
use uv_distribution_types::{Index, IndexUrl};

use crate::settings::{Prerelease, Settings};
use crate::{Requirement, Source, marker};

const ARCHIVES: [&str; 7] = [
    ".whl", ".tar.gz", ".zip", ".tgz", ".tar.bz2", ".tar.xz", ".tar",
];
const IGNORED: [&str; 3] = ["--prefer-binary", "--trusted-host", "--use-feature"];

/// Gives the file at a URL. The document's path is that URL.
pub type Fetch<'a> = &'a dyn Fn(&str) -> Result<Document>;

static NAMED: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"^[\w.-]+\s*(\[[^\]]*\])?\s*@").expect("the pattern is valid"));

#[derive(Debug, Clone)]
pub struct Entry {
    pub requirement: Requirement,
    /// A bare path or URL has a name only once its metadata is read.
    pub is_named: bool,
    pub hashes: Vec<Digest>,
    /// The file that it stands in, as it is shown to the user.
    pub origin: Option<String>,
}

impl From<Requirement> for Entry {
    fn from(requirement: Requirement) -> Self {
        Self {
            requirement,
            is_named: true,
            hashes: Vec::new(),
            origin: None,
        }
    }
}

impl Entry {
    /// Reads a requirement, a path or a URL. Paths start at `folder`, and are kept relative to
    /// `root`.
    pub fn parse(text: &str, editable: bool, folder: &Path, root: &Path) -> Result<Self> {
        let (place, condition) = text
            .split_once(" ;")
            .or(text.split_once("; "))
            .unwrap_or((text, ""));
        let (place, extras) = place
            .trim()
            .strip_suffix(']')
            .and_then(|rest| rest.rsplit_once('['))
            .unwrap_or((place.trim(), ""));
        let looks_like_place = place.starts_with('.')
            || place.starts_with("file:")
            || place.contains(['/', '\\'])
            || ARCHIVES.iter().any(|ending| place.ends_with(ending));
        let mut entry = if (looks_like_place || editable)
            && !NAMED.is_match(text)
            && !place.contains(['<', '>', ';'])
        {
            let mut requirement = Requirement::parse(&format!("unnamed[{extras}]"), folder, root)?;
            requirement.location = Some(Source::parse(place, folder, root)?);
            requirement.written = Written::new(place)?;
            if !condition.trim().is_empty() {
                requirement.marker = marker::parse(condition)?;
            }
            Self {
                is_named: false,
                ..requirement.into()
            }
        } else {
            Requirement::parse(text, folder, root)?.into()
        };
        match entry.requirement.location.take() {
            Some(Source::Directory(path)) if editable => {
                entry.requirement.location = Some(Source::Editable(path))
            }
            _ if editable => bail!("`{text}` is not a folder, so it cannot be editable"),
            other => entry.requirement.location = other,
        }
        Ok(entry)
    }
}

#[derive(Debug, Clone, Default)]
pub struct RequirementsFile {
    pub entries: Vec<Entry>,
    pub constraints: Vec<Entry>,
    /// From options such as `--index-url`.
    pub settings: Settings,
    pub requires_hashes: bool,
}

impl RequirementsFile {
    /// As in pip, a requirement's path starts at `root`, and an included file's at the including
    /// one.
    pub fn parse(document: &Document, root: &Path) -> Result<Self> {
        Self::parse_with(document, root, &|url| {
            Err(error!("{url} cannot be included here"))
        })
    }

    pub fn parse_with(document: &Document, root: &Path, fetch: Fetch<'_>) -> Result<Self> {
        let mut parser = Parser {
            file: Self::default(),
            root,
            fetch,
            within: Vec::new(),
        };
        parser.add(document, false)?;
        Ok(parser.file)
    }
}

/// The file at a path or a URL.
pub fn read(place: &Path, fetch: Fetch<'_>) -> Result<Document> {
    match place
        .to_str()
        .filter(|text| crate::is_url(text))
        .map(url::Url::parse)
        .transpose()?
    {
        Some(url) if url.scheme() != "file" => fetch(url.as_str()),
        Some(url) => Document::read(
            &url.to_file_path()
                .map_err(|()| error!("{url} is not a local path"))?,
        ),
        None => Document::read(place),
    }
}

struct Parser<'a> {
    file: RequirementsFile,
    root: &'a Path,
    fetch: Fetch<'a>,
    /// The files that include the current one.
    within: Vec<PathBuf>,
}

impl Parser<'_> {
    fn add(&mut self, document: &Document, as_constraints: bool) -> Result<()> {
        const DEPTH_LIMIT: usize = 100;
        let own = files::absolute(document.path())?;
        let shown = files::user_display(document.path());
        if self.within.contains(&own) {
            report::warn(format_args!("{shown} includes itself"));
            return Ok(());
        } else if self.within.len() > DEPTH_LIMIT {
            bail!("{shown} is included more than {DEPTH_LIMIT} files deep");
        }
        self.within.push(own);
        for (offset, line) in logical_lines(document.text()) {
            self.add_line(&line, document, as_constraints)
                .map_err(|error| {
                    error.relocated(|message| document.error_at(offset..offset + 1, message))
                })?;
        }
        self.within.pop();
        Ok(())
    }

    /// The file that `document` names with `-r` or `-c`. A remote file may not name a local one.
    fn included(&self, document: &Document, value: &str) -> Result<Document> {
        match document.path().to_str().filter(|text| crate::is_url(text)) {
            Some(base) => (self.fetch)(url::Url::parse(base)?.join(value)?.as_str()),
            None if crate::is_url(value) => read(Path::new(value), self.fetch),
            None => {
                let path = value.replace("${PROJECT_ROOT}", &files::portable(self.root));
                Document::read(&files::normalize(
                    &files::absolute(document.path())?.with_file_name(path),
                ))
            }
        }
    }

    fn add_line(&mut self, line: &str, document: &Document, as_constraints: bool) -> Result<()> {
        let (root, (option, written)) = (self.root, split_option(line));
        let value = &*expand_variables(written);
        let folder = files::absolute(document.path().parent().unwrap_or(Path::new("")))?;
        let place = || -> Result<IndexUrl> {
            let place = IndexUrl::parse(value, Some(&folder))
                .context(|| format!("`{option}` needs a URL or a path"))?;
            // What is written out again keeps its variables.
            Ok(match place {
                IndexUrl::Url(url) if value != written => {
                    VerbatimUrl::clone(&url).with_given(written).into()
                }
                place => place,
            })
        };
        match option {
            "" | "-e" | "--editable" => {
                let (text, hashes) = value.split_at(value.find(" --hash").unwrap_or(value.len()));
                let hashes = hashes
                    .split_whitespace()
                    .map(|word| word.trim_start_matches("--hash").trim_start_matches('='))
                    .filter(|word| !word.is_empty());
                let digest = |word: &str| {
                    Digest::parse_prefixed(word)?
                        .context(|| format!("`{word}` is not a SHA-256, SHA-384 or SHA-512 hash"))
                };
                let mut entry = Entry::parse(text.trim(), !option.is_empty(), root, root)?;
                if entry.requirement.location.is_some() {
                    let text = written.split(" --hash").next().unwrap_or_default();
                    entry.requirement.written = Written::in_requirement(text, entry.is_named)?;
                }
                let entry = Entry {
                    hashes: hashes.map(digest).collect::<Result<_>>()?,
                    origin: Some(files::user_display(document.path())),
                    ..entry
                };
                let list = if as_constraints {
                    &mut self.file.constraints
                } else {
                    &mut self.file.entries
                };
                list.push(entry);
            }
            "-r" | "--requirement" => self.add(&self.included(document, value)?, as_constraints)?,
            "-c" | "--constraint" => self.add(&self.included(document, value)?, true)?,
            "-i" | "--index-url" => self
                .file
                .settings
                .index
                .push(Index::from_index_url(place()?)),
            "--extra-index-url" => self
                .file
                .settings
                .index
                .push(Index::from_extra_index_url(place()?)),
            "-f" | "--find-links" => self.file.settings.find_links.push(place()?),
            "--no-index" => self.file.settings.no_index = Some(true),
            "--pre" => self.file.settings.prerelease = Some(Prerelease::Allow),
            "--require-hashes" => self.file.requires_hashes = true,
            "--no-binary" | "--only-binary" => self
                .file
                .settings
                .restrict_files(option == "--only-binary", &[value.to_owned()])?,
            _ if IGNORED.contains(&option) => report::warn(format_args!(
                "`{option}` in {} is ignored",
                files::user_display(document.path())
            )),
            _ => bail!("`{option}` is not an option of requirements files"),
        }
        Ok(())
    }
}

/// The option that a line starts with, if any, and the rest.
fn split_option(line: &str) -> (&str, &str) {
    let end = match line.strip_prefix('-') {
        None => return ("", line),
        Some(rest) if rest.starts_with('-') => line.find([' ', '=']).unwrap_or(line.len()),
        Some(rest) => 1 + rest.chars().next().map_or(0, char::len_utf8),
    };
    let value = line[end..].trim_start_matches([' ', '=']);
    let unquoted = ['"', '\'']
        .into_iter()
        .find_map(|quote| value.strip_prefix(quote)?.strip_suffix(quote));
    (&line[..end], unquoted.unwrap_or(value))
}

/// The lines that say something, joined where they are continued, each with its offset.
fn logical_lines(text: &str) -> Vec<(usize, String)> {
    let (mut lines, mut offset, mut is_continued) = (Vec::<(usize, String)>::new(), 0, false);
    for raw in text.split_inclusive('\n') {
        let spaced = format!(" {}", raw.replace('\t', " "));
        let line = spaced.split(" #").next().unwrap_or_default().trim();
        match lines.last_mut() {
            Some((_, start)) if is_continued => {
                *start = format!("{start} {}", line.trim_end_matches('\\'))
            }
            _ => lines.push((offset, line.trim_end_matches('\\').to_owned())),
        }
        (is_continued, offset) = (line.ends_with('\\'), offset + raw.len());
    }
    lines
        .into_iter()
        .map(|(offset, line)| (offset, line.trim().to_owned()))
        .filter(|(_, line)| !line.is_empty())
        .collect()
}

#[cfg(test)]
mod tests {
    use insta::assert_snapshot;

    use super::*;

    fn parse(text: &str) -> Result<RequirementsFile> {
        RequirementsFile::parse(&Document::new("r.txt", text), Path::new("/project"))
    }

    #[test]
    fn comments_continuations_and_hashes_are_read() {
        let text = format!(
            "# top\na[x] == 1 \\\n  --hash=sha256:{}  # why\nb ; os_name == 'nt'\n",
            "0".repeat(64)
        );
        let entries = parse(&text).unwrap().entries;
        let read: Vec<_> = entries
            .iter()
            .map(|entry| (entry.requirement.to_string(), entry.hashes.len()))
            .collect();
        assert_eq!(
            read,
            [
                ("a[x]==1".to_owned(), 1),
                ("b ; os_name == 'nt'".to_owned(), 0)
            ]
        );
    }

    #[test]
    fn options_become_settings() {
        let file = parse("--pre\n-ihttps://example.org/simple\n--only-binary=:all:\n").unwrap();
        assert_eq!(file.settings.prerelease, Some(Prerelease::Allow));
        assert_eq!(
            file.settings.index[0].raw_url().as_str(),
            "https://example.org/simple"
        );
        assert_eq!(file.settings.no_build, Some(true));
    }

    #[test]
    fn an_error_quotes_its_line() {
        assert_snapshot!(parse("a\n--frob\n").unwrap_err(), @r"
        r.txt:2:1: `--frob` is not an option of requirements files
          2 | --frob
        ");
    }
}
