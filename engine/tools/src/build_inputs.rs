//! What a local project says about its own build, in the form that `pinwheel.lock` records.
//!
//! A folder has no version or checksum to show that it has changed. These lines show it instead,
//! so that a back end is asked for its requirements again only when its answer could differ.

use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Document, Result};
use pinwheel_project::pyproject::{self, BuildSystem};
use toml::Value;

use crate::lock::LockedBuild;

const BUILD_SYSTEM: &str = "build-system ";

pub(crate) fn of_project(folder: &Path) -> Result<[String; 2]> {
    let system = BuildSystem::read(folder)?;
    Ok([
        build_system_line(&system),
        format!("settings {}", &settings_digest(folder, &system)?[..16]),
    ])
}

impl LockedBuild {
    /// Whether the project in `folder` still has the `[build-system]` that this was locked for.
    pub fn has_build_system_of(&self, folder: &Path) -> Result<bool> {
        let recorded = self
            .given
            .iter()
            .find(|line| line.starts_with(BUILD_SYSTEM));
        let current = build_system_line(&BuildSystem::read(folder)?);
        Ok(recorded.is_none_or(|recorded| *recorded == current))
    }
}

/// A requirement may be a URL with a password, so only a digest is kept.
fn build_system_line(system: &BuildSystem) -> String {
    let requires = system.requires.iter().sorted();
    let parts = requires
        .chain(&system.backend_path)
        .map(String::as_str)
        .chain([system.backend()]);
    format!("{BUILD_SYSTEM}{}", &pinwheel_store::cache_key(parts)[..16])
}

/// A digest of the files and the tables that can make a back end ask for more.
fn settings_digest(folder: &Path, system: &BuildSystem) -> Result<String> {
    let mut parts = Vec::new();
    for name in ["setup.py", "setup.cfg"] {
        let mut content = std::fs::read(folder.join(name)).unwrap_or_default();
        // Git may check files out with either kind of line end.
        content.retain(|byte| *byte != b'\r');
        parts.push(content);
    }
    let document = Document::read_optional(&folder.join(pyproject::FILE_NAME))?;
    let file = document
        .map(|document| document.parse_toml::<toml::Table>())
        .transpose()?;
    let file = Value::Table(file.unwrap_or_default());
    let at = |keys: &[&str]| keys.iter().try_fold(&file, |table, key| table.get(key));
    let entries = |keys: &[&str]| at(keys).and_then(Value::as_table).into_iter().flatten();

    // PEP 518 gives `tool.NAME` to the package NAME. Back ends are often named after that package.
    let spelled = |name: &str| name.trim().to_lowercase().replace('_', "-");
    let is_required = |name: &str| {
        system
            .requires
            .iter()
            .any(|requirement| spelled(requirement).starts_with(&spelled(name)))
    };
    let tools = entries(&["tool"]).filter(|(name, _)| *name != "uv");
    let tables = tools
        .chain(entries(&["tool", "uv", "sources"]))
        .filter(|(name, _)| is_required(name));
    let tables = tables.sorted_by_key(|(name, _)| *name).collect_vec();
    let mut described = serde_json::json!([tables, at(&["project", "dynamic"])]);
    described.sort_all_objects();
    parts.push(described.to_string().replace("\\r", "").into_bytes());
    Ok(pinwheel_store::cache_key(parts))
}
