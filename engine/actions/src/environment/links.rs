//! The links from an environment into its wheels.

use std::collections::BTreeSet;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Os, Result, error};
use pinwheel_unpack::MemberPath;
use pinwheel_unpack::layout::{Step, lay_out, outward_searches};
use pinwheel_unpack::wheel::{Contents, is_library};

use super::{Environment, bytecode_path};
use crate::copy_file;

impl Environment {
    /// Where the link for `path` of a wheel goes. If `bin` leads into `merged`, the links for
    /// scripts go into `_bin`.
    pub(super) fn linked_path(&self, path: &str) -> String {
        format!(
            "{}{}",
            if self.is_merged(path) { "_" } else { "" },
            self.versioned(path)
        )
    }

    /// Whether `path` lies in one of the folders that are links into `merged`.
    pub(super) fn is_merged(&self, path: &str) -> bool {
        self.merged_folders
            .iter()
            .any(|folder| path.split('/').next() == Some(folder))
    }

    /// Whether the environment itself has something at `path`.
    pub(super) fn is_reserved(&self, path: &str) -> bool {
        let first = path.split('/').next().unwrap_or_default();
        let in_scripts = path.strip_prefix("bin/");
        ["_pinwheel", "lib64", "merged", "pyvenv.cfg"].contains(&first)
            || in_scripts.is_some_and(|name| {
                ["python", "python3"].contains(&name)
                    || name.strip_prefix("python") == Some(&self.startup.python)
            })
    }

    /// Gives the warnings.
    pub(super) fn write_links(&self) -> Result<Vec<String>> {
        let wheels = self
            .wheels
            .iter()
            .filter(|wheel| wheel.can_link)
            .collect_vec();
        let contents = wheels
            .iter()
            .map(|wheel| wheel.contents.clone())
            .collect_vec();
        let (mut links, mut warnings) = (Vec::new(), Vec::new());
        for (path, index) in self.link_paths(&contents) {
            if self.is_reserved(&path) {
                let name = &contents[index].name;
                warnings.push(format!(
                    "{name} installs `{path}`, which is the environment's own"
                ));
            } else if path.starts_with("bin/") || !self.is_merged(&path) {
                links.push((path, index));
            }
        }
        if let Some(declared) = self
            .declared_links
            .filter(|declared| *declared != links.len())
        {
            return Err(error!(
                "the wheels need {} links, and their listings {declared}",
                links.len()
            )
            .hint("run `bazel fetch --force` on this target; if that fails too, report a bug"));
        }
        let copied = self.libraries_to_copy(&contents);
        for (path, index) in links {
            let (wheel, place) = (wheels[index], self.linked_path(&path));
            if copied.contains(&(index, MemberPath::new(&path)?)) {
                copy_file(&wheel.location.join(&path), &self.out.join(place))?;
            } else {
                self.link(
                    &place,
                    &format!("{}/{}/{path}", self.to_runfiles, wheel.tree),
                )?;
            }
        }
        if self.os != Os::Windows {
            // Some distributions look for native packages here.
            self.link("lib64", "lib")?;
            // A wheel's RECORD has this path, since its install serves every Python version.
            let headers = self.scheme().headers();
            if !self.out.join(headers.as_str()).exists()
                && self.out.join(self.versioned(headers.as_str())).exists()
            {
                self.link(headers.as_str(), &self.versioned(headers.as_str()))?;
            }
        }
        Ok(warnings)
    }

    /// The path of each link, with the index of its wheel.
    fn link_paths(&self, contents: &[Contents]) -> Vec<(String, usize)> {
        let steps = lay_out(contents, self.scheme()).steps;
        let path_of = |step: &Step| match step {
            Step::Folder(path) | Step::Link(path, _) => path.clone(),
        };
        let taken: BTreeSet<_> = steps.iter().map(path_of).collect();
        let mut links = Vec::new();
        for step in steps {
            let Step::Link(path, index) = step else {
                continue;
            };
            // A module that is linked on its own leaves its bytecode behind.
            let is_compiled = self.has_bytecode
                && path.starts_with("lib/python3/site-packages/")
                && !path.contains("/tests/");
            if is_compiled
                && let Some(bytecode) = bytecode_path(&path, &self.startup.python)
                && !bytecode
                    .rsplit_once('/')
                    .is_some_and(|(cache, _)| taken.contains(cache))
            {
                links.push((bytecode, index));
            }
            links.push((path, index));
        }
        links
    }

    /// macOS follows a library's link before it resolves `@loader_path`, so one that looks into
    /// another wheel must be a real file. Under Bazel no runfile is one: see `neighbours.bzl`.
    fn libraries_to_copy(&self, contents: &[Contents]) -> BTreeSet<(usize, MemberPath)> {
        if self.os != Os::Macos || self.declared_links.is_some() {
            return BTreeSet::new();
        }
        let mut libraries = BTreeSet::new();
        for (index, search) in outward_searches(contents) {
            let near = contents[index]
                .under(search.from.as_str())
                .iter()
                .map(|file| &file.path);
            let searching = near.filter(|path| path.parent() == search.from && is_library(path));
            libraries.extend(searching.map(|path| (index, path.clone())));
        }
        libraries
    }

    /// Makes a relative link, unless the build system does. Both paths start at the environment's
    /// root.
    pub(super) fn link(&self, path: &str, target: &str) -> Result<()> {
        if self.declared_links.is_some() {
            return Ok(());
        }
        let target = "../".repeat(path.matches('/').count()) + target;
        let place = self.out.join(path);
        fs_err::create_dir_all(place.parent().unwrap_or(&self.out))?;
        Ok(symlink(target.as_ref(), &place)?)
    }
}

#[cfg(unix)]
fn symlink(target: &Path, path: &Path) -> std::io::Result<()> {
    fs_err::os::unix::fs::symlink(target, path)
}

/// Only an environment for another platform has links here, and it is not run here.
#[cfg(windows)]
fn symlink(target: &Path, path: &Path) -> std::io::Result<()> {
    fs_err::os::windows::fs::symlink_file(target, path)
}
