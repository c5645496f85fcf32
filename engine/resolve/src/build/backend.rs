//! A build back end, in an environment with its requirements.

use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use itertools::Itertools;
use pinwheel_base::{Context, Result, error, report};
use pinwheel_project::pyproject::BuildSystem;
use pinwheel_project::settings::ExtraBuildDependency;
use pinwheel_project::{Lock, Requirement};
use pinwheel_python::Environment;
use pinwheel_store::FileLock;
use serde::de::DeserializeOwned;
use uv_normalize::PackageName;

use super::context::BuildConfig;
use crate::source_tree::SourceTree;

const CALL_HOOK: &str = include_str!("../../../../runtime/pep517.py");

/// What building a package takes.
#[derive(Debug, Clone)]
pub struct BuildRequirements {
    pub backend: String,
    pub backend_path: Vec<String>,
    /// Those that it declares, those that the user adds, and those that its back end asks for.
    pub requirements: Vec<Requirement>,
}

pub(super) struct Backend<'a> {
    config: BuildConfig<'a>,
    name: Option<&'a PackageName>,
    folder: &'a Path,
    pub(super) requires: BuildRequirements,
    environment: Environment,
    /// Back ends write into the source's folder, so only one may run there at a time.
    _lock: FileLock,
}

impl<'a> Backend<'a> {
    /// Installs what a build of `kind` needs: exactly `pins`, if there are any.
    pub(super) fn prepare(
        config: BuildConfig<'a>,
        name: Option<&'a PackageName>,
        tree: &'a SourceTree,
        kind: &str,
        pins: Option<&Lock>,
    ) -> Result<Self> {
        // The pins are for a plain wheel. An editable build may ask for more.
        let pins = if kind == "wheel" { pins } else { None };
        let mut backend = Self::new(config, name, tree, pins)?;
        if pins.is_none() {
            let asked = backend.further_requirements(kind)?;
            if !asked.is_empty() {
                backend.requires.requirements.extend(asked);
                backend.environment = config.environment(&backend.requires.requirements)?;
            }
        }
        Ok(backend)
    }

    /// Installs `pins`, or else the requirements that the project declares.
    pub(super) fn new(
        config: BuildConfig<'a>,
        name: Option<&'a PackageName>,
        tree: &'a SourceTree,
        pins: Option<&Lock>,
    ) -> Result<Self> {
        let (folder, requires) = (&tree.folder, declared(config, name, tree)?);
        let environment = match pins {
            _ if !config.isolates(name) => Environment::of(config.context.interpreter()?),
            Some(pins) => config.context.install(pins)?,
            None => config.environment(&requires.requirements)?,
        };
        let key = pinwheel_store::cache_key([b"build", folder.as_os_str().as_encoded_bytes()]);
        let _lock = config.cache.lock(&key, "building the same source")?;
        Ok(Self {
            config,
            name,
            folder,
            requires,
            environment,
            _lock,
        })
    }

    /// What the back end itself asks for, for a build of `kind`.
    pub(super) fn further_requirements(&self, kind: &str) -> Result<Vec<Requirement>> {
        if !self.config.isolates(self.name) {
            return Ok(Vec::new());
        }
        let asked = self.call::<Vec<String>>(&format!("get_requires_for_build_{kind}"), None)?;
        let parse = |text: &String| Requirement::parse(text, self.folder, self.config.root);
        asked.iter().flatten().map(parse).collect()
    }

    pub(super) fn build(&self, kind: &str, output: &Path) -> Result<PathBuf> {
        let name = self.call::<String>(&format!("build_{kind}"), Some(output))?;
        Ok(output.join(name.context(|| {
            format!(
                "the back end `{}` has no `build_{kind}`",
                self.requires.backend
            )
        })?))
    }

    /// `None` if the back end does not have the hook.
    pub(super) fn call<T: DeserializeOwned>(
        &self,
        hook: &str,
        output: Option<&Path>,
    ) -> Result<Option<T>> {
        let (settings, scratch) = (self.config.settings, self.config.cache.scratch()?);
        let mut given = settings.config_settings.clone();
        given.extend(
            self.name
                .and_then(|name| settings.config_settings_package.get(name))
                .cloned()
                .unwrap_or_default(),
        );
        let request = serde_json::json!({
            "backend": self.requires.backend,
            "backend_path": self.requires.backend_path,
            "hook": hook,
            "output": output,
            "settings": given,
        });
        let (answer, log) = (scratch.path().join("answer"), scratch.path().join("log"));
        tracing::debug!(
            "calling `{hook}` of `{}` in {}",
            self.requires.backend,
            self.folder.display()
        );
        let mut command = self.environment.command(&self.environment.python, &[])?;
        command
            .args(["-c", CALL_HOOK, &request.to_string()])
            .arg(&answer)
            .current_dir(self.folder);
        command
            .env("PYTHONIOENCODING", "utf-8:backslashreplace")
            .env("PYTHONUNBUFFERED", "1");
        if self.config.isolates(self.name) {
            command.env_remove("PYTHONPATH");
        }
        command.envs(
            self.name
                .and_then(|name| settings.extra_build_variables.get(name))
                .into_iter()
                .flatten(),
        );
        command.stdin(Stdio::null());
        let status = run_logged(command, &log, self.config.shows_output)
            .context(|| format!("cannot run {}", self.environment.python.display()))?;
        if !status.success() {
            let what = format!("`{hook}` of the back end `{}`", self.requires.backend);
            let name = self.name.map_or("PACKAGE", PackageName::as_str);
            let failure = pinwheel_unpack::source::build_failure(&what, name, &fs_err::read(log)?);
            let failure = match self.config.shows_output {
                true => failure.relocated(|_| error!("{what} failed, as shown above")),
                false => failure,
            };
            return Err(match self.config.is_requested {
                true => failure.failed_check(),
                false => failure,
            });
        }
        tracing::trace!(
            "`{hook}` printed:\n{}",
            std::fs::read_to_string(log).unwrap_or_default()
        );
        serde_json::from_slice(&fs_err::read(answer)?)
            .context(|| format!("`{hook}` returned something unexpected"))
    }
}

/// Runs `command` with both its streams in the file `log`, and if `is_shown` on stderr too.
fn run_logged(mut command: Command, log: &Path, is_shown: bool) -> io::Result<ExitStatus> {
    let mut log = std::fs::File::create(log)?;
    if !is_shown {
        return command.stdout(log.try_clone()?).stderr(log).status();
    }
    let (reader, writer) = io::pipe()?;
    let mut child = command.stdout(writer.try_clone()?).stderr(writer).spawn()?;
    // The command holds the pipe's writing end, and reading ends only once that is closed.
    drop(command);
    let copied = BufReader::new(reader).split(b'\n').try_for_each(|line| {
        let line = line?;
        let line = String::from_utf8_lossy(&line);
        report::status(line.trim_end());
        writeln!(log, "{line}")
    });
    let status = child.wait();
    copied.and(status)
}

pub(super) fn declared(
    config: BuildConfig<'_>,
    name: Option<&PackageName>,
    tree: &SourceTree,
) -> Result<BuildRequirements> {
    let system = BuildSystem::read(&tree.folder)?;
    if let Some(path) = system.backend_path.iter().find(|path| {
        !pinwheel_base::files::normalize(&tree.folder.join(path)).starts_with(&tree.folder)
    }) {
        return Err(error!(
            "the `backend-path` `{path}` lies outside the project"
        ));
    }
    let mut requirements: Vec<_> = system
        .requires
        .iter()
        .map(|text| Requirement::parse(text, &tree.folder, config.root))
        .try_collect()?;
    let member = config
        .workspace
        .zip(name)
        .and_then(|(workspace, name)| Some((workspace, workspace.members.get(name)?)));
    if let Some((workspace, member)) = member {
        requirements = workspace.with_sources(&member.pyproject, config.root, requirements)?;
    }
    for extra in name
        .and_then(|name| config.settings.extra_build_dependencies.get(name))
        .into_iter()
        .flatten()
    {
        let requirement = Requirement::parse(extra.text(), config.root, config.root)?;
        if matches!(
            extra,
            ExtraBuildDependency::Table {
                match_runtime: true,
                ..
            }
        ) {
            requirements.extend(config.pins.runtime_pins(&requirement.name));
        }
        requirements.push(requirement);
    }
    Ok(BuildRequirements {
        backend: system.backend().to_owned(),
        backend_path: system.backend_path,
        requirements,
    })
}
