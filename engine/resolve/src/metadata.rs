//! What a distribution needs, from its [core metadata].
//!
//! [core metadata]: https://packaging.python.org/en/latest/specifications/core-metadata/

use std::collections::BTreeMap;
use std::path::Path;

use pinwheel_base::{Context, Result, bail, files};
use pinwheel_project::settings::StatedMetadata;
use pinwheel_project::{Group, Requirement};
use pinwheel_store::{Bucket, Expected, Failure, cache_key, read_body};
use uv_normalize::{ExtraName, GroupName, PackageName};
use uv_pep440::{Version, VersionSpecifiers};
use uv_pypi_types::{LenientRequirement, LenientVersionSpecifiers};

use crate::Session;
use crate::index::{File, open_wheel};

const SIZE_LIMIT: u64 = 64 << 20;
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
pub(crate) fn essentials(text: &str) -> String {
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

/// Whether a source distribution's `PKG-INFO` promises what any wheel built from it will say.
pub(crate) fn is_static(essentials: &str) -> bool {
    let version =
        values(essentials, "metadata-version").find_map(|version| version.parse::<Version>().ok());
    let matters = |field: &str| FIELDS.iter().any(|known| known.eq_ignore_ascii_case(field));
    version.is_some_and(|version| version >= Version::new([2, 2]))
        && !values(essentials, "dynamic").any(matters)
}

/// Published packages hold slips, such as `>=3.6.*`, that installers forgive.
pub(crate) fn lenient_specifiers(text: &str) -> Option<VersionSpecifiers> {
    text.parse::<LenientVersionSpecifiers>().ok().map(Into::into)
}

fn lenient_requirement(text: &str, folder: &Path, root: &Path) -> Result<Requirement> {
    Requirement::parse(text, folder, root).or_else(|error| {
        let mended =
            text.parse::<LenientRequirement<uv_pep508::VerbatimUrl>>().map_err(|_| error)?;
        Requirement::parse(&uv_pep508::Requirement::from(mended).to_string(), folder, root)
    })
}

impl Metadata {
    /// Reads a `METADATA` file. Paths in it are made relative to `root`.
    pub fn parse(text: &str, root: &Path) -> Result<Self> {
        Self::from_essentials(&essentials(text), root)
    }

    pub(crate) fn from_essentials(text: &str, root: &Path) -> Result<Self> {
        let one = |field: &'static str| {
            values(text, field).next().context(|| format!("the metadata has no {field}"))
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
            extras: values(text, "provides-extra").filter_map(|extra| extra.parse().ok()).collect(),
            groups: BTreeMap::new(),
            has_dynamic_version: false,
        })
    }

    pub(crate) fn stated(entry: &StatedMetadata, version: &Version, root: &Path) -> Result<Self> {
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
        let mut pending: Vec<_> =
            start.map(|extra| (extra, uv_pep508::MarkerTree::TRUE)).rev().collect();
        let (mut found, mut next) = (Vec::new(), 0);
        while let Some((extra, within)) = pending.get(next).cloned() {
            next += 1;
            for requirement in &self.requirements {
                let marker =
                    crate::solve::marker_under(requirement.marker, extra.as_ref()).and(within);
                let inner = requirement.extras.iter().map(|extra| (Some(extra.clone()), marker));
                match requirement.name == self.name {
                    _ if marker.is_false() => {}
                    true => pending
                        .extend(inner.filter(|inner| !pending.contains(inner)).collect::<Vec<_>>()),
                    false => found.push(Requirement { marker, ..requirement.clone() }),
                }
            }
        }
        found
    }

    /// Fails unless this is the metadata of the file that has `name` and `version` in its name.
    pub(crate) fn of(self, name: &PackageName, version: &Version) -> Result<Self> {
        if self.name != *name
            || self.version.clone().without_local() != version.clone().without_local()
        {
            bail!("its metadata is that of {} {}", self.name, self.version);
        }
        Ok(self)
    }
}

impl Session {
    /// The entry of `dependency-metadata` that speaks for this release, or for any if `version` is `None`.
    pub(crate) fn stated(
        &self,
        name: &PackageName,
        version: Option<&Version>,
    ) -> Option<&StatedMetadata> {
        let entries = self.settings.dependency_metadata.iter().filter(|entry| entry.name == *name);
        let exact = entries.clone().find(|entry| {
            entry.version.is_some()
                && version.is_none_or(|version| entry.version.as_ref() == Some(version))
        });
        exact.or_else(|| entries.clone().find(|entry| entry.version.is_none()))
    }

    /// The [`essentials`] of a wheel on an index, or why the wheel is no good.
    pub(crate) fn wheel_essentials(
        &self,
        name: &PackageName,
        file: &File,
    ) -> Result<Result<String>> {
        let url: url::Url = file.url.parse()?;
        let kept = self.cache.path(
            Bucket::Index,
            &cache_key(["metadata", &file.url, file.hash.as_deref().unwrap_or_default()]),
        );
        // With no checksum to tell by, a file may have been replaced.
        let may_have_changed =
            file.hash.is_none() && (url.scheme() == "file" || self.refresh.covers(name));
        if let Some(text) = std::fs::read_to_string(&kept)
            .ok()
            .filter(|text| !may_have_changed && text.ends_with('\n'))
        {
            return Ok(Ok(text));
        }
        let text = match self.metadata_beside(file, &url)? {
            Some(text) => text,
            None => {
                let expected = Expected { digests: Vec::from_iter(file.digest()?), size: None };
                match open_wheel(&self.client, &self.cache, &url, &expected, false)?
                    .reader
                    .metadata()
                {
                    Ok(text) => text,
                    Err(error) if url.scheme() == "file" => return Ok(Err(error)),
                    Err(error) => return Err(error.within(format!("cannot read {url}"))),
                }
            }
        };
        let text = essentials(&text) + "\n";
        if self.cache.writable(Bucket::Index).is_ok() {
            drop(files::write_cached(&kept, text.as_bytes()));
        }
        Ok(Ok(text))
    }

    /// The file that PEP 658 puts beside a wheel. Some mirrors announce it and do not have it.
    fn metadata_beside(&self, file: &File, wheel: &url::Url) -> Result<Option<String>> {
        if !file.has_metadata || wheel.scheme() == "file" {
            return Ok(None);
        }
        let mut url = wheel.clone();
        url.set_path(&format!("{}.metadata", wheel.path()));
        self.client.get(&url, &[("accept-encoding", "gzip")], |response| {
            match response.status().as_u16() {
                200 => Ok(Some(
                    String::from_utf8_lossy(&read_body(response, SIZE_LIMIT)?).into_owned(),
                )),
                403 | 404 => Ok(None),
                _ => Err(Failure::status(&response)),
            }
        })
    }
}
