//! Locking the build requirements of the packages that have to be built from source.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Error, Platform, Result};
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::Package;
use pinwheel_project::target::Target;
use pinwheel_project::{Lock, Source, wheels};
use pinwheel_resolve::{BuildRequirements, Session};
use pinwheel_solver::Problem;
use uv_pep508::MarkerTree;

use crate::build_inputs;
use crate::lock::{EmbeddedLock, LockedBuild};
use crate::manifest::{Override, PythonSettings};

pub type Builds = BTreeMap<String, LockedBuild>;

/// The packages of `lock` that some declared environment must build.
///
/// If `settings` declare no platforms, a wheel for any platform is enough, and likewise for Python
/// versions. Otherwise nearly every native package would need a build for some rare combination.
/// An override that supplies a package's build shows that this one does need it.
pub fn needed<'a>(
    lock: &'a Lock,
    settings: &PythonSettings,
    session: &Session,
) -> Result<Vec<&'a Package>> {
    let has_source = |package: &Package| match &package.id.source {
        Source::Virtual(_) => false,
        // `no-build` is about other people's code, and a project of the repository has no wheel.
        _ if is_member_or_editable(lock, package) => true,
        _ if session.settings().forbids_building(&package.id.name) => false,
        Source::Directory(_) => true,
        Source::Git(_) => package.wheels.is_empty(),
        _ => package.sdist.is_some(),
    };
    let is_pure = |package: &Package| {
        package
            .wheels
            .iter()
            .any(|wheel| wheel.filename.to_string().ends_with("py3-none-any.whl"))
    };
    let lacks_wheels = |package: &Package| {
        package.wheels.is_empty() || session.settings().forbids_wheels(&package.id.name)
    };
    let is_supplied = |package: &Package| {
        let changes = settings.overrides.get(&package.id.name);
        changes.is_some_and(Override::supplies_build)
    };
    let is_declared = !(settings.platforms.is_empty() && settings.versions.is_empty());
    let candidates = lock
        .packages
        .iter()
        .positions(|package| {
            has_source(package)
                && (lacks_wheels(package)
                    || ((is_declared || is_supplied(package)) && !is_pure(package)))
        })
        .collect_vec();
    if candidates.is_empty() || !is_declared {
        return Ok(candidates
            .into_iter()
            .map(|index| &lock.packages[index])
            .collect());
    }
    let (reach, mut configurations) = (Graph::new(lock).reach(MarkerTree::TRUE), Vec::new());
    for (platforms, pythons) in itertools::iproduct!(
        alternatives(&settings.platforms, Platform::ALL.to_vec()),
        alternatives(
            &settings.versions,
            pinwheel_project::target::Python::known().collect()
        )
    ) {
        let targets = itertools::iproduct!(platforms, pythons)
            .map(|(platform, python)| Target::new(platform, python, settings.minimum_os()));
        configurations.push(
            targets
                .filter_ok(|target| lock.refusal(&target.markers).is_none())
                .collect::<Result<Vec<_>>>()?,
        );
    }
    let must_build = |&index: &usize| {
        let package = &lock.packages[index];
        let has_wheel = |target: &Target| {
            !lacks_wheels(package)
                && wheels::best(
                    package.wheels.iter().map(|wheel| &wheel.filename),
                    &target.tags,
                )
                .is_some()
        };
        configurations.iter().any(|targets| {
            targets
                .iter()
                .any(|target| reach[index].without_extras().evaluate(&target.markers, &[]))
                && !targets.iter().any(has_wheel)
        })
    };
    Ok(candidates
        .into_iter()
        .filter(must_build)
        .map(|index| &lock.packages[index])
        .collect())
}

fn is_member_or_editable(lock: &Lock, package: &Package) -> bool {
    matches!(package.id.source, Source::Editable(_)) || lock.is_member(package)
}

/// Whether `root` lies in a Bazel or a Buck2 repository. Only those build members with pinned
/// requirements, so a project that uses neither needs no `pinwheel.lock` for them.
fn has_build_system(root: &Path) -> bool {
    let is_top = |folder: &Path| {
        ["MODULE.bazel", ".buckconfig"]
            .iter()
            .any(|name| folder.join(name).is_file())
    };
    root.ancestors().any(is_top)
}

/// Each of `declared` alone, or else all of `any` as one.
fn alternatives<T: Clone>(declared: &[T], any: Vec<T>) -> Vec<Vec<T>> {
    if declared.is_empty() {
        vec![any]
    } else {
        declared.iter().map(|one| vec![one.clone()]).collect()
    }
}

/// The settings that the build requirements of `package` depend on, as `pinwheel.lock` records
/// them.
fn recorded_inputs(package: &Package, lock: &Lock, session: &Session) -> Result<Vec<String>> {
    let folder = package
        .id
        .source
        .tree()
        .map(|path| session.root().join(path));
    let own = folder
        .as_deref()
        .map(build_inputs::of_project)
        .transpose()?;
    let extra = session
        .settings()
        .extra_build_dependencies
        .get(&package.id.name)
        .into_iter()
        .flatten();
    let constraints = session
        .build_constraints()
        .iter()
        .map(|constraint| format!("constraint {constraint}"));
    let python = format!("python {}", lock.requires_python);
    let extra = extra.map(|extra| format!("extra {}", extra.text()));
    Ok(extra
        .chain(constraints)
        .chain([python])
        .chain(own.into_iter().flatten())
        .collect())
}

/// The builds that some locks need.
#[derive(Default)]
pub struct Update {
    pub builds: Builds,
    /// Why some could not be locked. Those keep what they had.
    pub failures: BTreeMap<String, Error>,
}

/// The builds for `locks`, and for the build requirements that must be built in turn. What is not
/// in `old`, or has changed, is locked anew.
pub fn update(
    locks: &[Cow<'_, Lock>],
    old: &Builds,
    settings: &PythonSettings,
    session: &Session,
) -> Result<Update> {
    let mut pending = locks
        .iter()
        .map(|lock| Cow::Borrowed(&**lock))
        .collect_vec();
    let (mut update, pins_members) = (Update::default(), has_build_system(session.root()));
    while let Some(lock) = pending.pop() {
        for package in needed(&lock, settings, session)? {
            let key = package.id.build_key();
            let is_wanted =
                pins_members || old.contains_key(&key) || !is_member_or_editable(&lock, package);
            if !is_wanted || update.builds.contains_key(&key) || update.failures.contains_key(&key)
            {
                continue;
            }
            let (known, inputs_of_build) =
                (old.get(&key), recorded_inputs(package, &lock, session)?);
            let is_refreshed = (pins_members || package.id.source.tree().is_some())
                && session.refresh().covers(&package.id.name);
            let is_settled = known.is_some_and(|known| known.given == inputs_of_build)
                && !(is_refreshed || session.settings().upgrades_any());
            let mut build = known.cloned();
            if !is_settled {
                match lock_one(package, &lock, inputs_of_build, known, session) {
                    Ok(locked) => build = Some(locked),
                    Err(error) => _ = update.failures.insert(key.clone(), error),
                }
            }
            if let Some(build) = build {
                pending.push(Cow::Owned(build.lock.parse()?));
                update.builds.insert(key, build);
            }
        }
    }
    Ok(update)
}

fn lock_one(
    package: &Package,
    within: &Lock,
    inputs_of_build: Vec<String>,
    old: Option<&LockedBuild>,
    session: &Session,
) -> Result<LockedBuild> {
    session.set_runtime(&within.packages);
    let BuildRequirements {
        backend,
        backend_path,
        requirements,
    } = session
        .installer()
        .build_requirements(package, has_build_system(session.root()))?;
    let mut problem = Problem {
        constraints: session.build_constraints().to_vec(),
        is_for_build: true,
        ..Problem::universal(within.requires_python.clone(), requirements)
    };
    if let Some(old) = old {
        session
            .resolver()
            .prefer(&old.lock.parse()?, &mut problem)?;
    }
    let solved = session.resolver().solve(&problem).map_err(|error| {
        error.within(format!(
            "cannot lock the build requirements of `{}`",
            package.id
        ))
    })?;
    Ok(LockedBuild {
        backend,
        backend_path,
        given: inputs_of_build,
        lock: EmbeddedLock::new(&solved),
    })
}
