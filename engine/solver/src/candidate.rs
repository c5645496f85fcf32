//! Candidates: the versions that the solver can choose among.

use std::sync::{Arc, OnceLock};

use pinwheel_project::Source;
use pinwheel_project::settings::Settings;
use uv_distribution_filename::WheelFilename;
use uv_distribution_types::{RequiresPython, implied_markers};
use uv_normalize::PackageName;
use uv_pep440::{Version, VersionSpecifiers};
use uv_pep508::MarkerTree;

use crate::metadata::lenient_specifiers;
use crate::{DirectDist, File, Metadata, Problem};

/// A chosen version, and where it comes from.
#[derive(Debug, Clone)]
pub(crate) enum Pin {
    Registry(Arc<Candidate>),
    Direct(Arc<DirectDist>),
    Installed(Arc<Metadata>),
}

impl Pin {
    pub(crate) fn version(&self) -> &Version {
        match self {
            Self::Registry(candidate) => &candidate.version,
            Self::Direct(direct) => &direct.metadata.version,
            Self::Installed(metadata) => &metadata.version,
        }
    }
}

/// The files of one version on one index.
#[derive(Debug)]
pub(crate) struct Candidate {
    pub(crate) name: PackageName,
    pub(crate) version: Version,
    pub(crate) registry: Source,
    /// All of them, since a lock lists the unusable ones too.
    pub(crate) wheels: Vec<CandidateWheel>,
    pub(crate) sdist: Option<File>,
    is_buildable: bool,
    /// The index of the best usable wheel.
    best: Option<usize>,
    requires_python: OnceLock<Option<VersionSpecifiers>>,
    /// Why no file can be used, as a phrase that follows the package's name.
    pub(crate) rejection: Option<String>,
}

#[derive(Debug)]
pub(crate) struct CandidateWheel {
    pub(crate) filename: WheelFilename,
    pub(crate) file: File,
    is_usable: bool,
}

/// Decides which files of one version can be used. Each reason follows the package's name.
pub(crate) struct FilePolicy<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) settings: &'a Settings,
    pub(crate) allows_yanked: bool,
}

impl FilePolicy<'_> {
    /// PEP 592: a yanked file is used only if it is pinned with `==`, or is locked already.
    fn reject_yanked(&self, file: &File) -> Option<String> {
        match file.yanked.as_deref()? {
            _ if self.allows_yanked => None,
            "" => Some("was yanked".to_owned()),
            reason => Some(format!("was yanked ({reason})")),
        }
    }

    fn reject_sdist(&self, name: &PackageName, file: &File) -> Option<String> {
        let is_standard = file.name.ends_with(".tar.gz") || file.name.ends_with(".zip");
        if self.settings.forbids_building(name) {
            Some("has no usable wheel, and `no-build` forbids building it".to_owned())
        } else if !is_standard {
            Some("has a source distribution that is no .tar.gz or .zip".to_owned())
        } else {
            None
        }
    }

    fn reject_wheel(&self, name: &PackageName, wheel: &WheelFilename) -> Option<String> {
        match &self.problem.target {
            _ if self.settings.forbids_wheels(name) => {
                Some("has no source distribution, and `no-binary` forbids its wheels".to_owned())
            }
            Some((_, tags)) if !wheel.is_compatible(tags) => {
                Some("has no wheel for this Python and platform".to_owned())
            }
            None if !self.problem.python.matches_wheel_tag(wheel) => {
                Some(format!("has no wheel for Python {}", self.problem.python))
            }
            _ => None,
        }
    }

    fn best_wheel(&self, wheels: &[CandidateWheel]) -> Option<usize> {
        let usable: Vec<_> = (0..wheels.len())
            .filter(|&index| wheels[index].is_usable)
            .collect();
        match &self.problem.target {
            Some((_, tags)) => {
                let filenames = usable.iter().map(|&index| &wheels[index].filename);
                pinwheel_project::wheels::best(filenames, tags).map(|best| usable[best])
            }
            None => usable
                .into_iter()
                .rev()
                .max_by_key(|&index| wheels[index].filename.build_tag()),
        }
    }
}

impl Candidate {
    /// `files` must not be empty.
    pub(crate) fn new(
        name: &PackageName,
        version: &Version,
        registry: &Source,
        files: Vec<File>,
        policy: &FilePolicy<'_>,
    ) -> Self {
        let (mut wheels, mut sdists, mut wheel_rejection) = (Vec::new(), Vec::new(), None);
        for file in files {
            let yanked = policy.reject_yanked(&file);
            if let Ok(filename) = file.name.parse::<WheelFilename>() {
                let rejection = yanked.or_else(|| policy.reject_wheel(name, &filename));
                wheels.push(CandidateWheel {
                    filename,
                    file,
                    is_usable: rejection.is_none(),
                });
                wheel_rejection = wheel_rejection.or(rejection);
            } else {
                let rejection = yanked.or_else(|| policy.reject_sdist(name, &file));
                sdists.push((file, rejection));
            }
        }
        // The installer picks among the listed wheels again, and does not know which were yanked.
        let is_for_install = policy.problem.target.is_some() && !policy.problem.is_for_compile;
        if is_for_install {
            wheels.retain(|wheel| policy.reject_yanked(&wheel.file).is_none());
        }
        let best = policy.best_wheel(&wheels);
        let (sdist, sdist_rejection) = sdists
            .into_iter()
            .min_by_key(|(_, rejection)| rejection.is_some())
            .unzip();
        let is_buildable = sdist_rejection == Some(None);
        let is_usable = best.is_some() || is_buildable;
        Self {
            name: name.clone(),
            version: version.clone(),
            registry: registry.clone(),
            wheels,
            sdist,
            is_buildable,
            best,
            requires_python: OnceLock::new(),
            rejection: if is_usable {
                None
            } else {
                sdist_rejection.flatten().or(wheel_rejection)
            },
        }
    }

    /// The file that would be installed.
    pub(crate) fn file(&self) -> Option<&File> {
        self.best
            .map(|index| &self.wheels[index].file)
            .or(self.sdist.as_ref())
    }

    /// The wheel to read the metadata from. Even an unusable one saves a build.
    pub(crate) fn metadata_wheel(&self) -> Option<&File> {
        self.wheels
            .get(self.best.unwrap_or(0))
            .map(|wheel| &wheel.file)
    }

    pub(crate) fn requires_python(&self) -> Option<&VersionSpecifiers> {
        let parse = || lenient_specifiers(self.file()?.requires_python.as_ref()?);
        self.requires_python.get_or_init(parse).as_ref()
    }

    fn usable_wheels(&self) -> impl Iterator<Item = &WheelFilename> {
        self.wheels
            .iter()
            .filter(|wheel| wheel.is_usable)
            .map(|wheel| &wheel.filename)
    }

    /// The environments in which one of the files can be installed.
    pub(crate) fn coverage(&self) -> MarkerTree {
        if self.is_buildable {
            MarkerTree::TRUE
        } else {
            pinwheel_project::marker::any(self.usable_wheels().map(implied_markers))
        }
    }

    /// Whether every file is for a Python above the upper bound of `python`.
    pub(crate) fn is_too_new_for(&self, python: &RequiresPython) -> bool {
        let (Some(upper_bound), false) = (python.range().upper().specifier(), self.is_buildable)
        else {
            return false;
        };
        let allowed = RequiresPython::from_specifiers(upper_bound.into()).to_marker_tree();
        let for_any_platform = |wheel: &WheelFilename| {
            let name = format!("{}-any.whl", wheel.to_string().rsplit_once('-')?.0);
            name.parse::<WheelFilename>().ok()
        };
        self.usable_wheels()
            .filter_map(for_any_platform)
            .all(|wheel| implied_markers(&wheel).is_disjoint(allowed))
    }
}
