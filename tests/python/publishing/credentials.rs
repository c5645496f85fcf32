//! Where `publish` gets its credentials, and where they may go.

use std::process::Command;

use serde_json::json;

use super::{LOGIN_HEADER, Release, TOKEN_HEADER};
use crate::support::*;

/// A JSON Web Token whose claims are `{"sub":"repo:me/a"}`.
const IDENTITY: &str = "e30.eyJzdWIiOiJyZXBvOm1lL2EifQ.signature";

#[test]
fn each_source_of_a_login_is_used_and_none_is_shown() {
    let release = Release::new();
    let with_login = release.url.replace("://", "://me:hunter2@");
    let sandbox = &release.sandbox;
    sandbox
        .write("netrc", "machine 127.0.0.1 login me password hunter2")
        .write("bin/keyring", "#!/bin/sh\n[ \"$3\" = me ] && echo hunter2");
    pinwheel_base::files::set_mode(&sandbox.path("bin/keyring"), 0o755).unwrap();
    let keyring = sandbox.path("bin").display().to_string();
    for (flags, (variable, value), expected) in [
        (
            "-u me -p hunter2",
            ("UV_PUBLISH_PASSWORD", "other"),
            LOGIN_HEADER,
        ),
        ("-u me", ("UV_PUBLISH_PASSWORD", "hunter2"), LOGIN_HEADER),
        ("-p hunter2", ("UV_PUBLISH_USERNAME", "me"), LOGIN_HEADER),
        ("", ("UV_PUBLISH_URL", &with_login), LOGIN_HEADER),
        ("", ("NETRC", "netrc"), LOGIN_HEADER),
        (
            "-u me --keyring-provider subprocess",
            ("PATH", &keyring),
            LOGIN_HEADER,
        ),
        ("", ("UV_PUBLISH_TOKEN", "secret-token"), TOKEN_HEADER),
    ] {
        let mut command = release.bare(&format!("-vv {flags}"));
        command
            .env("UV_PUBLISH_URL", &release.url)
            .env(variable, value);
        command
            .run()
            .ok()
            .omits("hunter2")
            .omits("secret-token")
            .omits(&expected[6..]);
        assert_eq!(release.authorizations(), [expected], "{variable}");
    }
    for (flags, url, message) in [
        ("", &release.url, "there are no credentials"),
        ("-p hunter2", &release.url, "no username"),
        ("-p other", &with_login, "another password"),
    ] {
        let mut command = release.bare(&format!("--publish-url {url} {flags}"));
        command.run().exits(2).says(message).omits("hunter2");
    }
    assert_eq!(release.index.server.take_paths(), [""; 0]);
}

#[test]
fn a_refusal_that_quotes_the_credential_is_shown_without_it() {
    let release = Release::new();
    release.index.server.handle("/upload/", |request| {
        let header = &request.headers["authorization"];
        Response::status(403)
            .body(&json!({"code": format!("hunter2 in {header} is wrong")}).to_string())
    });
    let outcome = release.command("-vv -u me -p hunter2").run().exits(2);
    outcome
        .says("**** in Basic **** is wrong")
        .says("hint: check the credentials")
        .omits("hunter2");
}

#[test]
fn the_login_goes_to_the_checked_index_only_at_the_same_origin() {
    let (release, other) = (Release::new(), Index::new([]));
    release.index.server.demand(TOKEN_HEADER);
    release
        .publish(&format!("--check-url {}", release.index.url()))
        .ok();
    release
        .publish(&format!("--check-url {}", other.url()))
        .ok();
    let [request] = &other.server.take_requests()[..] else {
        panic!("the index was not asked once");
    };
    assert_eq!(request.headers.get("authorization"), None);
}

/// An index that gives `secret-token` for [`IDENTITY`].
fn trusting() -> Release {
    let release = Release::new();
    let server = &release.index.server;
    server.serve("/_/oidc/audience", r#"{"audience": "own-index"}"#);
    server.handle("/_/oidc/mint-token", |request| {
        if request.body == json!({"token": IDENTITY}).to_string().as_bytes() {
            Response::ok(r#"{"token": "secret-token"}"#)
        } else {
            Response::status(422).body(r#"{"errors": [{"description": "no such publisher"}]}"#)
        }
    });
    server.serve("/_/oidc/burn-token", "");
    release
}

fn on_gitlab(release: &Release, flags: &str, identity: &str) -> Command {
    let mut command = release.command(flags);
    command
        .env("GITLAB_CI", "true")
        .env("OWN_INDEX_ID_TOKEN", identity);
    command
}

#[test]
fn a_github_job_trades_its_identity_for_a_token_and_revokes_that() {
    let (release, github) = (trusting(), Server::start());
    github.demand("Bearer job-secret");
    let url = github.serve("/identity", json!({"value": IDENTITY}).to_string());
    let mut command = release.command("-vv");
    command.env("GITHUB_ACTIONS", "true");
    command.run().exits(2).says("`id-token: write`");
    release.index.server.take_requests();
    command
        .env("ACTIONS_ID_TOKEN_REQUEST_URL", format!("{url}?version=2"))
        .env("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "job-secret");
    command.run().ok().omits("secret").omits(IDENTITY);
    assert_eq!(
        github.take_paths(),
        ["/identity?version=2&audience=own-index"]
    );
    let [_, _, upload, revocation] = &release.index.server.take_requests()[..] else {
        panic!("there were not four requests");
    };
    assert_eq!(upload.headers["authorization"], TOKEN_HEADER);
    assert_eq!(revocation.path, "/_/oidc/burn-token");
    assert_eq!(revocation.body, br#"{"token":"secret-token"}"#);
}

#[test]
fn a_gitlab_job_has_its_identity_in_a_variable() {
    let release = trusting();
    let (server, always) = (&release.index.server, "--trusted-publishing always");
    on_gitlab(&release, always, IDENTITY).run().ok();
    on_gitlab(&release, "-u me -p hunter2", IDENTITY).run().ok();
    assert_eq!(release.authorizations(), [TOKEN_HEADER, LOGIN_HEADER]);

    server.script("/upload/", vec![Response::status(400)]);
    on_gitlab(&release, "", IDENTITY).run().exits(2);
    assert!(
        server
            .take_paths()
            .contains(&"/_/oidc/burn-token".to_owned())
    );

    on_gitlab(&release, always, "")
        .run()
        .exits(2)
        .says("add `OWN_INDEX_ID_TOKEN`");
    let other = IDENTITY.replace("signature", "stranger");
    let outcome = on_gitlab(&release, "", &other).run().exits(2);
    outcome
        .says("no such publisher")
        .says("sub = \"repo:me/a\"")
        .omits("stranger");
    server.serve("/_/oidc/audience", r#"{"audience": "Sigstore"}"#);
    on_gitlab(&release, always, IDENTITY)
        .run()
        .exits(2)
        .says("for Sigstore");
    assert!(release.uploads().is_empty());

    release
        .command(always)
        .run()
        .exits(2)
        .says("needs a job of");
    release
        .sandbox
        .write("uv.toml", "trusted-publishing = 'never'");
    on_gitlab(&release, "", IDENTITY)
        .run()
        .exits(2)
        .says("no credentials");
    assert_eq!(server.take_paths(), [""; 0]);
}
