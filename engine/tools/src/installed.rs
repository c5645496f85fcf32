//! Tools in the cache.

use std::path::{Path, PathBuf};
use std::process::Command;

use pinwheel_base::{Context, Platform, Result, error, quoted_list};
use pinwheel_store::{Bucket, Cache, Client, cache_key};
use pinwheel_unpack::wheel::Scheme;
use pinwheel_unpack::{Extraction, MemberPath};

use crate::lock::command_name;
use crate::manifest::expand_env;
use crate::{Pin, Pinned, ToolName};

/// An executable of a tool that is in the cache.
#[derive(Debug, Clone)]
pub struct Program {
    pub path: PathBuf,
    pub env: Vec<(String, String)>,
}

impl Program {
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        command.envs(self.env.iter().cloned());
        command
    }
}

impl Pin {
    pub fn extraction(&self, platform: Platform) -> Extraction<'_> {
        Extraction {
            format: self.format,
            strip: &self.strip,
            executables: &self.bin,
            scheme: Scheme::of(platform.os),
        }
    }

    /// The size of each executable, which is how a damaged entry is noticed without reading it.
    fn stamp(&self, tree: &Path) -> Option<String> {
        self.bin
            .iter()
            .map(|path| Some(format!("{}\n", path.under(tree).metadata().ok()?.len())))
            .collect()
    }
}

impl Pinned {
    /// The tool and executable that `wanted` means: `TOOL`, `TOOL:EXECUTABLE`, or an executable
    /// that only one tool has.
    pub fn find(&self, wanted: &str, platform: Platform) -> Result<(&ToolName, &Pin, &MemberPath)> {
        let (tool, executable) = wanted
            .split_once(':')
            .map_or((wanted, None), |(tool, executable)| (tool, Some(executable)));
        let name = match self.manifest.tool(tool) {
            Ok((name, _)) => name,
            Err(unknown) => {
                let provides = |name: &&ToolName| {
                    self.locked(name)
                        .and_then(|tool| tool.pin(name, platform))
                        .is_ok_and(|pin| pin.executable(wanted).is_some())
                };
                return match self.manifest.tools.keys().filter(provides).collect::<Vec<_>>()[..] {
                    [] => Err(unknown),
                    [only] => self.find(&format!("{only}:{wanted}"), platform),
                    ref several => {
                        Err(error!("several tools have an executable `{wanted}`").hint(format!(
                            "name one of {}",
                            quoted_list(several.iter().map(|name| format!("{name}:{wanted}")))
                        )))
                    }
                };
            }
        };
        let pin = self.locked(name)?.pin(name, platform)?;
        let path = match executable {
            None => pin.executable(tool).or(pin.bin.first()),
            Some(executable) => pin.executable(executable),
        };
        let names = || quoted_list(pin.bin.iter().map(command_name));
        Ok((
            name,
            pin,
            path.context(|| {
                format!("there is no `{wanted}`; the tool's executables are {}", names())
            })?,
        ))
    }

    /// The program that `wanted` means on this machine. `connect` is called only to download it.
    pub fn program(
        &self,
        wanted: &str,
        cache: &Cache,
        connect: impl FnOnce() -> Result<Client>,
    ) -> Result<Program> {
        let platform = Platform::host()?;
        let (name, pin, executable) = self.find(wanted, platform)?;
        let format = pin.format.to_string();
        let key = cache_key(
            [pin.sha256.0.hex(), &format, pin.strip.as_str()]
                .into_iter()
                .chain(pin.bin.iter().map(MemberPath::as_str)),
        );
        let sound = |entry: &Path| {
            std::fs::read_to_string(entry.join("stamp"))
                .is_ok_and(|stamp| Some(stamp) == pin.stamp(&entry.join("tree")))
        };
        let entry =
            cache.entry(Bucket::Tools, &key, &format!("downloading {name}"), sound, |entry| {
                let client = connect()?;
                let download = client.download(
                    &pin.urls,
                    &pin.expected(),
                    &cache.writable(Bucket::Temporary)?,
                )?;
                let tree = entry.join("tree");
                pinwheel_unpack::extract(download.path(), &pin.extraction(platform), &tree)
                    .context(|| format!("cannot unpack {}", download.url))?;
                Ok(fs_err::write(entry.join("stamp"), pin.stamp(&tree).unwrap_or_default())?)
            })?;
        let tree = entry.join("tree");
        let expand = |(key, value): (&String, &String)| {
            (key.clone(), expand_env(value, &tree.to_string_lossy(), str::to_owned))
        };
        Ok(Program {
            path: executable.under(&tree),
            env: self.manifest.tools[name].env.iter().map(expand).collect(),
        })
    }
}
