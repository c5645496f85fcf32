//! The target that tells the rules, before any action runs, what a wheel's install will hold.
//!
//! `rules/private/listing.bzl` describes its attributes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_unpack::layout::fixed_folders;
use pinwheel_unpack::wheel::{self, Contents, Scheme};
use serde::Deserialize;

use super::targets::rule;
use crate::syntax::{Source, Value, list, text};

/// What an override does to a wheel's files.
#[derive(Default, Deserialize)]
struct Changes {
    exclude: Vec<String>,
    patch_strip: usize,
    patches: Vec<PathBuf>,
}

/// The text of a build file. `changes` names a JSON file.
pub fn listing_file(wheel: &Path, changes: Option<&Path>) -> Result<String> {
    let Changes {
        exclude,
        patch_strip,
        patches,
    } = match changes {
        Some(path) => serde_json::from_slice(&fs_err::read(path)?)?,
        None => Changes::default(),
    };
    let exclude = exclude
        .iter()
        .map(|pattern| pattern.parse())
        .try_collect()?;
    let options = wheel::Options {
        scheme: Scheme::Posix,
        exclude,
        patches,
        patch_strip,
    };
    let contents = wheel::list(wheel, &options)?;

    let fixed = fixed_folders(Scheme::Posix);
    let (top, deeper): (Folders<'_>, Folders<'_>) = folders(&contents, &fixed)
        .into_iter()
        .partition(|(folder, _)| folder.is_empty() || fixed.contains(*folder));
    let mut searches = Folders::new();
    for search in &contents.searches {
        searches
            .entry(search.from.as_str())
            .or_default()
            .insert(search.to.as_str());
    }
    let size: u64 = contents.files.iter().map(|file| file.size).sum();
    let mut source = Source::default();
    rule(
        &mut source,
        "pinwheel_listing",
        [
            ("name", text("listing")),
            ("deeper", text(serde_json::to_string(&deeper)?)),
            (
                "has_accents",
                Value::Bool(
                    contents
                        .files
                        .iter()
                        .any(|file| !file.path.as_str().is_ascii()),
                ),
            ),
            ("libraries", list(contents.library_folders())),
            ("package", text(&contents.name)),
            ("searches", dict_of_lists(searches)),
            ("size", Value::Number((size >> 20) as usize)),
            ("top", dict_of_lists(top)),
            ("visibility", list(["//visibility:public"])),
        ],
    );
    Ok(source.finish())
}

type Folders<'a> = BTreeMap<&'a str, BTreeSet<&'a str>>;

/// The entries of each folder, apart from the `fixed` folders. A folder's name ends with a slash.
fn folders<'a>(contents: &'a Contents, fixed: &BTreeSet<String>) -> Folders<'a> {
    let mut folders = Folders::new();
    for path in contents.files.iter().map(|file| file.path.as_str()) {
        let mut start = 0;
        for name in path.split_inclusive('/') {
            let end = start + name.len();
            if !fixed.contains(path[..end].trim_end_matches('/')) {
                folders
                    .entry(path[..start].trim_end_matches('/'))
                    .or_default()
                    .insert(name);
            }
            start = end;
        }
    }
    folders
}

fn dict_of_lists(folders: Folders<'_>) -> Value {
    Value::Dict(
        folders
            .into_iter()
            .map(|(key, names)| (key.to_owned(), list(names)))
            .collect(),
    )
}
