//! The folder `merged`: real copies of the wheels that cannot be linked.
//!
//! It is shaped like a prefix, and its site-packages comes before that of the links. A linked
//! wheel is copied too, but only the packages of it that a copied wheel reaches into.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::launcher::{self, Launch, Part, Subsystem};
use pinwheel_base::quote::{fill, sh};
use pinwheel_base::{Os, Result};
use pinwheel_unpack::MemberPath;
use pinwheel_unpack::wheel::{Contents, is_library};
use rayon::prelude::*;

use super::{Environment, InstalledWheel, bytecode_path};
use crate::copy_file;

const FORWARDER: &str = runtime!("forward.sh");

/// The wheel that supplies each path, by its index.
type Owners<'a> = BTreeMap<&'a MemberPath, usize>;

/// As in a layout, the last wheel wins a path, and a folder wins over a file.
fn owners<'a>(sorted: &[&'a Contents]) -> Owners<'a> {
    let mut owners = Owners::new();
    for (index, wheel) in sorted.iter().enumerate() {
        owners.extend(wheel.files.iter().map(|file| (&file.path, index)));
    }
    let folders: BTreeSet<_> = owners.keys().flat_map(|path| path.ancestors()).collect();
    owners.retain(|path, _| !folders.contains(path.as_str()));
    owners
}

/// Copies installed wheels into the one folder `out`, with whatever bytecode they have.
pub fn merge_wheels(mut wheels: Vec<(Contents, PathBuf)>, python: &str, out: &Path) -> Result<()> {
    wheels.sort_by(|(left, _), (right, _)| left.name.cmp(&right.name));
    let owners = owners(&wheels.iter().map(|(contents, _)| contents).collect_vec());
    owners.into_par_iter().try_for_each(|(path, index)| {
        let (contents, tree) = &wheels[index];
        copy_module(contents, tree, path, python, |path| out.join(path))
    })
}

/// Copies one file of the wheel that is installed in `tree`, with its bytecode if there is any.
fn copy_module(
    contents: &Contents,
    tree: &Path,
    path: &MemberPath,
    python: &str,
    place: impl Fn(&str) -> PathBuf,
) -> Result<()> {
    let is_unlisted = |path: &String| {
        contents
            .files
            .binary_search_by(|file| file.path.as_str().cmp(path))
            .is_err()
    };
    if let Some(bytecode) = bytecode_path(path.as_str(), python).filter(is_unlisted)
        && tree.join(&bytecode).is_file()
    {
        copy_file(&tree.join(&bytecode), &place(&bytecode))?;
    }
    copy_file(&path.under(tree), &place(path.as_str()))
}

impl Environment {
    /// Gives the warnings.
    pub(super) fn write_merged(&self) -> Result<Vec<String>> {
        let contents = self
            .wheels
            .iter()
            .map(|wheel| &wheel.contents)
            .collect_vec();
        let owners = owners(&contents);
        let unlinked = self.wheels.iter().filter(|wheel| !wheel.can_link);
        let own = unlinked
            .flat_map(|wheel| &wheel.contents.files)
            .map(|file| &file.path)
            .collect_vec();
        let site_packages = self.scheme().site_packages();
        let packages = Packages::new(&contents, &site_packages);
        let entangled = packages.entangled_with(&own);

        let mut copies = Vec::new();
        for (path, index) in owners
            .into_iter()
            .filter(|(path, _)| !self.is_reserved(path.as_str()))
        {
            let (wheel, (top, inside)) = (&self.wheels[index], path.split_first());
            let is_shared = self.is_merged(top);
            if wheel.can_link && is_shared && top == "bin" {
                self.forward(inside.as_str())?;
            } else if !wheel.can_link || is_shared || entangled.contains(packages.unit(path)) {
                copies.push((path, wheel));
            }
        }
        copies
            .into_par_iter()
            .try_for_each(|(path, wheel)| self.copy_to_merged(wheel, path))?;
        fs_err::create_dir_all(self.out.join("merged"))?;
        self.put("merged/pyvenv.cfg", self.venv_configuration(), 0o644)?;
        if self.os == Os::Windows {
            // The wheels' launchers start the interpreter that lies beside them.
            let launch = Launch::of(Part::Beside("../../Scripts/python.exe".into()), []);
            let forwarder = launcher::executable(&launch, Subsystem::Console);
            for name in ["python.exe", "pythonw.exe"] {
                self.put(&format!("merged/Scripts/{name}"), &forwarder, 0o755)?;
            }
            return Ok(Vec::new());
        }
        self.python_names()
            .iter()
            .try_for_each(|name| self.forward(name))?;
        // A link that leads nowhere would trip whatever copies the runfiles.
        for folder in &self.merged_folders {
            if !self.out.join("merged").join(folder).exists() {
                self.put(&format!("merged/{folder}/.keep"), "", 0o644)?;
            }
        }
        Ok(self.out_of_place())
    }

    fn copy_to_merged(&self, wheel: &InstalledWheel, path: &MemberPath) -> Result<()> {
        // RECORD has a header's path without the Python version.
        if path.strip_prefix(&self.scheme().headers()).is_some() {
            copy_file(
                &path.under(&wheel.location),
                &path.under(&self.out.join("merged")),
            )?;
        }
        let place = |path: &str| self.out.join("merged").join(self.versioned(path));
        copy_module(
            &wheel.contents,
            &wheel.location,
            path,
            &self.startup.python,
            place,
        )
    }

    /// Makes `merged/bin/NAME` run `_bin/NAME`. A tree artifact can hold no link to it.
    fn forward(&self, name: &str) -> Result<()> {
        let depth = "/*".repeat(name.matches('/').count() + 2);
        let script = fill(FORWARDER, &[("name", &sh(name)), ("depth", &depth)]);
        self.put(&format!("merged/bin/{name}"), &script, 0o755)
    }

    /// Warnings for the data of copied wheels that `sys.prefix` does not have.
    fn out_of_place(&self) -> Vec<String> {
        let site_packages = self.scheme().site_packages();
        let is_astray = |path: &&MemberPath| {
            path.strip_prefix(&site_packages).is_none() && !self.is_merged(path.as_str())
        };
        let copied = self
            .wheels
            .iter()
            .filter(|wheel| !wheel.can_link && !self.is_all_merged());
        let warning = |wheel: &InstalledWheel| {
            let path = wheel
                .contents
                .files
                .iter()
                .map(|file| &file.path)
                .find(is_astray)?;
            let name = &wheel.contents.name;
            Some(format!(
                "{name} installs `{path}`, which is at `merged/{path}` under sys.prefix\n\
                     hint: for a member, `editable = false` in its source puts `etc`, \
                     `include` and `share` in place"
            ))
        };
        copied.filter_map(warning).collect()
    }
}

/// Site-packages cut into the smallest parts that can move to another entry of `sys.path`.
struct Packages<'a> {
    wheels: &'a [&'a Contents],
    /// The folders that have an `__init__.py`. Python joins the parts of any other by itself.
    regular: BTreeSet<&'a str>,
    site_packages: &'a MemberPath,
}

impl<'a> Packages<'a> {
    fn new(wheels: &'a [&'a Contents], site_packages: &'a MemberPath) -> Self {
        let files = wheels
            .iter()
            .flat_map(|wheel| wheel.under(site_packages.as_str()));
        let folders = files.filter_map(|file| file.path.as_str().strip_suffix("/__init__.py"));
        let regular = folders
            .filter(|folder| *folder != site_packages.as_str())
            .collect();
        Self {
            wheels,
            regular,
            site_packages,
        }
    }

    /// The outermost regular package that `path` lies in, else `path` itself.
    fn unit<'p>(&self, path: &'p MemberPath) -> &'p str {
        path.ancestors()
            .find(|folder| self.regular.contains(folder))
            .unwrap_or(path.as_str())
    }

    /// The units of the libraries that a search in `folder` finds.
    fn libraries_in(&self, folder: &MemberPath) -> impl Iterator<Item = &'a str> {
        let files = self
            .wheels
            .iter()
            .flat_map(|wheel| wheel.under(folder.as_str()));
        let is_found = |path: &&MemberPath| {
            let inside = path.strip_prefix(folder).unwrap_or_default();
            let (first, rest) = inside.split_first();
            (rest.is_root() && is_library(path)) || first.ends_with(".framework")
        };
        files
            .map(|file| &file.path)
            .filter(is_found)
            .map(|path| self.unit(path))
    }

    /// The units that hold `files`, and those whose native libraries must stay beside them.
    fn entangled_with(&self, files: &[&'a MemberPath]) -> BTreeSet<&'a str> {
        let in_site = |path: &MemberPath| path.strip_prefix(self.site_packages).is_some();
        let mut units: BTreeSet<_> = files
            .iter()
            .filter(|path| in_site(path))
            .map(|path| self.unit(path))
            .collect();
        if units.is_empty() {
            return units;
        }
        let searches = self.wheels.iter().flat_map(|wheel| &wheel.searches);
        let mut groups: Vec<BTreeSet<_>> = searches
            .filter(|search| in_site(&search.from) && in_site(&search.to))
            .map(|search| {
                self.libraries_in(&search.from)
                    .chain(self.libraries_in(&search.to))
                    .collect()
            })
            .collect();
        while let Some(index) = groups.iter().position(|group| !group.is_disjoint(&units)) {
            units.extend(groups.swap_remove(index));
        }
        units
    }
}

#[cfg(test)]
mod tests {
    use pinwheel_unpack::wheel::{InstalledFile, LibrarySearch};

    use super::*;

    fn site(path: &str) -> MemberPath {
        format!("site/{path}").parse().unwrap()
    }

    fn wheel(files: &[&str], searches: &[(&str, &str)]) -> Contents {
        let file = |path: &&str| InstalledFile {
            path: site(path),
            hash: String::new(),
            size: 0,
        };
        let search = |(from, to): &(&str, &str)| LibrarySearch {
            from: site(from),
            to: site(to),
        };
        Contents {
            name: String::new(),
            files: files.iter().sorted().map(file).collect(),
            searches: searches.iter().map(search).collect(),
        }
    }

    fn entangled(copied: &Contents, linked: &Contents) -> Vec<String> {
        let (wheels, site_packages) = ([copied, linked], site(""));
        let files = copied.files.iter().map(|file| &file.path).collect_vec();
        let units = Packages::new(&wheels, &site_packages).entangled_with(&files);
        units
            .iter()
            .map(|unit| unit["site/".len()..].to_owned())
            .collect()
    }

    #[test]
    fn a_host_package_is_copied_and_a_namespace_is_not() {
        let copied = wheel(&["host/guest.py", "space/one/__init__.py"], &[]);
        let linked = wheel(
            &["host/__init__.py", "space/two/__init__.py", "other.py"],
            &[],
        );
        assert_eq!(entangled(&copied, &linked), ["host", "space/one"]);
    }

    #[test]
    fn native_libraries_are_followed_through_every_search() {
        let copied = wheel(&["a/__init__.py", "a/a.so"], &[("a", "b/lib")]);
        let files = [
            "b/__init__.py",
            "b/lib/b.so",
            "b.libs/c.so",
            "d/__init__.py",
            "d/d.so",
        ];
        let linked = wheel(&files, &[("b/lib", "b.libs"), ("d", "d")]);
        assert_eq!(entangled(&copied, &linked), ["a", "b", "b.libs/c.so"]);
    }
}
