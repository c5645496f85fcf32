//! The patterns of a `.gitignore` file.
//!
//! The crate `ignore` reads them too, but with a regex engine, whose tables would double the time
//! that `pinwheel-runner` spends in loading.

use glob::{MatchOptions, Pattern};

struct Rule {
    pattern: Pattern,
    is_negated: bool,
    is_for_folders: bool,
}

pub(super) struct Gitignore(Vec<Rule>);

impl Gitignore {
    /// Like git, it passes over a malformed line.
    pub(super) fn parse(text: &str) -> Self {
        Self(text.lines().filter_map(Rule::parse).collect())
    }

    /// Whether `path`, from the file's folder, is ignored. `None` if no pattern matches it.
    pub(super) fn ignores(&self, path: &str, is_folder: bool) -> Option<bool> {
        let options = MatchOptions {
            require_literal_separator: true,
            ..MatchOptions::new()
        };
        let matches = |rule: &&Rule| {
            (is_folder || !rule.is_for_folders) && rule.pattern.matches_with(path, options)
        };
        Some(!self.0.iter().rfind(matches)?.is_negated)
    }
}

impl Rule {
    fn parse(line: &str) -> Option<Self> {
        let trimmed = line.trim_end_matches(' ');
        // A backslash keeps the space after it.
        let line = line.get(..trimmed.len() + usize::from(trimmed.ends_with('\\')))?;
        let body = line.strip_prefix('!').unwrap_or(line);
        let path = body.strip_suffix('/').unwrap_or(body);
        if line.starts_with('#') || path.is_empty() {
            return None;
        }
        // Without a slash before its end, a pattern matches at any depth.
        let start = if path.contains('/') { "" } else { "**/" };
        let parts = path.strip_prefix('/').unwrap_or(path).split('/');
        let parts: Vec<_> = parts.map(to_glob).collect::<Option<_>>()?;
        Some(Self {
            pattern: Pattern::new(&format!("{start}{}", parts.join("/"))).ok()?,
            is_negated: line.starts_with('!'),
            is_for_folders: body.ends_with('/'),
        })
    }
}

/// One component of a pattern, as the crate `glob` spells it.
fn to_glob(part: &str) -> Option<String> {
    if part == "**" {
        return Some(part.to_owned());
    }
    let (mut letters, mut glob) = (part.chars().peekable(), String::new());
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => glob += &Pattern::escape(&letters.next()?.to_string()),
            '*' if glob.ends_with('*') => {}
            '[' if letters.next_if_eq(&'^').is_some() => glob += "[!",
            other => glob.push(other),
        }
    }
    Some(glob)
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    #[test]
    fn it_agrees_with_the_crate_ignore() {
        let lines = [
            "", "#a", r"\#a", "a", "a/", "/a", "a  ", r"a\ ", "!a", r"\!a", "a/b", "a/*", "a/**",
            "**/b", "a/**/b", "*", "*.py", "a**", "**.py", "?", "[a-c]", "[!a]", "[^a]", r"\*",
            ".*", "!*.py", "!b/", "/*",
        ];
        let paths = [
            "a", "a ", "#a", "!a", "*", "b", "ab", "a/b", "c/a", "a/c/b", "x.py", "a/x.py", ".x",
        ];
        for (first, second) in iproduct!(lines, lines) {
            let text = format!("{first}\r\n{second}\n");
            let (own, mut other) = (
                super::Gitignore::parse(&text),
                ignore::gitignore::GitignoreBuilder::new(""),
            );
            for line in [first, second] {
                other.add_line(None, line).unwrap();
            }
            let other = other.build().unwrap();
            for (path, is_folder) in iproduct!(paths, [false, true]) {
                let found = other.matched(path, is_folder);
                let expected = (!found.is_none()).then(|| found.is_ignore());
                assert_eq!(own.ignores(path, is_folder), expected, "{text:?} {path}");
            }
        }
    }
}
