//! Choosing among a package's wheels, and saying why none will do.

use pinwheel_base::Os;
use uv_distribution_filename::WheelFilename;
use uv_platform_tags::{IncompatibleTag, PlatformTag, TagCompatibility, Tags};

use crate::target::{MinimumOsVersions, OsVersion, Target};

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
pub enum IncompatibleWheel {
    /// It needs a newer system than the declared minimum.
    NeedsNewer {
        system: &'static str,
        version: OsVersion,
    },
    OtherPython,
    OtherPlatform,
}

impl std::fmt::Display for IncompatibleWheel {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::NeedsNewer { system, version } => write!(formatter, "needs {system} {version}"),
            Self::OtherPython => formatter.write_str("for another Python"),
            Self::OtherPlatform => formatter.write_str("for another platform"),
        }
    }
}

/// Explains rejections for one target.
pub struct WheelChecker<'a> {
    target: &'a Target,
    /// The same target on a system as new as any wheel could ask for.
    newest: std::cell::OnceCell<Option<Target>>,
}

impl<'a> WheelChecker<'a> {
    pub fn new(target: &'a Target) -> Self {
        Self {
            target,
            newest: std::cell::OnceCell::new(),
        }
    }

    pub fn rejection(&self, wheel: &WheelFilename) -> Option<IncompatibleWheel> {
        match wheel.compatibility(&self.target.tags) {
            TagCompatibility::Compatible(_) => None,
            TagCompatibility::Incompatible(
                IncompatibleTag::Platform | IncompatibleTag::Invalid,
            ) => Some(
                self.floor(wheel)
                    .unwrap_or(IncompatibleWheel::OtherPlatform),
            ),
            TagCompatibility::Incompatible(_) => Some(IncompatibleWheel::OtherPython),
        }
    }

    fn floor(&self, wheel: &WheelFilename) -> Option<IncompatibleWheel> {
        let Target {
            platform, python, ..
        } = *self.target;
        let needs = |tag: &PlatformTag| match *tag {
            PlatformTag::Manylinux { major, minor, .. }
                if platform.os == Os::Linux && !platform.musl =>
            {
                Some((OsVersion(major, minor), "glibc"))
            }
            PlatformTag::Musllinux { major, minor, .. } if platform.musl => {
                Some((OsVersion(major, minor), "musl"))
            }
            PlatformTag::Macos { major, minor, .. } if platform.os == Os::Macos => {
                Some((OsVersion(major, minor), "macos"))
            }
            _ => None,
        };
        let (version, system) = wheel.platform_tags().iter().filter_map(needs).min()?;
        let minimum_os = MinimumOsVersions {
            glibc: OsVersion(2, 60),
            musl: OsVersion(1, 5),
            macos: OsVersion(32, 0),
        };
        let newest = self
            .newest
            .get_or_init(|| Target::new(platform, python, minimum_os).ok())
            .as_ref()?;
        wheel
            .is_compatible(&newest.tags)
            .then_some(IncompatibleWheel::NeedsNewer { system, version })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wheel(tags: &str) -> WheelFilename {
        format!("a-1-{tags}.whl").parse().unwrap()
    }

    fn linux() -> Target {
        Target::new(
            "linux-x86_64".parse().unwrap(),
            "3.12".parse().unwrap(),
            MinimumOsVersions::default(),
        )
        .unwrap()
    }

    #[test]
    fn the_most_specific_tag_wins_and_then_the_latest_build() {
        let wheels = [
            "py3-none-any",
            "cp38-abi3-manylinux_2_17_x86_64",
            "cp312-cp312-manylinux_2_17_x86_64",
            "2-cp312-cp312-manylinux_2_17_x86_64",
        ]
        .map(wheel);
        for last in 0..wheels.len() {
            assert_eq!(best(&wheels[..=last], &linux().tags), Some(last));
        }
    }

    #[test]
    fn each_incompatible_wheel_gets_its_reason() {
        let target = linux();
        for (tags, reason) in [
            ("cp312-cp312-manylinux_2_34_x86_64", "needs glibc 2.34"),
            ("cp312-cp312-manylinux_2_34_aarch64", "for another platform"),
            ("cp311-cp311-manylinux_2_17_x86_64", "for another Python"),
        ] {
            assert_eq!(best([&wheel(tags)], &target.tags), None);
            assert_eq!(
                WheelChecker::new(&target)
                    .rejection(&wheel(tags))
                    .unwrap()
                    .to_string(),
                reason
            );
        }
    }
}
