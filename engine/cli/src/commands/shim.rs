use std::process::Command;

use pinwheel_base::{Context as _, Result, error, files};
use pinwheel_exec::{Record, ShimCall, Wanted};
use pinwheel_sync::shims::Shims;
use pinwheel_tools::PinnedTools;

use super::exec::{self, Arguments};
use crate::context::Context;
use pinwheel_exec::programs::hand_over;

pub fn run(Arguments { words }: &Arguments, context: &Context) -> Result<()> {
    let (name, arguments) = words.split_first().context(|| "name a command to run")?;
    let (name, manifest, cache) = (
        name.to_string_lossy(),
        context.manifest_path()?,
        context.cache()?,
    );
    let engine = pinwheel_exec::programs::own()?;
    let record = Record::new(&cache, &engine, &manifest, Wanted::Shim(&name));
    let pinned = PinnedTools::read(&manifest)?;
    let shims = Shims::new(&pinned, &cache)?;
    // The tools may have changed since the folder was written. This command can run even if the
    // cache is read-only, so a failure is passed over.
    drop(shims.write());
    let (folder, target) = (shims.folder(), shims.target(&name).map(str::to_owned));

    let call = ShimCall::new(&folder, &name, arguments)?;
    let yields = target.is_none() || call.is_repeated();
    let mut command = match (yields.then(|| call.hidden_program()).flatten(), target) {
        (Some(program), _) => Command::new(program),
        (None, Some(target)) => match exec::command(&pinned, &target, record, context)? {
            Some(command) => command,
            None => return Ok(()),
        },
        (None, None) => {
            let manifest = files::user_display(&pinned.manifest.path);
            return Err(error!("no tool of {manifest} has `{name}` any more")
                .hint("`pinwheel pin list` shows the tools"));
        }
    };
    command.args(arguments).envs([call.variable()]);
    // On Windows this process outlives the hand-over, and would keep the cache from being cleaned.
    drop(cache);
    hand_over(command)
}

/// After a command that may have changed the tools, updates their shims if there are any.
pub fn refresh(context: &Context) {
    let attempt = || -> Result<()> {
        let (pinned, cache) = (context.pinned()?, context.cache()?);
        let shims = Shims::new(&pinned, &cache)?;
        if shims.folder().exists() {
            shims.write()?;
        }
        Ok(())
    };
    // There may be no manifest, and the command itself has succeeded.
    drop(attempt());
}
