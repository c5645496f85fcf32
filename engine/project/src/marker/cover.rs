//! A short list of clauses for a marker, by Minato and Morreale's irredundant sum of products.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use uv_pep508::{MarkerExpression, MarkerTree};

use super::branches::Decisions;

pub(super) type Clause = Vec<MarkerExpression>;

/// Some clauses, and the marker that they amount to.
#[derive(Clone)]
struct Cover {
    marker: MarkerTree,
    clauses: Rc<[Clause]>,
}

#[derive(Default)]
pub(super) struct SumOfProducts {
    pub(super) decisions: Decisions,
    known: FxHashMap<(MarkerTree, MarkerTree), Cover>,
}

impl SumOfProducts {
    pub(super) fn clauses(&mut self, marker: MarkerTree) -> Vec<Clause> {
        self.between(marker, marker).clauses.to_vec()
    }

    /// Covers all of `needed`, and nothing outside `allowed`.
    fn between(&mut self, needed: MarkerTree, allowed: MarkerTree) -> Cover {
        if needed.is_false() {
            return Cover {
                marker: MarkerTree::FALSE,
                clauses: Rc::new([]),
            };
        } else if allowed.is_true() {
            return Cover {
                marker: MarkerTree::TRUE,
                clauses: Rc::new([Vec::new()]),
            };
        } else if let Some(cover) = self.known.get(&(needed, allowed)) {
            return cover.clone();
        }
        let intervals = self.decisions.split(needed, allowed);
        let everywhere = intervals
            .iter()
            .map(|interval| interval.rests.1)
            .fold(MarkerTree::TRUE, MarkerTree::and);

        // First the clauses that must test this variable. Intervals with the same remainder share a
        // clause.
        let mut tested = IndexMap::<MarkerTree, (MarkerTree, Rc<[Clause]>)>::new();
        let mut left_over = MarkerTree::FALSE;
        for interval in intervals {
            let (needed, allowed) = interval.rests;
            let cover = self.between(needed.and(everywhere.negate()), allowed);
            left_over = left_over.or(needed.and(cover.marker.negate()));
            if !cover.marker.is_false() {
                let (test, _) = tested
                    .entry(cover.marker)
                    .or_insert((MarkerTree::FALSE, cover.clauses));
                *test = test.or(interval.test);
            }
        }
        let untested = self.between(left_over, everywhere);

        let (mut marker, mut clauses) = (untested.marker, Vec::new());
        for (rest, (test, endings)) in tested {
            marker = marker.or(test.and(rest));
            for start in test.to_dnf() {
                clauses.extend(endings.iter().map(|ending| [&start[..], ending].concat()));
            }
        }
        clauses.extend_from_slice(&untested.clauses);
        let cover = Cover {
            marker,
            clauses: clauses.into(),
        };
        self.known.insert((needed, allowed), cover.clone());
        cover
    }
}
