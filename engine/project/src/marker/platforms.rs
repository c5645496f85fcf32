//! Markers that differ only on platforms that cannot exist, such as Linux with `os_name == 'nt'`.

use std::sync::LazyLock;

use uv_pep508::{CanonicalMarkerValueString as Key, MarkerTree, MarkerTreeKind};

use super::branches::{Decisions, Variable};

const KEYS: [Key; 4] = [Key::OsName, Key::SysPlatform, Key::PlatformSystem, Key::PlatformMachine];

/// Pairs of values that never go together. In each, the first key is decided before the second.
static IMPOSSIBLE: LazyLock<Vec<(MarkerTree, MarkerTree)>> = LazyLock::new(|| {
    let is = |key: &str, value: &str| -> MarkerTree {
        format!("{key} == '{value}'").parse().expect("the marker is valid")
    };
    let mut pairs = vec![
        (is("os_name", "posix"), is("sys_platform", "win32")),
        (is("sys_platform", "darwin"), is("platform_machine", "aarch64")),
    ];
    pairs.extend(
        ["linux", "darwin", "ios"].map(|name| (is("os_name", "nt"), is("sys_platform", name))),
    );
    for name in
        ["aix", "android", "cygwin", "darwin", "emscripten", "ios", "linux", "wasi", "win32"]
    {
        let apple = ["iOS", "iPadOS"].into_iter().filter(|_| name != "ios");
        let systems = ["FreeBSD", "NetBSD", "OpenBSD", "SunOS"].into_iter().chain(apple);
        pairs.extend(
            systems.map(|system| (is("sys_platform", name), is("platform_system", system))),
        );
    }
    pairs
});

fn tests_platform(marker: MarkerTree) -> bool {
    matches!(marker.kind(), MarkerTreeKind::String(node) if KEYS.contains(&node.key()))
}

/// Only a marker that tests two platform keys can say something about an impossible platform.
fn tests_two_keys(marker: MarkerTree) -> bool {
    matches!(marker.kind(), MarkerTreeKind::String(node) if node.children().any(|(_, rest)| tests_platform(rest)))
}

/// The one marker that stands for all that agree with `marker` on every possible platform.
pub fn canonical(marker: MarkerTree) -> MarkerTree {
    canonical_with(&mut Decisions::default(), marker)
}

pub(super) fn canonical_with(decisions: &mut Decisions, marker: MarkerTree) -> MarkerTree {
    if tests_two_keys(marker) { settle(decisions, marker, &[]) } else { marker }
}

/// Rebuilds `marker` where the single-key tests in `excluded` are known to be false.
///
/// What the marker says for the values that it does not name is the norm: a value that cannot be
/// told from those, on any possible platform, is treated as one of them.
fn settle(decisions: &mut Decisions, marker: MarkerTree, excluded: &[MarkerTree]) -> MarkerTree {
    let Some(decision) = decisions.of(marker).filter(|_| tests_platform(marker)) else {
        return marker;
    };
    let mut on_key = |test: MarkerTree, variable: &Variable| {
        decisions.of(test).is_some_and(|other| other.variable == *variable)
    };
    let ruled_out =
        super::any(excluded.iter().copied().filter(|test| on_key(*test, &decision.variable)));
    let mut named = Vec::new();
    for (first, _) in IMPOSSIBLE.iter() {
        if !named.contains(first) && on_key(*first, &decision.variable) {
            named.push(*first);
        }
    }
    let ordinary = super::any(named.iter().copied()).negate();
    let norm = settle(decisions, decision.branches[0].1, excluded);
    let (mut result, mut covered) = (MarkerTree::FALSE, MarkerTree::FALSE);
    for (&(test, rest), &value) in
        itertools::iproduct!(&decision.branches, named.iter().chain([&ordinary]))
    {
        let test = test.and(value).and(ruled_out.negate());
        if test.is_false() {
            continue;
        }
        let partners =
            IMPOSSIBLE.iter().filter(|(first, _)| *first == value).map(|(_, second)| *second);
        let excluded: Vec<_> = excluded.iter().copied().chain(partners).collect();
        let rest = settle(decisions, rest, &excluded);
        if rest != settle(decisions, norm, &excluded) {
            (result, covered) = (result.or(test.and(rest)), covered.or(test));
        }
    }
    result.or(covered.negate().and(norm))
}
