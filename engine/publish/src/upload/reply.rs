//! Quoting what a server says when it refuses.

use itertools::Itertools;
use pinwheel_base::{Error, error};
use pinwheel_store::Reply;
use serde_json::Value;

/// In characters. An error page can be long, and says what matters at its start.
const LONGEST_QUOTE: usize = 600;

/// The status and the server's message, unless the status is one of success.
pub(super) fn failure(reply: &Reply) -> Option<Error> {
    let status = reply.failure()?;
    Some(match message(&reply.text) {
        message if message.is_empty() => status,
        message => error!("{message}").within(status.summary()),
    })
}

/// One line of plain text, which cannot steer a terminal.
fn message(body: &str) -> String {
    let text = in_json(body).or_else(|| in_html(body));
    let text = text.as_deref().unwrap_or(body);
    let words = text.split(|letter: char| letter.is_whitespace() || letter.is_control());
    let line = words.filter(|word| !word.is_empty()).join(" ");
    match line.char_indices().nth(LONGEST_QUOTE) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line,
    }
}

/// PyPI explains a refused token in `errors`, and a refused upload in `code`. Servers that follow
/// RFC 9457 use `detail`.
fn in_json(body: &str) -> Option<String> {
    let document: Value = serde_json::from_str(body).ok()?;
    let places = ["/errors/0/description", "/code", "/detail", "/message"];
    let mut texts = places.iter().filter_map(|place| document.pointer(place));
    texts.find_map(Value::as_str).map(str::to_owned)
}

fn in_html(body: &str) -> Option<String> {
    let page = tl::parse(body, tl::ParserOptions::default()).ok()?;
    let node = page.query_selector("body")?.next()?.get(page.parser())?;
    Some(html_escape::decode_html_entities(&node.inner_text(page.parser())).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_one_plain_line() {
        for (body, expected) in [
            (r#"{"message": "Long", "code": "403 No"}"#, "403 No"),
            (r#"{"message": "Short", "code": 403}"#, "Short"),
            (r#"{"errors": [{"description": "Who?"}]}"#, "Who?"),
            (r#"{"other": 1}"#, r#"{"other": 1}"#),
            (
                "<html><style>p {}</style><body><h1>No</h1>\n&#039;a&#039;</body></html>",
                "No 'a'",
            ),
            ("two\r\nlines\x1b[2J", "two lines [2J"),
        ] {
            assert_eq!(message(body), expected);
        }
        assert_eq!(message(&"é".repeat(999)).chars().count(), LONGEST_QUOTE + 1);
    }
}
