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
/// What PEP 517 prescribes for a project that names no back end.
const LEGACY: (&str, &str) = ("setuptools.build_meta:__legacy__", "setuptools>=40.8.0");

pub(super) struct Backend<'a> {
    session: &'a Session,
    name: Option<&'a PackageName>,
    folder: &'a Path,
    pub(super) needs: BuildNeeds,
    environment: Environment,
    /// Back ends write into the source's folder.
    _alone: FileLock,
}

#[derive(serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
struct OnlyBuildSystem {
    build_system: Option<BuildSystem>,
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
        let folder = &tree.folder;
        let mut needs = declared(session, name, tree)?;
        let environment = match pins {
            _ if !session.isolates(name) => Environment::of(session.interpreter()?),
            Some(pins) if kind == "wheel" => session.environment_of(pins)?,
            _ => environment(session, &needs.requirements)?,
        };
        let key = pinwheel_store::cache_key([b"build", folder.as_os_str().as_encoded_bytes()]);
        let _alone = session.cache.lock(&key, "building the same source")?;
        let mut backend = Self { session, name, folder, needs: needs.clone(), environment, _alone };
        if session.isolates(name) && (pins.is_none() || kind != "wheel") {
            let asked = backend
                .call::<Vec<String>>(&format!("get_requires_for_build_{kind}"), None)?
                .unwrap_or_default();
            for text in &asked {
                needs.requirements.push(Requirement::parse(text, folder, &session.root)?);
            }
            if !asked.is_empty() {
                (backend.environment, backend.needs) =
                    (self::environment(session, &needs.requirements)?, needs);
            }
        }
        Ok(backend)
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

fn declared(session: &Session, name: Option<&PackageName>, tree: &Tree) -> Result<BuildNeeds> {
    let file = pinwheel_base::Document::read_optional(&tree.folder.join("pyproject.toml"))?;
    let system = file
        .map(|file| file.parse_toml::<OnlyBuildSystem>())
        .transpose()?
        .and_then(|file| file.build_system);
    let system = system.unwrap_or_else(|| BuildSystem {
        requires: vec![LEGACY.1.to_owned()],
        build_backend: None,
        backend_path: Vec::new(),
    });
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
        backend: system.build_backend.unwrap_or_else(|| LEGACY.0.to_owned()),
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
