//! A workspace under real Bazel. The tests take turns at one server, which saves its start.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use super::{ENGINE, Outcome, Run, Sandbox, provided, repository, rules_python_checkout};

static TURN: Mutex<()> = Mutex::new(());

/// Debian's build does not tell its version.
static IS_BAZEL_7: LazyLock<bool> = LazyLock::new(|| {
    let version = || Command::new("bazel").arg("--version").run().ok().stdout;
    std::env::var_os("PINWHEEL_BAZEL_BOX").is_some() || version().starts_with("bazel 7.")
});

pub struct Bazel {
    /// Whether to go without the flags of `later.bazelrc`.
    pub has_own_defaults: bool,
    sandbox: Sandbox,
    /// Of the output base and the repository cache.
    folder: PathBuf,
    /// Without one, this has a server of its own.
    turn: Option<MutexGuard<'static, ()>>,
}

impl Drop for Bazel {
    fn drop(&mut self) {
        if self.turn.is_none() {
            self.start("").arg("shutdown").run();
            // Outputs are read-only.
            Command::new("chmod")
                .args(["-R", "u+w"])
                .arg(&self.folder)
                .run();
            _ = pinwheel_base::files::remove(&self.folder);
        }
    }
}

impl std::ops::Deref for Bazel {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

/// The folder of the workspace and the output base. `tests/run` stops the server that uses it.
pub fn bazel_folder() -> PathBuf {
    provided("PINWHEEL_TEST_BAZEL_FOLDER").into()
}

/// The version of the `python3` that Bazel finds.
pub fn bazel_python() -> String {
    provided("PINWHEEL_TEST_PYTHON_VERSION")
}

impl Bazel {
    pub fn empty() -> Self {
        let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        let root = bazel_folder().join("workspace");
        // The folder itself stays, since a server whose folder was deleted has to start again.
        for entry in std::fs::read_dir(&root).into_iter().flatten() {
            pinwheel_base::files::remove(&entry.unwrap().path()).unwrap();
        }
        // Another test's reports, at the same paths, must not be taken for this one's.
        let outputs = bazel_folder().join("output/execroot/_main/bazel-out");
        for entry in std::fs::read_dir(outputs).into_iter().flatten().flatten() {
            _ = pinwheel_base::files::remove(&entry.path().join("testlogs"));
        }
        let sandbox = Sandbox::with_root(tempfile::tempdir().unwrap(), root);
        Self {
            has_own_defaults: false,
            sandbox,
            folder: bazel_folder(),
            turn: Some(turn),
        }
    }

    /// An empty workspace as another person would have it: its path, home folder, umask, locale,
    /// time zone, output base and repository cache are all different.
    pub fn elsewhere(&self) -> Self {
        let folder = self.folder.join("elsewhere");
        pinwheel_base::files::remove(&folder).unwrap();
        let sandbox = Sandbox::with_root(tempfile::tempdir().unwrap(), folder.join("a/checkout"));
        Self {
            has_own_defaults: self.has_own_defaults,
            sandbox,
            folder,
            turn: None,
        }
    }

    /// A workspace whose `MODULE.bazel` goes on with `rest`, where `PYTHON` is Bazel's version.
    pub fn new(rest: &str) -> Self {
        let bazel = Self::empty();
        bazel.write("BUILD.bazel", "").write_module(rest);
        bazel
    }

    /// A copy of one of the examples.
    pub fn example(name: &str) -> Self {
        let bazel = Self::empty();
        bazel.copy_from(&repository().join("examples").join(name));
        ["uv.lock", "pinwheel.lock"]
            .iter()
            .for_each(|lock| pinwheel_base::files::remove(&bazel.path(lock)).unwrap());
        bazel.replace("MODULE.bazel", "\"../..\"", &format!("{:?}", repository()));
        bazel
    }

    fn start(&self, folder: &str) -> Command {
        let mut command = Command::new("sh");
        let (umask, locale) = if self.turn.is_some() {
            ("022", "C.UTF-8")
        } else {
            ("077", "C")
        };
        command
            .args(["-c", "umask $0 && exec bazel \"$@\"", umask])
            .env("LC_ALL", locale);
        if self.turn.is_none() {
            // In a server that lives so briefly, the optimizing compiler costs more than it saves.
            command.arg("--host_jvm_args=-XX:TieredStopAtLevel=1");
            // Bazel itself is kept in the real cache folder.
            let cache = std::env::var("XDG_CACHE_HOME").unwrap_or(provided("HOME") + "/.cache");
            command
                .env("HOME", self.home())
                .env("XDG_CACHE_HOME", cache)
                .env("TZ", "XYZ-9");
        }
        command
            .current_dir(self.path(folder))
            .env("NETRC", self.home().join(".netrc"));
        if *IS_BAZEL_7 && !self.has_own_defaults {
            let flags = repository().join("tests/support/later.bazelrc");
            command.arg(format!("--bazelrc={}", flags.display()));
        }
        command.arg(format!(
            "--output_base={}",
            self.folder.join("output").display()
        ));
        command
    }

    pub fn command_in(&self, folder: &str, arguments: &[&str]) -> Command {
        let mut command = self.start(folder);
        command.arg(arguments[0]);
        if let Some(checkout) = rules_python_checkout() {
            checkout.declare_toolchains(&self.path("MODULE.bazel"));
            command.args(&checkout.flags);
            command.args(IS_BAZEL_7.then_some("--incompatible_disallow_struct_provider_syntax"));
            // rules_python fails if the file that NETRC names is missing.
            let mut netrc = std::fs::OpenOptions::new();
            netrc
                .create(true)
                .append(true)
                .open(self.home().join(".netrc"))
                .unwrap();
            // Debian's Bazel has no version of its own, and rules_python would take it for the newest.
            if std::env::var_os("PINWHEEL_BAZEL_BOX").is_some() {
                command.env("BAZEL_DEV_VERSION_OVERRIDE", "7.7.1");
            }
        }
        command.args([
            format!("--repo_env=PINWHEEL_ENGINE={ENGINE}"),
            format!(
                "--repository_cache={}",
                self.folder.join("downloads").display()
            ),
        ]);
        command
            .args(["--noshow_progress", "--color=no"])
            .args((arguments[0] == "test").then_some("--test_output=errors"))
            .args(&arguments[1..]);
        command
    }

    pub fn bazel(&self, arguments: &str) -> Outcome {
        self.command_in("", &arguments.split_whitespace().collect::<Vec<_>>())
            .run()
    }

    pub fn query(&self, expression: &str) -> Outcome {
        self.command_in("", &["query", "--noimplicit_deps", expression])
            .args(self.without_coverage_tools())
            .run()
    }

    pub fn coverage(&self, arguments: &str) -> Outcome {
        self.coverage_command(arguments).run()
    }

    pub fn coverage_command(&self, arguments: &str) -> Command {
        let mut command = self.command_in("", &["coverage", "--test_output=errors"]);
        command.args(self.without_coverage_tools());
        command.args(arguments.split_whitespace());
        command
    }

    /// Some commands load Bazel's coverage tools, which it would download, so these stand in. They
    /// fail if they are run.
    fn without_coverage_tools(&self) -> [String; 2] {
        let targets = "[genrule(name = name, outs = [name + '.sh'], cmd = 'echo exit 1 >$@', \
             executable = True, visibility = ['//visibility:public']) \
             for name in ['coverage_report_generator', 'lcov_merger']]";
        self.write(".tools/REPO.bazel", "")
            .write(".tools/BUILD.bazel", targets);
        ['~', '+'].map(|mark| {
            let name = [
                "bazel_tools",
                "remote_coverage_tools_extension",
                "remote_coverage_tools",
            ];
            let name = name.join(&mark.to_string());
            format!(
                "--override_repository={name}={}",
                self.path(".tools").display()
            )
        })
    }

    /// Starts a program without Bazel, but on the system that Bazel sees.
    pub fn outside(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let Some(folder) = std::env::var_os("PINWHEEL_BAZEL_BOX") else {
            let mut command = self.command("env");
            command.arg(program);
            return command;
        };
        let mut command = self.command(repository().join("tests/bazel-box"));
        command.env("PINWHEEL_BAZEL_BOX", folder).arg(program);
        command
    }

    /// The files that a successful build of one target lists.
    pub fn outputs(&self, build: Outcome) -> Vec<PathBuf> {
        let text = build.ok().stderr;
        let files = text.lines().filter(|line| line.starts_with("  bazel-"));
        files.map(|line| self.path(line.trim())).collect()
    }

    /// The execution log of a command that succeeds.
    pub fn log(&self, arguments: &str) -> Vec<serde_json::Value> {
        let log = self.folder.join("execution.json");
        let (command, rest) = arguments.split_once(' ').unwrap();
        self.bazel(&format!(
            "{command} --execution_log_json_file={} {rest}",
            log.display()
        ))
        .ok();
        spawns_in(&log)
    }

    /// The mnemonics of the actions that a command ran, each with how it was run.
    pub fn spawns(&self, arguments: &str) -> Vec<(String, String)> {
        self.log(arguments)
            .iter()
            .map(|spawn| {
                ["mnemonic", "runner"]
                    .map(|key| spawn[key].as_str().unwrap().to_owned())
                    .into()
            })
            .collect()
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) -> &Self {
        self.sandbox.write(path, content);
        self
    }

    pub fn write_module(&self, rest: &str) -> &Self {
        let start = format!(
            "module(name = \"user\")\n\
             bazel_dep(name = \"platforms\", version = \"0.0.10\")\n\
             bazel_dep(name = \"rules_python\", version = \"1.3.0\")\n\
             bazel_dep(name = \"rules_pinwheel\", version = \"0.1.0\")\n\
             local_path_override(module_name = \"rules_pinwheel\", path = {:?})\n\
             pinwheel = use_extension(\"@rules_pinwheel//rules:extensions.bzl\", \"pinwheel\")\n\
                 ",
            repository()
        );
        self.write(
            "MODULE.bazel",
            start + &rest.replace("PYTHON", &format!("{:?}", bazel_python())),
        )
    }
}

/// Pinwheel's own actions in an execution log.
pub fn ours(spawns: &[serde_json::Value]) -> impl Iterator<Item = &serde_json::Value> {
    spawns
        .iter()
        .filter(|spawn| spawn["mnemonic"].as_str().unwrap().starts_with("Pinwheel"))
}

pub fn spawns_in(log: &Path) -> Vec<serde_json::Value> {
    serde_json::Deserializer::from_slice(&std::fs::read(log).unwrap())
        .into_iter()
        .map(Result::unwrap)
        .collect()
}

/// Says that a part of a test did not run. It goes past the harness, which hides a passing test's
/// output.
pub fn skipped(what: &str) {
    std::io::Write::write_all(
        &mut std::io::stderr(),
        format!("SKIPPED: {what}\n").as_bytes(),
    )
    .unwrap();
}
