//! What `publish` sends, and what it does with the answers.

use std::io::{Read, Write};

use itertools::Itertools;
use serde_json::json;

use super::{Release, TOKEN_HEADER, published_sdist};
use crate::support::*;

/// The parts of a multipart body with their headers, escaped. Parts of one name keep their order.
fn parts(request: &Request) -> Vec<String> {
    let (_, boundary) = request.headers["content-type"]
        .split_once("boundary=")
        .unwrap();
    let body = request.body.escape_ascii().to_string();
    let parts = body.split(boundary).map(str::to_owned);
    parts
        .sorted_by_key(|part| part.split('"').nth(1).map(str::to_owned))
        .collect()
}

fn file_names(release: &Release) -> Vec<String> {
    let name = |request: Request| {
        let body = String::from_utf8_lossy(&request.body).into_owned();
        let (_, rest) = body.split_once("filename=\"").unwrap();
        rest.split('"').next().unwrap().to_owned()
    };
    release.uploads().into_iter().map(name).collect()
}

#[test]
#[ignore = "needs uv"]
fn the_form_is_the_one_that_uv_sends() {
    let (release, mut full) = (Release::new(), wheel("b-c 2.0").tag("py2.py3-none-any"));
    full.metadata = "Metadata-Version: 2.5\nName: B.c\nVersion: 2.0\nSummary: Café\n\
        Keywords: one,two\nHome-page: https://example.org\nDownload-URL: https://example.org/get\n\
        Author: A\nAuthor-email: A <a@example.org>\nMaintainer: M\n\
        Maintainer-email: m@example.org\n\
        License: Two\n  lines\nLicense-Expression: MIT\nLicense-File: LICENSE\nPlatform: any\n\
        Supported-Platform: i386\nClassifier: Z :: z\nClassifier: A :: a\nRequires-Python: >=3.9\n\
        Requires-Dist: x>=1\nRequires-Dist: y; extra == 'e'\nProvides-Extra: e\nProvides-Dist: p\n\
        Obsoletes-Dist: o\nRequires-External: C\nProject-URL: Home page, https://example.org\n\
        Import-Name: b_c\nImport-Namespace: space\nDynamic: Summary\n\
        Description-Content-Type: text/markdown\n\n# Title\n\nA \"text\".\n"
        .to_owned();
    let sandbox = &release.sandbox;
    sandbox
        .write(&format!("dist/{}", full.filename()), full.bytes())
        .write("dist/a-1.tar.gz", published_sdist("a 1"))
        .write("dist/a-1.tar.gz.publish.attestation", r#"{"version": 1}"#)
        .write("dist/a-1.tar.gz.slsa.attestation", r#"{"version": 2}"#)
        .write("dist/.gitignore", "*");
    for flags in ["", "--no-attestations"] {
        let command = format!(
            "publish --publish-url {} -t secret-token {flags}",
            release.url
        );
        sandbox.uv(&command).ok();
        let expected = release.uploads();
        release.publish(flags).prints("");
        let sent = release.uploads();
        assert_eq!((sent.len(), expected.len()), (3, 3));
        for (ours, uvs) in sent.iter().zip(&expected) {
            assert_same_text(&parts(ours).join("\n"), &parts(uvs).join("\n"), flags);
            for header in ["authorization", "accept", "content-length"] {
                assert_eq!(ours.headers[header], uvs.headers[header]);
            }
        }
        assert_eq!(
            parts(&sent[2]).concat().contains("attestations"),
            flags.is_empty()
        );
    }
}

#[test]
fn wheels_go_first_and_other_files_are_passed_over() {
    let release = Release::new();
    release
        .sandbox
        .write("dist/a-0.tar.gz", published_sdist("a 0"))
        .write("dist/A-2.tar.gz", published_sdist("A 2"))
        .write("dist/odd.whl", "")
        .write("dist/notes.txt", "")
        .write("[x]/b-1.tar.gz", published_sdist("b 1"));
    release
        .publish("")
        .ok()
        .says("skipping dist/A-2.tar.gz, whose name is not normalized")
        .says("skipping dist/odd.whl")
        .omits("notes");
    assert_eq!(file_names(&release), [Release::WHEEL, "a-0.tar.gz"]);
    let outcome = release.publish("[x]/b-1.tar.gz dist/*.whl ./dist/a-1* missing");
    outcome.ok().says("no file matches `missing`");
    assert_eq!(file_names(&release), [Release::WHEEL, "b-1.tar.gz"]);
    release
        .publish("--dry-run")
        .ok()
        .says("Would upload a-0.tar.gz");
    release.command("--dry-run").run().ok();
    assert!(release.uploads().is_empty());
}

#[test]
fn one_bad_file_stops_every_upload() {
    let good = published_sdist("b 1");
    for (name, content, message) in [
        ("b-1-py3-none-any.whl", Vec::new(), "truncated or damaged"),
        (
            "b-1.tar.gz",
            good[..good.len() / 2].to_vec(),
            "dist/b-1.tar.gz",
        ),
        ("b-1.tar.gz", sdist("b 1", ""), "no `PKG-INFO`"),
        (
            "b-1.tar.gz",
            tar_gz(&[("b-1/PKG-INFO", file("?"))]),
            "is not valid",
        ),
        ("b-2.tar.gz", good.clone(), "not what its name says"),
        ("b-1.zip", good, "must be a `.tar.gz`"),
        (
            "a-1-py3-none-any.whl.publish.attestation",
            b"{".to_vec(),
            "is not JSON",
        ),
    ] {
        let release = Release::new();
        release.sandbox.write(&format!("dist/{name}"), content);
        release.publish("").exits(1).says(message).says("hint:");
        release.sandbox.write("dist/c-1.tar.gz", "");
        release
            .publish("--dry-run")
            .exits(1)
            .says("2 files cannot be published");
        assert!(release.uploads().is_empty());
    }
}

#[test]
fn wrong_arguments_send_nothing() {
    let release = Release::new();
    release
        .sandbox
        .write(&format!("old/{}", Release::WHEEL), "");
    for (flags, message) in [
        ("nothing/*", "hint: run `pinwheel build`"),
        ("dist/[", "is not a pattern"),
        ("dist/* old/*", "have the same name"),
        ("--offline", "the network is turned off"),
        ("--skip-existing", "hint: pass `--check-url`"),
        ("--index own", "`--index` cannot be used with"),
        ("-u me", "`--token` cannot be used with"),
        ("--attestations always", "Pinwheel generates none"),
        ("--trusted-publishing always", "takes no username"),
    ] {
        release.publish(flags).exits(2).says(message);
    }
    assert_eq!(release.index.server.take_paths(), [""; 0]);
}

#[test]
fn the_destination_comes_from_a_flag_a_variable_or_the_settings() {
    let release = Release::new();
    let at = |name: &str| release.index.server.serve(&format!("/upload/{name}"), "");
    let settings = format!(
        "publish-url = '{}'\ncheck-url = '{1}/checked'\n\
         [[index]]\nname = 'own'\nurl = '{1}/own'\npublish-url = '{2}'\n\
         [[index]]\nname = 'other'\nurl = '{1}/other'",
        at("setting"),
        release.index.url(),
        at("index"),
    );
    release.sandbox.write("uv.toml", settings);
    let flag = format!("--publish-url {}", at("flag"));
    for (flags, (variable, value), expected) in [
        (
            "",
            ("UV_PUBLISH_URL", String::new()),
            ["checked", "setting"],
        ),
        (
            "",
            ("UV_PUBLISH_URL", at("variable")),
            ["checked", "variable"],
        ),
        (
            &flag,
            ("UV_PUBLISH_URL", at("variable")),
            ["checked", "flag"],
        ),
        (
            "",
            ("UV_PUBLISH_CHECK_URL", release.index.url() + "/new"),
            ["new", "setting"],
        ),
        ("", ("UV_PUBLISH_INDEX", "own".to_owned()), ["own", "index"]),
        (
            "--index own",
            ("UV_PUBLISH_INDEX", "other".to_owned()),
            ["own", "index"],
        ),
    ] {
        let mut command = release.bare(&format!("-t secret-token {flags}"));
        command.env(variable, value).run().ok();
        let [checked, uploaded] = expected;
        assert_eq!(
            release.index.server.take_paths(),
            [
                format!("/simple/{checked}/a/"),
                format!("/upload/{uploaded}")
            ]
        );
    }
    release
        .bare("--index other")
        .run()
        .exits(2)
        .says("has no `publish-url`");
    release.bare("--index third").run().exits(2).says("`own`");
}

#[test]
fn a_file_that_the_index_has_is_skipped_only_if_it_is_the_same() {
    let bytes = wheel("a 1").bytes();
    for (listed, fields, code, message) in [
        (bytes.clone(), json!({}), 0, "already exists, skipping"),
        (b"other".to_vec(), json!({}), 2, "with other content"),
        (bytes, json!({"hashes": {}}), 2, "gives no hash"),
    ] {
        let mut release = Release::new();
        release.index.add_file("a", Release::WHEEL, listed, fields);
        let flags = format!("--check-url {}", release.index.url());
        release.publish(&flags).exits(code).says(message);
        assert!(release.uploads().is_empty());
    }
}

#[test]
fn after_a_refusal_the_index_is_asked_again_past_the_cache() {
    let release = Release::new();
    let (server, flags) = (
        &release.index.server,
        format!("--check-url {}", release.index.url()),
    );
    let page = |links: &str| Response::ok(links).header("cache-control", "max-age=600");
    let link = format!(
        "<a href='{}#sha256={}'>a</a>",
        Release::WHEEL,
        sha256(&wheel("a 1").bytes())
    );
    server.script(
        "/simple/a/",
        vec![page(""), page(""), page(""), page(&link)],
    );
    server.script(
        "/upload/",
        vec![Response::status(400).body("File already exists")],
    );
    release.publish("").exits(2).says("hint: `--check-url`");
    release
        .publish(&flags)
        .exits(2)
        .says("400 Bad Request")
        .says("File already exists");
    release.publish(&flags).ok().says("skipping");
    assert_eq!(release.uploads().len(), 3);
}

#[test]
fn an_upload_is_repeated_whole_but_only_at_its_own_origin() {
    let (release, elsewhere) = (Release::new(), Server::start());
    let server = &release.index.server;
    server.script("/upload/", vec![Response::redirect("moved")]);
    server.script(
        "/upload/moved",
        vec![Response::status(503), Response::ok("")],
    );
    release.publish("").ok().says("retrying");
    let sent = release.uploads();
    assert_eq!(sent.len(), 4);
    for request in &sent {
        assert_eq!(request.headers["authorization"], TOKEN_HEADER);
        assert_eq!(parts(request), parts(&sent[0]));
    }
    for (response, message) in [
        (
            Response::redirect(&elsewhere.serve("/", "")),
            "another origin",
        ),
        (Response::redirect("/upload/"), "more than 10 times"),
        (Response::status(302), "302 Found"),
        (Response::status(405), "not the one to install from"),
        (Response::status(500).body("disk full"), "disk full"),
    ] {
        server.script("/upload/", vec![response]);
        let mut command = release.command("-t secret-token");
        command
            .env("UV_HTTP_RETRIES", "0")
            .run()
            .exits(2)
            .says(message);
    }
    assert_eq!(elsewhere.take_paths(), [""; 0]);
}

#[test]
fn an_answer_before_the_files_end_is_shown_and_silence_times_out() {
    let release = Release::new();
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let server = std::thread::spawn(move || {
        let (mut first, _) = listener.accept().unwrap();
        first.read_exact(&mut [0; 100]).unwrap();
        let answer = b"HTTP/1.1 413 X\r\ncontent-length: 9\r\n\r\ntoo large";
        first.write_all(answer).unwrap();
        (first, listener.accept().unwrap())
    });
    let noise: String = std::iter::repeat_with(fastrand::alphanumeric)
        .take(12 << 20)
        .collect();
    let large = wheel("a 1").with("a/noise", file(&noise));
    release
        .sandbox
        .write(&format!("dist/{}", Release::WHEEL), large.bytes());
    let mut command = release.bare(&format!("-t secret-token --publish-url {url}"));
    command.env("UV_HTTP_RETRIES", "0");
    command.run().exits(2).says("413").says("too large");
    command
        .env("UV_UPLOAD_HTTP_TIMEOUT", "1")
        .run()
        .exits(2)
        .says("timed out");
    server.join().unwrap();
}
