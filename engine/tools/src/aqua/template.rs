//! The part of [Go's templates](https://pkg.go.dev/text/template) that the registry uses: fields,
//! pipelines, `if`, and some functions of Sprig. Anything else is an error.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use pinwheel_base::{Context, Result, bail};
use regex::Regex;

/// Values by their path, such as `.OS` or `.Vars.channel`.
pub(super) type Fields = BTreeMap<String, String>;

/// Parentheses nest no deeper in any real template.
const DEEPEST: usize = 16;

static ACTION: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?s)(?:\s*\{\{- |\{\{)(.*?)(?: -\}\}\s*|\}\})").expect("the pattern is valid")
});
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#""(?:[^"\\]|\\.)*"|`[^`]*`|\)[.\w]*|[.\w]+|\S"#).expect("the pattern is valid")
});

/// Numbers and truth values are text too: false is empty.
#[derive(Debug)]
enum Value {
    Text(String),
    List(Vec<String>),
}

impl Value {
    fn text(self) -> Result<String> {
        match self {
            Self::Text(text) => Ok(text),
            Self::List(_) => bail!("a list stands where text is needed"),
        }
    }
}

fn call(function: &str, arguments: Vec<Value>) -> Result<Value> {
    if let ("index", [Value::List(items), Value::Text(index)]) = (function, &arguments[..]) {
        let item = index.parse().ok().and_then(|index: usize| items.get(index));
        return Ok(Value::Text(
            item.context(|| format!("there is no item {index}"))?
                .clone(),
        ));
    }
    let texts = arguments
        .into_iter()
        .map(Value::text)
        .collect::<Result<Vec<_>>>()?;
    let split = |text: &str, at: &str| Value::List(text.split(at).map(str::to_owned).collect());
    let truth = |holds: bool| if holds { "true" } else { "" }.to_owned();
    let arguments: Vec<_> = texts.iter().map(String::as_str).collect();
    Ok(Value::Text(match (function, &arguments[..]) {
        ("trimV", [text]) => text.strip_prefix('v').unwrap_or(text).to_owned(),
        ("trimPrefix", [start, text]) => text.strip_prefix(start).unwrap_or(text).to_owned(),
        ("trimSuffix", [end, text]) => text.strip_suffix(end).unwrap_or(text).to_owned(),
        ("replace", [old, new, text]) => text.replace(old, new),
        ("lower", [text]) => text.to_lowercase(),
        ("upper", [text]) => text.to_uppercase(),
        ("title", [text]) => {
            let mut letters = text.chars();
            letters
                .next()
                .into_iter()
                .flat_map(char::to_uppercase)
                .chain(letters)
                .collect()
        }
        ("regexFind", [pattern, text]) => {
            let found = Regex::new(pattern)?.find(text);
            found.map_or("", |found| found.as_str()).to_owned()
        }
        ("eq", [left, right]) => truth(left == right),
        ("ne", [left, right]) => truth(left != right),
        ("splitList", [at, text]) => return Ok(split(text, at)),
        ("semver", [text]) => {
            let numbers = text.trim_start_matches('v').split(['-', '+']).next();
            return Ok(split(&format!("{}.0.0", numbers.unwrap_or_default()), "."));
        }
        _ => bail!("Pinwheel has no function `{function}` for these arguments"),
    }))
}

struct Evaluator<'a> {
    tokens: std::iter::Peekable<regex::Matches<'static, 'a>>,
    fields: &'a Fields,
}

impl Evaluator<'_> {
    /// Reads up to a closing parenthesis, or the end.
    fn pipeline(&mut self, depth: usize) -> Result<Value> {
        let mut piped = None;
        loop {
            let is_function =
                |token: &regex::Match<'_>| token.as_str().starts_with(char::is_alphabetic);
            let function = self.tokens.next_if(is_function);
            let mut arguments = Vec::new();
            while let Some(token) = self
                .tokens
                .next_if(|token| !token.as_str().starts_with(['|', ')']))
            {
                arguments.push(self.operand(token.as_str(), depth)?);
            }
            arguments.extend(piped);
            let value = match (function, arguments.len()) {
                (Some(function), _) => call(function.as_str(), arguments)?,
                (None, 1) => arguments.remove(0),
                (None, _) => bail!("a function's name is missing"),
            };
            if self.tokens.next_if(|token| token.as_str() == "|").is_none() {
                return Ok(value);
            }
            piped = Some(value);
        }
    }

    fn operand(&mut self, token: &str, depth: usize) -> Result<Value> {
        Ok(Value::Text(match token.as_bytes() {
            [b'"', ..] => serde_json::from_str(token)?,
            [b'`', .., b'`'] => token.trim_matches('`').to_owned(),
            [b'0'..=b'9', ..] => token.to_owned(),
            [b'.', ..] => self
                .fields
                .get(token)
                .context(|| format!("`{token}` has no value"))?
                .clone(),
            b"(" if depth < DEEPEST => {
                let value = self.pipeline(depth + 1)?;
                let index = match self.tokens.next().map(|token| token.as_str()) {
                    Some(")") => return Ok(value),
                    Some(").Major") => "0",
                    Some(").Minor") => "1",
                    Some(").Patch") => "2",
                    _ => bail!("a parenthesis is not closed as expected"),
                };
                return call("index", vec![value, Value::Text(index.to_owned())]);
            }
            _ => bail!("`{token}` is unexpected"),
        }))
    }
}

fn evaluate(action: &str, fields: &Fields) -> Result<String> {
    let tokens = TOKEN.find_iter(action).peekable();
    let mut evaluator = Evaluator { tokens, fields };
    let value = evaluator.pipeline(0)?;
    match evaluator.tokens.next() {
        Some(token) => bail!("`{}` is unexpected", token.as_str()),
        None => value.text(),
    }
}

pub(super) fn render(template: &str, fields: &Fields) -> Result<String> {
    let render = || -> Result<String> {
        // For each open `if`, whether its current branch is taken.
        let (mut result, mut branches, mut end) = (String::new(), Vec::<bool>::new(), 0);
        for found in ACTION.captures_iter(template) {
            let (whole, action) = (found.get_match(), found[1].trim());
            let is_taken = branches.iter().all(|&taken| taken);
            if is_taken {
                result += &template[end..whole.start()];
            }
            end = whole.end();
            match (action, action.strip_prefix("if "), branches.last_mut()) {
                (_, Some(condition), _) => branches.push(!evaluate(condition, fields)?.is_empty()),
                ("else", _, Some(taken)) => *taken = !*taken,
                ("end", _, Some(_)) => drop(branches.pop()),
                _ if is_taken || action.starts_with("else") => result += &evaluate(action, fields)?,
                _ => {}
            }
        }
        if !branches.is_empty() || template[end..].contains("{{") {
            bail!("it ends too soon");
        }
        Ok(result + &template[end..])
    };
    render().context(|| format!("cannot expand the registry's `{template}`"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn templates_expand_as_in_go() {
        let fields = [(".OS", "linux"), (".Version", "v1.22.3")];
        let fields = fields
            .map(|(key, value)| (key.to_owned(), value.to_owned()))
            .into();
        for (template, expected) in [
            ("t-{{trimV .Version}}-{{ title .OS }}", "t-1.22.3-Linux"),
            (r#"{{.Version|trimV | replace "." "_"}}"#, "1_22_3"),
            ("{{(semver .Version).Minor}}", "22"),
            (r#"{{index (splitList "." (trimV .Version)) 2}}"#, "3"),
            (r#"a {{- if eq .OS "darwin"}}m{{else}}l{{end -}} z"#, "alz"),
        ] {
            assert_eq!(super::render(template, &fields).unwrap(), expected);
        }
        for wrong in [
            "{{.Arch}}",
            "{{env \"HOME\"}}",
            "{{(.OS}}",
            "{{.OS",
            "{{if .OS}}",
            "{{}}",
            "{{\"}}",
        ] {
            assert!(super::render(wrong, &fields).is_err(), "{wrong}");
        }
    }
}
