//! The symlinks of a `.deb` or a `.pkg`, which are written for the place where it is installed.

use crate::MemberPath;

/// The target, as a relative path that climbs no higher than it must, of the link at `path` in a
/// package that installs into the folder `location`. So the link still works in another place, and
/// with `usr` stripped.
///
/// `None` if the target lies outside `location`, and so cannot be a file of the package.
pub(super) fn relocated(location: &str, path: &MemberPath, target: &str) -> Option<String> {
    fn parts(path: &str) -> impl Iterator<Item = &str> {
        path.split('/').filter(|part| !matches!(*part, "" | "."))
    }
    let parent = path.parent();
    let folder: Vec<_> = parts(location).chain(parts(parent.as_str())).collect();
    let mut end = if target.starts_with('/') {
        Vec::new()
    } else {
        folder.clone()
    };
    // A later `..` stays, because what comes before it may be a link.
    let mut rest = parts(target).peekable();
    while rest.next_if_eq(&"..").is_some() {
        end.pop();
    }
    end.extend(rest);
    let shared = (folder.iter().zip(&end))
        .take_while(|(one, other)| one == other)
        .count();
    if shared < parts(location).count() {
        return None;
    }
    let steps = [&vec![".."; folder.len() - shared], &end[shared..]].concat();
    Some(if steps.is_empty() {
        ".".to_owned()
    } else {
        steps.join("/")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_takes_the_shortest_way_within_its_package() {
        for (location, path, target, expected) in [
            ("/", "usr/bin/a", "/usr/lib/a", Some("../lib/a")),
            ("/", "usr/bin/a", "../../usr/lib/a", Some("../lib/a")),
            ("/", "usr/bin/a", "../../../../opt/a", Some("../../opt/a")),
            ("/", "usr/bin/a", "b/../c", Some("b/../c")),
            ("/", "usr/bin/a", "/usr/bin/", Some(".")),
            ("/usr/local", "bin/a", "/usr/local/lib/a", Some("../lib/a")),
            ("/usr/local", "bin/a", "/usr/lib/a", None),
            ("/usr/local", "bin/a", "../../lib/a", None),
        ] {
            let found = relocated(location, &path.parse().unwrap(), target);
            assert_eq!(found.as_deref(), expected, "{target}");
        }
    }
}
