//! The values of an override's `build_env`, which may name the files of its targets.
//!
//! The labels in a value are spelled as in the user's file, where the generated build file cannot
//! resolve them. So each becomes the index of a target when the rules are generated, and a path
//! when the build runs.

use itertools::Itertools;
use pinwheel_base::{Result, bail, error, quoted_list};
use serde::{Deserialize, Serialize};

/// A part of a value. An index counts through `build_tools` and then `build_deps`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Piece {
    /// A target's program, or its only file.
    Location(usize),
    /// The deepest folder that holds all the files of a target.
    Folder(usize),
    #[serde(untagged)]
    Text(String),
}

/// Splits the value of the variable `name`. `targets` are the labels that it may use.
pub fn parse_variable(name: &str, value: &str, targets: &[String]) -> Result<Vec<Piece>> {
    if name.is_empty() || name.contains(['=', '\0']) {
        bail!("`{}` cannot be a variable's name", name.escape_debug());
    } else if value.contains('\0') {
        bail!("a variable cannot hold a zero byte");
    }
    let (mut pieces, mut text, mut rest) = (Vec::new(), String::new(), value);
    while let Some((before, after)) = rest.split_once('$') {
        text.push_str(before);
        let Some(call) = after.strip_prefix('(') else {
            text.push('$');
            rest = after.strip_prefix('$').unwrap_or(after);
            continue;
        };
        let hint = "write `$(location LABEL)` or `$(folder LABEL)`, or `$$(` for the text `$(`";
        let Some((call, after)) = call.split_once(')') else {
            return Err(error!("`$({call}` has no `)`").hint(hint));
        };
        let piece = match call.split_whitespace().collect_tuple() {
            Some(("location" | "execpath", label)) => Piece::Location(find(label, targets)?),
            Some(("folder", label)) => Piece::Folder(find(label, targets)?),
            _ => return Err(error!("`$({call})` is not known").hint(hint)),
        };
        pieces.extend([Piece::Text(std::mem::take(&mut text)), piece]);
        rest = after;
    }
    pieces.push(Piece::Text(text + rest));
    pieces.retain(|piece| *piece != Piece::Text(String::new()));
    Ok(pieces)
}

/// A label's repository, without `@`, its package and its name.
pub fn label_parts(label: &str) -> (&str, &str, &str) {
    let (repository, target) = match label.split_once("//") {
        Some(parts) => parts,
        None if label.starts_with('@') => (label, ""),
        None => return ("", "", label.trim_start_matches(':')),
    };
    let repository = repository.trim_start_matches('@');
    match target.split_once(':') {
        Some((package, name)) => (repository, package, name),
        None if target.is_empty() => (repository, "", repository),
        None => (repository, target, target.rsplit('/').next().unwrap_or("")),
    }
}

/// A module may call a repository what it likes, so that part of a label only breaks a tie.
fn find(label: &str, targets: &[String]) -> Result<usize> {
    let (repository, package, name) = label_parts(label);
    let parts = |index: usize| label_parts(&targets[index]);
    let mut found = (0..targets.len())
        .filter(|&index| (parts(index).1, parts(index).2) == (package, name))
        .unique_by(|&index| parts(index))
        .collect_vec();
    if found.is_empty() {
        return Err(
            error!("`{label}` is in neither `build_tools` nor `build_deps`")
                .hint("add it to one: `build_deps` takes any file"),
        );
    } else if found.len() > 1 {
        let candidates = quoted_list(found.iter().map(|&index| &targets[index]));
        // A canonical name is `MODULE+` or `MODULE+EXTENSION+NAME`; Bazel 7 has `~` for `+`.
        found.retain(|&index| {
            let canonical = parts(index).0;
            let last = canonical.rsplit(['+', '~']).find(|part| !part.is_empty());
            canonical == repository || last == Some(repository)
        });
        if found.len() != 1 {
            return Err(error!("`{label}` could be any of {candidates}")
                .hint("name it through an `alias` that has another name"));
        }
    }
    Ok(found[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(value: &str) -> String {
        let targets = [
            "@@rules_pinwheel~~pinwheel~tools//cmake:cmake",
            "@@//cmake:cmake",
            "@@zlib+//:zlib",
            "@@//:notes.txt",
            "@@//:notes.txt",
        ];
        match parse_variable("NAME", value, &targets.map(String::from)) {
            Ok(pieces) => serde_json::to_string(&pieces).unwrap(),
            Err(error) => error.summary().to_string(),
        }
    }

    #[test]
    fn labels_become_indexes_in_any_spelling() {
        for (value, expected) in [
            ("$(location @tools//cmake)", r#"[{"location":0}]"#),
            ("$(execpath //cmake)", r#"[{"location":1}]"#),
            ("-L$(folder @zlib)/lib", r#"["-L",{"folder":2},"/lib"]"#),
            ("$(location :notes.txt)", r#"[{"location":3}]"#),
            ("$ORIGIN $$(pwd) $", r#"["$ORIGIN $(pwd) $"]"#),
            ("", "[]"),
        ] {
            assert_eq!(parsed(value), expected);
        }
    }

    #[test]
    fn what_cannot_be_expanded_is_refused() {
        for (value, expected) in [
            ("$(location //cmake", "has no `)`"),
            ("$(CC)", "`$(CC)` is not known"),
            ("$(location //other)", "is in neither"),
            ("$(location @renamed//cmake)", "could be any of"),
            ("\0", "zero byte"),
        ] {
            assert!(parsed(value).contains(expected), "{}", parsed(value));
        }
        assert!(parse_variable("A=B", "", &[]).is_err());
    }
}
