//! `pinwheel generate bazel`: the hubs as files to check in, for `pinwheel.generated`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use pinwheel_base::{Result, files, keep_until_exit, report};
use pinwheel_project::Workspace;
use pinwheel_tools::manifest::PythonSettings;
use serde::Serialize;

use super::hub::{Downloader, Hub, Input, Repository};
use super::{python, tools};
use crate::Files;
use crate::output::MARK;
use crate::syntax::Source;

/// `hubs.json`.
#[derive(Serialize)]
struct Index<'a> {
    comment: &'a str,
    hubs: BTreeMap<&'a str, IndexedHub>,
}

#[derive(Serialize)]
struct IndexedHub {
    /// For each path in the hub, the checked-in file's path from the index.
    files: BTreeMap<String, String>,
    repositories: BTreeMap<String, Repository>,
    scripts: BTreeSet<String>,
}

/// The files for the folder `out`: the hub `tools` if there is a manifest, and `pypi` if there is
/// a workspace. Build files get other names, or Bazel would take them for the user's own.
pub fn checked_in(
    manifest: Option<&Path>,
    workspace: Option<&Workspace>,
    settings: &PythonSettings,
    out: &Path,
) -> Result<Files> {
    let input = |path: &Path| {
        let folder = path.parent().unwrap_or(path);
        let root = folder
            .ancestors()
            .find(|folder| folder.join("MODULE.bazel").is_file())
            .unwrap_or(folder);
        Input {
            path: path.to_owned(),
            root: root.to_owned(),
            repository: "@@".to_owned(),
        }
    };
    let (mut hubs, anchor) = (BTreeMap::<&str, Hub>::new(), &files::absolute(out)?);
    if let Some(manifest) = manifest {
        hubs.insert(
            "tools",
            tools::render(
                "tools",
                &[input(manifest)],
                anchor,
                Downloader::Repository,
                false,
            )?,
        );
    }
    if let Some(workspace) = workspace {
        let current = workspace
            .current
            .as_ref()
            .map_or(&workspace.pyproject, |name| {
                &workspace.members[name].pyproject
            });
        let mut input = input(workspace.pyproject.document.path());
        input.path = current.document.path().to_owned();
        hubs.insert(
            "pypi",
            python::render(&python::PythonHub {
                name: "pypi",
                input: &input,
                settings,
                known_choices: &[],
                anchor,
                downloader: Downloader::Repository,
                is_live: false,
            })?,
        );
    }

    let (mut output, mut index) = (Files::default(), BTreeMap::new());
    for (name, hub) in hubs {
        hub.warnings.iter().for_each(report::warn);
        let mut places = BTreeMap::new();
        for (place, content) in hub.files.0 {
            let stored = match place.strip_suffix("BUILD.bazel") {
                Some("") => format!("{name}/_root.BUILD"),
                Some(folder) => format!("{name}/{}.BUILD", folder.trim_end_matches('/')),
                None => format!("{name}/{place}"),
            };
            output.add(&stored, content);
            places.insert(place, stored);
        }
        let entry = IndexedHub {
            files: places,
            repositories: hub.repositories,
            scripts: hub.scripts,
        };
        index.insert(name, entry);
    }
    let whole = Index {
        comment: MARK,
        hubs: index,
    };
    output.add("hubs.json", serde_json::to_string_pretty(&whole)? + "\n");
    keep_until_exit(whole);
    output.add("BUILD.bazel", Source::default().finish());
    Ok(output)
}
