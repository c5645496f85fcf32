//! Running a command in an environment.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use itertools::Itertools;
use pinwheel_base::{Context, Document, Platform, Result, files, quote};
use pinwheel_project::{Lock, Requirement};
use pinwheel_python::Environment;
use pinwheel_resolve::Session;
use pinwheel_resolve::install::ResolvedDist;

use pinwheel_store::{Bucket, Cache, cache_key};
use pinwheel_tools::PinnedTools;

/// A cached environment with `base` and `extra`. The extra packages take the versions of `lock` where
/// they can, and replace its packages where they cannot.
pub fn layered(
    session: &Session,
    mut base: Vec<ResolvedDist>,
    lock: Option<&Lock>,
    extra: Vec<Requirement>,
) -> Result<Environment> {
    let mut problem = pinwheel_resolve::problem_for(session.interpreter()?, extra)?;
    lock.iter().try_for_each(|lock| session.resolver().prefer(lock, &mut problem))?;
    let added = session.installer().everything_in(&session.resolver().solve(&problem)?)?;
    base.retain(|kept| added.iter().all(|new| new.id.name != kept.id.name));
    session.installer().environment_with(
        &itertools::chain(base, added)
            .sorted_by(|left, right| left.id.cmp(&right.id))
            .collect_vec(),
    )
}

/// The command that `words` mean: a program, a `.py` file, or with `is_module` a module.
pub fn command(
    environment: &Environment,
    words: &[OsString],
    is_module: bool,
    more_path: &[PathBuf],
) -> Result<Command> {
    let (first, rest) = words.split_first().context(|| "name a command to run")?;
    let is_script =
        Path::new(first).extension().is_some_and(|ending| ending == "py" || ending == "pyw")
            && Path::new(first).is_file();
    if is_module || is_script || first == "-" {
        let mut command = environment.command(&environment.python, more_path)?;
        command.args(is_module.then_some("-m")).args(words);
        return Ok(command);
    }
    let name = first.to_string_lossy();
    let found = match &*name {
        "python" => Some(environment.python.clone()),
        name if name.contains(['/', '\\']) => None,
        name => Environment::script_in(&environment.root, name),
    };
    let mut command = match found {
        Some(script) if script.extension().is_some_and(|ending| ending == "ps1") => {
            let mut command = environment.command("powershell", more_path)?;
            command.args(["-NoLogo", "-File"]).arg(script);
            command
        }
        Some(program) => environment.command(program, more_path)?,
        None => environment.command(first, more_path)?,
    };
    command.args(rest);
    Ok(command)
}

/// The variables of dotenv files. A later file wins over an earlier, and the environment over all.
pub fn variables(paths: &[PathBuf]) -> Result<Vec<(String, String)>> {
    let mut found = Vec::new();
    for path in paths {
        let document = Document::read(path)?;
        for pair in dotenvy::from_read_iter(document.text().as_bytes()) {
            // The parser's message would quote the line, which may hold a secret.
            found.push(pair.ok().context(|| {
                format!(
                    "entry {} of {} is not `NAME=value`",
                    found.len() + 1,
                    files::user_display(path)
                )
            })?);
        }
    }
    found.retain(|(name, _)| std::env::var_os(name).is_none());
    Ok(found)
}

/// A folder with a command for each executable of the pinned tools. A tool is fetched when first run.
pub fn tool_folder(pinned: &PinnedTools, cache: &Cache) -> Result<PathBuf> {
    let (engine, platform) = (std::env::current_exe()?, Platform::host()?);
    let mut scripts = std::collections::BTreeMap::new();
    for name in pinned.manifest.tools.keys().rev() {
        // A stale tool keeps its name, so that running it says what is wrong.
        let commands =
            pinned.locked(name).and_then(|tool| tool.commands(name, platform)).unwrap_or_default();
        let targets =
            commands.into_iter().map(|command| (command.to_owned(), format!("{name}:{command}")));
        for (command, target) in targets.chain([(name.to_string(), name.to_string())]) {
            let words = [
                &engine.to_string_lossy(),
                "--cache-dir",
                &cache.root().to_string_lossy(),
                "--project",
                &pinned.manifest.folder().to_string_lossy(),
                "exec",
                &target,
            ]
            .map(str::to_owned);
            match cfg!(windows) {
                true => scripts.insert(
                    format!("{command}.cmd"),
                    format!(
                        "@\"{}\" %*\r\n",
                        words
                            .iter()
                            .map(|word| quote::cmd(word))
                            .collect::<Result<Vec<_>>>()?
                            .join("\" \"")
                    ),
                ),
                false => scripts.insert(
                    command,
                    format!(
                        "#!/bin/sh\nexec {} \"$@\"\n",
                        words.iter().map(|word| quote::sh(word)).join(" ")
                    ),
                ),
            };
        }
    }
    let key = cache_key(scripts.iter().flat_map(|(name, text)| [name, text]));
    cache.entry(Bucket::Environments, &key, "listing the pinned tools", Path::exists, |folder| {
        scripts.iter().try_for_each(|(name, text)| {
            files::write_executable(&folder.join(name), text.as_bytes())
        })
    })
}
