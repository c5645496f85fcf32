//! Parsing many long markers. Those of a lock with conflicts are mostly the same few hundred
//! clauses, joined by `or` in different ways.

use itertools::Itertools;
use pinwheel_base::Result;
use rustc_hash::FxHashMap;
use uv_pep508::MarkerTree;

/// Gives what [`super::parse`] does, and remembers each marker and each clause.
#[derive(Default)]
pub(crate) struct ClauseParser(FxHashMap<String, MarkerTree>);

impl ClauseParser {
    pub(crate) fn parse(&mut self, text: &str) -> Result<MarkerTree> {
        if let Some(known) = self.0.get(text) {
            return Ok(*known);
        }
        let marker = self
            .by_clause(text)
            .map_or_else(|| super::parse(text), Ok)?;
        self.0.insert(text.to_owned(), marker);
        Ok(marker)
    }

    fn by_clause(&mut self, text: &str) -> Option<MarkerTree> {
        let clauses = Some(clauses(text)).filter(|clauses| clauses.len() > 1)?;
        // A meaningless comparison is true by itself, but is left out of a longer marker.
        let parse = |clause: &&str| self.parse(clause).ok().filter(|own| !own.is_true());
        let clauses: Vec<_> = clauses.iter().map(parse).collect::<Option<_>>()?;
        // Joined in pairs, the markers on the way stay small.
        clauses.into_iter().tree_reduce(MarkerTree::or)
    }
}

/// `text`, split at each `or` that is outside parentheses and quotes.
fn clauses(text: &str) -> Vec<&str> {
    const OR: &str = " or ";
    let (mut clauses, mut start, mut depth, mut quote) = (Vec::new(), 0, 0_isize, None);
    for (place, byte) in text.bytes().enumerate() {
        match (quote, byte) {
            (Some(open), _) if open == byte => quote = None,
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b'(') => depth += 1,
            (None, b')') => depth -= 1,
            (None, b' ') if depth == 0 && place >= start && text[place..].starts_with(OR) => {
                clauses.push(&text[start..place]);
                start = place + OR.len();
            }
            _ => {}
        }
    }
    clauses.push(&text[start..]);
    clauses
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    #[test]
    fn it_agrees_with_the_plain_parser() {
        let parts = [
            "os_name == 'nt'",
            "os_name == 'a or b' and extra != \"it's\"",
            "(sys_platform == 'linux' or python_version < '3.12')",
            "python_version >= '3.12'",
            "platform_release >= '20'",
            "'a' == 'b'",
            "python_version == 'x'",
            "(extra == 'a'",
            "extra == 'b')",
            "or",
            "",
        ];
        let mut parser = super::ClauseParser::default();
        for (first, second, third) in iproduct!(parts, parts, parts) {
            for word in ["or", "and"] {
                let text = format!("{first} or {second} {word} {third}");
                let plain = crate::marker::parse(&text).ok();
                assert_eq!(parser.parse(&text).ok(), plain, "{text}");
            }
        }
    }
}
