//! `exclude-newer`, as it applies to tools.

use jiff::Timestamp;
use pinwheel_resolve::Session;
use uv_distribution_types::ExcludeNewerOverride;
use uv_normalize::PackageName;

/// The time from which on the releases of the tool or the package `name` do not count.
pub(crate) fn cutoff(session: &Session, name: &str) -> Option<Timestamp> {
    let settings = session.settings();
    let name = name.parse::<PackageName>().ok();
    match name.and_then(|name| settings.exclude_newer_package.get(&name)) {
        Some(ExcludeNewerOverride::Disabled) => None,
        Some(ExcludeNewerOverride::Enabled(value)) => Some(value.timestamp()),
        None => settings.cutoff().map(|value| value.timestamp()),
    }
}
