//! [`pylock.toml`](https://packaging.python.org/en/latest/specifications/pylock-toml/).

use crate::lock::{PackageId, Wheel};
use itertools::Itertools;
use uv_distribution_types::RequiresPython;

use super::ExportedPackage;
use crate::lock::write::{inline, quoted, row_or_column};
use crate::lock::{Artifact, Origin};
use crate::{Source, marker};

type Fields = Vec<(&'static str, Option<String>)>;

fn table(fields: Fields) -> String {
    inline(
        fields
            .into_iter()
            .filter_map(|(key, value)| Some((key, value?))),
    )
}

fn file(artifact: &Artifact, source: &Source) -> Fields {
    let place = match artifact.origin(source) {
        Some(Origin::Url(url)) => ("url", Some(quoted(url))),
        Some(Origin::Path(path)) => ("path", Some(quoted(path))),
        None => ("path", None),
    };
    let hashes = inline(
        artifact
            .hash
            .as_ref()
            .and_then(|hash| hash.split_once(':'))
            .map(|(name, digits)| (name, quoted(digits))),
    );
    let time = artifact
        .upload_time
        .and_then(|time| jiff::Timestamp::from_second(time.as_second()).ok());
    vec![
        place,
        ("upload-time", time.map(|time| time.to_string())),
        ("size", artifact.size.map(|size| size.to_string())),
        ("hashes", Some(hashes)),
    ]
}

/// A wheel's name is stated only where its URL or path does not end in it. As in uv, an
/// export also states one that is only spelled differently there, such as `Jinja2`.
fn wheel(wheel: &Wheel, source: &Source, is_export: bool) -> String {
    let name = wheel.filename.to_string();
    let place = wheel.artifact.url.as_ref().or(wheel.artifact.path.as_ref());
    let is_implied = place.is_some_and(|place| {
        let written = pinwheel_store::file_name(place);
        written == name || (!is_export && written.parse().ok().as_ref() == Some(&wheel.filename))
    });
    table(
        [
            vec![("name", (!is_implied).then(|| quoted(name)))],
            file(&wheel.artifact, source),
        ]
        .concat(),
    )
}

/// The packages' paths must start at the file's folder. `editable` gives that key for a folder.
/// `is_export` tells `export`, which names each package's index, from `pip compile`.
pub fn pylock(
    lines: &[ExportedPackage],
    python: &RequiresPython,
    is_export: bool,
    editable: impl Fn(&PackageId) -> Option<bool>,
) -> String {
    let mut text = format!(
        "lock-version = \"1.0\"\ncreated-by = \"pinwheel\"\nrequires-python = {}\n",
        quoted(python)
    );
    let lines = lines
        .iter()
        .filter(|line| !matches!(line.package.id.source, Source::Virtual(_)))
        .collect_vec();
    if lines.is_empty() {
        text += "packages = []\n";
    }
    for ExportedPackage {
        package, marker, ..
    } in lines
    {
        let source = &package.id.source.without_credentials();
        let mut fields: Fields = vec![
            ("name", Some(quoted(&package.id.name))),
            (
                "version",
                if source.tree().is_none() {
                    package.id.version.as_ref().map(quoted)
                } else {
                    None
                },
            ),
            ("marker", marker::print(*marker).map(quoted)),
        ];
        match source {
            Source::Registry(index) => {
                let wheels = package
                    .wheels
                    .iter()
                    .map(|one| wheel(one, source, is_export))
                    .collect_vec();
                fields.push((
                    "index",
                    (is_export && crate::is_url(index)).then(|| quoted(index)),
                ));
                fields.push((
                    "sdist",
                    package
                        .sdist
                        .as_ref()
                        .map(|sdist| table(file(sdist, source))),
                ));
                fields.push((
                    "wheels",
                    (!wheels.is_empty()).then(|| row_or_column(wheels)),
                ));
            }
            Source::Git(git) => fields.push((
                "vcs",
                Some(table(vec![
                    ("type", Some(quoted("git"))),
                    ("url", Some(quoted(&git.repository))),
                    ("requested-revision", git.reference.name().map(quoted)),
                    ("commit-id", git.commit.as_ref().map(quoted)),
                    ("subdirectory", git.subdirectory.as_ref().map(quoted)),
                ])),
            )),
            Source::Url { .. } | Source::Path(_) => {
                let mut archive = file(
                    package.artifacts().next().unwrap_or(&Artifact::default()),
                    source,
                );
                if let Source::Url { subdirectory, .. } = source {
                    archive.push(("subdirectory", subdirectory.as_ref().map(quoted)));
                }
                fields.push(("archive", Some(table(archive))));
            }
            Source::Directory(path) | Source::Editable(path) | Source::Virtual(path) => {
                let editable = editable(&package.id).map(|editable| editable.to_string());
                fields.push((
                    "directory",
                    Some(table(vec![
                        ("path", Some(quoted(path))),
                        ("editable", editable),
                    ])),
                ));
            }
        }
        text += "\n[[packages]]\n";
        text.extend(
            fields
                .into_iter()
                .filter_map(|(key, value)| Some(format!("{key} = {}\n", value?))),
        );
    }
    text
}
