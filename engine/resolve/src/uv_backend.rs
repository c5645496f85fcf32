//! Handing the resolution to a real uv.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};

use pinwheel_base::{Context, Result, error, report};

/// Runs `uv lock` with `arguments` in the workspace `root`.
pub fn lock(mut uv: Command, root: &Path, arguments: &[OsString]) -> Result<()> {
    // The stores are each program's own; every other variable means the same to both.
    for (name, value) in std::env::vars_os() {
        let twin = name.to_str().and_then(|name| name.strip_prefix("PINWHEEL_"));
        if let Some(twin) = twin.filter(|twin| !matches!(*twin, "CACHE_DIR" | "TOOL_DIR")) {
            uv.env(format!("UV_{twin}"), value);
        }
    }
    uv.arg("lock").arg("--project").arg(root).args(arguments);
    if report::is_quiet() {
        uv.arg("--quiet");
    }
    let status = uv.stdout(Stdio::from(std::io::stderr())).status().context(|| "cannot run uv")?;
    match status.code() {
        Some(0) => Ok(()),
        Some(1) => Err(error!("`uv lock` failed").failed_check()),
        _ => Err(error!("`uv lock` failed with {status}")),
    }
}
