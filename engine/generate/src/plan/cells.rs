//! Running the selection for each cell, and noting what each unit means there.

use itertools::Itertools;
use pinwheel_base::{Error, Result};
use pinwheel_project::Part;
use pinwheel_project::graph::NodeId;
use pinwheel_project::selection::{Choice, Selector};
use pinwheel_project::target::Target;

use super::files::Chooser;
use super::{Cell, Column, Files, Key, Meaning, Subject, UnitId};

const DEFAULT: UnitId = 0;
const EVERYTHING: UnitId = 1;

pub(super) struct Table<'a> {
    inputs: &'a Subject<'a>,
    /// Sorted.
    pub(super) keys: Vec<Key>,
    pub(super) columns: Vec<Column>,
    pub(super) cells: Vec<Cell>,
    unit_of: Vec<UnitId>,
    /// For each unit, those that an override makes it need.
    added: Vec<Vec<UnitId>>,
    default_roots: Vec<NodeId>,
    entry_points: Vec<NodeId>,
    is_own: Vec<bool>,
}

impl<'a> Table<'a> {
    pub(super) fn new(inputs: &'a Subject<'a>) -> Self {
        let graph = inputs.graph;
        let named = (0..graph.nodes.len()).map(|node| Key::of(graph, node)).collect_vec();
        let keys = [Key::Default, Key::Everything]
            .into_iter()
            .chain(named.iter().cloned())
            .sorted()
            .dedup()
            .collect_vec();
        let find =
            |key: &Key| keys.binary_search(key).expect("overrides were checked against the lock");
        let package =
            |name: &uv_normalize::PackageName| find(&Key::Named(Some(name.clone()), Part::Package));
        let mut added = vec![Vec::new(); keys.len()];
        for (name, changes) in &inputs.settings.overrides {
            added[package(name)] = changes.requires.iter().map(package).collect();
        }
        let (entry_points, mut is_own) =
            (graph.entry_points().collect_vec(), vec![false; graph.nodes.len()]);
        entry_points.iter().for_each(|&node| is_own[node] = true);
        Self {
            inputs,
            columns: vec![Column::default(); keys.len()],
            cells: Vec::new(),
            unit_of: named.iter().map(find).collect(),
            added,
            default_roots: inputs
                .workspace
                .map_or_else(|| entry_points.clone(), |workspace| graph.default_roots(workspace)),
            entry_points,
            is_own,
            keys,
        }
    }

    /// Adds a cell for each choice, and gives the reasons for those that cannot be had.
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
        let (mut selector, mut chooser) =
            (Selector::new(graph, &target.markers), Chooser::new(self.inputs, target));
        let mut refusals = Vec::new();
        for (index, choice) in choices.iter().enumerate() {
            match self.select(&mut selector, choice) {
                Ok(default) => {
                    self.add_cell(&mut selector, &mut chooser, &default)?;
                    self.cells.push(Cell { platform: target.platform, python, choice: index });
                }
                Err(conflict) => refusals.push((Some(choice.clone()), conflict)),
            }
        }
        Ok(refusals)
    }

    /// What `uv sync` installs with `choice` asked for. A default group that stands in the way is
    /// left out, as `--no-group` would leave it; so is a member that conflicts with a chosen one.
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
            // The defaults conflict among themselves, and only the user can say which side to take.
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

    fn add_cell(
        &mut self,
        selector: &mut Selector<'_>,
        chooser: &mut Chooser<'_>,
        default: &[NodeId],
    ) -> Result<()> {
        let graph = self.inputs.graph;
        let mut meanings: Vec<Option<Meaning>> = vec![None; self.keys.len()];
        let mut foreign = Vec::new();
        for node in selector.walk(&[default, &self.entry_points].concat(), |selector, node| {
            selector.untaken(node).is_some()
        }) {
            let unit = self.unit_of[node];
            let meaning = match selector.untaken(node) {
                Some(item) => {
                    Meaning { files: Files::not_chosen(&graph.items[item]), requires: Vec::new() }
                }
                None => {
                    let files = if graph.nodes[node].part == Part::Package {
                        chooser.files(node)?
                    } else {
                        Files::Nothing
                    };
                    foreign.extend((!self.is_own[node]).then_some(unit));
                    Meaning {
                        files,
                        requires: self
                            .needs(selector, node)
                            .map(|node| self.unit_of[node])
                            .collect(),
                    }
                }
            };
            meanings[unit].get_or_insert(meaning);
        }
        for (unit, added) in self.added.iter().enumerate().filter(|(_, added)| !added.is_empty()) {
            let present =
                added.iter().copied().filter(|&other| meanings[other].is_some()).collect_vec();
            meanings[unit].iter_mut().for_each(|meaning| meaning.requires.extend(&present));
        }
        let mut outward = Vec::new();
        for &node in default.iter().filter(|&&node| self.is_own[node]) {
            outward.extend(
                self.needs(selector, node)
                    .filter(|&node| !self.is_own[node])
                    .map(|node| self.unit_of[node]),
            );
        }
        meanings[DEFAULT] = Some(Meaning { files: Files::Nothing, requires: outward });
        meanings[EVERYTHING] = Some(Meaning { files: Files::Nothing, requires: foreign });
        for (unit, (column, meaning)) in self.columns.iter_mut().zip(meanings).enumerate() {
            let mut meaning =
                meaning.unwrap_or(Meaning { files: Files::Absent, requires: Vec::new() });
            meaning.requires.retain(|&other| other != unit);
            meaning.requires.sort_unstable();
            meaning.requires.dedup();
            column.push(meaning);
        }
        Ok(())
    }

    fn needs(&self, selector: &mut Selector<'_>, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.inputs.graph.needs(node).filter(|&edge| selector.applies(edge)).map(|edge| edge.to)
    }
}
