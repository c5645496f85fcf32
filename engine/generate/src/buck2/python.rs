//! The build files of the packages in `uv.lock`.

use pinwheel_base::{Result, error, files, report};
use pinwheel_project::graph::Graph;
use pinwheel_project::target::Python;
use pinwheel_project::{Lock, Workspace};

use pinwheel_tools::manifest::{PythonSettings, Stale};

use super::packages;
use super::place::{Folder, Place};
use crate::plan::{Interpreters, Plan, PlanInputs, manifest_settings};

/// Gives the versions that the packages were planned for.
pub(super) fn render(
    workspace: &Workspace,
    settings: &PythonSettings,
    place: &Place,
    folder: &mut Folder,
) -> Result<Vec<Python>> {
    let mut settings = settings
        .clone()
        .over(manifest_settings(workspace, with_target_name)?);
    let shown = files::user_display(&workspace.lock_path());
    let lock = Lock::read_optional(&workspace.lock_path())?.ok_or_else(|| Lock::missing(&shown))?;
    match lock
        .compare(workspace)
        .map_or_else(Some, |staleness| staleness.error(&shown))
    {
        Some(stale) if settings.stale == Some(Stale::Warn) => report::warn(stale),
        Some(stale) => return Err(stale),
        None => {}
    }
    let (mut pins, graph) = (
        pinwheel_tools::Lock::beside(workspace.root())?,
        Graph::new(&lock),
    );
    let interpreters = Interpreters::for_project(workspace, None, &mut settings, &mut pins)?;
    let inputs = PlanInputs::project(workspace, &graph, &settings, &pins);
    let plan = Plan::new(&inputs)?;
    packages::project(&plan, place, folder)?;
    if let Some(interpreters) = interpreters {
        super::toolchains::render(&interpreters?, plan.pythons.len(), place, folder)?;
    }
    plan.warnings.iter().for_each(report::warn);
    Ok(plan.pythons)
}

/// Buck2 does not take `//a/b` for `//a/b:b`.
fn with_target_name(label: &str) -> Result<String> {
    let Some((_, target)) = label.split_once("//") else {
        return Err(error!("the label `{label}` has no `//`")
            .hint("write it as `//PACKAGE:NAME` or `CELL//PACKAGE:NAME`"));
    };
    if target.contains(':') {
        return Ok(label.to_owned());
    }
    Ok(format!(
        "{label}:{}",
        target.rsplit('/').next().unwrap_or_default()
    ))
}
