//! The output of `pin verify`, which `exec` and the rules' test print too.

use pinwheel_base::{Result, error, report};
use pinwheel_store::Client;
use pinwheel_tools::verify::{self, Verification};
use pinwheel_tools::{Lock, PinnedTools};

use crate::context::Context;
use crate::process::print;

/// Verifies the tools of these names, or all. Fails first if the lock is out of date for one.
pub fn pinned(pinned: &PinnedTools, names: &[String], json: bool, context: &Context) -> Result<()> {
    let (mut tools, has_interpreters) = pinned.tools_and_interpreter(names);
    // No name has a version here, so such a one gets the error of an unknown tool.
    tools.extend(names.iter().filter(|name| name.contains('@')).cloned());
    let tools = match tools.is_empty() && !names.is_empty() {
        true => Vec::new(),
        false => pinned.manifest.named_or_all(&tools)?,
    };
    tools
        .iter()
        .try_for_each(|name| pinned.locked(name).map(drop))?;
    let interpreters = pinned
        .interpreters()
        .filter(|_| has_interpreters || names.is_empty());
    let interpreters = interpreters.transpose()?.unwrap_or_default();
    let (session, empty) = (context.tool_session(pinned)?, Lock::default());
    let lock = pinned.lock.as_ref().unwrap_or(&empty);
    let findings = verify::verify(
        lock,
        &tools,
        &interpreters,
        session.settings(),
        session.client(),
    )?;
    show(&findings, json)
}

/// Verifies everything in `lock`, with none of the user's settings.
pub fn locked(lock: &Lock, client: &Client) -> Result<()> {
    let (tools, interpreters) = (Vec::from_iter(lock.tools.keys()), lock.all_interpreters());
    let findings = verify::verify(lock, &tools, &interpreters, &Default::default(), client)?;
    show(&findings, false)
}

fn show(findings: &[Verification<'_>], json: bool) -> Result<()> {
    print(if json {
        serde_json::to_string_pretty(&findings)? + "\n"
    } else {
        verify::table(findings)
    })?;
    match findings.iter().filter(|finding| !finding.ok).count() {
        0 => Ok(()),
        failed => {
            Err(error!("{} failed verification", report::count(failed, "download")).failed_check())
        }
    }
}
