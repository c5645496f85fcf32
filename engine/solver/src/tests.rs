//! The solver against an index in memory.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use insta::assert_snapshot;
use itertools::Itertools;
use pinwheel_base::{Result, error};
use pinwheel_project::settings::{Resolution, Settings};
use pinwheel_project::{Requirement, Source, marker};
use uv_distribution_types::RequiresPython;
use uv_normalize::PackageName;

use crate::*;

/// Each release is `NAME VERSION` and then its requirements, with `|` between them. One that is
/// `python SPECIFIER` is its `Requires-Python`, and `yanked` yanks it.
struct Index(BTreeMap<(String, String), Vec<String>>);

impl Index {
    fn new(releases: &[&str]) -> Self {
        let release = |text: &&str| {
            let mut parts = text.split(" | ").map(str::to_owned);
            let id = parts
                .next()
                .unwrap()
                .split(' ')
                .map(str::to_owned)
                .collect_tuple()
                .unwrap();
            (id, parts.collect())
        };
        Self(releases.iter().map(release).collect())
    }
}

impl Provider for Index {
    fn pages(&self, name: &PackageName, _: Option<&str>) -> Result<Vec<IndexPage>> {
        let mut files = Vec::new();
        for ((package, version), parts) in self.0.iter().filter(|(id, _)| id.0 == name.as_str()) {
            let filename = format!("{package}-{version}-py3-none-any.whl");
            files.push(File {
                url: format!("https://example.org/{filename}"),
                name: filename,
                requires_python: parts
                    .iter()
                    .find_map(|part| Some(part.strip_prefix("python ")?.to_owned())),
                yanked: parts.contains(&"yanked".to_owned()).then(String::new),
                ..File::default()
            });
        }
        let page = IndexPage {
            registry: Source::Registry("https://example.org/simple".to_owned()),
            page: Arc::new(Page::decode(Box::new(Page::encode(name, &files))).unwrap()),
            exclude_newer: None,
            is_flat: false,
            strategy: Default::default(),
        };
        Ok(if files.is_empty() {
            Vec::new()
        } else {
            vec![page]
        })
    }

    fn metadata(&self, dist: &RegistryDist<'_>) -> Result<MetadataResponse> {
        let parts = &self.0[&(dist.name.to_string(), dist.version.to_string())];
        let mut text = format!(
            "Name: {}\nVersion: {}\nProvides-Extra: more\n",
            dist.name, dist.version
        );
        for part in parts
            .iter()
            .filter(|part| !part.starts_with("python ") && *part != "yanked")
        {
            text += &format!("Requires-Dist: {part}\n");
        }
        Ok(MetadataResponse::Found(Arc::new(Metadata::parse(
            &text,
            Path::new("/"),
        )?)))
    }

    fn direct(&self, _: &PackageName, source: &Source) -> Result<Arc<DirectDist>> {
        Err(error!("there is nothing at {source}"))
    }
}

fn requirements(texts: &[&str]) -> Vec<Requirement> {
    texts
        .iter()
        .map(|text| Requirement::parse_plain(text).unwrap())
        .collect()
}

fn problem(texts: &[&str]) -> Problem {
    let python = RequiresPython::from_specifiers(">=3.10".parse().unwrap());
    Problem::universal(python, requirements(texts))
}

/// A line for each locked package, with its forks; or the error.
fn solved_with(releases: &[&str], problem: &Problem, settings: &Settings) -> String {
    let options = Options {
        settings,
        root: Path::new("/"),
        upgrades: Vec::new(),
        prefetch_threads: 0,
    };
    let solution = match solve(problem, &options, &Index::new(releases)) {
        Ok(solution) => solution,
        Err(error) => return error.to_string(),
    };
    let packages = solution
        .lock
        .packages
        .iter()
        .filter(|package| package.id.version.is_some());
    let lines = packages.map(|package| {
        let forks = package.forks.iter().filter_map(|fork| marker::print(*fork));
        [package.id.to_string()]
            .into_iter()
            .chain(forks)
            .join(" ; ")
    });
    lines.chain(solution.warnings.iter().cloned()).join("\n")
}

fn solved(releases: &[&str], texts: &[&str]) -> String {
    solved_with(releases, &problem(texts), &Settings::default())
}

#[test]
fn the_search_backtracks_to_a_version_that_fits() {
    let releases = ["a 1 | b==1", "a 2 | b==2", "b 1", "b 2", "c 1 | b<2"];
    assert_eq!(solved(&releases, &["a", "c"]), "a 1\nb 1\nc 1");
}

#[test]
fn a_preference_beats_the_newest_version_while_it_fits() {
    let (releases, settings) = (["a 1", "a 2", "a 3"], Settings::default());
    for (requirement, expected) in [("a", "a 1"), ("a>1", "a 3")] {
        let preference = Preference::anywhere("a".parse().unwrap(), "1".parse().unwrap());
        let problem = Problem {
            preferences: vec![preference],
            ..problem(&[requirement])
        };
        assert_eq!(solved_with(&releases, &problem, &settings), expected);
    }
}

#[test]
fn lowest_direct_keeps_transitive_dependencies_high() {
    let settings = Settings {
        resolution: Some(Resolution::LowestDirect),
        ..Settings::default()
    };
    let releases = ["a 1 | b", "a 2 | b", "b 1", "b 2"];
    assert_eq!(
        solved_with(&releases, &problem(&["a"]), &settings),
        "a 1\nb 2"
    );
}

#[test]
fn an_override_replaces_a_requirement_and_a_constraint_adds_none() {
    let problem = Problem {
        modifiers: pinwheel_project::modifiers::Modifiers {
            overrides: requirements(&["b==2"]),
            ..Default::default()
        },
        constraints: requirements(&["a<2", "c==1"]),
        ..problem(&["a"])
    };
    let releases = ["a 1 | b==1", "a 2", "b 1", "b 2", "c 1"];
    assert_eq!(
        solved_with(&releases, &problem, &Settings::default()),
        "a 1\nb 2"
    );
}

#[test]
fn an_extra_has_the_version_of_its_package() {
    let releases = [
        "a 1 | b ; extra == 'more'",
        "a 2 | c ; extra == 'more'",
        "b 1",
    ];
    assert_eq!(solved(&releases, &["a", "a[more]"]), "a 1\nb 1");
}

#[test]
fn prereleases_and_yanked_versions_are_a_last_resort() {
    assert_eq!(solved(&["a 1", "a 2rc1", "a 3 | yanked"], &["a"]), "a 1");
    assert_eq!(solved(&["a 2rc1"], &["a"]), "a 2rc1");
    assert_eq!(
        solved(&["a 3 | yanked"], &["a==3"]),
        "a 3\n`a 3` was yanked"
    );
}

#[test]
fn markers_fork_the_resolution() {
    let requirements = [
        "a==1 ; sys_platform == 'linux'",
        "a==2 ; sys_platform != 'linux'",
    ];
    assert_snapshot!(solved(&["a 1", "a 2"], &requirements), @r"
    a 1 ; sys_platform == 'linux'
    a 2 ; sys_platform != 'linux'
    ");
}

#[test]
fn a_newer_python_gets_a_newer_version() {
    assert_snapshot!(solved(&["a 1", "a 2 | python >=3.12"], &["a"]), @r"
    a 1 ; python_full_version < '3.12'
    a 2 ; python_full_version >= '3.12'
    ");
}

#[test]
fn a_conflict_is_explained() {
    assert_snapshot!(solved(&["a 1 | c==1", "b 1 | c==2", "c 1", "c 2"], &["a", "b"]), @r"
    no solution was found:
      Because b==1 depends on c==2 and a==1 depends on c==1, a==1 and b==1 cannot be used together.
      And because you require a, b==1 cannot be used.
      And because you require b, the requirements cannot be met.
    ");
}

#[test]
fn a_missing_version_is_explained_without_proxies() {
    assert_snapshot!(solved(&["a 1"], &["a[more]>1 ; os_name == 'nt'"]), @r"
    no solution was found:
      Because no version matches a[more]>1 (the newest is 1) and you require a[more]>1, the requirements cannot be met.
    ");
}
