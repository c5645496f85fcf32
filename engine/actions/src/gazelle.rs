//! `gazelle_python.yaml`, which tells rules_python's Gazelle plugin whose each module is.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use pinwheel_unpack::wheel::{Contents, Scheme};
use serde_json::json;

use crate::MARK;

/// The module that a file in site-packages is, if it is one.
fn module(path: &str) -> Option<String> {
    let (stem, endings) = path
        .rsplit_once('/')
        .map_or((0, path), |(folder, name)| (folder.len() + 1, name));
    let (name, endings) = endings.split_once('.')?;
    let dotted = path[..stem + name.len()]
        .trim_end_matches("/__init__")
        .replace('/', ".");
    let is_name = |part: &str| {
        part.chars()
            .all(|letter| letter == '_' || letter.is_alphanumeric())
    };
    let is_code = endings == "py" || endings.ends_with("so") || endings.ends_with("pyd");
    (is_code && path[..stem].split('/').all(is_name) && is_name(name)).then_some(dotted)
}

/// Gazelle tries ever shorter prefixes of an import, so a module is listed only if the nearest
/// listed module above it has another owner.
pub fn gazelle_manifest(hub: &str, wheels: &[Contents]) -> String {
    let mut owners = BTreeMap::<String, BTreeSet<String>>::new();
    for wheel in wheels {
        for file in &wheel.files {
            let inside = [Scheme::Posix, Scheme::Windows]
                .iter()
                .find_map(|scheme| file.path.strip_prefix(&scheme.site_packages()));
            if let Some(module) = inside.and_then(|path| module(path.as_str())) {
                owners
                    .entry(module)
                    .or_default()
                    .insert(wheel.name.replace('-', "_"));
            }
        }
    }
    let mut listed = BTreeMap::<&str, &String>::new();
    for (module, owner) in owners
        .iter()
        .filter_map(|(module, owners)| Some((module, owners.first()?)))
    {
        let above = module
            .rmatch_indices('.')
            .find_map(|(end, _)| listed.get(&module[..end]));
        if above != Some(&owner) {
            listed.insert(module, owner);
        }
    }
    let mut text = format!(
        "# {MARK}\nmanifest:\n  modules_mapping:{}\n",
        if listed.is_empty() { " {}" } else { "" }
    );
    // Quoted, since YAML would take a module named `on` or `null` for something else.
    listed
        .iter()
        .for_each(|(module, owner)| _ = writeln!(text, "    {}: {}", json!(module), json!(owner)));
    text + &format!("  pip_repository:\n    name: {}\n", json!(hub))
}
