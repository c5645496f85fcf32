//! Both back ends must select the same files, in every environment.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use itertools::{Itertools, iproduct};
use pinwheel_base::Platform;
use serde_json::Value;

use super::evaluating::{Attributes, attribute, prelude_holds, strings, targets};
use crate::python::corpus;
use crate::support::*;

type Targets = BTreeMap<String, (String, Attributes)>;

#[derive(Debug, Clone, Copy)]
struct Configuration<'a> {
    platform: Platform,
    python: &'a str,
    chosen: Option<&'a str>,
}

#[derive(Debug, PartialEq)]
enum Outcome {
    Nothing,
    Download(String),
    LocalWheel,
    Sources,
    Failure(Vec<String>),
}

/// What each target brings and needs, by its name under Buck2.
type Selection = BTreeMap<String, (Outcome, BTreeSet<String>)>;

struct Buck2Files {
    packages: Targets,
    hub: Attributes,
}

impl Buck2Files {
    fn read(out: &Path) -> Self {
        let hub = targets(&out.join("pypi/config/BUCK"))
            .remove("hub")
            .unwrap()
            .1;
        Self {
            packages: targets(&out.join("pypi/BUCK")),
            hub,
        }
    }

    fn select(&self, configuration: Configuration<'_>) -> Selection {
        let side = configuration
            .chosen
            .map(|item| self.hub["sides"][item].as_str().unwrap());
        let own = [
            Some(format!("python[{}]", configuration.python)),
            side.map(|side| format!("{side}[yes]")),
        ];
        let holds = |key: &str| match key.strip_prefix("//third-party/pypi/config:") {
            Some(name) => own.iter().flatten().any(|own| own == name),
            None => prelude_holds(key, configuration.platform),
        };
        let each = |attributes: &Attributes| {
            let get = |name: &str| attribute(attributes, name, &holds);
            let brings = match get("wheel")["urls"][0].as_str() {
                _ if !get("problem").is_null() => Outcome::Failure(strings(&get("problem"))),
                Some(url) => Outcome::Download(url.to_owned()),
                None if !get("local_wheel").is_null() => Outcome::LocalWheel,
                None if !get("info").is_null() => Outcome::Sources,
                None => Outcome::Nothing,
            };
            (
                brings,
                strings(&get("requires"))
                    .iter()
                    .map(|label| label[1..].to_owned())
                    .collect(),
            )
        };
        let packages = self
            .packages
            .iter()
            .filter(|(_, (rule, _))| rule == "pinwheel_package");
        packages
            .map(|(name, (_, attributes))| (name.clone(), each(attributes)))
            .collect()
    }
}

struct BazelFiles {
    /// By folder.
    packages: BTreeMap<String, Targets>,
    repositories: Value,
}

/// Buck2's name for a label in Bazel's package `from`.
fn translate(label: &str, from: &str) -> String {
    let rest = label
        .strip_prefix("//")
        .map_or_else(|| format!("{from}{label}"), str::to_owned);
    match rest.split_once(':') {
        Some((folder, name)) if folder.is_empty() || folder == name => name.to_owned(),
        _ => rest.replace(':', "/"),
    }
}

impl BazelFiles {
    fn read(out: &Path) -> Self {
        let index: Value =
            serde_json::from_slice(&std::fs::read(out.join("hubs.json")).unwrap()).unwrap();
        let hub = &index["hubs"]["pypi"];
        let packages = hub["files"]
            .as_object()
            .unwrap()
            .iter()
            .filter_map(|(place, stored)| {
                let folder = place.strip_suffix("BUILD.bazel")?.trim_end_matches('/');
                let file = out.join(stored.as_str()?);
                (!folder.starts_with("_bin")).then(|| (folder.to_owned(), targets(&file)))
            });
        Self {
            packages: packages.collect(),
            repositories: hub["repositories"].clone(),
        }
    }

    fn holds(&self, setting: &Attributes, configuration: Configuration<'_>) -> bool {
        let Platform { os, cpu, musl } = configuration.platform;
        let ours = [
            format!("@platforms//os:{}", os.name()),
            format!("@platforms//cpu:{}", cpu.name()),
        ];
        let constraints = strings(setting.get("constraint_values").unwrap_or(&Value::Null));
        let flag = |label: &str| match label.strip_prefix(':') {
            Some("hub") => configuration.python.to_owned(),
            Some(name) => (self.packages["_config"][name].1["item"].as_str()
                == configuration.chosen)
                .to_string(),
            None => if musl { "musl" } else { "glibc" }.to_owned(),
        };
        let mut flags = setting
            .get("flag_values")
            .and_then(Value::as_object)
            .into_iter()
            .flatten();
        constraints
            .iter()
            .all(|constraint| ours.contains(constraint))
            && flags.all(|(label, value)| *value == flag(label))
    }

    fn brings(&self, (rule, attributes): &(String, Attributes)) -> Outcome {
        if rule == "pinwheel_unavailable" {
            return Outcome::Failure(strings(&attributes["reason"]));
        }
        let repository = attributes["src"].as_str().unwrap()[1..]
            .split_once("//")
            .unwrap()
            .0;
        let url = self.repositories[repository]["urls"][0].as_str();
        url.map_or(Outcome::LocalWheel, |url| Outcome::Download(url.to_owned()))
    }

    fn select(&self, configuration: Configuration<'_>) -> Selection {
        let held: BTreeSet<_> = self.packages["_config"]
            .iter()
            .filter(|(_, (rule, setting))| {
                rule == "config_setting" && self.holds(setting, configuration)
            })
            .map(|(name, _)| format!("//_config:{name}"))
            .collect();
        let mut selection = Selection::new();
        for (folder, targets) in &self.packages {
            for (name, (_, attributes)) in targets
                .iter()
                .filter(|(_, (rule, _))| rule == "pinwheel_py_library")
            {
                let get = |name: &str| attribute(attributes, name, &|key| held.contains(key));
                let brings = match get("wheel").as_str() {
                    Some(label) => self.brings(&targets[&label[1..]]),
                    None if strings(&get("deps")).is_empty() => Outcome::Nothing,
                    None => Outcome::Sources,
                };
                let needs = strings(&get("requires")).into_iter();
                let needs = needs.map(|label| translate(&label, folder)).collect();
                selection.insert(translate(&format!(":{name}"), folder), (brings, needs));
            }
        }
        selection
    }
}

/// Compares the two outputs under `project`, and gives the URLs that were selected.
fn compare(project: &Path) -> BTreeSet<String> {
    let buck2 = Buck2Files::read(&project.join("third-party"));
    let bazel = BazelFiles::read(&project.join("third_party/pinwheel"));
    let bazel_hub = &bazel.packages["_config"]["hub"].1;
    for name in [
        "conflicts",
        "items",
        "planned",
        "platforms",
        "pythons",
        "refusals",
    ] {
        assert_eq!(
            buck2.hub.get(name),
            bazel_hub.get(name),
            "{name} in {}",
            project.display()
        );
    }
    let items = buck2
        .hub
        .get("items")
        .and_then(Value::as_object)
        .into_iter()
        .flatten();
    let choices = items
        .map(|(item, _)| Some(item.as_str()))
        .chain([None])
        .collect_vec();
    let (pythons, mut urls) = (strings(&buck2.hub["pythons"]), BTreeSet::new());
    for (platform, python, &chosen) in iproduct!(Platform::ALL, &pythons, &choices) {
        let is_refused = |choice: &str| {
            let key = format!("{platform} {python} {choice}");
            buck2
                .hub
                .get("refusals")
                .is_some_and(|refusals| refusals.get(key).is_some())
        };
        if is_refused("*") || is_refused(chosen.unwrap_or_default()) {
            continue;
        }
        let configuration = Configuration {
            platform,
            python,
            chosen,
        };
        let (ours, theirs) = (buck2.select(configuration), bazel.select(configuration));
        assert_eq!(ours.keys().collect_vec(), theirs.keys().collect_vec());
        for (name, target) in ours {
            assert_eq!(
                target,
                theirs[&name],
                "{name} for {configuration:?} in {}",
                project.display()
            );
            if let Outcome::Download(url) = target.0 {
                urls.insert(url);
            }
        }
    }
    urls
}

#[test]
#[ignore = "needs the corpus"]
fn each_lock_of_the_corpus_selects_what_it_does_under_bazel() {
    let (sandbox, folders) = corpus::projects();
    // Each lock is a cell of one project, as some of them name files outside their own folder.
    for folder in folders.iter().chain([&sandbox.root]) {
        std::fs::write(folder.join(".buckconfig"), "").unwrap();
    }
    let (mut compared, mut downloads) = (0, 0);
    for folder in folders {
        let [bazel, buck2] = ["bazel", "buck2"].map(|system| {
            sandbox
                .engine(&format!("generate {system}"))
                .current_dir(&folder)
                .run()
        });
        assert_eq!(
            bazel.code,
            buck2.code,
            "{}: {}",
            folder.display(),
            buck2.stderr
        );
        if buck2.code == Some(0) {
            downloads += compare(&folder).len();
            compared += 1;
        }
    }
    assert!(
        compared >= 50 && downloads > 2000,
        "{compared} locks, {downloads} files"
    );
}

#[test]
fn pythons_platforms_and_conflicts_select_what_they_do_under_bazel() {
    let systems = [
        "manylinux_2_17_x86_64",
        "musllinux_1_2_x86_64",
        "macosx_11_0_arm64",
        "win_amd64",
    ];
    let natives = iproduct!(["cp312-cp312", "cp313-cp313", "cp313-cp313t"], systems)
        .map(|(python, system)| wheel("native 1").tag(&format!("{python}-{system}")));
    let others = [
        wheel("hen 1").requires("egg ; python_version < '3.13' or sys_platform == 'win32'"),
        wheel("egg 1").requires("hen"),
        wheel("lint 1"),
        wheel("lint 2").requires("native ; platform_machine == 'arm64'"),
    ];
    let (index, sandbox) = (Index::new(natives.chain(others)), Sandbox::new());
    index.project(
        &sandbox,
        "dependencies = ['native', 'hen']\n\
             optional-dependencies = { old = ['lint==1'], new = ['lint==2'] }\n[tool.uv]\n\
             conflicts = [[{ extra = 'old' }, { extra = 'new' }]]",
    );
    sandbox.pinwheel("lock").ok();
    for system in ["bazel", "buck2"] {
        sandbox
            .pinwheel(&format!(
                "generate {system} --python-version=3.12,3.13,3.13t"
            ))
            .ok();
    }
    assert_eq!(compare(&sandbox.root).len(), 16);
}
