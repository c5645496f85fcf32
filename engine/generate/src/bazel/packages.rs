//! The packages of one lock. A project's lie at its hub's root. Those of a tool or of a build lie
//! in a folder, which is like a small hub with a `_config` of its own.

use itertools::Itertools;
use pinwheel_base::{Error, Result};
use rayon::prelude::*;
use uv_normalize::PackageName;

use super::conditions::{self, Conditions};
use super::hub::Hub;
use super::package::Renderer;
use super::subtree::Subtree;
use super::targets::{public_package, rule};
use crate::plan::{Plan, Purpose, Unit, UnitKey};
use crate::syntax::{Source, Value, dict, list, text};

/// How many packages a thread takes at a time.
const BATCH: usize = 32;

/// A package, and its units.
type Package<'a> = (&'a PackageName, Vec<&'a Unit>);

impl Renderer<'_, '_> {
    fn packages(&mut self, packages: &[Package<'_>]) -> Result<()> {
        packages
            .iter()
            .try_for_each(|(name, units)| self.package(name, units))
    }

    /// Gives what [`Self::packages`] does, if the hub has no repositories for these packages yet.
    /// The names of a package's files and repositories contain its own, so no two batches clash.
    fn packages_in_parallel(&mut self, packages: &[Package<'_>]) -> Result<()> {
        let render = |batch: &[Package<'_>]| -> Result<_> {
            let mut conditions = self.subtree.conditions(self.plan);
            let mut hub = Hub {
                downloader: self.hub.downloader,
                ..Hub::default()
            };
            let mut renderer = Renderer {
                conditions: &mut conditions,
                hub: &mut hub,
                ..*self
            };
            renderer.packages(batch)?;
            Ok((hub, conditions))
        };
        let batches: Vec<_> = packages.par_chunks(BATCH).map(render).collect();
        for batch in batches {
            let (hub, conditions) = batch?;
            self.hub.files.0.extend(hub.files.0);
            self.hub.repositories.extend(hub.repositories);
            self.hub.scripts.extend(hub.scripts);
            self.conditions.used.extend(conditions.used);
        }
        Ok(())
    }
}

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
        let labels = plan.units.iter().map(|unit| self.label(&unit.key, None));
        let (labels, mut conditions) = (labels.collect_vec(), self.conditions(plan));
        let mut by_package = plan
            .units
            .iter()
            .into_group_map_by(|unit| unit.key.package());
        let at_root = by_package.remove(&None).unwrap_or_default();
        let packages = by_package
            .into_iter()
            .filter_map(|(name, units)| Some((name?, units)))
            .sorted_by_key(|(name, _)| *name)
            .collect_vec();
        let mut renderer = Renderer {
            subtree: self,
            plan,
            labels: &labels,
            conditions: &mut conditions,
            hub,
        };
        renderer.root(root, &at_root);
        // An embedded lock may name a file that the hub already has, and must then see the hub.
        if self.base.is_empty() && packages.len() > BATCH {
            renderer.packages_in_parallel(&packages)?;
        } else {
            renderer.packages(&packages)?;
        }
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

    fn conditions<'a>(&self, plan: &'a Plan) -> Conditions<'a> {
        Conditions {
            package: self.path(conditions::PACKAGE),
            pythons: &plan.pythons,
            items: &plan.items,
            ..Conditions::default()
        }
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
