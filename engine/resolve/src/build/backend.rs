//! A build back end, in an environment with its requirements.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use itertools::Itertools;
use pinwheel_base::{Context, Result, error, locked};
use pinwheel_project::pyproject::BuildSystem;
use pinwheel_project::settings::ExtraRequirement;
use pinwheel_project::{Lock, Requirement};
use pinwheel_python::Environment;
use pinwheel_store::FileLock;
use serde::de::DeserializeOwned;
use uv_normalize::PackageName;

use super::{BuildNeeds, Tree};
use crate::Session;
use crate::solve::Problem;

const CALL_HOOK: &str = include_str!("../../../../runtime/pep517.py");

pub(super) struct Backend<'a> {
    session: &'a Session,
    name: Option<&'a PackageName>,
    folder: &'a Path,
    pub(super) needs: BuildNeeds,
    environment: Environment,
    /// Back ends write into the source's folder.
    _alone: FileLock,
}

impl<'a> Backend<'a> {
    /// Installs what a build of `kind` needs: exactly `pins`, if there are any.
    pub(super) fn prepare(
        session: &'a Session,
        name: Option<&'a PackageName>,
        tree: &'a Tree,
        kind: &str,
        pins: Option<&Lock>,
    ) -> Result<Self> {
        let pins = pins.filter(|_| kind == "wheel");
        let mut backend = Self::new(session, name, tree, pins)?;
        if pins.is_none() {
            let asked = backend.further_requirements(kind)?;
            if !asked.is_empty() {
                backend.needs.requirements.extend(asked);
                backend.environment = environment(session, &backend.needs.requirements)?;
            }
        }
        Ok(backend)
    }

    /// Installs `pins`, or else the requirements that the project declares.
    pub(super) fn new(
        session: &'a Session,
        name: Option<&'a PackageName>,
        tree: &'a Tree,
        pins: Option<&Lock>,
    ) -> Result<Self> {
        let (folder, needs) = (&tree.folder, declared(session, name, tree)?);
        let environment = match pins {
            _ if !session.isolates(name) => Environment::of(session.interpreter()?),
            Some(pins) => session.environment_of(pins)?,
            None => environment(session, &needs.requirements)?,
        };
        let key = pinwheel_store::cache_key([b"build", folder.as_os_str().as_encoded_bytes()]);
        let _alone = session.cache.lock(&key, "building the same source")?;
        Ok(Self { session, name, folder, needs, environment, _alone })
    }

    /// What the back end itself asks for, for a build of `kind`.
    pub(super) fn further_requirements(&self, kind: &str) -> Result<Vec<Requirement>> {
        if !self.session.isolates(self.name) {
            return Ok(Vec::new());
        }
        let asked = self.call::<Vec<String>>(&format!("get_requires_for_build_{kind}"), None)?;
        let parse = |text: &String| Requirement::parse(text, self.folder, &self.session.root);
        asked.iter().flatten().map(parse).collect()
    }

    pub(super) fn build(&self, kind: &str, output: &Path) -> Result<PathBuf> {
        let name = self.call::<String>(&format!("build_{kind}"), Some(output))?;
        Ok(output.join(
            name.context(|| {
                format!("the back end `{}` has no `build_{kind}`", self.needs.backend)
            })?,
        ))
    }

    /// `None` if the back end does not have the hook.
    pub(super) fn call<T: DeserializeOwned>(
        &self,
        hook: &str,
        output: Option<&Path>,
    ) -> Result<Option<T>> {
        let (settings, scratch) = (&self.session.settings, self.session.cache.scratch()?);
        let mut config = settings.config_settings.clone();
        config.extend(
            self.name
                .and_then(|name| settings.config_settings_package.get(name))
                .cloned()
                .unwrap_or_default(),
        );
        let request = serde_json::json!({
            "backend": self.needs.backend, "backend_path": self.needs.backend_path, "hook": hook, "output": output, "settings": config,
        });
        let (answer, log) = (scratch.path().join("answer"), scratch.path().join("log"));
        let sink = std::fs::File::create(&log)?;
        let mut command = self.environment.command(&self.environment.python, &[])?;
        command.args(["-c", CALL_HOOK, &request.to_string()]).arg(&answer).current_dir(self.folder);
        command.env("PYTHONIOENCODING", "utf-8:backslashreplace").env("PYTHONUNBUFFERED", "1");
        if self.session.isolates(self.name) {
            command.env_remove("PYTHONPATH");
        }
        command.envs(
            self.name
                .and_then(|name| settings.extra_build_variables.get(name))
                .into_iter()
                .flatten(),
        );
        let status = command.stdin(Stdio::null()).stdout(sink.try_clone()?).stderr(sink).status();
        if !status
            .context(|| format!("cannot run {}", self.environment.python.display()))?
            .success()
        {
            let what = format!("`{hook}` of the back end `{}`", self.needs.backend);
            let name = self.name.map_or("PACKAGE", PackageName::as_str);
            return Err(BuildSystem::failure(&what, name, &fs_err::read(log)?));
        }
        serde_json::from_slice(&fs_err::read(answer)?)
            .context(|| format!("`{hook}` returned something unexpected"))
    }
}

pub(super) fn declared(
    session: &Session,
    name: Option<&PackageName>,
    tree: &Tree,
) -> Result<BuildNeeds> {
    let system = BuildSystem::read(&tree.folder)?;
    if let Some(path) = system.backend_path.iter().find(|path| {
        !pinwheel_base::files::normalize(&tree.folder.join(path)).starts_with(&tree.folder)
    }) {
        return Err(error!("the `backend-path` `{path}` lies outside the project"));
    }
    let mut requirements: Vec<_> = system
        .requires
        .iter()
        .map(|text| Requirement::parse(text, &tree.folder, &session.root))
        .try_collect()?;
    let member = session
        .workspace
        .as_ref()
        .zip(name)
        .and_then(|(workspace, name)| Some((workspace, workspace.members.get(name)?)));
    if let Some((workspace, member)) = member {
        requirements = workspace.with_sources(&member.pyproject, &session.root, requirements)?;
    }
    for extra in name
        .and_then(|name| session.settings.extra_build_dependencies.get(name))
        .into_iter()
        .flatten()
    {
        let requirement = Requirement::parse(extra.text(), &session.root, &session.root)?;
        if matches!(extra, ExtraRequirement::Table { match_runtime: true, .. }) {
            requirements.extend(
                locked(&session.runtime).iter().filter(|pin| pin.name == requirement.name).cloned(),
            );
        }
        requirements.push(requirement);
    }
    Ok(BuildNeeds {
        backend: system.backend().to_owned(),
        backend_path: system.backend_path,
        requirements,
    })
}

fn environment(session: &Session, requirements: &[Requirement]) -> Result<Environment> {
    let problem = Problem {
        constraints: session.build_constraints.clone(),
        is_for_build: true,
        ..Problem::for_interpreter(session.interpreter()?, requirements.to_vec())?
    };
    let lock = session.solve(&problem).context(|| {
        format!(
            "cannot resolve the build requirements {}",
            pinwheel_base::quoted_list(requirements)
        )
    })?;
    session.environment_of(&lock)
}
