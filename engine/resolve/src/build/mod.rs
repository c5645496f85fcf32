//! Building sources, as [PEP 517] and [PEP 660] describe.
//!
//! [PEP 517]: https://peps.python.org/pep-0517/
//! [PEP 660]: https://peps.python.org/pep-0660/

mod backend;
mod tree;

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Error, Result, bail, error, report};
use pinwheel_project::Requirement;
use pinwheel_project::lock::PackageId;
use pinwheel_store::{Bucket, cache_key};
use pinwheel_unpack::wheel::WheelReader;
use uv_normalize::PackageName;

use crate::Session;
use crate::metadata::essentials;
use backend::Backend;
pub(crate) use tree::Tree;

thread_local! {
    /// The folders that are being built, each for the sake of the one before.
    static UNDER_WAY: RefCell<Vec<PathBuf>> = const { RefCell::new(Vec::new()) };
}

/// What building a package takes.
#[derive(Debug, Clone)]
pub struct BuildNeeds {
    pub backend: String,
    pub backend_path: Vec<String>,
    /// Those that it declares, those that the user adds, and those that its back end asks for.
    pub requirements: Vec<Requirement>,
}

impl Session {
    /// Runs `work` into a cache entry, unless one was made from the same inputs.
    fn built(
        &self,
        name: Option<&PackageName>,
        tree: &Tree,
        kind: &str,
        work: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let shown = name
            .map_or_else(|| pinwheel_base::files::shown(&tree.folder), |name| format!("`{name}`"));
        // A project on this machine is the user's own code, which `no-build` is not about.
        let is_forbidden = name.map_or(self.settings.no_build == Some(true), |name| {
            self.settings.forbids_building(name)
        });
        if is_forbidden && (tree.top.is_some() || kind == "wheel") {
            return Err(error!("{shown} would have to be built, which `no-build` forbids"));
        } else if UNDER_WAY.with_borrow(|folders| folders.contains(&tree.folder)) {
            bail!("{shown} is needed to build itself");
        }
        let key =
            cache_key([kind, &tree.stamp, &self.interpreter()?.abi(), &self.build_inputs(name)]);
        let is_stale = tree.top.is_none()
            && name.is_some_and(|name| self.refresh.covers(name) || self.settings.reinstalls(name));
        let is_sound = |entry: &Path| {
            !is_stale && std::fs::read_dir(entry).is_ok_and(|mut files| files.next().is_some())
        };
        UNDER_WAY.with_borrow_mut(|folders| folders.push(tree.folder.clone()));
        let entry = self.cache.entry(
            Bucket::Built,
            &key,
            &format!("building {shown}"),
            is_sound,
            |entry| {
                report::status(format_args!(
                    "Building {shown}{}",
                    if kind == "metadata" { " for its metadata" } else { "" }
                ));
                work(entry)
            },
        );
        UNDER_WAY.with_borrow_mut(Vec::pop);
        entry.context(|| format!("cannot build {shown}"))
    }

    /// The settings that a build of the package depends on.
    fn build_inputs(&self, name: Option<&PackageName>) -> String {
        let settings = &self.settings;
        let own = name.map(|name| {
            (
                settings.config_settings_package.get(name),
                settings.extra_build_dependencies.get(name),
                settings.extra_build_variables.get(name),
            )
        });
        let constraints: Vec<_> = self.build_constraints.iter().map(ToString::to_string).collect();
        format!("{:?} {own:?} {constraints:?} {}", settings.config_settings, self.isolates(name))
    }

    /// The [`essentials`] of the wheel that `tree` would give.
    pub(crate) fn build_metadata(&self, name: Option<&PackageName>, tree: &Tree) -> Result<String> {
        let entry = self.built(name, tree, "metadata", |entry| {
            let (backend, scratch) =
                (Backend::prepare(self, name, tree, "wheel", None)?, self.cache.scratch()?);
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

    /// The path of a wheel of `tree`, for this session's interpreter.
    pub(crate) fn build_wheel(
        &self,
        id: &PackageId,
        tree: &Tree,
        editable: bool,
    ) -> Result<PathBuf> {
        let kind = if editable { "editable" } else { "wheel" };
        let pins = self.build_pins.get(&id.build_key());
        let tree = &Tree {
            stamp: tree.stamp.clone()
                + &pins.map(pinwheel_project::Lock::to_toml).unwrap_or_default(),
            ..tree.clone()
        };
        let entry = self.built(Some(&id.name), tree, kind, |entry| {
            let scratch = self.cache.scratch()?;
            let wheel = Backend::prepare(self, Some(&id.name), tree, kind, pins)?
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
    pub(crate) fn tree_needs(&self, name: &PackageName, tree: &Tree) -> Result<BuildNeeds> {
        let is_local = tree.top.is_none();
        let explain =
            |error: Error| error.within(format!("cannot learn what building `{name}` takes"));
        // A user's own project is worth pinning as far as it declares: its build says what is wrong.
        let fall_back = |error: Error| {
            if !is_local {
                return Err(explain(error).failed_check());
            }
            report::warn(explain(error).hint(format!(
                "its declared requirements are locked; to ask again, pass `--refresh-package {name}`"
            )));
            backend::declared(self, Some(name), tree)
        };
        if let Err(error) = self.interpreter() {
            return fall_back(error);
        }
        let backend = Backend::new(self, Some(name), tree, None).map_err(explain)?;
        match backend.further_requirements("wheel") {
            Ok(asked) => {
                let mut needs = backend.needs;
                needs.requirements.extend(asked);
                Ok(needs)
            }
            Err(error) => fall_back(error),
        }
    }

    pub(crate) fn isolates(&self, name: Option<&PackageName>) -> bool {
        self.settings.no_build_isolation != Some(true)
            && name.is_none_or(|name| !self.settings.no_build_isolation_package.contains(name))
    }
}
