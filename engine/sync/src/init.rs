//! `init`: the files of a new project or script. No file that exists is replaced.

use std::path::Path;
use std::process::{Command, Stdio};

use pinwheel_base::{Context, Document, Result, error, files, report};
use pinwheel_project::Workspace;
use pinwheel_project::edit::Editor;
use pinwheel_project::pyproject::FILE_NAME;
use pinwheel_project::script::ScriptBlock;
use pinwheel_python::PythonRequest;
use pinwheel_resolve::Session;
use serde::Deserialize;
use uv_normalize::PackageName;

const IGNORED: &str = "__pycache__/\n*.py[oc]\n*.egg-info\nbuild/\ndist/\nwheels/\n.venv\n";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BuildBackend {
    Uv,
    #[serde(alias = "hatchling")]
    Hatch,
    #[serde(alias = "flit-core")]
    Flit,
    #[serde(alias = "pdm-backend")]
    Pdm,
    #[serde(alias = "poetry-core")]
    Poetry,
    Setuptools,
}

impl BuildBackend {
    fn requirement_and_module(self) -> (&'static str, &'static str) {
        match self {
            Self::Uv => ("uv_build>=0.13.15,<0.14.0", "uv_build"),
            Self::Hatch => ("hatchling", "hatchling.build"),
            Self::Flit => ("flit_core>=3.2,<4", "flit_core.buildapi"),
            Self::Pdm => ("pdm-backend", "pdm.backend"),
            Self::Poetry => ("poetry-core>=2,<3", "poetry.core.masonry.api"),
            Self::Setuptools => ("setuptools>=61", "setuptools.build_meta"),
        }
    }
}

#[derive(Debug, Clone)]
pub struct NewProject {
    pub name: Option<PackageName>,
    pub description: Option<String>,
    /// Without one, the project is not a package.
    pub backend: Option<BuildBackend>,
    pub is_library: bool,
    /// Only `pyproject.toml`, with only what it needs.
    pub is_bare: bool,
    pub has_readme: bool,
    pub has_author: bool,
    pub has_git: bool,
    pub pins_python: bool,
    pub joins_workspace: bool,
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn git(folder: &Path, arguments: &[&str]) -> Option<String> {
    let output = Command::new("git")
        .args(arguments)
        .current_dir(folder)
        .stdin(Stdio::null())
        .output()
        .ok()?;
    output
        .status
        .success()
        .then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn write_new(path: &Path, text: &str) -> Result<()> {
    if path.symlink_metadata().is_ok() {
        Ok(())
    } else {
        files::write_atomically(path, text.as_bytes())
    }
}

/// The `requires-python` for the session's request or interpreter, and the line for
/// `.python-version`.
pub fn python_of(session: &Session) -> Result<(String, String)> {
    if let Some(PythonRequest::Version { versions, .. }) = &session.search().request {
        match &versions[..] {
            [] => {}
            [only]
                if matches!(
                    only.operator(),
                    uv_pep440::Operator::Equal | uv_pep440::Operator::EqualStar
                ) =>
            {
                return Ok((format!(">={}", only.version()), only.version().to_string()));
            }
            _ => {
                return Ok((
                    versions.to_string(),
                    session.interpreter()?.minor_version().to_string(),
                ));
            }
        }
    }
    let minor = session.interpreter()?.minor_version();
    Ok((format!(">={minor}"), minor.to_string()))
}

/// `file`, which may be empty, with a block of inline metadata.
pub fn with_block(session: &Session, file: &Document) -> Result<Document> {
    Ok(ScriptBlock::insert(file, &python_of(session)?.0))
}

pub fn script(session: &Session, path: &Path, is_bare: bool) -> Result<()> {
    let shown = files::user_display(path);
    let greeting = quoted(&format!(
        "Hello from {}!",
        path.file_name().unwrap_or_default().display()
    ));
    let body = format!(
        "\n\ndef main() -> None:\n    print({greeting})\n\n\n\
             if __name__ == \"__main__\":\n    main()\n"
    );
    let file = Document::read_optional(path)?
        .unwrap_or_else(|| Document::new(path, if is_bare { "" } else { &body }));
    if ScriptBlock::find(&file)?.is_some() {
        return Err(error!("{shown} has inline metadata already"));
    }
    with_block(session, &file)?.save()?;
    report::status(format_args!("Initialized the script {shown}"));
    Ok(())
}

impl NewProject {
    pub fn create(&self, session: &Session, folder: &Path) -> Result<()> {
        let shown = files::user_display(folder);
        if folder.join(FILE_NAME).exists() {
            return Err(error!("{shown} has a {FILE_NAME} already"));
        }
        let name = self.name.clone().map_or_else(|| name_of(folder), Ok)?;
        let around = match folder.parent() {
            Some(parent) if self.joins_workspace => {
                Workspace::discover_optional(parent, None)?.filter(Workspace::is_lockable)
            }
            _ => None,
        };
        if around
            .as_ref()
            .is_some_and(|workspace| workspace.members.contains_key(&name))
        {
            return Err(error!("the workspace has a member `{name}` already").hint("pass `--name`"));
        }
        let inherited = around
            .as_ref()
            .map(Workspace::requires_python)
            .transpose()?
            .flatten();
        let (requires_python, pin) = match inherited {
            Some(python) if session.search().request.is_none() => (python.to_string(), None),
            _ => python_of(session).map(|(required, pin)| (required, Some(pin)))?,
        };
        fs_err::create_dir_all(folder)?;
        if !self.is_bare {
            self.write_sources(folder, &name)?;
        }
        let above = around
            .as_ref()
            .map(|workspace| PythonRequest::pinned(folder, Some(workspace.root())))
            .transpose()?
            .flatten();
        if let Some(pin) =
            pin.filter(|pin| self.pins_python && above != Some(PythonRequest::parse(pin)))
        {
            write_new(&folder.join(".python-version"), &format!("{pin}\n"))?;
        }
        if self.has_git
            && git(folder, &["rev-parse", "--git-dir"]).is_none()
            && git(folder, &["init"]).is_some()
        {
            write_new(&folder.join(".gitignore"), IGNORED)?;
        }
        write_new(
            &folder.join(FILE_NAME),
            &self.pyproject(folder, &name, &requires_python),
        )?;
        around
            .iter()
            .try_for_each(|workspace| join(workspace, folder))?;
        report::status(format_args!("Initialized `{name}` in {shown}"));
        Ok(())
    }

    fn write_sources(&self, folder: &Path, name: &PackageName) -> Result<()> {
        let (package, greeting) = (
            folder.join("src").join(&*name.as_dist_info_name()),
            format!("\"Hello from {name}!\""),
        );
        if self.has_readme {
            write_new(&folder.join("README.md"), "")?;
        }
        if self.is_library {
            write_new(&package.join("py.typed"), "")?;
            write_new(
                &package.join("__init__.py"),
                &format!("def hello() -> str:\n    return {greeting}\n"),
            )
        } else if self.backend.is_some() {
            let main = format!("def main() -> None:\n    print({greeting})\n");
            write_new(&package.join("__init__.py"), &main)
        } else {
            write_new(
                &folder.join("main.py"),
                &format!(
                    "def main():\n    print({greeting})\n\n\n\
                     if __name__ == \"__main__\":\n    main()\n"
                ),
            )
        }
    }

    fn pyproject(&self, folder: &Path, name: &PackageName, requires_python: &str) -> String {
        let mut text = format!("[project]\nname = \"{name}\"\nversion = \"0.1.0\"\n");
        text.extend(
            self.description
                .iter()
                .map(|line| format!("description = {}\n", quoted(line))),
        );
        if self.has_readme {
            text += "readme = \"README.md\"\n";
        }
        if self.has_author {
            let field = |key: &str| {
                Some(format!(
                    "{key} = {}",
                    quoted(&git(folder, &["config", &format!("user.{key}")])?)
                ))
            };
            let fields: Vec<_> = ["name", "email"].into_iter().filter_map(field).collect();
            if !fields.is_empty() {
                text += &format!("authors = [\n    {{ {} }}\n]\n", fields.join(", "));
            }
        }
        text += &format!("requires-python = \"{requires_python}\"\ndependencies = []\n");
        if let Some((requirement, module)) = self.backend.map(BuildBackend::requirement_and_module)
        {
            if !self.is_library && !self.is_bare {
                text += &format!(
                    "\n[project.scripts]\n{name} = \"{}:main\"\n",
                    name.as_dist_info_name()
                );
            }
            text += &format!(
                "\n[build-system]\nrequires = [\"{requirement}\"]\nbuild-backend = \"{module}\"\n"
            );
        }
        text
    }
}

fn name_of(folder: &Path) -> Result<PackageName> {
    let name = folder
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .trim()
        .replace(' ', "-");
    let name = name
        .parse()
        .ok()
        .context(|| format!("`{name}` is not a valid name for a project"));
    name.map_err(|error| error.hint("pass `--name`"))
}

fn join(workspace: &Workspace, folder: &Path) -> Result<()> {
    if workspace.includes(folder)? || workspace.excludes(folder)? {
        return Ok(());
    }
    let (mut editor, path) = (
        Editor::new(&workspace.pyproject)?,
        files::relative(folder, workspace.root()),
    );
    editor.add_member(&path)?;
    report::status(format_args!("Added {path} to the workspace's members"));
    editor.result()?.file().save()
}
