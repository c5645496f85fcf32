//! The output of `pin verify`, which `exec` and the rules' test print too.

use pinwheel_base::{Result, error, report};
use pinwheel_store::Client;
use pinwheel_tools::{Lock, PinnedTools, ToolName, verify};

use crate::context::Context;
use crate::process::print;

/// Fails first if the lock is out of date for one of `tools`.
pub fn pinned(
    pinned: &PinnedTools,
    tools: &[&ToolName],
    json: bool,
    context: &Context,
) -> Result<()> {
    tools
        .iter()
        .try_for_each(|name| pinned.locked(name).map(drop))?;
    let (session, empty) = (context.tool_session(pinned)?, Lock::default());
    locked(
        pinned.lock.as_ref().unwrap_or(&empty),
        tools,
        session.client(),
        json,
    )
}

pub fn locked(lock: &Lock, tools: &[&ToolName], client: &Client, json: bool) -> Result<()> {
    let findings = verify::verify(lock, tools, client)?;
    print(if json {
        serde_json::to_string_pretty(&findings)? + "\n"
    } else {
        verify::table(&findings)
    })?;
    match findings.iter().filter(|finding| !finding.ok).count() {
        0 => Ok(()),
        failed => {
            Err(error!("{} failed verification", report::count(failed, "download")).failed_check())
        }
    }
}
