//! `pytest_test` and `py_image_layers`.

use std::path::PathBuf;

use super::{Buck2, LOAD};
use crate::support::*;

#[test]
#[ignore = "needs Buck2, two Pythons and the default index"]
fn pytest_runs_with_the_conftest_files_that_apply() {
    let buck2 = Buck2::empty();
    let fixture = |name| format!("import pytest\n@pytest.fixture\ndef {name}(): return 1\n");
    let project = "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'\n\
         dependencies = ['pytest']\n";
    let targets = "pytest_test(name = 'test', srcs = ['tests/test_a.py'], \
             deps = ['//:conftest', '//third-party/pypi:pytest'])\n\
         pytest_test(name = 'lacking', srcs = ['tests/test_a.py'])";
    buck2
        .write("pyproject.toml", project)
        .write(
            "BUCK",
            "python_library(name = 'conftest', srcs = ['conftest.py'], \
                 resources = ['pytest.ini'], visibility = ['PUBLIC'])",
        )
        .write("conftest.py", fixture("top"))
        .write("app/BUCK", format!("{LOAD}{targets}"))
        .write("pytest.ini", "[pytest]\npython_functions = check_*")
        .write("app/tests/conftest.py", fixture("own"))
        .write(
            "app/tests/test_a.py",
            "def check_sum(top, own): assert top + own == 2",
        );
    buck2.lock();
    buck2.generate();
    buck2.buck2("test //app:test").ok();
    buck2
        .buck2("run //app:test -- -k absent")
        .exits(5)
        .says("collected no test");
    buck2
        .buck2("run //app:lacking")
        .exits(2)
        .says("add \"//third-party/pypi:pytest\"");
    buck2.write(
        "app/tests/test_a.py",
        "def check_sum(top, own): assert top + own == 3",
    );
    let outcome = buck2.buck2("test //app:test").says("assert (1 + 1) == 3");
    assert_ne!(outcome.code, Some(0));
}

#[test]
#[ignore = "needs Buck2, two Pythons, umoci and bwrap"]
fn layers_run_and_have_the_same_packages_as_an_export() {
    let (index, buck2) = (
        Index::new([backend(), wheel("greet 1").command("hello")]),
        Buck2::empty(),
    );
    index.project(
        &buck2,
        "dependencies = ['greet']\n[tool.uv.workspace]\nmembers = ['libs/*']",
    );
    buck2.write_source("libs/core", "core 1", "");
    let targets = "py_binary(name = 'main', srcs = ['main.py'], python_version = '3.12', \
             deps = ['//third-party/pypi:core', '//third-party/pypi:greet'])\n\
         py_image_layers(name = 'layers', binary = ':main')";
    let main = "import core, subprocess\nsubprocess.check_call(['hello', core.__cached__])";
    buck2
        .write("app/BUCK", format!("{LOAD}{targets}"))
        .write("app/main.py", main);
    buck2.lock();
    buck2.generate();
    let layers = ["packages", "code"].map(|name| {
        let built = buck2.buck2(&format!(
            "build //app:layers[{name}] --show-full-simple-output"
        ));
        PathBuf::from(built.ok().stdout.trim())
    });

    let (image, python) = (Image::of(&layers), provided("PINWHEEL_TEST_PYTHON_3_12"));
    let cached = "app/lib/python3.12/site-packages/core/__pycache__/__init__.cpython-312.pyc";
    let mut command = image.command(Some(python.as_ref()), "/app/bin/main");
    command.run().ok().prints(&format!("hello /{cached}\n"));
    assert!(image.path(cached).is_file());

    buck2
        .pinwheel(&format!(
            "export --format layers --out out --python {python}"
        ))
        .ok();
    let exported = digests(&layers_in(&buck2.path("out")));
    assert_eq!(digests(&layers)["packages"], exported["packages"]);
}
