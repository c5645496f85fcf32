//! A scratch folder with a home and a cache of its own, and commands that run in it.

use std::env::consts::EXE_SUFFIX;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

pub const ENGINE: &str = env!("CARGO_BIN_EXE_pinwheel");

/// Cargo's variable for it has a hyphen, and so does not get through a compiler wrapper in sh.
pub fn runner_path() -> &'static str {
    static PATH: LazyLock<String> = LazyLock::new(|| {
        let stem = ENGINE.trim_end_matches(EXE_SUFFIX);
        format!("{stem}-runner{EXE_SUFFIX}")
    });
    &PATH
}

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .nth(2)
        .unwrap()
        .to_owned()
}

/// The value of a variable that `tests/run` sets.
pub fn provided(name: &str) -> String {
    std::env::var(name)
        .unwrap_or_else(|_| panic!("{name} is not set: run the tests with tests/run"))
}

pub fn host() -> String {
    pinwheel_base::Platform::host().unwrap().to_string()
}

pub fn sha256(bytes: &[u8]) -> String {
    pinwheel_store::Digest::of(pinwheel_store::Algorithm::Sha256, bytes)
        .hex()
        .to_owned()
}

/// Every file and link under `folder`, relative to it and sorted.
pub fn files_in(folder: &Path) -> Vec<String> {
    let entries = walkdir::WalkDir::new(folder)
        .sort_by_file_name()
        .into_iter()
        .flatten();
    entries
        .filter(|entry| !entry.file_type().is_dir())
        .map(|entry| pinwheel_base::files::relative(entry.path(), folder))
        .collect()
}

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Outcome {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Outcome {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no `{text}` in:\n{}\n{}",
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn omits(self, text: &str) -> Self {
        assert!(
            !self.stdout.contains(text) && !self.stderr.contains(text),
            "`{text}` in:\n{}\n{}",
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert_eq!(
            (self.code, self.stdout.as_str()),
            (Some(0), text),
            "{}",
            self.stderr
        );
        self
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

pub trait Run {
    fn run(&mut self) -> Outcome;
}

impl Run for Command {
    fn run(&mut self) -> Outcome {
        self.output()
            .unwrap_or_else(|error| {
                panic!("cannot run {self:?}: {error}; tests/run provides the peers")
            })
            .into()
    }
}

pub struct Sandbox {
    scratch: tempfile::TempDir,
    /// Where commands run.
    pub root: PathBuf,
}

impl Sandbox {
    pub fn new() -> Self {
        let scratch = tempfile::tempdir().unwrap();
        // Every test is also a test of spaces and accents in paths.
        let root = scratch.path().canonicalize().unwrap().join("my projéct");
        Self::with_root(scratch, root)
    }

    pub fn with_root(scratch: tempfile::TempDir, root: PathBuf) -> Self {
        std::fs::create_dir_all(&root).unwrap();
        std::fs::create_dir(scratch.path().join("home")).unwrap();
        Self { scratch, root }
    }

    pub fn home(&self) -> PathBuf {
        self.scratch.path().join("home")
    }

    pub fn cache(&self) -> PathBuf {
        self.scratch.path().join("the cache")
    }

    /// What the cache holds, apart from its locks and its tag.
    pub fn cached(&self) -> Vec<String> {
        files_in(&self.cache())
            .into_iter()
            .filter(|path| path.contains('/') && !path.starts_with("locks/"))
            .collect()
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.root.join(path)
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        std::fs::write(self.path(path), content).unwrap();
        self
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> String {
        std::fs::read_to_string(self.path(path)).unwrap()
    }

    #[track_caller]
    pub fn replace(&self, path: &str, old: &str, new: &str) {
        assert!(self.read(path).contains(old), "no `{old}` in {path}");
        self.write(path, self.read(path).replace(old, new));
    }

    pub fn copy_from(&self, folder: &Path) -> &Self {
        for file in files_in(folder)
            .into_iter()
            .filter(|file| !file.starts_with("bazel-") && !file.starts_with(".venv"))
        {
            self.write(&file, std::fs::read(folder.join(&file)).unwrap());
        }
        self
    }

    /// A command that sees none of the settings of whoever runs the tests.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars() {
            if [
                "UV_",
                "PINWHEEL_",
                "XDG_",
                "GITHUB_",
                "GITLAB_",
                "ACTIONS_",
                "GH_",
                "NETRC",
                "VIRTUAL_ENV",
                "PYTHON",
                "PIP_",
            ]
            .iter()
            .any(|start| name.starts_with(start))
            {
                command.env_remove(name);
            }
        }
        command
            .current_dir(&self.root)
            .stdin(Stdio::null())
            .env("HOME", self.home())
            .env("NO_PROXY", "127.0.0.1,localhost");
        command
            .env("PINWHEEL_CACHE_DIR", self.cache())
            .env("UV_PYTHON_DOWNLOADS", "never");
        command
    }

    pub fn engine(&self, arguments: &str) -> Command {
        let mut command = self.command(ENGINE);
        command.args(arguments.split_whitespace());
        command
    }

    pub fn pinwheel(&self, arguments: &str) -> Outcome {
        self.engine(arguments).run()
    }

    pub fn uv(&self, arguments: &str) -> Outcome {
        self.command("uv").args(arguments.split_whitespace()).run()
    }
}

/// `tests/run` skips tests by name where there is no corpus. A test with another name would fail
/// in such a clone, so it fails everywhere.
pub fn corpus_path() -> std::path::PathBuf {
    let test = std::thread::current();
    assert!(
        test.name().unwrap().contains("corpus"),
        "a test that reads the corpus must say so in its name"
    );
    provided("PINWHEEL_CORPUS").into()
}
