//! What a plain `py_test` does for the tests that its main file defines.

use crate::support::*;

const CASES: &str = "import unittest\n\
     class Sums(unittest.TestCase):\n    \
     def test_a(self): pass\n    \
     def test_b(self):\n        with self.subTest(n=1): self.fail('odd \\x00 <text>')\n    \
     def test_c(self): raise OSError\n    \
     @unittest.skip('later')\n    def test_d(self): pass\n\
     if __name__ == '__main__': unittest.main()\n";

#[test]
#[ignore = "needs Bazel"]
fn unittest_gets_the_filter_the_shards_and_a_report() {
    let bazel = Bazel::new("");
    bazel.write("app/sums.py", CASES).targets(
        "app",
        "py_test(name = 'sums', srcs = ['sums.py'])\n\
         py_test(name = 'shards', srcs = ['sums.py'], shard_count = 5)",
    );
    let all = ["test_a", "test_b failure", "test_c error", "test_d skipped"];
    bazel
        .bazel("test //app:all")
        .exits(3)
        .says("FAILED in 2 out of 5");
    assert_eq!(bazel.cases("app/sums"), all);
    assert_eq!(bazel.cases("app/shards"), all);
    let report = bazel.read("bazel-testlogs/app/sums/test.xml");
    assert!(report.contains(r"odd \x00 &lt;text&gt;") && report.contains("\"app.sums.Sums\""));

    bazel.bazel("test //app:all --test_filter=Sums.test_a").ok();
    assert_eq!(bazel.cases("app/shards"), ["test_a"]);
    bazel
        .bazel("test //app:sums --test_filter=absent")
        .exits(3)
        .says("matches none of the 4 tests");
    bazel
        .bazel("test //app:sums --test_runner_fail_fast")
        .exits(3);
    assert_eq!(bazel.cases("app/sums"), all[..2]);
}

#[test]
#[ignore = "needs Bazel"]
fn tests_that_never_run_fail_and_every_way_to_run_them_passes() {
    const CLASS: &str =
        "import unittest\nclass Case(unittest.TestCase):\n    def test_a(self): pass\n";
    const TWO: &str = "def test_a(): pass\nasync def test_b(): pass\n";
    let failing = [
        TWO.to_owned(),
        format!("{TWO}test_a()\nraise SystemExit(0)"),
        CLASS.to_owned(),
        format!("{CLASS}{TWO}unittest.main()"),
        "class TestPlain:\n    def test_a(self): pass".to_owned(),
        format!("{CLASS}unittest.main()\nclass Late(Case): pass"),
        format!("{CLASS}class NoBaseTest:\n    def test_a(self): pass\nunittest.main()"),
        format!("{CLASS}    def setUp(self): super(Case, self).setUp()"),
        format!("{CLASS}    def test_b(self): __import__('os')._exit(0)\nunittest.main()"),
    ];
    let passing = [
        format!("{TWO}__test__ = False"),
        format!("{CLASS}@id\ndef test_route(): pass\ndef test_suite(): pass\nunittest.main()"),
        format!("{CLASS}import sys\nif sys.platform != 'darwin': sys.exit(0)\nunittest.main()"),
        format!(
            "{TWO}import threading\nfound = [f for n, f in list(globals().items()) if '_a' in n[4:6]]\n\
             one = threading.Thread(target=found[-1])\none.start()\none.join()"
        ),
        "assert 1 + 1 == 2".to_owned(),
        "def test_a(): pass\ntest_a()".to_owned(),
        format!("{TWO}[f() for n, f in list(globals().items()) if n.endswith('_a')]"),
        format!("{CLASS}def main(): unittest.main()\nmain()"),
        format!(
            "{CLASS}import sys\nunittest.TextTestRunner().run(\
             unittest.defaultTestLoader.loadTestsFromModule(sys.modules[__name__]))"
        ),
        "import doctest\ndef test_a():\n    '>>> 1\\n1'\ndoctest.testmod()".to_owned(),
    ];
    let bazel = Bazel::new("");
    let rule = "[py_test(name = file[:-3], srcs = [file]) for file in glob(['*.py'])]";
    for (package, files) in [("failing", &failing[..]), ("passing", &passing)] {
        bazel.targets(package, rule);
        for (index, text) in files.iter().enumerate() {
            bazel.write(&format!("{package}/t{index}.py"), text);
        }
    }
    bazel.bazel("test //passing:all").ok().says("10 tests pass");
    bazel
        .bazel("test //failing:all")
        .exits(3)
        .says("9 fail")
        .says("t0.py defines tests that never ran: test_a, test_b\n")
        .says("t1.py defines tests that never ran: test_b\n")
        .says("Use `pytest_test`");
    bazel.write("passing/t0.py", "import unittest\nunittest.main()");
    bazel
        .bazel("test //passing:t0")
        .exits(3)
        .says("found no tests");
}
