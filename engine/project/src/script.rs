//! The block of [inline metadata] in a script (PEP 723).
//!
//! [inline metadata]: https://packaging.python.org/en/latest/specifications/inline-script-metadata/

use std::ops::Range;

use pinwheel_base::{Document, Result};

const OPENING: &str = "# /// script";
const CLOSING: &str = "# ///";

/// A script, and the lines of it that lie between the block's opening and its closing.
#[derive(Debug, Clone)]
pub struct ScriptBlock {
    file: Document,
    lines: Range<usize>,
}

/// What follows the `#` of a line that may stand inside a block.
fn content(line: &str) -> Option<&str> {
    if line == "#" {
        Some("")
    } else {
        line.strip_prefix("# ")
    }
}

impl ScriptBlock {
    /// `None` if the script has no block.
    pub fn find(file: &Document) -> Result<Option<Self>> {
        let lines: Vec<&str> = file.text().split('\n').collect();
        let error = |line: usize, message: &str| {
            let offset = lines[..line].iter().map(|line| line.len() + 1).sum();
            file.error_at(offset..offset, message)
        };
        let opening = |from: usize| (from..lines.len()).find(|&line| lines[line] == OPENING);
        // The last closing line of a run of comments is the one that counts.
        let closing = |start: usize| {
            let inside =
                (start + 1..lines.len()).take_while(|&line| content(lines[line]).is_some());
            inside.filter(|&line| lines[line] == CLOSING).last()
        };
        let Some(start) = opening(0) else {
            return Ok(None);
        };
        let Some(end) = closing(start) else {
            return Err(error(start, "the script's metadata is never closed")
                .hint("start each of its lines with `#`, and end it with exactly `# ///`"));
        };
        if let Some(second) = opening(end).filter(|&second| closing(second).is_some()) {
            return Err(error(second, "the script has a second block of metadata"));
        }
        Ok(Some(Self {
            file: file.clone(),
            lines: start + 1..end,
        }))
    }

    /// `file` with a new block at its top, after any `#!` line.
    pub fn insert(file: &Document, requires_python: &str) -> Document {
        let (shebang, rest) = match file.text().split_once('\n') {
            Some((first, rest)) if first.starts_with("#!") => (format!("{first}\n#\n"), rest),
            _ => (String::new(), file.text()),
        };
        // A comment directly below would count as part of the block.
        let gap = if rest.is_empty() || rest.starts_with('\n') {
            ""
        } else {
            "\n"
        };
        let toml = format!("# requires-python = \"{requires_python}\"\n# dependencies = []\n");
        file.with_text(format!("{shebang}{OPENING}\n{toml}{CLOSING}\n{gap}{rest}"))
    }

    pub fn file(&self) -> &Document {
        &self.file
    }

    pub(crate) fn toml(&self) -> String {
        let lines = self
            .file
            .text()
            .split('\n')
            .take(self.lines.end)
            .skip(self.lines.start);
        lines
            .filter_map(content)
            .map(|line| format!("{line}\n"))
            .collect()
    }

    /// The TOML, after enough empty lines that errors give the script's line numbers.
    pub(crate) fn document(&self) -> Document {
        self.file
            .with_text("\n".repeat(self.lines.start) + &self.toml())
    }

    /// The whole script, with `toml` in the block.
    pub(crate) fn with_toml(&self, toml: &str) -> Document {
        let mut lines: Vec<String> = self.file.text().split('\n').map(str::to_owned).collect();
        let comment = |line: &str| {
            if line.is_empty() {
                "#".to_owned()
            } else {
                format!("# {line}")
            }
        };
        lines.splice(self.lines.clone(), toml.lines().map(comment));
        self.file.with_text(lines.join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(text: &str) -> Result<Option<ScriptBlock>> {
        ScriptBlock::find(&Document::new("a.py", text))
    }

    #[test]
    fn the_last_closing_line_ends_the_block() {
        let text = "#!/bin/x\n# /// script\n# a = '''\n# ///\n#\n# '''\n# ///\n# note\ncode\n";
        let block = find(text).unwrap().unwrap();
        assert_eq!(block.toml(), "a = '''\n///\n\n'''\n");
        assert_eq!(block.with_toml(&block.toml()).text(), text);
        assert!(find("x = 1  # /// script\n").unwrap().is_none());
    }

    #[test]
    fn an_open_block_is_an_error() {
        insta::assert_snapshot!(find("\n# /// script\n# a = 1\n\n# ///\n").unwrap_err(), @r"
        a.py:2:1: the script's metadata is never closed
          2 | # /// script
        hint: start each of its lines with `#`, and end it with exactly `# ///`
        ");
    }
}
