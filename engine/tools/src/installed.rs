//! Tools in the cache.

use std::path::{Path, PathBuf};

use pinwheel_base::variables;
use pinwheel_base::{Context, Platform, Result, error, files, quote, quoted_list};
use pinwheel_exec::siblings::{PathAdditions, Siblings};
use pinwheel_exec::{Executable, expand_env};
use pinwheel_python::{Environment, EnvironmentPointer};
use pinwheel_resolve::Session;
use pinwheel_store::{Bucket, Cache, cache_key};
use pinwheel_unpack::wheel::Scheme;
use pinwheel_unpack::{Extraction, MemberPath};
use url::Url;

use crate::kept::KeptFile;
use crate::lock::LockedEnvironment;
use crate::{Pin, PinnedTools, ToolName, mirrors};

impl Pin {
    pub fn extraction(&self, platform: Platform) -> Extraction<'_> {
        Extraction {
            format: self.format,
            strip: &self.strip,
            executables: &self.bin,
            scheme: Scheme::of(platform.os),
        }
    }

    /// The file that locking left in the cache, if it is all that this pin says.
    fn kept_file(&self, cache: &Cache) -> Option<PathBuf> {
        let file = KeptFile::new(cache, &self.sha256.0).find()?;
        let mut blake3 = self.blake3.iter();
        let fits = file.metadata().ok()?.len() == self.size
            && blake3.all(|digest| digest.0.verify_file(&file).is_ok());
        fits.then_some(file)
    }

    /// The size of each executable, which is how a damaged entry is noticed without reading it.
    fn stamp(&self, tree: &Path) -> Option<String> {
        self.bin
            .iter()
            .map(|path| Some(format!("{}\n", path.under(tree).metadata().ok()?.len())))
            .collect()
    }
}

impl PinnedTools {
    /// The tool and executable that `wanted` means: `TOOL`, `TOOL:EXECUTABLE`, or an executable
    /// that only one tool has.
    pub fn find(&self, wanted: &str, platform: Platform) -> Result<(&ToolName, &str)> {
        let (tool, executable) = wanted
            .split_once(':')
            .map_or((wanted, None), |(tool, executable)| {
                (tool, Some(executable))
            });
        let name = match self.manifest.tool(tool) {
            Ok((name, _)) => name,
            Err(unknown) => {
                let provides = |name: &&ToolName| {
                    self.locked(name)
                        .and_then(|tool| tool.commands(name, platform))
                        .is_ok_and(|commands| commands.contains(&wanted))
                };
                return match self
                    .manifest
                    .tools
                    .keys()
                    .filter(provides)
                    .collect::<Vec<_>>()[..]
                {
                    [] => Err(unknown),
                    [only] => self.find(&format!("{only}:{wanted}"), platform),
                    ref several => Err(error!("several tools have an executable `{wanted}`").hint(
                        format!(
                            "name one of {}",
                            quoted_list(several.iter().map(|name| format!("{name}:{wanted}")))
                        ),
                    )),
                };
            }
        };
        let commands = self.locked(name)?.commands(name, platform)?;
        let found = commands
            .iter()
            .find(|command| **command == executable.unwrap_or(tool));
        let found = if executable.is_none() {
            found.or(commands.first())
        } else {
            found
        };
        Ok((
            name,
            found.context(|| {
                format!(
                    "there is no `{wanted}`; the tool's executables are {}",
                    quoted_list(&commands)
                )
            })?,
        ))
    }

    /// The program that `wanted` means on this machine. `connect` is called only to install it.
    pub fn program(
        &self,
        wanted: &str,
        cache: &Cache,
        connect: impl FnOnce() -> Result<Session>,
    ) -> Result<Executable> {
        let platform = Platform::host()?;
        let (name, command) = self.find(wanted, platform)?;
        let locked = self.locked(name)?;
        let (tree, path, siblings, required, entries) = match &locked.environment {
            Some(environment) => {
                let (root, script) = self.script(environment, command, cache, connect)?;
                let siblings = sibling_scripts(environment, &root, &script, cache);
                let required = [script.clone(), Environment::python_in(&root)];
                let required = [&required[..], &siblings.front].concat();
                let entries = [std::slice::from_ref(&root), &siblings.front].concat();
                (root, script, siblings, required, entries)
            }
            None => {
                let pin = locked.pin(name, platform)?;
                let tree = Self::extracted(name, pin, platform, cache, connect)?;
                let executable = pin
                    .executable(command)
                    .context(|| format!("there is no `{wanted}`"))?;
                let siblings = Siblings::new(executable, &pin.bin).additions(&tree);
                let path = executable.under(&tree);
                let required = pin.bin.iter().map(|path| path.under(&tree)).collect();
                let entries = Vec::from_iter(tree.parent().map(Path::to_owned));
                (tree, path, siblings, required, entries)
            }
        };
        let expand = |(key, value): (&String, &String)| {
            (
                key.clone(),
                expand_env(value, &tree.to_string_lossy(), str::to_owned),
            )
        };
        Ok(Executable {
            path,
            env: self.manifest.tools[name].env.iter().map(expand).collect(),
            siblings,
            required,
            entries,
        })
    }

    /// The root of the tool's environment, and its script `command`.
    fn script(
        &self,
        locked: &LockedEnvironment,
        command: &str,
        cache: &Cache,
        connect: impl FnOnce() -> Result<Session>,
    ) -> Result<(PathBuf, PathBuf)> {
        let python = variables::prefixed("PYTHON").unwrap_or_default();
        let pin = self.interpreter_identity();
        let pointer = EnvironmentPointer::new(
            cache,
            [locked.lock.text(), &python]
                .into_iter()
                .chain(pin.as_deref()),
        );
        let root = match pointer.follow() {
            Some(root) => root,
            None => {
                let (mut session, mut lock) = (connect()?, locked.lock.parse()?);
                if let Some(pins) = &self.lock {
                    pins.pin_builds(&mut session)?;
                    lock = pins.hashed(lock);
                }
                session.search_mut().required = Some(lock.requires_python.specifiers().clone());
                pointer.point_to(session.installer().environment_of(&lock)?.root)
            }
        };
        let script = Environment::script_in(&root, command)
            .context(|| format!("the tool has no `{command}` on this platform"))?;
        Ok((root, script))
    }

    fn extracted(
        name: &ToolName,
        pin: &Pin,
        platform: Platform,
        cache: &Cache,
        connect: impl FnOnce() -> Result<Session>,
    ) -> Result<PathBuf> {
        let format = pin.format.to_string();
        let key = cache_key(
            [pin.sha256.0.hex(), &format, pin.strip.as_str()]
                .into_iter()
                .chain(pin.bin.iter().map(MemberPath::as_str)),
        );
        let is_valid = |entry: &Path| {
            std::fs::read_to_string(entry.join("stamp"))
                .is_ok_and(|stamp| Some(stamp) == pin.stamp(&entry.join("tree")))
        };
        let entry = cache.entry(
            Bucket::Tools,
            &key,
            &format!("downloading {name}"),
            is_valid,
            |entry| {
                let tree = entry.join("tree");
                let unpack = |file: &Path, url: &Url| {
                    pinwheel_unpack::extract(file, &pin.extraction(platform), &tree)
                        .context(|| format!("cannot unpack {url}"))
                };
                if let Some(file) = pin.kept_file(cache) {
                    unpack(&file, &pin.urls[0])?;
                } else {
                    // The extracted tree is all that running needs, so this file is not kept.
                    let download = mirrors::download(
                        connect()?.client(),
                        &pin.urls,
                        pin.api_url.as_ref(),
                        &pin.expected(),
                        &cache.writable(Bucket::Temporary)?,
                    )?;
                    unpack(download.path(), &download.url)?;
                }
                Ok(fs_err::write(
                    entry.join("stamp"),
                    pin.stamp(&tree).unwrap_or_default(),
                )?)
            },
        )?;
        Ok(entry.join("tree"))
    }
}

/// What `script` needs on `PATH`, in the environment at `root`.
///
/// The folder of scripts also has a `python`, which must not hide the user's. So that folder goes
/// last, and one that leads only to the tool's own scripts goes first.
fn sibling_scripts(
    locked: &LockedEnvironment,
    root: &Path,
    script: &Path,
    cache: &Cache,
) -> PathAdditions {
    let folder = script.parent().unwrap_or(root);
    let forwarders = || {
        let names = locked.scripts.iter().map(String::as_bytes);
        let key = cache_key(names.chain([root.as_os_str().as_encoded_bytes()]));
        let fill = |entry: &Path| {
            let found = |name: &String| Environment::script_in(root, name);
            locked
                .scripts
                .iter()
                .filter_map(found)
                .try_for_each(|script| {
                    let word = quote::sh(&script.to_string_lossy());
                    let text = format!("#!/bin/sh\nexec {word} \"$@\"\n");
                    let name = script.file_name().unwrap_or_default();
                    files::write_executable(&entry.join(name), text.as_bytes())
                })
        };
        cache.entry(Bucket::Shims, &key, "listing scripts", Path::exists, fill)
    };
    let front = match locked.scripts.len() {
        1 => None,
        // A Windows program finds only a real `.exe` by its bare name.
        _ if cfg!(windows) => Some(folder.to_owned()),
        // With a read-only cache, the scripts are still found at the end of `PATH`.
        _ => forwarders().ok(),
    };
    PathAdditions {
        front: Vec::from_iter(front),
        back: vec![folder.to_owned()],
    }
}
