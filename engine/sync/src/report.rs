//! The JSON of `sync --output-format json`, in uv's schema.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pinwheel_base::Result;
use pinwheel_project::Workspace;
use pinwheel_python::Interpreter;
use pinwheel_resolve::locking::Mode;
use serde::Serialize;
use uv_normalize::PackageName;
use uv_pep440::Version;

use crate::project::{EnvironmentAction, Synced};

#[derive(Serialize)]
struct Report<'a> {
    schema: BTreeMap<&'static str, &'static str>,
    target: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    project: Option<Place<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    script: Option<Place<'a>>,
    sync: Sync<'a>,
    lock: Option<LockReport>,
    dry_run: bool,
}

#[derive(Serialize)]
struct Place<'a> {
    path: &'a Path,
    #[serde(skip_serializing_if = "Option::is_none")]
    workspace: Option<BTreeMap<&'static str, &'a Path>>,
}

#[derive(Serialize)]
struct Sync<'a> {
    environment: EnvironmentReport<'a>,
    action: EnvironmentAction,
    changes: Vec<Change<'a>>,
}

#[derive(Serialize)]
struct EnvironmentReport<'a> {
    path: &'a Path,
    python: PythonReport<'a>,
}

#[derive(Serialize)]
struct PythonReport<'a> {
    path: &'a Path,
    version: &'a Version,
    implementation: &'a str,
}

#[derive(Serialize)]
struct Change<'a> {
    name: &'a PackageName,
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<&'a Version>,
    action: &'static str,
}

#[derive(Serialize)]
pub struct LockReport {
    path: PathBuf,
    action: &'static str,
}

impl LockReport {
    /// `before` is the lock's text from before the command.
    pub fn new(
        workspace: &Workspace,
        mode: Mode,
        before: Option<&str>,
        now: &pinwheel_project::Lock,
    ) -> Self {
        let parsed = before.and_then(|text| {
            pinwheel_project::Lock::parse(&pinwheel_base::Document::new("", text)).ok()
        });
        let action = match parsed {
            _ if mode == Mode::Frozen => "use",
            None => "create",
            Some(old) if old.to_toml() == now.to_toml() => "check",
            Some(_) => "update",
        };
        Self {
            path: workspace.lock_path(),
            action,
        }
    }
}

pub fn to_json(
    synced: &Synced,
    workspace: &Workspace,
    interpreter: &Interpreter,
    lock: Option<LockReport>,
    dry_run: bool,
) -> Result<String> {
    let Synced {
        environment,
        action,
        changes,
    } = synced;
    let removed = changes.remove.iter().map(|old| Change {
        name: &old.name,
        version: Some(&old.version),
        action: "uninstalled",
    });
    let added = changes.install.iter().map(|new| Change {
        name: &new.id.name,
        version: new.id.version.as_ref(),
        action: "installed",
    });
    let mut changes: Vec<Change<'_>> = Vec::new();
    for change in itertools::Itertools::sorted_by_key(removed.chain(added), |change| change.name) {
        match changes.last_mut() {
            Some(last) if (last.name, last.version) == (change.name, change.version) => {
                last.action = "reinstalled"
            }
            _ => changes.push(change),
        }
    }
    let current = workspace
        .current
        .as_ref()
        .and_then(|name| workspace.members.get(name));
    let project = Place {
        path: current.map_or(workspace.root(), |member| member.folder()),
        workspace: Some(BTreeMap::from([("path", workspace.root())])),
    };
    let script = Place {
        path: workspace.pyproject.document.path(),
        workspace: None,
    };
    let python = PythonReport {
        path: &environment.python,
        version: interpreter.version(),
        implementation: interpreter.markers.implementation_name(),
    };
    let report = Report {
        schema: BTreeMap::from([("version", "preview")]),
        target: if workspace.is_script() {
            "script"
        } else {
            "project"
        },
        project: (!workspace.is_script()).then_some(project),
        script: workspace.is_script().then_some(script),
        sync: Sync {
            environment: EnvironmentReport {
                path: &environment.root,
                python,
            },
            action: *action,
            changes,
        },
        lock,
        dry_run,
    };
    Ok(serde_json::to_string_pretty(&report)? + "\n")
}
