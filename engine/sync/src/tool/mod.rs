//! Python tools for one user: run from the cache, or installed with their commands on `PATH`.

mod commands;
mod install;
mod receipt;
mod run;
mod shell;
mod store;

use pinwheel_base::{Result, error};
use pinwheel_project::{Requirement, Source};
use pinwheel_resolve::Session;

pub use install::{install, uninstall, upgrade};
pub use receipt::Receipt;
pub use run::{ToolRequest, find};
pub use shell::update_shell;
pub use store::InstalledTools;

/// Splits `NAME@VERSION` or `NAME@latest`. A requirement's `name @ URL` is neither.
fn split_version(text: &str) -> Option<(&str, &str)> {
    text.split_once('@').filter(|(name, version)| {
        !name.contains([':', '/', ' '])
            && (*version == "latest" || version.parse::<uv_pep440::Version>().is_ok())
    })
}

/// Reads what names a tool's package, with paths made absolute. `@latest` makes `session` look
/// anew.
pub fn package(
    text: &str,
    editable: bool,
    lfs: bool,
    session: &mut Session,
) -> Result<Requirement> {
    let text = match split_version(text) {
        Some((name, "latest")) => {
            session.set_refresh(pinwheel_resolve::Refresh {
                all: true,
                ..Default::default()
            });
            name.to_owned()
        }
        Some((name, version)) => format!("{name}=={version}"),
        None if text.contains('@') && !text.contains(['/', '\\']) => {
            return Err(error!(
                "what follows the `@` of `{text}` is neither a version nor `latest`"
            )
            .hint("give a range as in `--from 'name>=1,<2'`"));
        }
        None => text.to_owned(),
    };
    let mut entry = pinwheel_project::requirements_file::Entry::parse(
        &text,
        editable,
        session.root(),
        session.root(),
    )?;
    entry.requirement.location = entry
        .requirement
        .location
        .map(|place| place.to_absolute(session.root()));
    if let Some(Source::Git(git)) = &mut entry.requirement.location {
        git.lfs |= lfs || session.settings().git_lfs == Some(true);
    }
    crate::named(&entry, session)
}
