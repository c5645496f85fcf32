//! Markers that differ only on platforms that cannot exist, such as Linux with `os_name == 'nt'`.

use std::sync::LazyLock;

use uv_pep508::{
    CanonicalMarkerValueString as Key, MarkerExpression, MarkerOperator, MarkerTree, MarkerTreeKind,
};

use super::branches::{Decisions, Variable};

const KEYS: [Key; 4] = [
    Key::OsName,
    Key::SysPlatform,
    Key::PlatformSystem,
    Key::PlatformMachine,
];

/// `uv-pep508` knows some impossible pairs too, and turns a marker that holds only for those into
/// false. The steps here and in printing need plain Boolean logic. Each of its pairs has one of
/// these keys, so their values get a suffix that it does not recognize.
const SUFFIXED_KEYS: [Key; 2] = [Key::OsName, Key::PlatformSystem];
pub(super) const SUFFIX: char = '\u{1}';

/// Pairs of values that never go together. In each, the first key is decided before the second.
static IMPOSSIBLE: LazyLock<Vec<(MarkerTree, MarkerTree)>> = LazyLock::new(|| {
    let is = |key: &str, value: &str| -> MarkerTree {
        let marker = format!("{key} == '{value}'")
            .parse()
            .expect("the marker is valid");
        with_suffix(&mut Decisions::default(), marker, true)
    };
    let mut pairs = vec![
        (is("os_name", "posix"), is("sys_platform", "win32")),
        (
            is("sys_platform", "darwin"),
            is("platform_machine", "aarch64"),
        ),
    ];
    pairs.extend(
        ["linux", "darwin", "ios"].map(|name| (is("os_name", "nt"), is("sys_platform", name))),
    );
    for name in [
        "aix",
        "android",
        "cygwin",
        "darwin",
        "emscripten",
        "ios",
        "linux",
        "wasi",
        "win32",
    ] {
        let apple = if name == "ios" {
            vec![]
        } else {
            vec!["iOS", "iPadOS"]
        };
        let systems = ["FreeBSD", "NetBSD", "OpenBSD", "SunOS"]
            .into_iter()
            .chain(apple);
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
    match marker.kind() {
        MarkerTreeKind::String(node) => node.children().any(|(_, rest)| tests_platform(rest)),
        _ => false,
    }
}

/// The canonical form of `marker`. Two markers that agree on every possible platform have the same
/// one.
pub fn canonical(marker: MarkerTree) -> MarkerTree {
    let decisions = &mut Decisions::default();
    let suffixed = canonical_with_suffix(decisions, marker);
    with_suffix(decisions, suffixed, false)
}

/// Rebuilds the marker with the suffix added, or removed. That also merges adjacent intervals with
/// the same outcome, which `uv-pep508` can leave apart so that equal markers compare unequal.
fn with_suffix(decisions: &mut Decisions, marker: MarkerTree, on: bool) -> MarkerTree {
    let Some(decision) = decisions.of(marker) else {
        return marker;
    };
    if let Some(known) = decisions.rebuilt.get(&(marker, on)) {
        return *known;
    }
    let (mut result, mut tested) = (MarkerTree::FALSE, MarkerTree::FALSE);
    for (index, &(test, rest)) in decision.branches.iter().enumerate().skip(1) {
        let test = match (&decision.variable, decision.values.get(index)) {
            (Variable::Text(key), Some(Some(value))) if SUFFIXED_KEYS.contains(key) => {
                let value = value
                    .trim_end_matches(SUFFIX)
                    .chars()
                    .chain(on.then_some(SUFFIX))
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
        (result, tested) = (
            result.or(test.and(with_suffix(decisions, rest, on))),
            tested.or(test),
        );
    }
    let result = result.or(tested
        .negate()
        .and(with_suffix(decisions, decision.branches[0].1, on)));
    decisions.rebuilt.insert((marker, on), result);
    result
}

pub(super) fn canonical_with_suffix(decisions: &mut Decisions, marker: MarkerTree) -> MarkerTree {
    let marker = with_suffix(decisions, marker, true);
    if tests_two_keys(marker) {
        prune_impossible(decisions, marker, &[])
    } else {
        marker
    }
}

/// Rebuilds `marker` where the single-key tests in `excluded` are known to be false.
///
/// The outcome for the values that the marker does not name is the default. A named value with that
/// same outcome, on every possible platform, loses its own branch.
fn prune_impossible(
    decisions: &mut Decisions,
    marker: MarkerTree,
    excluded: &[MarkerTree],
) -> MarkerTree {
    let (Some(decision), true) = (decisions.of(marker), tests_platform(marker)) else {
        return marker;
    };
    let mut on_key = |test: MarkerTree, variable: &Variable| {
        decisions
            .of(test)
            .is_some_and(|other| other.variable == *variable)
    };
    let ruled_out = super::any(
        excluded
            .iter()
            .copied()
            .filter(|test| on_key(*test, &decision.variable)),
    );
    let mut named = Vec::new();
    for (first, _) in IMPOSSIBLE.iter() {
        if !named.contains(first) && on_key(*first, &decision.variable) {
            named.push(*first);
        }
    }
    let ordinary = super::any(named.iter().copied()).negate();
    let default = prune_impossible(decisions, decision.branches[0].1, excluded);
    let (mut result, mut covered) = (MarkerTree::FALSE, MarkerTree::FALSE);
    for (&(test, rest), &value) in
        itertools::iproduct!(&decision.branches, named.iter().chain([&ordinary]))
    {
        let test = test.and(value).and(ruled_out.negate());
        if test.is_false() {
            continue;
        }
        let partners = IMPOSSIBLE
            .iter()
            .filter(|(first, _)| *first == value)
            .map(|(_, second)| *second);
        let excluded: Vec<_> = excluded.iter().copied().chain(partners).collect();
        let rest = prune_impossible(decisions, rest, &excluded);
        if rest != prune_impossible(decisions, default, &excluded) {
            (result, covered) = (result.or(test.and(rest)), covered.or(test));
        }
    }
    result.or(covered.negate().and(default))
}
