//! `select()`, and the `_config` package that defines its keys.

use std::collections::BTreeMap;

use itertools::Itertools;
use pinwheel_project::target::Python;
use pinwheel_project::{Item, Part};

use super::targets::rule;
use crate::plan::{Condition, Select};
use crate::syntax::{Source, Value, dict, labels, text};

pub(super) const PACKAGE: &str = "_config";

#[derive(Default)]
pub(super) struct Conditions<'a> {
    /// The path of the `_config` package in the hub.
    pub(super) package: String,
    pub(super) pythons: &'a [Python],
    pub(super) items: &'a [Item],
    pub(super) used: BTreeMap<Condition, String>,
}

impl Conditions<'_> {
    /// The item in the characters that a target's name may have.
    fn item_name(&self, item: usize) -> String {
        match &self.items[item] {
            Item {
                package,
                part: Part::Package,
            } => package.to_string(),
            Item {
                package,
                part: Part::Extra(extra),
            } => format!("{package}.extra.{extra}"),
            Item {
                package,
                part: Part::Group(group),
            } => format!("{package}.group.{group}"),
        }
    }

    fn key(&mut self, condition: &Condition) -> String {
        if !self.used.contains_key(condition) {
            let Condition {
                os,
                cpu,
                musl,
                python,
                items,
            } = condition;
            let system = [
                os.map(|os| os.name()),
                cpu.map(|cpu| cpu.name()),
                musl.map(|musl| if musl { "musl" } else { "glibc" }),
            ];
            let system = Some(system.iter().flatten().join("-")).filter(|name| !name.is_empty());
            let python = python.map(|index| format!("python{}", self.pythons[index]));
            let items = items.iter().map(|&(item, chosen)| {
                format!(
                    "{}_{}",
                    if chosen { "with" } else { "without" },
                    self.item_name(item)
                )
            });
            let name = system.into_iter().chain(python).chain(items).join("_");
            self.used.insert(condition.clone(), name);
        }
        ["//", &self.package, ":", &self.used[condition]].concat()
    }

    /// An attribute's value. The most common value becomes the default branch. If all differ,
    /// `otherwise` does, and applies only in configurations that the hub refuses.
    pub(super) fn select<T>(
        &mut self,
        select: &Select<T>,
        otherwise: Value,
        mut value: impl FnMut(&T) -> Value,
    ) -> Value {
        if let [(_, everywhere)] = &select.0[..] {
            return value(everywhere);
        }
        let values = select
            .0
            .iter()
            .map(|(_, each)| each)
            .map(value)
            .collect_vec();
        let count = |value: &&Value| values.iter().filter(|other| other == value).count();
        let usual = values
            .iter()
            .max_by_key(|value| (count(value), **value == otherwise))
            .filter(|value| count(value) > 1);
        let usual = usual.cloned().unwrap_or(otherwise);
        self.branches(
            select.0.iter().map(|(condition, _)| condition).zip(values),
            usual,
        )
    }

    /// As [`Self::select`], but every configuration without a branch gets `otherwise`.
    pub(super) fn select_exactly(&mut self, select: &Select<Value>, otherwise: Value) -> Value {
        match &select.0[..] {
            [(_, everywhere)] => everywhere.clone(),
            all => self.branches(
                all.iter()
                    .map(|(condition, value)| (condition, value.clone())),
                otherwise,
            ),
        }
    }

    fn branches<'c>(
        &mut self,
        all: impl Iterator<Item = (&'c Condition, Value)>,
        usual: Value,
    ) -> Value {
        let mut branches = all
            .filter(|(_, value)| *value != usual)
            .map(|(condition, value)| (self.key(condition), value))
            .collect_vec();
        if branches.is_empty() {
            return usual;
        }
        branches.sort_by(|left, right| left.0.cmp(&right.0));
        branches.push(("//conditions:default".to_owned(), usual));
        Value::Select(branches)
    }

    /// A list of labels: those that every branch has, plus a `select()` of the rest.
    pub(super) fn select_labels(
        &mut self,
        select: &Select<Vec<usize>>,
        label: impl Fn(usize) -> String,
    ) -> Value {
        let (common, rest) = select.factor();
        let written = |units: &Vec<usize>| labels(units.iter().map(|&unit| label(unit)));
        written(&common).plus(self.select(&rest, labels([]), written))
    }

    /// Defines every key that was used.
    pub(super) fn define(&self, source: &mut Source) {
        for item in self
            .used
            .keys()
            .flat_map(|condition| &condition.items)
            .map(|(item, _)| *item)
            .sorted()
            .dedup()
        {
            let name = format!("chosen_{}", self.item_name(item));
            rule(
                source,
                "pinwheel_chosen",
                [
                    ("name", text(name)),
                    ("hub", text(":hub")),
                    ("item", text(&self.items[item])),
                ],
            );
        }
        for (
            Condition {
                os,
                cpu,
                musl,
                python,
                items,
            },
            name,
        ) in &self.used
        {
            let constraints = [
                os.map(|os| format!("os:{}", os.name())),
                cpu.map(|cpu| format!("cpu:{}", cpu.name())),
            ];
            let libc = musl.map(|musl| {
                (
                    "@rules_pinwheel//rules/config:effective_libc".to_owned(),
                    if musl { "musl" } else { "glibc" }.to_owned(),
                )
            });
            let python = python.map(|index| (":hub".to_owned(), self.pythons[index].to_string()));
            let items = items.iter().map(|&(item, chosen)| {
                (
                    format!(":chosen_{}", self.item_name(item)),
                    chosen.to_string(),
                )
            });
            source.call(
                "config_setting",
                [
                    ("name", text(name)),
                    (
                        "constraint_values",
                        labels(
                            constraints
                                .into_iter()
                                .flatten()
                                .map(|value| format!("@platforms//{value}")),
                        ),
                    ),
                    (
                        "flag_values",
                        dict(items.chain(python).chain(libc).sorted()),
                    ),
                ],
            );
        }
    }
}
