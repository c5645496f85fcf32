//! The targets of a tool that is Python code.

use std::collections::{BTreeMap, BTreeSet};

use pinwheel_base::Result;

use super::hub::Hub;
use super::subtree::Subtree;
use super::targets::rule;
use crate::plan::PythonTool;
use crate::syntax::{Source, dict, text};

/// Puts the tool's packages in `site`, and a target for each command in `source`. Gives the
/// commands.
pub(super) fn render(
    tool: &PythonTool<'_>,
    variables: &BTreeMap<String, String>,
    subtree: &Subtree<'_>,
    hub: &mut Hub,
    source: &mut Source,
) -> Result<BTreeSet<String>> {
    let packages = subtree.render_embedded(hub, &tool.plan)?;
    for (command, script) in &tool.scripts {
        let attributes = [
            ("name", text(command)),
            ("environment", text(&packages)),
            ("script", text(script)),
            ("variables", dict(variables)),
        ];
        rule(source, "pinwheel_python_tool", attributes);
    }
    Ok(tool.scripts.keys().map(ToString::to_string).collect())
}
