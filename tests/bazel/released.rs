//! Files that the first release wrote. `tests/formats/1/workspace` has a member, whose build that
//! release did not lock, and a path dependency, whose build it did.

use super::{HUB, LIST};
use crate::support::*;

const PACKAGES: &str = "a==1 core==1 near==1\n";

fn released(module: &str) -> Bazel {
    let mut bazel = Bazel::new(module);
    bazel.has_own_defaults = true;
    bazel.copy_from(&repository().join("tests/formats/1/workspace"));
    for wheel in [wheel("a 1"), backend()] {
        bazel.write(&format!("wheels/{}", wheel.filename()), wheel.bytes());
    }
    bazel
}

#[test]
#[ignore = "needs Bazel"]
fn its_locks_build_with_a_warning_until_they_are_locked_again() {
    let bazel = released(HUB);
    let warning = "pinwheel.lock has no build for `core`";
    bazel
        .run_python(LIST, "@pypi//app", "")
        .says(warning)
        .prints(PACKAGES);
    bazel.bazel("run @pypi//core/bin:core").prints("core\n");
    bazel
        .pinwheel("lock --check")
        .exits(1)
        .says("core @ editable+libs/core");

    let before = bazel.read("uv.lock");
    bazel.pinwheel("lock").ok();
    assert_eq!(bazel.read("uv.lock"), before);
    bazel.pinwheel("lock --check").ok();
    let code = format!("import core.built, near.built\n{LIST}");
    bazel
        .run_python(&code, "@pypi//app", "")
        .omits(warning)
        .prints(PACKAGES);
}

#[test]
#[ignore = "needs Bazel"]
fn its_checked_in_files_still_build() {
    if bazel_python() != "3.11" {
        return skipped("the first release's checked-in files, which are for Python 3.11");
    }
    let generated = "pinwheel.generated(index = '//third_party/pinwheel:hubs.json')\n\
         use_repo(pinwheel, 'pypi')";
    let bazel = released(generated);
    bazel
        .run_python(
            &format!("import a, core, near.built\n{LIST}"),
            "@pypi//app",
            "",
        )
        .prints(PACKAGES);
    bazel.bazel("run @pypi//core/bin:core").prints("core\n");
}
