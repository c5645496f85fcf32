//! Checksums.

use std::fmt;
use std::io::Read;
use std::path::Path;

use base64::Engine;
use pinwheel_base::{ErrorKind, Result, error};
use sha2::Digest as _;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Algorithm {
    Sha256,
    Sha384,
    Sha512,
    Blake3,
}

impl Algorithm {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sha256 => "sha256",
            Self::Sha384 => "sha384",
            Self::Sha512 => "sha512",
            Self::Blake3 => "blake3",
        }
    }

    fn hex_length(self) -> usize {
        match self {
            Self::Sha256 | Self::Blake3 => 64,
            Self::Sha384 => 96,
            Self::Sha512 => 128,
        }
    }
}

/// A checksum that is strong enough to trust a download by.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest {
    algorithm: Algorithm,
    /// Lower case.
    hex: String,
}

impl Digest {
    /// Reads hexadecimal digits in either case, with or without a prefix such as `sha256:`.
    pub fn parse(algorithm: Algorithm, text: &str) -> Result<Self> {
        let lower = text.trim().to_lowercase();
        let prefixed = lower
            .strip_prefix(algorithm.name())
            .and_then(|rest| rest.strip_prefix(':'));
        let hex = prefixed.unwrap_or(&lower);
        let length = algorithm.hex_length();
        if hex.len() != length || !hex.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            let name = algorithm.name();
            return Err(error!(
                "`{text}` is not a {name} checksum of {length} hexadecimal digits"
            ));
        }
        Ok(Self {
            algorithm,
            hex: hex.to_owned(),
        })
    }

    /// Reads `algorithm:digits`. An algorithm that is weak or unknown gives `None`.
    pub fn parse_prefixed(text: &str) -> Result<Option<Self>> {
        let Some((name, _)) = text.split_once(':') else {
            return Self::parse(Algorithm::Sha256, text).map(Some);
        };
        [Algorithm::Sha256, Algorithm::Sha384, Algorithm::Sha512]
            .into_iter()
            .find(|algorithm| name.trim().eq_ignore_ascii_case(algorithm.name()))
            .map(|algorithm| Self::parse(algorithm, text))
            .transpose()
    }

    pub fn of(algorithm: Algorithm, bytes: &[u8]) -> Self {
        let mut hasher = Hasher::new(algorithm);
        hasher.update(bytes);
        hasher.finish()
    }

    pub fn of_file(algorithm: Algorithm, path: &Path) -> Result<Self> {
        let (mut file, mut hasher) = (fs_err::File::open(path)?, Hasher::new(algorithm));
        let mut buffer = vec![0; 128 << 10];
        loop {
            match file.read(&mut buffer)? {
                0 => return Ok(hasher.finish()),
                length => hasher.update(&buffer[..length]),
            }
        }
    }

    pub fn verify_file(&self, path: &Path) -> Result<()> {
        let actual = Self::of_file(self.algorithm, path)?;
        if actual == *self {
            Ok(())
        } else {
            Err(self.mismatch(path.display(), &actual))
        }
    }

    /// The error for finding `actual` at `place`, where this was expected.
    pub fn mismatch(&self, place: impl fmt::Display, actual: &Self) -> pinwheel_base::Error {
        let (place, expected, actual) = (place.to_string(), self.to_string(), actual.to_string());
        ErrorKind::HashMismatch {
            place,
            expected,
            actual,
        }
        .into_error()
    }

    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    pub fn hex(&self) -> &str {
        &self.hex
    }

    fn bytes(&self) -> Vec<u8> {
        hex::decode(&self.hex).expect("the digits were validated")
    }

    /// The Subresource Integrity form, which Bazel takes for every algorithm.
    pub fn integrity(&self) -> String {
        let encoded = base64::engine::general_purpose::STANDARD.encode(self.bytes());
        format!("{}-{encoded}", self.algorithm.name())
    }

    /// The form in a wheel's `RECORD`.
    pub fn record(&self) -> String {
        let encoded = base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(self.bytes());
        format!("{}={encoded}", self.algorithm.name())
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.algorithm.name(), self.hex)
    }
}

#[derive(Clone)]
pub enum Hasher {
    Sha256(sha2::Sha256),
    Sha384(sha2::Sha384),
    Sha512(sha2::Sha512),
    Blake3(Box<blake3::Hasher>),
}

impl Hasher {
    pub fn new(algorithm: Algorithm) -> Self {
        match algorithm {
            Algorithm::Sha256 => Self::Sha256(sha2::Sha256::new()),
            Algorithm::Sha384 => Self::Sha384(sha2::Sha384::new()),
            Algorithm::Sha512 => Self::Sha512(sha2::Sha512::new()),
            Algorithm::Blake3 => Self::Blake3(Box::default()),
        }
    }

    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Sha256(state) => state.update(bytes),
            Self::Sha384(state) => state.update(bytes),
            Self::Sha512(state) => state.update(bytes),
            Self::Blake3(state) => drop(state.update(bytes)),
        }
    }

    pub fn finish(self) -> Digest {
        let (algorithm, hex) = match self {
            Self::Sha256(state) => (Algorithm::Sha256, hex::encode(state.finalize())),
            Self::Sha384(state) => (Algorithm::Sha384, hex::encode(state.finalize())),
            Self::Sha512(state) => (Algorithm::Sha512, hex::encode(state.finalize())),
            Self::Blake3(state) => (
                Algorithm::Blake3,
                blake3::Hasher::finalize(&state).to_hex().to_string(),
            ),
        };
        Digest { algorithm, hex }
    }
}

/// A file name that differs whenever any part does.
pub fn cache_key(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    let mut hasher = blake3::Hasher::new();
    for part in parts {
        hasher
            .update(&(part.as_ref().len() as u64).to_le_bytes())
            .update(part.as_ref());
    }
    blake3::Hasher::finalize(&hasher).to_hex()[..32].to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    const EMPTY: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

    #[test]
    fn every_spelling_is_the_same_digest() {
        let digest = Digest::of(Algorithm::Sha256, b"");
        for text in [
            EMPTY.to_owned(),
            format!(" SHA256:{} ", EMPTY.to_uppercase()),
        ] {
            assert_eq!(Digest::parse(Algorithm::Sha256, &text).unwrap(), digest);
        }
        assert_eq!(
            digest.integrity(),
            "sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU="
        );
        assert_eq!(
            digest.record(),
            "sha256=47DEQpj8HBSa-_TImW-5JCeuQeRkm5NMpJWZG3hSuFU"
        );
    }

    #[test]
    fn weak_and_malformed_digests_are_not_trusted() {
        assert_eq!(
            Digest::parse_prefixed("md5:d41d8cd98f00b204e9800998ecf8427e").unwrap(),
            None
        );
        assert!(Digest::parse_prefixed("sha256:abc").is_err());
        assert!(Digest::parse(Algorithm::Sha256, &format!("blake3:{EMPTY}")).is_err());
    }
}
