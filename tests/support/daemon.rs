//! Real package indexes, each a process on loopback that ends with its test.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::time::Duration;

use super::{Run, Sandbox};

pub struct Daemon {
    child: Child,
    pub port: u16,
}

impl Daemon {
    /// Runs `command` with `--port`, and waits until it listens.
    fn start(sandbox: &Sandbox, command: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        drop(listener);
        let (program, arguments) = command.split_once(' ').unwrap();
        let child = sandbox
            .command(program)
            .args(arguments.split(' '))
            .args(["--port", &port.to_string()])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {program}: {error}; tests/run provides it"));
        let mut daemon = Self { child, port };
        for _ in 0..600 {
            if TcpStream::connect(("127.0.0.1", port)).is_ok() {
                return daemon;
            }
            assert_eq!(daemon.child.try_wait().unwrap(), None, "{command}");
            std::thread::sleep(Duration::from_millis(100));
        }
        panic!("`{command}` does not listen");
    }

    /// Serves the folder `packages`, to this user alone.
    pub fn pypiserver(sandbox: &Sandbox, user: &str, password: &str) -> Self {
        let mut openssl = sandbox.command("openssl");
        let hash = openssl
            .args(["passwd", "-apr1", password])
            .run()
            .ok()
            .stdout;
        sandbox.write("users", format!("{user}:{hash}"));
        std::fs::create_dir_all(sandbox.path("packages")).unwrap();
        Self::start(
            sandbox,
            "pypi-server run packages -i 127.0.0.1 -P users -a download,list,update \
             --disable-fallback",
        )
    }

    /// Also gives the URL of an index of the user `root`, which mirrors nothing and lets no file be
    /// replaced.
    pub fn devpi(sandbox: &Sandbox, root_password: &str) -> (Self, String) {
        let mut init = sandbox.command("devpi-init");
        init.args(["--serverdir", "devpi", "--no-root-pypi"]);
        init.args(["--root-passwd", root_password]).run().ok();
        let daemon = Self::start(
            sandbox,
            "devpi-server --serverdir devpi --host 127.0.0.1 --offline-mode",
        );
        let user = "root";
        let index = daemon.url(&format!("/{user}/releases"));
        sandbox
            .command("curl")
            .args([
                "-fsS",
                "-X",
                "PUT",
                "-u",
                &format!("{user}:{root_password}"),
            ])
            .args(["-H", "content-type: application/json"])
            .args(["-d", r#"{"bases": [], "volatile": false}"#])
            .arg(&index)
            .run()
            .ok();
        (daemon, index)
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = (self.child.kill(), self.child.wait());
    }
}
