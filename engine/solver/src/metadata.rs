//! A distribution's requirements, from its [core metadata].
//!
//! [core metadata]: https://packaging.python.org/en/latest/specifications/core-metadata/

use std::collections::BTreeMap;
use std::path::Path;

use pinwheel_base::{Context, Result, bail};
use pinwheel_project::settings::StaticMetadata;
use pinwheel_project::{Group, Requirement};
use uv_normalize::{ExtraName, GroupName, PackageName};
use uv_pep440::{Version, VersionSpecifiers};
use uv_pypi_types::{LenientRequirement, LenientVersionSpecifiers};

use crate::markers::marker_under;

/// The fields that a resolution reads.
const FIELDS: [&str; 7] = [
    "metadata-version",
    "name",
    "version",
    "requires-python",
    "requires-dist",
    "provides-extra",
    "dynamic",
];

#[derive(Debug, Clone)]
pub struct Metadata {
    pub name: PackageName,
    pub version: Version,
    pub requires_python: Option<VersionSpecifiers>,
    /// Those of an extra have `extra == 'name'` in their marker.
    pub requirements: Vec<Requirement>,
    pub extras: Vec<ExtraName>,
    pub groups: BTreeMap<GroupName, Group>,
    /// The version came from a build of a source tree, so a lock leaves it out.
    pub has_dynamic_version: bool,
}

/// The fields of a `METADATA` or `PKG-INFO` that bear on resolving, one on each line.
pub fn essentials(text: &str) -> String {
    let (mut kept, mut is_keeping) = (String::new(), false);
    for line in text.lines().take_while(|line| !line.is_empty()) {
        if !line.starts_with([' ', '\t']) {
            let (field, value) = line.split_once(':').unwrap_or_default();
            is_keeping = FIELDS.iter().any(|known| known.eq_ignore_ascii_case(field));
            if is_keeping {
                kept.extend(["\n", &field.to_ascii_lowercase(), ":", value]);
            }
        } else if is_keeping {
            kept.push_str(line);
        }
    }
    kept
}

fn values<'a>(essentials: &'a str, field: &'a str) -> impl Iterator<Item = &'a str> {
    let values = essentials
        .lines()
        .filter_map(move |line| Some(line.strip_prefix(field)?.strip_prefix(':')?.trim()));
    values.filter(|value| *value != "UNKNOWN")
}

/// PEP 643: from metadata 2.2 on, a field of `PKG-INFO` that is not `Dynamic` holds for every wheel
/// that is built from the sdist.
pub fn is_static(essentials: &str) -> bool {
    let version =
        values(essentials, "metadata-version").find_map(|version| version.parse::<Version>().ok());
    let matters = |field: &str| FIELDS.iter().any(|known| known.eq_ignore_ascii_case(field));
    version.is_some_and(|version| version >= Version::new([2, 2]))
        && !values(essentials, "dynamic").any(matters)
}

/// Published packages have invalid specifiers, such as `>=3.6.*`, which pip and uv accept.
pub fn lenient_specifiers(text: &str) -> Option<VersionSpecifiers> {
    text.parse::<LenientVersionSpecifiers>()
        .ok()
        .map(Into::into)
}

fn lenient_requirement(text: &str, folder: &Path, root: &Path) -> Result<Requirement> {
    Requirement::parse(text, folder, root).or_else(|error| {
        let mended = text
            .parse::<LenientRequirement<uv_pep508::VerbatimUrl>>()
            .map_err(|_| error)?;
        Requirement::parse(
            &uv_pep508::Requirement::from(mended).to_string(),
            folder,
            root,
        )
    })
}

impl Metadata {
    /// Reads a `METADATA` file. Paths in it are made relative to `root`.
    pub fn parse(text: &str, root: &Path) -> Result<Self> {
        Self::from_essentials(&essentials(text), root)
    }

    pub fn from_essentials(text: &str, root: &Path) -> Result<Self> {
        let one = |field: &'static str| {
            values(text, field)
                .next()
                .context(|| format!("the metadata has no {field}"))
        };
        let python = |text| {
            lenient_specifiers(text).context(|| format!("`{text}` is not a valid Requires-Python"))
        };
        Ok(Self {
            name: one("name")?.parse()?,
            version: one("version")?.parse()?,
            requires_python: one("requires-python").ok().map(python).transpose()?,
            requirements: values(text, "requires-dist")
                .map(|text| lenient_requirement(text, root, root))
                .collect::<Result<_>>()?,
            extras: values(text, "provides-extra")
                .filter_map(|extra| extra.parse().ok())
                .collect(),
            groups: BTreeMap::new(),
            has_dynamic_version: false,
        })
    }

    /// The metadata that the user gives in `tool.uv.dependency-metadata`.
    pub fn stated(entry: &StaticMetadata, version: &Version, root: &Path) -> Result<Self> {
        let requirements = entry
            .requires_dist
            .iter()
            .map(|text| Requirement::parse(text, root, root))
            .collect::<Result<_>>();
        Ok(Self {
            name: entry.name.clone(),
            version: version.clone(),
            requires_python: entry.requires_python.clone(),
            requirements: requirements
                .context(|| format!("the `dependency-metadata` of `{}` is wrong", entry.name))?,
            extras: entry.provides_extras.clone(),
            groups: BTreeMap::new(),
            has_dynamic_version: false,
        })
    }

    /// What the package needs with `extras`, and with those that these ask for in turn.
    pub fn requirements_with(&self, extras: &[ExtraName]) -> Vec<Requirement> {
        let start = extras.iter().map(|extra| Some(extra.clone())).chain([None]);
        let mut pending: Vec<_> = start
            .map(|extra| (extra, uv_pep508::MarkerTree::TRUE))
            .rev()
            .collect();
        let (mut found, mut next) = (Vec::new(), 0);
        while let Some((extra, within)) = pending.get(next).cloned() {
            next += 1;
            for requirement in &self.requirements {
                let marker = marker_under(requirement.marker, extra.as_ref()).and(within);
                let inner = requirement
                    .extras
                    .iter()
                    .map(|extra| (Some(extra.clone()), marker));
                if marker.is_false() {
                    continue;
                } else if requirement.name != self.name {
                    found.push(Requirement {
                        marker,
                        ..requirement.clone()
                    });
                    continue;
                }
                let new: Vec<_> = inner.filter(|inner| !pending.contains(inner)).collect();
                pending.extend(new);
                // A version that the package demands of itself, and does not have, is a conflict.
                if !self.has_dynamic_version && !requirement.specifier.contains(&self.version) {
                    found.push(Requirement {
                        marker,
                        extras: Vec::new(),
                        ..requirement.clone()
                    });
                }
            }
        }
        found
    }

    /// Fails unless the metadata agrees with the `name` and `version` in its file's name.
    pub fn matching(self, name: &PackageName, version: &Version) -> Result<Self> {
        if self.name != *name
            || self.version.clone().without_local() != version.clone().without_local()
        {
            bail!("its metadata is that of {} {}", self.name, self.version);
        }
        Ok(self)
    }
}
