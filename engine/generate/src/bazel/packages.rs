//! The packages of one lock. A project's lie at its hub's root. Those of a tool or of a build lie
//! in a folder, which is like a small hub with a `_config` of its own.

use std::collections::BTreeMap;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Error, Result};
use pinwheel_project::graph::Graph;

use super::conditions::{self, Conditions};
use super::package::Renderer;
use super::{Hub, Input, public_package, rule};
use crate::plan::{Key, Plan, Subject};
use crate::syntax::{Source, Value, dict, list, text};

/// Where a lock's packages go.
#[derive(Clone)]
pub(super) struct Site<'a> {
    pub(super) hub_name: &'a str,
    /// The manifest or the project that the lock belongs to.
    pub(super) input: &'a Input,
    /// The folder that the paths of local files start at.
    pub(super) anchor: &'a Path,
    /// The folder in the hub; empty for its root.
    pub(super) base: String,
    /// The builds that these packages are needed for, the outermost first.
    pub(super) building: Vec<String>,
    pub(super) known_choices: &'a [String],
}

impl Site<'_> {
    pub(super) fn path(&self, folder: &str) -> String {
        [self.base.as_str(), folder].into_iter().filter(|part| !part.is_empty()).join("/")
    }

    /// The shortest label for `key` as seen from the package `from`.
    pub(super) fn label(&self, key: &Key, from: Option<&str>) -> String {
        match key.target() {
            (folder, name) if Some(folder.as_str()) == from => format!(":{name}"),
            (folder, name) if folder == name => format!("//{}", self.path(&folder)),
            (folder, name) => format!("//{}:{name}", self.path(&folder)),
        }
    }

    /// Adds the packages to `hub`, and the targets that belong to none of them to `root`.
    pub(super) fn render(
        &self,
        hub: &mut Hub,
        root: &mut Source,
        subject: &Subject<'_>,
        blocking: Option<&Error>,
    ) -> Result<Plan> {
        let (plan, graph) = (Plan::new(subject)?, subject.graph);
        hub.warnings.extend(plan.warnings.iter().cloned());
        hub.consulted.extend(subject.project_files());
        let package = self.path(conditions::PACKAGE);
        let conditions = Conditions {
            package,
            pythons: &plan.pythons,
            items: &graph.items,
            ..Conditions::default()
        };
        let mut renderer = Renderer { site: self, subject, plan: &plan, conditions, hub };
        let by_package: BTreeMap<_, _> =
            plan.units.iter().into_group_map_by(|unit| unit.key.package()).into_iter().collect();
        for (name, units) in by_package {
            match name {
                Some(name) => renderer.package(name, &units)?,
                None => renderer.root(root, &units),
            }
        }
        let Renderer { conditions, .. } = renderer;
        let mut config = public_package();
        self.hub_rule(&mut config, &plan, graph, blocking);
        conditions.define(&mut config);
        hub.add_package(&conditions.package, config);
        Ok(plan)
    }

    /// Adds the packages of a lock inside `pinwheel.lock`, and gives the label of them all.
    pub(super) fn render_embedded(&self, hub: &mut Hub, subject: &Subject<'_>) -> Result<String> {
        let mut root = public_package();
        self.render(hub, &mut root, subject, None)?;
        hub.add_package(&self.base, root);
        Ok(self.label(&Key::Default, None))
    }

    /// The target that works out, from the flags, which cell a build is in.
    fn hub_rule(
        &self,
        source: &mut Source,
        plan: &Plan,
        graph: &Graph<'_>,
        blocking: Option<&Error>,
    ) {
        let sets = graph.lock.conflicts.sets().iter().map(|set| set.iter().join(","));
        let is_tool = !self.base.is_empty() && self.building.is_empty();
        let on_path = if is_tool { "@rules_pinwheel//rules/config:python_on_path" } else { "" };
        rule(
            source,
            "pinwheel_hub",
            [
                ("name", text("hub")),
                ("conflicts", list(sets)),
                ("hub_name", text(self.hub_name)),
                ("is_embedded", Value::Bool(!self.base.is_empty())),
                (
                    "items",
                    dict(
                        graph
                            .items
                            .iter()
                            .map(|item| (item.to_string(), item.short_name()))
                            .sorted(),
                    ),
                ),
                ("known_choices", list(self.known_choices)),
                ("planned", list(plan.planned(graph))),
                ("platforms", list(&plan.platforms)),
                (
                    "problem",
                    list(blocking.map(Error::to_string).iter().flat_map(|text| text.lines())),
                ),
                ("python_on_path", text(on_path)),
                ("pythons", list(&plan.pythons)),
                ("refusals", dict(plan.refusals_by_cell(graph))),
            ],
        );
    }
}
