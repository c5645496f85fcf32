mod archives;
mod checksums;
mod downloads;
mod editing;
mod formats;
mod github;
mod importing;
mod locking;
mod manifest;
mod network;
mod private;
mod programs;
mod real;
mod registry;
mod resuming;
mod runner;
mod running;
mod shell_env;
mod siblings;
mod site;
mod updating;
mod verifying;
mod wrapper;

pub use archives::archive_with_links;
pub use importing::dotslash_file;
pub use network::BASIC;
pub use private::{PrivateRelease, files_with_token, was_asked_anonymously};
pub use running::AWKWARD_TEXT;
pub use site::Site;

use crate::support::*;

/// A project with the tool `hello` at `url`. `rest` goes on in the tool's table.
pub fn project(url: &str, rest: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(
        "pinwheel.toml",
        format!("[tools.hello]\nurl = {url:?}\n{rest}\n"),
    );
    sandbox
}

/// A locked project whose tool `hello` is a script with this body. Its cache is empty, as in a
/// new checkout.
pub fn locked(body: &str) -> (Sandbox, Server) {
    let server = Server::start();
    let sandbox = project(
        &server.serve("/hello.tgz", tar_gz(&[("top/hello", script(body))])),
        "",
    );
    sandbox.pinwheel("lock").ok();
    sandbox.pinwheel("cache clean").ok();
    server.take_requests();
    (sandbox, server)
}
