//! The pinned interpreters, as a build system needs them.

use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Error, Os, Platform, Result, error};
use pinwheel_project::target::Python;
use pinwheel_tools::interpreters::{self, PinnedInterpreter};
use pinwheel_tools::manifest::PythonSettings;
use pinwheel_tools::{Lock, PinnedTools};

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

    /// Those of the nearest manifest from the project's `root` up to `boundary`. `settings` and
    /// `pins` are made to agree with them, so that markers use their exact versions.
    pub(crate) fn for_project(
        root: &Path,
        boundary: Option<&Path>,
        settings: &mut PythonSettings,
        pins: &mut Lock,
    ) -> Result<Option<Result<Self>>> {
        pins.interpreters.clear();
        let pinned = interpreters::governing(root, boundary)?;
        let found = pinned.and_then(|pinned| Self::new(&pinned, &settings.versions));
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
