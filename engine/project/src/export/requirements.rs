//! `requirements.txt`.

use itertools::Itertools;

use super::ExportedPackage;
use crate::Source;
use crate::marker::Printer;

#[derive(Debug, Clone, Copy)]
pub struct Style {
    pub hashes: bool,
    pub annotations: bool,
    pub extras: bool,
    /// Whether paths that are not editable come before the named packages too.
    pub paths_first: bool,
}

/// Editable packages come first.
pub fn requirements(lines: &[ExportedPackage], style: Style) -> String {
    let rank = |line: &&ExportedPackage| match &line.package.id.source {
        Source::Editable(path) => (0, path.clone()),
        Source::Directory(path) | Source::Path(path) if style.paths_first => (1, path.clone()),
        _ => (2, String::new()),
    };
    let (mut text, mut printer) = (String::new(), Printer::default());
    for line in lines
        .iter()
        .filter(|line| !matches!(line.package.id.source, Source::Virtual(_)))
        .sorted_by_key(rank)
    {
        let id = &line.package.id;
        let extras = if style.extras && !line.extras.is_empty() {
            format!("[{}]", line.extras.iter().format(","))
        } else {
            String::new()
        };
        text += &match (&id.source, &id.version) {
            (Source::Registry(_), Some(version)) => format!("{}{extras}=={version}", id.name),
            (Source::Editable(_), _) => format!("-e {}", id.source.to_requirement()),
            (Source::Directory(_) | Source::Path(_), _) => id.source.to_requirement(),
            (source, _) => format!("{}{extras} @ {}", id.name, source.to_requirement()),
        };
        text.extend(printer.print(line.marker).map(|marker| format!(" ; {marker}")));
        if style.hashes {
            let hashes = line.package.artifacts().filter_map(|artifact| artifact.hash.as_ref());
            text.extend(hashes.sorted().dedup().map(|hash| format!(" \\\n    --hash={hash}")));
        }
        let dependents = line.origins.iter().chain(&line.via).collect_vec();
        text += &match dependents[..] {
            _ if !style.annotations => "\n".to_owned(),
            [] => "\n".to_owned(),
            [only] => format!("\n    # via {only}\n"),
            ref several => format!(
                "\n    # via\n{}",
                several.iter().map(|name| format!("    #   {name}\n")).join("")
            ),
        };
    }
    text
}
