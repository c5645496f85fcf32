//! Which wheel a target gets, and what is said when there is none.

use pinwheel_generate::plan::{PackageFiles, Plan, PlanInputs};
use pinwheel_project::graph::Graph;
use pinwheel_project::{Lock, Workspace};

use crate::support::*;

/// The tag of the wheel that is chosen among `tags`, or the reason for there being none.
fn choose_where(marker: &str, tags: &[&str], platform: &str, settings: &str) -> String {
    let wheel = |tag: &&str| {
        format!(
            "{{ url = 'https://files.invalid/a-1-{tag}.whl', hash = 'sha256:{}' }},",
            sha256(tag.as_bytes())
        )
    };
    let sandbox = Sandbox::new();
    sandbox
        .write("pyproject.toml", "[project]\nname = 'app'\nversion = '1'")
        .write(
            "uv.lock",
            format!(
                "version = 1\nrequires-python = '>=3.8'\n[[package]]\nname = 'app'\n\
             version = '1'\nsource = {{ virtual = '.' }}\n\
             dependencies = [{{ name = 'a', marker = \"{marker}\" }}]\n[[package]]\n\
             name = 'a'\nversion = '1'\nsource = {{ registry = 'https://pypi.invalid' }}\n\
             sdist.url = 'https://files.invalid/a-1.tar.gz'\nwheels = [{}]",
                tags.iter().map(wheel).collect::<String>()
            ),
        );
    let (workspace, lock) = (
        Workspace::discover(&sandbox.root).unwrap(),
        Lock::read(&sandbox.path("uv.lock")).unwrap(),
    );
    let (graph, settings) = (Graph::new(&lock), toml::from_str(settings).unwrap());
    let plan = Plan::new(&PlanInputs::project(
        &workspace,
        &graph,
        &settings,
        &Default::default(),
    ))
    .unwrap();
    let unit = plan
        .units
        .iter()
        .find(|unit| unit.key.target().1 == "a")
        .unwrap();
    match unit
        .files
        .get(platform.parse().unwrap(), 0, &plan.choices[0])
        .unwrap()
    {
        PackageFiles::Wheel(wheel) => wheel.filename["a-1-".len()..]
            .trim_end_matches(".whl")
            .to_owned(),
        PackageFiles::Unavailable(reason) => reason.to_string(),
        other => format!("{other:?}"),
    }
}

fn choose(tags: &[&str], platform: &str, settings: &str) -> String {
    choose_where("python_version > '3'", tags, platform, settings)
}

#[test]
fn the_newest_stable_abi_wins_except_without_the_gil() {
    let tags = [
        "cp38-abi3-win_amd64",
        "cp311-abi3-win_amd64",
        "cp313-abi3-win_amd64",
    ];
    assert_eq!(
        choose(&tags, "windows-x86_64", "versions = ['3.12']"),
        tags[1]
    );
    let reason = choose(&tags, "windows-x86_64", "versions = ['3.13t']");
    assert!(
        reason.contains("no wheel for Python 3.13t")
            && reason.contains("a-1-cp311-abi3-win_amd64.whl: for another Python"),
        "{reason}"
    );
    assert_eq!(
        choose(
            &["cp313-cp313-win_amd64", "cp313-cp313t-win_amd64"],
            "windows-x86_64",
            "versions = ['3.13t']"
        ),
        "cp313-cp313t-win_amd64"
    );
}

#[test]
fn the_newest_glibc_that_is_allowed_wins() {
    let tags = [
        "py3-none-manylinux_2_34_x86_64",
        "py3-none-manylinux_2_28_x86_64",
        "py3-none-musllinux_1_2_x86_64",
    ];
    assert_eq!(choose(&tags, "linux-x86_64", ""), tags[1]);
    assert_eq!(choose(&tags, "linux-x86_64", "glibc = '2.36'"), tags[0]);
    assert_eq!(choose(&tags, "linux-x86_64-musl", ""), tags[2]);
    assert!(choose(&tags, "linux-x86_64", "glibc = '2.17'").ends_with("set `glibc = \"2.28\"`"));
}

#[test]
fn a_wheel_for_a_newer_macos_names_the_setting() {
    let tags = ["py3-none-macosx_14_0_arm64", "py3-none-macosx_11_0_x86_64"];
    let reason = choose(&tags, "macos-aarch64", "");
    assert!(
        reason.contains("arm64.whl: needs macos 14.0")
            && reason.contains("x86_64.whl: for another platform")
            && reason.contains("`macos = \"14.0\"`"),
        "{reason}"
    );
    assert_eq!(choose(&tags, "macos-aarch64", "macos = '14'"), tags[0]);
}

#[test]
fn an_unknown_tag_is_skipped() {
    assert_eq!(
        choose(
            &["py3-none-win_ia64", "xx9-yy-zz", "py3-none-any"],
            "windows-x86_64",
            ""
        ),
        "py3-none-any"
    );
}

#[test]
fn the_declared_macos_supplies_the_kernels_release() {
    let has = |marker: &str, settings: &str| {
        choose_where(marker, &["py3-none-any"], "macos-aarch64", settings) == "py3-none-any"
    };
    assert!(has("platform_release >= '20.0'", "") && has("platform_release >= '9.0'", ""));
    assert!(
        !has("platform_release >= '23'", "") && has("platform_release >= '23'", "macos = '14.0'")
    );
}
