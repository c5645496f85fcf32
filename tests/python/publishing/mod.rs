//! `build` and `publish`.

mod building;
mod credentials;
mod real;
mod uploading;

use std::process::Command;

use crate::support::*;

/// `__token__:secret-token`, and `me:hunter2`.
const TOKEN_HEADER: &str = "Basic X190b2tlbl9fOnNlY3JldC10b2tlbg==";
const LOGIN_HEADER: &str = "Basic bWU6aHVudGVyMg==";

fn published_sdist(spec: &str) -> Vec<u8> {
    let path = format!("{}/PKG-INFO", spec.replace(' ', "-"));
    tar_gz(&[(&path, file(&wheel(spec).metadata))])
}

/// A folder whose `dist` has a wheel of `a 1`, and an index that takes every upload.
struct Release {
    sandbox: Sandbox,
    index: Index,
    url: String,
}

impl Release {
    const WHEEL: &str = "a-1-py3-none-any.whl";

    fn new() -> Self {
        let (sandbox, index) = (Sandbox::new(), Index::new([]));
        sandbox.write(&format!("dist/{}", Self::WHEEL), wheel("a 1").bytes());
        let url = index.server.serve("/upload/", "");
        Self {
            sandbox,
            index,
            url,
        }
    }

    /// `publish` with only these arguments. Should it fall back on the default URL, the proxy keeps
    /// the request on this machine.
    fn bare(&self, arguments: &str) -> Command {
        let mut command = self.sandbox.engine(&format!("publish {arguments}"));
        command.env("HTTPS_PROXY", self.index.server.url(""));
        command
    }

    fn command(&self, arguments: &str) -> Command {
        self.bare(&format!("--publish-url {} {arguments}", self.url))
    }

    fn publish(&self, arguments: &str) -> Outcome {
        self.command(&format!("-t secret-token {arguments}")).run()
    }

    /// The uploads since the last call.
    fn uploads(&self) -> Vec<Request> {
        let mut requests = self.index.server.take_requests();
        requests.retain(|request| request.path.starts_with("/upload"));
        requests
    }

    fn authorizations(&self) -> Vec<String> {
        let header = |request: Request| request.headers["authorization"].clone();
        self.uploads().into_iter().map(header).collect()
    }
}
