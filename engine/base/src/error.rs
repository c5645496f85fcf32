//! The one error type: what went wrong, why, and what to do about it.

use std::borrow::Cow;
use std::fmt;
use std::sync::Mutex;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    /// The outermost description first, then its causes.
    messages: Vec<String>,
    hints: Vec<String>,
    failed_check: bool,
    kind: Option<ErrorKind>,
}

/// The root causes that some caller treats specially.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ErrorKind {
    #[error("wrong checksum for {place}\n  expected: {expected}\n  actual:   {actual}")]
    HashMismatch {
        place: String,
        expected: String,
        actual: String,
    },
    #[error("the server answered {code} {reason}")]
    HttpStatus { code: u16, reason: &'static str },
    #[error("{url} is not in the cache, and the network is turned off")]
    Offline { url: String },
    #[error("GitHub's rate limit is used up{until}")]
    RateLimited { until: String },
}

impl ErrorKind {
    pub fn into_error(self) -> Error {
        let mut error = Error::new(self.to_string());
        error.0.kind = Some(self);
        error
    }
}

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        let messages = vec![message.into()];
        Self(Box::new(Details {
            messages,
            hints: Vec::new(),
            failed_check: false,
            kind: None,
        }))
    }

    /// Adds a remedy.
    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hints.push(hint.into());
        self
    }

    #[must_use]
    pub fn maybe_hint(self, hint: Option<String>) -> Self {
        hint.into_iter().fold(self, Self::hint)
    }

    /// Makes this error the cause of a more general one.
    #[must_use]
    pub fn within(mut self, message: impl Into<String>) -> Self {
        self.0.messages.insert(0, message.into());
        self
    }

    /// Replaces the messages with the error that `place` makes of them, keeping the hints.
    #[must_use]
    pub fn relocated(self, place: impl FnOnce(String) -> Self) -> Self {
        let placed = place(self.summary());
        self.0.hints.into_iter().fold(placed, Self::hint)
    }

    /// Marks a check or a resolution that ran and failed. Its exit status is 1, where other errors
    /// have 2.
    #[must_use]
    pub fn failed_check(mut self) -> Self {
        self.0.failed_check = true;
        self
    }

    pub fn is_failed_check(&self) -> bool {
        self.0.failed_check
    }

    pub fn kind(&self) -> Option<&ErrorKind> {
        self.0.kind.as_ref()
    }

    pub fn exit_code(&self) -> u8 {
        if self.0.failed_check { 1 } else { 2 }
    }

    /// The message and its causes on one line, without the hints.
    pub fn summary(&self) -> String {
        redact(&self.0.messages.join(": ")).into_owned()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&redact(&self.0.messages.join("\n  cause: ")))?;
        self.0
            .hints
            .iter()
            .try_for_each(|hint| write!(formatter, "\nhint: {}", redact(hint)))
    }
}

impl<E: std::error::Error> From<E> for Error {
    fn from(error: E) -> Self {
        let mut result = Self::new(error.to_string());
        for cause in std::iter::successors(error.source(), |cause| cause.source()) {
            let cause = cause.to_string();
            // Many libraries repeat their source in their own message.
            if !result
                .0
                .messages
                .iter()
                .any(|message| message.contains(&cause))
            {
                result.0.messages.push(cause);
            }
        }
        result
    }
}

/// Says what was being done when an error happened.
pub trait Context<T> {
    fn context<M: Into<String>>(self, message: impl FnOnce() -> M) -> Result<T>;
}

impl<T, E: Into<Error>> Context<T> for Result<T, E> {
    fn context<M: Into<String>>(self, message: impl FnOnce() -> M) -> Result<T> {
        self.map_err(|error| error.into().within(message()))
    }
}

impl<T> Context<T> for Option<T> {
    fn context<M: Into<String>>(self, message: impl FnOnce() -> M) -> Result<T> {
        self.ok_or_else(|| Error::new(message()))
    }
}

/// An [`Error`] from a format string.
#[macro_export]
macro_rules! error {
    ($($format:tt)*) => { $crate::Error::new(format!($($format)*)) };
}

/// Returns an [`Error`] from a format string.
#[macro_export]
macro_rules! bail {
    ($($format:tt)*) => { return Err($crate::error!($($format)*)) };
}

/// Hides the user and password of every URL in `text`, and what [`hide_secret`] was told of.
///
/// All messages pass through here, since they quote users' files and other programs' output.
pub fn redact(text: &str) -> Cow<'_, str> {
    let mut text = without_passwords(text);
    for (value, reference) in crate::locked(&SECRETS).iter() {
        if text.contains(value) {
            text = Cow::Owned(text.replace(value, reference));
        }
    }
    text
}

/// The values of the variables that were expanded in URLs, each with its `${NAME}`.
static SECRETS: Mutex<Vec<(String, String)>> = Mutex::new(Vec::new());

/// From now on, messages show `reference` in place of `value`.
pub fn hide_secret(value: &str, reference: &str) {
    // A short value, such as a version, is no token, and would be found inside other words.
    const SHORTEST: usize = 8;
    let mut secrets = crate::locked(&SECRETS);
    if value.len() >= SHORTEST && secrets.iter().all(|(known, _)| known != value) {
        secrets.push((value.to_owned(), reference.to_owned()));
    }
}

fn without_passwords(text: &str) -> Cow<'_, str> {
    if !text.contains('@') {
        return Cow::Borrowed(text);
    }
    let mut result = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(scheme_end) = rest.find("://") {
        let (head, tail) = rest.split_at(scheme_end + "://".len());
        result.push_str(head);
        let ends_authority = |letter: char| letter.is_whitespace() || "/\"`".contains(letter);
        let authority = &tail[..tail.find(ends_authority).unwrap_or(tail.len())];
        rest = match authority.rfind('@') {
            // `git@` is the conventional SSH user, and no secret.
            Some(at) if &authority[..at] != "git" => {
                result.push_str("****");
                &tail[at..]
            }
            _ => tail,
        };
    }
    Cow::Owned(result + rest)
}

#[cfg(test)]
mod tests {
    #[test]
    fn messages_and_hints_hide_credentials() {
        let error = error!("cannot get https://me:p@ss@example.org/a@1")
            .within("url = \"http://token@example.org\"")
            .hint("try ssh://git@example.org/x");
        assert_eq!(
            error.to_string(),
            "url = \"http://****@example.org\"\n  cause: cannot get https://****@example.org/a@1\n\
             hint: try ssh://git@example.org/x"
        );
    }
}
