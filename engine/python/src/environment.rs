//! A place to install into: usually a [virtual environment].
//!
//! [virtual environment]: https://peps.python.org/pep-0405/

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use pinwheel_base::{Context, Result, error, files};
use pinwheel_store::FileLock;

use crate::Interpreter;

pub(crate) const SCRIPTS: &str = if cfg!(windows) { "Scripts" } else { "bin" };
pub(crate) const SETTINGS: &str = "pyvenv.cfg";

#[derive(Debug, Clone)]
pub struct Environment {
    pub root: PathBuf,
    pub site_packages: PathBuf,
    pub scripts: PathBuf,
    /// It has a folder of C headers for each package.
    pub(crate) headers: PathBuf,
    /// What its scripts name as their interpreter.
    pub python: PathBuf,
}

impl Environment {
    pub fn python_in(root: &Path) -> PathBuf {
        // Conda keeps Windows's interpreter at the top.
        let top = root.join("python.exe");
        if cfg!(windows) && top.exists() {
            top
        } else {
            root.join(SCRIPTS)
                .join(format!("python{}", std::env::consts::EXE_SUFFIX))
        }
    }

    pub fn is_at(root: &Path) -> bool {
        root.join(SETTINGS).is_file()
    }

    /// The environment that `interpreter` imports from.
    pub fn of(interpreter: &Interpreter) -> Self {
        Self {
            root: interpreter.data.clone(),
            site_packages: interpreter.site_packages.clone(),
            scripts: interpreter.scripts.clone(),
            headers: headers_in(&interpreter.data, interpreter),
            python: interpreter.executable.clone(),
        }
    }

    /// The virtual environment that [`Self::create`] made, or will make, at `root`.
    pub fn at(root: &Path, interpreter: &Interpreter) -> Self {
        let name = if interpreter.markers.implementation_name() == "pypy" {
            "pypy"
        } else {
            "python"
        };
        let threads = if interpreter.free_threaded { "t" } else { "" };
        let library = if cfg!(windows) {
            "Lib".to_owned()
        } else {
            format!("lib/{name}{}{threads}", interpreter.minor_version())
        };
        Self {
            root: root.to_owned(),
            site_packages: root.join(library).join("site-packages"),
            headers: headers_in(root, interpreter),
            scripts: root.join(SCRIPTS),
            python: Self::python_in(root),
        }
    }

    /// The virtual environment at `root`, as far as running its commands needs: without asking its
    /// interpreter, `site_packages` is not known.
    pub fn for_running(root: &Path) -> Self {
        Self {
            root: root.to_owned(),
            site_packages: PathBuf::new(),
            headers: PathBuf::new(),
            scripts: root.join(SCRIPTS),
            python: Self::python_in(root),
        }
    }

    /// For `--target`: packages lie directly in `folder`.
    pub fn in_folder(folder: &Path, interpreter: &Interpreter) -> Self {
        Self {
            root: folder.to_owned(),
            site_packages: folder.to_owned(),
            scripts: folder.join("bin"),
            headers: folder.join("include"),
            python: interpreter.executable.clone(),
        }
    }

    /// For `--prefix`: `folder` is laid out as a virtual environment, without being one.
    pub fn under_prefix(folder: &Path, interpreter: &Interpreter) -> Self {
        Self {
            python: interpreter.executable.clone(),
            ..Self::at(folder, interpreter)
        }
    }

    /// Keeps other processes from changing the environment at `root`, which need not exist yet.
    pub fn lock(root: &Path) -> Result<FileLock> {
        // Lock the parent folder. A file inside could be replaced, and another process may use
        // another cache.
        let (around, activity) = (
            root.parent().unwrap_or(root),
            format!("changing {}", files::user_display(root)),
        );
        fs_err::create_dir_all(around)?;
        FileLock::folder(around, &activity).or_else(|_| {
            let key = pinwheel_store::cache_key([root.as_os_str().as_encoded_bytes()]);
            FileLock::exclusive(
                &std::env::temp_dir().join(format!("pinwheel-{key}.lock")),
                &activity,
            )
        })
    }

    /// `program`, set to run as if the environment were activated. `more` follows it on `PATH`.
    pub fn command(&self, program: impl AsRef<OsStr>, more: &[PathBuf]) -> Result<Command> {
        let inherited = std::env::var_os("PATH").unwrap_or_default();
        let path = std::iter::once(self.scripts.clone())
            .chain(more.iter().cloned())
            .chain(std::env::split_paths(&inherited));
        let path = std::env::join_paths(path)
            .context(|| format!("{} cannot go on PATH", self.scripts.display()))?;
        let mut command = Command::new(program);
        command.env("PATH", path);
        if Self::is_at(&self.root) {
            command
                .env("VIRTUAL_ENV", &self.root)
                .env_remove("PYTHONHOME");
        }
        Ok(command)
    }

    /// The program that the command `name` means in the virtual environment at `root`, if any.
    pub fn script_in(root: &Path, name: &str) -> Option<PathBuf> {
        let endings: &[&str] = if cfg!(windows) {
            &[".exe", ".ps1", ".cmd", ".bat", ""]
        } else {
            &[""]
        };
        endings
            .iter()
            .map(|ending| root.join(SCRIPTS).join(format!("{name}{ending}")))
            .find(|path| path.is_file())
    }

    /// Compiles what is not compiled yet. Files that are not valid Python are passed over.
    pub fn compile_bytecode(&self) -> Result<()> {
        let python = if Self::is_at(&self.root) {
            Self::python_in(&self.root)
        } else {
            self.python.clone()
        };
        let mut command = Command::new(python);
        command.args(["-I", "-W", "ignore", "-m", "compileall", "-qq", "-j", "0"]);
        if let Some(mode) = pinwheel_base::variables::plain("PYC_INVALIDATION_MODE") {
            command
                .arg("--invalidation-mode")
                .arg(mode.to_lowercase().replace('_', "-"));
        }
        let status = command
            .arg(&self.site_packages)
            .stdin(Stdio::null())
            .status()
            .context(|| "cannot compile bytecode")?;
        if matches!(status.code(), Some(0 | 1)) {
            Ok(())
        } else {
            Err(error!("compiling bytecode failed with {status}"))
        }
    }
}

fn headers_in(root: &Path, interpreter: &Interpreter) -> PathBuf {
    root.join(format!(
        "include/site/python{}",
        interpreter.minor_version()
    ))
}
