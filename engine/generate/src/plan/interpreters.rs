//! The pinned interpreters, as a build system needs them.

use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Error, Result, error};
use pinwheel_project::Workspace;
use pinwheel_project::target::Python;
use pinwheel_tools::interpreters::{self, PinnedInterpreter};
use pinwheel_tools::manifest::PythonSettings;
use pinwheel_tools::{Lock, PinnedTools};
use uv_pep440::VersionSpecifiers;

/// The versions that a toolchain serves, the default first. One that is not pinned is an error.
pub(crate) struct Interpreters(pub(crate) Vec<(Python, Result<PinnedInterpreter>)>);

impl Interpreters {
    /// For the packages of `declared`, or if that is empty, of the manifest's own versions.
    pub(crate) fn new(pinned: &PinnedTools, declared: &[Python]) -> Option<Result<Self>> {
        let with = |pins: Vec<PinnedInterpreter>| {
            let find = |python: &Python| {
                let pin = pins.iter().find(|pin| pin.is(*python)).cloned();
                (*python, pin.ok_or_else(|| unpinned(*python, &pins)))
            };
            let others = pins.iter().map(|pin| (pin.python, Ok(pin.clone())));
            let all = declared.iter().map(find).chain(others);
            Self(all.unique_by(|(python, _)| python.to_string()).collect())
        };
        Some(pinned.interpreters()?.map(with))
    }

    /// Those of the nearest manifest from the project's root up to `boundary`. `settings` and
    /// `pins` are made to agree with them, so that markers use their exact versions.
    pub(crate) fn for_project(
        workspace: &Workspace,
        boundary: Option<&Path>,
        settings: &mut PythonSettings,
        pins: &mut Lock,
    ) -> Result<Option<Result<Self>>> {
        pins.interpreters.clear();
        let Some(pinned) = interpreters::governing(workspace.root(), boundary)? else {
            return Ok(None);
        };
        let mut found = match pinned.check_interpreters(workspace) {
            Ok(()) => Self::new(&pinned, &settings.versions),
            Err(stale) => Some(Err(stale)),
        };
        // A manifest further up also serves other projects, which may need other versions.
        if let (Some(Ok(all)), Some(required)) = (&mut found, workspace.requires_python()?) {
            all.restrict(required.specifiers(), &settings.versions);
        }
        if let Some(Ok(Self(all))) = &found {
            if settings.versions.is_empty() {
                settings.versions = all.iter().map(|(python, _)| *python).collect();
            }
            let locked = all.iter().filter_map(|(python, pin)| {
                Some((python.to_string(), pin.as_ref().ok()?.locked.clone()))
            });
            pins.interpreters.extend(locked);
        }
        Ok(found)
    }

    /// Leaves out what the project rules out. What is `declared`, or would be the last, is an error.
    fn restrict(&mut self, required: &VersionSpecifiers, declared: &[Python]) {
        let is_ruled_out =
            |pin: &PinnedInterpreter| !required.contains(&pin.locked.version.only_release());
        let is_usable =
            |pin: &Result<PinnedInterpreter>| pin.as_ref().is_ok_and(|pin| !is_ruled_out(pin));
        if self.0.iter().any(|(_, pin)| is_usable(pin)) {
            self.0
                .retain(|(python, pin)| is_usable(pin) || declared.contains(python));
        }
        for (_, pin) in &mut self.0 {
            if let Some(own) = pin.as_ref().ok().filter(|own| is_ruled_out(own)) {
                *pin = Err(error!("Python {own} is pinned, but the project requires {required}")
                    .hint("change `python.versions` and run `pinwheel lock`, or run `pinwheel pin update python`"));
            }
        }
    }
}

fn unpinned(python: Python, pins: &[PinnedInterpreter]) -> Error {
    let (asked, pins) = (python.as_declared(), pins.iter().join(", "));
    error!("the packages are for Python {asked}, but the manifest pins only {pins}")
        .hint("add it to `python.versions` and run `pinwheel lock`, or leave the versions to the manifest")
}
