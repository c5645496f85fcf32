//! The pinned interpreters, as a build system needs them.

use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Error, Os, Platform, Result, error};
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

/// What a build keeps of an interpreter. Bazel must be told each output before the action runs.
pub(crate) struct InterpreterLayout {
    pub(crate) executable: String,
    /// The other files at its top.
    pub(crate) files: Vec<String>,
    pub(crate) folders: Vec<&'static str>,
    pub(crate) standard_library: String,
    pub(crate) headers: String,
    /// What a program that embeds Python links to.
    pub(crate) library: String,
}

impl InterpreterLayout {
    pub(crate) fn new(python: Python, platform: Platform) -> Self {
        if platform.os == Os::Windows {
            let (minor, threads) = (python.minor, if python.free_threaded { "t" } else { "" });
            let own = [
                format!("python3{threads}.dll"),
                format!("python3{minor}{threads}.dll"),
            ];
            let runtime = ["vcruntime140.dll", "vcruntime140_1.dll"].map(str::to_owned);
            return Self {
                executable: "python.exe".to_owned(),
                files: [own, runtime].concat(),
                folders: vec!["DLLs", "Lib", "include", "libs", "tcl"],
                standard_library: "Lib".to_owned(),
                headers: "include".to_owned(),
                library: format!("libs/python3{minor}{threads}.lib"),
            };
        }
        let ending = if platform.os == Os::Macos {
            "dylib"
        } else {
            "so.1.0"
        };
        Self {
            executable: format!("bin/python{python}"),
            files: Vec::new(),
            folders: vec!["include", "lib"],
            standard_library: format!("lib/python{python}"),
            headers: format!("include/python{python}"),
            library: format!("lib/libpython{python}.{ending}"),
        }
    }
}
