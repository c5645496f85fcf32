//! `build`: a project's source distribution and wheel, made by its back end.

mod output;
mod selection;

use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, bail, error, files, report};
use pinwheel_project::requirements_file::Entry;
use pinwheel_resolve::DistributionKind::{self, Sdist, Wheel};
use pinwheel_resolve::{Frontend, Session};
use uv_distribution_filename::DistFilename;
use uv_normalize::PackageName;
use uv_pep440::Version;

use output::OutputFolder;
pub use selection::Selection;
use selection::Source;

pub struct Options {
    pub out_dir: Option<PathBuf>,
    /// With neither this nor `wheel`, the wheel is built from a new source distribution.
    pub sdist: bool,
    pub wheel: bool,
    pub shows_output: bool,
    pub clears: bool,
    pub writes_gitignore: bool,
    /// On build requirements, besides those of the workspace.
    pub constraints: Vec<Entry>,
    pub requires_hashes: bool,
}

/// Builds each of `selection`, in a session from `new_session`. One failure does not stop the rest.
pub fn build(
    selection: &Selection,
    options: &Options,
    new_session: impl Fn() -> Result<Session>,
) -> Result<()> {
    let has_archive = selection.sources.iter().any(|source| source.is_archive);
    if has_archive && (options.sdist || !options.wheel) {
        return Err(
            error!("only a wheel can be built from a source distribution")
                .hint("pass `--wheel` alone"),
        );
    }
    let output = OutputFolder::new(selection, options.out_dir.as_deref())?;
    if options.clears {
        output.clear()?;
    }
    let build_one = |source: &Source| {
        let mut session = new_session()?;
        selection.enter(source, &mut session)?;
        session.add_build_constraints(&options.constraints, options.requires_hashes);
        output.create(options.writes_gitignore)?;
        let scratch = session.cache().scratch()?;
        let mut project = ProjectBuild {
            frontend: session.frontend(options.shows_output),
            source,
            scratch: scratch.path(),
            name: source.name.clone(),
            version: source.version.clone(),
        };
        for file in project.run(options)? {
            let kept = files::user_display(&output.keep(&file)?);
            report::status(format_args!("Successfully built {kept}"));
        }
        Ok(())
    };
    let failures = selection.sources.iter().filter_map(|source| {
        let outcome: Result<()> = build_one(source);
        outcome.context(|| format!("cannot build {source}")).err()
    });
    crate::report_all(failures.collect(), "projects could not be built")
}

/// The builds of one project. Their files stay in `scratch` until all have succeeded, so that no
/// source distribution that cannot give a wheel is left to be published.
struct ProjectBuild<'a> {
    frontend: Frontend<'a>,
    source: &'a Source,
    scratch: &'a Path,
    /// What every file must have: the source's, or where that does not say, the first file's.
    name: Option<PackageName>,
    version: Option<Version>,
}

impl ProjectBuild<'_> {
    fn run(&mut self, options: &Options) -> Result<Vec<PathBuf>> {
        let path = &self.source.path;
        if self.source.is_archive {
            return Ok(vec![self.wheel_from(path)?]);
        }
        let mut made = Vec::new();
        if options.sdist || !options.wheel {
            self.announce("a source distribution");
            made.push(self.make(Sdist, path)?);
        }
        if options.wheel {
            self.announce("a wheel");
            made.push(self.make(Wheel, path)?);
        } else if !options.sdist {
            let hint = "if the source distribution lacks a file, `--sdist` builds it to look at";
            made.push(
                self.wheel_from(&made[0])
                    .map_err(|error| error.hint(hint))?,
            );
        }
        Ok(made)
    }

    fn announce(&self, what: &str) {
        report::status(format_args!("Building {}: {what}", self.source));
    }

    fn wheel_from(&mut self, sdist: &Path) -> Result<PathBuf> {
        self.announce("a wheel from the source distribution");
        // Some back ends read the version from the name of the folder.
        let stem = self.name.as_ref().zip(self.version.as_ref());
        let stem = stem.map(|(name, version)| format!("{}-{version}", name.as_dist_info_name()));
        let folder = self.scratch.join(stem.as_deref().unwrap_or("source"));
        fs_err::create_dir(&folder)?;
        pinwheel_unpack::source::unpack(sdist, &folder)?;
        self.make(Wheel, &folder)
    }

    fn make(&mut self, kind: DistributionKind, folder: &Path) -> Result<PathBuf> {
        let output = tempfile::tempdir_in(self.scratch)?.keep();
        let file = self
            .frontend
            .build(self.name.as_ref(), folder, kind, &output)?;
        let shown = file.file_name().unwrap_or_default().to_string_lossy();
        if !file.is_file() {
            bail!("the back end did not write the file `{shown}` that it named");
        }
        let parsed = match (kind, DistFilename::try_from_normalized_filename(&shown)) {
            (Sdist, Some(parsed @ DistFilename::SourceDistFilename(_)))
            | (Wheel, Some(parsed @ DistFilename::WheelFilename(_))) => parsed,
            (Sdist, _) => bail!("`{shown}` is not a valid name for a source distribution"),
            (Wheel, _) => bail!("`{shown}` is not a valid name for a wheel"),
        };
        let name = self.name.get_or_insert_with(|| parsed.name().clone());
        let version = self.version.get_or_insert_with(|| parsed.version().clone());
        if name != parsed.name() {
            bail!("the back end built `{shown}`, but the project's name is `{name}`");
        } else if version != parsed.version() {
            bail!("the back end built `{shown}`, but the project's version is {version}");
        }
        Ok(file)
    }
}
