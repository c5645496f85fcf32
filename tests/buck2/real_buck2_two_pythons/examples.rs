//! The example, the awkward workload and the corpus.

use super::{Buck2, LOAD};
use crate::support::*;

#[test]
#[ignore = "needs Buck2, two Pythons and the default index"]
fn the_example() {
    let buck2 = Buck2::example();
    buck2.pinwheel("lock").ok();
    buck2.pinwheel("generate buck2").ok();
    buck2
        .buck2("run //third-party/tools:ruff -- --version")
        .prints("ruff 0.14.0\n");
    buck2.buck2("test //:test //:venv_test").ok().says("Pass 2");
    buck2
        .buck2("run //third-party/pypi:flask[bin] -- --version")
        .ok()
        .says("Flask 3");
    buck2.buck2("build //...").ok();
    buck2
        .buck2("test //:test -c pinwheel.python_version=3.12")
        .ok()
        .says("Pass 1");
    buck2.write("unused.py", "import os\n");
    buck2.buck2("build //:lint").exits(3);
}

#[test]
#[ignore = "needs Buck2, two Pythons and the default index"]
fn awkward_packages() {
    let buck2 = Buck2::empty();
    buck2
        .copy_from(&repository().join("tests/workloads/awkward"))
        .pinwheel("lock")
        .ok();
    buck2.generate();
    let test =
        "py_test(name = 'check', srcs = ['check.py'], deps = ['//third-party/pypi:default'])";
    buck2.write("BUCK", format!("{LOAD}{test}"));
    buck2.buck2("test //:check").ok().says("Pass 1");
    buck2.buck2("run //:check").prints("10 checks hold\n");
}

#[test]
#[ignore = "needs Buck2, two Pythons and the corpus"]
fn every_lock_of_the_corpus_is_analysed_with_no_download() {
    let ((corpus, folders), buck2) = (crate::python::corpus::projects(), Buck2::empty());
    buck2.copy_from(&corpus.root);
    // Each lock has constraints of its own, and no program is run.
    buck2.replace(
        "toolchains/BUCK",
        "interpreter = select({",
        "interpreter = \"python3\" or ({",
    );
    let mut targets = Vec::new();
    for folder in folders
        .iter()
        .map(|folder| pinwheel_base::files::relative(folder, &corpus.root))
    {
        if buck2
            .engine("generate buck2")
            .current_dir(buck2.path(&folder))
            .run()
            .code
            == Some(0)
        {
            targets.push(format!("//{folder}/third-party/pypi:everything"));
        }
    }
    assert!(targets.len() >= 50);
    let analysed = buck2
        .buck2(&format!("audit providers --quiet {}", targets.join(" ")))
        .ok();
    assert_eq!(
        analysed.stdout.matches(":everything").count(),
        targets.len()
    );
}
