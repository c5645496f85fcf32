//! A fast way through the lists of wheels, which are nine tenths of a lock's text.
//!
//! Only lists in exactly the form that uv and Pinwheel write are taken out. The rest of the file
//! goes to the TOML parser. After any error the caller parses the whole file instead, so that the
//! message has the right line.

use pinwheel_store::Digest;

use super::{Artifact, Wheel};

/// Stands where a list was taken out, with the list's number as its value.
const KEY: &str = "wheels-taken-out";
const OPENING: &str = "\nwheels = [\n";

/// `text` without its lists of wheels, and the lines of each of those.
pub(super) fn take_out(text: &str) -> Option<(String, Vec<&str>)> {
    let (mut rest, mut kept, mut lists) = (text, String::new(), Vec::new());
    while let Some((before, list)) = rest.split_once(OPENING) {
        // A bracket inside a URL ends the list too soon, and then `parse` refuses it.
        let (lines, after) = list.split_once(']')?;
        rest = Some(after).filter(|after| after.starts_with('\n'))?;
        kept.extend([before, "\n", KEY, " = ", &lists.len().to_string()]);
        lists.push(lines);
    }
    kept.push_str(rest);
    // Inside a string of several lines, a list would be mere text.
    let is_plain = !kept.contains("\"\"\"")
        && !kept.contains("'''")
        && kept.matches(KEY).count() == lists.len();
    is_plain.then_some((kept, lists))
}

pub(super) fn parse(lists: &[&str]) -> Option<Vec<Vec<Wheel>>> {
    let line = |line: &str| wheel(line.strip_suffix('\n')?);
    lists
        .iter()
        .map(|lines| lines.split_inclusive('\n').map(line).collect())
        .collect()
}

/// The value of `key`, if `line` goes on with it, and `line` moved past it.
fn field<'a>(line: &mut &'a str, key: &str, end: char) -> Option<&'a str> {
    let rest = line.strip_prefix(key)?;
    let (value, rest) = rest.split_at(rest.find(end)?);
    *line = rest.strip_prefix('"').unwrap_or(rest);
    Some(value)
}

fn wheel(mut line: &str) -> Option<Wheel> {
    if line.bytes().fold(false, |found, byte| {
        found | (byte == b'\\') | byte.is_ascii_control()
    }) {
        return None;
    }
    let url = field(&mut line, "    { url = \"", '"')?;
    let hash = match field(&mut line, ", hash = \"", '"') {
        Some(hash) => Some(Digest::parse_prefixed(hash).ok()??.to_string()),
        None => None,
    };
    let end = if line.ends_with("\" },") { ',' } else { ' ' };
    let size = field(&mut line, ", size = ", end)
        .map(str::parse)
        .transpose()
        .ok()?;
    let upload_time = field(&mut line, ", upload-time = \"", '"')
        .map(str::parse)
        .transpose()
        .ok()?;
    let filename = pinwheel_store::file_name(url).parse().ok()?;
    let artifact = Artifact {
        url: Some(url.to_owned()),
        path: None,
        hash,
        size,
        upload_time,
    };
    (line == " },").then_some(Wheel { filename, artifact })
}
