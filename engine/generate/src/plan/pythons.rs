//! The Python versions to plan for.

use itertools::Itertools;
use pinwheel_base::{Result, error};
use pinwheel_project::Lock;
use pinwheel_project::target::Python;
use pinwheel_tools::manifest::PythonSettings;

/// The first release of Python 3.`minor` that the lock allows.
pub(super) fn first_patch(lock: &Lock, minor: u8) -> Option<u8> {
    let version = |patch: u8| uv_pep440::Version::new([3, minor, patch].map(u64::from));
    (0..=50).find(|&patch| lock.requires_python.contains(&version(patch)))
}

/// The declared versions, else the oldest that the project allows. A version without a patch
/// number stands for the one in `pins`, else for its first release that the project allows, as `.0`
/// does for uv.
pub(super) fn pythons(
    settings: &PythonSettings,
    lock: &Lock,
    pins: &pinwheel_tools::Lock,
) -> Result<Vec<Python>> {
    let first_patch = |minor: u8| first_patch(lock, minor);
    let oldest = (8..=50)
        .find(|&minor| first_patch(minor).is_some())
        .map(|minor| Python {
            minor,
            patch: None,
            free_threaded: false,
        });
    let declared = if settings.versions.is_empty() {
        Vec::from_iter(oldest)
    } else {
        settings.versions.clone()
    };
    if let Some(twice) = declared.iter().map(Python::to_string).duplicates().next() {
        return Err(error!("Python {twice} is listed twice").hint("list each minor version once"));
    } else if declared.is_empty() {
        return Err(error!(
            "the project requires Python {}, and Pinwheel needs 3.8 or later",
            lock.requires_python
        ));
    }
    let interpreters = pins.all_interpreters();
    let pinned = |python| interpreters.iter().find(|pin| pin.is(python))?.python.patch;
    Ok(declared
        .into_iter()
        .map(|python| Python {
            patch: python
                .patch
                .or(pinned(python))
                .or_else(|| first_patch(python.minor)),
            ..python
        })
        .collect())
}
