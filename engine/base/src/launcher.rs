//! Writing launchers for Windows, on any system. The crate `launcher` says how they work.

use std::path::Path;

pub use pinwheel_launcher::{Launch, Part, Value};

/// It is for x86-64, which Windows 11 on ARM runs too.
const PROGRAM: &[u8] = include_bytes!("../../../runtime/launcher.exe");
/// No launcher is as large as this.
const SIZE_LIMIT: u64 = 1 << 20;

/// Whether Windows gives a program a console. The numbers are those of the [PE format].
///
/// [PE format]: https://learn.microsoft.com/en-us/windows/win32/debug/pe-format#windows-subsystem
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subsystem {
    Gui = 2,
    Console = 3,
}

impl Subsystem {
    pub fn of(program: &[u8]) -> Self {
        match Self::offset(program).and_then(|offset| program.get(offset)) {
            Some(&number) if number == Self::Gui as u8 => Self::Gui,
            _ => Self::Console,
        }
    }

    /// It lies 92 bytes into the PE header, whose own offset is at 0x3c.
    fn offset(program: &[u8]) -> Option<usize> {
        let header = u32::from_le_bytes(*program.get(0x3c..)?.first_chunk()?);
        Some(header as usize + 92)
    }
}

/// The bytes of an `.exe` file that starts `launch`.
pub fn executable(launch: &Launch, subsystem: Subsystem) -> Vec<u8> {
    let mut file = [PROGRAM, &launch.trailer()].concat();
    if let Some(offset) = Subsystem::offset(PROGRAM) {
        file[offset] = subsystem as u8;
    }
    file
}

/// What the file at `path` starts, if it is a launcher.
pub fn read(path: &Path) -> Option<(Launch, Subsystem)> {
    let is_small = path.metadata().ok()?.len() < SIZE_LIMIT;
    let file = is_small.then(|| std::fs::read(path))?.ok()?;
    Some((Launch::read(&file)?, Subsystem::of(&file)))
}

/// The path as it is, for one that is absolute.
pub fn fixed(path: &Path) -> Part {
    Part::Text(path.to_string_lossy().into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_subsystem_differs_for_a_program_without_a_console() {
        let launch = Launch::of(Part::Beside("python.exe".into()), []);
        let [console, gui] = [Subsystem::Console, Subsystem::Gui].map(|to| executable(&launch, to));
        assert!(console.starts_with(PROGRAM));
        assert_eq!(Subsystem::of(&gui), Subsystem::Gui);
        assert_eq!(console.iter().zip(&gui).filter(|(a, b)| a != b).count(), 1);
        assert_eq!(Launch::read(&gui), Some(launch));
    }
}
