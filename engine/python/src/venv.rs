//! Making and replacing virtual environments (PEP 405).

use std::path::{Path, PathBuf};

#[cfg(unix)]
use fs_err::os::unix::fs::symlink;
use pinwheel_base::{Result, error, files, quote};

use crate::environment::{SCRIPTS, SETTINGS};
use crate::{Backup, Environment, Interpreter};

/// What a virtual environment has at its top. Anything else there is the user's, and stays.
const OWN_ENTRIES: [&str; 13] = [
    "bin",
    "Scripts",
    "lib",
    "lib64",
    "Lib",
    "include",
    "Include",
    "share",
    "etc",
    "man",
    ".lock",
    "CACHEDIR.TAG",
    SETTINGS,
];

#[derive(Debug, Clone, Default)]
pub struct VenvOptions<'a> {
    pub prompt: &'a str,
    pub system_site_packages: bool,
    /// Whether it gets pip, which a sync then keeps.
    pub is_seeded: bool,
}

impl Environment {
    /// Makes an empty environment at `root`, which will be used from `home`: either the same
    /// folder, or the one that it is renamed to.
    pub fn create(
        root: &Path,
        home: &Path,
        interpreter: &Interpreter,
        prompt: &str,
    ) -> Result<Self> {
        let backup = Self::clear(root)?;
        let made = Self::write(
            root,
            home,
            interpreter,
            &VenvOptions {
                prompt,
                ..VenvOptions::default()
            },
        )?;
        backup.commit();
        Ok(made)
    }

    /// Whether a file or folder at the top of an environment is part of it.
    pub fn is_own_entry(path: &Path) -> bool {
        Backup::is_backup(path) || OWN_ENTRIES.iter().any(|name| path.ends_with(name))
    }

    /// Moves the virtual environment at `root` aside, and refuses if the folder is anything else.
    pub fn clear(root: &Path) -> Result<Backup> {
        let listed = std::fs::read_dir(root).into_iter().flatten().flatten();
        let entries: Vec<PathBuf> = listed
            .map(|entry| entry.path())
            .filter(|path| !Backup::is_backup(path))
            .collect();
        let is_empty = entries.iter().all(|entry| entry.ends_with(".gitignore"));
        let is_project = root.join("pyproject.toml").exists();
        if !is_empty && (!Self::is_at(root) || is_project) {
            let shown = files::user_display(root);
            return Err(error!(
                "{shown} is not just a virtual environment, so it will not be replaced"
            )
            .hint("move it away, or set UV_PROJECT_ENVIRONMENT to another folder"));
        }
        let mut backup = Backup::new(root, "environment")?;
        // The settings go last, so that the next run may replace what an interrupted one left.
        for name in OWN_ENTRIES {
            backup.take(&root.join(name))?;
        }
        Ok(backup)
    }

    /// Writes an environment's own files, over any that `root` has.
    pub fn write(
        root: &Path,
        home: &Path,
        interpreter: &Interpreter,
        options: &VenvOptions<'_>,
    ) -> Result<Self> {
        let (made, base) = (Self::at(root, interpreter), interpreter.base());
        let prompt = options.prompt.replace(char::is_control, " ");
        let settings = [
            ("home", base.parent().unwrap_or(&base).display().to_string()),
            (
                "implementation",
                interpreter
                    .markers
                    .platform_python_implementation()
                    .to_owned(),
            ),
            ("pinwheel", env!("CARGO_PKG_VERSION").to_owned()),
            ("version_info", interpreter.version().to_string()),
            (
                "include-system-site-packages",
                options.system_site_packages.to_string(),
            ),
            ("prompt", prompt.clone()),
        ];
        let seed = options.is_seeded.then(|| ("seed", true.to_string()));
        let lines = settings
            .into_iter()
            .chain(seed)
            .map(|(key, value)| format!("{key} = {value}\n"));
        // `pyvenv.cfg` comes first, so that the next run may replace what an interrupted one left.
        // The interpreter comes last, and marks the environment as complete.
        fs_err::create_dir_all(root)?;
        fs_err::write(root.join(SETTINGS), lines.collect::<String>())?;
        if !root.join(".gitignore").exists() {
            fs_err::write(root.join(".gitignore"), "*\n")?;
        }
        files::tag_as_cache(root)?;
        fs_err::create_dir_all(&made.site_packages)?;
        fs_err::create_dir_all(&made.scripts)?;
        made.write_activation(&home.to_string_lossy(), &prompt)?;
        made.link_interpreter(interpreter, &base)?;
        Ok(Self {
            python: Self::python_in(home),
            ..made
        })
    }

    /// Whether a sync must keep `package`, though nothing asks for it. As in uv, that holds for pip
    /// and its companions, unless uv or Pinwheel made the environment without them.
    pub fn is_seed(&self, package: &str, interpreter: &Interpreter) -> bool {
        let is_seed = match package {
            "pip" | "uv" => true,
            "setuptools" | "wheel" => interpreter.version().release()[..2] < [3, 12][..],
            _ => false,
        };
        if !is_seed {
            return false;
        }
        let settings = std::fs::read_to_string(self.root.join(SETTINGS)).unwrap_or_default();
        let has = |start: &str| settings.lines().any(|line| line.starts_with(start));
        has("seed = true") || !(has("uv =") || has("pinwheel ="))
    }

    fn write_activation(&self, home: &str, prompt: &str) -> Result<()> {
        let scripts = [
            (
                "activate",
                include_str!("activate/activate.sh"),
                quote::sh as fn(&str) -> String,
            ),
            (
                "activate.fish",
                include_str!("activate/activate.fish"),
                quote::fish,
            ),
            (
                "activate.ps1",
                include_str!("activate/activate.ps1"),
                quote::powershell,
            ),
        ];
        for (name, template, quote) in scripts {
            let values = [
                ("home", &*quote(home)),
                ("prompt", &quote(prompt)),
                ("scripts", &quote(SCRIPTS)),
            ];
            fs_err::write(self.scripts.join(name), quote::fill(template, &values))?;
        }
        Ok(())
    }

    #[cfg(unix)]
    fn link_interpreter(&self, interpreter: &Interpreter, base: &Path) -> Result<()> {
        // Some systems' `platlib` is under `lib64`.
        let lib64 = self.root.join("lib64");
        if cfg!(all(target_os = "linux", target_pointer_width = "64")) && !lib64.exists() {
            symlink("lib", lib64)?;
        }
        let versioned = format!("python{}", interpreter.minor_version());
        let python = Path::new("python");
        for (name, target) in [("python3", python), (&versioned, python), ("python", base)] {
            files::remove(&self.scripts.join(name))?;
            symlink(target, self.scripts.join(name))?;
        }
        Ok(())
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
            fs_err::copy(
                newer.unwrap_or_else(|| launchers.join(name)),
                self.scripts.join(name),
            )?;
        }
        Ok(())
    }
}
