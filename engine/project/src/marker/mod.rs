//! [Environment markers], read and written as uv 0.13 does.
//!
//! The algebra is `uv-pep508`'s. The release of it that we can build differs from uv 0.13 in how
//! it compares `platform_release` and in how it prints, and these modules make up for both.
//!
//! [Environment markers]: https://packaging.python.org/en/latest/specifications/dependency-specifiers/#environment-markers

mod branches;
mod clauses;
mod combine;
mod cover;
mod platforms;
pub(crate) mod release;
mod text;

use pinwheel_base::{Result, bail, error};
use serde::{Deserialize, Deserializer};
use uv_pep508::MarkerTree;

pub(crate) use clauses::ClauseParser;
pub use combine::{any, extra};
pub use platforms::canonical;
pub use text::Printer;

/// The parser recurses for each parenthesis, and real markers nest three deep at most.
const NESTING_LIMIT: usize = 32;

pub(crate) fn check_nesting(text: &str) -> Result<()> {
    let mut depth = 0_usize;
    for byte in text.bytes() {
        depth = match byte {
            b'(' => depth + 1,
            b')' => depth.saturating_sub(1),
            _ => depth,
        };
        if depth > NESTING_LIMIT {
            bail!("the marker nests deeper than the limit of {NESTING_LIMIT} parentheses");
        }
    }
    Ok(())
}

pub fn parse(text: &str) -> Result<MarkerTree> {
    check_nesting(text)?;
    let marker = release::rewrite(text).parse::<MarkerTree>();
    marker.map_err(|error| error!("invalid marker: {}", error.message))
}

/// The marker's text, or `None` if it always holds. A [`Printer`] is faster for many.
pub fn print(marker: MarkerTree) -> Option<String> {
    Printer::default()
        .print(marker)
        .map(|text| text.to_string())
}

/// `environment`, made fit for evaluating the markers that [`parse`] gives.
pub fn prepared(environment: uv_pep508::MarkerEnvironment) -> uv_pep508::MarkerEnvironment {
    match environment.platform_release().parse() {
        Ok(kernel) if environment.sys_platform() == "darwin" => {
            environment.with_platform_version(release::encode(&kernel))
        }
        _ => environment,
    }
}

/// A marker in a TOML file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Marker(pub MarkerTree);

impl<'de> Deserialize<'de> for Marker {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let marker = parse(&String::deserialize(deserializer)?);
        marker
            .map(Self)
            .map_err(|error| serde::de::Error::custom(error.summary()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn deep_nesting_is_refused_before_it_overflows_the_stack() {
        let text = format!(
            "{}os_name == 'nt'{}",
            "(".repeat(100_000),
            ")".repeat(100_000)
        );
        assert!(
            parse(&text)
                .unwrap_err()
                .to_string()
                .contains("limit of 32")
        );
    }
}
