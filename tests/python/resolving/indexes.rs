//! Kinds of index, several at once, and their credentials.

use serde_json::json;

use crate::support::*;

#[test]
#[ignore = "needs uv"]
fn several_indexes_are_searched_as_under_uv() {
    let (first, last) = (
        Index::new(["a 1", "b 1", "only 1"].map(wheel)),
        Index::new(["a 2", "b 2", "c 1", "only 2"].map(wheel)),
    );
    let own = |more: &str| {
        format!(
            "[[tool.uv.index]]\nname = 'first'\nurl = '{}'\n{more}\n",
            first.url()
        )
    };
    let by_extra = "[project.optional-dependencies]\nx = ['a']\ny = ['a']\n[tool.uv]\n\
         conflicts = [[{ extra = 'x' }, { extra = 'y' }]]\n[tool.uv.sources]\n\
         a = { index = 'first', extra = 'x' }\n";
    for (rest, flags, expected) in [
        (
            format!("dependencies = ['a', 'c']\n{}", own("")),
            "",
            "a==1 c==1",
        ),
        (
            format!("dependencies = ['a', 'b>1']\n{}", own("")),
            "--index-strategy unsafe-first-match",
            "a==1 b==2",
        ),
        (
            format!("dependencies = ['a', 'b<2']\n{}", own("")),
            "--index-strategy unsafe-best-match",
            "a==2 b==1",
        ),
        (
            format!(
                "dependencies = ['a', 'only']\n[tool.uv.sources]\nonly = {{ index = 'first' }}\n{}",
                own("explicit = true")
            ),
            "",
            "a==2 only==1",
        ),
        (
            format!(
                "dependencies = ['a']\n[tool.uv.sources]\n\
                     a = {{ index = 'first', marker = 'os_name == \"nt\"' }}\n{}",
                own("explicit = true")
            ),
            "",
            "a==1 a==2",
        ),
        (
            format!("{by_extra}{}", own("explicit = true")),
            "",
            "a==1 a==2",
        ),
        (
            "dependencies = ['a']".to_owned(),
            &format!("--extra-index-url {}", first.url()),
            "a==1",
        ),
    ] {
        let sandbox = Sandbox::new();
        last.project(&sandbox, &rest);
        sandbox.lock_as_uv_does(flags);
        assert_eq!(sandbox.locked(), expected, "{rest}");
        sandbox.pinwheel(&format!("lock --check {flags}")).ok();
    }
    assert!(
        !last
            .server
            .take_paths()
            .contains(&"/simple/only/".to_owned()),
        "a private name was looked up elsewhere"
    );
}

#[test]
#[ignore = "needs uv and python3"]
fn folders_and_pages_of_files_lock_as_under_uv() {
    let index = Index::new([wheel("a 1"), wheel("b 1")]);
    let page = index.server.serve(
        "/links.html",
        format!(
            "<a href='{}'>a</a>",
            index
                .server
                .serve("/a-2-py3-none-any.whl", wheel("a 2").requires("b").bytes())
        ),
    );
    for rest in [
        "[tool.uv]\nfind-links = ['wheels']",
        "[[tool.uv.index]]\nurl = './wheels'\nformat = 'flat'",
        &format!("[tool.uv]\nfind-links = ['{page}']"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write(
            "wheels/a-2-py3-none-any.whl",
            wheel("a 2").requires("b").bytes(),
        );
        index.project(&sandbox, &format!("dependencies = ['a']\n{rest}"));
        sandbox.lock_as_uv_does("");
        sandbox.pinwheel("sync --locked").ok();
        assert_eq!(sandbox.installed(), "a==2 b==1");
    }
}

#[test]
fn metadata_costs_as_little_as_the_index_allows() {
    let (sandbox, mut index) = (Sandbox::new(), Index::new([wheel("ranged 1")]));
    index.add_file(
        "beside",
        "beside-1-py3-none-any.whl",
        Vec::new(),
        json!({"core-metadata": true}),
    );
    index.server.serve(
        "/files/beside-1-py3-none-any.whl.metadata",
        wheel("beside 1")
            .requires("ranged")
            .requires("whole")
            .metadata,
    );
    let bytes = wheel("whole 1").bytes();
    let link = format!(
        "<a href='/whole-1-py3-none-any.whl#sha256={}' data-requires-python='&gt;=3'>it</a>",
        sha256(&bytes)
    );
    index
        .server
        .script("/whole-1-py3-none-any.whl", vec![Response::ok(bytes)]);
    index.server.handle("/simple/whole/", move |request| {
        match request.headers.get("if-none-match") {
            Some(tag) if tag == "\"one\"" => Response::status(304),
            _ => Response::ok(link.clone())
                .header("content-type", "text/html")
                .header("etag", "\"one\""),
        }
    });
    index.project(&sandbox, "dependencies = ['beside']");
    sandbox.pinwheel("lock").ok();
    assert_eq!(sandbox.locked(), "beside==1 ranged==1 whole==1");
    let requests = index.server.take_requests();
    assert!(
        !requests
            .iter()
            .any(|request| request.path == "/files/beside-1-py3-none-any.whl")
    );
    assert!(
        requests
            .iter()
            .filter(|request| request.path.starts_with("/files/ranged"))
            .all(|request| request.method == "HEAD" || request.headers.contains_key("range"))
    );

    sandbox.pinwheel("lock --upgrade").ok();
    let requests = index.server.take_requests();
    assert!(
        requests
            .iter()
            .all(|request| request.path.starts_with("/simple/")),
        "{requests:?}"
    );
    assert!(
        requests
            .iter()
            .any(|request| request.headers.contains_key("if-none-match"))
    );
}

#[test]
fn credentials_come_from_each_place_and_reach_no_file() {
    let index = Index::new([wheel("a 1")]);
    index.server.demand("Basic bWU6aHVudGVyMg==");
    let with = |user: &str| index.url().replace("://", &format!("://{user}"));
    let variables = [
        ("UV_INDEX_MY_INDEX_USERNAME", "me"),
        ("UV_INDEX_MY_INDEX_PASSWORD", "hunter2"),
    ];
    for (url, more, environment, has_netrc, code) in [
        (with(""), "", &[][..], false, 2),
        (with("me:hunter2@"), "", &[], false, 0),
        (with(""), "", &variables, false, 0),
        (with(""), "", &[], true, 0),
        (
            with("me@"),
            "",
            &[("UV_KEYRING_PROVIDER", "subprocess")],
            false,
            0,
        ),
        (with(""), "authenticate = 'always'", &[], true, 0),
        (with(""), "authenticate = 'never'", &[], true, 2),
    ] {
        let sandbox = Sandbox::new();
        let project = "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'\n\
             dependencies = ['a']\n[tool.uv.sources]\na = { index = 'my-index' }";
        sandbox.write(
            "pyproject.toml",
            format!(
                "{project}\n[[tool.uv.index]]\nname = 'my-index'\nurl = '{url}'\ndefault = true\n\
             {more}"
            ),
        );
        std::fs::write(
            sandbox.home().join(".netrc"),
            if has_netrc {
                "machine 127.0.0.1 login me password hunter2"
            } else {
                ""
            },
        )
        .unwrap();
        pinwheel_base::files::write_executable(
            &sandbox.home().join("keyring"),
            b"#!/bin/sh\necho hunter2\n",
        )
        .unwrap();
        index.server.take_requests();
        sandbox
            .engine("lock")
            .envs(environment.iter().copied())
            .env("PATH", sandbox.home())
            .run()
            .exits(code)
            .omits("hunter2");
        let sent: Vec<_> = index
            .server
            .take_requests()
            .iter()
            .map(|request| request.headers.contains_key("authorization"))
            .collect();
        assert!(
            !(more.contains("always") && sent.contains(&false)
                || more.contains("never") && sent.contains(&true)),
            "{more}: {sent:?}"
        );
        let written = sandbox
            .cached()
            .into_iter()
            .map(|path| sandbox.cache().join(path))
            .chain([sandbox.path("uv.lock")]);
        assert!(
            !written
                .filter_map(|path| std::fs::read_to_string(path).ok())
                .any(|text| text.contains("hunter2")),
            "{url} {more}"
        );
    }
}
