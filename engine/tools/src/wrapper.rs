//! `TOOL.cmd`: one file, for sh and cmd.exe alike, that runs a tool where there is no Pinwheel.

use itertools::Itertools;
use pinwheel_base::quote::{cmd, powershell, sh};
use pinwheel_base::{Os, Platform, Result, quote};
use pinwheel_store::cache_key;

use crate::manifest::expand_env;
use crate::{LockedTool, Pin, PinnedTools};

const SH: &str = include_str!("../../../runtime/wrapper.sh");
const CMD: &str = include_str!("../../../runtime/wrapper.cmd");
const POWERSHELL: &str = include_str!("../../../runtime/wrapper.ps1");

/// What the scripts need to know of one platform.
struct Entry<'a> {
    platform: Platform,
    pin: &'a Pin,
    key: String,
    executable: String,
}

/// The script for `wanted`, which is named as for `exec`, and the name of its command.
pub fn script(pinned: &PinnedTools, wanted: &str) -> Result<(String, String)> {
    let on = |platform| {
        let (name, command) = pinned.find(wanted, platform)?;
        let locked = pinned.locked(name)?;
        if locked.environment.is_some() {
            return Err(pinwheel_base::error!(
                "`{name}` needs a Python environment, which a wrapper script cannot make"
            )
            .hint("run it with `pinwheel exec`"));
        }
        let pin = locked.pin(name, platform)?;
        Ok((
            platform,
            (name, pin, pin.executable(command).unwrap_or(&pin.bin[0])),
        ))
    };
    let found: Vec<Result<_>> = Platform::ALL.into_iter().map(on).collect();
    let (_, (name, ..)) = found
        .iter()
        .flatten()
        .next()
        .copied()
        .map_or_else(|| found[0].clone(), Ok)?;
    let (tool, locked): (_, &LockedTool) = (&pinned.manifest.tools[name], pinned.locked(name)?);
    let entry =
        |&(platform, (_, pin, executable)): &(Platform, (_, _, &pinwheel_unpack::MemberPath))| {
            let pin: &Pin = pin;
            let key = cache_key([
                pin.sha256.0.hex(),
                &pin.format.to_string(),
                pin.strip.as_str(),
                &pin.bin.iter().join("\n"),
            ]);
            Entry {
                platform,
                pin,
                key,
                executable: executable.to_string(),
            }
        };
    let entries: Vec<_> = found.iter().flatten().map(entry).collect();
    let declared = || {
        locked
            .platforms
            .keys()
            .filter(|platform| entries.iter().any(|entry| entry.platform == **platform))
    };

    let sh_cases = entries.iter().map(
        |Entry {
             platform,
             pin,
             key,
             executable,
         }| {
            let (urls, files) = (pin.urls.iter().join("\n"), pin.bin.iter().join("\n"));
            let values = [
                pin.sha256.0.hex(),
                &pin.format.to_string(),
                pin.strip.as_str(),
                executable,
                &files,
                &urls,
                key,
            ]
            .map(sh);
            format!("  {platform}) pin {} ;;", values.join(" "))
        },
    );
    let sh_env = tool
        .env
        .iter()
        .map(|(key, value)| format!(" {key}={}", expand_env(value, "\"$tree\"", sh)))
        .join("");
    let sh_part = quote::fill(
        SH,
        &[
            ("name", &sh(name.as_str())),
            ("platforms", &sh(&declared().join(" "))),
            ("cases", &sh_cases.collect_vec().join("\n")),
            (
                "env",
                &if sh_env.is_empty() {
                    sh_env
                } else {
                    format!("export{sh_env}")
                },
            ),
        ],
    );

    let mut cmd_cases = Vec::new();
    for Entry {
        platform,
        key,
        executable,
        ..
    } in entries
        .iter()
        .filter(|entry| entry.platform.os == Os::Windows)
    {
        let executable = cmd(&executable.replace('/', "\\"))?;
        cmd_cases.push(format!(
            "if \"%PINWHEEL_PLATFORM%\"==\"{platform}\" set \"PINWHEEL_KEY={key}\" & set \
             \"PINWHEEL_BIN={executable}\""
        ));
    }
    let cmd_env = match cmd_cases.is_empty() {
        true => String::new(),
        false => tool
            .env
            .iter()
            .map(|(key, value)| {
                cmd(value).map(|value| {
                    format!(
                        "set \"{key}={}\"\n",
                        value.replace("{dir}", "%PINWHEEL_TREE%")
                    )
                })
            })
            .collect::<Result<_>>()?,
    };
    let cmd_part = quote::fill(CMD, &[("cases", &cmd_cases.join("\n")), ("env", &cmd_env)]);

    let pins = entries.iter().map(
        |Entry {
             platform, pin, key, ..
         }| {
            let list = |items: Vec<String>| items.iter().map(|item| powershell(item)).join(", ");
            let (urls, files) = (
                list(pin.urls.iter().map(ToString::to_string).collect()),
                list(pin.bin.iter().map(ToString::to_string).collect()),
            );
            let (sha256, format, strip) = (
                pin.sha256.0.hex(),
                pin.format,
                powershell(pin.strip.as_str()),
            );
            format!(
                "  '{platform}' = @{{ Sha256 = '{sha256}'; Format = '{format}'; Strip = {strip}; \
             Files = @({files}); Urls = @({urls}); Key = '{key}' }}"
            )
        },
    );
    let powershell_part = quote::fill(
        POWERSHELL,
        &[
            ("name", &powershell(name.as_str())),
            (
                "platforms",
                &declared()
                    .map(|platform| format!("'{platform}'"))
                    .join(", "),
            ),
            ("pins", &pins.collect_vec().join("\n")),
        ],
    );

    // To sh the first line starts a here-document that it ignores; to cmd.exe it is a label.
    // cmd.exe comes first, so that it needs no `goto`, which misreads files with bare line feeds.
    let version = locked
        .version
        .as_ref()
        .map(|version| format!(" {}", version.escape_debug()))
        .unwrap_or_default();
    let text = format!(
        ":<<\"::END-OF-CMD\"\n{cmd_part}::END-OF-CMD\n\
             # {name}{version}, written by `pinwheel pin wrapper`. Do not edit it.\n\
             {sh_part}#POWERSHELL\n{powershell_part}"
    );
    Ok((text, wanted.rsplit(':').next().unwrap_or(wanted).to_owned()))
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
