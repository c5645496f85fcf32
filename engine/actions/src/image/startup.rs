//! The files that make a layer's packages an environment, and its entry point.

use itertools::Itertools;
use pinwheel_base::{Result, bail, error, files};
use pinwheel_unpack::wheel::{Contents, Scheme};
use serde_json::json;

use super::Layer;
use super::tree::Node;
use crate::Entry;
use crate::environment::{python_module, site_hooks};

/// The interpreter that the environment's `python` stands for.
#[derive(Debug, Clone)]
pub enum BaseInterpreter {
    /// A path among the runfiles.
    Runfile(String),
    /// A path in the base image.
    Absolute(String),
    /// `python3.N`, wherever PATH has it.
    OnPath,
}

impl BaseInterpreter {
    pub fn absolute(path: &str) -> Result<Self> {
        if !path.starts_with('/') || path.ends_with('/') || path.contains(char::is_control) {
            return Err(error!(
                "`{}` is not the absolute path of a file",
                path.escape_debug()
            )
            .hint("name the base image's Python, such as `/usr/local/bin/python3`"));
        }
        Ok(Self::Absolute(path.to_owned()))
    }
}

pub struct Program {
    /// Of the entry point in `bin`.
    pub name: String,
    pub entry: Entry,
    pub interpreter_arguments: Vec<String>,
    /// Folders of the runfiles to import from.
    pub imports: Vec<String>,
    pub build_data: String,
}

/// Where a zipapp has its entry point, so that no script is in its way.
pub(super) const START: &str = "_pinwheel/start.py";

impl Layer {
    /// Adds `python`, and `pyvenv.cfg`. A zipapp makes those when it is unpacked.
    pub fn add_python(&mut self, interpreter: &BaseInterpreter) -> Result<()> {
        let Some(root) = &self.root else {
            bail!("only an image has its interpreter's path");
        };
        let python = &self.python;
        let mut names = vec!["python3".to_owned(), format!("python{python}")];
        let path = match interpreter {
            BaseInterpreter::Runfile(path) => {
                self.tree.link("bin/python", &format!("runfiles/{path}"));
                Some(format!("{root}/runfiles/{path}"))
            }
            BaseInterpreter::Absolute(path) => {
                let link = Node::Link(path.clone());
                self.tree.nodes.insert("bin/python".to_owned(), link);
                Some(path.clone())
            }
            BaseInterpreter::OnPath => {
                // `bin` comes first on PATH, so it must not have the name that is searched for.
                let searched = format!("python{}", if python.is_empty() { "3" } else { python });
                names.retain(|name| *name != searched);
                let settings = [
                    ("PYTHON", json!(python)),
                    ("OWN_PATH", json!(format!("{root}/bin/python"))),
                ];
                let script = python_module(runtime!("interpreter.py"), &settings);
                self.tree
                    .put("bin/python", format!("#!/usr/bin/env {searched}\n{script}"));
                None
            }
        };
        for name in names.iter().filter(|name| *name != "python") {
            self.tree.link(&format!("bin/{name}"), "bin/python");
        }
        let home = path.as_deref().and_then(|path| path.rsplit_once('/'));
        let home = home.map(|(folder, _)| format!("home = {folder}\n"));
        let text = home.unwrap_or_default() + "include-system-site-packages = false\n";
        self.tree.put("pyvenv.cfg", text);
        Ok(())
    }

    /// Adds the start-up code. `packages` are those of every layer.
    pub fn add_startup(&mut self, program: Option<&Program>, packages: &[&Contents]) -> Result<()> {
        for (path, text) in site_hooks(&self.python) {
            self.tree.put(path, text);
        }
        // Some distributions look for native packages here.
        self.tree.link("lib64", "lib");
        let imports = program.iter().flat_map(|program| &program.imports);
        let imports = imports.map(|path| files::portable(&files::normalize(path.as_ref())));
        let main_folder = match program.map(|program| &program.entry) {
            Some(Entry::File(path)) => path.rsplit_once('/').map_or("", |(folder, _)| folder),
            _ => "",
        };
        let settings = [
            ("TO_RUNFILES", json!("runfiles")),
            ("SCRIPTS", json!(Scheme::Posix.scripts())),
            ("SITE_PACKAGES", json!(Scheme::Posix.site_packages())),
            ("IMPORTS", json!(imports.unique().collect_vec())),
            ("MAIN_FOLDER", json!(main_folder)),
        ];
        let site = python_module(runtime!("_pinwheel_site.py"), &settings);
        self.tree.put("_pinwheel/_pinwheel_site.py", site);
        program.map_or(Ok(()), |program| self.add_entry_point(program, packages))
    }

    fn add_entry_point(&mut self, program: &Program, packages: &[&Contents]) -> Result<()> {
        let path = format!("bin/{}", program.name);
        let (kind, target) = match &program.entry {
            Entry::File(path) => ("file", path.clone()),
            Entry::Module(name) => ("module", name.clone()),
            Entry::Script(name) => ("script", format!("bin/{name}")),
            Entry::Pytest { .. } | Entry::Export(_) => bail!("only a `py_binary` can be shipped"),
        };
        let mut scripts = packages.iter().flat_map(|contents| contents.under("bin"));
        if kind == "script" && !scripts.any(|file| file.path.as_str() == target) {
            bail!("no package of this binary has the script `{target}` on this platform");
        }
        let settings = [
            ("KIND", json!(kind)),
            ("TARGET", json!(target)),
            ("BUILD_DATA", json!(program.build_data)),
        ];
        let main = python_module(runtime!("main.py"), &settings);
        self.tree.put("_pinwheel/main.py", main);
        let others = runtime!("other_starts.py");
        self.tree.put("_pinwheel/other_starts.py", others);
        let settings = [("PYTHON", json!(self.python))];
        let restart = python_module(runtime!("interpreter.py"), &settings);
        self.tree.put("_pinwheel/interpreter.py", restart);

        let settings = [("ARGUMENTS", json!(program.interpreter_arguments))];
        let start = python_module(runtime!("start.py"), &settings);
        let is_the_script = kind == "script" && target == path;
        match &self.root {
            None => self.tree.put(START, start),
            Some(_) if is_the_script && program.interpreter_arguments.is_empty() => {}
            Some(_) if is_the_script || self.tree.nodes.keys().any(|own| is_python(own, &path)) => {
                return Err(error!(
                    "the entry point would take the place of `{path}`, which it needs"
                )
                .hint("give the binary another name"));
            }
            Some(root) => self
                .tree
                .put(path, format!("#!{root}/bin/python -B\n{start}")),
        }
        Ok(())
    }
}

fn is_python(own: &str, path: &str) -> bool {
    let version = own.strip_prefix("bin/python");
    own == path && version.is_some_and(|version| version.is_empty() || version.starts_with('3'))
}
