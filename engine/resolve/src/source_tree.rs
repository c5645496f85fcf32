//! A source tree: a folder with a Python project, and a stamp that shows when it has changed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, bail, files};
use pinwheel_project::pyproject::{CacheKey, Pyproject};
use pinwheel_store::{Algorithm, Bucket, Cache, Digest, cache_key};
use serde::{Deserialize, Serialize};

const DESCRIPTIONS: [&str; 3] = ["pyproject.toml", "setup.py", "setup.cfg"];

#[derive(Debug, Clone)]
pub(crate) struct SourceTree {
    pub(crate) folder: PathBuf,
    /// The checkout or unpacked archive that it lies in; `None` for the user's own folder.
    pub(crate) top: Option<PathBuf>,
    /// Changes whenever the result of a build could.
    pub(crate) stamp: String,
    /// Whether an install holds a copy of the code, so that every file counts.
    pub(crate) is_copied: bool,
}

impl SourceTree {
    /// The files that describe the project count, and its `cache-keys`. What its own builds wrote
    /// does not.
    pub(crate) fn local(folder: PathBuf, is_copied: bool, cache: &Cache) -> Result<Self> {
        if !DESCRIPTIONS.iter().any(|name| folder.join(name).exists()) {
            bail!(
                "{} has no pyproject.toml and no setup.py",
                files::user_display(&folder)
            );
        }
        let (keys, outputs) = (cache_keys(&folder), BuildOutputs::read(&folder, cache));
        let states = states(&folder, is_copied, &keys)?;
        let of_files = states.iter().filter_map(|(path, state)| {
            Some(format!("{path:?} {}", outputs.original(path, state)?))
        });
        let of_others = keys.iter().filter_map(|key| describe(key, &folder));
        let has_src = folder.join("src").is_dir().to_string();
        let stamp = cache_key(
            of_files
                .chain(of_others)
                .chain([has_src, format!("{folder:?}")]),
        );
        Ok(Self {
            stamp,
            folder,
            top: None,
            is_copied,
        })
    }

    /// Runs `build`, and notes the files that it writes into the user's folder, such as a
    /// `_version.py`.
    pub(crate) fn watching(&self, cache: &Cache, build: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.top.is_some() {
            return build();
        }
        let (keys, old) = (
            cache_keys(&self.folder),
            BuildOutputs::read(&self.folder, cache),
        );
        let content = |path: &Path| Digest::of_file(Algorithm::Blake3, path).ok();
        // An editable build is watched for the known outputs too, since a later copy counts them.
        let watched = || -> Result<_> {
            let mut found = states(&self.folder, self.is_copied, &keys)?;
            found.extend(old.0.keys().cloned().filter_map(state));
            Ok(found)
        };
        let before = watched()?;
        let contents: BTreeMap<_, _> = before.keys().map(|path| (path, content(path))).collect();
        build()?;
        let mut outputs = old.clone();
        for (path, state) in watched()? {
            let original = match before.get(&path) {
                None => None,
                Some(earlier) if *earlier == state => continue,
                Some(earlier) => {
                    // Any other change may be the user's, made while the build ran.
                    let original = old.original(&path, earlier);
                    if original == Some(earlier) && content(&path) != contents[&path] {
                        continue;
                    }
                    original.cloned()
                }
            };
            tracing::debug!("the build wrote {}", path.display());
            outputs.0.insert(path, BuildOutput { state, original });
        }
        outputs.save(&self.folder, cache);
        Ok(())
    }
}

fn cache_keys(folder: &Path) -> Vec<CacheKey> {
    Pyproject::read(folder)
        .ok()
        .flatten()
        .map(|file| file.uv.cache_keys)
        .unwrap_or_default()
}

/// The size and the time of each file that counts.
fn states(folder: &Path, is_copied: bool, keys: &[CacheKey]) -> Result<BTreeMap<PathBuf, String>> {
    let mut paths = Vec::from(DESCRIPTIONS.map(|name| folder.join(name)));
    if is_copied {
        let entries = walkdir::WalkDir::new(folder)
            .into_iter()
            .filter_entry(is_source);
        paths.extend(entries.flatten().map(walkdir::DirEntry::into_path));
    }
    for key in keys {
        let (CacheKey::Pattern(pattern) | CacheKey::File { file: pattern }) = key else {
            continue;
        };
        for pattern in expand_braces(pattern) {
            let anchored =
                Path::new(&glob::Pattern::escape(&files::portable(folder))).join(&pattern);
            let found = glob::glob(&files::portable(&anchored));
            paths.extend(
                found
                    .context(|| format!("`{pattern}` in `cache-keys` is not valid"))?
                    .flatten(),
            );
        }
    }
    Ok(paths.into_iter().filter_map(state).collect())
}

fn state(path: PathBuf) -> Option<(PathBuf, String)> {
    let file = path.metadata().ok().filter(|file| !file.is_dir())?;
    Some((path, format!("{} {:?}", file.len(), file.modified().ok())))
}

/// `*.{c,h}` gives `*.c` and `*.h`.
fn expand_braces(pattern: &str) -> Vec<String> {
    let innermost = pattern
        .split_once('}')
        .and_then(|(head, tail)| Some((head.rsplit_once('{')?, tail)));
    let Some(((head, choices), tail)) = innermost else {
        return vec![pattern.to_owned()];
    };
    choices
        .split(',')
        .flat_map(|choice| expand_braces(&format!("{head}{choice}{tail}")))
        .collect()
}

fn is_source(entry: &walkdir::DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    let is_output = name.starts_with('.') || name.ends_with(".egg-info") || name == "__pycache__";
    let is_top_output = entry.depth() == 1
        && (matches!(
            &*name,
            "build" | "dist" | "target" | "uv.lock" | "pinwheel.lock"
        ) || entry.path().join("pyvenv.cfg").exists());
    entry.depth() == 0 || !(is_output || is_top_output)
}

/// The present value of a key that names no files.
fn describe(key: &CacheKey, folder: &Path) -> Option<String> {
    match key {
        CacheKey::Pattern(_) | CacheKey::File { .. } => None,
        CacheKey::Directory { dir } => Some(format!("{dir} {}", folder.join(dir).is_dir())),
        CacheKey::Variable { env } => Some(format!("{env} {:?}", std::env::var_os(env))),
        CacheKey::Git { git } => {
            let is_on = |name: &str| git.get(name).and_then(toml::Value::as_bool) == Some(true);
            let ask =
                |arguments: [&str; 2]| crate::git::ask(folder, &arguments).unwrap_or_default();
            let commit = (is_on("commit") || git.as_bool() == Some(true))
                .then(|| ask(["rev-parse", "HEAD"]));
            let tags = is_on("tags").then(|| ask(["show-ref", "--tags"]));
            Some(format!("{commit:?} {tags:?}"))
        }
    }
}

/// The files that builds have written into one folder. It is kept in the cache.
#[derive(Clone, Default, Serialize, Deserialize)]
struct BuildOutputs(BTreeMap<PathBuf, BuildOutput>);

#[derive(Clone, Serialize, Deserialize)]
struct BuildOutput {
    /// As the last build left it.
    state: String,
    /// As it was before any build; `None` if it did not exist.
    original: Option<String>,
}

impl BuildOutputs {
    fn path(folder: &Path, cache: &Cache) -> PathBuf {
        cache.path(
            Bucket::Built,
            &cache_key([b"outputs", folder.as_os_str().as_encoded_bytes()]),
        )
    }

    fn read(folder: &Path, cache: &Cache) -> Self {
        let text = std::fs::read(Self::path(folder, cache)).unwrap_or_default();
        serde_json::from_slice(&text).unwrap_or_default()
    }

    /// A failure is ignored, since it costs only one more build.
    fn save(&self, folder: &Path, cache: &Cache) {
        if let (false, Ok(text)) = (self.0.is_empty(), serde_json::to_vec(self)) {
            drop(files::write_cached(&Self::path(folder, cache), &text));
        }
    }

    /// The state that a file would have if no build had touched it.
    fn original<'a>(&'a self, path: &Path, state: &'a String) -> Option<&'a String> {
        match self.0.get(path) {
            Some(output) if output.state == *state => output.original.as_ref(),
            _ => Some(state),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn braces_list_choices() {
        assert_eq!(
            super::expand_braces("{a,b}/*.{c,h}"),
            ["a/*.c", "a/*.h", "b/*.c", "b/*.h"]
        );
    }
}
