//! Drawing a tree.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::{Link, Tree, Visit};
use crate::Part;

struct Drawing<'a> {
    tree: &'a Tree<'a>,
    /// Whether each visit that was drawn had a branch.
    drawn: BTreeMap<Visit, bool>,
    path: Vec<Visit>,
    text: String,
}

impl Tree<'_> {
    pub fn to_text(&self) -> String {
        let mut drawing = Drawing {
            tree: self,
            drawn: BTreeMap::new(),
            path: Vec::new(),
            text: String::new(),
        };
        for (top, link) in self.tops() {
            drawing.draw(top, link, "", "");
        }
        match (drawing.text.contains("(*)"), self.options.repeat) {
            (false, _) => drawing.text,
            (true, false) => drawing.text + "(*) Package tree already displayed\n",
            (true, true) => drawing.text + "(*) Package tree is a cycle and cannot be shown\n",
        }
    }

    fn label(&self, index: usize, link: Option<&Link>) -> String {
        let package = &self.lock.packages[index];
        let mut label = package.id.name.to_string();
        if let Some(extras) = link
            .and_then(|link| link.extras.as_ref())
            .filter(|extras| !extras.is_empty())
        {
            label += &format!("[{}]", extras.iter().format(", "));
        }
        label.extend(
            package
                .id
                .version
                .iter()
                .map(|version| format!(" v{version}")),
        );
        match link.map(|link| &link.under) {
            Some(Part::Extra(extra)) => label += &format!(" (extra: {extra})"),
            Some(Part::Group(group)) => label += &format!(" (group: {group})"),
            _ => {}
        }
        if self.options.show_sizes {
            let size = package.wheels.iter().find_map(|wheel| wheel.artifact.size);
            label.extend(size.map(|size| format!(" ({})", short_size(size))));
        }
        label
    }
}

fn short_size(bytes: u64) -> String {
    const UNITS: [&str; 4] = ["B", "KiB", "MiB", "GiB"];
    let power = (bytes.max(1).ilog2() / 10).min(3);
    let (number, decimals) = (
        bytes as f64 / f64::from(1 << (10 * power)),
        usize::from(power > 0),
    );
    format!("{number:.decimals$}{}", UNITS[power as usize])
}

impl Drawing<'_> {
    /// `first` starts the package's own line, and `below` those of its branch.
    fn draw(&mut self, visit: Visit, link: Option<&Link>, first: &str, below: &str) {
        let tree = self.tree;
        self.text += &format!("{first}{}", tree.label(visit.package, link));
        let earlier = if tree.options.repeat {
            None
        } else {
            self.drawn.get(&visit).copied()
        };
        if self.path.contains(&visit) || earlier == Some(true) {
            return self.text += " (*)\n";
        } else if earlier.is_some() {
            return self.text += "\n";
        }
        self.text.extend(
            tree.options
                .latest
                .get(&visit.package)
                .map(|version| format!(" (latest: v{version})")),
        );
        self.text += "\n";
        if self.path.len() >= tree.depth() {
            return;
        }
        let mut children = tree
            .next(&visit, link)
            .into_iter()
            .filter_map(|(next, link)| Some((next?, link)))
            .collect_vec();
        children
            .sort_by_key(|(next, link)| (link.under != Part::Package, &link.under, next.package));
        self.drawn.insert(visit.clone(), !children.is_empty());
        self.path.push(visit);
        let count = children.len();
        for (index, (next, link)) in children.into_iter().enumerate() {
            let (first, rest) = if index + 1 == count {
                ("└── ", "    ")
            } else {
                ("├── ", "│   ")
            };
            self.draw(
                next,
                Some(link),
                &format!("{below}{first}"),
                &format!("{below}{rest}"),
            );
        }
        self.path.pop();
    }
}
