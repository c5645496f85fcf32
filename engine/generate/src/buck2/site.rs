//! The packages of one lock, as one build file. A project's is `pypi/BUCK`. The locks inside
//! `pinwheel.lock`, of a tool or of a build, have one each, with a `hub` of its own.

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_project::graph::Graph;
use pinwheel_project::target::Python;

use super::package::Renderer;
use super::select::{Selects, side_name};
use super::{Folder, Place, public};
use crate::plan::{Condition, Plan, Subject, Switch};
use crate::syntax::{Source, Value, dict, list, text};

#[derive(Clone)]
pub(super) struct Site<'a> {
    pub(super) place: &'a Place,
    /// Its path in the [`Folder`]; empty for the project's.
    pub(super) base: String,
    /// The builds that these packages are needed for, the outermost first.
    pub(super) building: Vec<String>,
}

/// A value for each of the plan's Pythons.
pub(super) fn by_python(plan: &Plan) -> Switch<Python> {
    let condition = |index| Condition { python: Some(index), ..Condition::default() };
    Switch(plan.pythons.iter().enumerate().map(|(index, one)| (condition(index), *one)).collect())
}

impl Site<'_> {
    fn selects<'a>(&self, plan: &'a Plan, graph: &'a Graph<'_>) -> Selects<'a> {
        Selects {
            config: self.place.config(),
            pythons: &plan.pythons,
            first_python_is_default: !self.base.is_empty(),
            items: &graph.items,
        }
    }

    /// Adds the project's packages, and the constraints that they select on.
    pub(super) fn project(&self, folder: &mut Folder, subject: &Subject<'_>) -> Result<Plan> {
        let (plan, graph) = (Plan::new(subject)?, subject.graph);
        let selects = self.selects(&plan, graph);
        let packages = Renderer::new(self, folder, subject, &plan, selects).render()?;
        folder.files.add("BUCK", packages.finish());

        let items = graph.items.iter().sorted_by_key(ToString::to_string).collect_vec();
        let conflicts = graph.lock.conflicts.sets().iter().map(|set| set.iter().join(","));

        let mut config = Source::default();
        config.load(self.place.rules("hub.bzl"), "pinwheel_hub");
        config.call(
            "pinwheel_hub",
            [
                ("name", text("hub")),
                ("conflicts", list(conflicts)),
                ("items", dict(items.iter().map(|item| (item, item.short_name())))),
                ("planned", list(plan.planned(graph))),
                ("platforms", list(&plan.platforms)),
                ("pythons", list(&plan.pythons)),
                ("refusals", dict(plan.refusals_by_cell(graph))),
                ("sides", dict(items.iter().map(|item| (item, side_name(item))))),
            ],
        );
        folder.files.add("config/BUCK", config.finish());
        Ok(plan)
    }

    /// Adds the packages of a lock inside `pinwheel.lock`; for a build, with its builders.
    pub(super) fn embedded(&self, folder: &mut Folder, subject: &Subject<'_>) -> Result<()> {
        let (plan, graph) = (Plan::new(subject)?, subject.graph);
        let selects = self.selects(&plan, graph);
        let python = selects.select(&by_python(&plan), &Value::None, |python| text(python));
        let mut source = Renderer::new(self, folder, subject, &plan, selects).render()?;
        source.load(self.place.rules("hub.bzl"), "pinwheel_inner_hub");
        source.call(
            "pinwheel_inner_hub",
            [
                ("name", text("_hub")),
                ("platforms", list(&plan.platforms)),
                ("python", python),
                ("refusals", dict(plan.refusals_by_cell(graph))),
                public(),
            ],
        );
        for python in plan.pythons.iter().filter(|_| !self.building.is_empty()) {
            let version = if plan.pythons.len() > 1 { text(python) } else { Value::None };
            source.load(self.place.rules("build.bzl"), "pinwheel_builder");
            source.call(
                "pinwheel_builder",
                [
                    ("name", text(format!("_python{python}"))),
                    ("hub", text(":_hub")),
                    ("python_version", version),
                    ("requirements", text(":default")),
                    public(),
                ],
            );
        }
        folder.files.add(format!("{}/BUCK", self.base), source.finish());
        Ok(())
    }
}
