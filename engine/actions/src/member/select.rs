//! Which files of the repository a project's build is given.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use pinwheel_base::{Result, error, files};

use super::gitignore::Gitignore;

/// The files that tell a back end what to build, and so may name paths outside the project.
const DESCRIPTIONS: [&str; 4] = ["pyproject.toml", "setup.py", "setup.cfg", "Cargo.toml"];
/// Never part of a project, at any depth.
const NOISE: [&str; 7] = [
    ".DS_Store",
    ".git",
    ".hg",
    ".jj",
    "__pycache__",
    "buck-out",
    "node_modules",
];
/// A folder with one of these is an environment, a cache, or Bazel's vendored repositories.
const MARKERS: [&str; 3] = ["pyvenv.cfg", "CACHEDIR.TAG", "VENDOR.bazel"];
/// What tools leave in a project's top folder.
const OUTPUTS: [&str; 7] = [
    "MODULE.bazel.lock",
    ".env",
    "build",
    "dist",
    "pinwheel.lock",
    "target",
    "uv.lock",
];

#[derive(Debug, Default)]
pub struct Selection {
    pub files: BTreeSet<PathBuf>,
    /// The folders whose entries decided `files`.
    pub listed: BTreeSet<PathBuf>,
    /// The files whose content, or absence, decided `files`.
    pub read: BTreeSet<PathBuf>,
    skipped: Vec<PathBuf>,
}

impl Selection {
    /// The files of the project in `folder`, without the folders `skipped`, and with those of
    /// `extra` and of the paths that it names outside itself. `top` is the repository's root.
    pub fn of_project(
        top: &Path,
        folder: &Path,
        skipped: &[PathBuf],
        extra: &[PathBuf],
    ) -> Result<Self> {
        let mut selection = Self::skipping(top, skipped);
        for entry in selection.top_entries(top, folder)? {
            selection.add(&entry, &mut Vec::new())?;
        }
        selection.skipped.clear();
        for path in selection.outside_paths(top, folder, extra)? {
            selection.add(&path, &mut Vec::new())?;
        }
        Ok(selection)
    }

    /// As [`Self::of_project`], but as the fewest paths: a folder stands for all its files, unless
    /// one of `skipped` lies in it.
    pub fn covering_paths(
        top: &Path,
        folder: &Path,
        skipped: &[PathBuf],
        extra: &[PathBuf],
    ) -> Result<BTreeSet<PathBuf>> {
        let mut selection = Self::skipping(top, skipped);
        let mut paths = selection.outside_paths(top, folder, extra)?;
        let mut pending = vec![folder.to_owned()];
        while let Some(path) = pending.pop() {
            if !path.is_dir()
                || !selection
                    .skipped
                    .iter()
                    .any(|other| other.starts_with(&path))
            {
                paths.extend(path.exists().then_some(path));
            } else if path == folder {
                pending.extend(selection.top_entries(top, folder)?);
            } else {
                pending.extend(selection.entries(&path)?);
            }
        }
        Ok(paths)
    }

    /// An empty selection that passes over `skipped`, and over what `.bazelignore` lists.
    fn skipping(top: &Path, skipped: &[PathBuf]) -> Self {
        let mut selection = Self {
            skipped: skipped.to_vec(),
            ..Self::default()
        };
        let ignored = selection.text(top.join(".bazelignore"));
        let lines = ignored
            .lines()
            .map(str::trim)
            .filter(|line| !line.starts_with('#'));
        let paths = lines
            .filter(|line| !line.is_empty())
            .map(|line| top.join(line));
        selection
            .skipped
            .extend(paths.map(|path| files::normalize(&path)));
        selection
    }

    /// What the project's folder holds, without what git ignores there. Deeper down, an ignored
    /// file stays: it is often generated code, which `uv sync` would use too.
    pub(super) fn top_entries(&mut self, top: &Path, folder: &Path) -> Result<Vec<PathBuf>> {
        let mut ignores = Vec::new();
        for parent in folder
            .ancestors()
            .take_while(|parent| parent.starts_with(top))
        {
            let patterns = Gitignore::parse(&self.text(parent.join(".gitignore")));
            ignores.push((parent, patterns));
        }
        // The nearest file that has a match decides.
        let is_ignored = |path: &Path| {
            let mut verdicts = ignores.iter().filter_map(|(parent, patterns)| {
                patterns.ignores(&files::relative(path, parent), path.is_dir())
            });
            verdicts.next().unwrap_or(false)
        };
        let descriptions = DESCRIPTIONS
            .map(|name| self.text(folder.join(name)))
            .join("\n");
        let is_code = |path: &Path| {
            path.extension().is_some_and(|ending| ending == "py")
                || path.join("__init__.py").is_file()
        };
        // Such as `generated` in `packages.find.where`.
        let is_named = |path: &Path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let mut first_parts = words(&descriptions)
                .filter_map(|word| word.trim_start_matches("./").split('/').next());
            path.is_dir() && first_parts.any(|part| part == name) && has_python(path)
        };
        let is_output = |path: &Path| OUTPUTS.iter().any(|name| path.ends_with(name));
        let is_kept = |path: &PathBuf| {
            is_code(path) || !is_output(path) && (!is_ignored(path) || is_named(path))
        };
        let (kept, left_out): (Vec<_>, Vec<_>) =
            self.entries(folder)?.into_iter().partition(is_kept);
        // A folder that is left out may become a package.
        for path in left_out.into_iter().filter(|path| path.is_dir()) {
            if is_output(&path) {
                self.read.insert(path.join("__init__.py"));
            } else {
                self.listed.insert(path);
            }
        }
        Ok(kept)
    }

    /// The entries of `folder` that can be part of a project.
    pub(super) fn entries(&mut self, folder: &Path) -> Result<Vec<PathBuf>> {
        self.listed.insert(folder.to_owned());
        let mut entries = Vec::new();
        for entry in fs_err::read_dir(folder)? {
            let path = entry?.path();
            if !is_noise(&path) && !self.skipped.contains(&path) {
                entries.push(path);
            }
        }
        entries.sort();
        Ok(entries)
    }

    /// `extra`, and the paths such as `../README.md` that the project's descriptions name.
    fn outside_paths(
        &mut self,
        top: &Path,
        folder: &Path,
        extra: &[PathBuf],
    ) -> Result<BTreeSet<PathBuf>> {
        let mut paths = BTreeSet::new();
        for name in DESCRIPTIONS {
            let text = self.text(folder.join(name));
            let named = parent_paths(&text).map(|path| files::normalize(&folder.join(path)));
            for path in named.filter(|path| path.starts_with(top) && !folder.starts_with(path)) {
                self.read.insert(path.clone());
                paths.extend(path.exists().then_some(path));
            }
        }
        for path in extra {
            if !path.starts_with(top) || !path.exists() {
                let path = files::relative(path, folder);
                return Err(
                    error!("`build_paths` has `{path}`, which is not in the repository")
                        .hint("paths start in the project's own folder"),
                );
            }
            paths.insert(path.clone());
        }
        Ok(paths)
    }

    /// Adds a file, or a folder's files. Links are followed, unless they lead to a folder `above`.
    pub(super) fn add(&mut self, path: &Path, above: &mut Vec<PathBuf>) -> Result<()> {
        if path.is_file() {
            self.files.insert(path.to_owned());
        } else if path.is_dir() {
            let real = fs_err::canonicalize(path)?;
            let holder = path.parent().and_then(|parent| parent.canonicalize().ok());
            if above.contains(&real) || holder.is_some_and(|holder| holder.starts_with(&real)) {
                return Ok(());
            }
            above.push(real);
            for entry in self.entries(path)? {
                self.add(&entry, above)?;
            }
            above.pop();
        } else {
            // A dangling link, whose target may appear.
            self.read.insert(path.to_owned());
        }
        Ok(())
    }

    fn text(&mut self, path: PathBuf) -> String {
        let bytes = std::fs::read(&path).unwrap_or_default();
        self.read.insert(path);
        String::from_utf8_lossy(&bytes)
            .trim_start_matches('\u{feff}')
            .to_owned()
    }
}

/// A file that the top folder of the project in `folder` has.
pub fn anchor_name(folder: &Path) -> Option<&'static str> {
    DESCRIPTIONS
        .into_iter()
        .find(|name| folder.join(name).is_file())
}

fn is_noise(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let leads_to_bazel = std::fs::read_link(path).is_ok_and(|target| {
        target
            .components()
            .any(|part| part.as_os_str() == "execroot")
    });
    let is_tool_output = name.ends_with(".egg-info")
        || (path.is_dir() && MARKERS.iter().any(|marker| path.join(marker).exists()));
    NOISE.contains(&&*name)
        || leads_to_bazel
        || (is_tool_output && (name.starts_with('.') || !is_in_package(path)))
}

/// Whether `path` lies in a Python package, where what looks like a tool's output is test data.
fn is_in_package(path: &Path) -> bool {
    let mut folders = path
        .ancestors()
        .skip(1)
        .take_while(|folder| anchor_name(folder).is_none());
    folders.any(|folder| folder.join("__init__.py").is_file())
}

/// Whether `folder` is empty or has Python code near its top. Code may yet be generated into it.
fn has_python(folder: &Path) -> bool {
    let mut files = walkdir::WalkDir::new(folder)
        .max_depth(4)
        .into_iter()
        .flatten()
        .filter(|entry| entry.file_type().is_file())
        .peekable();
    files.peek().is_none()
        || files.any(|entry| {
            entry
                .path()
                .extension()
                .is_some_and(|ending| ending == "py")
        })
}

/// The words of a project's description that could be paths.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| letter.is_whitespace() || "\"'=,:;()".contains(letter))
}

/// The words of `text` that start with `../`, each up to its first wildcard.
fn parent_paths(text: &str) -> impl Iterator<Item = &str> {
    words(text)
        .filter(|word| word.starts_with("../"))
        .map(|word| match word.find(['*', '?', '[', '{']) {
            Some(wildcard) => word[..wildcard]
                .rsplit_once('/')
                .map_or("", |(folder, _)| folder),
            None => word,
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selected(given: &[(&str, &str)], skipped: &[&str]) -> Vec<String> {
        let top = tempfile::tempdir().unwrap();
        let top = top.path();
        for (path, text) in given {
            files::write_cached(&top.join(path), text.as_bytes()).unwrap();
        }
        let skipped: Vec<_> = skipped.iter().map(|path| top.join(path)).collect();
        let selection = Selection::of_project(top, &top.join("app"), &skipped, &[]).unwrap();
        selection
            .files
            .iter()
            .map(|path| files::relative(path, top))
            .collect()
    }

    #[test]
    fn hidden_and_generated_files_stay_and_outputs_go() {
        let given = [
            (".gitignore", "*_pb2.py\nsecrets/\n"),
            (".bazelignore", "app/large\n"),
            ("app/.venv/pyvenv.cfg", ""),
            ("app/build/lib/stale.py", ""),
            ("app/large/file", ""),
            ("app/nested/pyproject.toml", ""),
            ("app/secrets/key", ""),
            ("app/src/app.egg-info/PKG-INFO", ""),
            ("app/src/app/.hidden", ""),
            ("app/src/app/api_pb2.py", ""),
            ("app/src/app/build/steps.txt", ""),
            ("app/top_pb2.py", ""),
        ];
        assert_eq!(
            selected(&given, &["app/nested"]),
            [
                "app/src/app/.hidden",
                "app/src/app/api_pb2.py",
                "app/src/app/build/steps.txt",
                "app/top_pb2.py"
            ]
        );
    }

    #[test]
    fn an_ignored_folder_stays_if_the_project_names_it_and_fixtures_stay_in_a_package() {
        let given = [
            (".gitignore", "generated/\nscratch/\n"),
            ("app/generated/proto/api_pb2.py", ""),
            ("app/pyproject.toml", "where = ['src', 'generated']"),
            ("app/scratch/try.py", ""),
            ("app/src/app/__init__.py", ""),
            ("app/src/app/fixtures/a.egg-info/PKG-INFO", ""),
        ];
        let expected = [1, 2, 4, 5].map(|index| given[index].0);
        assert_eq!(selected(&given, &[]), expected);
    }

    #[cfg(unix)]
    #[test]
    fn what_could_become_a_source_is_watched() {
        let top = tempfile::tempdir().unwrap();
        let top = top.path();
        files::write_cached(&top.join(".gitignore"), b"late/").unwrap();
        files::write_cached(&top.join("late/.keep"), b"").unwrap();
        std::os::unix::fs::symlink("absent.py", top.join("link.py")).unwrap();
        let selection = Selection::of_project(top, top, &[], &[]).unwrap();
        assert!(selection.listed.contains(&top.join("late")));
        assert!(selection.read.contains(&top.join("link.py")));
    }

    #[test]
    fn paths_that_the_project_names_outside_itself_are_added() {
        let pyproject =
            "readme = '../README.md'\nroot = '../'\nmore = ['../shared/*.json', '../../out']";
        let given = [
            ("app/pyproject.toml", pyproject),
            ("README.md", ""),
            ("shared/a.json", ""),
            ("b", ""),
        ];
        assert_eq!(
            selected(&given, &[]),
            ["README.md", "app/pyproject.toml", "shared/a.json"]
        );
    }
}
