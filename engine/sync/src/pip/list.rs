//! `pip list` and `pip freeze`.

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_python::InstalledDist;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ListFormat {
    Columns,
    /// `name==version`, whatever the source.
    Freeze,
    Json,
    /// What `pip freeze` prints: requirements that install the same again.
    #[serde(skip)]
    Requirements,
}

#[derive(Serialize)]
struct Row {
    name: String,
    version: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    editable_project_location: Option<String>,
}

impl Row {
    fn of(package: &InstalledDist) -> Self {
        let folder = package
            .editable_url()
            .and_then(|url| url::Url::parse(&url).ok()?.to_file_path().ok());
        Self {
            name: package.name.to_string(),
            version: package.version.to_string(),
            editable_project_location: folder.map(|folder| folder.display().to_string()),
        }
    }
}

pub fn list(packages: &[InstalledDist], format: ListFormat) -> Result<String> {
    let line =
        |package: &InstalledDist| match (format, package.editable_url(), package.requirement_url())
        {
            (ListFormat::Requirements, Some(url), _) => format!("-e {url}\n"),
            (ListFormat::Requirements, _, Some(url)) => format!(
                "{} @ {}\n",
                package.name,
                pinwheel_project::without_literal_credentials(&url)
            ),
            _ => format!("{}=={}\n", package.name, package.version),
        };
    let rows = packages.iter().map(Row::of).collect_vec();
    Ok(match format {
        ListFormat::Json => serde_json::to_string(&rows)? + "\n",
        ListFormat::Columns if rows.is_empty() => String::new(),
        ListFormat::Columns => columns(&rows),
        _ => packages.iter().map(line).collect(),
    })
}

fn columns(rows: &[Row]) -> String {
    let count = if rows
        .iter()
        .any(|row| row.editable_project_location.is_some())
    {
        3
    } else {
        2
    };
    let cells = rows.iter().map(|row| {
        [
            &*row.name,
            &row.version,
            row.editable_project_location.as_deref().unwrap_or_default(),
        ]
    });
    let mut table = [["Package", "Version", "Editable project location"]]
        .into_iter()
        .chain(cells)
        .collect_vec();
    let widths = [0, 1, 2].map(|column| {
        table
            .iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    });
    let rules = widths.map(|width| "-".repeat(width));
    table.insert(1, rules.each_ref().map(String::as_str));
    let line = |row: &[&str; 3]| {
        let padded = row
            .iter()
            .zip(widths)
            .take(count)
            .map(|(cell, width)| format!("{cell:width$}"))
            .join(" ");
        format!("{}\n", padded.trim_end())
    };
    table.iter().map(line).collect()
}
