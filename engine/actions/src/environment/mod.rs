//! One binary's virtual environment, made by a build action.
//!
//! ```text
//! pyvenv.cfg
//! bin/                          python, and a link for each script
//! lib/python3.N/site-packages/  a link for each package, and the .pth files that start the hook
//! _pinwheel/                    the start-up code, from runtime/
//! merged/                       only if some wheel cannot be linked: see `merged`
//! ```
//!
//! Every link is relative, and leads to a wheel's own folder among the runfiles.

mod entry;
mod hooks;
mod links;
mod merged;
mod startup;

use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::{Context, Os, Result, error, files};
use pinwheel_unpack::layout::lay_out;
use pinwheel_unpack::wheel::{Contents, Scheme};

pub use entry::{Entry, Hooks, Interpreter, Member, Startup};
pub use merged::merge_wheels;
pub(super) use startup::{python_module, site_hooks};

#[derive(Debug, Clone)]
pub struct InstalledWheel {
    /// The wheel's folder among the runfiles.
    pub tree: String,
    /// Where this action finds that folder. It is an input only if something must be copied.
    pub location: PathBuf,
    pub contents: Contents,
    /// Whether the environment can link to it. Bazel must know the links before any action runs,
    /// which takes a listing of the wheel.
    pub can_link: bool,
}

impl InstalledWheel {
    pub fn read_contents(path: &Path) -> Result<Contents> {
        serde_json::from_slice(&fs_err::read(path)?)
            .context(|| format!("{} is damaged", path.display()))
    }
}

pub struct Environment {
    /// The folder to fill.
    pub out: PathBuf,
    /// The way from the environment to the root of the runfiles.
    pub to_runfiles: String,
    pub os: Os,
    pub wheels: Vec<InstalledWheel>,
    /// Whether the wheels' folders have bytecode, which their contents do not list.
    pub has_bytecode: bool,
    /// The folders of the prefix, such as `bin`, that are links into `merged`.
    pub merged_folders: Vec<String>,
    /// If the build system makes the links itself, as Bazel does: how many lead into wheels.
    pub declared_links: Option<usize>,
    pub startup: Startup,
}

impl Environment {
    /// Gives the warnings.
    pub fn write(mut self) -> Result<Vec<String>> {
        self.wheels.sort_by(|left, right| {
            (&left.contents.name, &left.tree).cmp(&(&right.contents.name, &right.tree))
        });
        check_one_version_each(&self.wheels)?;
        if matches!(self.startup.entry, Entry::Export(_)) {
            let wheels = std::mem::take(&mut self.wheels);
            self.write_startup(&wheels)?;
            self.write_links()?;
            return Ok(Vec::new());
        }
        let contents = self
            .wheels
            .iter()
            .map(|wheel| wheel.contents.clone())
            .collect_vec();
        let mut warnings = lay_out(&contents, self.scheme()).warnings;
        self.write_startup(&self.wheels)?;
        warnings.extend(self.write_links()?);
        if self.has_merged() {
            warnings.extend(self.write_merged()?);
        }
        Ok(warnings)
    }

    fn scheme(&self) -> Scheme {
        Scheme::of(self.os)
    }

    fn has_merged(&self) -> bool {
        self.wheels.iter().any(|wheel| !wheel.can_link)
    }

    /// Whether `merged` has every wheel, and so can be `sys.prefix` itself.
    fn is_all_merged(&self) -> bool {
        self.has_merged() && self.wheels.iter().all(|wheel| !wheel.can_link)
    }

    /// The folder of the `python` that starts the environment, from the environment's root.
    pub fn python_folder(&self) -> String {
        let is_exported = matches!(self.startup.entry, Entry::Export(_));
        let scripts = self.scheme().scripts();
        if is_exported {
            scripts.into()
        } else {
            self.linked_path(scripts.as_str())
        }
    }

    fn versioned(&self, path: &str) -> String {
        versioned(path, &self.startup.python)
    }

    /// The build system discards the outputs of an action that fails, so a plain write is enough.
    fn put(&self, path: &str, content: impl AsRef<[u8]>, mode: u32) -> Result<()> {
        let path = self.out.join(path);
        fs_err::create_dir_all(path.parent().unwrap_or(&self.out))?;
        fs_err::write(&path, content)?;
        Ok(files::set_mode(&path, mode)?)
    }
}

/// A wheel's folder has `python3` where an environment has `python3.N`.
pub(super) fn versioned(path: &str, python: &str) -> String {
    for folder in ["lib/python3", "include/site/python3"] {
        if let Some(rest) = path.strip_prefix(folder)
            && (rest.is_empty() || rest.starts_with('/'))
        {
            return format!("{}{python}{rest}", folder.trim_end_matches('3'));
        }
    }
    path.to_owned()
}

fn check_one_version_each(sorted: &[InstalledWheel]) -> Result<()> {
    let release = |wheel: &InstalledWheel| {
        Some(
            wheel
                .contents
                .dist_info()?
                .file_name()
                .trim_end_matches(".dist-info")
                .to_owned(),
        )
    };
    for (left, right) in sorted.iter().tuple_windows() {
        if left.contents.name == right.contents.name
            && let (Some(one), Some(other)) = (release(left), release(right))
            && one != other
        {
            let (from, other_from) = (&left.tree, &right.tree);
            return Err(error!(
                "one environment cannot hold both {one} from {from} and {other} from {other_from}"
            )
            .hint("take the package from one hub only"));
        }
    }
    Ok(())
}

/// The bytecode of the module at `path`, for a Python version such as `3.12` or `3.13t`.
fn bytecode_path(path: &str, python: &str) -> Option<String> {
    let (folder, name) = path.strip_suffix(".py")?.rsplit_once('/')?;
    let digits = python.replace(['.', 't'], "");
    Some(format!("{folder}/__pycache__/{name}.cpython-{digits}.pyc"))
}
