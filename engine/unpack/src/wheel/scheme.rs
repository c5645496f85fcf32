//! Where each kind of file goes under an environment's prefix.

use pinwheel_base::{Os, Result, bail};

use crate::MemberPath;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Scheme {
    /// `python3` stands where an environment has `python3.N`, so one tree serves every version.
    #[default]
    Posix,
    Windows,
}

fn path(text: &str) -> MemberPath {
    MemberPath::new(text).expect("the scheme's own paths are valid")
}

impl Scheme {
    pub fn windows_or_posix(is_windows: bool) -> Self {
        if is_windows {
            Self::Windows
        } else {
            Self::Posix
        }
    }
    pub fn of(os: Os) -> Self {
        if os == Os::Windows {
            Self::Windows
        } else {
            Self::Posix
        }
    }

    pub fn site_packages(self) -> MemberPath {
        path(if self == Self::Posix {
            "lib/python3/site-packages"
        } else {
            "Lib/site-packages"
        })
    }

    pub fn scripts(self) -> MemberPath {
        path(if self == Self::Posix {
            "bin"
        } else {
            "Scripts"
        })
    }

    /// The folder that has each package's C headers.
    pub fn headers(self) -> MemberPath {
        path("include/site/python3")
    }

    /// The place of `member`, a path inside the `.data` folder of the wheel `name`.
    pub(super) fn place_data(self, member: &MemberPath, name: &str) -> Result<MemberPath> {
        let (kind, rest) = member.split_first();
        Ok(match kind {
            _ if rest.is_root() => bail!("`{member}` lies directly in the wheel's `.data` folder"),
            "purelib" | "platlib" => self.site_packages().join(&rest),
            "scripts" => self.scripts().join(&rest),
            "headers" => self.headers().join(&MemberPath::new(name)?).join(&rest),
            "data" => without_minor_version(rest),
            _ => bail!("the wheel's `.data` folder has `{kind}`, which is no known kind of file"),
        })
    }
}

/// Some wheels reach site-packages by spelling out `lib/python3.N/` in their data.
fn without_minor_version(member: MemberPath) -> MemberPath {
    match member
        .as_str()
        .strip_prefix("lib/python3.")
        .and_then(|rest| rest.split_once('/'))
    {
        Some((minor, rest)) if minor.parse::<u8>().is_ok() => path("lib/python3").join(&path(rest)),
        _ => member,
    }
}
