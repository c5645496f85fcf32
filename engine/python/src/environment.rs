//! A place to install into: usually a [virtual environment].
//!
//! [virtual environment]: https://peps.python.org/pep-0405/

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use pinwheel_base::{Context, Result, error, files, quote};
use pinwheel_store::FileLock;

use crate::Interpreter;

const SCRIPTS: &str = if cfg!(windows) { "Scripts" } else { "bin" };
const SETTINGS: &str = "pyvenv.cfg";

#[derive(Debug, Clone)]
pub struct Environment {
    pub root: PathBuf,
    pub site_packages: PathBuf,
    pub scripts: PathBuf,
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
            root.join(SCRIPTS).join(format!("python{}", std::env::consts::EXE_SUFFIX))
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
            python: interpreter.executable.clone(),
        }
    }

    /// The virtual environment that [`Self::create`] made, or will make, at `root`.
    pub fn at(root: &Path, interpreter: &Interpreter) -> Self {
        let name =
            if interpreter.markers.implementation_name() == "pypy" { "pypy" } else { "python" };
        let threads = if interpreter.free_threaded { "t" } else { "" };
        let library = if cfg!(windows) {
            "Lib".to_owned()
        } else {
            format!("lib/{name}{}{threads}", interpreter.minor_version())
        };
        Self {
            root: root.to_owned(),
            site_packages: root.join(library).join("site-packages"),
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
            scripts: root.join(SCRIPTS),
            python: Self::python_in(root),
        }
    }

    /// Makes an empty environment at `root`, which will be used from `home`: either the same
    /// folder, or the one that it is renamed to.
    pub fn create(
        root: &Path,
        home: &Path,
        interpreter: &Interpreter,
        prompt: &str,
    ) -> Result<Self> {
        Self::clear(root)?;
        let (made, base) = (Self::at(root, interpreter), interpreter.base());
        let prompt = prompt.replace(char::is_control, " ");
        let settings = format!(
            "home = {}\nimplementation = {}\nversion_info = {}\n\
             include-system-site-packages = false\nprompt = {prompt}\n",
            base.parent().unwrap_or(&base).display(),
            interpreter.markers.platform_python_implementation(),
            interpreter.version(),
        );
        // `pyvenv.cfg` comes first, so that the next run may replace what an interrupted one left.
        // The interpreter comes last, and marks the environment as complete.
        fs_err::create_dir_all(root)?;
        fs_err::write(root.join(SETTINGS), settings)?;
        fs_err::write(root.join(".gitignore"), "*\n")?;
        fs_err::create_dir_all(&made.site_packages)?;
        fs_err::create_dir_all(&made.scripts)?;
        made.write_activation(&home.to_string_lossy(), &prompt)?;
        made.link_interpreter(interpreter, &base)?;
        Ok(Self { python: Self::python_in(home), ..made })
    }

    /// Empties `root` if it is a virtual environment, and refuses if it holds anything else.
    fn clear(root: &Path) -> Result<()> {
        let Ok(entries) = fs_err::read_dir(root) else { return Ok(()) };
        let entries: Vec<_> =
            entries.map(|entry| entry.map(|entry| entry.path())).collect::<Result<_, _>>()?;
        let is_project = root.join("pyproject.toml").exists();
        if !entries.is_empty() && (!Self::is_at(root) || is_project) {
            return Err(error!(
                "{} is not just a virtual environment, so it will not be replaced",
                files::user_display(root)
            )
            .hint("move it away, or set UV_PROJECT_ENVIRONMENT to another folder"));
        }
        files::remove(&root.join(SCRIPTS).join(format!("python{}", std::env::consts::EXE_SUFFIX)))?;
        Ok(entries
            .iter()
            .filter(|entry| !entry.ends_with(SETTINGS))
            .try_for_each(|entry| files::remove(entry))?)
    }

    fn write_activation(&self, home: &str, prompt: &str) -> Result<()> {
        let scripts = [
            ("activate", include_str!("activate/activate.sh"), quote::sh as fn(&str) -> String),
            ("activate.fish", include_str!("activate/activate.fish"), quote::fish),
            ("activate.ps1", include_str!("activate/activate.ps1"), quote::powershell),
        ];
        for (name, template, quote) in scripts {
            let values =
                [("home", &*quote(home)), ("prompt", &quote(prompt)), ("scripts", &quote(SCRIPTS))];
            fs_err::write(self.scripts.join(name), quote::fill(template, &values))?;
        }
        Ok(())
    }

    #[cfg(unix)]
    fn link_interpreter(&self, interpreter: &Interpreter, base: &Path) -> Result<()> {
        use fs_err::os::unix::fs::symlink;
        // Some systems' `platlib` is under `lib64`.
        if cfg!(all(target_os = "linux", target_pointer_width = "64")) {
            symlink("lib", self.root.join("lib64"))?;
        }
        symlink("python", self.scripts.join("python3"))?;
        symlink("python", self.scripts.join(format!("python{}", interpreter.minor_version())))?;
        Ok(symlink(base, &self.python)?)
    }

    #[cfg(windows)]
    fn link_interpreter(&self, interpreter: &Interpreter, _: &Path) -> Result<()> {
        let launchers = interpreter.standard_library.join("venv/scripts/nt");
        let threads = if interpreter.free_threaded { "t" } else { "" };
        for (name, newer) in [
            ("pythonw.exe", format!("venvwlauncher{threads}.exe")),
            ("python.exe", format!("venvlauncher{threads}.exe")),
        ] {
            let newer = Some(launchers.join(newer)).filter(|launcher| launcher.exists());
            fs_err::copy(newer.unwrap_or_else(|| launchers.join(name)), self.scripts.join(name))?;
        }
        Ok(())
    }

    /// Keeps other processes from changing the environment at `root`, which need not exist yet.
    pub fn lock(root: &Path) -> Result<FileLock> {
        // Lock the parent folder. A file inside could be replaced, and another process may use
        // another cache.
        let (around, activity) =
            (root.parent().unwrap_or(root), format!("changing {}", files::user_display(root)));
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
        command.env("PATH", path).env("VIRTUAL_ENV", &self.root).env_remove("PYTHONHOME");
        Ok(command)
    }

    /// The program that the command `name` means in the virtual environment at `root`, if any.
    pub fn script_in(root: &Path, name: &str) -> Option<PathBuf> {
        let endings: &[&str] =
            if cfg!(windows) { &[".exe", ".ps1", ".cmd", ".bat", ""] } else { &[""] };
        endings
            .iter()
            .map(|ending| root.join(SCRIPTS).join(format!("{name}{ending}")))
            .find(|path| path.is_file())
    }

    /// Compiles what is not compiled yet. Files that are not valid Python are passed over.
    pub fn compile_bytecode(&self) -> Result<()> {
        let python =
            if Self::is_at(&self.root) { Self::python_in(&self.root) } else { self.python.clone() };
        let mut command = Command::new(python);
        command.args(["-I", "-W", "ignore", "-m", "compileall", "-qq", "-j", "0"]);
        if let Some(mode) = pinwheel_base::variables::plain("PYC_INVALIDATION_MODE") {
            command.arg("--invalidation-mode").arg(mode.to_lowercase().replace('_', "-"));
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
