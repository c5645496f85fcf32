//! The example and the awkward workload, with packages from the default index.

use super::{Buck2, LOAD};
use crate::support::*;

#[test]
#[ignore = "needs Buck2, two Pythons and the default index"]
fn the_example() {
    let buck2 = Buck2::example();
    buck2.pinwheel("lock").ok();
    buck2.pinwheel("generate buck2").ok();
    buck2.buck2("run //third-party/tools:ruff -- --version").prints("ruff 0.14.0\n");
    buck2.buck2("test //:test //:venv_test").ok().says("Pass 2");
    buck2.buck2("run //third-party/pypi:flask[bin] -- --version").ok().says("Flask 3");
    buck2.buck2("build //...").ok();
    buck2.buck2("test //:test -c pinwheel.python_version=3.12").ok().says("Pass 1");
    buck2.write("unused.py", "import os\n");
    buck2.buck2("build //:lint").exits(3);
}

#[test]
#[ignore = "needs Buck2, two Pythons and the default index"]
fn awkward_packages() {
    let buck2 = Buck2::empty();
    buck2.copy_from(&repository().join("tests/workloads/awkward")).pinwheel("lock").ok();
    buck2.generate();
    let test =
        "py_test(name = 'check', srcs = ['check.py'], deps = ['//third-party/pypi:default'])";
    buck2.write("BUCK", format!("{LOAD}{test}"));
    buck2.buck2("test //:check").ok().says("Pass 1");
    buck2.buck2("run //:check").prints("10 checks hold\n");
}
