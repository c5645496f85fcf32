//! The Buck2 back end: three folders to check in.
//!
//! - `tools` has a target for each pinned tool.
//! - `pypi` has one for each unit of the plan; `pypi/config` has the constraints that they select
//!   on, and `pypi/_local` links to the repository's own packages.
//! - In either, `_packages` and `_builds` have the environments of tools and of source builds.
//! - `rules_pinwheel` has the rules, from `rules/buck2`.

mod builds;
mod links;
mod package;
mod python;
mod python_tool;
mod rules;
mod select;
mod site;
mod tools;

use std::path::{Path, PathBuf};

use pinwheel_base::{Result, error, files};
use pinwheel_project::Workspace;
use pinwheel_store::Digest;
use pinwheel_tools::Pinned;
use pinwheel_tools::manifest::PythonSettings;

use crate::Files;
use crate::syntax::{Value, list, text};
use links::Links;
use python_tool::PythonTools;

const RULES: &str = "rules_pinwheel";
const TOOLS: &str = "tools";
const PYPI: &str = "pypi";
const FOLDERS: [&str; 3] = [PYPI, TOOLS, RULES];

pub struct Request<'a> {
    pub manifest: Option<&'a Path>,
    pub workspace: Option<&'a Workspace>,
    /// These go over the manifest's.
    pub settings: &'a PythonSettings,
    /// The root of the cell, if no `.buckconfig` says where that is.
    pub home: &'a Path,
    pub out: &'a Path,
    /// The version of the engine's `action` commands.
    pub protocol: u32,
}

/// Where the output lies, as Buck2 sees it.
struct Place {
    out: PathBuf,
    /// The folder that Buck2 sees nothing outside of.
    project: PathBuf,
    /// The path of `out` in its cell, which is empty or ends with a slash.
    prefix: String,
}

impl Place {
    fn find(request: &Request<'_>) -> Result<Self> {
        let (out, home) = (files::absolute(request.out)?, files::absolute(request.home)?);
        let mut cells = Vec::new();
        for folder in out.ancestors() {
            cells.extend(folder.join(".buckconfig").is_file().then_some(folder));
            if folder.join(".buckroot").exists() {
                break;
            }
        }
        let cell = cells.first().copied().unwrap_or(&home);
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-.+/".contains(letter);
        let prefix = match out.strip_prefix(cell).map(files::portable) {
            Ok(path) if matches!(path.as_str(), "" | ".") => String::new(),
            Ok(path) if path.chars().all(is_plain) => path + "/",
            Ok(path) => {
                return Err(error!("`{path}` cannot be part of a Buck2 label")
                    .hint("give `--out` a folder whose name has only letters, digits and `_-.+`"));
            }
            Err(_) => {
                return Err(error!("{} is not in a Buck2 project", files::shown(&out))
                    .hint("give `--out` a folder below the one that has .buckconfig"));
            }
        };
        Ok(Self { project: cells.last().copied().unwrap_or(&home).to_owned(), out, prefix })
    }

    /// The label of one of the generated packages.
    fn package(&self, folder: &str) -> String {
        format!("//{}{folder}", self.prefix)
    }

    fn rules(&self, file: &str) -> String {
        format!("{}:{file}", self.package(RULES))
    }

    fn config(&self) -> String {
        self.package(&format!("{PYPI}/config"))
    }
}

/// Each is kept up to date on its own, since the user's folders lie beside them.
struct Folder {
    name: &'static str,
    files: Files,
    links: Links,
}

pub struct Output {
    out: PathBuf,
    folders: [Folder; 3],
}

impl Request<'_> {
    pub fn render(&self) -> Result<Output> {
        let place = &Place::find(self)?;
        let [mut pypi, mut tools, mut rules] = FOLDERS.map(|name| Folder {
            name,
            files: Files::default(),
            links: Links::new(place.out.join(name)),
        });
        let planned = self
            .workspace
            .map(|workspace| python::render(workspace, self.settings, place, &mut pypi))
            .transpose()?;
        if let Some(manifest) = self.manifest {
            let (pinned, can_select) = (&Pinned::read(manifest)?, planned.is_some());
            let declared = self.settings.clone().over(pinned.manifest.python.clone()).versions;
            let pythons = &planned.unwrap_or(declared);
            tools::render(&PythonTools { pinned, place, pythons, can_select }, &mut tools)?;
        }
        rules.files = rules::render(place, self.protocol);
        Ok(Output { out: place.out.clone(), folders: [pypi, tools, rules] })
    }
}

impl Output {
    /// Gives the number of files that changed.
    pub fn update(&self) -> Result<usize> {
        let update = |Folder { name, files, links }: &Folder| {
            Ok(files.update(&self.out.join(name))? + links.update()?)
        };
        self.folders.iter().map(update).sum()
    }

    /// Fails if [`Self::update`] would change anything. `command` is the remedy.
    pub fn check(&self, command: &str) -> Result<()> {
        self.folders.iter().try_for_each(|Folder { name, files, links }| {
            files.check(&self.out.join(name), command)?;
            links.check(command)
        })
    }
}

fn public() -> (&'static str, Value) {
    ("visibility", list(["PUBLIC"]))
}

/// The fields that `download.bzl` takes.
fn download(
    urls: impl IntoIterator<Item = impl ToString>,
    digest: &Digest,
    size: Option<u64>,
) -> Vec<(String, Value)> {
    let size = size.and_then(|size| usize::try_from(size).ok()).map(Value::Number);
    let fields = [("checksum", Some(text(digest))), ("size", size), ("urls", Some(list(urls)))];
    fields.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect()
}
