//! What has changed is built or fetched again, and nothing else is.

use crate::support::*;

const WITH_LIB: &str = "[tool.uv]\nsources.lib.path = 'lib'\n";

#[test]
#[ignore = "needs python3"]
fn a_build_follows_its_settings_and_its_matched_requirements() {
    let (sandbox, mut index) = (
        Sandbox::new(),
        Index::new([backend(), wheel("a 1"), wheel("a 2")]),
    );
    index.add_sdist("old 1", "[tool.backend]\nimports = ['a']");
    for (version, flavour) in [(1, "plain"), (2, "plain"), (2, "fancy")] {
        let settings = format!(
            "config-settings.flavour = '{flavour}'\n\
            extra-build-dependencies.old = [{{ requirement = 'a', match-runtime = true }}]"
        );
        index.project(
            &sandbox,
            &format!("dependencies = ['old', 'a=={version}']\n[tool.uv]\n{settings}"),
        );
        sandbox.pinwheel("sync").ok().says("+ old==1");
        let code = "from old.built import *; print(SEEN['a'], SETTINGS['flavour'])";
        sandbox
            .python(code)
            .prints(&format!("{version} {flavour}\n"));
        sandbox.pinwheel("sync").ok().omits("+ old");
    }
}

#[test]
#[ignore = "needs python3 and git"]
fn an_editable_build_follows_each_kind_of_cache_key() {
    let (sandbox, index) = (Sandbox::new(), Index::new([backend()]));
    let keys = "[{ file = '**/*.{c,h}' }, { env = 'FLAGS' }, { dir = 'more' }, { git = { commit = \
         true } }]";
    sandbox.write_source("lib", "lib 1", &format!("[tool.uv]\ncache-keys = {keys}"));
    index.project(
        &sandbox,
        &format!("dependencies = ['lib']\n{WITH_LIB}sources.lib.editable = true"),
    );
    sandbox.git("lib", "init");
    let is_rebuilt = |flags| {
        sandbox
            .engine("sync")
            .env("FLAGS", flags)
            .run()
            .ok()
            .stderr
            .contains("Building")
    };
    assert!(is_rebuilt("a"));
    sandbox.write("lib/src/lib/other.py", "");
    assert!(!is_rebuilt("a"));
    assert!(is_rebuilt("b"));
    for path in ["lib/src/native.h", "lib/more/file"] {
        sandbox.write(path, "");
        assert!(is_rebuilt("b"), "{path}");
    }
    sandbox.git("lib", "commit --allow-empty -m one");
    assert!(is_rebuilt("b") && !is_rebuilt("b"));
}

#[test]
#[ignore = "needs python3"]
fn what_a_build_writes_does_not_count_until_someone_edits_it() {
    let stamp =
        "import time\nVERSION = 1\nopen('src/lib/_version.py', 'w').write(f'T = {time.time()}')";
    let index = Index::new([
        backend(),
        wheel("stamp 1").with("stamp/__init__.py", file(stamp)),
    ]);
    let sandbox = Sandbox::new();
    sandbox.write_source(
        "lib",
        "lib 1",
        "[tool.backend]\nimports = ['stamp']\nasks = ['stamp']",
    );
    index.project(&sandbox, &format!("dependencies = ['lib']\n{WITH_LIB}"));
    let is_rebuilt = || sandbox.pinwheel("sync").ok().stderr.contains("Building");
    assert!(is_rebuilt() && !is_rebuilt());
    sandbox.write("lib/src/lib/__init__.py", "edited = True");
    assert!(is_rebuilt() && !is_rebuilt());
    sandbox.pinwheel("pip install -e lib").ok();
    assert!(!is_rebuilt());
    sandbox.write("lib/src/lib/_version.py", "edited = True");
    assert!(is_rebuilt());
}

#[test]
#[ignore = "needs python3"]
fn a_folder_on_the_command_line_is_built_each_time() {
    let (sandbox, index) = (Sandbox::new(), Index::new([backend()]));
    index.project(&sandbox, "");
    sandbox.write_source("lib", "lib 1", "");
    sandbox.write("list.txt", "-e lib").pinwheel("venv").ok();
    for arguments in ["./lib", "./lib", "-e lib", "-e lib"] {
        let outcome = sandbox.pinwheel(&format!("pip install {arguments}"));
        outcome.ok().says("Building `lib`");
    }
    sandbox
        .pinwheel("pip install -r list.txt")
        .ok()
        .omits("Building");
}

#[test]
#[ignore = "needs python3"]
fn a_url_is_revalidated_as_its_server_says() {
    let (sandbox, index) = (Sandbox::new(), Index::new([wheel("b 1")]));
    let serve = |wheel: Wheel, tag: &'static str, cache_control: &'static str| {
        index
            .server
            .handle("/a-1-py3-none-any.whl", move |request| {
                let is_known = request
                    .headers
                    .get("if-none-match")
                    .is_some_and(|known| known == tag);
                let response = if is_known {
                    Response::status(304)
                } else {
                    Response::ok(wheel.bytes())
                };
                response
                    .header("etag", tag)
                    .header("cache-control", cache_control)
            })
    };
    sandbox.write(
        "list.in",
        format!("a @ {}", serve(wheel("a 1"), "one", "no-cache")),
    );
    let compile = || {
        sandbox
            .pinwheel(&format!("pip compile list.in -i {}", index.url()))
            .ok()
    };
    compile().omits("b==1");
    index.server.take_requests();
    compile().omits("Downloading");
    assert_eq!(index.server.take_requests().len(), 1);
    serve(wheel("a 1").requires("b"), "two", "max-age=600");
    compile().says("b==1");
    serve(wheel("a 1"), "three", "no-cache");
    compile().says("b==1");
}

#[test]
#[ignore = "needs uv"]
fn locked_notices_whatever_uv_notices() {
    let (sandbox, index) = (Sandbox::new(), Index::new([backend(), wheel("a 1")]));
    let rest = format!(
        "dependencies = []\n{BUILD_SYSTEM}[tool.backend]\nversion = '1.0'\n\
        [dependency-groups]\ndev = ['a']\nempty = []\n[tool.uv]\n# more"
    );
    for (old, new) in [
        ("empty = []", ""),
        ("empty = []", "empty = []\nother = []"),
        ("version = \"1.0\"", "dynamic = ['version']"),
        (
            "# more",
            "dependency-groups.empty.requires-python = '>=3.12'",
        ),
        ("# more", "default-groups = 'all'"),
        ("# more", "package = false"),
        (
            "# more",
            "exclude-dependencies = [{ package = { name = 'a' }, dependencies = ['b'] }]",
        ),
        ("# more", "prerelease-package.a = 'allow'"),
    ] {
        index.project(&sandbox, &rest);
        sandbox.pinwheel("lock").ok();
        sandbox.replace("pyproject.toml", old, new);
        assert_ne!(sandbox.uv("lock --locked").code, Some(0), "{new}");
        assert_eq!(sandbox.pinwheel("lock --locked").code, Some(1), "{new}");
    }
}
