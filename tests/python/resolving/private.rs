//! Private indexes: their quirks, their secrets, and the checksums that guard their files.

use serde_json::json;

use crate::support::*;

const BASIC: &str = "Basic bWU6aHVzaC1odXNo";

fn sandbox_with_environment() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.pinwheel("venv").ok();
    sandbox
}

#[test]
#[ignore = "needs python3"]
fn a_checksum_in_a_url_is_checked_wherever_the_url_stands() {
    let (sandbox, index, wheel) = (
        sandbox_with_environment(),
        Index::new([wheel("a 1")]),
        wheel("a 1"),
    );
    let url = |digits: &str| {
        format!(
            "{}#sha256={digits}",
            index.server.url(&format!("/files/{}", wheel.filename()))
        )
    };
    for (url, code) in [
        (url(&"0".repeat(64)), 2),
        (url(&sha256(&wheel.bytes())), 0),
        (url(&"1".repeat(64)), 2),
    ] {
        sandbox.write("list.txt", format!("a @ {url}"));
        sandbox
            .pinwheel("pip install --reinstall --require-hashes -r list.txt")
            .exits(code);
        sandbox
            .pinwheel(&format!("pip install --reinstall {url}"))
            .exits(code);
        for rest in [
            format!("dependencies = ['a @ {url}']"),
            format!("dependencies = ['a']\n[tool.uv.sources]\na.url = '{url}'"),
        ] {
            index.project(&sandbox, &rest);
            sandbox.pinwheel("sync").exits(code);
        }
    }
}

#[test]
fn metadata_beside_a_wheel_must_have_its_hash() {
    let (sandbox, mut index, wheel) = (Sandbox::new(), Index::new([]), wheel("a 1"));
    let fields = json!({"core-metadata": {"sha256": sha256(wheel.metadata.as_bytes())}});
    index.add_file("a", &wheel.filename(), wheel.bytes(), fields);
    index.project(&sandbox, "dependencies = ['a']");
    let path = format!("/files/{}.metadata", wheel.filename());
    index
        .server
        .serve(&path, wheel.metadata.clone() + "Requires-Dist: evil\n");
    sandbox.pinwheel("lock").exits(2).says("wrong checksum");
    index.server.serve(&path, wheel.metadata.clone());
    sandbox.pinwheel("lock").ok();
}

#[test]
#[ignore = "needs python3"]
fn a_yanked_wheel_loses_to_its_sibling() {
    let (sandbox, mut index) = (sandbox_with_environment(), Index::new([wheel("a 1")]));
    let yanked = wheel("a 1")
        .tag("9-py3-none-any")
        .with("a/yanked.py", file(""));
    index.add_file(
        "a",
        &yanked.filename(),
        yanked.bytes(),
        json!({"yanked": true}),
    );
    sandbox
        .pinwheel(&format!("pip install a -i {}", index.url()))
        .ok();
    sandbox
        .python("import a; import a.yanked")
        .exits(1)
        .says("a.yanked");
}

#[test]
fn the_default_of_netrc_goes_only_to_an_index_that_demands_it() {
    let (sandbox, index, other) = (Sandbox::new(), Index::new([wheel("a 1")]), Server::start());
    sandbox.write("netrc", "default login me password hush-hush\n");
    index.project(&sandbox, "dependencies = ['a']");
    let lock = || {
        sandbox
            .engine("lock --refresh --no-cache")
            .env("NETRC", sandbox.path("netrc"))
            .run()
    };
    let has_credentials = |server: &Server| {
        server
            .take_requests()
            .iter()
            .any(|one| one.headers.contains_key("authorization"))
    };
    lock().ok();
    assert!(!has_credentials(&index.server));
    index.server.demand(BASIC);
    lock().ok();
    other.demand(BASIC);
    index.server.script(
        "/files/a-1-py3-none-any.whl",
        vec![Response::redirect(&other.url("/a"))],
    );
    lock().exits(2).says("401");
    assert!(has_credentials(&index.server) && !has_credentials(&other));
}

#[test]
#[ignore = "needs python3"]
fn a_variable_in_a_url_reaches_no_output_and_no_log() {
    let (sandbox, index) = (Sandbox::new(), Index::new([wheel("b 1")]));
    index.server.serve(
        "/hush-hush/a-1-py3-none-any.whl",
        wheel("a 1").requires("b").bytes(),
    );
    let (file, index_url) = (
        index.server.url("/${TOKEN}/a-1-py3-none-any.whl"),
        index.url().replace("//", "//me:${TOKEN}@"),
    );
    sandbox.write("list.in", format!("--index-url {index_url}\na @ {file}\n"));
    let compile = |flags| {
        sandbox
            .engine(&format!("pip compile list.in -vv {flags}"))
            .env("TOKEN", "hush-hush")
            .run()
    };
    let said = compile("--emit-index-url")
        .ok()
        .omits("hush-hush")
        .says("GET http");
    assert!(
        said.stdout.contains(&file) && said.stdout.contains(&index_url),
        "{}",
        said.stdout
    );
    compile("--format pylock.toml").exits(2).omits("hush-hush");
}

#[test]
#[ignore = "needs python3"]
fn credentials_in_a_link_are_used_and_not_kept() {
    let (sandbox, mut index, storage, wheel) = (
        Sandbox::new(),
        Index::new([]),
        Server::start(),
        wheel("a 1"),
    );
    storage.demand(BASIC);
    let url = storage
        .serve("/a-1-py3-none-any.whl", wheel.bytes())
        .replace("//", "//me:hush-hush@");
    index.add_file("a", &wheel.filename(), wheel.bytes(), json!({"url": url}));
    index.project(&sandbox, "dependencies = ['a']");
    sandbox.pinwheel("sync -vv").ok().omits("hush-hush");
    let cached = sandbox
        .cached()
        .into_iter()
        .map(|path| sandbox.cache().join(path));
    for path in cached.chain([sandbox.path("uv.lock")]) {
        assert!(
            !String::from_utf8_lossy(&std::fs::read(&path).unwrap()).contains("hush-hush"),
            "{path:?}"
        );
    }
    sandbox.pinwheel("export -o pylock.toml").ok();
    for command in ["sync --frozen", "pip sync pylock.toml"] {
        let outcome = sandbox.pinwheel(&format!("{command} --no-cache --reinstall"));
        outcome.ok().says("+ a==1");
    }
    sandbox
        .pinwheel(&format!("add {url}"))
        .ok()
        .says("the credentials in the URL of `a` are not saved");
    assert!(!sandbox.read("pyproject.toml").contains("hush-hush"));
}

#[test]
#[ignore = "needs uv"]
fn a_header_names_an_index_only_if_the_file_does() {
    let (sandbox, index) = (Sandbox::new(), Index::new([wheel("a 1")]));
    sandbox.write("list.in", "a").write("links/README", "");
    let url = index.url();
    for emit in ["", "--emit-index-url", "--emit-find-links"] {
        let command = format!("pip compile list.in -i {url} --index={url} -f links {emit}");
        let arguments = |outcome: Outcome| {
            let output = outcome.ok().stdout;
            let (_, rest) = output.split_once(" pip compile ").unwrap();
            rest.lines().next().unwrap().to_owned()
        };
        assert_eq!(
            arguments(sandbox.pinwheel(&command)),
            arguments(sandbox.uv(&command))
        );
    }
}

#[test]
fn broken_ranges_and_ignored_statuses_are_passed_over_at_once() {
    for status in [500, 501] {
        let (sandbox, index, broken) =
            (Sandbox::new(), Index::new([wheel("a 1")]), Server::start());
        index
            .server
            .handle(
                "/files/a-1-py3-none-any.whl",
                move |request| match request.headers.get("range") {
                    Some(_) => Response::status(status),
                    None => Response::ok(wheel("a 1").bytes()),
                },
            );
        broken.script("/a/", vec![Response::status(status)]);
        let first = format!(
            "[[tool.uv.index]]\nurl = '{}'\nignore-error-codes = [{status}]",
            broken.url("")
        );
        index.project(&sandbox, &format!("dependencies = ['a']\n{first}"));
        sandbox.pinwheel("lock").ok().omits("retrying");
    }
}

#[test]
fn the_proxy_settings_are_followed() {
    let (sandbox, index, proxy) = (Sandbox::new(), Index::new([wheel("a 1")]), Server::start());
    let settings = format!(
        "dependencies = ['a']\n[tool.uv]\nhttp-proxy = '{}'",
        proxy.url("")
    );
    index.project(&sandbox, &settings);
    sandbox
        .engine("lock")
        .env_remove("NO_PROXY")
        .env_remove("no_proxy")
        .run()
        .exits(1);
    assert_eq!(
        (proxy.take_paths(), index.server.take_paths()),
        (vec![index.url() + "/a/"], vec![])
    );
    index.project(&sandbox, &format!("{settings}\nno-proxy = ['127.0.0.1']"));
    sandbox
        .engine("lock")
        .env_remove("NO_PROXY")
        .env_remove("no_proxy")
        .run()
        .ok();
}
