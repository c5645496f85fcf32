//! Running builds, and caching their results.

use pinwheel_project::Requirement;
use pinwheel_project::settings::ExtraBuildDependency;
use std::cell::RefCell;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Error, Result, bail, error, report};
use pinwheel_project::lock::PackageId;
use pinwheel_solver::metadata::essentials;
use pinwheel_store::{Bucket, cache_key};
use pinwheel_unpack::wheel::WheelReader;
use uv_normalize::PackageName;

use super::backend::{self, Backend, BuildRequirements};
use super::context::BuildConfig;
use crate::source_tree::SourceTree;
use crate::upgrade::Refresh;

thread_local! {
    /// The stack of folders that this thread is building, by which a cycle is found.
    static IN_PROGRESS: RefCell<Vec<PathBuf>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone, Copy)]
pub(crate) struct Builder<'a> {
    pub(crate) config: BuildConfig<'a>,
    pub(crate) refresh: &'a Refresh,
}

impl Builder<'_> {
    /// Runs `work` into a cache entry, unless one was made from the same inputs.
    fn cached(
        &self,
        name: Option<&PackageName>,
        tree: &SourceTree,
        kind: &str,
        work: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let shown = name.map_or_else(
            || pinwheel_base::files::user_display(&tree.folder),
            |name| format!("`{name}`"),
        );
        // A project on this machine is the user's own code, which `no-build` is not about.
        let is_forbidden = name.map_or(self.config.settings.no_build == Some(true), |name| {
            self.config.settings.forbids_building(name)
        });
        if is_forbidden && (tree.top.is_some() || kind == "wheel") {
            return Err(error!(
                "{shown} would have to be built, which `no-build` forbids"
            ));
        } else if IN_PROGRESS.with_borrow(|folders| folders.contains(&tree.folder)) {
            bail!("{shown} is needed to build itself");
        }
        let key = cache_key([
            kind,
            &tree.stamp,
            &self.config.context.interpreter()?.abi(),
            &self.build_inputs(name),
        ]);
        let is_stale = tree.top.is_none()
            && name.is_some_and(|name| {
                self.refresh.covers(name) || self.config.settings.reinstalls(name)
            });
        let is_valid = |entry: &Path| {
            !is_stale && std::fs::read_dir(entry).is_ok_and(|mut files| files.next().is_some())
        };
        IN_PROGRESS.with_borrow_mut(|folders| folders.push(tree.folder.clone()));
        let entry = self.config.cache.entry(
            Bucket::Built,
            &key,
            &format!("building {shown}"),
            is_valid,
            |entry| {
                report::status(format_args!(
                    "Building {shown}{}",
                    if kind == "metadata" {
                        " for its metadata"
                    } else {
                        ""
                    }
                ));
                tree.watching(self.config.cache, || work(entry))
            },
        );
        IN_PROGRESS.with_borrow_mut(Vec::pop);
        entry.context(|| format!("cannot build {shown}"))
    }

    /// The settings that a build of the package depends on.
    fn build_inputs(&self, name: Option<&PackageName>) -> String {
        let own = name.and_then(|name| self.settings_stamp(name));
        let constraints: Vec<_> = self
            .config
            .pins
            .constraints
            .iter()
            .map(ToString::to_string)
            .collect();
        format!(
            "{:?} {own:?} {constraints:?} {}",
            self.config.settings.config_settings,
            self.config.isolates(name)
        )
    }

    /// A digest of what the user has configured for builds of the package, if anything. An
    /// installed build is replaced when this changes.
    pub(crate) fn settings_stamp(&self, name: &PackageName) -> Option<String> {
        let settings = self.config.settings;
        let dependencies = settings.extra_build_dependencies.get(name);
        let matched = dependencies
            .into_iter()
            .flatten()
            .filter_map(|extra| match extra {
                ExtraBuildDependency::Table {
                    requirement,
                    match_runtime: true,
                } => Requirement::parse_plain(requirement).ok(),
                _ => None,
            });
        let pins = matched.flat_map(|requirement| self.config.pins.runtime_pins(&requirement.name));
        let pins: Vec<_> = pins.map(|pin| pin.to_string()).collect();
        let own = (
            settings.config_settings_package.get(name),
            dependencies,
            settings.extra_build_variables.get(name),
        );
        let is_plain = settings.config_settings.is_empty() && matches!(own, (None, None, None));
        (!is_plain).then(|| cache_key([format!("{:?} {own:?} {pins:?}", settings.config_settings)]))
    }

    /// The [`essentials`] of the wheel that `tree` would give.
    pub(crate) fn metadata(&self, name: Option<&PackageName>, tree: &SourceTree) -> Result<String> {
        let entry = self.cached(name, tree, "metadata", |entry| {
            let (backend, scratch) = (
                Backend::prepare(self.config, name, tree, "wheel", None)?,
                self.config.cache.scratch()?,
            );
            let text = match backend
                .call::<String>("prepare_metadata_for_build_wheel", Some(scratch.path()))?
            {
                Some(folder) => String::from_utf8_lossy(&fs_err::read(
                    scratch.path().join(folder).join("METADATA"),
                )?)
                .into_owned(),
                None => WheelReader::open(&backend.build("wheel", scratch.path())?)?.metadata()?,
            };
            Ok(fs_err::write(entry.join("METADATA"), essentials(&text))?)
        })?;
        Ok(fs_err::read_to_string(entry.join("METADATA"))?)
    }

    /// The path of a wheel of `tree`, for the context's interpreter.
    pub(crate) fn wheel(
        &self,
        id: &PackageId,
        tree: &SourceTree,
        editable: bool,
    ) -> Result<PathBuf> {
        let kind = if editable { "editable" } else { "wheel" };
        let pins = self.config.pins.locks.get(&id.build_key());
        let tree = &SourceTree {
            stamp: tree.stamp.clone()
                + &pins
                    .map(pinwheel_project::Lock::to_toml)
                    .unwrap_or_default(),
            ..tree.clone()
        };
        let entry = self.cached(Some(&id.name), tree, kind, |entry| {
            let scratch = self.config.cache.scratch()?;
            let wheel = Backend::prepare(self.config, Some(&id.name), tree, kind, pins)?
                .build(kind, scratch.path())?;
            let filename = wheel.file_name().unwrap_or_default();
            let made: uv_distribution_filename::WheelFilename =
                filename.to_string_lossy().parse()?;
            if made.name != id.name {
                bail!("the build gave a wheel of `{}`", made.name);
            }
            Ok(fs_err::rename(&wheel, entry.join(filename))?)
        })?;
        Ok(fs_err::read_dir(entry)?
            .next()
            .context(|| "the cache changed while it was in use")??
            .path())
    }

    /// What building a wheel of `tree` takes. This runs its back end.
    ///
    /// The error is a failed check if the back end itself fails, which it would do again.
    pub(crate) fn requirements(
        &self,
        name: &PackageName,
        tree: &SourceTree,
        is_built_elsewhere: bool,
    ) -> Result<BuildRequirements> {
        let is_local = tree.top.is_none();
        let explain =
            |error: Error| error.within(format!("cannot learn what building `{name}` takes"));
        // For the user's own project, lock the declared requirements anyway. So too if the back
        // end may only lack a tool of the real build. If they are not enough, that will say so.
        let fall_back = |error: Error, is_allowed: bool| {
            if !is_allowed {
                return Err(explain(error).failed_check());
            }
            report::warn(explain(error).hint(format!(
                "its declared requirements are locked; to ask again, pass \
                     `--refresh-package {name}`"
            )));
            backend::declared(self.config, Some(name), tree)
        };
        if let Err(error) = self.config.context.interpreter() {
            return fall_back(error, is_local);
        }
        let backend = Backend::new(self.config, Some(name), tree, None).map_err(explain)?;
        match backend.further_requirements("wheel") {
            Ok(asked) => {
                let mut requires = backend.requires;
                requires.requirements.extend(asked);
                Ok(requires)
            }
            Err(error) => fall_back(error, is_local || is_built_elsewhere),
        }
    }
}
