//! The text of a marker.

use std::rc::Rc;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use uv_pep508::{MarkerExpression, MarkerOperator, MarkerTree, MarkerValueString};

use super::cover::{Clause, SumOfProducts};
use super::{platforms, release};

/// Prints markers, and remembers the work for those that follow.
#[derive(Default)]
pub struct Printer {
    sum_of_products: SumOfProducts,
    printed: FxHashMap<MarkerTree, Option<Rc<str>>>,
}

impl Printer {
    /// The marker's text, or `None` if it always holds.
    pub fn print(&mut self, marker: MarkerTree) -> Option<Rc<str>> {
        let text = self.printed.entry(marker).or_insert_with(|| {
            match platforms::canonical_with_suffix(&mut self.sum_of_products.decisions, marker) {
                MarkerTree::TRUE => None,
                MarkerTree::FALSE => Some("python_version < '0'".into()),
                marker => Some(factored(&words(self.sum_of_products.clauses(marker))).into()),
            }
        });
        text.clone()
    }
}

/// Python versions come first, then text by the name of its key, then extras.
fn rank(expression: &MarkerExpression) -> (u8, u8) {
    match expression {
        MarkerExpression::Version { key, .. } => (0, *key as u8),
        MarkerExpression::VersionIn { key, .. } => (1, *key as u8),
        MarkerExpression::String { key, .. } => (2, *key as u8),
        MarkerExpression::List { .. } => (3, 0),
        MarkerExpression::Extra { .. } => (4, 0),
    }
}

/// The clauses in their conventional order, each test as text.
fn words(clauses: Vec<Clause>) -> Vec<Vec<String>> {
    let mut clauses: Vec<_> = clauses.into_iter().flat_map(with_plain_releases).collect();
    clauses
        .iter_mut()
        .for_each(|clause| clause.sort_by_key(rank));
    clauses.sort_by(|left, right| left.iter().map(rank).cmp(right.iter().map(rank)));
    let word = |test: &MarkerExpression| test.to_string().replace(platforms::SUFFIX, "");
    clauses
        .iter()
        .map(|clause| clause.iter().map(word).collect())
        .collect()
}

/// Undoes [`release::rewrite`]. uv writes `!=` on a release as the intervals below and above it.
fn with_plain_releases(clause: Clause) -> Vec<Clause> {
    let plain = |operator, value: &str| MarkerExpression::String {
        key: MarkerValueString::PlatformRelease,
        operator,
        value: value.into(),
    };
    let (mut common, mut avoided) = (Vec::new(), Vec::new());
    for expression in clause {
        match &expression {
            MarkerExpression::String {
                operator, value, ..
            } => match release::decode(value) {
                Some(release) if *operator == MarkerOperator::NotEqual => avoided.push(release),
                Some(release) => common.push(plain(*operator, &release)),
                None => common.push(expression),
            },
            _ => common.push(expression),
        }
    }
    let interval = |index: usize| {
        let above = index
            .checked_sub(1)
            .map(|below| plain(MarkerOperator::GreaterThan, &avoided[below]));
        let below = avoided
            .get(index)
            .map(|release| plain(MarkerOperator::LessThan, release));
        common.iter().cloned().chain(above).chain(below).collect()
    };
    (0..=avoided.len()).map(interval).collect()
}

fn alternatives(clauses: &[&[String]]) -> String {
    let wrap = |clause: &&[String]| match clause.join(" and ") {
        text if clause.len() > 1 && clauses.len() > 1 => format!("({text})"),
        text => text,
    };
    clauses.iter().map(wrap).join(" or ")
}

/// Takes shared beginnings and endings out, one level deep: `AX + AY + BX + BY` is `(A+B)(X+Y)`.
fn factored(clauses: &[Vec<String>]) -> String {
    let mut families = IndexMap::<&String, Vec<&[String]>>::new();
    for clause in clauses {
        families.entry(&clause[0]).or_default().push(clause);
    }
    let mut shares_anything = families.len() < clauses.len();
    let mut products = IndexMap::<Vec<&[String]>, Vec<&[String]>>::new();
    for family in families.values() {
        let shared = |other: &&[String]| {
            family[0]
                .iter()
                .zip(*other)
                .take_while(|(a, b)| a == b)
                .count()
        };
        let length = family[1..].iter().map(shared).min().unwrap_or(1);
        let endings: Vec<_> = family.iter().map(|clause| &clause[length..]).collect();
        let endings = if endings.iter().any(|ending| ending.is_empty()) {
            Vec::new()
        } else {
            endings
        };
        shares_anything |= !endings.is_empty() && products.contains_key(&endings);
        products
            .entry(endings)
            .or_default()
            .push(&family[0][..length]);
    }
    if !shares_anything {
        return alternatives(&clauses.iter().map(Vec::as_slice).collect_vec());
    }
    let factor = |clauses: &[&[String]]| match alternatives(clauses) {
        text if clauses.len() > 1 => format!("({text})"),
        text => text,
    };
    let product = |(endings, beginnings): (&Vec<_>, &Vec<_>)| match endings[..] {
        [] => alternatives(beginnings),
        _ => format!("{} and {}", factor(beginnings), factor(endings)),
    };
    products.iter().map(product).join(" or ")
}

#[cfg(test)]
mod tests {
    use insta::assert_snapshot;

    use super::Printer;

    fn reprinted(text: &str) -> String {
        let printed = Printer::default().print(crate::marker::parse(text).unwrap());
        printed.as_deref().unwrap_or("always").to_owned()
    }

    #[test]
    fn python_comes_first_and_in_full() {
        assert_snapshot!(
            reprinted("os_name == 'nt' and python_version > '3.10'"),
            @"python_full_version >= '3.11' and os_name == 'nt'"
        );
    }

    #[test]
    fn a_tautology_has_no_text() {
        assert_eq!(reprinted("os_name == 'nt' or os_name != 'nt'"), "always");
    }

    #[test]
    fn impossible_platforms_are_dropped() {
        let text = "sys_platform == 'win32' or (sys_platform == 'linux' and os_name == 'nt')";
        assert_eq!(reprinted(text), "sys_platform == 'win32'");
    }

    #[test]
    fn a_shared_condition_is_factored_out() {
        let text = "python_version < '3.12' and (sys_platform == 'linux' or os_name == 'java')";
        assert_snapshot!(
            reprinted(text),
            @"python_full_version < '3.12' and (os_name == 'java' or sys_platform == 'linux')"
        );
    }
}
