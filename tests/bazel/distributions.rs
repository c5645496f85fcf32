//! A member's own wheel and sdist.

use super::HUB;
use crate::support::*;

#[test]
#[ignore = "needs Bazel, uv and the default index"]
fn slow_they_come_from_the_back_end_with_names_that_install() {
    let bazel = Bazel::new(HUB);
    let project = |name: &str, rest: &str| {
        format!(
            "[build-system]\nrequires = ['setuptools']\nbuild-backend = 'setuptools.build_meta'\n\
             [project]\nname = '{name}'\nrequires-python = '>=3.11'\n{rest}"
        )
    };
    let dynamic = "dynamic = ['version']\n[tool.setuptools.dynamic]\nversion.attr = 'late.VERSION'";
    bazel
        .write(
            "pyproject.toml",
            "[tool.uv.workspace]\nmembers = ['libs/*']",
        )
        .write(
            "libs/a/pyproject.toml",
            project("My.Core", "version = '1.0'"),
        )
        .write("libs/a/src/my_core/__init__.py", "VERSION = 'one'")
        .write("libs/b/pyproject.toml", project("late", dynamic))
        .write("libs/b/src/late/__init__.py", "VERSION = '2.5'")
        .write("libs/c/pyproject.toml", project("odd", "version = '1'"))
        .write("libs/c/setup.cfg", "[bdist_wheel]\npython_tag = py311")
        .write("libs/c/src/odd/__init__.py", "");
    bazel.uv("lock").ok();
    bazel
        .bazel("build @pypi//my_core:whl")
        .exits(1)
        .says("run `pinwheel lock`");
    bazel.pinwheel("lock").ok();

    let build = |label: &str| {
        let files = bazel.outputs(bazel.bazel(&format!("build @pypi//{label}")));
        pinwheel_base::files::relative(&files[0], &bazel.path(""))
    };
    let (wheel, sdist) = (build("my_core:whl"), build("my_core:sdist"));
    assert!(wheel.ends_with("/my_core-1.0-py3-none-any.whl"), "{wheel}");
    assert!(sdist.ends_with("/my_core-1.0.tar.gz"), "{sdist}");
    for (file, place) in [(&wheel, "one"), (&sdist, "two")] {
        bazel
            .uv(&format!("pip install --no-config --target {place} {file}"))
            .ok();
        assert_eq!(
            bazel.read(&format!("{place}/my_core/__init__.py")),
            "VERSION = 'one'"
        );
    }
    let compressed = flate2::read::GzDecoder::new(std::fs::File::open(bazel.path(&sdist)).unwrap());
    for entry in tar::Archive::new(compressed).entries().unwrap() {
        assert_eq!(entry.unwrap().header().mtime().unwrap(), 315_532_800);
    }

    assert_eq!(
        files_in(&bazel.path(&build("late:whl"))),
        ["late-2.5-py3-none-any.whl"]
    );
    bazel
        .bazel("build @pypi//odd:whl")
        .exits(1)
        .says("made odd-1-py311-none-any.whl")
        .says(":dist");
    let both = files_in(&bazel.path(&build("odd:dist")));
    assert_eq!(both, ["odd-1-py311-none-any.whl", "odd-1.tar.gz"]);
}
