//! How installed wheels combine into one environment, with as few links as will do.
//!
//! A folder that one wheel has to itself is a single link. A folder is real, with a link for each
//! thing in it, if several wheels share it, or if a native library below it looks into another
//! wheel: `..` from a linked folder would lead to the library's own wheel instead.
//!
//! `rules/private/links.bzl` finds the same paths from the wheels' listings, since Bazel must know
//! the name of each link before any action runs.

use std::collections::{BTreeMap, BTreeSet};

use crate::MemberPath;
use crate::wheel::{Contents, InstalledFile, LibrarySearch, Scheme};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    Folder(String),
    /// A link at this path to the same path in the wheel with this index.
    Link(String, usize),
}

#[derive(Debug, Default)]
pub struct Layout {
    /// Every folder comes before what it holds.
    pub steps: Vec<Step>,
    pub warnings: Vec<String>,
}

/// The files that one wheel has at or under some path.
type WheelFiles<'a> = (usize, &'a [InstalledFile]);

/// Lays out `wheels`. Where they ship different files at one path, the last name in the alphabet
/// wins, so the order of a target's dependencies makes no difference.
pub fn lay_out(wheels: &[Contents], scheme: Scheme) -> Layout {
    let mut shares: Vec<WheelFiles<'_>> = wheels
        .iter()
        .map(|wheel| &wheel.files[..])
        .enumerate()
        .collect();
    shares.sort_by_key(|(index, _)| &wheels[*index].name);
    let mut planner = Planner {
        wheels,
        real: real_folders(wheels, scheme),
        layout: Layout::default(),
    };
    planner.fill("", &shares);
    planner.layout
}

/// The folders that are real in every environment, whatever its wheels.
pub fn fixed_folders(scheme: Scheme) -> BTreeSet<String> {
    with_ancestors([scheme.site_packages(), scheme.scripts(), scheme.headers()].iter())
}

/// The searches that find a library of another wheel, each with the index of the searching wheel.
pub fn outward_searches(wheels: &[Contents]) -> Vec<(usize, &LibrarySearch)> {
    let mut owners = BTreeMap::<&str, Vec<usize>>::new();
    for (index, wheel) in wheels.iter().enumerate() {
        for folder in wheel.library_folders() {
            owners.entry(folder).or_default().push(index);
        }
    }
    let all = wheels
        .iter()
        .enumerate()
        .flat_map(|(index, wheel)| wheel.searches.iter().map(move |search| (index, search)));
    all.filter(|(index, search)| {
        owners
            .get(search.to.as_str())
            .is_some_and(|owners| *owners != [*index])
    })
    .collect()
}

fn real_folders(wheels: &[Contents], scheme: Scheme) -> BTreeSet<String> {
    let searching = outward_searches(wheels)
        .into_iter()
        .map(|(_, search)| &search.from);
    &fixed_folders(scheme) | &with_ancestors(searching)
}

fn with_ancestors<'a>(folders: impl Iterator<Item = &'a MemberPath>) -> BTreeSet<String> {
    folders
        .flat_map(|folder| folder.ancestors().chain([folder.as_str()]))
        .map(str::to_owned)
        .collect()
}

/// The path of the file's ancestor just below `prefix`, and whether that is a folder.
fn child<'a>(prefix: &str, file: &'a InstalledFile) -> (&'a str, bool) {
    let path = file.path.as_str();
    path[prefix.len()..]
        .find('/')
        .map_or((path, false), |end| (&path[..prefix.len() + end], true))
}

struct Planner<'a> {
    wheels: &'a [Contents],
    real: BTreeSet<String>,
    layout: Layout,
}

impl<'a> Planner<'a> {
    /// Plans the inside of `prefix`, which is empty or ends with a slash.
    fn fill(&mut self, prefix: &str, shares: &[WheelFiles<'a>]) {
        let mut children = BTreeMap::<&str, Vec<(WheelFiles<'a>, bool)>>::new();
        for (wheel, files) in shares {
            for run in files.chunk_by(|left, right| child(prefix, left) == child(prefix, right)) {
                let (path, is_folder) = child(prefix, &run[0]);
                children
                    .entry(path)
                    .or_default()
                    .push(((*wheel, run), is_folder));
            }
        }
        for (path, claims) in children {
            let folders: Vec<_> = claims
                .iter()
                .filter(|(_, is_folder)| *is_folder)
                .map(|(share, _)| *share)
                .collect();
            // A folder always wins over a file, since more is lost with it.
            let Some(&(winner, files)) = folders.last().or(claims.last().map(|(share, _)| share))
            else {
                continue;
            };
            for ((loser, other), _) in claims.iter().filter(|(_, is_folder)| !is_folder) {
                if !folders.is_empty() || other[0].hash != files[0].hash {
                    let (winner, loser) = (&self.wheels[winner].name, &self.wheels[*loser].name);
                    self.layout.warnings.push(format!(
                        "{loser} and {winner} both install `{path}`; {winner}'s is used"
                    ));
                }
            }
            if folders.len() > 1 || (!folders.is_empty() && self.real.contains(path)) {
                self.layout.steps.push(Step::Folder(path.to_owned()));
                self.fill(&format!("{path}/"), &folders);
            } else if !self.real.contains(path) {
                self.layout.steps.push(Step::Link(path.to_owned(), winner));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SITE: &str = "lib/python3/site-packages/";

    fn site(path: &str) -> MemberPath {
        MemberPath::new(&format!("{SITE}{path}")).unwrap()
    }

    fn wheel(name: &str, files: &[(&str, &str)]) -> Contents {
        let file = |(path, hash): &(&str, &str)| InstalledFile {
            path: site(path),
            hash: (*hash).to_owned(),
            size: 0,
        };
        Contents {
            name: name.to_owned(),
            files: files.iter().map(file).collect(),
            searches: Vec::new(),
        }
    }

    fn links(layout: &Layout) -> Vec<(&str, usize)> {
        let links = layout.steps.iter().filter_map(|step| match step {
            Step::Link(path, wheel) => Some((path.strip_prefix(SITE)?, *wheel)),
            Step::Folder(_) => None,
        });
        links.collect()
    }

    #[test]
    fn only_shared_folders_are_opened() {
        let a = wheel(
            "a",
            &[
                ("a.py", "1"),
                ("a/x.py", "1"),
                ("ns/a/x.py", "1"),
                ("ns/same.py", "1"),
            ],
        );
        let b = wheel("b", &[("ns/b/x.py", "1"), ("ns/same.py", "1")]);
        let layout = lay_out(&[a, b], Scheme::Posix);
        assert_eq!(
            links(&layout),
            [
                ("a", 0),
                ("a.py", 0),
                ("ns/a", 0),
                ("ns/b", 1),
                ("ns/same.py", 1)
            ]
        );
        assert_eq!(layout.warnings, [""; 0]);
    }

    #[test]
    fn the_winner_of_a_clash_does_not_depend_on_order() {
        let (a, b) = (wheel("a", &[("x.py", "1")]), wheel("b", &[("x.py", "2")]));
        assert_eq!(
            links(&lay_out(&[a.clone(), b.clone()], Scheme::Posix)),
            [("x.py", 1)]
        );
        let layout = lay_out(&[b, a], Scheme::Posix);
        assert_eq!(links(&layout), [("x.py", 0)]);
        assert_eq!(
            layout.warnings,
            [format!("a and b both install `{SITE}x.py`; b's is used")]
        );
    }

    #[test]
    fn a_library_that_looks_into_another_wheel_lies_in_real_folders() {
        let mut a = wheel("a", &[("a/data/x", "1"), ("a/lib/a.so", "1")]);
        a.searches.push(LibrarySearch {
            from: site("a/lib"),
            to: site("b/lib"),
        });
        assert_eq!(links(&lay_out(&[a.clone()], Scheme::Posix)), [("a", 0)]);
        let layout = lay_out(&[a, wheel("b", &[("b/lib/b.so", "1")])], Scheme::Posix);
        assert_eq!(links(&layout), [("a/data", 0), ("a/lib/a.so", 0), ("b", 1)]);
    }

    #[test]
    fn a_framework_is_found_in_the_folder_that_holds_it() {
        let mut binding = wheel("binding", &[("qt/Core.abi3.so", "1")]);
        binding.searches.push(LibrarySearch {
            from: site("qt"),
            to: site("qt/lib"),
        });
        let headers = wheel("headers", &[("qt/lib/Core.framework/Headers/core.h", "1")]);
        let binary = wheel("binary", &[("qt/lib/Core.framework/Versions/A/Core", "1")]);
        assert_eq!(outward_searches(&[binding.clone(), headers]).len(), 0);
        assert_eq!(outward_searches(&[binding, binary]).len(), 1);
    }
}
