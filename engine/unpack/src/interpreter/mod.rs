//! Unpacking an interpreter, and making it work wherever it lies.

mod key;

use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::{Context, Os, Result, error};

use crate::MemberPath;
pub use key::Key;

/// Appended to the module that holds the variables of `sysconfig`.
const RELOCATE: &str = include_str!("relocate.py");

/// Where the interpreter's program may be in its folder, the likeliest first.
pub fn executable_names(key: &Key) -> Vec<String> {
    let (python, minor) = (key.python(), key.python().minor);
    let stem = if key.is_cpython() {
        "python"
    } else {
        &key.implementation
    };
    if key
        .platform()
        .is_some_and(|platform| platform.os == Os::Windows)
    {
        return vec![
            format!("{stem}.exe"),
            format!("{stem}{python}.exe"),
            format!("bin/{stem}.exe"),
        ];
    }
    let endings = [
        python.to_string(),
        format!("3.{minor}"),
        "3".into(),
        String::new(),
    ];
    endings
        .iter()
        .unique()
        .map(|ending| format!("bin/{stem}{ending}"))
        .collect()
}

pub fn executable_in(home: &Path, key: &Key) -> Option<PathBuf> {
    let mut paths = executable_names(key)
        .into_iter()
        .map(|name| home.join(name));
    paths.find(|path| path.is_file())
}

/// A member's path in the interpreter's own folder. A full archive has that folder as `install`.
fn inside_home(member: &MemberPath) -> Option<&str> {
    let (_, rest) = member.as_str().split_once('/').unwrap_or_default();
    match rest.split_once('/').unwrap_or((rest, "")) {
        ("build", _) => None,
        ("install", inside) => Some(inside),
        _ => Some(rest),
    }
}

/// Extracts the paths that `is_wanted` into the empty folder `scratch`, and gives the interpreter's
/// own folder there. That can then be moved anywhere.
pub fn unpack(
    archive: &Path,
    key: &Key,
    is_wanted: impl Fn(&str) -> bool,
    scratch: &Path,
) -> Result<PathBuf> {
    let is_wanted = |member: &MemberPath| inside_home(member).is_some_and(&is_wanted);
    crate::extract_some(archive, is_wanted, scratch)?;
    let mut homes = entries(scratch).flat_map(|top| [top.join("install"), top]);
    let home = homes
        .find(|home| executable_in(home, key).is_some())
        .ok_or_else(|| {
            error!("the archive has no `python/{}`", executable_names(key)[0])
                .hint("it must be laid out as those of python-build-standalone are")
        })?;
    if key.is_cpython() {
        relocate(&home, key).context(|| "cannot correct the prefix in `sysconfig`")?;
    }
    Ok(home)
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let listed = std::fs::read_dir(folder).into_iter().flatten().flatten();
    listed.map(|entry| entry.path()).sorted()
}

/// The regular files in `folder` whose names have this start and end.
fn named<'a>(
    folder: &Path,
    start: &'a str,
    end: &'a str,
) -> impl Iterator<Item = PathBuf> + use<'a> {
    entries(folder).filter(move |path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_regular = path.symlink_metadata().is_ok_and(|own| own.is_file());
        is_regular && name.starts_with(start) && name.ends_with(end)
    })
}

/// A build records the prefix and the compiler that it was made with, and extensions would be built
/// with those. The corrections name no path, so they are the same on every machine.
fn relocate(home: &Path, key: &Key) -> Result<()> {
    let library = home.join(format!("lib/python{}", key.python()));
    for module in named(&library, "_sysconfigdata_", ".py") {
        let text = fs_err::read_to_string(&module)? + "\n\n" + &RELOCATE.replace('\r', "");
        fs_err::write(module, text)?;
    }
    // Bytecode that came with the archive may be of the kind that is never checked.
    for bytecode in named(&library.join("__pycache__"), "_sysconfigdata_", ".pyc") {
        fs_err::remove_file(bytecode)?;
    }
    for file in named(&home.join("lib/pkgconfig"), "python", ".pc") {
        let text = fs_err::read_to_string(&file)?;
        let prefix = text.lines().find_map(|line| line.strip_prefix("prefix="));
        if let Some(prefix) = prefix.filter(|prefix| prefix.starts_with('/')) {
            let moved = ["=", "-I", "-L", ","]
                .iter()
                .fold(text.clone(), |text, before| {
                    text.replace(
                        &format!("{before}{prefix}"),
                        &format!("{before}${{pcfiledir}}/../.."),
                    )
                });
            fs_err::write(file, moved)?;
        }
    }
    Ok(())
}
