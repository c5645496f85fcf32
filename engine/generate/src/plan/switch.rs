//! A value for every cell, boiled down to the few conditions that it really depends on.

use itertools::Itertools;
use pinwheel_base::{Cpu, Os, Platform};
use pinwheel_project::selection::Choice;

use super::{Cell, Column, Meaning, UnitId};

/// Holds when all that it mentions does.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Condition {
    pub os: Option<Os>,
    pub cpu: Option<Cpu>,
    pub musl: Option<bool>,
    /// An index into the plan's Pythons.
    pub python: Option<usize>,
    /// Sides of conflicts, and whether each is chosen.
    pub items: Vec<(usize, bool)>,
}

/// No two of the conditions hold at once, and one does in every cell that the lock answers for.
#[derive(Debug, Clone)]
pub struct Switch<T>(pub Vec<(Condition, T)>);

impl Condition {
    /// Whether it can hold on `platform`.
    pub fn covers(&self, platform: Platform) -> bool {
        self.os.is_none_or(|os| os == platform.os)
            && self.cpu.is_none_or(|cpu| cpu == platform.cpu)
            && self.musl.is_none_or(|musl| musl == platform.musl)
    }

    pub fn holds(&self, platform: Platform, python: usize, choice: &Choice) -> bool {
        self.covers(platform)
            && self.python.is_none_or(|own| own == python)
            && self.items.iter().all(|(item, chosen)| choice.contains(item) == *chosen)
    }
}

impl<T: PartialEq> Switch<T> {
    /// Each value once.
    pub fn values(&self) -> impl Iterator<Item = &T> {
        let is_first = |(index, (_, value)): &(usize, &(Condition, T))| {
            self.0[..*index].iter().all(|(_, earlier)| earlier != value)
        };
        self.0.iter().enumerate().filter(is_first).map(|(_, (_, value))| value)
    }

    pub fn get(&self, platform: Platform, python: usize, choice: &Choice) -> Option<&T> {
        self.0
            .iter()
            .find(|(condition, _)| condition.holds(platform, python, choice))
            .map(|(_, value)| value)
    }
}

impl<T: PartialEq + Clone> Switch<T> {
    /// A switch on the platform alone.
    pub fn by_platform(value: impl Fn(Platform) -> T) -> Self {
        let values = Platform::ALL.map(value);
        let cells = Platform::ALL.map(|platform| Cell { platform, python: 0, choice: 0 });
        let splitter = Splitter { cells: &cells, choices: &[Choice::new()] };
        splitter.switch(&values.each_ref(), &(0..values.len()).collect_vec())
    }
}

impl Switch<Vec<UnitId>> {
    /// The units that every branch has, and a switch of the others. All the lists are sorted.
    pub(crate) fn factor(&self) -> (Vec<UnitId>, Self) {
        let is_common =
            |unit: &UnitId| self.0.iter().all(|(_, units)| units.binary_search(unit).is_ok());
        let first = self.0.first().into_iter().flat_map(|(_, units)| units);
        let common = first.copied().filter(is_common).collect_vec();
        let rest = self.0.iter().map(|(condition, units)| {
            let own = units.iter().copied().filter(|unit| common.binary_search(unit).is_err());
            (condition.clone(), own.collect())
        });
        let rest = Self(rest.collect());
        (common, rest)
    }
}

/// A cell's index, and the index of its value.
type Point = (usize, usize);
type Branches = Vec<(Condition, usize)>;

pub(super) struct Splitter<'a> {
    pub(super) cells: &'a [Cell],
    pub(super) choices: &'a [Choice],
}

impl Splitter<'_> {
    pub(super) fn split<T: PartialEq + Clone>(
        &self,
        column: &Column,
        part: impl Fn(&Meaning) -> &T,
    ) -> Switch<T> {
        self.switch(&column.meanings.iter().map(part).collect_vec(), &column.by_cell)
    }

    fn switch<T: PartialEq + Clone>(&self, values: &[&T], by_cell: &[usize]) -> Switch<T> {
        let first_equal = values
            .iter()
            .map(|value| values.iter().position(|other| other == value).unwrap_or(0))
            .collect_vec();
        let points = by_cell.iter().map(|&value| first_equal[value]).enumerate().collect_vec();
        Switch(
            self.branches(&points, 0)
                .into_iter()
                .map(|(condition, value)| (condition, values[value].clone()))
                .collect(),
        )
    }

    /// Splits on the system, the processor, the C library and the Python in turn. A split is
    /// dropped again if all its sides come out the same.
    fn branches(&self, points: &[Point], depth: usize) -> Branches {
        if points.iter().map(|(_, value)| value).all_equal() {
            return Vec::from_iter(points.first().map(|(_, value)| (Condition::default(), *value)));
        }
        let narrow = |cell: usize, mut condition: Condition| {
            let Cell { platform, python, .. } = self.cells[cell];
            match depth {
                0 => condition.os = Some(platform.os),
                1 => condition.cpu = Some(platform.cpu),
                2 => condition.musl = Some(platform.musl),
                _ => condition.python = Some(python),
            }
            condition
        };
        if depth > 3 {
            return self.by_choice(points);
        }
        // The cells are sorted in this very order, so each side is one run of them.
        let same_side = |left: &Point, right: &Point| {
            narrow(left.0, Condition::default()) == narrow(right.0, Condition::default())
        };
        let mut sides = points
            .chunk_by(same_side)
            .map(|side| (side[0].0, self.branches(side, depth + 1)))
            .collect_vec();
        if sides.iter().map(|(_, branches)| branches).all_equal() {
            return sides.swap_remove(0).1;
        }
        let narrowed = |(cell, branches): (usize, Branches)| {
            branches.into_iter().map(move |(condition, value)| (narrow(cell, condition), value))
        };
        sides.into_iter().flat_map(narrowed).collect()
    }

    fn by_choice(&self, points: &[Point]) -> Branches {
        let choice = |point: &Point| &self.choices[self.cells[point.0].choice];
        if points.iter().map(|(_, value)| value).all_equal() {
            return vec![(Condition::default(), points[0].1)];
        }
        // The smallest choice with another value than the smallest of all holds an item that matters.
        let smallest = |value: Option<usize>| {
            points
                .iter()
                .filter(|point| Some(point.1) != value)
                .min_by_key(|point| choice(point).len())
        };
        let base = smallest(None).expect("there are points");
        let other = smallest(Some(base.1)).expect("the values differ");
        let item =
            *choice(other).symmetric_difference(choice(base)).next().expect("the choices differ");
        let (with, without): (Vec<_>, Vec<_>) =
            points.iter().partition(|point| choice(point).contains(&item));
        let side = |(chosen, points): (bool, Vec<Point>)| {
            self.by_choice(&points).into_iter().map(move |(mut condition, value)| {
                condition.items.push((item, chosen));
                condition.items.sort_unstable();
                (condition, value)
            })
        };
        [(true, with), (false, without)].into_iter().flat_map(side).collect()
    }
}
