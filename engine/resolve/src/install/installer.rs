//! Planning an install, and carrying it out.

use pinwheel_project::settings::LinkMode;
use pinwheel_python::InstalledDist;
use std::borrow::Cow;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, error};
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::Package;
use pinwheel_project::selection::Selector;
use pinwheel_project::settings::Settings;
use pinwheel_project::{Lock, Source, wheels};
use pinwheel_python::{Environment, UnpackedWheel};
use pinwheel_store::{Bucket, Cache, cache_key};
use uv_normalize::PackageName;
use uv_platform_tags::Tags;

use super::prepare::Preparer;
use super::{InstallPlan, ResolvedDist};
use crate::build::{BuildContext, BuildRequirements, Builder};
use crate::index::IndexClient;
use crate::sources::SourceFetcher;
use crate::upgrade::Refresh;

#[derive(Clone, Copy)]
pub struct Installer<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) cache: &'a Cache,
    pub(crate) refresh: &'a Refresh,
    pub(crate) indexes: IndexClient<'a>,
    pub(crate) sources: SourceFetcher<'a>,
    pub(crate) builder: Builder<'a>,
    pub(crate) context: &'a dyn BuildContext,
    /// What to install for, if that is not the interpreter.
    pub(crate) target: Option<&'a TargetEnvironment>,
}

/// The markers and the wheel tags of one environment.
#[derive(Debug, Clone)]
pub struct TargetEnvironment {
    pub markers: uv_pep508::MarkerEnvironment,
    pub tags: Tags,
}

impl<'a> Installer<'a> {
    fn preparer(&self) -> Preparer<'_> {
        let Self {
            cache,
            refresh,
            indexes,
            sources,
            builder,
            ..
        } = *self;
        Preparer {
            cache,
            refresh,
            indexes,
            sources,
            builder,
            threads: self.settings.concurrency().min(16),
            target: self.target.map(|target| &target.tags),
            is_posix: false,
        }
    }

    /// Downloads or builds each of `wanted`, and unpacks it as Linux lays a wheel out.
    pub fn posix_wheels(&self, wanted: &[&ResolvedDist]) -> Result<Vec<UnpackedWheel>> {
        let preparer = Preparer {
            is_posix: cfg!(windows),
            ..self.preparer()
        };
        let prepared = preparer.prepare(wanted)?;
        Ok(prepared.into_iter().map(|(wheel, _)| wheel).collect())
    }

    pub fn markers(&self) -> Result<&'a uv_pep508::MarkerEnvironment> {
        self.target.map_or_else(
            || Ok(&self.context.interpreter()?.markers),
            |target| Ok(&target.markers),
        )
    }

    /// Whether the user has configured the package's build.
    pub fn has_build_settings(&self, name: &PackageName) -> bool {
        self.builder.settings_stamp(name).is_some()
    }

    pub fn tags(&self) -> Result<Tags> {
        self.target.map_or_else(
            || self.context.interpreter()?.tags(),
            |target| Ok(target.tags.clone()),
        )
    }

    /// What building a wheel of `package` takes. This fetches its source and runs its back end.
    ///
    /// `is_built_elsewhere` says that a build system builds it, with tools that may not be here.
    pub fn build_requirements(
        &self,
        package: &Package,
        is_built_elsewhere: bool,
    ) -> Result<BuildRequirements> {
        let (id, sdist) = (package.id.clone(), package.sdist.as_ref());
        let dist = ResolvedDist::new(id, sdist, false, self.sources)?;
        let tree = self.preparer().source_tree(&dist)?;
        self.builder
            .requirements(&package.id.name, &tree, is_built_elsewhere)
    }

    /// Chooses a file for each package that is not virtual.
    pub fn choose_files(
        &self,
        packages: &mut dyn Iterator<Item = Cow<'_, Package>>,
    ) -> Result<Vec<ResolvedDist>> {
        self.settings.check_supported()?;
        let tags = self.tags()?;
        let real = packages.filter(|package| !matches!(package.id.source, Source::Virtual(_)));
        real.map(|package| self.choose_file(&package, &tags))
            .collect()
    }

    fn choose_file(&self, package: &Package, tags: &Tags) -> Result<ResolvedDist> {
        let (name, source) = (&package.id.name, &package.id.source);
        let best = wheels::best(package.wheels.iter().map(|wheel| &wheel.filename), tags);
        let allowed = if self.settings.forbids_wheels(name) {
            None
        } else {
            best
        };
        let wheel = allowed.map(|index| &package.wheels[index].artifact);
        let artifact = wheel.or(package.sdist.as_ref());
        let is_tree =
            source.tree().is_some() || matches!(source, Source::Git(git) if git.path.is_none());
        if artifact.is_none() && !is_tree {
            let listed = package
                .wheels
                .iter()
                .take(20)
                .map(|wheel| format!("\n  {}", wheel.filename))
                .join("");
            let reason = if best.is_some() {
                "`no-binary` forbids its wheels".to_owned()
            } else if self.target.is_some() {
                format!("none of its wheels suits the target:{listed}")
            } else {
                format!(
                    "none of its wheels suits {}:{listed}",
                    self.context.interpreter()?
                )
            };
            return Err(
                error!("`{}` has no source distribution, and {reason}", package.id).hint(
                    "if this platform matters, name it in `tool.uv.required-environments` and \
                     lock again",
                ),
            );
        }
        let settings = if wheel.is_none() {
            self.builder.settings_stamp(name)
        } else {
            None
        };
        Ok(
            ResolvedDist::new(package.id.clone(), artifact, wheel.is_some(), self.sources)?
                .with_build_settings(settings),
        )
    }

    /// Plans for `environment` to have `wanted`. Another package is removed if it `is_extraneous`.
    pub fn plan(
        &self,
        environment: &Environment,
        wanted: Vec<ResolvedDist>,
        is_extraneous: impl Fn(&PackageName) -> bool,
    ) -> Result<InstallPlan> {
        let (mut changes, tags) = (InstallPlan::default(), self.tags()?);
        let mut present = environment
            .installed()?
            .into_iter()
            .into_group_map_by(|installed| installed.name.clone());
        for wanted in wanted {
            match present.remove(&wanted.id.name).unwrap_or_default() {
                found
                    if found.len() == 1
                        && !self.settings.reinstalls(&wanted.id.name)
                        && wanted.is_satisfied_by(&found[0], &tags) =>
                {
                    changes.keep.extend(found)
                }
                found => {
                    changes.remove.extend(found);
                    changes.install.push(wanted);
                }
            }
        }
        for other in present.into_values().flatten() {
            if is_extraneous(&other.name) || !other.is_complete() {
                changes.remove.push(other)
            } else {
                changes.keep.push(other)
            }
        }
        Ok(changes)
    }

    /// A failure leaves the environment as it was.
    pub fn apply(&self, environment: &Environment, changes: &InstallPlan) -> Result<()> {
        if self.settings.link_mode == Some(LinkMode::Symlink)
            && self.settings.no_cache == Some(true)
        {
            return Err(error!(
                "with `no-cache`, symbolic links would lead into a cache that is then deleted"
            )
            .hint("choose another `--link-mode`"));
        }
        // A build without isolation runs in the environment, so the other packages go in first.
        let is_late = |wanted: &&ResolvedDist| {
            wanted.needs_build() && !self.builder.config.isolates(Some(&wanted.id.name))
        };
        let (late, early): (Vec<_>, Vec<_>) = changes.install.iter().partition(is_late);
        let wheels = self.preparer().prepare(&early)?;
        // Such a build may need a package that the sync removes, so those go last.
        let is_replaced = |old: &InstalledDist| {
            late.is_empty() || changes.install.iter().any(|new| new.id.name == old.name)
        };
        let (replaced, extraneous): (Vec<_>, Vec<_>) =
            changes.remove.iter().cloned().partition(is_replaced);
        let untouched = [&changes.keep[..], &extraneous].concat();
        let mut backup = environment.uninstall(&replaced, &untouched)?;
        let mut install = || {
            environment.install(&wheels, self.settings.link_mode)?;
            if !late.is_empty() {
                environment.install(&self.preparer().prepare(&late)?, self.settings.link_mode)?;
                let mut kept = environment.installed()?;
                kept.retain(|one| extraneous.iter().all(|old| old.folder != one.folder));
                environment.move_aside(&extraneous, &kept, &mut backup)?;
            }
            Ok::<_, pinwheel_base::Error>(())
        };
        install().inspect_err(|_| drop(environment.remove_all_but(&untouched)))?;
        backup.commit();
        if self.settings.compile_bytecode == Some(true) {
            environment.compile_bytecode()?;
        }
        Ok(())
    }

    /// What the interpreter gets of a lock whose one member is [`pinwheel_solver::ROOT_PACKAGE`].
    pub fn everything_in(&self, lock: &Lock) -> Result<Vec<ResolvedDist>> {
        let (graph, markers) = (Graph::new(lock), self.markers()?);
        if let Some(refusal) = lock.refusal(markers) {
            return Err(refusal);
        }
        let selection = Selector::new(&graph, markers).select(&lock.members().collect_vec())?;
        let packages = selection
            .nodes
            .iter()
            .filter_map(|&node| graph.nodes[node].package)
            .sorted()
            .dedup();
        self.choose_files(&mut packages.map(|index| Cow::Borrowed(&lock.packages[index])))
    }

    /// An environment in the cache that holds [`Self::everything_in`] the lock.
    pub fn environment_of(&self, lock: &Lock) -> Result<Environment> {
        self.environment_with(&self.everything_in(lock)?, None)
    }

    /// An environment in the cache that holds exactly `wanted`. It imports from `base` too.
    pub fn environment_with(
        &self,
        wanted: &[ResolvedDist],
        base: Option<&Environment>,
    ) -> Result<Environment> {
        let interpreter = self.context.interpreter()?;
        let python = format!("{:?} {}", interpreter.base(), interpreter.version());
        let key = cache_key(
            wanted
                .iter()
                .map(ResolvedDist::identity)
                .chain([python])
                .chain(base.map(|base| format!("{:?}", base.site_packages))),
        );
        let home = self.cache.path(Bucket::Environments, &key);
        let is_sound = |root: &Path| Environment::python_in(root).exists();
        // Outside the entry's lock: a build among these may need this very environment.
        let wheels = if is_sound(&home) {
            Vec::new()
        } else {
            self.preparer().prepare(&wanted.iter().collect_vec())?
        };
        self.cache.entry(
            Bucket::Environments,
            &key,
            "making an environment",
            is_sound,
            |root| {
                let environment = Environment::create(root, &home, interpreter, "pinwheel")?;
                environment.install(&wheels, None)?;
                if let Some(base) = base {
                    // A Python string literal takes JSON's escapes.
                    let line = format!(
                        "import site; site.addsitedir({})\n",
                        serde_json::to_string(&base.site_packages)?
                    );
                    fs_err::write(environment.site_packages.join("_pinwheel_base.pth"), line)?;
                }
                Ok(())
            },
        )?;
        Ok(Environment::at(&home, interpreter))
    }
}
