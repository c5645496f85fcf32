//! `lock --backend=uv`: handing the resolution to a real uv.

use std::process::{Command, Stdio};

use pinwheel_base::{Context, Result, error, report};
use pinwheel_project::settings::Settings;

use crate::locking::Mode;

/// uv's flags for `mode`, and for those `settings` that a flag of `lock` can give.
pub fn flags(settings: &Settings, mode: Mode) -> Vec<String> {
    let mut flags = Vec::from_iter(match mode {
        Mode::Update => None,
        Mode::DryRun => Some("--dry-run".to_owned()),
        Mode::Locked => Some("--check".to_owned()),
        Mode::Frozen => Some("--check-exists".to_owned()),
    });
    for index in &settings.index {
        let label = index
            .name
            .as_ref()
            .map(|label| format!("{label}="))
            .unwrap_or_default();
        flags.push(format!(
            "--{}index={label}{}",
            if index.default { "default-" } else { "" },
            index.raw_url().as_str()
        ));
    }
    flags.extend(
        settings
            .find_links
            .iter()
            .map(|place| format!("--find-links={}", place.url().as_str())),
    );
    let text = |value: &toml::Value| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned)
    };
    let rest = Settings {
        index: Vec::new(),
        find_links: Vec::new(),
        ..settings.clone()
    };
    for (key, value) in toml::Table::try_from(rest).unwrap_or_default() {
        match value {
            toml::Value::Boolean(true) => flags.push(format!("--{key}")),
            toml::Value::Array(items) => {
                flags.extend(items.iter().map(|item| format!("--{key}={}", text(item))))
            }
            toml::Value::Table(packages) if key == "config-settings-package" => {
                for (package, pairs) in &packages {
                    let pairs = pairs.as_table().into_iter().flatten();
                    flags
                        .extend(pairs.map(|(name, item)| {
                            format!("--{key}={package}:{name}={}", text(item))
                        }));
                }
            }
            toml::Value::Table(pairs) => flags.extend(
                pairs
                    .iter()
                    .map(|(name, item)| format!("--{key}={name}={}", text(item))),
            ),
            value => flags.push(format!("--{key}={}", text(&value))),
        }
    }
    flags
}

/// Runs `uv lock` with `arguments` on `workspace`.
pub fn lock(
    mut uv: Command,
    workspace: &pinwheel_project::Workspace,
    arguments: &[String],
) -> Result<()> {
    // Each program has its own cache and tools. Every other variable means the same to both.
    for (name, value) in std::env::vars_os() {
        let suffix = name
            .to_str()
            .and_then(|name| name.strip_prefix("PINWHEEL_"));
        if let Some(suffix) = suffix.filter(|suffix| !matches!(*suffix, "CACHE_DIR" | "TOOL_DIR")) {
            uv.env(format!("UV_{suffix}"), value);
        }
    }
    // This process has changed to that folder already.
    uv.env_remove("UV_WORKING_DIR")
        .env_remove("UV_WORKING_DIRECTORY");
    if workspace.is_script() {
        uv.args(["lock", "--script"])
            .arg(workspace.pyproject.document.path());
    } else {
        uv.args(["lock", "--project"]).arg(workspace.root());
    }
    uv.args(arguments);
    if report::is_quiet() {
        uv.arg("--quiet");
    }
    let status = uv
        .stdout(Stdio::from(std::io::stderr()))
        .status()
        .context(|| "cannot run uv")?;
    match status.code() {
        Some(0) => Ok(()),
        Some(1) => Err(error!("`uv lock` failed").failed_check()),
        _ => Err(error!("`uv lock` failed with {status}")),
    }
}
