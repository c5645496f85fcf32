//! Projects in source form, built by the back end in `backend.py`.

use super::{Index, Member, Outcome, Run, Sandbox, Wheel, file, tar_gz, wheel};

pub const BUILD_SYSTEM: &str =
    "[build-system]\nrequires = [\"backend\"]\nbuild-backend = \"backend\"\n";

pub fn backend() -> Wheel {
    wheel("backend 1").with("backend/__init__.py", file(include_str!("backend.py")))
}

/// The files of the project `NAME VERSION`. `rest` goes on from `[project]`.
pub fn source(spec: &str, rest: &str) -> Vec<(String, String)> {
    let (name, version) = spec.split_once(' ').unwrap();
    vec![
        (
            "pyproject.toml".to_owned(),
            format!(
                "[project]\nname = \"{name}\"\nversion = \"{version}\"\n{rest}\n{BUILD_SYSTEM}"
            ),
        ),
        (
            format!("src/{name}/__init__.py"),
            format!("VERSION = {version:?}\n"),
        ),
    ]
}

pub fn sdist(spec: &str, rest: &str) -> Vec<u8> {
    let files: Vec<_> = source(spec, rest)
        .into_iter()
        .map(|(path, text)| (format!("{}/{path}", spec.replace(' ', "-")), text))
        .collect();
    tar_gz(
        &files
            .iter()
            .map(|(path, text)| (path.as_str(), file(text)))
            .collect::<Vec<(_, Member)>>(),
    )
}

impl Index {
    pub fn add_sdist(&mut self, spec: &str, rest: &str) {
        let name = spec.split(' ').next().unwrap();
        self.add_file(
            name,
            &format!("{}.tar.gz", spec.replace(' ', "-")),
            sdist(spec, rest),
            serde_json::json!({}),
        );
    }
}

impl Sandbox {
    pub fn write_source(&self, folder: &str, spec: &str, rest: &str) {
        for (path, text) in source(spec, rest) {
            self.write(&format!("{folder}/{path}"), text);
        }
    }

    /// Runs git in `folder`, and gives what it prints.
    pub fn git(&self, folder: &str, arguments: &str) -> String {
        let identity = [
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.org",
            "-C",
            folder,
        ];
        self.command("git")
            .args(identity)
            .args(arguments.split_whitespace())
            .run()
            .ok()
            .stdout
            .trim()
            .to_owned()
    }

    /// Runs `code` in the project's environment.
    pub fn python(&self, code: &str) -> Outcome {
        self.command(self.path(".venv/bin/python"))
            .args(["-c", code])
            .run()
    }

    /// The packages of the project's environment, as `name==version`.
    pub fn installed(&self) -> String {
        let code = "import importlib.metadata as m; print(*sorted(f'{d.name}=={d.version}' for d \
             in m.distributions()))";
        self.python(code).ok().stdout.trim().to_owned()
    }

    /// The packages of `uv.lock` other than the project, as `name==version`.
    pub fn locked(&self) -> String {
        let lock = pinwheel_project::Lock::read(&self.path("uv.lock")).unwrap();
        let others = lock
            .packages
            .iter()
            .filter(|package| package.id.name.as_str() != "app");
        others
            .map(|package| package.id.to_string().replace(' ', "=="))
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Locks with uv and then with Pinwheel, each from what is there now, and demands the same
    /// bytes.
    #[track_caller]
    pub fn lock_as_uv_does(&self, flags: &str) -> Outcome {
        let before = std::fs::read(self.path("uv.lock")).ok();
        self.uv(&format!("lock {flags}")).ok();
        let expected = self.read("uv.lock");
        std::fs::remove_file(self.path("uv.lock")).unwrap();
        before
            .into_iter()
            .for_each(|before| _ = self.write("uv.lock", before));
        let outcome = self.pinwheel(&format!("lock {flags}")).ok();
        assert_same_text(&self.read("uv.lock"), &expected, flags);
        outcome
    }
}

#[track_caller]
pub fn assert_same_text(ours: &str, uvs: &str, case: &str) {
    assert!(
        ours == uvs,
        "{case}: from uv's to ours:\n{}",
        diffy::create_patch(uvs, ours)
    );
}
