//! Choosing a wheel or a source build for each package, on one target.

use std::sync::Arc;

use pinwheel_base::{Os, Result};
use pinwheel_project::lock::Package;
use pinwheel_project::target::Target;
use pinwheel_project::{Source, wheels};

use super::files::{PackageFiles, WheelFile};
use super::inputs::Unhashed;
use super::{PlanInputs, builds, reasons};

pub(super) struct FileChooser<'a> {
    inputs: &'a PlanInputs<'a>,
    target: &'a Target,
    checker: wheels::WheelChecker<'a>,
    known: Vec<Option<PackageFiles>>,
}

impl<'a> FileChooser<'a> {
    pub(super) fn new(inputs: &'a PlanInputs<'a>, target: &'a Target) -> Self {
        Self {
            inputs,
            target,
            checker: wheels::WheelChecker::new(target),
            known: vec![None; inputs.graph.lock.packages.len()],
        }
    }

    pub(super) fn files(&mut self, package: usize) -> Result<PackageFiles> {
        if self.known[package].is_none() {
            self.known[package] = Some(self.choose(package)?);
        }
        Ok(self.known[package].clone().unwrap_or_default())
    }

    fn choose(&self, index: usize) -> Result<PackageFiles> {
        let (id, files) = (
            &self.inputs.graph.lock.packages[index].id,
            self.own_files(index)?,
        );
        let changes = self.inputs.settings.overrides.get(&id.name);
        // A replaced package is installed for its metadata alone. Only a dynamic version is worth
        // a build, since users replace what does not build.
        let is_kept = changes.is_none_or(|changes| changes.target.is_none())
            || matches!(files, PackageFiles::Wheel(_))
            || (matches!(files, PackageFiles::Build(_)) && id.version.is_none());
        Ok(if is_kept {
            files
        } else {
            PackageFiles::Metadata(index)
        })
    }

    fn own_files(&self, index: usize) -> Result<PackageFiles> {
        let package = &self.inputs.graph.lock.packages[index];
        let name = &package.id.name;
        let forbids_wheels = self
            .inputs
            .workspace
            .map(|workspace| &workspace.pyproject.uv)
            .is_some_and(|uv| {
                uv.no_binary_package.contains(name)
                    || (uv.no_binary && !uv.no_build_package.contains(name))
            });
        Ok(match &package.id.source {
            Source::Virtual(_) => PackageFiles::Nothing,
            Source::Editable(_) | Source::Directory(_) => {
                builds::build_of(self.inputs, package)?.unwrap_or(PackageFiles::Sources(index))
            }
            _ if forbids_wheels => self.build(
                package,
                reasons::needs_build(package, "`no-binary` forbids its wheels"),
            )?,
            _ => match wheels::best(
                package.wheels.iter().map(|wheel| &wheel.filename),
                &self.target.tags,
            ) {
                Some(best) => self.wheel(package, best)?,
                None => match reasons::no_wheel(package, self.target, &self.checker) {
                    (reason, Some(remedy)) => {
                        PackageFiles::Unavailable(format!("{reason}\nhint: {remedy}").into())
                    }
                    (reason, None) => self.build(package, reason)?,
                },
            },
        })
    }

    /// `reason` says why no wheel will do.
    fn build(&self, package: &Package, reason: String) -> Result<PackageFiles> {
        let remedy = reasons::no_build(self.inputs, package);
        let build = builds::build_of(self.inputs, package)?;
        Ok(build.unwrap_or_else(|| {
            PackageFiles::Unavailable(format!("{reason}\nhint: {remedy}").into())
        }))
    }

    fn wheel(&self, package: &Package, index: usize) -> Result<PackageFiles> {
        let wheel = &package.wheels[index];
        let Some(origin) = wheel.artifact.origin(&package.id.source) else {
            let reason = format!(
                "the wheel of {} lies in a git repository\nhint: {}",
                package.id,
                reasons::REPLACE
            );
            return Ok(PackageFiles::Unavailable(reason.into()));
        };
        let digest = match self.inputs.digest(&wheel.artifact, &origin)? {
            Ok(digest) => digest,
            Err(Unhashed(url)) => {
                return Ok(PackageFiles::Unavailable(
                    reasons::no_hash(package, &url).into(),
                ));
            }
        };
        let (filename, size, for_windows) = (
            wheel.filename.to_string(),
            wheel.artifact.size,
            self.target.platform.os == Os::Windows,
        );
        Ok(PackageFiles::Wheel(Arc::new(WheelFile {
            filename,
            origin,
            digest,
            size,
            for_windows,
        })))
    }
}
