//! The locks of public projects, with real uv as the oracle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use pinwheel_base::Platform;
use pinwheel_generate::plan::{PackageFiles, Plan, PlanInputs, UnitKey};
use pinwheel_project::graph::Graph;
use pinwheel_project::target::{Python, Target};
use pinwheel_project::{Lock, Part, Workspace};
use pinwheel_tools::manifest::PythonSettings;

use crate::support::*;

/// A writable copy of the corpus's locks, and the folder of each.
pub fn projects() -> (Sandbox, Vec<PathBuf>) {
    let sandbox = Sandbox::new();
    sandbox.copy_from(&corpus_path().join("locks"));
    let locks = files_in(&sandbox.root)
        .into_iter()
        .filter_map(|path| Some(sandbox.path(path.strip_suffix("/uv.lock")?)));
    let folders: Vec<_> = locks.collect();
    assert!(folders.len() >= 50);
    (sandbox, folders)
}

#[test]
#[ignore = "needs uv and the corpus"]
fn metadata_and_members_are_uvs_to_the_byte() {
    let (sandbox, folders) = projects();
    for (folder, command) in itertools::iproduct!(
        &folders,
        [
            "workspace metadata --frozen",
            "workspace list --paths",
            "workspace dir"
        ]
    ) {
        let [ours, theirs] = [ENGINE, "uv"].map(|program| {
            sandbox
                .command(program)
                .args(command.split(' '))
                .current_dir(folder)
                .run()
                .ok()
                .stdout
        });
        let difference = ours
            .lines()
            .zip(theirs.lines())
            .find(|(ours, theirs)| ours != theirs);
        assert!(
            ours == theirs,
            "`{command}` in {}: {difference:?}",
            folder.display()
        );
    }
}

#[test]
#[ignore = "needs the corpus"]
fn only_the_locks_that_are_stale_are_called_so() {
    let (sandbox, folders) = projects();
    let stale = folders.iter().filter(|folder| {
        let compare = |workspace: pinwheel_project::Workspace| {
            pinwheel_project::Lock::read(&workspace.lock_path())?.compare(&workspace)
        };
        !pinwheel_project::Workspace::discover(folder)
            .and_then(compare)
            .is_ok_and(|found| found.changes.is_empty())
    });
    let stale: Vec<_> = stale
        .map(|folder| pinwheel_base::files::relative(folder, &sandbox.root))
        .collect();
    // A member is missing from the first; the others' projects changed an override and a version.
    assert_eq!(stale, ["nemo-rl", "skyrl/skyrl-agent", "skyrl/skyrl-gym"]);
}

/// The packages that `@pypi//:default` comes to, each with its version if it is a wheel.
pub fn closure(
    plan: &Plan,
    platform: Platform,
    python: usize,
    choice: &BTreeSet<usize>,
) -> BTreeMap<String, Option<String>> {
    let (mut packages, mut seen) = (BTreeMap::new(), BTreeSet::new());
    let mut pending = vec![
        plan.units
            .iter()
            .position(|unit| unit.key == UnitKey::Default)
            .unwrap(),
    ];
    while let Some(id) = pending.pop() {
        let unit = &plan.units[id];
        pending.extend(
            unit.requires
                .get(platform, python, choice)
                .unwrap()
                .iter()
                .filter(|other| seen.insert(**other)),
        );
        let version = match unit.files.get(platform, python, choice).unwrap() {
            PackageFiles::Nothing => continue,
            PackageFiles::Wheel(wheel) => wheel.filename.split('-').nth(1).map(str::to_owned),
            _ => None,
        };
        packages.insert(unit.key.package().unwrap().to_string(), version);
    }
    packages
}

/// The name, version and marker of each package that uv exports.
fn exported(
    sandbox: &Sandbox,
    folder: &Path,
    flags: &[String],
) -> Option<Vec<(String, Option<String>, uv_pep508::MarkerTree)>> {
    let arguments = [
        "export",
        "--frozen",
        "--no-emit-workspace",
        "--no-emit-local",
        "--no-hashes",
        "--no-annotate",
        "--no-header",
    ];
    let outcome = sandbox
        .command("uv")
        .args(arguments)
        .args(flags)
        .current_dir(folder)
        .run();
    let package = |line: &str| {
        let (requirement, marker) = line
            .split_once(" ; ")
            .unwrap_or((line, "python_version > '0'"));
        let version = requirement
            .split_once("==")
            .map(|(_, version)| version.to_owned());
        (
            requirement.split([' ', '=']).next().unwrap().to_owned(),
            version,
            pinwheel_project::marker::parse(marker).unwrap(),
        )
    };
    (outcome.code == Some(0)).then(|| outcome.stdout.lines().map(package).collect())
}

#[test]
#[ignore = "needs uv and the corpus"]
fn the_plan_selects_what_uv_exports() {
    let ((sandbox, folders), mut compared) = (projects(), 0);
    for folder in &folders {
        let (workspace, lock) = (
            Workspace::discover(folder).unwrap(),
            Lock::read(&folder.join("uv.lock")).unwrap(),
        );
        let (graph, pins) = (Graph::new(&lock), pinwheel_tools::Lock::default());
        let allowed = (8..16)
            .map(|minor| format!("3.{minor}.20"))
            .filter(|text| lock.requires_python.contains(&text.parse().unwrap()));
        let allowed: Vec<Python> = allowed.map(|text| text.parse().unwrap()).collect();
        let versions = BTreeSet::from([allowed[0], allowed[allowed.len().saturating_sub(2)]])
            .into_iter()
            .collect();
        let settings = PythonSettings {
            versions,
            ..PythonSettings::default()
        };
        let plan = Plan::new(&PlanInputs::project(&workspace, &graph, &settings, &pins)).unwrap();
        let is_local = |name: &String| {
            lock.packages[lock.named(&name.parse().unwrap())]
                .iter()
                .any(|package| {
                    package.id.source.tree().is_some()
                        || matches!(package.id.source, pinwheel_project::Source::Path(_))
                })
        };

        for choice in plan.choices.iter().filter(|choice| {
            choice
                .iter()
                .all(|&item| Some(&graph.items[item].package) == workspace.current.as_ref())
        }) {
            let flag = |&item: &usize| {
                format!(
                    "--{}={}",
                    if matches!(graph.items[item].part, Part::Extra(_)) {
                        "extra"
                    } else {
                        "group"
                    },
                    graph.items[item].short_name()
                )
            };
            let flags: Vec<_> = choice.iter().map(flag).collect();
            // Where a default group is in the way, uv must be told what the plan does by itself.
            let in_the_way = (0..graph.items.len())
                .filter(|&other| choice.iter().any(|&item| graph.conflict(item, other)));
            let in_the_way = in_the_way
                .map(|other| &graph.items[other])
                .filter(|item| matches!(item.part, Part::Group(_)));
            let flags: Vec<_> = flags
                .into_iter()
                .chain(in_the_way.map(|item| format!("--no-group={}", item.short_name())))
                .collect();
            let theirs = exported(&sandbox, folder, &flags).or_else(|| {
                exported(
                    &sandbox,
                    folder,
                    &[&flags[..], &["--no-dev".to_owned()]].concat(),
                )
            });
            let theirs = theirs
                .unwrap_or_else(|| panic!("uv cannot export {flags:?} in {}", folder.display()));
            for (platform, (index, python)) in
                itertools::iproduct!(Platform::ALL, plan.pythons.iter().enumerate())
            {
                let target = Target::new(platform, *python, settings.minimum_os()).unwrap();
                if lock.refusal(&target.markers).is_some() {
                    continue;
                }
                let mut ours = closure(&plan, platform, index, choice);
                ours.retain(|name, _| !is_local(name));
                let theirs: BTreeMap<_, _> = theirs
                    .iter()
                    .filter(|(.., marker)| marker.evaluate(&target.markers, &[]))
                    .map(|(name, version, _)| (name, version))
                    .collect();
                let place = format!("{flags:?} for {target} in {}", folder.display());
                assert_eq!(
                    Vec::from_iter(ours.keys()),
                    Vec::from_iter(theirs.keys().copied()),
                    "{place}"
                );
                let differs = |(ours, theirs): (&Option<String>, &&Option<String>)| {
                    ours.as_ref()
                        .zip(theirs.as_ref())
                        .is_some_and(|(ours, theirs)| ours != theirs)
                };
                assert!(
                    !ours.values().zip(theirs.values()).any(differs),
                    "{place}: {ours:?} {theirs:?}"
                );
                compared += 1;
            }
        }
    }
    eprintln!("{compared} selections equal uv's");
    assert!(compared > 800);
}
