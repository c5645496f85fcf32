//! A plan's select as nested `select()` calls.
//!
//! A `config_setting` can test for a constraint but not for its absence, which is what glibc is. In
//! nested calls each constraint has a `DEFAULT` of its own, so no such setting is needed.

use std::collections::BTreeMap;

use itertools::Itertools;
use pinwheel_base::Cpu;
use pinwheel_project::target::Python;
use pinwheel_project::{Item, Part};

use super::place::Place;
use crate::plan::{Condition, Plan, Purpose, Select};
use crate::syntax::{Value, labels};

const DEFAULT: &str = "DEFAULT";

#[derive(Default)]
pub(super) struct Selects<'a> {
    /// The package of the constraints.
    pub(super) config: String,
    pub(super) pythons: &'a [Python],
    /// For a lock that may lack some of the versions that the constraint has.
    pub(super) first_python_is_default: bool,
    pub(super) items: &'a [Item],
}

#[derive(Clone, Copy)]
enum Axis {
    Os,
    Cpu,
    Musl,
    Python,
    Item(usize),
}

/// The name of the constraint that says whether a conflicting extra, group or member is chosen.
pub(super) fn constraint_name(Item { package, part }: &Item) -> String {
    match part {
        Part::Package => format!("choose.{package}"),
        Part::Extra(extra) => format!("choose.{package}.extra.{extra}"),
        Part::Group(group) => format!("choose.{package}.group.{group}"),
    }
}

impl<'a> Selects<'a> {
    pub(super) fn new(plan: &'a Plan, place: &Place) -> Self {
        Self {
            config: place.config(),
            pythons: &plan.pythons,
            first_python_is_default: plan.purpose != Purpose::Project,
            items: &plan.items,
        }
    }
    /// The `select()` key of `condition` for one axis, if it depends on that axis.
    fn key(&self, axis: Axis, condition: &Condition) -> Option<String> {
        let when = |holds: bool, key: String| if holds { key } else { DEFAULT.to_owned() };
        Some(match axis {
            Axis::Os => format!("prelude//os:{}", condition.os?.name()),
            Axis::Cpu if condition.cpu? == Cpu::Aarch64 => "prelude//cpu:arm64".to_owned(),
            Axis::Cpu => format!("prelude//cpu:{}", condition.cpu?.name()),
            Axis::Musl => when(condition.musl?, "prelude//abi:musl".to_owned()),
            Axis::Python => when(
                condition.python? > 0 || !self.first_python_is_default,
                format!(
                    "{}:python[{}]",
                    self.config, self.pythons[condition.python?]
                ),
            ),
            Axis::Item(item) => when(
                condition.items.iter().find(|(own, _)| *own == item)?.1,
                format!(
                    "{}:{}[yes]",
                    self.config,
                    constraint_name(&self.items[item])
                ),
            ),
        })
    }

    /// An attribute's value, which is `otherwise` in a configuration without a branch.
    pub(super) fn select<T>(
        &self,
        select: &Select<T>,
        otherwise: &Value,
        mut value: impl FnMut(&T) -> Value,
    ) -> Value {
        let branches = select
            .0
            .iter()
            .map(|(condition, each)| (condition, value(each)));
        self.nest(branches.collect(), otherwise)
    }

    fn nest(&self, mut branches: Vec<(&Condition, Value)>, otherwise: &Value) -> Value {
        if branches.iter().map(|(_, value)| value).all_equal() {
            return branches
                .pop()
                .map_or_else(|| otherwise.clone(), |(_, value)| value);
        }
        let items = branches[0]
            .0
            .items
            .iter()
            .map(|(item, _)| Axis::Item(*item));
        let keys = [Axis::Os, Axis::Cpu, Axis::Musl, Axis::Python]
            .into_iter()
            .chain(items)
            .filter_map(|axis| {
                let keys = branches
                    .iter()
                    .map(|(condition, _)| self.key(axis, condition));
                keys.collect::<Option<Vec<_>>>()
            })
            .find(|keys| !keys.iter().all_equal())
            .expect("the plan made the conditions along these axes");
        let mut by_value = BTreeMap::<String, Vec<_>>::new();
        keys.into_iter()
            .zip(branches)
            .for_each(|(key, one)| by_value.entry(key).or_default().push(one));
        let mut by_value: BTreeMap<_, _> = by_value
            .into_iter()
            .map(|(key, group)| (key, self.nest(group, otherwise)))
            .collect();
        if let Ok(same) = by_value.values().all_equal_value() {
            return same.clone();
        }
        let usual = by_value
            .remove(DEFAULT)
            .unwrap_or_else(|| otherwise.clone());
        by_value.retain(|_, value| *value != usual);
        Value::Select(
            by_value
                .into_iter()
                .chain([(DEFAULT.to_owned(), usual)])
                .collect(),
        )
    }

    /// A list of labels: those that every branch has, plus a `select()` of the rest.
    pub(super) fn select_labels(
        &self,
        select: &Select<Vec<usize>>,
        label: impl Fn(usize) -> String,
    ) -> Value {
        let (common, rest) = select.factor();
        let written = |units: &Vec<usize>| labels(units.iter().map(|&unit| label(unit)));
        written(&common).plus(self.select(&rest, &labels([]), written))
    }
}

/// A dictionary for an attribute whose default is the empty one, which is written as `None`.
pub(super) fn dict_or_none(
    entries: impl IntoIterator<Item = (impl ToString, impl ToString)>,
) -> Value {
    match crate::syntax::dict(entries) {
        Value::Dict(entries) if entries.is_empty() => Value::None,
        full => full,
    }
}
