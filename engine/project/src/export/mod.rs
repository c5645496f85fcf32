//! A lock, or a part of it, in formats that other installers read.

mod output;
mod packages;
mod pylock;
mod requirements;

pub use output::Format;
pub use packages::ExportedPackage;
pub use pylock::pylock;
pub use requirements::{Preamble, Style, requirements};

/// The comment at the top of a file that `command` wrote.
pub fn header(command: &str) -> String {
    format!(
        "# Written by this command:\n#    {}\n",
        pinwheel_base::redact(&command.replace(char::is_control, " "))
    )
}
