//! Locking the build requirements of the packages that have to be built from source.

use std::borrow::Cow;
use std::collections::BTreeMap;

use itertools::Itertools;
use pinwheel_base::{Platform, Result, report};
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::Package;
use pinwheel_project::target::Target;
use pinwheel_project::{Lock, Source, wheels};
use pinwheel_resolve::solve::Problem;
use pinwheel_resolve::{BuildNeeds, Session};
use uv_pep508::MarkerTree;

use crate::lock::{Embedded, LockedBuild};
use crate::manifest::PythonSettings;

pub type Builds = BTreeMap<String, LockedBuild>;

/// The packages of `lock` that some declared environment must build.
///
/// Where `settings` declare no platforms, or no versions, a wheel for any of them is taken to be
/// enough. Otherwise nearly every native package would count, for the sake of some rare pair.
pub fn needed<'a>(
    lock: &'a Lock,
    settings: &PythonSettings,
    session: &Session,
) -> Result<Vec<&'a Package>> {
    let has_source = |package: &Package| match &package.id.source {
        Source::Editable(_) | Source::Virtual(_) => false,
        Source::Directory(_) => !lock.is_member(package),
        Source::Git(_) => package.wheels.is_empty(),
        _ => package.sdist.is_some(),
    };
    let is_pure = |package: &Package| {
        package.wheels.iter().any(|wheel| wheel.filename.to_string().ends_with("py3-none-any.whl"))
    };
    let lacks_wheels = |package: &Package| {
        package.wheels.is_empty() || session.settings.forbids_wheels(&package.id.name)
    };
    let is_declared = !(settings.platforms.is_empty() && settings.versions.is_empty());
    let doubtful = lock
        .packages
        .iter()
        .positions(|package| {
            has_source(package) && (lacks_wheels(package) || (is_declared && !is_pure(package)))
        })
        .collect_vec();
    if doubtful.is_empty() || !is_declared {
        return Ok(doubtful.into_iter().map(|index| &lock.packages[index]).collect());
    }
    let (reach, mut cells) = (Graph::new(lock).reach(MarkerTree::TRUE), Vec::new());
    for (platforms, pythons) in itertools::iproduct!(
        alternatives(&settings.platforms, Platform::ALL.to_vec()),
        alternatives(&settings.versions, pinwheel_project::target::Python::known().collect())
    ) {
        let targets = itertools::iproduct!(platforms, pythons)
            .map(|(platform, python)| Target::new(platform, python, settings.floors()));
        cells.push(
            targets
                .filter_ok(|target| lock.refusal(&target.markers).is_none())
                .collect::<Result<Vec<_>>>()?,
        );
    }
    let must_build = |&index: &usize| {
        let package = &lock.packages[index];
        let has_wheel = |target: &Target| {
            !lacks_wheels(package)
                && wheels::best(package.wheels.iter().map(|wheel| &wheel.filename), &target.tags)
                    .is_some()
        };
        cells.iter().any(|cell| {
            cell.iter().any(|target| reach[index].without_extras().evaluate(&target.markers, &[]))
                && !cell.iter().any(has_wheel)
        })
    };
    Ok(doubtful.into_iter().filter(must_build).map(|index| &lock.packages[index]).collect())
}

/// Each of `declared` alone, or else all of `any` as one.
fn alternatives<T: Clone>(declared: &[T], any: Vec<T>) -> Vec<Vec<T>> {
    if declared.is_empty() {
        vec![any]
    } else {
        declared.iter().map(|one| vec![one.clone()]).collect()
    }
}

/// What the user has said that bears on the build of `package`.
fn given(package: &Package, lock: &Lock, session: &Session) -> Vec<String> {
    let extra =
        session.settings.extra_build_dependencies.get(&package.id.name).into_iter().flatten();
    let constraints =
        session.build_constraints.iter().map(|constraint| format!("constraint {constraint}"));
    let python = format!("python {}", lock.requires_python);
    extra
        .map(|extra| format!("extra {}", extra.text()))
        .chain(constraints)
        .chain([python])
        .collect()
}

/// The builds for `locks`, and for the build requirements that must be built in turn. What is not in
/// `old`, or has changed, is locked anew if `may_lock`, and else given as `None`.
pub fn update(
    locks: &[Cow<'_, Lock>],
    old: &Builds,
    settings: &PythonSettings,
    session: &Session,
    may_lock: bool,
) -> Result<BTreeMap<String, Option<LockedBuild>>> {
    let (mut pending, mut builds) =
        (locks.iter().map(|lock| Cow::Borrowed(&**lock)).collect_vec(), BTreeMap::new());
    let is_upgrade = may_lock && session.settings.upgrades_any();
    while let Some(lock) = pending.pop() {
        for package in needed(&lock, settings, session)? {
            let (key, given) = (package.id.build_key(), given(package, &lock, session));
            if builds.contains_key(&key) {
                continue;
            }
            // A folder's own list of requirements may have changed at any time.
            let is_settled = !(is_upgrade || (may_lock && package.id.source.tree().is_some()));
            let build = match old.get(&key) {
                Some(known) if known.given == given && is_settled => Some(known.clone()),
                known if may_lock => lock_one(package, &lock, given, known, session)
                    .inspect_err(|error| report::warn(error))
                    .ok()
                    .or(known.cloned()),
                _ => None,
            };
            pending.extend(
                build.as_ref().map(|build| build.lock.parse().map(Cow::Owned)).transpose()?,
            );
            builds.insert(key, build);
        }
    }
    Ok(builds)
}

fn lock_one(
    package: &Package,
    within: &Lock,
    given: Vec<String>,
    old: Option<&LockedBuild>,
    session: &Session,
) -> Result<LockedBuild> {
    session.set_runtime(&within.packages);
    let BuildNeeds { backend, backend_path, requirements } = session.build_needs(package)?;
    let mut problem = Problem {
        constraints: session.build_constraints.clone(),
        is_for_build: true,
        ..Problem::universal(within.requires_python.clone(), requirements)
    };
    if let Some(old) = old {
        session.prefer(&old.lock.parse()?, &mut problem)?;
    }
    let solved = session.solve(&problem).map_err(|error| {
        error.within(format!("cannot lock the build requirements of `{}`", package.id))
    })?;
    Ok(LockedBuild { backend, backend_path, given, lock: Embedded::new(&solved) })
}
