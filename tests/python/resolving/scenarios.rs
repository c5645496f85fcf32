//! The resolver scenarios of the corpus, each served from a loopback index to uv and to Pinwheel.

use std::path::Path;

use serde_json::json;
use toml::{Table, Value};

use crate::support::*;

fn texts(value: Option<&Value>) -> Vec<&str> {
    value
        .and_then(Value::as_array)
        .into_iter()
        .flatten()
        .map(|text| text.as_str().unwrap())
        .collect()
}

fn entries(value: Option<&Value>) -> impl Iterator<Item = (&String, &Value)> {
    value.and_then(Value::as_table).into_iter().flatten()
}

fn requires_python(table: &Value) -> &str {
    table
        .get("requires_python")
        .map_or(">=3.12", |python| python.as_str().unwrap())
}

fn serve(scenario: &Table) -> Index {
    let mut index = Index::new([]);
    for (name, package) in entries(scenario.get("packages")) {
        for (version, release) in entries(package.get("versions")) {
            let is_on =
                |key: &str, usual: bool| release.get(key).and_then(Value::as_bool).unwrap_or(usual);
            let mut pure = wheel(&format!("{name} {version}"))
                .field("Requires-Python", requires_python(release));
            pure = texts(release.get("requires"))
                .into_iter()
                .fold(pure, Wheel::requires);
            for (extra, list) in entries(release.get("extras")) {
                pure = texts(Some(list)).into_iter().fold(
                    pure.field("Provides-Extra", extra),
                    |wheel, text| match text.split_once(';') {
                        Some((text, marker)) => {
                            wheel.requires(&format!("{text} ; ({marker}) and extra == '{extra}'"))
                        }
                        None => wheel.requires(&format!("{text} ; extra == '{extra}'")),
                    },
                );
            }
            let fields = json!({
                "requires-python": requires_python(release),
                "yanked": is_on("yanked", false),
            });
            let tags = Some(texts(release.get("wheel_tags")))
                .filter(|tags| !tags.is_empty())
                .unwrap_or(vec!["py3-none-any"]);
            let tags = if is_on("wheel", true) {
                tags
            } else {
                Vec::new()
            };
            for wheel in tags.into_iter().map(|tag| pure.clone().tag(tag)) {
                index.add_file(name, &wheel.filename(), wheel.bytes(), fields.clone());
            }
            if is_on("sdist", true) {
                let listed = file(
                    &pure
                        .metadata
                        .replace("Version: 2.1\nName", "Version: 2.3\nName"),
                );
                index.add_file(
                    name,
                    &format!("{}.tar.gz", pure.stem()),
                    tar_gz(&[(&format!("{}/PKG-INFO", pure.stem()), listed)]),
                    fields,
                );
            }
        }
    }
    index
}

/// How the two differ on the scenario at `path`, if they do.
fn difference(path: &Path) -> Option<String> {
    let scenario: Table = std::fs::read_to_string(path).unwrap().parse().unwrap();
    let option = |key: &str| {
        scenario
            .get("resolver_options")
            .and_then(|options| options.get(key))
    };
    let (index, sandbox, root) = (serve(&scenario), Sandbox::new(), &scenario["root"]);
    let mut flags = format!("--default-index {}", index.url());
    flags.extend(option("prereleases").map(|_| " --prerelease allow"));
    flags.extend(
        option("resolution").map(|mode| format!(" --resolution {}", mode.as_str().unwrap())),
    );
    let python = provided("PINWHEEL_TEST_PYTHON_3_12");
    let run = |mut command: std::process::Command, arguments: &str| {
        command
            .args(arguments.split_whitespace())
            .env("UV_PYTHON", &python)
            .run()
    };
    let [theirs, ours] = if option("universal").is_some() {
        let project = format!(
            "[project]\nname = 'project'\nversion = '0.1.0'\nrequires-python = {:?}\n\
                 dependencies = {:?}\n[tool.uv]\nrequired-environments = {:?}\n",
            requires_python(root),
            texts(root.get("requires")),
            texts(option("required_environments")),
        );
        sandbox.write("pyproject.toml", project);
        ["uv", ENGINE].map(|program| {
            let outcome = run(sandbox.command(program), &format!("lock {flags}"));
            let stdout = std::fs::read_to_string(sandbox.path("uv.lock")).unwrap_or_default();
            _ = std::fs::remove_file(sandbox.path("uv.lock"));
            Outcome { stdout, ..outcome }
        })
    } else {
        sandbox.write("requirements.in", texts(root.get("requires")).join("\n"));
        let version = option("python").or(scenario
            .get("environment")
            .and_then(|environment| environment.get("python")));
        flags.extend(
            version.map(|version| format!(" --python-version {}", version.as_str().unwrap())),
        );
        flags.extend(
            option("python_platform")
                .map(|platform| format!(" --python-platform {}", platform.as_str().unwrap())),
        );
        flags.extend(
            texts(option("no_build"))
                .iter()
                .map(|name| format!(" --only-binary {name}")),
        );
        flags.extend(
            texts(option("no_binary"))
                .iter()
                .map(|name| format!(" --no-binary {name}")),
        );
        ["uv", ENGINE].map(|program| {
            run(
                sandbox.command(program),
                &format!("pip compile requirements.in --no-header {flags}"),
            )
        })
    };
    let is_same = (theirs.code, &theirs.stdout) == (ours.code, &ours.stdout)
        && matches!(ours.code, Some(0 | 1));
    let patch = diffy::create_patch(&theirs.stdout, &ours.stdout);
    (!is_same).then(|| {
        format!(
            "{}: uv {:?}, Pinwheel {:?}\n{patch}{}{}",
            path.display(),
            theirs.code,
            ours.code,
            theirs.stderr,
            ours.stderr
        )
    })
}

#[test]
#[ignore = "needs uv, the corpus and Python 3.12"]
fn every_corpus_scenario_ends_as_under_uv_with_two_pythons() {
    let folder = corpus_path().join("scenarios");
    let scenarios: Vec<_> = files_in(&folder)
        .into_iter()
        .filter(|name| name.ends_with(".toml"))
        .collect();
    assert!(
        scenarios.len() > 100,
        "the corpus has only {} scenarios",
        scenarios.len()
    );
    let differences: Vec<_> = scenarios
        .iter()
        .filter_map(|name| difference(&folder.join(name)))
        .collect();
    assert!(
        differences.is_empty(),
        "{} of {} differ:\n{}",
        differences.len(),
        scenarios.len(),
        differences.join("\n")
    );
}
