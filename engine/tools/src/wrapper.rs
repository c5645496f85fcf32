//! `TOOL.cmd`: one file, for sh and cmd.exe alike, that runs a tool where there is no Pinwheel.

use itertools::Itertools;
use pinwheel_base::quote::{cmd, fill, powershell, sh};
use pinwheel_base::{Os, Platform, Result, error, report};
use pinwheel_store::cache_key;
use pinwheel_unpack::MemberPath;
use url::Url;

use crate::{Pin, PinnedTools, Tool, ToolName};
use pinwheel_exec::expand_env;
use pinwheel_exec::siblings::{SH_FUNCTIONS, Siblings};

const SH: &str = include_str!("../../../runtime/wrapper.sh");
const CMD: &str = include_str!("../../../runtime/wrapper.cmd");
const POWERSHELL: &str = include_str!("../../../runtime/wrapper.ps1");

/// The formats that `unpack` in the script for sh knows.
const FORMATS: &str = "binary gz xz zst bz2 tar tar.gz tar.xz tar.zst tar.bz2 zip wheel";

/// What the scripts need to know of one platform.
struct Entry<'a> {
    platform: Platform,
    pin: &'a Pin,
    executable: &'a MemberPath,
}

impl Entry<'_> {
    fn key(&self) -> String {
        let Pin { format, bin, .. } = self.pin;
        cache_key([
            self.pin.sha256.0.hex(),
            &format.to_string(),
            self.pin.strip.as_str(),
            &bin.iter().join("\n"),
        ])
    }

    fn api_url(&self) -> &str {
        self.pin.api_url.as_ref().map_or("", Url::as_str)
    }

    fn siblings(&self) -> Siblings<'_> {
        Siblings::new(self.executable, &self.pin.bin)
    }

    fn can_unpack(&self) -> bool {
        FORMATS.split(' ').contains(&&*self.pin.format.to_string())
    }

    fn refusal(&self) -> String {
        let (format, platform) = (self.pin.format, self.platform);
        format!("a wrapper script cannot unpack the `{format}` file for {platform}")
    }
}

struct Wrapper<'a> {
    name: &'a ToolName,
    tool: &'a Tool,
    entries: Vec<Entry<'a>>,
    /// The platforms whose format the script cannot unpack.
    refused: Vec<Entry<'a>>,
    /// The platforms of `entries` that have a pin of their own, and not another's.
    declared: Vec<Platform>,
}

/// The script for `wanted`, which is named as for `exec`, and the name of its command.
pub fn script(pinned: &PinnedTools, wanted: &str) -> Result<(String, String)> {
    let wrapper = Wrapper::new(pinned, wanted)?;
    let (name, sh_part) = (wrapper.name, wrapper.sh_part());
    let (cmd_part, powershell_part) = (wrapper.cmd_part()?, wrapper.powershell_part());
    let version = pinned.locked(name)?.version.as_ref();
    let version = version
        .map(|version| format!(" {}", version.escape_debug()))
        .unwrap_or_default();
    // To sh the first line starts a here-document that it ignores; to cmd.exe it is a label.
    // cmd.exe comes first, so that it needs no `goto`, which misreads files with bare line feeds.
    let text = format!(
        ":<<\"::END-OF-CMD\"\n{cmd_part}::END-OF-CMD\n\
             # {name}{version}, written by `pinwheel pin wrapper`. Do not edit it.\n\
             {sh_part}#POWERSHELL\n{powershell_part}"
    );
    Ok((text, wanted.rsplit(':').next().unwrap_or(wanted).to_owned()))
}

impl<'a> Wrapper<'a> {
    fn new(pinned: &'a PinnedTools, wanted: &str) -> Result<Self> {
        let on = |platform| {
            let (name, command) = pinned.find(wanted, platform)?;
            let locked = pinned.locked(name)?;
            if locked.environment.is_some() {
                return Err(error!(
                    "`{name}` needs a Python environment, which a wrapper script cannot make"
                )
                .hint("run it with `pinwheel exec`"));
            }
            let pin = locked.pin(name, platform)?;
            let executable = pin.executable(command).unwrap_or(&pin.bin[0]);
            Ok((
                name,
                Entry {
                    platform,
                    pin,
                    executable,
                },
            ))
        };
        let (found, errors): (Vec<_>, Vec<_>) =
            Platform::ALL.into_iter().map(on).partition_result();
        let Some(&(name, _)) = found.first() else {
            return Err(errors[0].clone());
        };
        let entries = found.into_iter().map(|(_, entry)| entry);
        let (entries, refused): (Vec<_>, Vec<_>) = entries.partition(Entry::can_unpack);
        let own = &pinned.locked(name)?.platforms;
        if entries.is_empty() {
            return Err(error!("{name}: {}", refused[0].refusal())
                .hint("run it with `pinwheel exec`, or pin a tar or zip archive of it"));
        }
        for entry in refused
            .iter()
            .filter(|entry| own.contains_key(&entry.platform))
        {
            report::warn(format_args!(
                "{name}: {}, so it fails there",
                entry.refusal()
            ));
        }
        let is_served =
            |platform: &Platform| entries.iter().any(|entry| entry.platform == *platform);
        Ok(Self {
            name,
            tool: &pinned.manifest.tools[name],
            declared: own.keys().copied().filter(is_served).collect(),
            entries,
            refused,
        })
    }

    fn sh_part(&self) -> String {
        let pins = self.entries.iter().map(|entry| {
            let Entry { platform, pin, .. } = entry;
            let values = [
                pin.sha256.0.hex(),
                &pin.format.to_string(),
                pin.strip.as_str(),
                entry.executable.as_str(),
                &pin.bin.iter().join("\n"),
                &pin.direct_urls().iter().join("\n"),
                &entry.key(),
                entry.api_url(),
            ]
            .map(sh);
            format!("  {platform}) pin {} ;;", values.join(" "))
        });
        let refusals = self.refused.iter().map(|entry| {
            let message = format!("{}: use `pinwheel exec`", entry.refusal());
            format!("  {}) fail {} ;;", entry.platform, sh(&message))
        });
        let mut siblings = self.entries.iter().map(|entry| {
            let line = entry.siblings().sh("\"$pinwheel_tree\"");
            format!("{}) {line} ;;", entry.platform)
        });
        let variables = self.tool.env.iter();
        let assignments = variables
            .map(|(key, value)| format!(" {key}={}", expand_env(value, "\"$pinwheel_folder\"", sh)))
            .join("");
        let export = if assignments.is_empty() {
            assignments
        } else {
            format!("export{assignments}")
        };
        fill(
            SH,
            &[
                ("name", &sh(self.name.as_str())),
                ("platforms", &sh(&self.declared.iter().join(" "))),
                ("cases", &pins.chain(refusals).join("\n")),
                ("functions", SH_FUNCTIONS),
                ("siblings", &siblings.join("\n")),
                ("env", &export),
            ],
        )
    }

    fn cmd_part(&self) -> Result<String> {
        let (mut cases, mut siblings, mut variables) = (Vec::new(), Vec::new(), Vec::new());
        for entry in self
            .entries
            .iter()
            .filter(|entry| entry.platform.os == Os::Windows)
        {
            let condition = format!("if \"%PINWHEEL_PLATFORM%\"==\"{}\"", entry.platform);
            let executable = cmd(&entry.executable.as_str().replace('/', "\\"))?;
            cases.push(format!(
                "{condition} set \"PINWHEEL_KEY={}\" & set \"PINWHEEL_BIN={executable}\"",
                entry.key()
            ));
            siblings.push(format!("{condition} {}", entry.siblings().cmd()?));
        }
        // A tool that is not for Windows may have variables that cmd.exe cannot hold.
        for (key, value) in self.tool.env.iter().filter(|_| !cases.is_empty()) {
            let value = cmd(value)?.replace("{dir}", "%PINWHEEL_TREE%");
            variables.push(format!("set \"{key}={value}\""));
        }
        Ok(fill(
            CMD,
            &[
                ("cases", &cases.join("\n")),
                ("siblings", &siblings.join("\n")),
                ("env", &variables.join("\n")),
            ],
        ))
    }

    fn powershell_part(&self) -> String {
        let mut pins = self.entries.iter().map(|entry| {
            let Entry { platform, pin, .. } = entry;
            let urls = pin.direct_urls().into_iter().map(Url::as_str);
            let urls = urls.map(powershell).join(", ");
            let files = pin
                .bin
                .iter()
                .map(MemberPath::as_str)
                .map(powershell)
                .join(", ");
            let (sha256, format, key) = (pin.sha256.0.hex(), pin.format, entry.key());
            let [strip, api_url] = [pin.strip.as_str(), entry.api_url()].map(powershell);
            format!(
                "  '{platform}' = @{{ Sha256 = '{sha256}'; Format = '{format}'; Strip = {strip}; \
                 Files = @({files}); Urls = @({urls}); ApiUrl = {api_url}; Key = '{key}' }}"
            )
        });
        let mut platforms = self.declared.iter().map(|platform| format!("'{platform}'"));
        fill(
            POWERSHELL,
            &[
                ("name", &powershell(self.name.as_str())),
                ("platforms", &platforms.join(", ")),
                ("pins", &pins.join("\n")),
            ],
        )
    }
}

/// Writes `script`, in place of nothing but an earlier wrapper: Pinwheel's, or a `TOOL_*` script.
pub fn save(path: &std::path::Path, script: &str) -> Result<()> {
    let old = String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned();
    if !(old.is_empty() || old.contains("PINWHEEL_KEY") || old.contains("TOOL_CHECKSUM")) {
        let shown = pinwheel_base::files::user_display(path);
        return Err(
            pinwheel_base::error!("{shown} is not a wrapper, so it is not overwritten")
                .hint("move it away, or name another file with `--out`"),
        );
    }
    pinwheel_base::files::write_executable(path, script.as_bytes())
}
