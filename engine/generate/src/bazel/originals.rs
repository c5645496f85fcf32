//! The labels that a project's source files have in the user's own packages.
//!
//! A file is a target only if a rule of its package names it, and `bazel query` fails on a label
//! that is none. So only those are given that the package's build file certainly declares.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use pinwheel_base::{Document, files};
use pinwheel_star::{DeclaredFiles, declared_files};

const BUILD_FILES: [&str; 2] = ["BUILD.bazel", "BUILD"];

pub(super) struct Originals<'a> {
    repository: &'a str,
    top: &'a Path,
    /// For each folder that was looked at: what it declares, if it is a package.
    packages: BTreeMap<PathBuf, Option<Vec<DeclaredFiles>>>,
}

impl<'a> Originals<'a> {
    pub(super) fn new(repository: &'a str, top: &'a Path) -> Self {
        Self {
            repository,
            top,
            packages: BTreeMap::new(),
        }
    }

    pub(super) fn label(&mut self, file: &Path) -> Option<String> {
        for folder in file
            .ancestors()
            .skip(1)
            .take_while(|folder| folder.starts_with(self.top))
        {
            let known = self.packages.entry(folder.to_owned());
            let Some(declared) = known.or_insert_with(|| read_package(folder)) else {
                continue;
            };
            let name = files::relative(file, folder);
            let package = files::portable(folder.strip_prefix(self.top).ok()?);
            let package = if package == "." { "" } else { &package };
            let is_legal = !(name.clone() + package).contains(|letter: char| {
                letter == ':' || letter == '\\' || letter.is_control() || !letter.is_ascii()
            });
            let is_declared = declared.iter().any(|files| declares(files, &name));
            return (is_legal && is_declared)
                .then(|| format!("{}//{package}:{name}", self.repository));
        }
        None
    }

    /// The files to watch. In the folders `listed`, a new build file is noticed anyway.
    pub(super) fn build_files(&self, listed: &BTreeSet<PathBuf>) -> Vec<PathBuf> {
        let folders = self.packages.iter();
        let folders =
            folders.filter(|(folder, package)| package.is_some() || !listed.contains(*folder));
        folders
            .flat_map(|(folder, _)| BUILD_FILES.map(|name| folder.join(name)))
            .collect()
    }
}

fn read_package(folder: &Path) -> Option<Vec<DeclaredFiles>> {
    let path = BUILD_FILES
        .iter()
        .map(|name| folder.join(name))
        .find(|path| path.is_file())?;
    Some(
        Document::read(&path)
            .map(|document| declared_files(&document))
            .unwrap_or_default(),
    )
}

fn declares(files: &DeclaredFiles, name: &str) -> bool {
    let matches = |pattern: &String| {
        let (pattern, path): (Vec<_>, Vec<_>) =
            (pattern.split('/').collect(), name.split('/').collect());
        glob_matches(&pattern, &path)
    };
    match files {
        DeclaredFiles::Name(written) => written.strip_prefix(':').unwrap_or(written) == name,
        DeclaredFiles::Glob { include, exclude } => {
            include.iter().any(matches) && !exclude.iter().any(matches)
        }
    }
}

/// Bazel's `glob()`, by path components. `*.txt` passes over a hidden file, and `*` does not.
fn glob_matches(pattern: &[&str], path: &[&str]) -> bool {
    match (pattern, path) {
        (["**", rest @ ..], _) => (0..=path.len()).any(|skip| glob_matches(rest, &path[skip..])),
        ([part, rest @ ..], [name, inside @ ..]) => {
            let literal = part
                .split('*')
                .map(glob::Pattern::escape)
                .collect::<Vec<_>>()
                .join("*");
            let is_hidden = name.starts_with('.') && !part.starts_with('.') && *part != "*";
            !is_hidden
                && glob::Pattern::new(&literal).is_ok_and(|part| part.matches(name))
                && glob_matches(rest, inside)
        }
        _ => pattern.is_empty() && path.is_empty(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn globs_match_as_in_bazel() {
        for (pattern, name, expected) in [
            ("**", "a/.b/c", true),
            ("**/*.py", "x.py", true),
            ("**/*.py", "a/.x.py", false),
            ("*.py", "a/x.py", false),
            ("a/*", "a/.x", true),
            ("[a].py", "a.py", false),
        ] {
            let glob = DeclaredFiles::Glob {
                include: vec![pattern.to_owned()],
                exclude: Vec::new(),
            };
            assert_eq!(declares(&glob, name), expected, "{pattern} {name}");
        }
    }
}
