//! The table of every unit in every configuration, filled by running the selection for each.

use itertools::Itertools;
use pinwheel_base::{Error, Result};
use pinwheel_project::Part;
use pinwheel_project::graph::NodeId;
use pinwheel_project::selection::{Choice, Selector};
use pinwheel_project::target::Target;

use super::chooser::FileChooser;
use super::configuration::{Configuration, ConfiguredUnit, UnitVariants};
use super::{PackageFiles, PlanInputs, UnitId, UnitKey};

const DEFAULT: UnitId = 0;
const EVERYTHING: UnitId = 1;

pub(super) struct Table<'a> {
    inputs: &'a PlanInputs<'a>,
    /// Sorted.
    pub(super) keys: Vec<UnitKey>,
    pub(super) columns: Vec<UnitVariants>,
    pub(super) configurations: Vec<Configuration>,
    unit_of: Vec<UnitId>,
    /// For each unit, those that an override makes it need.
    added: Vec<Vec<UnitId>>,
    default_roots: Vec<NodeId>,
    entry_points: Vec<NodeId>,
    is_in_workspace: Vec<bool>,
    /// For each conflicting item, what stands for its files where it is not chosen.
    not_chosen: Vec<PackageFiles>,
    /// Each unit in the latest configuration. It is kept so that its lists are allocated once.
    row: Vec<ConfiguredUnit>,
}

impl<'a> Table<'a> {
    pub(super) fn new(inputs: &'a PlanInputs<'a>) -> Self {
        let graph = inputs.graph;
        let named = (0..graph.nodes.len())
            .map(|node| UnitKey::of(graph, node))
            .collect_vec();
        let keys = [UnitKey::Default, UnitKey::Everything]
            .into_iter()
            .chain(named.iter().cloned())
            .sorted()
            .dedup()
            .collect_vec();
        let find = |key: &UnitKey| {
            keys.binary_search(key)
                .expect("overrides were checked against the lock")
        };
        let package = |name: &uv_normalize::PackageName| {
            find(&UnitKey::Named(Some(name.clone()), Part::Package))
        };
        let mut added = vec![Vec::new(); keys.len()];
        for (name, changes) in &inputs.settings.overrides {
            added[package(name)] = changes.requires.iter().map(package).collect();
        }
        let (entry_points, mut is_in_workspace) = (
            graph.entry_points().collect_vec(),
            vec![false; graph.nodes.len()],
        );
        entry_points
            .iter()
            .for_each(|&node| is_in_workspace[node] = true);
        Self {
            inputs,
            columns: vec![UnitVariants::default(); keys.len()],
            configurations: Vec::new(),
            unit_of: named.iter().map(find).collect(),
            added,
            default_roots: inputs.workspace.map_or_else(
                || entry_points.clone(),
                |workspace| graph.default_roots(workspace),
            ),
            entry_points,
            is_in_workspace,
            not_chosen: graph.items.iter().map(PackageFiles::not_chosen).collect(),
            row: vec![ConfiguredUnit::default(); keys.len()],
            keys,
        }
    }

    /// Adds a configuration for each choice. Gives the errors of the choices that cannot be
    /// installed.
    pub(super) fn add(
        &mut self,
        target: &Target,
        python: usize,
        choices: &[Choice],
    ) -> Result<Vec<(Option<Choice>, Error)>> {
        let graph = self.inputs.graph;
        if let Some(refusal) = graph.lock.refusal(&target.markers) {
            return Ok(vec![(None, refusal)]);
        }
        let (mut selector, mut chooser) = (
            Selector::new(graph, &target.markers),
            FileChooser::new(self.inputs, target),
        );
        let mut refusals = Vec::new();
        for (index, choice) in choices.iter().enumerate() {
            match self.select(&mut selector, choice) {
                Ok(default) => {
                    self.add_configuration(&mut selector, &mut chooser, &default)?;
                    self.configurations.push(Configuration {
                        platform: target.platform,
                        python,
                        choice: index,
                    });
                }
                Err(conflict) => refusals.push((Some(choice.clone()), conflict)),
            }
        }
        Ok(refusals)
    }

    /// What `uv sync` installs with `choice` asked for. A default group or a member that conflicts
    /// with the choice is left out, as `--no-group` would leave it.
    fn select(&self, selector: &mut Selector<'_>, choice: &Choice) -> Result<Vec<NodeId>> {
        let nodes = &self.inputs.graph.nodes;
        let mut roots = self
            .entry_points
            .iter()
            .copied()
            .filter(|&node| nodes[node].item.is_some_and(|item| choice.contains(&item)))
            .collect_vec();
        if let Ok(selection) = selector.select(&[&roots[..], &self.default_roots].concat()) {
            return Ok(selection.nodes);
        } else if choice.is_empty() {
            // The default groups conflict with each other, so the user must choose among them.
            return Ok(selector.select(&self.default_roots)?.nodes);
        }
        for &root in &self.default_roots {
            roots.push(root);
            if selector.select(&roots).is_err() {
                roots.pop();
            }
        }
        Ok(selector.select(&roots)?.nodes)
    }

    fn add_configuration(
        &mut self,
        selector: &mut Selector<'_>,
        chooser: &mut FileChooser<'_>,
        default: &[NodeId],
    ) -> Result<()> {
        let graph = self.inputs.graph;
        let mut row = std::mem::take(&mut self.row);
        for configured in &mut row {
            configured.files = PackageFiles::Absent;
            configured.requires.clear();
        }
        let is_present = |configured: &ConfiguredUnit| configured.files != PackageFiles::Absent;
        for node in selector.walk(&[default, &self.entry_points].concat(), |selector, node| {
            selector.inactive_item(node).is_some()
        }) {
            let (unit, inactive) = (self.unit_of[node], selector.inactive_item(node));
            let files = match inactive {
                Some(item) => self.not_chosen[item].clone(),
                None if graph.nodes[node].part == Part::Package => chooser.files(node)?,
                None => PackageFiles::Nothing,
            };
            if inactive.is_none() && !self.is_in_workspace[node] {
                row[EVERYTHING].requires.push(unit);
            }
            if is_present(&row[unit]) {
                continue;
            }
            row[unit].files = files;
            if inactive.is_none() {
                let needs = self.needs(selector, node).map(|node| self.unit_of[node]);
                row[unit].requires.extend(needs);
            }
        }
        for (unit, added) in self.added.iter().enumerate() {
            for &other in added {
                if is_present(&row[unit]) && is_present(&row[other]) {
                    row[unit].requires.push(other);
                }
            }
        }
        for &node in default.iter().filter(|&&node| self.is_in_workspace[node]) {
            row[DEFAULT].requires.extend(
                self.needs(selector, node)
                    .filter(|&node| !self.is_in_workspace[node])
                    .map(|node| self.unit_of[node]),
            );
        }
        for unit in [DEFAULT, EVERYTHING] {
            row[unit].files = PackageFiles::Nothing;
        }
        for (unit, (column, configured)) in self.columns.iter_mut().zip(&mut row).enumerate() {
            configured.requires.retain(|&other| other != unit);
            configured.requires.sort_unstable();
            configured.requires.dedup();
            column.push(configured);
        }
        self.row = row;
        Ok(())
    }

    fn needs(&self, selector: &mut Selector<'_>, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.inputs
            .graph
            .needs(node)
            .filter(|&edge| selector.applies(edge))
            .map(|edge| edge.to)
    }
}
