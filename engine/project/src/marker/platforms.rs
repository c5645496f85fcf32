//! Markers that differ only on platforms that cannot exist, such as Linux with `os_name == 'nt'`.

use std::sync::LazyLock;

use uv_pep508::{
    CanonicalMarkerValueString as Key, MarkerExpression, MarkerOperator, MarkerTree, MarkerTreeKind,
};

use super::branches::{Decisions, Variable};

const KEYS: [Key; 4] = [Key::OsName, Key::SysPlatform, Key::PlatformSystem, Key::PlatformMachine];

/// The library knows some impossible pairs too, and makes a marker false as soon as it holds only
/// for those. That would break the work in between, here and in printing, which needs plain logic.
/// Each of its pairs has one of these keys, so their values are disguised with this ending.
const DISGUISED: [Key; 2] = [Key::OsName, Key::PlatformSystem];
pub(super) const DISGUISE: char = '\u{1}';

/// Pairs of values that never go together. In each, the first key is decided before the second.
static IMPOSSIBLE: LazyLock<Vec<(MarkerTree, MarkerTree)>> = LazyLock::new(|| {
    let is = |key: &str, value: &str| -> MarkerTree {
        let marker = format!("{key} == '{value}'").parse().expect("the marker is valid");
        disguise(&mut Decisions::default(), marker, true)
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
    let decisions = &mut Decisions::default();
    let disguised = canonical_in_disguise(decisions, marker);
    disguise(decisions, disguised, false)
}

/// Builds the marker anew, with the disguise on or off. That also joins neighbouring stretches
/// which decide alike: the library can leave them apart, and equal markers then compare unequal.
fn disguise(decisions: &mut Decisions, marker: MarkerTree, on: bool) -> MarkerTree {
    let Some(decision) = decisions.of(marker) else { return marker };
    if let Some(known) = decisions.rebuilt.get(&(marker, on)) {
        return *known;
    }
    let (mut result, mut tested) = (MarkerTree::FALSE, MarkerTree::FALSE);
    for (index, &(test, rest)) in decision.branches.iter().enumerate().skip(1) {
        let test = match (&decision.variable, decision.values.get(index)) {
            (Variable::Text(key), Some(Some(value))) if DISGUISED.contains(key) => {
                let value = value
                    .trim_end_matches(DISGUISE)
                    .chars()
                    .chain(on.then_some(DISGUISE))
                    .collect::<String>()
                    .into();
                MarkerTree::expression(MarkerExpression::String {
                    key: (*key).into(),
                    operator: MarkerOperator::Equal,
                    value,
                })
            }
            _ => test,
        };
        (result, tested) = (result.or(test.and(disguise(decisions, rest, on))), tested.or(test));
    }
    let result = result.or(tested.negate().and(disguise(decisions, decision.branches[0].1, on)));
    decisions.rebuilt.insert((marker, on), result);
    result
}

pub(super) fn canonical_in_disguise(decisions: &mut Decisions, marker: MarkerTree) -> MarkerTree {
    let marker = disguise(decisions, marker, true);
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
