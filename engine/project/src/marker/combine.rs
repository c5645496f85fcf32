//! Building markers from other markers, and from extras.

use uv_pep508::MarkerTree;

/// Holds where any of `markers` does.
pub fn any(markers: impl IntoIterator<Item = MarkerTree>) -> MarkerTree {
    markers.into_iter().fold(MarkerTree::FALSE, MarkerTree::or)
}

/// Holds where the extra `name` is asked for.
pub fn extra(name: &uv_normalize::ExtraName) -> MarkerTree {
    MarkerTree::expression(uv_pep508::MarkerExpression::Extra {
        name: uv_pep508::MarkerValueExtra::Extra(name.clone()),
        operator: uv_pep508::ExtraOperator::Equal,
    })
}
