//! Random indexes, against uv and against the requirements themselves.

use fastrand::Rng;
use pinwheel_project::graph::Graph;
use pinwheel_project::selection::Selector;
use pinwheel_project::target::Target;
use pinwheel_project::{Lock, Part, Requirement};

use crate::support::*;

const MARKERS: [&str; 5] = [
    "sys_platform == 'linux'",
    "sys_platform != 'linux'",
    "sys_platform == 'win32'",
    "python_version >= '3.12'",
    "python_version < '3.13'",
];
const PACKAGES: usize = 7;

fn requirement(rng: &mut Rng) -> String {
    let (name, extra) = (
        rng.usize(..PACKAGES),
        if rng.u8(..5) == 0 { "[more]" } else { "" },
    );
    let operator = rng
        .choice(["", "", ">=", ">=", "<", "<=", "==", "!="])
        .unwrap();
    let version = if operator.is_empty() {
        String::new()
    } else {
        rng.u8(1..=4).to_string()
    };
    let marker = rng.choice(MARKERS).unwrap();
    let marker = (rng.u8(..3) == 0).then(|| format!(" ; {marker}"));
    format!(
        "p{name}{extra}{operator}{version}{}",
        marker.unwrap_or_default()
    )
}

fn wheels(rng: &mut Rng) -> Vec<Wheel> {
    let release = |(name, version): (usize, u8)| {
        let mut wheel = wheel(&format!("p{name} {version}"));
        let others: Vec<_> = (0..rng.usize(..3))
            .map(|_| requirement(rng))
            .filter(|text| !text.starts_with(&wheel.name))
            .collect();
        wheel = others
            .iter()
            .fold(wheel, |wheel, text| wheel.requires(text));
        if rng.u8(..6) == 0 {
            wheel = wheel.field("Requires-Python", ">=3.12");
        }
        let other = format!(
            "p{}>={}",
            (name + rng.usize(1..PACKAGES)) % PACKAGES,
            rng.u8(1..=4)
        );
        (rng.u8(..6) > 0).then(|| wheel.extra("more", &other))
    };
    itertools::iproduct!(0..PACKAGES, 1..=4)
        .filter_map(release)
        .collect()
}

/// Checks, in several environments, that each package is there once and has all that it asks for.
fn assert_sound(lock: &Lock, wheels: &[Wheel], own: &[String], seed: u64) {
    let graph = Graph::new(lock);
    for (platform, python) in itertools::iproduct!(
        ["linux-x86_64", "macos-aarch64", "windows-x86_64"],
        ["3.11", "3.12", "3.13"]
    ) {
        let target = Target::new(
            platform.parse().unwrap(),
            python.parse().unwrap(),
            Default::default(),
        )
        .unwrap();
        let nodes = Selector::new(&graph, &target.markers)
            .select(&lock.members().collect::<Vec<_>>())
            .unwrap()
            .nodes;
        let chosen: Vec<_> = nodes
            .iter()
            .filter(|&&node| graph.nodes[node].part == Part::Package)
            .map(|&node| &graph.package(node).unwrap().id)
            .collect();
        let (mut pending, mut seen) = (
            own.iter()
                .map(|text| (text.as_str(), Vec::new()))
                .collect::<Vec<_>>(),
            Vec::new(),
        );
        while let Some((text, extras)) = pending.pop() {
            let wanted = Requirement::parse(text, "/".as_ref(), "/".as_ref()).unwrap();
            if !wanted.marker.evaluate(&target.markers, &extras) || seen.contains(&wanted) {
                continue;
            }
            let found: Vec<_> = chosen
                .iter()
                .filter(|id| id.name == wanted.name)
                .filter_map(|id| id.version.as_ref())
                .collect();
            assert!(
                found.len() == 1 && wanted.specifier.contains(found[0]),
                "seed {seed}, {target}: `{text}` got {found:?}"
            );
            let wheel = wheels
                .iter()
                .find(|wheel| {
                    wheel.name == wanted.name.as_str() && wheel.version == found[0].to_string()
                })
                .unwrap();
            assert!(
                python != "3.11" || !wheel.metadata.contains("Requires-Python"),
                "seed {seed}: {} is too new",
                wheel.stem()
            );
            pending.extend(
                wheel
                    .metadata
                    .lines()
                    .filter_map(|line| line.strip_prefix("Requires-Dist: "))
                    .map(|text| (text, wanted.extras.clone())),
            );
            seen.push(wanted);
        }
    }
}

#[test]
#[ignore = "needs uv"]
fn random_indexes_lock_exactly_as_under_uv() {
    let cases = std::env::var("PINWHEEL_TEST_CASES").map_or(300, |cases| cases.parse().unwrap());
    let (mut solved, mut different) = (0, Vec::new());
    for seed in 0..cases {
        let rng = &mut Rng::with_seed(seed);
        let (wheels, sandbox) = (wheels(rng), Sandbox::new());
        let own: Vec<_> = (0..rng.usize(2..6)).map(|_| requirement(rng)).collect();
        Index::new(wheels.clone()).project(&sandbox, &format!("dependencies = {own:?}"));
        let theirs = sandbox.uv("lock");
        let expected = std::fs::read_to_string(sandbox.path("uv.lock")).unwrap_or_default();
        _ = std::fs::remove_file(sandbox.path("uv.lock"));
        let ours = sandbox.pinwheel("lock");
        assert_eq!(
            ours.code, theirs.code,
            "seed {seed}:\n{}\n{}",
            ours.stderr, theirs.stderr
        );
        if ours.code == Some(0) {
            assert_sound(
                &Lock::read(&sandbox.path("uv.lock")).unwrap(),
                &wheels,
                &own,
                seed,
            );
            sandbox.uv("lock --check").ok();
            solved += 1;
            let lock = sandbox.read("uv.lock");
            if lock != expected {
                different.push(format!(
                    "seed {seed}: {own:?}\n{}",
                    diffy::create_patch(&expected, &lock)
                ));
            }
        }
    }
    assert!(
        different.is_empty(),
        "these locks are not uv's:\n{}",
        different.join("\n")
    );
    assert!(
        solved > cases / 4 && solved < cases,
        "{solved} of {cases} is too one-sided to show anything"
    );
}
