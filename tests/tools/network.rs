//! Servers that fail, and credentials.

use super::project;
use crate::support::*;

fn hello() -> Response {
    Response::ok(tool_archive("hello", "hi"))
}

#[test]
fn passing_faults_are_retried() {
    let server = Server::start();
    let url = server.script(
        "/a",
        vec![
            Response::status(503),
            hello().cut_after(20),
            Response::status(429).header("retry-after", "1"),
            hello(),
        ],
    );
    let sandbox = project(&url, "");
    sandbox
        .pinwheel("lock")
        .ok()
        .says("503")
        .says("broke off")
        .says("in 1s");
    assert!(
        sandbox
            .read("pinwheel.lock")
            .contains(&sha256(&tool_archive("hello", "hi")))
    );
}

#[test]
fn lasting_faults_end_with_their_cause() {
    let server = Server::start();
    for (response, requests, complaint) in [
        (Response::status(500), 4, "500"),
        (hello().cut_after(20), 4, "broke off"),
        (Response::status(404), 1, "404"),
        (
            Response::status(429).header("retry-after", "3600"),
            1,
            "429",
        ),
        (
            Response::redirect("/a"),
            11,
            "redirected more than 10 times",
        ),
        (
            Response::ok("\n<!DOCTYPE html><title>Sign in</title>"),
            1,
            "login form",
        ),
        (Response::ok(""), 1, "empty"),
    ] {
        let url = server.script("/a", vec![response]);
        project(&url, "")
            .pinwheel("lock")
            .exits(2)
            .says(&url)
            .says(complaint);
        assert_eq!(server.take_paths().len(), requests, "{complaint}");
    }
}

#[test]
fn a_stalled_server_times_out() {
    let url = Server::start().handle("/a", |_| {
        (
            std::thread::sleep(std::time::Duration::from_secs(30)),
            hello(),
        )
            .1
    });
    project(&url, "")
        .engine("lock")
        .env("UV_HTTP_TIMEOUT", "99")
        .env("PINWHEEL_HTTP_TIMEOUT", "1")
        .env("UV_HTTP_RETRIES", "0")
        .run()
        .exits(2)
        .says("timed out");
}

#[test]
fn an_archive_that_is_labelled_as_encoded_is_hashed_as_it_is_served() {
    let sandbox = project(
        &Server::start().script(
            "/a.tar.gz",
            vec![hello().header("content-encoding", "gzip")],
        ),
        "",
    );
    sandbox.pinwheel("lock").ok();
    assert!(
        sandbox
            .read("pinwheel.lock")
            .contains(&sha256(&tool_archive("hello", "hi")))
    );
}

#[test]
fn mirrors_are_tried_in_order() {
    let server = Server::start();
    let urls = [
        server.url("/dead"),
        server.script("/first", vec![hello(), Response::ok("tampered")]),
        server.script("/second", vec![hello()]),
        server.url("/unused"),
    ];
    let sandbox = Sandbox::new();
    sandbox
        .write("pinwheel.toml", format!("tools.hello.url = {urls:?}"))
        .pinwheel("lock")
        .ok();
    sandbox.pinwheel("cache clean").ok();
    sandbox
        .pinwheel("exec hello")
        .prints("hi\n")
        .says("wrong checksum")
        .says("next mirror");
    let paths: Vec<_> = server
        .take_requests()
        .into_iter()
        .map(|request| request.path)
        .collect();
    assert_eq!(paths, ["/dead", "/first", "/dead", "/first", "/second"]);
}

#[test]
fn a_proxy_is_used() {
    let proxy = Server::start();
    proxy.script("http://tools.invalid/a", vec![hello()]);
    project("http://tools.invalid/a", "")
        .engine("lock")
        .env("HTTP_PROXY", proxy.url(""))
        .run()
        .ok();
    assert_eq!(proxy.take_paths(), ["http://tools.invalid/a"]);
}

/// `me:hunter2`.
pub const BASIC: &str = "Basic bWU6aHVudGVyMg==";

#[test]
fn credentials_are_sent_but_never_stored_shown_or_forwarded() {
    let (private, elsewhere) = (Server::start(), Server::start());
    let url = private.script(
        "/a",
        vec![Response::redirect(&elsewhere.script("/b", vec![hello()]))],
    );
    let auth = |rest: &str| format!("[auth.{:?}]\ntoken-env = 'SECRET'\n{rest}", private.url(""));
    for (url, rest, netrc, header, value) in [
        (
            url.replace("//", "//me:hunter2@"),
            String::new(),
            "",
            "authorization",
            BASIC,
        ),
        (
            url.clone(),
            String::new(),
            "machine 127.0.0.1 login me password hunter2",
            "authorization",
            BASIC,
        ),
        (url.clone(), auth(""), "", "authorization", "Bearer hunter2"),
        (
            url.clone(),
            auth("header = 'Private-Token'"),
            "",
            "private-token",
            "hunter2",
        ),
    ] {
        // netrc goes by host alone, so the other server needs another name.
        private.script(
            "/a",
            vec![Response::redirect(
                &elsewhere.url("/b").replace("127.0.0.1", "localhost"),
            )],
        );
        let sandbox = project(&url, &rest);
        std::fs::write(sandbox.home().join(".netrc"), netrc).unwrap();
        for command in [
            "lock",
            "cache clean",
            "exec hello",
            "lock --refresh",
            "pin verify",
            "pin list --json",
            "pin wrapper hello",
            "generate bazel",
        ] {
            sandbox
                .engine(command)
                .env("SECRET", "hunter2")
                .run()
                .ok()
                .omits("hunter2");
        }
        assert!(
            private
                .take_requests()
                .iter()
                .all(|request| request.headers[header] == value)
        );
        let forwarded = elsewhere.take_requests();
        assert!(
            forwarded.len() == 4
                && forwarded
                    .iter()
                    .all(|request| !request.headers.contains_key(header))
        );
        let everything = sandbox.root.parent().unwrap();
        for path in files_in(everything)
            .iter()
            .filter(|path| !path.ends_with(".netrc") && !path.ends_with("pinwheel.toml"))
        {
            assert!(
                !String::from_utf8_lossy(&std::fs::read(everything.join(path)).unwrap())
                    .contains("hunter2"),
                "{path}"
            );
        }
    }
}

#[test]
fn errors_hide_passwords() {
    let url = Server::start()
        .url("/absent")
        .replace("//", "//me:hunter2@");
    project(&url, "")
        .pinwheel("lock")
        .exits(2)
        .says("404")
        .omits("hunter2");
    Sandbox::new()
        .write("pinwheel.toml", format!("tools.a.ur = '{url}'"))
        .pinwheel("lock")
        .exits(2)
        .omits("hunter2");
    let sandbox = project(
        "http://127.0.0.1:1/a",
        "[auth.'example.org']\ntoken-env = 'SECRET'",
    );
    sandbox
        .engine("lock")
        .env("SECRET", "hunter2\nX-Other: 1")
        .run()
        .exits(2)
        .says("control character")
        .omits("hunter2");
}

#[test]
#[ignore = "needs openssl and python3"]
fn a_private_authority_and_a_client_certificate_are_used() {
    let sandbox = Sandbox::new();
    let make = "key='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
        openssl req -x509 $key -subj /CN=authority -keyout ca.key -out ca.pem
        for who in server client; do
          openssl req -x509 $key -subj /CN=$who -CA ca.pem -CAkey ca.key -keyout $who.key -out \
              $who.crt \
            -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE
          cat $who.key $who.crt >$who.pem
        done";
    sandbox
        .write("a", tool_archive("hello", "hi"))
        .command("sh")
        .args(["-ec", make])
        .run()
        .ok();
    let serve = "import http.server as h, ssl, sys, threading
c = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile='ca.pem'); \
    c.load_cert_chain('server.pem'); c.verify_mode = ssl.CERT_REQUIRED
s = h.HTTPServer(('127.0.0.1', 0), h.SimpleHTTPRequestHandler); \
    s.socket = c.wrap_socket(s.socket, server_side=True)
threading.Thread(target=s.serve_forever, daemon=True).start(); print(s.server_port, \
    flush=True); sys.stdin.read()";
    let mut command = sandbox.command("python3");
    command.args(["-c", serve]);
    let (mut server, mut port) = (super::running::spawn(command), String::new());
    std::io::BufRead::read_line(
        &mut std::io::BufReader::new(server.stdout.as_mut().unwrap()),
        &mut port,
    )
    .unwrap();
    sandbox.write(
        "pinwheel.toml",
        format!("tools.hello.url = 'https://127.0.0.1:{}/a'", port.trim()),
    );

    let lock = |variables: &[(&str, &str)]| {
        sandbox
            .engine("lock")
            .env("UV_HTTP_RETRIES", "0")
            .envs(variables.iter().copied())
            .run()
    };
    lock(&[]).exits(2).says("SSL_CERT_FILE");
    lock(&[("SSL_CERT_FILE", "absent.pem")])
        .exits(2)
        .says("not a PEM bundle");
    lock(&[("SSL_CERT_FILE", "ca.pem")]).exits(2);
    lock(&[
        ("UV_INSECURE_HOST", "example.org"),
        ("SSL_CLIENT_CERT", "client.pem"),
    ])
    .exits(2);
    lock(&[
        ("UV_INSECURE_HOST", "127.0.0.1"),
        ("SSL_CLIENT_CERT", "client.pem"),
    ])
    .ok();
    std::fs::remove_file(sandbox.path("pinwheel.lock")).unwrap();
    sandbox
        .engine("lock --no-cache --allow-insecure-host 127.0.0.1")
        .env("SSL_CLIENT_CERT", "client.pem")
        .run()
        .ok();
    std::fs::remove_file(sandbox.path("pinwheel.lock")).unwrap();
    lock(&[
        ("SSL_CERT_FILE", "ca.pem"),
        ("SSL_CLIENT_CERT", "client.pem"),
    ])
    .ok();
    drop(server.stdin.take());
    server.wait().unwrap();
}
