//! Text files that people wrote, however their editor saved them.

use std::io::{ErrorKind, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use memchr::memmem;
use serde::de::DeserializeOwned;

use crate::{Context, Error, Result, did_you_mean, error, files};

/// Twenty times the largest public lock that we know.
const SIZE_LIMIT: u64 = 64 << 20;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Encoding {
    #[default]
    Utf8,
    Utf8WithMark,
    Utf16LittleEndian,
    Utf16BigEndian,
}

/// A file's text with `\n` line ends, and what is needed to save it the way it was.
#[derive(Debug, Clone)]
pub struct Document {
    path: PathBuf,
    text: String,
    encoding: Encoding,
    carriage_returns: bool,
}

impl Document {
    pub fn new(path: impl Into<PathBuf>, text: impl Into<String>) -> Self {
        let (path, text) = (path.into(), text.into());
        Self {
            path,
            text,
            encoding: Encoding::default(),
            carriage_returns: false,
        }
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::read_optional(path)?
            .context(|| format!("{} does not exist", files::user_display(path)))
    }

    pub fn read_optional(path: &Path) -> Result<Option<Self>> {
        let unreadable = || format!("cannot read {}", files::user_display(path));
        let file = match std::fs::File::open(path) {
            Err(error)
                if [ErrorKind::NotFound, ErrorKind::NotADirectory].contains(&error.kind()) =>
            {
                return Ok(None);
            }
            file => file.context(unreadable)?,
        };
        let expected = file
            .metadata()
            .map_or(0, |metadata| metadata.len().min(SIZE_LIMIT));
        let mut bytes = Vec::with_capacity(expected as usize + 1);
        file.take(SIZE_LIMIT + 1)
            .read_to_end(&mut bytes)
            .context(unreadable)?;
        Self::decode(path, bytes).map(Some)
    }

    pub fn decode(path: &Path, mut bytes: Vec<u8>) -> Result<Self> {
        if bytes.len() as u64 > SIZE_LIMIT {
            let (path, limit) = (files::user_display(path), SIZE_LIMIT >> 20);
            return Err(error!("{path} is larger than the limit of {limit} MiB"));
        }
        let (encoding, mark) = match bytes[..] {
            [0xEF, 0xBB, 0xBF, ..] => (Encoding::Utf8WithMark, 3),
            [0xFF, 0xFE, ..] => (Encoding::Utf16LittleEndian, 2),
            [0xFE, 0xFF, ..] => (Encoding::Utf16BigEndian, 2),
            _ => (Encoding::Utf8, 0),
        };
        bytes.drain(..mark);
        let text = match encoding {
            Encoding::Utf8 | Encoding::Utf8WithMark => String::from_utf8(bytes)
                .map_err(|error| line_count(&error.as_bytes()[..error.utf8_error().valid_up_to()])),
            Encoding::Utf16LittleEndian => from_utf16(&bytes, u16::from_le_bytes),
            Encoding::Utf16BigEndian => from_utf16(&bytes, u16::from_be_bytes),
        };
        let text = text.map_err(|line| {
            error!(
                "{}:{line}: this line is not valid Unicode text",
                files::user_display(path)
            )
            .hint("save the file as UTF-8")
        })?;
        let carriage_returns = memmem::find(text.as_bytes(), b"\r\n").is_some();
        let text = if carriage_returns {
            text.replace("\r\n", "\n")
        } else {
            text
        };
        let document = Self {
            path: path.to_owned(),
            text,
            encoding,
            carriage_returns,
        };
        document.refuse_merge_conflict()?;
        Ok(document)
    }

    fn refuse_merge_conflict(&self) -> Result<()> {
        let bytes = self.text.as_bytes();
        let start = memmem::find_iter(bytes, "<<<<<<<")
            .find(|&offset| offset == 0 || bytes[offset - 1] == b'\n');
        match start {
            Some(offset) if self.text[offset..].contains("\n>>>>>>>") => Err(self
                .error_at(offset..offset, "the file has merge-conflict markers")
                .hint(
                    "resolve the conflict; for a lock, take either side and run `pinwheel lock`",
                )),
            _ => Ok(()),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The same file with other text.
    #[must_use]
    pub fn with_text(&self, text: String) -> Self {
        Self {
            path: self.path.clone(),
            text,
            ..*self
        }
    }

    /// Replaces the file, keeping the encoding and line ends that it was read with.
    pub fn save(&self) -> Result<()> {
        let text = if self.carriage_returns {
            self.text.replace('\n', "\r\n")
        } else {
            self.text.clone()
        };
        let units = || std::iter::once(0xFEFF).chain(text.encode_utf16());
        let bytes: Vec<u8> = match self.encoding {
            Encoding::Utf8 => text.clone().into_bytes(),
            Encoding::Utf8WithMark => format!("\u{FEFF}{text}").into_bytes(),
            Encoding::Utf16LittleEndian => units().flat_map(u16::to_le_bytes).collect(),
            Encoding::Utf16BigEndian => units().flat_map(u16::to_be_bytes).collect(),
        };
        files::write_atomically(&self.path, &bytes)
    }

    pub fn parse_toml<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|error| self.toml_error(error.span(), error.message()))
    }

    pub fn toml_error(&self, span: Option<Range<usize>>, message: &str) -> Error {
        let message = message.trim_end().replace("unknown field", "unknown key");
        // serde's form is "unknown field `a`, expected one of `b`, `c`".
        let mut quoted = message.split('`').skip(1).step_by(2);
        let unknown = if message.starts_with("unknown ") {
            quoted.next()
        } else {
            None
        };
        let suggestion = unknown.and_then(|word| did_you_mean(word, quoted));
        match span {
            Some(span) => self.error_at(span, &message),
            None => error!("{}: {message}", files::user_display(&self.path)),
        }
        .maybe_hint(suggestion)
    }

    /// An error that gives the file, line and column of `span`, and quotes the line.
    pub fn error_at(&self, span: Range<usize>, message: impl std::fmt::Display) -> Error {
        const SHOWN: usize = 160;
        let (before, after) = self
            .text
            .split_at(self.text.floor_char_boundary(span.start));
        let start = before.rsplit('\n').next().unwrap_or_default();
        let line = line_count(before.as_bytes());
        let column = start.chars().count() + 1;
        let whole = format!("{start}{}", after.lines().next().unwrap_or_default());
        // Redact before cutting: a cut URL no longer looks as if it had a password.
        let quote: String = crate::redact(whole.trim()).chars().take(SHOWN).collect();
        error!(
            "{}:{line}:{column}: {message}\n  {line} | {quote}",
            files::user_display(&self.path)
        )
    }
}

fn line_count(bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| byte == b'\n').count() + 1
}

/// The text, or the line that is not text.
fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, usize> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for letter in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(letter.map_err(|_| line_count(text.as_bytes()))?);
    }
    if odd.is_empty() {
        Ok(text)
    } else {
        Err(line_count(text.as_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8]) -> Result<Document> {
        Document::decode(Path::new("a.toml"), bytes.to_vec())
    }

    #[test]
    fn every_encoding_reads_alike_and_saves_as_it_was() {
        let text = "\u{FEFF}a = \"é\"\r\n";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.toml");
        for bytes in ["a = \"é\"\n".as_bytes(), text.as_bytes(), &little, &big] {
            let document = Document::decode(&path, bytes.to_vec()).unwrap();
            assert_eq!(document.text(), "a = \"é\"\n");
            document.save().unwrap();
            assert_eq!(std::fs::read(&path).unwrap(), bytes);
        }
    }

    #[test]
    fn bad_text_is_reported_with_its_line() {
        let error = decode(b"a = 1\n# caf\xe9\n").unwrap_err().to_string();
        assert!(
            error.starts_with("a.toml:2: this line is not valid Unicode"),
            "{error}"
        );
        let error = decode(b"a = 1\n<<<<<<< HEAD\n=======\n>>>>>>> b\n")
            .unwrap_err()
            .to_string();
        assert!(
            error.starts_with("a.toml:2:1: the file has merge-conflict markers"),
            "{error}"
        );
    }
}
