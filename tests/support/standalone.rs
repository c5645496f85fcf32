//! python-build-standalone's releases on loopback: its API, its files, a mirror and a list.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::{Value, json};

use super::{
    Index, Outcome, Response, Run, Sandbox, Server, file, host, provided, script, sha256, tar_gz,
};

const API: &str = "/repos/astral-sh/python-build-standalone/releases";
pub const DOWNLOADS: &str = "/files/astral-sh/python-build-standalone/releases/download";

/// Each platform, as an asset and as a list name it.
pub const TRIPLES: [(&str, &str, &str); 8] = [
    (
        "linux-aarch64",
        "aarch64-unknown-linux-gnu",
        "linux aarch64 gnu",
    ),
    (
        "linux-aarch64-musl",
        "aarch64-unknown-linux-musl",
        "linux aarch64 musl",
    ),
    (
        "linux-x86_64",
        "x86_64-unknown-linux-gnu",
        "linux x86_64 gnu",
    ),
    (
        "linux-x86_64-musl",
        "x86_64-unknown-linux-musl",
        "linux x86_64 musl",
    ),
    (
        "macos-aarch64",
        "aarch64-apple-darwin",
        "darwin aarch64 none",
    ),
    ("macos-x86_64", "x86_64-apple-darwin", "darwin x86_64 none"),
    (
        "windows-aarch64",
        "aarch64-pc-windows-msvc",
        "windows aarch64 none",
    ),
    (
        "windows-x86_64",
        "x86_64-pc-windows-msvc",
        "windows x86_64 none",
    ),
];

/// A working CPython 3.`minor` of this machine: its exact version, and its archive.
pub fn real_python(minor: u8) -> (String, Vec<u8>) {
    static PACKING: Mutex<()> = Mutex::new(());
    let python = provided(&format!("PINWHEEL_TEST_PYTHON_3_{minor}"));
    let code = include_str!("pack_python.py");
    let name = format!(
        "python-{}.tar.gz",
        &sha256(format!("{python}{code}").as_bytes())[..16]
    );
    let packed = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _alone = PACKING.lock().unwrap_or_else(PoisonError::into_inner);
    if !packed.exists() {
        Command::new(&python)
            .args(["-I", "-c", code])
            .arg(&packed)
            .run()
            .ok();
    }
    let version = Command::new(&python).arg("--version").run().ok().stdout;
    (
        version.trim().replace("Python ", ""),
        std::fs::read(packed).unwrap(),
    )
}

/// An archive with the layout of an interpreter, whose program only says `mark`.
pub fn dummy_python(version: &str, platform: &str, mark: &str) -> Vec<u8> {
    let minor = version.split('.').nth(1).unwrap();
    let threads = if version.ends_with('t') { "t" } else { "" };
    let program = script(&format!("echo {mark} {version} {platform}"));
    if !platform.starts_with("windows") {
        let folder = format!("python3.{minor}{threads}");
        return tar_gz(&[
            (&format!("python/bin/{folder}"), program),
            (
                &format!("python/lib/{folder}/encodings/__init__.py"),
                file(""),
            ),
        ]);
    }
    let libraries = [
        format!("python3{threads}"),
        format!("python3{minor}{threads}"),
        "vcruntime140".into(),
        "vcruntime140_1".into(),
    ];
    let libraries = libraries.map(|name| format!("python/{name}.dll"));
    let mut members = vec![
        ("python/python.exe", program),
        ("python/Lib/encodings/__init__.py", file("")),
    ];
    members.extend(
        libraries
            .iter()
            .map(|path| (path.as_str(), file("library"))),
    );
    tar_gz(&members)
}

#[derive(Default)]
struct State {
    /// By tag, the assets.
    releases: BTreeMap<String, Vec<Value>>,
    checksums: BTreeMap<String, String>,
    list: BTreeMap<String, Value>,
}

pub struct Standalone {
    pub server: Server,
    state: Arc<Mutex<State>>,
}

fn release(server: &Server, tag: &str, assets: &[Value]) -> Value {
    let url = server.url(&format!("{DOWNLOADS}/{tag}/SHA256SUMS"));
    let checksums = json!({"name": "SHA256SUMS", "browser_download_url": url});
    let assets = [assets, &[checksums]].concat();
    json!({"tag_name": tag, "assets": assets})
}

impl Standalone {
    /// A page of the API has one release.
    pub fn start() -> Self {
        let (server, state) = (Server::start(), Arc::<Mutex<State>>::default());
        let (own, shared) = (server.clone(), state.clone());
        server.handle(API, move |request| {
            let page = request
                .path
                .split_once("&page=")
                .map_or(0, |(_, page)| page.parse().unwrap());
            let releases = &shared.lock().unwrap().releases;
            let shown = releases
                .iter()
                .rev()
                .nth(page)
                .map(|(tag, assets)| release(&own, tag, assets));
            let response = Response::ok(json!(Vec::from_iter(shown)).to_string());
            let next = format!(
                "<{}?per_page=1&page={}>; rel=\"next\"",
                own.url(API),
                page + 1
            );
            if page + 1 < releases.len() {
                response.header("link", &next)
            } else {
                response
            }
        });
        let shared = state.clone();
        server.handle("/list.json", move |_| {
            Response::ok(json!(shared.lock().unwrap().list).to_string())
        });
        Self { server, state }
    }

    /// Adds one asset, and gives the path of its URL. `version` is like `3.12.4` or `3.13.1t`.
    pub fn add(&self, tag: &str, version: &str, platform: &str, archive: Vec<u8>) -> String {
        let (_, triple, words) = TRIPLES.iter().find(|(own, ..)| *own == platform).unwrap();
        let (number, is_threaded) = (version.trim_end_matches('t'), version.ends_with('t'));
        let threads = if is_threaded { "freethreaded-" } else { "" };
        let name = format!("cpython-{number}+{tag}-{triple}-{threads}install_only_stripped.tar.gz");
        let place = format!("{tag}/{}", name.replace('+', "%2B"));
        let (digest, size) = (sha256(&archive), archive.len());
        self.server
            .serve(&format!("/files/mirror/{place}"), archive.clone());
        let url = self.server.serve(&format!("{DOWNLOADS}/{place}"), archive);

        let mut state = self.state.lock().unwrap();
        let checksums = state.checksums.entry(tag.to_owned()).or_default();
        *checksums = checksums
            .lines()
            .filter(|line| !line.ends_with(&name))
            .map(|line| format!("{line}\n"))
            .collect();
        checksums.push_str(&format!("{digest}  {name}\n"));
        self.server
            .serve(&format!("{DOWNLOADS}/{tag}/SHA256SUMS"), checksums.clone());
        let assets = state.releases.entry(tag.to_owned()).or_default();
        assets.push(json!({"name": name, "browser_download_url": url, "size": size}));
        let answer = release(&self.server, tag, assets).to_string();
        self.server
            .serve(&format!("{API}/tags/{tag}"), answer.clone());
        if state
            .releases
            .keys()
            .next_back()
            .is_some_and(|newest| newest == tag)
        {
            self.server.serve(&format!("{API}/latest"), answer);
        }

        let parts: Vec<u8> = number
            .split('.')
            .map(|part| part.parse().unwrap())
            .collect();
        let words: Vec<_> = words.split(' ').collect();
        let variant = if is_threaded { "+freethreaded" } else { "" };
        let entry = json!({
            "name": "cpython", "os": words[0], "arch": {"family": words[1], "variant": null},
            "libc": words[2], "major": parts[0], "minor": parts[1], "patch": parts[2],
            "prerelease": "", "url": url, "sha256": digest, "build": tag,
            "variant": is_threaded.then_some("freethreaded"),
        });
        state.list.insert(
            format!("cpython-{number}{variant}-{}", words.join("-")),
            entry,
        );
        format!("{DOWNLOADS}/{place}")
    }

    /// Adds a dummy of each of `versions` for every platform.
    pub fn add_dummies(&self, tag: &str, versions: &str) -> &Self {
        for version in versions.split(' ') {
            for (platform, ..) in TRIPLES {
                self.add(tag, version, platform, dummy_python(version, platform, tag));
            }
        }
        self
    }

    /// Adds a working Python for this machine, and dummies for the others. Gives its version.
    pub fn add_real(&self, tag: &str, minor: u8) -> String {
        let (version, archive) = real_python(minor);
        for (platform, ..) in TRIPLES.iter().filter(|(platform, ..)| *platform != host()) {
            self.add(
                tag,
                &version,
                platform,
                dummy_python(&version, platform, tag),
            );
        }
        self.add(tag, &version, &host(), archive);
        version
    }

    pub fn list(&self) -> Value {
        json!(self.state.lock().unwrap().list)
    }

    /// The archives that were downloaded since the last call, by their file names.
    pub fn take_downloads(&self) -> Vec<String> {
        let requests = self.server.take_requests().into_iter();
        let archives =
            requests.filter(|request| request.method == "GET" && request.path.contains(".tar."));
        archives
            .map(|request| request.path.rsplit('/').next().unwrap().to_owned())
            .collect()
    }

    /// A command that may download from here, and that finds no Python on its `PATH`.
    pub fn command(&self, sandbox: &Sandbox, arguments: &str) -> Command {
        let mut command = sandbox.engine(arguments);
        command
            .env_remove("UV_PYTHON_DOWNLOADS")
            .env("GITHUB_API_URL", self.server.url(""))
            .env("UV_HTTP_RETRIES", "0")
            .env("PATH", path_without_python());
        command
    }

    pub fn pinwheel(&self, sandbox: &Sandbox, arguments: &str) -> Outcome {
        self.command(sandbox, arguments).run()
    }
}

/// A folder of links to all the programs of `/usr/bin` but the Pythons.
pub fn path_without_python() -> PathBuf {
    static MADE: std::sync::OnceLock<PathBuf> = std::sync::OnceLock::new();
    let make = || {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("no-python");
        std::fs::create_dir_all(&folder).unwrap();
        // Bazel may see another system's `/usr`, whose programs have other names.
        let boxed = std::env::var_os("PINWHEEL_BAZEL_BOX")
            .map(|own| Path::new(&own).join("system/usr/bin"));
        let sources = [PathBuf::from("/usr/bin"), PathBuf::from("/bin")]
            .into_iter()
            .chain(boxed);
        for (source, entry) in sources.flat_map(|source| {
            std::fs::read_dir(&source)
                .unwrap()
                .flatten()
                .map(move |entry| (source.clone(), entry))
        }) {
            let name = entry.file_name().into_string().unwrap();
            let home = if source == Path::new("/bin") {
                "/bin"
            } else {
                "/usr/bin"
            };
            if !name.starts_with("python") && !name.starts_with("pypy") {
                _ = std::os::unix::fs::symlink(Path::new(home).join(&name), folder.join(&name));
            }
        }
        folder
    };
    MADE.get_or_init(make).clone()
}

/// The folder of a sandbox's managed interpreters.
pub fn managed_folder(sandbox: &Sandbox) -> PathBuf {
    sandbox.home().join(".local/share/uv/python")
}

pub fn pinning(versions: &str) -> String {
    let versions: Vec<_> = versions.split(' ').collect();
    format!("[python]\nversions = {versions:?}\ninterpreter = \"pinned\"\n")
}

/// The source of a C extension `fast`, whose `version()` is that of the headers it was built with.
pub const EXTENSION: &str = r#"#include <Python.h>
static PyObject *version(PyObject *self, PyObject *none) { return PyUnicode_FromString(PY_VERSION); }
static PyMethodDef methods[] = {{"version", version, METH_NOARGS, 0}, {0}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "fast", 0, -1, methods};
PyMODINIT_FUNC PyInit_fast(void) { return PyModule_Create(&module); }
"#;

impl Index {
    /// Adds the sdist of `fast`, and the real setuptools, which builds it.
    pub fn add_extension(&mut self, sandbox: &Sandbox) {
        let project = "[project]\nname = 'fast'\nversion = '1'\n[build-system]\n\
            requires = ['setuptools']\nbuild-backend = 'setuptools.build_meta'\n";
        let setup =
            "from setuptools import *\nsetup(ext_modules=[Extension('fast', ['fast.c'])])\n";
        let sdist = tar_gz(&[
            ("fast-1/pyproject.toml", file(project)),
            ("fast-1/setup.py", file(setup)),
            ("fast-1/fast.c", file(EXTENSION)),
        ]);
        self.add_file("fast", "fast-1.tar.gz", sdist, json!({}));
        let (name, folder) = ("setuptools-80.9.0-py3-none-any.whl", sandbox.home());
        let mut pip = Command::new(provided("PINWHEEL_TEST_PYTHON_3_12"));
        pip.args([
            "-m",
            "pip",
            "download",
            "--quiet",
            "setuptools==80.9.0",
            "--dest",
        ]);
        pip.arg(&folder).run().ok();
        self.add_file(
            "setuptools",
            name,
            std::fs::read(folder.join(name)).unwrap(),
            json!({}),
        );
    }
}
