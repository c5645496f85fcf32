//! Telling a damaged file from a sound one that Pinwheel cannot unpack.

use std::io;
use std::path::Path;

use pinwheel_base::{Error, Result, error};

use crate::{Content, Format};

const DAMAGED: &str = "is truncated or damaged";

/// zstd's errors come as text alone. These are about frames that are valid.
const ZSTD_LIMITS: [&str; 3] = [
    "Frame requires too much memory",
    "Dictionary mismatch",
    "Version not supported",
];

/// The error for `subject`, such as "the tar file", whose bytes make no sense because of `cause`.
pub(crate) fn damaged(subject: impl std::fmt::Display, cause: impl Into<String>) -> Error {
    Error::new(cause).within(format!("{subject} {DAMAGED}"))
}

pub(crate) trait Reading<T> {
    /// Blames a failed read on `subject`, unless it was the reader that fell short.
    fn reading<S: std::fmt::Display>(self, subject: impl FnOnce() -> S) -> Result<T>;
}

impl<T> Reading<T> for io::Result<T> {
    fn reading<S: std::fmt::Display>(self, subject: impl FnOnce() -> S) -> Result<T> {
        self.map_err(|error| {
            let subject = subject();
            if is_unsupported(&error) {
                let message = format!("{subject} is packed in a way that is not supported");
                Error::from(error).within(message).hint(ANOTHER_DOWNLOAD)
            } else {
                Error::from(error).within(format!("{subject} {DAMAGED}"))
            }
        })
    }
}

pub(crate) const ANOTHER_DOWNLOAD: &str =
    "look for another download of the same release, such as a `.tar.gz`";

fn is_unsupported(error: &io::Error) -> bool {
    use liblzma::stream::Error::{MemLimit, Options, UnsupportedCheck};
    let from_xz = error.get_ref().and_then(|inner| inner.downcast_ref());
    let text = error.to_string();
    error.kind() == io::ErrorKind::Unsupported
        || matches!(from_xz, Some(MemLimit | Options | UnsupportedCheck))
        || ZSTD_LIMITS.iter().any(|limit| text.contains(limit))
}

/// A file looks damaged when it is read in the wrong format. This gives the true cause in place of
/// such an `error`, and leaves any other alone.
pub(crate) fn or_wrong_format(error: Error, path: &Path, declared: Format) -> Error {
    if !error.summary().contains(DAMAGED) {
        return error;
    }
    let Ok(found) = Format::detect(path) else {
        return error;
    };
    let mismatch = |what: &str| error!("the file is not in the format `{declared}`: {what}");
    let compression_of = |format| match format {
        Format::Single(compression) | Format::Tar(compression) => Some(compression),
        _ => None,
    };
    let fits = match declared {
        Format::Single(compression) => compression_of(found) == Some(compression),
        Format::Wheel => found == Format::Zip,
        _ => found == declared,
    };
    if fits {
        return error;
    }
    if let Format::Single(compression) = found {
        match Content::of_file(path, compression) {
            Ok(Content::Other(kind)) => return mismatch(&format!("it seems to be {kind}")),
            Ok(Content::Text) => return mismatch("it seems to be text"),
            Ok(Content::Unknown) | Err(_) => return error,
            Ok(Content::Native { .. } | Content::Script) => {}
        }
    }
    mismatch(&format!("it is in the format `{found}`"))
        .hint("remove the tool's `format` from pinwheel.toml, and run `pinwheel lock`")
}
