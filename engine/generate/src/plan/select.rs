//! A value for every configuration, reduced to the conditions that it depends on.

use itertools::Itertools;
use pinwheel_base::{Cpu, Os, Platform};
use pinwheel_project::selection::Choice;
use rustc_hash::FxHashMap;

use super::configuration::{Configuration, ConfiguredUnit, UnitVariants};
use super::key::UnitId;

/// As a `config_setting`, it holds when everything that it names does.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Condition {
    pub os: Option<Os>,
    pub cpu: Option<Cpu>,
    pub musl: Option<bool>,
    /// An index into the plan's Pythons.
    pub python: Option<usize>,
    /// Conflicting extras, groups and members, each with whether it is chosen.
    pub items: Vec<(usize, bool)>,
}

/// The branches of a `select()`. Exactly one condition holds in each configuration that the lock
/// supports.
#[derive(Debug, Clone)]
pub struct Select<T>(pub Vec<(Condition, T)>);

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
            && self
                .items
                .iter()
                .all(|(item, chosen)| choice.contains(item) == *chosen)
    }
}

impl<T: PartialEq> Select<T> {
    /// Each value once.
    pub fn values(&self) -> impl Iterator<Item = &T> {
        let is_first = |(index, (_, value)): &(usize, &(Condition, T))| {
            self.0[..*index].iter().all(|(_, earlier)| earlier != value)
        };
        self.0
            .iter()
            .enumerate()
            .filter(is_first)
            .map(|(_, (_, value))| value)
    }

    pub fn get(&self, platform: Platform, python: usize, choice: &Choice) -> Option<&T> {
        self.0
            .iter()
            .find(|(condition, _)| condition.holds(platform, python, choice))
            .map(|(_, value)| value)
    }
}

impl<T: PartialEq + Clone> Select<T> {
    /// A select on the platform alone.
    pub fn by_platform(value: impl Fn(Platform) -> T) -> Self {
        let values = Platform::ALL.map(value);
        let configurations = Platform::ALL.map(|platform| Configuration {
            platform,
            python: 0,
            choice: 0,
        });
        let choices = [Choice::new()];
        SelectBuilder::new(&configurations, &choices)
            .select(&values.each_ref(), &(0..values.len()).collect_vec())
    }
}

impl Select<Vec<UnitId>> {
    /// The units that every branch has, and a select of the others. All the lists are sorted.
    pub(crate) fn factor(&self) -> (Vec<UnitId>, Self) {
        let is_common = |unit: &UnitId| {
            self.0
                .iter()
                .all(|(_, units)| units.binary_search(unit).is_ok())
        };
        let first = self.0.first().into_iter().flat_map(|(_, units)| units);
        let common = first.copied().filter(is_common).collect_vec();
        let rest = self.0.iter().map(|(condition, units)| {
            let own = units
                .iter()
                .copied()
                .filter(|unit| common.binary_search(unit).is_err());
            (condition.clone(), own.collect())
        });
        let rest = Self(rest.collect());
        (common, rest)
    }
}

/// The index of a configuration, and that of its value.
type Point = (usize, usize);
type Branches = Vec<(Condition, usize)>;

pub(super) struct SelectBuilder<'a> {
    configurations: &'a [Configuration],
    choices: &'a [Choice],
    /// The branches for each pattern of values so far. Most units vary as some other one does.
    known: FxHashMap<Vec<usize>, Branches>,
}

impl<'a> SelectBuilder<'a> {
    pub(super) fn new(configurations: &'a [Configuration], choices: &'a [Choice]) -> Self {
        Self {
            configurations,
            choices,
            known: FxHashMap::default(),
        }
    }

    pub(super) fn split<T: PartialEq + Clone>(
        &mut self,
        column: &UnitVariants,
        part: impl Fn(&ConfiguredUnit) -> &T,
    ) -> Select<T> {
        self.select(
            &column.variants.iter().map(part).collect_vec(),
            &column.by_configuration,
        )
    }

    fn select<T: PartialEq + Clone>(
        &mut self,
        values: &[&T],
        by_configuration: &[usize],
    ) -> Select<T> {
        let first_equal = values
            .iter()
            .map(|value| values.iter().position(|other| other == value).unwrap_or(0))
            .collect_vec();
        if let ([only, ..], [_, ..]) = (values, by_configuration)
            && first_equal.iter().all(|first| *first == 0)
        {
            return Select(vec![(Condition::default(), (*only).clone())]);
        }
        let pattern = by_configuration
            .iter()
            .map(|&value| first_equal[value])
            .collect_vec();
        if !self.known.contains_key(&pattern) {
            let points = pattern.iter().copied().enumerate().collect_vec();
            self.known
                .insert(pattern.clone(), self.branches(&points, 0));
        }
        let branch =
            |(condition, value): &(Condition, usize)| (condition.clone(), values[*value].clone());
        Select(self.known[&pattern].iter().map(branch).collect())
    }

    /// Splits on the system, the processor, the C library and the Python in turn. A split whose
    /// parts all come out the same is undone.
    fn branches(&self, points: &[Point], depth: usize) -> Branches {
        if points.iter().map(|(_, value)| value).all_equal() {
            return Vec::from_iter(
                points
                    .first()
                    .map(|(_, value)| (Condition::default(), *value)),
            );
        }
        let narrow = |configuration: usize, mut condition: Condition| {
            let Configuration {
                platform, python, ..
            } = self.configurations[configuration];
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
        // The configurations are sorted by these same fields, so equal ones are adjacent.
        let same_side = |left: &Point, right: &Point| {
            let (left, right) = (&self.configurations[left.0], &self.configurations[right.0]);
            match depth {
                0 => left.platform.os == right.platform.os,
                1 => left.platform.cpu == right.platform.cpu,
                2 => left.platform.musl == right.platform.musl,
                _ => left.python == right.python,
            }
        };
        let mut by_value = points
            .chunk_by(same_side)
            .map(|group| (group[0].0, self.branches(group, depth + 1)))
            .collect_vec();
        if by_value.iter().map(|(_, branches)| branches).all_equal() {
            return by_value.swap_remove(0).1;
        }
        let narrowed = |(configuration, branches): (usize, Branches)| {
            branches
                .into_iter()
                .map(move |(condition, value)| (narrow(configuration, condition), value))
        };
        by_value.into_iter().flat_map(narrowed).collect()
    }

    fn by_choice(&self, points: &[Point]) -> Branches {
        let choice = |point: &Point| &self.choices[self.configurations[point.0].choice];
        if points.iter().map(|(_, value)| value).all_equal() {
            return vec![(Condition::default(), points[0].1)];
        }
        // Take the smallest choice, and the smallest with another value. An item that only one of
        // the two has affects the value.
        let smallest = |value: Option<usize>| {
            points
                .iter()
                .filter(|point| Some(point.1) != value)
                .min_by_key(|point| choice(point).len())
        };
        let base = smallest(None).expect("there are points");
        let other = smallest(Some(base.1)).expect("the values differ");
        let item = *choice(other)
            .symmetric_difference(choice(base))
            .next()
            .expect("the choices differ");
        let (with, without): (Vec<_>, Vec<_>) = points
            .iter()
            .partition(|point| choice(point).contains(&item));
        let group = |(chosen, points): (bool, Vec<Point>)| {
            self.by_choice(&points)
                .into_iter()
                .map(move |(mut condition, value)| {
                    condition.items.push((item, chosen));
                    condition.items.sort_unstable();
                    (condition, value)
                })
        };
        [(true, with), (false, without)]
            .into_iter()
            .flat_map(group)
            .collect()
    }
}
