//! The kinds of text that a server sends in place of a program.

use std::borrow::Cow;

use serde::de::IgnoredAny;

use super::Content;

const HTML_TAGS: [&str; 18] = [
    "a", "b", "body", "br", "center", "div", "h1", "h2", "h3", "head", "html", "link", "meta", "p",
    "pre", "script", "style", "title",
];

/// How each starts.
const KINDS: [(&str, &str); 7] = [
    (
        "version https://git-lfs.github.com/spec/",
        "a Git LFS pointer",
    ),
    (
        "version https://hawser.github.com/spec/",
        "a Git LFS pointer",
    ),
    ("/annex/objects/", "a git-annex pointer"),
    ("-----BEGIN ", "a signature, a key or a certificate"),
    ("untrusted comment: ", "a signature or a key"),
    ("HTTP/1.", "an HTTP response"),
    ("{\\rtf", "an RTF document"),
];

/// `None` for binary data.
pub(super) fn recognize(head: &[u8]) -> Option<Content> {
    let text = decode(head);
    // Besides white space, text has the bell, backspace, DOS's end of file, and escape.
    let is_binary = |byte: u8| byte < b' ' && !matches!(byte, 7..=13 | 26 | 27);
    if text.bytes().any(is_binary) {
        return None;
    }
    let text = text.trim_start_matches('\u{FEFF}').trim_start();
    let known = KINDS.iter().find(|(start, _)| text.starts_with(start));
    let kind = (known.map(|(_, kind)| *kind))
        .or_else(|| text.is_empty().then_some("a blank file"))
        .or_else(|| is_json(text).then_some("a JSON document"))
        .or_else(|| markup(text));
    Some(kind.map_or(Content::Text, Content::Other))
}

fn decode(head: &[u8]) -> Cow<'_, str> {
    let unit = match head {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(head),
    };
    let units: Vec<_> = head.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units).into()
}

/// A shell script may start with a bracket too, so the text is parsed as far as it goes.
fn is_json(text: &str) -> bool {
    text.starts_with(['{', '['])
        && serde_json::Deserializer::from_str(text)
            .into_iter::<IgnoredAny>()
            .find_map(Result::err)
            .is_none_or(|error| error.is_eof())
}

fn markup(text: &str) -> Option<&'static str> {
    const HTML: &str = "an HTML page";
    const XML: &str = "an XML document";
    // `<!-- :` starts a batch file that is a Windows Script Host file as well.
    if !text.starts_with('<') || text.starts_with("<!-- :") {
        return None;
    }
    let text = text.to_ascii_lowercase();
    let (mut rest, mut so_far) = (text.as_str(), None);
    loop {
        let end = if rest.starts_with("<?xml") {
            so_far = Some(XML);
            "?>"
        } else if rest.starts_with("<!--") {
            so_far = so_far.or(Some(HTML));
            "-->"
        } else {
            break;
        };
        rest = rest
            .split_once(end)
            .map_or("", |(_, after)| after.trim_start());
    }
    let tag = rest.strip_prefix("<!doctype").or(rest.strip_prefix('<'));
    let tag = tag
        .unwrap_or_default()
        .trim_start_matches(['\n', '\r', ' ']);
    let name = tag
        .split(|letter: char| !letter.is_ascii_alphanumeric())
        .next();
    match name.unwrap_or_default() {
        "" => so_far,
        name if HTML_TAGS.contains(&name) => Some(HTML),
        _ if tag.contains('>') => Some(XML),
        _ => so_far,
    }
}
