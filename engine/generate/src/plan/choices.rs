//! The combinations of conflicting extras, groups and members that get planned.

use itertools::Itertools;
use pinwheel_base::{Result, error, quoted_list};
use pinwheel_project::graph::Graph;
use pinwheel_project::selection::Choice;

/// Real workspaces have a dozen. Each independent conflict multiplies the number.
const LIMIT: usize = 1024;

fn is_possible(graph: &Graph<'_>, choice: &Choice) -> bool {
    choice
        .iter()
        .tuple_combinations()
        .all(|(&left, &right)| !graph.conflict(left, right))
}

/// The items that `word` names: one by its full name, or all that have it as their short name.
fn named(graph: &Graph<'_>, word: &str) -> Choice {
    graph
        .items
        .iter()
        .positions(|item| item.to_string() == word || item.short_name() == word)
        .collect()
}

/// The choices, and whether they are all that there are. If there are too many, they are: none,
/// each item alone, each short name throughout the workspace, and those that the user `listed`.
pub(super) fn to_plan(graph: &Graph<'_>, listed: &[String]) -> Result<(Vec<Choice>, bool)> {
    let mut all = vec![Choice::new()];
    for item in 0..graph.items.len() {
        let fits = |choice: &&Choice| choice.iter().all(|&other| !graph.conflict(item, other));
        let wider: Vec<Choice> = all
            .iter()
            .filter(fits)
            .map(|choice| choice.iter().copied().chain([item]).collect())
            .collect();
        all.extend(wider);
        if all.len() > LIMIT {
            break;
        }
    }
    let mut some = vec![Choice::new()];
    some.extend(graph.items.iter().flat_map(|item| {
        [
            named(graph, &item.to_string()),
            named(graph, item.short_name()),
        ]
    }));
    for words in listed {
        let each = words.split(',').map(|word| {
            Some(named(graph, word.trim()))
                .filter(|items| !items.is_empty())
                .ok_or_else(|| {
                    error!("`choices` has `{word}`, which is not part of a conflict")
                        .hint(format!("these are: {}", quoted_list(&graph.items)))
                })
        });
        some.push(each.flatten_ok().try_collect()?);
    }
    Ok(match all.len() {
        ..=LIMIT => (all, true),
        _ => (
            some.into_iter()
                .filter(|choice| is_possible(graph, choice))
                .unique()
                .collect(),
            false,
        ),
    })
}
