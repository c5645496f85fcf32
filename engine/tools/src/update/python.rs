//! Updating a tool that comes from a Python package.

use pinwheel_base::{Context, Result};
use pinwheel_project::Requirement;
use pinwheel_resolve::Session;
use uv_pep440::{Operator, Version, VersionSpecifier, VersionSpecifiers};

use super::Change;
use crate::edit::Editor;
use crate::manifest::PythonTool;
use crate::{LockedTool, python_tool};

/// The requirement in `text`. One without a version is pinned to the newest.
pub(crate) fn exact_requirement(text: &str, session: &Session) -> Result<Requirement> {
    let mut requirement = Requirement::parse_plain(&text.replacen('@', "==", 1))?;
    if requirement.specifier.is_empty() {
        let (newest, _) = python_tool::release(&requirement, None, session)?;
        requirement.specifier = VersionSpecifier::equals_version(newest).into();
    }
    Ok(requirement)
}

/// An exact pin moves to the newest version of all; a range, to the newest within it.
pub(super) fn update(
    tool: &PythonTool,
    locked: Option<&LockedTool>,
    wanted: Option<&str>,
    session: &Session,
    editor: &mut Editor,
    change: &mut Change,
) -> Result<()> {
    let mut requirement = tool.requirement.clone();
    let exact = match &requirement.specifier[..] {
        [only] if *only.operator() == Operator::Equal => Some(only.version().clone()),
        _ => None,
    };
    let from = exact
        .clone()
        .or_else(|| locked?.version.as_ref()?.parse().ok());
    change.from = from.as_ref().map(Version::to_string);
    if exact.is_some() {
        requirement.specifier = VersionSpecifiers::empty();
    }
    let newest = || python_tool::release(&requirement, None, session).map(|(version, _)| version);
    let to: Version = match wanted {
        Some(wanted) => wanted
            .parse()
            .context(|| format!("`{wanted}` is not a version"))?,
        None => newest()?,
    };
    // The newest that `exclude-newer` allows may be older than the pin, as may the newest stable.
    if from.is_some_and(|from| to == from || (to < from && wanted.is_none())) {
        return Ok(());
    }
    change.offer(&to.to_string());
    if exact.is_some() || newest()? != to {
        requirement.specifier = VersionSpecifier::equals_version(to).into();
        editor.rewrite(&change.tool, None, "python", &|_| requirement.to_string());
    }
    Ok(())
}
