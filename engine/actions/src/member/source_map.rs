//! Which source folder each part of a built wheel came from.
//!
//! A wheel does not record that. It is read off the files that the back end copied unchanged: if
//! `acme/core.py` equals `lib/core.py`, then `acme` is `lib`.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use pinwheel_unpack::MemberPath;

/// A file or a folder in site-packages, and the one in the repository that it is a copy of.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mapping {
    /// The root, if `source` is a folder to import from, such as `src`.
    pub(super) installed: MemberPath,
    pub(super) source: MemberPath,
}

/// An installed file that has the name and the bytes of a source file.
pub(super) struct Match {
    pub(super) installed: MemberPath,
    pub(super) source: MemberPath,
    pub(super) is_empty: bool,
}

impl Match {
    /// What is left of the two paths without the components that they both end in.
    fn mapping(&self) -> Mapping {
        let (mut installed, mut source) = (self.installed.clone(), self.source.clone());
        while !installed.is_root() && installed.file_name() == source.file_name() {
            (installed, source) = (installed.parent(), source.parent());
        }
        Mapping { installed, source }
    }
}

/// The mappings that explain the most files with the fewest folders. `project` is the project's
/// own folder.
pub(super) fn infer(matches: &[Match], project: &MemberPath) -> BTreeSet<Mapping> {
    let mut candidates = BTreeMap::<Mapping, Vec<&Match>>::new();
    for found in matches {
        candidates.entry(found.mapping()).or_default().push(found);
    }
    let mut ranked = Vec::from_iter(candidates);
    ranked.sort_by_key(|(mapping, files)| {
        (
            Reverse(files.len()),
            mapping.installed.as_str().len(),
            mapping.source.as_str().len(),
        )
    });
    // A wheel may have nothing but one empty `__init__.py`. Then a single candidate must do.
    let is_plausible =
        |(mapping, _): &&(Mapping, _)| !matches!(mapping.source.file_name(), "test" | "tests");
    let only = ranked
        .iter()
        .filter(is_plausible)
        .exactly_one()
        .ok()
        .map(|(only, _)| only.clone());
    let (mut explained, mut mappings) = (BTreeSet::new(), BTreeSet::new());
    for (mapping, mut files) in ranked {
        files.retain(|file| !explained.contains(&file.installed));
        // All empty files are equal, so they prove nothing unless their whole paths agree.
        let is_certain = mapping.installed.is_root() || only.as_ref() == Some(&mapping);
        if files.iter().any(|file| !file.is_empty || is_certain) {
            explained.extend(files.iter().map(|file| &file.installed));
            mappings.extend(narrow(mapping, &files, project));
        }
    }
    mappings
}

/// Everything under a mapping counts as part of the package, so it must not reach too far.
fn narrow(mapping: Mapping, files: &[&Match], project: &MemberPath) -> Vec<Mapping> {
    let is_code = |file: &&Match| file.installed.as_str().ends_with(".py");
    let is_own_init = |file: &&Match| {
        file.installed.file_name() == "__init__.py" && file.installed.parent() == mapping.installed
    };
    let is_inside = mapping
        .source
        .strip_prefix(project)
        .is_some_and(|rest| !rest.is_root());
    let holds_project = project.strip_prefix(&mapping.source).is_some();
    let is_root = mapping.installed.is_root();
    if is_root && is_inside && files.iter().any(is_code)
        || !is_root && !holds_project && files.iter().any(is_own_init)
    {
        return vec![mapping];
    }
    // In a flat layout, the folder also has tests and documents: only the top-level names count.
    let part = |file: &&Match| {
        let (name, inside) = file.installed.split_first();
        let depth = if is_root {
            inside.as_str().len() + usize::from(!inside.is_root())
        } else {
            0
        };
        let source = &file.source.as_str()[..file.source.as_str().len() - depth];
        let installed = if is_root {
            name
        } else {
            file.installed.as_str()
        };
        Some(Mapping {
            installed: installed.parse().ok()?,
            source: source.parse().ok()?,
        })
    };
    files.iter().filter_map(part).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A source that ends in `!` is empty.
    fn inferred(pairs: &[(&str, &str)]) -> Vec<String> {
        let found = |(installed, source): &(&str, &str)| Match {
            installed: installed.parse().unwrap(),
            source: source.trim_end_matches('!').parse().unwrap(),
            is_empty: source.ends_with('!'),
        };
        let matches: Vec<_> = pairs.iter().map(found).collect();
        let mappings = infer(&matches, &"app".parse().unwrap());
        mappings
            .iter()
            .map(|one| format!("{}={}", one.installed, one.source))
            .collect()
    }

    #[test]
    fn a_source_folder_is_mapped_whole() {
        let pairs = [
            ("a/__init__.py", "app/src/a/__init__.py!"),
            ("a/__init__.py", "app/tests/__init__.py!"),
        ];
        assert_eq!(inferred(&pairs), ["=app/src"]);
    }

    #[test]
    fn a_flat_layout_is_mapped_by_its_top_level_names() {
        let pairs = [("a/b/c.py", "app/a/b/c.py"), ("single.py", "app/single.py")];
        assert_eq!(inferred(&pairs), ["a=app/a", "single.py=app/single.py"]);
    }

    #[test]
    fn a_package_may_have_another_name_than_its_folder() {
        let pairs = [
            ("acme/__init__.py", "app/lib/__init__.py!"),
            ("acme/x.py", "app/lib/x.py"),
        ];
        assert_eq!(inferred(&pairs), ["acme=app/lib"]);
    }

    #[test]
    fn an_empty_file_counts_if_nothing_else_could_be_its_source() {
        let pairs = [
            ("acme/__init__.py", "app/code/__init__.py!"),
            ("acme/__init__.py", "app/tests/__init__.py!"),
        ];
        assert_eq!(inferred(&pairs), ["acme=app/code"]);
    }

    #[test]
    fn one_file_from_elsewhere_brings_no_others() {
        let pairs = [
            ("a/x.py", "app/src/a/x.py"),
            ("a/LICENSE", "app/LICENSE"),
            ("a/util.py", "shared/util.py"),
            ("a/generated/__init__.py", "app/tests/__init__.py!"),
        ];
        assert_eq!(
            inferred(&pairs),
            [
                "=app/src",
                "a/LICENSE=app/LICENSE",
                "a/util.py=shared/util.py"
            ]
        );
    }
}
