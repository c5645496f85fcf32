//! `requirements.txt`.

use itertools::Itertools;
use uv_distribution_types::{IndexUrl, Verbatim};
use uv_pep508::MarkerTree;

use super::ExportedPackage;
use crate::marker::Printer;
use crate::settings::{AnnotationStyle, Settings};
use crate::{Source, without_literal_credentials};

#[derive(Debug, Clone, Copy)]
pub struct Style {
    pub hashes: bool,
    pub markers: bool,
    pub extras: bool,
    pub annotations: Option<AnnotationStyle>,
    /// Whether a comment names each package's index.
    pub indexes: bool,
    /// `export` lays paths out in another way than `pip compile`.
    pub is_export: bool,
}

/// The options to repeat at the top of the file.
#[derive(Debug, Clone, Copy, Default)]
pub struct Preamble {
    pub indexes: bool,
    pub find_links: bool,
    pub build_options: bool,
}

impl Preamble {
    pub fn text(self, settings: &Settings) -> String {
        let place = |url: &IndexUrl| without_literal_credentials(&url.verbatim());
        let (locations, mut lines) = (settings.locations(), Vec::new());
        if self.indexes {
            lines.extend(
                locations
                    .default_index()
                    .map(|index| format!("--index-url {}", place(&index.url))),
            );
            lines.extend(
                locations
                    .implicit_indexes()
                    .map(|index| format!("--extra-index-url {}", place(&index.url))),
            );
        }
        if self.find_links {
            lines.extend(
                settings
                    .find_links
                    .iter()
                    .map(|url| format!("--find-links {}", place(url))),
            );
        }
        if self.build_options {
            for (option, all, packages) in [
                (
                    "--no-binary",
                    settings.no_binary,
                    &settings.no_binary_package,
                ),
                (
                    "--only-binary",
                    settings.no_build,
                    &settings.no_build_package,
                ),
            ] {
                match all {
                    Some(true) => lines.push(format!("{option} :all:")),
                    _ => lines.extend(packages.iter().map(|package| format!("{option} {package}"))),
                }
            }
        }
        if lines.is_empty() {
            String::new()
        } else {
            lines.iter().unique().join("\n") + "\n\n"
        }
    }
}

impl ExportedPackage {
    fn place(&self) -> String {
        self.written
            .clone()
            .unwrap_or_else(|| self.package.id.source.to_requirement())
    }

    /// The requirement without a marker. `extras` is empty, or has its brackets.
    fn requirement(&self, extras: &str, style: Style) -> String {
        let id = &self.package.id;
        match (&id.source, &id.version) {
            (Source::Registry(_), Some(version)) => format!("{}{extras}=={version}", id.name),
            (Source::Editable(_), _) => format!("-e {}", self.place()),
            (Source::Directory(_) | Source::Path(_), _)
                if style.is_export || !self.place().starts_with("file:") =>
            {
                self.place()
            }
            _ => format!("{}{extras} @ {}", id.name, self.place()),
        }
    }

    /// With extras kept, a package has a line for each marker that some of them have.
    fn variants(&self, style: Style) -> Vec<(String, MarkerTree)> {
        if !style.extras || self.package.id.source.tree().is_some() {
            return vec![(String::new(), self.marker)];
        }
        let mut variants = vec![(Vec::new(), self.marker)];
        for (extra, marker) in &self.extras {
            match variants.iter_mut().find(|(_, other)| other == marker) {
                Some((names, _)) => names.push(extra),
                None => variants.push((vec![extra], *marker)),
            }
        }
        variants.sort();
        let brackets = |names: Vec<_>| {
            if names.is_empty() {
                String::new()
            } else {
                format!("[{}]", names.iter().format(", "))
            }
        };
        variants
            .into_iter()
            .map(|(names, marker)| (brackets(names), marker))
            .collect()
    }

    fn annotated(&self, line: String, style: Option<AnnotationStyle>) -> String {
        let dependents = self.origins.iter().chain(&self.via).collect_vec();
        match (style, &dependents[..]) {
            (None, _) | (_, []) => line,
            (Some(AnnotationStyle::Line), _) => {
                let separator = if line.contains('\n') { "\n    " } else { "  " };
                format!(
                    "{line:24}{separator}# via {}",
                    self.via.iter().chain(&self.origins).format(", ")
                )
            }
            (_, [only]) => format!("{line}\n    # via {only}"),
            (_, several) => {
                format!(
                    "{line}\n    # via\n    #   {}",
                    several.iter().format("\n    #   ")
                )
            }
        }
    }
}

/// Editable packages come first.
pub fn requirements(packages: &[ExportedPackage], style: Style) -> String {
    let rank = |exported: &&ExportedPackage| match &exported.package.id.source {
        Source::Editable(path) => (0, exported.written.as_ref().unwrap_or(path).clone()),
        Source::Directory(path) | Source::Path(path) if style.is_export => (1, path.clone()),
        _ => (2, String::new()),
    };
    let (mut text, mut printer) = (String::new(), Printer::default());
    let real = packages
        .iter()
        .filter(|exported| !matches!(exported.package.id.source, Source::Virtual(_)));
    for exported in real.sorted_by_key(rank) {
        let source = &exported.package.id.source;
        for (extras, marker) in exported.variants(style) {
            let mut line = exported.requirement(&extras, style);
            // pip takes no marker after `-e`.
            if style.markers && (style.is_export || !matches!(source, Source::Editable(_))) {
                line.extend(printer.print(marker).map(|marker| format!(" ; {marker}")));
            }
            if style.hashes {
                let mut hashes = exported.hashes.iter().collect_vec();
                if hashes.is_empty() {
                    hashes.extend(
                        exported
                            .package
                            .artifacts()
                            .filter_map(|artifact| artifact.hash.as_ref()),
                    );
                }
                line.extend(
                    hashes
                        .into_iter()
                        .sorted()
                        .dedup()
                        .map(|hash| format!(" \\\n    --hash={hash}")),
                );
            }
            text += &(exported.annotated(line, style.annotations) + "\n");
            if let (Source::Registry(index), true) = (source, style.indexes) {
                text += &format!("    # from {}\n", pinwheel_base::redact(index));
            }
        }
    }
    text
}
