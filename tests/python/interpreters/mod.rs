//! Pinned and managed interpreters, in the shell.

mod faults;
mod managing;
mod pinning;
mod using;

use crate::support::*;

/// Such as `linux-x86_64-gnu`, which ends the name of this machine's interpreters.
fn triple() -> String {
    let (.., words) = TRIPLES.iter().find(|(own, ..)| *own == host()).unwrap();
    words.replace(' ', "-").replace("darwin", "macos")
}

/// What the folder of managed interpreters holds, apart from the hidden entries.
fn installed(sandbox: &Sandbox) -> Vec<String> {
    let entries = std::fs::read_dir(managed_folder(sandbox))
        .into_iter()
        .flatten()
        .flatten();
    let names = entries.map(|entry| entry.file_name().into_string().unwrap());
    let names = names.filter(|name| !name.starts_with('.'));
    let mut names: Vec<_> = names
        .map(|name| name.replace(&format!("-{}", triple()), ""))
        .collect();
    names.sort();
    names
}

fn lock(sandbox: &Sandbox) -> toml::Value {
    toml::from_str(&sandbox.read("pinwheel.lock")).unwrap()
}

/// Such as `3.12.4+20240101 for 8`, for each interpreter of the lock.
fn pins(sandbox: &Sandbox) -> Vec<String> {
    let lock = lock(sandbox);
    let describe = |pin: &toml::Value| {
        let text = |key: &str| {
            pin.get(key)
                .and_then(toml::Value::as_str)
                .unwrap_or("?")
                .to_owned()
        };
        let count = pin["platforms"].as_table().unwrap().len();
        format!("{}+{} for {count}", text("version"), text("build"))
    };
    let table = lock.get("interpreters").and_then(toml::Value::as_table);
    table
        .into_iter()
        .flat_map(|table| table.values())
        .map(describe)
        .collect()
}
