//! The files that a package brings on one target.

use std::rc::Rc;

use pinwheel_base::{Os, Result};
use pinwheel_project::lock::{Origin, Package};
use pinwheel_project::target::Target;
use pinwheel_project::{Item, Source, wheels};
use pinwheel_store::Digest;

use super::{SourceBuild, Subject, builds, reasons};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Files {
    #[default]
    Nothing,
    Wheel(Rc<WheelFile>),
    Build(Rc<SourceBuild>),
    /// A project whose build is not locked, used where it lies: an index into the lock's packages.
    Sources(usize),
    /// Only the metadata of a package that an override replaces, and that has no wheel to give it.
    Metadata(usize),
    /// Whatever needs this fails, with this reason.
    Unavailable(Rc<str>),
    /// The lock does not have the unit here. This becomes `Unavailable` before the plan is done.
    Absent,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WheelFile {
    pub filename: String,
    pub origin: Origin,
    /// Only a file in the repository may have none.
    pub digest: Option<Digest>,
    pub size: Option<u64>,
    pub for_windows: bool,
}

impl Files {
    pub(super) fn not_chosen(item: &Item) -> Self {
        Self::Unavailable(
            format!(
                "`{item}` is one side of a conflict, and is not chosen\nhint: choose `{}`",
                item.short_name()
            )
            .into(),
        )
    }
}

pub(super) struct Chooser<'a> {
    inputs: &'a Subject<'a>,
    target: &'a Target,
    examiner: wheels::Examiner<'a>,
    known: Vec<Option<Files>>,
}

impl<'a> Chooser<'a> {
    pub(super) fn new(inputs: &'a Subject<'a>, target: &'a Target) -> Self {
        Self {
            inputs,
            target,
            examiner: wheels::Examiner::new(target),
            known: vec![None; inputs.graph.lock.packages.len()],
        }
    }

    pub(super) fn files(&mut self, package: usize) -> Result<Files> {
        if self.known[package].is_none() {
            self.known[package] = Some(self.choose(package)?);
        }
        Ok(self.known[package].clone().unwrap_or_default())
    }

    fn choose(&self, index: usize) -> Result<Files> {
        let (id, files) = (&self.inputs.graph.lock.packages[index].id, self.own_files(index)?);
        let changes = self.inputs.settings.overrides.get(&id.name);
        // A replaced package is installed for its metadata alone. Only a dynamic version is worth
        // a build, since users replace what does not build.
        let is_kept = changes.is_none_or(|changes| changes.target.is_none())
            || matches!(files, Files::Wheel(_))
            || (matches!(files, Files::Build(_)) && id.version.is_none());
        Ok(if is_kept { files } else { Files::Metadata(index) })
    }

    fn own_files(&self, index: usize) -> Result<Files> {
        let package = &self.inputs.graph.lock.packages[index];
        let name = &package.id.name;
        let forbids_wheels =
            self.inputs.workspace.map(|workspace| &workspace.pyproject.uv).is_some_and(|uv| {
                uv.no_binary_package.contains(name)
                    || (uv.no_binary && !uv.no_build_package.contains(name))
            });
        Ok(match &package.id.source {
            Source::Virtual(_) => Files::Nothing,
            Source::Editable(_) | Source::Directory(_) => {
                builds::build_of(self.inputs, package)?.unwrap_or(Files::Sources(index))
            }
            _ if forbids_wheels => self
                .build(package, reasons::needs_build(package, "`no-binary` forbids its wheels"))?,
            _ => match wheels::best(
                package.wheels.iter().map(|wheel| &wheel.filename),
                &self.target.tags,
            ) {
                Some(best) => self.wheel(package, best)?,
                None => match reasons::no_wheel(package, self.target, &self.examiner) {
                    (reason, Some(remedy)) => {
                        Files::Unavailable(format!("{reason}\nhint: {remedy}").into())
                    }
                    (reason, None) => self.build(package, reason)?,
                },
            },
        })
    }

    /// `reason` says why no wheel will do.
    fn build(&self, package: &Package, reason: String) -> Result<Files> {
        let remedy = reasons::no_build(self.inputs, package);
        let build = builds::build_of(self.inputs, package)?;
        Ok(build.unwrap_or_else(|| Files::Unavailable(format!("{reason}\nhint: {remedy}").into())))
    }

    fn wheel(&self, package: &Package, index: usize) -> Result<Files> {
        let wheel = &package.wheels[index];
        let Some(origin) = wheel.artifact.origin(&package.id.source) else {
            let reason = format!(
                "the wheel of {} lies in a git repository\nhint: {}",
                package.id,
                reasons::REPLACE
            );
            return Ok(Files::Unavailable(reason.into()));
        };
        let digest = match self.inputs.digest(&wheel.artifact, &origin)? {
            Ok(digest) => digest,
            Err(url) => return Ok(Files::Unavailable(reasons::no_hash(package, &url).into())),
        };
        let (filename, size, for_windows) = (
            wheel.filename.to_string(),
            wheel.artifact.size,
            self.target.platform.os == Os::Windows,
        );
        Ok(Files::Wheel(Rc::new(WheelFile { filename, origin, digest, size, for_windows })))
    }
}
