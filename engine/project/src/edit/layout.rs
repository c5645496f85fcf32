//! Inserting into and removing from a TOML array, with one item on each line and no comment lost.

use itertools::Itertools;
use toml_edit::{Array, RawString, Value};

fn text(raw: Option<&RawString>) -> String {
    raw.and_then(RawString::as_str)
        .unwrap_or_default()
        .to_owned()
}

/// The text after the comma before `index`. Its first line ends the line of the item before.
fn gap(list: &Array, index: usize) -> String {
    list.get(index).map_or_else(
        || text(Some(list.trailing())),
        |value| text(value.decor().prefix()),
    )
}

fn set_gap(list: &mut Array, index: usize, gap: String) {
    match list.get_mut(index) {
        Some(value) => value.decor_mut().set_prefix(gap),
        None => list.set_trailing(gap),
    }
}

/// Gives every item a line of its own and a comma, with any comment after that comma.
fn spread(list: &mut Array) {
    for index in 0..=list.len() {
        let mut after = String::new();
        if let Some(before) = index.checked_sub(1).and_then(|before| list.get_mut(before)) {
            after = text(before.decor().suffix());
            before.decor_mut().set_suffix("");
        }
        let gap = after + &gap(list, index);
        let fresh = if index == list.len() { "\n" } else { "\n    " };
        set_gap(
            list,
            index,
            if gap.contains('\n') {
                gap
            } else {
                fresh.to_owned()
            },
        );
    }
    list.set_trailing_comma(true);
}

pub(super) fn insert(list: &mut Array, index: usize, mut value: Value) {
    spread(list);
    let first = if list.is_empty() {
        "    ".to_owned()
    } else {
        gap(list, 0)
    };
    let indent = first.rsplit('\n').next().unwrap_or_default();
    let before = gap(list, index);
    let (end_of_line, rest) = before.split_once('\n').unwrap_or_default();
    set_gap(list, index, format!("\n{rest}"));
    value
        .decor_mut()
        .set_prefix(format!("{end_of_line}\n{indent}"));
    list.insert_formatted(index, value);
}

/// A comment on the item's line may be about its neighbours too, so it stays, on a line of its own.
pub(super) fn remove(list: &mut Array, index: usize) {
    spread(list);
    let (before, after) = (gap(list, index), gap(list, index + 1));
    let (above, indent) = before.rsplit_once('\n').unwrap_or_default();
    let (comment, below) = after.split_once('\n').unwrap_or_default();
    let comment = if comment.contains('#') {
        format!("{indent}{}\n", comment.trim())
    } else {
        String::new()
    };
    let kept = format!("{above}\n{comment}{below}");
    list.remove(index);
    set_gap(
        list,
        index,
        if list.is_empty() && kept.trim().is_empty() {
            String::new()
        } else {
            kept
        },
    );
}

/// Where `new` keeps the requirements in order, if they are in one of the orders that uv knows: by
/// name or by whole text, each with or without regard to case. Else it goes after the last.
pub(super) fn sorted_position(list: &Array, new: &str) -> usize {
    let key = |text: &str, by_name: bool, ignores_case: bool| {
        let text = if ignores_case {
            text.to_lowercase()
        } else {
            text.to_owned()
        };
        let end = if by_name {
            text.find(['<', '>', '=', '~', '!', '@'])
        } else {
            None
        };
        let (name, rest) = text.split_at(end.unwrap_or(text.len()));
        (name.trim().to_owned(), rest.trim().to_owned())
    };
    let texts = list
        .iter()
        .enumerate()
        .filter_map(|(index, value)| Some((index, value.as_str()?)))
        .collect_vec();
    let mut orders = [true, false].into_iter().cartesian_product([true, false]);
    let order = orders.find(|&(by_name, lower)| {
        texts
            .iter()
            .map(|(_, text)| key(text, by_name, lower))
            .is_sorted()
    });
    let later = order.and_then(|(by_name, lower)| {
        texts
            .iter()
            .find(|(_, text)| key(text, by_name, lower) > key(new, by_name, lower))
    });
    match (later, texts.last()) {
        (Some((index, _)), _) => *index,
        (None, Some((last, _))) => last + 1,
        (None, None) => list.len(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn array(text: &str) -> Array {
        text.parse::<Value>().unwrap().as_array().unwrap().clone()
    }

    #[test]
    fn a_new_requirement_follows_the_order_that_the_list_has() {
        assert_eq!(sorted_position(&array("['a>1', 'C']"), "b"), 1);
        assert_eq!(sorted_position(&array("['Z', 'b']"), "a"), 1);
        assert_eq!(sorted_position(&array("['a-b', 'a>1']"), "a-c"), 1);
        assert_eq!(
            sorted_position(&array("['c', 'b', { include-group = 'x' }]"), "a"),
            2
        );
    }

    #[test]
    fn removing_keeps_every_comment() {
        let mut list = array("[\n  'a', 'b',  # both\n  # above\n  'c',\n]");
        remove(&mut list, 1);
        assert_eq!(
            list.to_string(),
            "[\n  'a',\n    # both\n  # above\n  'c',\n]"
        );
    }
}
