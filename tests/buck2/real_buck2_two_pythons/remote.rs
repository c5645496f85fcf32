//! Actions on a remote executor, and in its cache.

use super::Buck2;
use crate::support::*;

const PLATFORM: &str = r#"
def _impl(ctx):
    executor = CommandExecutorConfig(
        local_enabled = True,
        remote_enabled = True,
        remote_execution_properties = {"OSFamily": "linux"},
        remote_execution_use_case = "buck2-default",
        use_limited_hybrid = True,
    )
    host = ctx.attrs.host[PlatformInfo].configuration
    platform = ExecutionPlatformInfo(label = ctx.label.raw_target(),
        configuration = host, executor_config = executor)
    return [DefaultInfo(), ExecutionPlatformRegistrationInfo(platforms = [platform])]

remote = rule(impl = _impl, attrs = {"host": attrs.dep(default = "prelude//platforms:default")})
"#;

#[test]
#[ignore = "needs Buck2, two Pythons and BuildGrid"]
fn a_remote_executor_extracts_and_installs_once_for_every_checkout() {
    // Buck2 does not download a file that another test has left in the executor's store.
    let (index, address) = (
        Index::new([wheel("a 1").with("a/for_buck2.py", file(""))]),
        provided("PINWHEEL_TEST_REMOTE_EXECUTOR"),
    );
    let tool = index
        .server
        .serve("/hello", tool_archive("hello", "hello from Buck2"));
    let settings = format!(
        "[buck2_re_client]\nengine_address = {address}\naction_cache_address = {address}\n\
             cas_address = {address}\ntls = false\n[build]\n\
             execution_platforms = root//remote:remote\n"
    );
    // The engine is copied locally. The install, the environment and the extraction are remote.
    for counts in [
        ["cached: 0, remote: 2", "cached: 0, remote: 1"],
        ["cached: 2, remote: 0", "cached: 1, remote: 0"],
    ] {
        let buck2 = Buck2::locked(&index, "dependencies = ['a']");
        buck2.write("pinwheel.toml", format!("tools.hello.url = '{tool}'"));
        buck2.lock();
        buck2.generate();
        buck2.write(
            ".buckconfig.local",
            buck2.read(".buckconfig.local") + &settings,
        );
        buck2.write("remote/defs.bzl", PLATFORM);
        buck2.write(
            "remote/BUCK",
            "load(':defs.bzl', 'remote')\nremote(name = 'remote')",
        );
        index.server.take_requests();
        buck2
            .run_python("import a\nprint(a.VERSION)", "a", "")
            .prints("1\n")
            .says(counts[0]);
        buck2
            .buck2("run //third-party/tools:hello")
            .ok()
            .says("hello")
            .says(counts[1]);
        let downloads = if counts[0].starts_with("cached: 0") {
            2
        } else {
            0
        };
        assert_eq!(index.server.take_paths().len(), downloads);
    }
}
