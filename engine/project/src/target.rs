//! An environment that is described rather than inspected: a platform and a Python version.

use std::fmt;

pub use pinwheel_base::Python;
use pinwheel_base::{Cpu, Error, Os, Platform, Result, error};
use serde::Deserialize;
use uv_pep440::Version;
use uv_pep508::{MarkerEnvironment, MarkerEnvironmentBuilder};
use uv_platform_tags::{Arch, Tags, TagsOptions};

use crate::marker;

/// A system's version, such as `2.28`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct OsVersion(pub u16, pub u16);

impl TryFrom<String> for OsVersion {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        let (major, minor) = text.split_once('.').unwrap_or((&text, "0"));
        match (major.parse::<u8>(), minor.parse::<u8>()) {
            (Ok(major), Ok(minor)) => Ok(Self(major.into(), minor.into())),
            _ => Err(error!("`{text}` is not a version such as `2.28` or `14.0`")),
        }
    }
}

impl fmt::Display for OsVersion {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}.{}", self.0, self.1)
    }
}

/// The oldest systems that the result must run on. The defaults are uv's for other platforms.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(default)]
pub struct MinimumOsVersions {
    pub glibc: OsVersion,
    pub musl: OsVersion,
    pub macos: OsVersion,
}

impl Default for MinimumOsVersions {
    fn default() -> Self {
        Self {
            glibc: OsVersion(2, 28),
            musl: OsVersion(1, 2),
            macos: OsVersion(13, 0),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Target {
    pub platform: Platform,
    pub python: Python,
    pub minimum_os: MinimumOsVersions,
    pub markers: MarkerEnvironment,
    pub tags: Tags,
}

impl Target {
    pub fn new(platform: Platform, python: Python, minimum_os: MinimumOsVersions) -> Result<Self> {
        let (markers, tags) = (
            markers(platform, python, minimum_os)?,
            tags(platform, python, minimum_os)?,
        );
        Ok(Self {
            platform,
            python,
            minimum_os,
            markers,
            tags,
        })
    }
}

fn markers(
    platform: Platform,
    python: Python,
    minimum_os: MinimumOsVersions,
) -> Result<MarkerEnvironment> {
    let (os_name, sys_platform, platform_system, machines) = match platform.os {
        Os::Linux => ("posix", "linux", "Linux", ["aarch64", "x86_64"]),
        Os::Macos => ("posix", "darwin", "Darwin", ["arm64", "x86_64"]),
        Os::Windows => ("nt", "win32", "Windows", ["ARM64", "AMD64"]),
    };
    // A declared macOS implies its kernel; nothing implies Linux's, so there it stays unknown.
    let kernel = match minimum_os.macos {
        OsVersion(10, minor) => minor + 4,
        OsVersion(major @ ..26, _) => major + 9,
        OsVersion(major, _) => major - 1,
    };
    let kernel = Version::new([kernel.into(), 0, 0_u64]);
    let (release, carrier) = match platform.os {
        Os::Macos => (kernel.to_string(), marker::release::encode(&kernel)),
        _ => Default::default(),
    };
    let full_version = format!("3.{}.{}", python.minor, python.patch.unwrap_or(0));
    Ok(MarkerEnvironment::try_from(MarkerEnvironmentBuilder {
        implementation_name: "cpython",
        implementation_version: &full_version,
        os_name,
        platform_machine: machines[usize::from(platform.cpu == Cpu::X86_64)],
        platform_python_implementation: "CPython",
        platform_release: &release,
        platform_system,
        platform_version: &carrier,
        python_full_version: &full_version,
        python_version: &format!("3.{}", python.minor),
        sys_platform,
    })?)
}

fn tags(platform: Platform, python: Python, minimum_os: MinimumOsVersions) -> Result<Tags> {
    use uv_platform_tags::Os::{Macos, Manylinux, Musllinux, Windows};
    let os = match platform.os {
        Os::Linux if platform.musl => Musllinux {
            major: minimum_os.musl.0,
            minor: minimum_os.musl.1,
        },
        Os::Linux => Manylinux {
            major: minimum_os.glibc.0,
            minor: minimum_os.glibc.1,
        },
        Os::Macos => Macos {
            major: minimum_os.macos.0,
            minor: minimum_os.macos.1,
        },
        Os::Windows => Windows,
    };
    let arch = if platform.cpu == Cpu::X86_64 {
        Arch::X86_64
    } else {
        Arch::Aarch64
    };
    let options = TagsOptions {
        manylinux_compatible: !platform.musl,
        gil_disabled: python.free_threaded,
        debug_enabled: false,
        is_cross: true,
    };
    let version = (3, python.minor);
    Ok(Tags::from_env(
        uv_platform_tags::Platform::new(os, arch),
        version,
        "cpython",
        version,
        options,
    )?)
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Python {} on {}", self.python, self.platform)
    }
}
