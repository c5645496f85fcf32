//! A URL or a path as the user wrote it, with its `${VARIABLES}` and its `#sha256=`.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, LazyLock};

use pinwheel_base::{Result, report};
use pinwheel_store::Digest;
use regex::{Captures, Regex};

static VARIABLE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\$\{([A-Z0-9_]+)\}").expect("the pattern is valid"));

/// Replaces each `${NAME}` that is set. The values in a URL may be tokens, so messages hide them.
pub(crate) fn expand_variables(text: &str) -> Cow<'_, str> {
    if !text.contains("${") {
        return Cow::Borrowed(text);
    }
    let is_remote = text.contains("://") && !text.contains("file://");
    VARIABLE.replace_all(text, |found: &Captures<'_>| {
        match std::env::var(&found[1]) {
            Ok(value) if is_remote => {
                pinwheel_base::hide_secret(&value, &found[0]);
                value
            }
            Ok(value) => value,
            Err(_) => found[0].to_owned(),
        }
    })
}

/// `text` as a generated file may have it: a password stays only if it is a `${VARIABLE}`.
pub fn without_literal_credentials(text: &str) -> String {
    let Some((scheme, rest)) = text.split_once("://") else {
        return text.to_owned();
    };
    let authority = rest.split('/').next().unwrap_or_default();
    let Some((credentials, _)) = authority.rsplit_once('@') else {
        return text.to_owned();
    };
    let secret = credentials
        .split_once(':')
        .map_or(credentials, |(_, password)| password);
    if VARIABLE.replace_all(secret, "").is_empty()
        || (scheme.ends_with("ssh") && secret == credentials)
    {
        text.to_owned()
    } else {
        format!("{scheme}://{}", &rest[credentials.len() + 1..])
    }
}

/// The checksum in a URL's fragment, as PEP 503 spells it.
fn fragment_digest(url: &str) -> Result<Option<Digest>> {
    let options = url
        .split_once('#')
        .into_iter()
        .flat_map(|(_, fragment)| fragment.split('&'));
    for (name, digits) in options.filter_map(|option| option.split_once('=')) {
        match name {
            "sha256" | "sha384" | "sha512" => {
                return Digest::parse_prefixed(&format!("{name}:{digits}"));
            }
            "md5" | "sha1" | "sha224" | "blake2b" => {
                report::warn(format_args!(
                    "the `#{name}=` of {url} is not checked; give a `#sha256=`"
                ));
            }
            _ => {}
        }
    }
    Ok(None)
}

/// It takes no part in comparisons, since two spellings of one place are the same requirement.
#[derive(Debug, Clone, Default)]
pub struct Written(Option<Arc<(String, Option<Digest>)>>);

impl Written {
    pub(crate) fn new(text: &str) -> Result<Self> {
        let digest = fragment_digest(&expand_variables(text))?;
        Ok(Self(Some(Arc::new((
            without_literal_credentials(text),
            digest,
        )))))
    }

    /// The place in the text of a requirement, which may be only a place.
    pub(crate) fn in_requirement(text: &str, is_named: bool) -> Result<Self> {
        let place = if is_named {
            text.split_once('@').map_or(text, |(_, rest)| rest)
        } else {
            text
        };
        let place = place
            .split_once(" ;")
            .or(place.split_once("; "))
            .map_or(place, |(place, _)| place)
            .trim();
        let without_extras = place
            .strip_suffix(']')
            .and_then(|rest| rest.rsplit_once('['));
        Self::new(without_extras.map_or(place, |(place, _)| place))
    }

    pub fn text(&self) -> Option<&str> {
        self.0.as_deref().map(|(text, _)| text.as_str())
    }

    pub fn digest(&self) -> Option<&Digest> {
        self.0.as_deref()?.1.as_ref()
    }
}

impl PartialEq for Written {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Written {}

impl PartialOrd for Written {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Written {
    fn cmp(&self, _: &Self) -> Ordering {
        Ordering::Equal
    }
}

impl Hash for Written {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_variable_survives_as_a_password() {
        for kept in [
            "https://me:${TOKEN}@example.org/a",
            "git+ssh://git@example.org/a@v1",
            "../a@b",
        ] {
            assert_eq!(without_literal_credentials(kept), kept);
        }
        for secret in ["me:p@ss", "token", "${USER}:pass", "me:x${TOKEN}"] {
            let text = without_literal_credentials(&format!("https://{secret}@example.org/a"));
            assert_eq!(text, "https://example.org/a");
        }
    }

    #[test]
    fn a_requirement_keeps_its_checksum_and_loses_its_marker() {
        let url = format!(
            "https://example.org/a.zip#subdirectory=b&sha256={}",
            "a".repeat(64)
        );
        let written =
            Written::in_requirement(&format!("a[x] @ {url} ; os_name == 'nt'"), true).unwrap();
        assert_eq!(written.text(), Some(&*url));
        assert_eq!(written.digest().unwrap().hex(), "a".repeat(64));
        assert!(Written::new("https://example.org/a.zip#sha256=12").is_err());
    }
}
