//! A marker as a node of a decision diagram: a test of its first variable, and a branch for each
//! outcome.

use std::ops::Bound;

use rustc_hash::FxHashMap;
use uv_normalize::ExtraName;
use uv_pep440::{Version, VersionSpecifier};
use uv_pep508::{
    CanonicalMarkerValueString, CanonicalMarkerValueVersion, MarkerExpression, MarkerOperator,
    MarkerTree, MarkerTreeKind,
};

/// The only keys of text that `<` and `>` apply to.
const ORDERED: [CanonicalMarkerValueString; 2] = [
    CanonicalMarkerValueString::PlatformRelease,
    CanonicalMarkerValueString::PlatformVersion,
];

/// In the order in which the algebra decides on them.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Variable {
    Text(CanonicalMarkerValueString),
    Version(CanonicalMarkerValueVersion),
    /// A test with `in`, on either side, as the marker that is true when it holds.
    Substring(MarkerTree),
    Extra(ExtraName),
    List(MarkerTree),
}

#[derive(Debug, Clone)]
pub(super) struct Decision {
    pub(super) variable: Variable,
    /// For each interval of the variable's values, in ascending order: the marker that tests for
    /// it, and the marker that remains there.
    pub(super) branches: Vec<(MarkerTree, MarkerTree)>,
    /// For a key whose values have no order: the value of each branch. The first, which has none,
    /// is for all other values.
    pub(super) values: Vec<Option<String>>,
}

#[derive(Default)]
pub(super) struct Decisions {
    known: FxHashMap<MarkerTree, Option<std::rc::Rc<Decision>>>,
    pub(super) rebuilt: FxHashMap<(MarkerTree, bool), MarkerTree>,
}

impl Decisions {
    /// `None` for a marker that is always true or always false.
    pub(super) fn of(&mut self, marker: MarkerTree) -> Option<std::rc::Rc<Decision>> {
        self.known
            .entry(marker)
            .or_insert_with(|| decision(marker).map(Into::into))
            .clone()
    }
}

fn decision(marker: MarkerTree) -> Option<Decision> {
    let yes_or_no =
        |variable, yes: MarkerTree, children: &mut dyn Iterator<Item = (bool, MarkerTree)>| {
            let mut children: Vec<_> = children.collect();
            children.sort_by_key(|(answer, _)| *answer);
            let branch = |(answer, rest)| (if answer { yes } else { yes.negate() }, rest);
            Decision {
                variable,
                branches: children.into_iter().map(branch).collect(),
                values: Vec::new(),
            }
        };
    Some(match marker.kind() {
        MarkerTreeKind::True | MarkerTreeKind::False => return None,
        MarkerTreeKind::String(node) if !ORDERED.contains(&node.key()) => {
            let (mut branches, mut values) = (Vec::new(), vec![None]);
            for (ranges, rest) in node.children() {
                if let Some(value) = ranges.as_singleton() {
                    let (key, operator) = (node.key().into(), MarkerOperator::Equal);
                    branches.push((
                        MarkerTree::expression(MarkerExpression::String {
                            key,
                            operator,
                            value: value.clone(),
                        }),
                        rest,
                    ));
                    values.push(Some(value.to_string()));
                }
            }
            let others = super::any(branches.iter().map(|(test, _)| *test)).negate();
            branches.insert(0, (others, node.children().next()?.1));
            Decision {
                variable: Variable::Text(node.key()),
                branches,
                values,
            }
        }
        MarkerTreeKind::String(node) => {
            let branches = node.children().map(|(ranges, rest)| {
                let test = |(low, high): (Bound<&_>, Bound<&_>)| {
                    text_range(node.key(), low.map(AsRef::as_ref), high.map(AsRef::as_ref))
                };
                (super::any(ranges.iter().map(test)), rest)
            });
            Decision {
                variable: Variable::Text(node.key()),
                branches: branches.collect(),
                values: Vec::new(),
            }
        }
        MarkerTreeKind::Version(node) => {
            let branches = node.edges().map(|(ranges, rest)| {
                (
                    super::any(
                        ranges
                            .iter()
                            .map(|bounds| version_range(node.key(), bounds)),
                    ),
                    rest,
                )
            });
            Decision {
                variable: Variable::Version(node.key()),
                branches: branches.collect(),
                values: Vec::new(),
            }
        }
        MarkerTreeKind::Extra(node) => {
            let mut first = None;
            marker.visit_extras(|_, name| _ = first.get_or_insert_with(|| name.clone()));
            let name = first?;
            yes_or_no(
                Variable::Extra(name.clone()),
                super::extra(&name),
                &mut node.children(),
            )
        }
        MarkerTreeKind::In(node) => {
            let yes = first_test(marker)?;
            yes_or_no(Variable::Substring(yes), yes, &mut node.children())
        }
        MarkerTreeKind::Contains(node) => {
            let yes = first_test(marker)?;
            yes_or_no(Variable::Substring(yes), yes, &mut node.children())
        }
        MarkerTreeKind::List(node) => {
            let yes = first_test(marker)?;
            yes_or_no(Variable::List(yes), yes, &mut node.children())
        }
    })
}

/// `uv-pep508` does not expose the string that such a node tests for. It is the least of the
/// marker's tests that are of the node's kind.
fn first_test(marker: MarkerTree) -> Option<MarkerTree> {
    let kind = std::mem::discriminant(&marker.kind());
    let tests = marker
        .to_dnf()
        .into_iter()
        .flatten()
        .map(MarkerTree::expression);
    let affirm = |test: MarkerTree| {
        let yes = match test.kind() {
            MarkerTreeKind::In(node) => node.children().find(|(answer, _)| *answer),
            MarkerTreeKind::Contains(node) => node.children().find(|(answer, _)| *answer),
            MarkerTreeKind::List(node) => node.children().find(|(answer, _)| *answer),
            _ => None,
        };
        Some(if yes?.1.is_true() {
            test
        } else {
            test.negate()
        })
    };
    tests
        .filter(|test| std::mem::discriminant(&test.kind()) == kind)
        .filter_map(affirm)
        .min()
}

fn text_range(key: CanonicalMarkerValueString, low: Bound<&str>, high: Bound<&str>) -> MarkerTree {
    use MarkerOperator::{GreaterEqual, GreaterThan, LessEqual, LessThan};
    let compare = |bound, inclusive, exclusive| {
        let (operator, value): (_, &str) = match bound {
            Bound::Included(value) => (inclusive, value),
            Bound::Excluded(value) => (exclusive, value),
            Bound::Unbounded => return MarkerTree::TRUE,
        };
        MarkerTree::expression(MarkerExpression::String {
            key: key.into(),
            operator,
            value: value.into(),
        })
    };
    compare(low, GreaterEqual, GreaterThan).and(compare(high, LessEqual, LessThan))
}

fn version_range(
    key: CanonicalMarkerValueVersion,
    bounds: (Bound<&Version>, Bound<&Version>),
) -> MarkerTree {
    VersionSpecifier::from_release_only_bounds(bounds)
        .map(|specifier| {
            MarkerTree::expression(MarkerExpression::Version {
                key: key.into(),
                specifier,
            })
        })
        .fold(MarkerTree::TRUE, MarkerTree::and)
}

/// One interval of a variable's values, and what remains of two markers there.
pub(super) struct Interval {
    pub(super) test: MarkerTree,
    pub(super) rests: (MarkerTree, MarkerTree),
}

impl Decisions {
    /// Splits two markers on the first variable that either decides on.
    pub(super) fn split(&mut self, left: MarkerTree, right: MarkerTree) -> Vec<Interval> {
        let decisions = [self.of(left), self.of(right)];
        let first = decisions
            .iter()
            .flatten()
            .map(|decision| &decision.variable)
            .min();
        let whole = [[(MarkerTree::TRUE, left)], [(MarkerTree::TRUE, right)]];
        let [lefts, rights] = [0, 1].map(|side| match &decisions[side] {
            Some(decision) if Some(&decision.variable) == first => {
                (&decision.branches[..], &decision.values[..])
            }
            _ => (&whole[side][..], &[][..]),
        });
        let mut intervals = Vec::new();
        for ((i, left), (j, right)) in
            itertools::iproduct!(lefts.0.iter().enumerate(), rights.0.iter().enumerate())
        {
            let (test, value) = (
                left.0.and(right.0),
                lefts.1.get(i).max(rights.1.get(j)).and_then(Option::as_ref),
            );
            intervals.extend((!test.is_false()).then_some((
                value,
                Interval {
                    test,
                    rests: (left.1, right.1),
                },
            )));
        }
        intervals.sort_by_key(|(value, _)| *value);
        intervals.into_iter().map(|(_, stretch)| stretch).collect()
    }
}
