//! A guess at the files of a project whose build is not locked.
//!
//! A lock that uv or the first release wrote has no build requirements for members, so their back
//! ends cannot be asked. This keeps such a lock building as it did. The plan warns of it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::path::{Path, PathBuf};

use pinwheel_base::{Result, files};
use pinwheel_project::lock::PackageId;
use pinwheel_project::pyproject::{self, Pyproject};
use toml::Value;

/// Folders with Python code that a flat project does not ship.
const NOT_SHIPPED: [&str; 9] = [
    "benchmarks",
    "build",
    "doc",
    "docs",
    "examples",
    "scripts",
    "test",
    "testing",
    "tests",
];

#[derive(Debug, Default)]
pub struct Sources {
    /// Each package folder or module, by its path from the import root. The empty path is the root.
    pub paths: BTreeMap<String, PathBuf>,
    /// The texts of the `.dist-info` files, so that `importlib.metadata` knows the project.
    pub info: BTreeMap<String, String>,
    pub scripts: Vec<String>,
    /// The files and folders that this was worked out from.
    pub consulted: BTreeSet<PathBuf>,
}

impl Sources {
    pub fn find(id: &PackageId, folder: &Path) -> Result<Self> {
        let mut sources = Self {
            consulted: [folder.to_owned(), folder.join(pyproject::FILE_NAME)].into(),
            ..Self::default()
        };
        let file = Pyproject::read(folder)?;
        let settings: toml::Table = file
            .as_ref()
            .map(|file| file.document.parse_toml())
            .transpose()?
            .unwrap_or_default();
        let module = id.name.as_str().replace('-', "_");
        let setting = |path: &str| {
            path.split('/')
                .try_fold(settings.get("tool")?, |table, key| table.get(key))
        };

        for (root, package) in listed_packages(&setting) {
            sources.paths.insert(
                package.clone(),
                files::normalize(&folder.join(root).join(package)),
            );
        }
        let roots = [
            "uv/build-backend/module-root",
            "setuptools/package-dir/",
            "setuptools/packages/find/where",
            "maturin/python-source",
            "pdm/build/package-dir",
        ];
        let configured = roots.iter().find_map(|path| {
            setting(path)
                .map(|value| value.get(0).unwrap_or(value))?
                .as_str()
        });
        let root = files::normalize(&folder.join(configured.unwrap_or(
            if folder.join("src").is_dir() {
                "src"
            } else {
                ""
            },
        )));
        if sources.paths.is_empty() && root != folder {
            sources.paths.insert(String::new(), root);
        } else if sources.paths.is_empty() {
            sources.add_flat(folder, &module);
        }
        sources.describe(id, &module, file.and_then(|file| file.project));
        Ok(sources)
    }

    /// Only the metadata. Without a version there is none.
    pub(super) fn without_files(id: &PackageId, project: Option<pyproject::Project>) -> Self {
        let mut sources = Self::default();
        if id.version.is_some() {
            sources.describe(id, &id.name.as_str().replace('-', "_"), project);
        }
        sources
    }

    /// In a flat layout: what is named for the project, else every package that is not of a
    /// well-known other kind.
    fn add_flat(&mut self, folder: &Path, module: &str) {
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        let names: Vec<_> = entries
            .filter_map(|entry| entry.file_name().into_string().ok())
            .collect();
        let is_namesake = |name: &&String| {
            name.strip_suffix(".py")
                .unwrap_or(name)
                .eq_ignore_ascii_case(module)
        };
        // A link here is most likely one of Bazel's, which lead into its outputs.
        let is_package = |name: &&String| {
            !NOT_SHIPPED.contains(&name.as_str())
                && !folder.join(name).is_symlink()
                && folder.join(name).join("__init__.py").is_file()
        };
        let is_namespace = |name: &&String| {
            module
                .strip_prefix(name.as_str())
                .is_some_and(|rest| rest.starts_with('_'))
                && folder.join(name).is_dir()
        };
        for test in [
            &is_namesake as &dyn Fn(&&String) -> bool,
            &is_package,
            &is_namespace,
        ] {
            if self.paths.is_empty() {
                self.paths.extend(
                    names
                        .iter()
                        .filter(test)
                        .map(|name| (name.clone(), folder.join(name))),
                );
            }
        }
    }

    fn describe(&mut self, id: &PackageId, module: &str, project: Option<pyproject::Project>) {
        // Only a build could tell a dynamic version.
        let version = id
            .version
            .as_ref()
            .map_or("0+unknown".to_owned(), ToString::to_string);
        let mut sections = project
            .as_ref()
            .map(|project| project.entry_points.clone())
            .unwrap_or_default();
        if let Some(project) = project {
            self.scripts = project
                .scripts
                .keys()
                .chain(project.gui_scripts.keys())
                .cloned()
                .collect();
            sections.extend([
                ("console_scripts".to_owned(), project.scripts),
                ("gui_scripts".to_owned(), project.gui_scripts),
            ]);
        }
        let mut entry_points = String::new();
        for (section, entries) in sections.iter().filter(|(_, entries)| !entries.is_empty()) {
            let _ = writeln!(entry_points, "[{section}]");
            entries
                .iter()
                .for_each(|(name, target)| _ = writeln!(entry_points, "{name} = {target}"));
        }
        let folder = format!("{module}-{version}.dist-info");
        self.info.insert(
            format!("{folder}/METADATA"),
            format!(
                "Metadata-Version: 2.1\nName: {}\nVersion: {version}\n",
                id.name
            ),
        );
        self.info
            .insert(format!("{folder}/entry_points.txt"), entry_points);
    }
}

/// The packages that Hatch, Poetry or setuptools are told to ship, each with its import root.
fn listed_packages<'a>(setting: &dyn Fn(&str) -> Option<&'a Value>) -> Vec<(String, String)> {
    let list = |path: &str| {
        setting(path)
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
    };
    let hatch = list("hatch/build/targets/wheel/packages")
        .chain(list("hatch/build/packages"))
        .filter_map(Value::as_str)
        .map(|path| {
            let path = path.trim_matches('/');
            path.rsplit_once('/').unwrap_or(("", path))
        });
    let poetry = list("poetry/packages").filter_map(|entry| {
        Some((
            entry.get("from").and_then(Value::as_str).unwrap_or(""),
            entry.get("include")?.as_str()?,
        ))
    });
    let root = setting("setuptools/package-dir/")
        .and_then(Value::as_str)
        .unwrap_or("");
    let setuptools = list("setuptools/packages")
        .filter_map(|name| Some((root, name.as_str()?.split('.').next()?)));
    let modules = list("setuptools/py-modules")
        .filter_map(|name| Some((root.to_owned(), format!("{}.py", name.as_str()?))));
    let is_plain = |(_, package): &(String, String)| {
        !package.contains(['*', '/', '\\']) && !matches!(package.as_str(), "" | "." | "..")
    };
    hatch
        .chain(poetry)
        .chain(setuptools)
        .map(|(root, package)| (root.to_owned(), package.to_owned()))
        .chain(modules)
        .filter(is_plain)
        .collect()
}
