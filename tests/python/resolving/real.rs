//! Real projects and real packages, from the default index.

use crate::support::*;

/// Real projects of the corpus whose sources are all on the default index.
const PROJECTS: [&str; 4] = [
    "flask",
    "postmodern-mono",
    "skyrl/skyrl-gym",
    "nemo-rl/infra/nrl_k8s",
];
/// Real applications, each as the one dependency of a project.
const APPLICATIONS: [&str; 6] = [
    "jupyterlab",
    "mkdocs-material[imaging]",
    "httpie",
    "fastapi[standard]",
    "dvc[s3]",
    "sphinx",
];
const CUTOFF: &str = "--exclude-newer 2026-06-01T00:00:00Z";

fn assert_same_lock(sandbox: &Sandbox, flags: &str) {
    _ = std::fs::remove_file(sandbox.path("uv.lock"));
    sandbox.lock_as_uv_does(flags);
    sandbox.uv(&format!("lock --check {flags}")).ok();
    sandbox
        .pinwheel(&format!("lock --check --offline {flags}"))
        .ok();
}

#[test]
#[ignore = "needs uv and the network"]
fn the_workloads_lock_as_under_uv() {
    for workload in ["small", "awkward", "service"] {
        assert_same_lock(
            Sandbox::new().copy_from(&repository().join("tests/workloads").join(workload)),
            "",
        );
    }
}

#[test]
#[ignore = "needs uv, the network and the corpus"]
fn real_corpus_projects_lock_as_under_uv() {
    for project in PROJECTS {
        assert_same_lock(
            Sandbox::new().copy_from(&corpus_path().join("locks").join(project)),
            CUTOFF,
        );
    }
}

#[test]
#[ignore = "needs uv and the network"]
fn real_applications_lock_as_under_uv() {
    let sandbox = Sandbox::new();
    for application in APPLICATIONS {
        sandbox.write(
            "pyproject.toml",
            format!(
                "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.10'\n\
             dependencies = ['{application}']\n"
            ),
        );
        assert_same_lock(&sandbox, CUTOFF);
    }
}

#[test]
#[ignore = "needs pypiserver and openssl"]
fn pypiserver_with_a_password() {
    let sandbox = Sandbox::new();
    for wheel in [wheel("a 1").requires("b"), wheel("b 2")] {
        sandbox.write(&format!("packages/{}", wheel.filename()), wheel.bytes());
    }
    let server = Daemon::pypiserver(&sandbox, "reader", "hunter2");
    let port = server.port;
    let index = format!(
        "[[tool.uv.index]]\nname = 'private'\nurl = 'http://127.0.0.1:{port}/simple'\n\
             default = true"
    );
    sandbox.write(
        "pyproject.toml",
        format!(
            "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'\n\
         dependencies = ['a']\n{index}"
        ),
    );
    sandbox
        .pinwheel("lock")
        .exits(2)
        .says("401")
        .says("UV_INDEX_");
    sandbox
        .engine("sync")
        .env("UV_INDEX_PRIVATE_USERNAME", "reader")
        .env("UV_INDEX_PRIVATE_PASSWORD", "hunter2")
        .run()
        .ok()
        .omits("hunter2");
    assert_eq!(sandbox.installed(), "a==1 b==2");
    assert!(!sandbox.read("uv.lock").contains("hunter2"));
}
