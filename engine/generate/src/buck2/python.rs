//! The build files of the packages in `uv.lock`.

use pinwheel_base::{Result, error, files, report};
use pinwheel_project::graph::Graph;
use pinwheel_project::target::Python;
use pinwheel_project::{Lock, Workspace};
use pinwheel_tools::Manifest;
use pinwheel_tools::manifest::{PythonSettings, Stale};

use super::site::Site;
use super::{Folder, Place};
use crate::plan::Subject;

/// Gives the versions that the packages were planned for.
pub(super) fn render(
    workspace: &Workspace,
    settings: &PythonSettings,
    place: &Place,
    folder: &mut Folder,
) -> Result<Vec<Python>> {
    let settings = settings.clone().over(manifest_settings(workspace)?);
    let shown = files::shown(&workspace.lock_path());
    let lock = Lock::read_optional(&workspace.lock_path())?.ok_or_else(|| Lock::missing(&shown))?;
    match lock.compare(workspace).map_or_else(Some, |staleness| staleness.error(&shown)) {
        Some(stale) if settings.stale == Some(Stale::Warn) => report::warn(stale),
        Some(stale) => return Err(stale),
        None => {}
    }
    let (pins, graph) = (pinwheel_tools::Lock::beside(workspace.root())?, Graph::new(&lock));
    let subject = Subject::project(workspace, &graph, &settings, &pins);
    let site = Site { place, base: String::new(), building: Vec::new() };
    let plan = site.project(folder, &subject)?;
    plan.warnings.iter().for_each(report::warn);
    Ok(plan.pythons)
}

/// The `[python]` table of the manifest beside the lock, with its labels as Buck2 spells them.
fn manifest_settings(workspace: &Workspace) -> Result<PythonSettings> {
    let Some(path) = Manifest::find_in(workspace.root())? else {
        return Ok(PythonSettings::default());
    };
    let mut settings = Manifest::read(&path)?.python;
    for changes in settings.overrides.values_mut() {
        for label in changes.patches.iter_mut().chain(&mut changes.deps).chain(&mut changes.target)
        {
            let Some((_, target)) = label.split_once("//") else {
                return Err(error!("{}: the label `{label}` has no `//`", files::shown(&path))
                    .hint("write it as `//PACKAGE:NAME` or `CELL//PACKAGE:NAME`"));
            };
            if !target.contains(':') {
                *label = format!("{label}:{}", target.rsplit('/').next().unwrap_or_default());
            }
        }
    }
    Ok(settings)
}
