pub mod action;
pub mod cache;
pub mod exec;
pub mod generate;
pub mod lock;
pub mod pin;
pub mod pin_add;
pub mod workspace;

/// Lets clap read a type whose error is Pinwheel's own.
fn parse<T: std::str::FromStr<Err = pinwheel_base::Error>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: pinwheel_base::Error| error.summary())
}
