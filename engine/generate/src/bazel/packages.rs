//! The packages of one lock. A project's lie at its hub's root. Those of a tool or of a build lie
//! in a folder, which is like a small hub with a `_config` of its own.

use std::collections::BTreeMap;

use itertools::Itertools;
use pinwheel_base::{Error, Result};

use super::conditions::{self, Conditions};
use super::hub::Hub;
use super::package::Renderer;
use super::subtree::Subtree;
use super::targets::{public_package, rule};
use crate::plan::{Plan, Purpose, UnitKey};
use crate::syntax::{Source, Value, dict, list, text};

impl Subtree<'_> {
    /// Adds the packages to `hub`, and the targets that belong to none of them to `root`.
    pub(super) fn render(
        &self,
        hub: &mut Hub,
        root: &mut Source,
        plan: &Plan,
        blocking: Option<&Error>,
    ) -> Result<()> {
        hub.warnings.extend(plan.warnings.iter().cloned());
        hub.consulted.extend(plan.consulted.iter().cloned());
        let package = self.path(conditions::PACKAGE);
        let conditions = Conditions {
            package,
            pythons: &plan.pythons,
            items: &plan.items,
            ..Conditions::default()
        };
        let labels = plan.units.iter().map(|unit| self.label(&unit.key, None));
        let mut renderer = Renderer {
            subtree: self,
            plan,
            labels: labels.collect(),
            conditions,
            hub,
        };
        let by_package: BTreeMap<_, _> = plan
            .units
            .iter()
            .into_group_map_by(|unit| unit.key.package())
            .into_iter()
            .collect();
        for (name, units) in by_package {
            match name {
                Some(name) => renderer.package(name, &units)?,
                None => renderer.root(root, &units),
            }
        }
        let Renderer { conditions, .. } = renderer;
        let mut config = public_package();
        self.hub_rule(&mut config, plan, blocking);
        conditions.define(&mut config);
        hub.add_package(&conditions.package, config);
        for environment in &plan.build_environments {
            self.for_build(environment)
                .render_embedded(hub, &environment.plan)?;
        }
        Ok(())
    }

    /// Adds the packages of a lock inside `pinwheel.lock`, and gives the label of them all.
    pub(super) fn render_embedded(&self, hub: &mut Hub, plan: &Plan) -> Result<String> {
        let mut root = public_package();
        self.render(hub, &mut root, plan, None)?;
        hub.add_package(&self.base, root);
        Ok(self.label(&UnitKey::Default, None))
    }

    /// The target that reads the flags, and checks that the lock supports the configuration.
    fn hub_rule(&self, source: &mut Source, plan: &Plan, blocking: Option<&Error>) {
        let is_tool = plan.purpose == Purpose::Tool;
        let on_path = if is_tool {
            "@rules_pinwheel//rules/config:python_on_path"
        } else {
            ""
        };
        rule(
            source,
            "pinwheel_hub",
            [
                ("name", text("hub")),
                ("conflicts", list(&plan.conflicts)),
                ("hub_name", text(self.hub_name)),
                ("is_embedded", Value::Bool(!self.base.is_empty())),
                (
                    "items",
                    dict(
                        plan.items
                            .iter()
                            .map(|item| (item.to_string(), item.short_name()))
                            .sorted(),
                    ),
                ),
                ("known_choices", list(self.known_choices)),
                ("planned", list(&plan.planned)),
                ("platforms", list(&plan.platforms)),
                (
                    "problem",
                    list(
                        blocking
                            .map(Error::to_string)
                            .iter()
                            .flat_map(|text| text.lines()),
                    ),
                ),
                ("python_on_path", text(on_path)),
                ("pythons", list(&plan.pythons)),
                ("refusals", dict(&plan.refusals)),
            ],
        );
    }
}
