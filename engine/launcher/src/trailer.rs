//! The bytes after the program: a [`Launch`], its length, and a mark.
//!
//! A number has four bytes, lowest first. A text or a list starts with its length.

use crate::{Launch, Part};

/// Installed launchers outlive an upgrade, so another layout needs another mark.
const MARK: &[u8] = b"PINWHEEL-LAUNCH-1";

trait Stored: Sized {
    fn write(&self, out: &mut Vec<u8>);
    fn read(rest: &mut &[u8]) -> Option<Self>;
}

impl Stored for usize {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend((*self as u32).to_le_bytes());
    }

    fn read(rest: &mut &[u8]) -> Option<Self> {
        Some(u32::from_le_bytes(rest.split_off(..4)?.try_into().ok()?) as Self)
    }
}

impl Stored for String {
    fn write(&self, out: &mut Vec<u8>) {
        self.len().write(out);
        out.extend(self.as_bytes());
    }

    fn read(rest: &mut &[u8]) -> Option<Self> {
        let length = usize::read(rest)?;
        Self::from_utf8(rest.split_off(..length)?.to_vec()).ok()
    }
}

impl<T: Stored> Stored for Vec<T> {
    fn write(&self, out: &mut Vec<u8>) {
        self.len().write(out);
        self.iter().for_each(|item| item.write(out));
    }

    fn read(rest: &mut &[u8]) -> Option<Self> {
        (0..usize::read(rest)?).map(|_| T::read(rest)).collect()
    }
}

impl<A: Stored, B: Stored> Stored for (A, B) {
    fn write(&self, out: &mut Vec<u8>) {
        self.0.write(out);
        self.1.write(out);
    }

    fn read(rest: &mut &[u8]) -> Option<Self> {
        Some((A::read(rest)?, B::read(rest)?))
    }
}

impl Stored for Part {
    fn write(&self, out: &mut Vec<u8>) {
        let (kind, text) = match self {
            Self::Text(text) => (b'T', text),
            Self::Own(text) => (b'O', text),
            Self::Beside(text) => (b'B', text),
            Self::InRoot(text) => (b'R', text),
        };
        out.push(kind);
        text.write(out);
    }

    fn read(rest: &mut &[u8]) -> Option<Self> {
        let kind = match rest.split_off_first()? {
            b'T' => Self::Text,
            b'O' => Self::Own,
            b'B' => Self::Beside,
            b'R' => Self::InRoot,
            _ => return None,
        };
        String::read(rest).map(kind)
    }
}

impl Launch {
    /// What to append to the program.
    pub fn trailer(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.program.write(&mut out);
        self.arguments.write(&mut out);
        self.roots.write(&mut out);
        self.landmark.write(&mut out);
        self.path_front.write(&mut out);
        self.path_back.write(&mut out);
        self.variables.write(&mut out);
        self.bazel_run_folder.write(&mut out);
        out.len().write(&mut out);
        out.extend(MARK);
        out
    }

    /// What `file` starts, if it is a launcher.
    pub fn read(file: &[u8]) -> Option<Self> {
        let (before, length) = file.strip_suffix(MARK)?.split_last_chunk()?;
        let length = u32::from_le_bytes(*length) as usize;
        let rest = &mut &before[before.len().checked_sub(length)?..];
        Some(Self {
            program: Stored::read(rest)?,
            arguments: Stored::read(rest)?,
            roots: Stored::read(rest)?,
            landmark: Stored::read(rest)?,
            path_front: Stored::read(rest)?,
            path_back: Stored::read(rest)?,
            variables: Stored::read(rest)?,
            bazel_run_folder: Stored::read(rest)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_launch_is_read_back_and_a_cut_one_is_not() {
        let value = |text: &str| vec![Part::InRoot(text.into()), Part::Text("\"%é\0".into())];
        let launch = Launch {
            roots: vec![value("a"), Vec::new()],
            landmark: "b".into(),
            path_front: vec![value("c")],
            path_back: vec![value("d")],
            variables: vec![("E".into(), value("f"))],
            bazel_run_folder: value("g"),
            ..Launch::of(Part::Beside("h".into()), [Part::Own("i".into())])
        };
        let trailer = launch.trailer();
        assert_eq!(Launch::read(&[b"MZ", &*trailer].concat()), Some(launch));
        for cut in 1..trailer.len() {
            assert_eq!(Launch::read(&trailer[cut..]), None);
            assert_eq!(Launch::read(&trailer[..cut]), None);
        }
    }
}
