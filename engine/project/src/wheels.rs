//! Choosing among a package's wheels, and saying why none will do.

use pinwheel_base::Os;
use uv_distribution_filename::WheelFilename;
use uv_platform_tags::{IncompatibleTag, PlatformTag, TagCompatibility, Tags};

use crate::target::{Floor, Floors, Target};

/// The index of the wheel that suits `tags` best: the most specific, then the latest build.
pub fn best<'a>(wheels: impl IntoIterator<Item = &'a WheelFilename>, tags: &Tags) -> Option<usize> {
    let ranked = wheels.into_iter().enumerate().filter_map(|(index, wheel)| {
        match wheel.compatibility(tags) {
            TagCompatibility::Compatible(priority) => {
                Some((priority, wheel.build_tag(), std::cmp::Reverse(index)))
            }
            TagCompatibility::Incompatible(_) => None,
        }
    });
    ranked.max().map(|(.., index)| index.0)
}

/// Why a wheel does not suit a target.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rejection {
    /// It would suit, if the oldest system to support were this one.
    NeedsNewer {
        system: &'static str,
        version: Floor,
    },
    OtherPython,
    OtherPlatform,
}

impl std::fmt::Display for Rejection {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::NeedsNewer { system, version } => write!(formatter, "needs {system} {version}"),
            Self::OtherPython => formatter.write_str("for another Python"),
            Self::OtherPlatform => formatter.write_str("for another platform"),
        }
    }
}

/// Explains rejections for one target.
pub struct Examiner<'a> {
    target: &'a Target,
    /// The same target on a system as new as any wheel could ask for.
    newest: std::cell::OnceCell<Option<Target>>,
}

impl<'a> Examiner<'a> {
    pub fn new(target: &'a Target) -> Self {
        Self { target, newest: std::cell::OnceCell::new() }
    }

    pub fn rejection(&self, wheel: &WheelFilename) -> Option<Rejection> {
        match wheel.compatibility(&self.target.tags) {
            TagCompatibility::Compatible(_) => None,
            TagCompatibility::Incompatible(
                IncompatibleTag::Platform | IncompatibleTag::Invalid,
            ) => Some(self.floor(wheel).unwrap_or(Rejection::OtherPlatform)),
            TagCompatibility::Incompatible(_) => Some(Rejection::OtherPython),
        }
    }

    fn floor(&self, wheel: &WheelFilename) -> Option<Rejection> {
        let Target { platform, python, .. } = *self.target;
        let needs = |tag: &PlatformTag| match *tag {
            PlatformTag::Manylinux { major, minor, .. }
                if platform.os == Os::Linux && !platform.musl =>
            {
                Some((Floor(major, minor), "glibc"))
            }
            PlatformTag::Musllinux { major, minor, .. } if platform.musl => {
                Some((Floor(major, minor), "musl"))
            }
            PlatformTag::Macos { major, minor, .. } if platform.os == Os::Macos => {
                Some((Floor(major, minor), "macos"))
            }
            _ => None,
        };
        let (version, system) = wheel.platform_tags().iter().filter_map(needs).min()?;
        let floors = Floors { glibc: Floor(2, 60), musl: Floor(1, 5), macos: Floor(32, 0) };
        let newest =
            self.newest.get_or_init(|| Target::new(platform, python, floors).ok()).as_ref()?;
        wheel.is_compatible(&newest.tags).then_some(Rejection::NeedsNewer { system, version })
    }
}
