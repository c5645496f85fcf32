//! Leaving out of a lock the wheels that no environment of a package could install.

use std::sync::LazyLock;

use pinwheel_project::lock::Wheel;
use pinwheel_project::marker;
use rustc_hash::FxHashMap;
use uv_distribution_filename::WheelFilename;
use uv_pep508::MarkerTree;
use uv_platform_tags::PlatformTag;

/// A test of a platform tag, and the environments that such a tag is for.
type Kind = (fn(&PlatformTag) -> bool, MarkerTree);

fn parse(text: &str) -> MarkerTree {
    marker::parse(text).expect("the marker is valid")
}

fn machines(names: &[&str]) -> MarkerTree {
    marker::any(
        names
            .iter()
            .map(|name| parse(&format!("platform_machine == '{name}'"))),
    )
}

static SYSTEMS: LazyLock<[Kind; 4]> = LazyLock::new(|| {
    [
        (
            PlatformTag::is_linux,
            parse("os_name == 'posix' and sys_platform == 'linux'"),
        ),
        (
            PlatformTag::is_windows,
            parse("os_name == 'nt' and sys_platform == 'win32'"),
        ),
        (
            PlatformTag::is_macos,
            parse("os_name == 'posix' and sys_platform == 'darwin'"),
        ),
        (PlatformTag::is_android, parse("sys_platform == 'android'")),
    ]
});

static PROCESSORS: LazyLock<[Kind; 10]> = LazyLock::new(|| {
    [
        (
            PlatformTag::is_arm,
            machines(&["aarch64", "arm64", "ARM64"]),
        ),
        (
            PlatformTag::is_x86_64,
            machines(&["x86_64", "amd64", "AMD64"]),
        ),
        (
            PlatformTag::is_x86,
            machines(&["i686", "i386", "win32", "x86"]),
        ),
        (PlatformTag::is_ppc64le, machines(&["ppc64le"])),
        (PlatformTag::is_ppc64, machines(&["ppc64"])),
        (PlatformTag::is_s390x, machines(&["s390x"])),
        (PlatformTag::is_riscv64, machines(&["riscv64"])),
        (PlatformTag::is_loongarch64, machines(&["loongarch64"])),
        (PlatformTag::is_armv7l, machines(&["armv7l", "armv8l"])),
        (PlatformTag::is_armv6l, machines(&["armv6l"])),
    ]
});

/// Keeps the wheels whose platform is somewhere within `reach`.
pub(crate) fn retain_within(wheels: &mut Vec<Wheel>, reach: MarkerTree) {
    let mut known = FxHashMap::default();
    let mut meets = |platform: MarkerTree| {
        *known
            .entry(platform)
            .or_insert_with(|| !marker::canonical(reach.and(platform)).is_false())
    };
    wheels.retain(|wheel| reach.is_true() || platforms(&wheel.filename).any(&mut meets));
}

fn platforms(wheel: &WheelFilename) -> impl Iterator<Item = MarkerTree> {
    let tags = wheel.platform_tags();
    let of = |kinds: &[Kind]| {
        kinds
            .iter()
            .find(|(is, _)| tags.iter().all(is))
            .map_or(MarkerTree::TRUE, |(_, marker)| *marker)
    };
    // Windows on ARM runs x86-64 programs too.
    let emulated = tags
        .contains(&PlatformTag::WinAmd64)
        .then(|| SYSTEMS[1].1.and(PROCESSORS[0].1));
    std::iter::once(of(&*SYSTEMS).and(of(&*PROCESSORS))).chain(emulated)
}
