//! Reading `uv.lock`, and having uv write it.

use crate::support::*;

const HASH: &str = "sha256:1111111111111111111111111111111111111111111111111111111111111111";

fn every_source(revision: u32) -> String {
    let names = [
        "registry",
        "flat",
        "url",
        "git",
        "path",
        "directory",
        "editable",
        "virtual",
    ];
    let edges = names
        .map(|name| format!("{{ name = '{name}' }}"))
        .join(", ");
    format!(
        "version = 1\nrevision = {revision}\nrequires-python = '>=3.11, <4'
[[package]]\nname = 'app'\nsource = {{ editable = '.' }}\ndefault-groups = ['x']\n\
    dependencies = [{edges}]
optional-dependencies.empty = []\ndev-dependencies.x = [{{ name = 'url', \
    extra = ['absent'] }}]\ngroup-requires-python.x = '>=3.12'
[[package]]\nname = 'registry'\nversion = '1!2.0+cu1'\n\
    source = {{ registry = 'https://example.org/simple' }}
sdist = {{ url = 'https://example.org/registry-2.0.tar.gz', \
    hash = 'md5:d41d8cd98f00b204e9800998ecf8427e', upload_time = '2024-01-01T00:00:00.120Z' }}
wheels = [{{ url = 'https://example.org/registry-1!2.0%2Bcu1-py3-none-any.whl', size = 3 }}]
[[package]]\nname = 'flat'\nversion = '1'\nsource = {{ registry = 'links' }}\n\
    wheels = [{{ path = 'flat-1-py3-none-any.whl' }}]
[[package]]\nname = 'url'\nversion = '1'\nsource = {{ url = 'https://example.org/url.zip', \
    subdirectory = 'in' }}\nsdist = {{ hash = '{HASH}' }}
[[package]]\nname = 'git'\nversion = '1'\nsource = {{ git = \
    'https://example.org/git?subdirectory=a%2Fb&tag=v1#{}' }}
[[package]]\nname = 'path'\nversion = '1'\nsource = {{ path = '../path-1-py3-none-any.whl' }}\n\
    wheels = [{{ filename = 'path-1-py3-none-any.whl', hash = '{HASH}' }}]
[[package]]\nname = 'directory'\nversion = '1'\nsource = {{ directory = '/absolute' }}
[[package]]\nname = 'editable'\nversion = '1'\nsource = {{ editable = '../editable' }}
[[package]]\nname = 'virtual'\nversion = '1'\nsource = {{ virtual = 'virtual' }}\n",
        "a".repeat(40)
    )
}

fn with_lock(text: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "pyproject.toml",
            "[project]\nname = 'app'\ndynamic = ['version']",
        )
        .write("uv.lock", text);
    sandbox
}

#[test]
#[ignore = "needs uv"]
fn every_revision_and_every_kind_of_source_reads_as_in_uv() {
    for revision in 0..=5 {
        let sandbox = with_lock(&every_source(revision));
        sandbox
            .pinwheel("workspace metadata --frozen")
            .prints(&sandbox.uv("workspace metadata --frozen").ok().stdout);
    }
}

#[test]
fn labels_are_added_on_request() {
    let metadata = with_lock(&every_source(5))
        .pinwheel("workspace metadata --frozen --labels")
        .ok()
        .json();
    let labels: Vec<_> = metadata["resolution"]
        .as_object()
        .unwrap()
        .values()
        .filter_map(|node| node["label"].as_str())
        .take(4)
        .collect();
    assert_eq!(
        labels,
        [
            "@pypi//app:group.x",
            "@pypi//app",
            "@pypi//app:empty",
            "@pypi//directory"
        ]
    );
}

#[test]
fn a_lock_that_cannot_be_read_says_where_and_why() {
    for (old, new, complaint) in [
        (
            "version = 1\nrevision = 5",
            "version = 2\nrevision = 'new'",
            "uv.lock:1:11: this lock has format version 2",
        ),
        ("{ name = 'git' }", "{ name = 'gone' }", "uv.lock:8:"),
        (
            "{ name = 'git' }",
            "{ name = 'git', marker = 'os_name ===' }",
            "invalid marker",
        ),
        (
            "name = 'virtual'\nversion = '1'",
            "name = 'virtual'\nversion = 'one'",
            "uv.lock:47:11",
        ),
        (
            "flat-1-py3-none-any.whl",
            "flat.whl",
            "a wheel of `flat 1` is malformed",
        ),
        (HASH, "sha256:11", "64 hexadecimal digits"),
        (
            "revision = 5",
            "requires-preview-features = ['wheel-variants']",
            "needs uv's preview `wheel-variants`",
        ),
    ] {
        with_lock(&every_source(5).replace(old, new))
            .pinwheel("workspace metadata --frozen")
            .exits(2)
            .says(complaint);
    }
    let sandbox = with_lock("");
    std::fs::remove_file(sandbox.path("uv.lock")).unwrap();
    sandbox
        .pinwheel("workspace metadata --frozen")
        .exits(2)
        .says("uv.lock does not exist")
        .says("run `pinwheel lock");
}

#[test]
#[ignore = "needs uv"]
fn the_uv_on_path_locks_unless_one_is_pinned() {
    let (index, sandbox) = (Index::new([wheel("a 1.0")]), Sandbox::new());
    index.project(&sandbox, "dependencies = ['a']");
    sandbox
        .engine("lock --backend=uv")
        .env("PATH", "")
        .run()
        .exits(2)
        .says("none on PATH");
    sandbox
        .pinwheel("lock --backend=uv")
        .prints("")
        .says("Resolved 2 packages");
    let lock = sandbox
        .write("uv.lock", sandbox.read("uv.lock") + "# Untouched.\n")
        .read("uv.lock");
    sandbox.pinwheel("lock").ok();
    assert_eq!(sandbox.read("uv.lock"), lock);
    sandbox.replace("pyproject.toml", "['a']", "['a>1']");
    sandbox
        .pinwheel("lock --backend=uv")
        .exits(1)
        .says("No solution");

    let url = index.server.serve(
        "/uv",
        tar_gz(&[("uv", script("echo pinned \"$1\" \"$UV_RESOLUTION\""))]),
    );
    sandbox.write("pinwheel.toml", format!("tools.uv.url = '{url}'"));
    sandbox
        .engine("lock --backend=uv")
        .env("PINWHEEL_RESOLUTION", "lowest")
        .run()
        .prints("")
        .says("pinned lock lowest");
}
