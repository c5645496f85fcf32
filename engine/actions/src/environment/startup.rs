//! The files that make a folder of links a virtual environment: `pyvenv.cfg`, `python`, and the
//! start-up code.

use std::collections::HashSet;

use itertools::Itertools;
use pinwheel_base::Python;
use pinwheel_base::launcher::{self, Launch, Part, Subsystem};
use pinwheel_base::quote::{fill, sh};
use pinwheel_base::{Os, Result, files};
use serde_json::{Value, json};

use super::entry::{Entry, Interpreter, Startup};
use super::{Environment, InstalledWheel};

/// `site` runs `.pth` files in the order of their names, and in a virtual environment twice.
const FIRST_HOOK: &str = "import sys; sys.dont_write_bytecode = True; \
    \"_pinwheel_site\" in sys.modules or (sys.path.insert(0, sys.prefix + \"/_pinwheel\"), \
    __import__(\"_pinwheel_site\").set_up())\n";
const LAST_HOOK: &str = "import _pinwheel_site; _pinwheel_site.finish()\n";

fn hooks_in(folder: &str) -> Vec<(String, String)> {
    let hooks = [("00", FIRST_HOOK), ("zz", LAST_HOOK)];
    let file =
        |(order, text): (&str, &str)| (format!("{folder}/{order}-pinwheel.pth"), text.into());
    hooks.map(file).into()
}

/// The paths and texts of the `.pth` files. Without a version, they go wherever a Python of any
/// version would look.
pub(crate) fn site_hooks(python: &str) -> Vec<(String, String)> {
    if !python.is_empty() {
        return hooks_in(&format!("lib/python{python}/site-packages"));
    }
    let usual = (8..=20).map(|minor| format!("3.{minor}"));
    let all = usual.chain((13..=20).map(|minor| format!("3.{minor}t")));
    let file = |python| {
        let path = format!("lib/python{python}/site-packages/00-pinwheel.pth");
        (path, [FIRST_HOOK, LAST_HOOK].concat())
    };
    all.map(file).collect()
}

/// Fills a module of `runtime/`. JSON's strings, lists and whole numbers are Python's too.
pub(crate) fn python_module(template: &str, settings: &[(&str, Value)]) -> String {
    let data = settings
        .iter()
        .map(|(name, value)| format!("{name} = {value}\n"))
        .join("");
    fill(template, &[("data", &data)])
}

impl Environment {
    pub(super) fn write_startup(&self, wheels: &[InstalledWheel]) -> Result<()> {
        self.put("pyvenv.cfg", self.venv_configuration(), 0o644)?;
        self.write_pythons()?;
        self.write_site_hooks()?;
        let has_hooks = self.write_hooks()?;

        let Startup {
            entry,
            python,
            members,
            generated,
            build_data,
            ..
        } = &self.startup;
        let (kind, target) = match entry {
            Entry::File(path) => ("file", path.clone()),
            Entry::Module(name) => ("module", name.clone()),
            Entry::Script(name) => self.script(name),
            Entry::Pytest { .. } => ("module", "_pinwheel_hooks.pytest_main".to_owned()),
            Entry::Export(folder) => ("export", folder.clone()),
        };
        let members = members
            .iter()
            .map(|member| [&member.tree, &member.anchor])
            .collect_vec();
        let main_folder = match entry {
            Entry::File(path) => path.rsplit_once('/').map_or("", |(folder, _)| folder),
            _ => "",
        };
        let (imports, site_packages) = (self.imports(wheels), self.scheme().site_packages());
        let settings = [
            ("TO_RUNFILES", json!(self.to_runfiles)),
            ("SCRIPTS", json!(self.scheme().scripts())),
            ("SITE_PACKAGES", json!(site_packages)),
            ("IMPORTS", json!(imports)),
            ("MAIN_FOLDER", json!(main_folder)),
            ("MEMBERS", json!(members)),
            ("HAS_MERGED", json!(u8::from(self.has_merged()))),
            ("IS_ALL_MERGED", json!(u8::from(self.is_all_merged()))),
            ("HAS_HOOKS", json!(u8::from(has_hooks))),
        ];
        self.put_module("_pinwheel_site", runtime!("_pinwheel_site.py"), &settings)?;
        let settings = [
            ("KIND", json!(kind)),
            ("TARGET", json!(target)),
            ("BUILD_DATA", json!(build_data)),
        ];
        self.put_module("main", runtime!("main.py"), &settings)?;
        self.put_source("other_starts", runtime!("other_starts.py"))?;
        self.put_module(
            "interpreter",
            runtime!("interpreter.py"),
            &[("PYTHON", json!(python))],
        )?;
        if !members.is_empty() {
            self.put_source("_pinwheel_members", runtime!("_pinwheel_members.py"))?;
        }
        if kind == "export" {
            let trees = wheels.iter().map(|wheel| &wheel.tree).collect_vec();
            let settings = [
                ("DESTINATION", json!(target)),
                ("WHEELS", json!(trees)),
                ("GENERATED", json!(generated)),
            ];
            self.put_module("export", runtime!("export.py"), &settings)?;
            self.put_source("overlay", runtime!("overlay.py"))?;
        }
        Ok(())
    }

    pub(super) fn put_module(
        &self,
        name: &str,
        template: &str,
        settings: &[(&str, Value)],
    ) -> Result<()> {
        self.put_source(name, &python_module(template, settings))
    }

    pub(super) fn put_source(&self, name: &str, text: &str) -> Result<()> {
        self.put(&format!("{}/{name}.py", self.startup_folder()), text, 0o644)
    }

    /// For a binary with bytecode, another of Bazel's actions makes `_pinwheel` from these sources.
    /// `rules/private/environment.bzl` has the same condition.
    fn has_compiled_startup(&self) -> bool {
        let is_bazel = self.declared_links.is_some();
        is_bazel && self.has_bytecode && !self.startup.hooks.is_test
    }

    fn startup_folder(&self) -> &'static str {
        if self.has_compiled_startup() {
            "_pinwheel.sources"
        } else {
            "_pinwheel"
        }
    }

    /// The file of `_pinwheel` that the launcher runs. An interpreter that is merely found on the
    /// machine may be of another version than the bytecode.
    pub fn main_file(&self) -> &'static str {
        match self.startup.interpreter {
            Interpreter::Linked(_) if self.has_compiled_startup() => "main.pyc",
            _ => "main.py",
        }
    }

    fn imports(&self, wheels: &[InstalledWheel]) -> Vec<String> {
        let site_packages = self.scheme().site_packages();
        let folders = wheels
            .iter()
            .map(|wheel| format!("{}/{site_packages}", wheel.tree));
        let folders: HashSet<_> = folders.collect();
        let imports = self.startup.imports.iter();
        let imports = imports.map(|path| files::portable(&files::normalize(path.as_ref())));
        imports
            .filter(|path| !folders.contains(path))
            .unique()
            .collect()
    }

    /// How to run the script `name`: by its path in the environment, if a wheel installs it.
    fn script(&self, name: &str) -> (&'static str, String) {
        let scripts = self.scheme().scripts();
        let endings = if self.os == Os::Windows {
            &["-script.py", ".exe", ""][..]
        } else {
            &[""]
        };
        for path in endings
            .iter()
            .map(|ending| format!("{scripts}/{name}{ending}"))
        {
            let installs = |wheel: &&InstalledWheel| {
                wheel
                    .contents
                    .under(scripts.as_str())
                    .iter()
                    .any(|file| file.path.as_str() == path)
            };
            match self.wheels.iter().rfind(installs) {
                Some(wheel) if wheel.can_link => return ("script", self.linked_path(&path)),
                Some(_) => return ("script", format!("merged/{path}")),
                None => {}
            }
        }
        ("entry-point", name.to_owned())
    }

    fn write_site_hooks(&self) -> Result<()> {
        let folder = self.versioned(self.scheme().site_packages().as_str());
        let hooks = match self.os {
            Os::Windows => hooks_in(&folder),
            _ => site_hooks(&self.startup.python),
        };
        for (path, text) in hooks {
            self.put(&path, &text, 0o644)?;
        }
        if self.is_all_merged() {
            // `site` reads the site-packages of `sys.prefix` once more, and that is this one.
            let path = format!("merged/{folder}/zz-pinwheel.pth");
            self.put(&path, LAST_HOOK, 0o644)?;
        }
        Ok(())
    }

    /// The folder of the interpreter, if the toolchain gives an absolute path.
    fn home(&self) -> Option<&str> {
        let Interpreter::Indirect(path) = &self.startup.interpreter else {
            return None;
        };
        let is_absolute = path.starts_with('/') || path.contains(':');
        let (folder, _) = path.rsplit_once(['/', '\\'])?;
        is_absolute.then_some(folder)
    }

    pub(super) fn venv_configuration(&self) -> String {
        let home = self
            .home()
            .map(|home| format!("home = {home}\n"))
            .unwrap_or_default();
        format!("{home}include-system-site-packages = false\n")
    }

    pub(super) fn python_names(&self) -> Vec<String> {
        let Startup {
            python,
            leaves_python3,
            ..
        } = &self.startup;
        let mut names = vec!["python".to_owned()];
        names.extend((!leaves_python3).then(|| "python3".to_owned()));
        names.extend((!python.is_empty()).then(|| format!("python{python}")));
        names
    }

    fn write_pythons(&self) -> Result<()> {
        let folder = self.python_folder();
        let (Interpreter::Linked(path) | Interpreter::Indirect(path)) = &self.startup.interpreter;
        let in_runfiles = format!("{}/{path}", self.to_runfiles);
        let is_runfile = path.contains('/') && self.home().is_none();
        if self.os == Os::Windows {
            let interpreter = match path.contains(['/', '\\', '.']) {
                _ if is_runfile => Part::Beside(format!("../{in_runfiles}")),
                true => Part::Text(path.replace('/', "\\")),
                false => Part::Text(format!("{path}.exe")),
            };
            let launch = Launch {
                variables: vec![("__PYVENV_LAUNCHER__".into(), vec![Part::Own(String::new())])],
                ..Launch::of(interpreter, [])
            };
            let program = launcher::executable(&launch, Subsystem::Console);
            return self.put(&format!("{folder}/python.exe"), program, 0o755);
        }
        let interpreter = if is_runfile {
            format!("\"$pinwheel_venv\"/{}", sh(&in_runfiles))
        } else {
            sh(path)
        };
        let values = [
            ("interpreter", &*interpreter),
            ("library", &sh(&self.library_landmark())),
        ];
        let script = fill(runtime!("venv_python.sh"), &values);
        for name in self.python_names() {
            match self.startup.interpreter {
                Interpreter::Linked(_) => self.link(&format!("{folder}/{name}"), &in_runfiles)?,
                Interpreter::Indirect(_) => {
                    self.put(&format!("{folder}/{name}"), &script, 0o755)?
                }
            }
        }
        Ok(())
    }

    /// A file whose presence shows that the interpreter can be started directly: `home` leads to
    /// its library, and it takes `__PYVENV_LAUNCHER__`, as Linux builds do from 3.11 on.
    fn library_landmark(&self) -> String {
        let python = &self.startup.python;
        let is_recent = python
            .parse()
            .is_ok_and(|python: Python| python.minor >= 11);
        match self.home() {
            Some(home) if is_recent && self.os == Os::Linux => {
                format!("{home}/../lib/python{python}/os.py")
            }
            _ => String::new(),
        }
    }
}
