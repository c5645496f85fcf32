//! Starting a tool from its [`Record`], before any command line is parsed.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use pinwheel_base::variables;
use pinwheel_cache::Cache;

use crate::project_files::{manifest_in, nearest_manifest};
use crate::shim::ShimFolder;
use crate::{Record, ShimCall, Wanted};

/// Whether tools are to be verified for every platform, and not run.
pub fn verifies_instead() -> bool {
    variables::plain("TOOL_VERIFY_ALL_PLATFORMS").is_some_and(|value| value != "0")
}

/// What `engine` would start for the arguments `words`, if a record says so. Only `exec` without
/// flags is known, and the words that a shim passes.
pub fn recorded_command(engine: &Path, words: &[OsString]) -> Option<Command> {
    if verifies_instead() {
        return None;
    }
    match words {
        [verb, tool, arguments @ ..] if verb == "exec" => exec(engine, tool.to_str()?, arguments),
        [cache, project, verb, dashes, name, arguments @ ..]
            if verb == "shim" && dashes == "--" =>
        {
            let cache = Cache::at(cache.to_str()?.strip_prefix("--cache-dir=")?.as_ref()).ok()?;
            let project = project.to_str()?.strip_prefix("--project=")?;
            shim(engine, &cache, project.as_ref(), name.to_str()?, arguments)
        }
        _ => None,
    }
}

fn exec(engine: &Path, tool: &str, arguments: &[OsString]) -> Option<Command> {
    let start = variables::prefixed("PROJECT").unwrap_or_default();
    if tool.starts_with('-') || !(start.is_empty() || Path::new(&start).is_dir()) {
        return None;
    }
    // Without HOME, glibc looks the user up with plug-ins that a static program cannot load safely.
    if cfg!(unix) && ["HOME", "PINWHEEL_CACHE_DIR"].map(variables::plain) == [None, None] {
        return None;
    }
    let (cache, manifest) = (
        Cache::usual().ok()?,
        nearest_manifest(start.as_ref()).ok()??,
    );
    let record = Record::new(&cache, engine, &manifest, Wanted::Tool(tool))?;
    let mut command = record.read()?.command();
    command.args(arguments);
    Some(command)
}

fn shim(
    engine: &Path,
    cache: &Cache,
    project: &Path,
    name: &str,
    arguments: &[OsString],
) -> Option<Command> {
    let manifest = manifest_in(project).ok()??;
    let executable = Record::new(cache, engine, &manifest, Wanted::Shim(name))?.read()?;
    let folder = ShimFolder::new(engine, cache, project).path;
    let call = ShimCall::new(&folder, name, arguments)
        .ok()
        .filter(|call| !call.is_repeated())?;
    Cache::mark_used(&folder);
    let mut command = executable.command();
    command.args(arguments).envs([call.variable()]);
    Some(command)
}
