//! Making a wheel independent of the folder that it was built in.

use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, error, files, quoted_list, report};
use pinwheel_unpack::MemberPath;
use pinwheel_unpack::wheel::{Amendment, Dynamic, Scheme};

use super::libraries::Libraries;

/// Moves `wheel` to `out`, with its shared libraries and without the path of `work`.
pub(super) fn relocate(
    wheel: &Path,
    out: &Path,
    package: &str,
    work: &Path,
    libraries: &Libraries,
) -> Result<()> {
    let site_packages = Scheme::Posix.site_packages();
    let own_folder: MemberPath = format!("{}.libs", package.replace('-', "_")).parse()?;
    let (work, installed) = (work.to_string_lossy(), site_packages.join(&own_folder));
    // Bazel's folder is another one in each sandbox. Buck2 builds in the project's own.
    let root = files::absolute(".".as_ref())?;
    let is_passing = root.parent().is_some_and(|path| path.ends_with("execroot"));
    let root = root.to_string_lossy();
    let passing: &str = if is_passing { &root } else { &work };

    let (mut is_linked, mut astray, mut marked) = (false, Vec::new(), Vec::new());
    let mut amendment = Amendment::open(wheel)?;
    amendment.change(|place, content| {
        if !String::from_utf8_lossy(content).contains(passing) {
            return Ok(());
        }
        if let Ok(text) = str::from_utf8(content) {
            *content = text.replace(&*work, ".").into_bytes();
        } else if let Some(dynamic) = Dynamic::read(content)
            && let Some(old) = dynamic.run_path()
            && old.contains(&format!("{}/", libraries.folder.display()))
        {
            let way = files::relative(
                installed.as_str().as_ref(),
                place.parent().as_str().as_ref(),
            );
            let own = format!("$ORIGIN/{way}");
            let others = old.split(':').filter(|entry| !entry.starts_with(passing));
            let new = [&*own]
                .into_iter()
                .chain(others)
                .filter(|entry| !entry.is_empty())
                .join(":");
            if !dynamic.set_run_path(content, &new) {
                return Err(
                    error!("`{place}` has no room for the path to its libraries")
                        .hint("use static libraries in `build_deps`"),
                );
            }
            is_linked = true;
            if place.strip_prefix(&site_packages).is_none() {
                astray.push(place.clone());
            }
        }
        if String::from_utf8_lossy(content).contains(passing) {
            marked.push(place.strip_prefix(&site_packages).unwrap_or(place.clone()));
        }
        Ok(())
    })?;

    if is_linked {
        for (name, content) in &libraries.shared {
            amendment.add(own_folder.join(&name.parse()?), content.clone());
        }
    } else if !libraries.shared.is_empty() {
        report::warn(format_args!(
            "the wheel of `{package}` lacks the shared libraries of `build_deps`, since `cc` and \
             `c++` linked nothing in it\nhint: see that its build succeeds with native code, and \
             uses $CC and $CXX"
        ));
    }
    if !astray.is_empty() {
        report::warn(format_args!(
            "`{package}` installs {} outside site-packages, where the shared libraries of \
             `build_deps` are not found\nhint: use static libraries",
            quoted_list(astray)
        ));
    }
    if !marked.is_empty() {
        report::warn(format_args!(
            "the wheel of `{package}` has the path of its build's folder in {}, so no two builds \
             give the same bytes\nhint: patch out what records it, through an override",
            quoted_list(marked.iter().take(3))
        ));
    }
    amendment.move_to(out)
}
