//! The files of one version on one index, and whether they can be used.

use pinwheel_project::Source;
use uv_distribution_filename::WheelFilename;
use uv_distribution_types::{RequiresPython, implied_markers};
use uv_normalize::PackageName;
use uv_pep440::{Version, VersionSpecifiers};
use uv_pep508::MarkerTree;

use super::catalog::Catalog;
use crate::index::File;
use crate::metadata::lenient_specifiers;

#[derive(Debug)]
pub(super) struct Release {
    pub(super) name: PackageName,
    pub(super) version: Version,
    pub(super) registry: Source,
    /// Each with whether it can be used. A lock lists the others too.
    pub(super) wheels: Vec<(WheelFilename, File, bool)>,
    pub(super) sdist: Option<File>,
    is_buildable: bool,
    /// The best of the usable wheels.
    best: Option<usize>,
    /// Why there is nothing to use, as a phrase that follows the package's name.
    pub(super) flaw: Option<String>,
}

impl Release {
    /// The file that would be installed.
    pub(super) fn file(&self) -> Option<&File> {
        self.best.map(|index| &self.wheels[index].1).or(self.sdist.as_ref())
    }

    /// The wheel to read the metadata from. One that cannot be used still saves a build.
    pub(super) fn informant(&self) -> Option<&File> {
        self.wheels.get(self.best.unwrap_or(0)).map(|(_, file, _)| file)
    }

    pub(super) fn requires_python(&self) -> Option<VersionSpecifiers> {
        lenient_specifiers(self.file()?.requires_python.as_ref()?)
    }

    fn usable_wheels(&self) -> impl Iterator<Item = &WheelFilename> {
        self.wheels.iter().filter(|(.., is_usable)| *is_usable).map(|(filename, ..)| filename)
    }

    /// Where one of the files can be installed.
    pub(super) fn coverage(&self) -> MarkerTree {
        if self.is_buildable {
            MarkerTree::TRUE
        } else {
            pinwheel_project::marker::any(self.usable_wheels().map(implied_markers))
        }
    }

    /// Whether every file is for a Python above the highest of `python`.
    pub(super) fn is_too_new_for(&self, python: &RequiresPython) -> bool {
        let Some(ceiling) = python.range().upper().specifier().filter(|_| !self.is_buildable)
        else {
            return false;
        };
        let allowed = RequiresPython::from_specifiers(ceiling.into()).to_marker_tree();
        let anywhere = |wheel: &WheelFilename| {
            format!("{}-any.whl", wheel.to_string().rsplit_once('-')?.0)
                .parse::<WheelFilename>()
                .ok()
        };
        self.usable_wheels()
            .filter_map(anywhere)
            .all(|wheel| implied_markers(&wheel).is_disjoint(allowed))
    }
}

impl Catalog<'_> {
    /// `files` must not be empty.
    pub(super) fn release(
        &self,
        name: &PackageName,
        version: &Version,
        registry: &Source,
        files: Vec<File>,
    ) -> Release {
        let (settings, tags) =
            (&self.session.settings, self.problem.target.as_ref().map(|(_, tags)| tags));
        let yanked = |file: &File| {
            let reason = file.yanked.as_ref().filter(|_| !self.allows_yanked(name, version))?;
            Some(if reason.is_empty() {
                "was yanked".to_owned()
            } else {
                format!("was yanked ({reason})")
            })
        };
        let (mut wheels, mut sdists, mut wheel_flaw) = (Vec::new(), Vec::new(), None);
        for file in files {
            let Ok(filename) = file.name.parse::<WheelFilename>() else {
                let is_standard = file.name.ends_with(".tar.gz") || file.name.ends_with(".zip");
                let flaw = yanked(&file).or_else(|| match () {
                    () if settings.forbids_building(name) => {
                        Some("has no usable wheel, and `no-build` forbids building it".to_owned())
                    }
                    () if !is_standard => {
                        Some("has a source distribution that is no .tar.gz or .zip".to_owned())
                    }
                    () => None,
                });
                sdists.push((file, flaw));
                continue;
            };
            let flaw = yanked(&file).or_else(|| match tags {
                _ if settings.forbids_wheels(name) => Some(
                    "has no source distribution, and `no-binary` forbids its wheels".to_owned(),
                ),
                Some(tags) if !filename.is_compatible(tags) => {
                    Some("has no wheel for this Python and platform".to_owned())
                }
                None if !self.problem.python.matches_wheel_tag(&filename) => {
                    Some(format!("has no wheel for Python {}", self.problem.python))
                }
                _ => None,
            });
            wheels.push((filename, file, flaw.is_none()));
            wheel_flaw = wheel_flaw.or(flaw);
        }
        let usable: Vec<_> = (0..wheels.len()).filter(|&index| wheels[index].2).collect();
        let best = match tags {
            Some(tags) => {
                pinwheel_project::wheels::best(usable.iter().map(|&index| &wheels[index].0), tags)
                    .map(|best| usable[best])
            }
            None => usable.into_iter().rev().max_by_key(|&index| wheels[index].0.build_tag()),
        };
        let (sdist, sdist_flaw) = sdists.into_iter().min_by_key(|(_, flaw)| flaw.is_some()).unzip();
        let is_buildable = sdist_flaw == Some(None);
        let flaw = sdist_flaw.flatten().or(wheel_flaw).filter(|_| best.is_none() && !is_buildable);
        Release {
            name: name.clone(),
            version: version.clone(),
            registry: registry.clone(),
            wheels,
            sdist,
            is_buildable,
            best,
            flaw,
        }
    }
}
