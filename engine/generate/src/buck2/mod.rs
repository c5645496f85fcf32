//! The Buck2 back end: three folders to check in.
//!
//! - `tools` has a target for each pinned tool.
//! - `pypi` has one for each unit of the plan; `pypi/config` has the constraints that they select
//!   on, and `pypi/_local` links to the repository's own packages.
//! - In either, `_packages` and `_builds` have the environments of tools and of source builds.
//! - `toolchains` has the pinned interpreters: in `pypi`, or without a project in `tools`.
//! - `rules_pinwheel` has the rules, from `rules/buck2`.

mod attributes;
mod builds;
mod links;
mod package;
mod packages;
mod place;
mod python;
mod python_tool;
mod rules;
mod select;
mod toolchains;
mod tools;

use std::path::{Path, PathBuf};

use pinwheel_base::Result;
use pinwheel_project::Workspace;

use pinwheel_tools::PinnedTools;
use pinwheel_tools::manifest::PythonSettings;

use crate::Files;
use crate::plan::Interpreters;

use links::Links;
use place::{FOLDERS, Folder, Place};
use python_tool::PythonTools;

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

pub struct Output {
    out: PathBuf,
    folders: [Folder; 3],
}

impl Request<'_> {
    pub fn render(&self) -> Result<Output> {
        let place = &Place::find(self.out, self.home)?;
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
            let (pinned, can_select) = (&PinnedTools::read(manifest)?, planned.is_some());
            let declared = self
                .settings
                .clone()
                .over(pinned.manifest.python.clone())
                .versions;
            if let Some(interpreters) = Interpreters::new(pinned, &declared).filter(|_| !can_select)
            {
                toolchains::render(&interpreters?, 1, place, &mut tools)?;
            }
            let pythons = &planned.unwrap_or(declared);
            tools::render(
                &PythonTools {
                    pinned,
                    place,
                    pythons,
                    can_select,
                },
                &mut tools,
            )?;
        }
        rules.files = rules::render(place, self.protocol);
        Ok(Output {
            out: place.out.clone(),
            folders: [pypi, tools, rules],
        })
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
        self.folders
            .iter()
            .try_for_each(|Folder { name, files, links }| {
                files.check(&self.out.join(name), command)?;
                links.check(command)
            })
    }
}
