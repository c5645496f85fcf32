//! A checkout of rules_python, with hermetic toolchains, in place of the one that Bazel would take.
//! `PINWHEEL_TEST_RULES_PYTHON` names it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use super::{Run, bazel_folder, bazel_python, sha256};

static CHECKOUT: LazyLock<Option<Checkout>> = LazyLock::new(|| {
    let folder = std::env::var_os("PINWHEEL_TEST_RULES_PYTHON")?;
    Some(Checkout::new(&std::fs::canonicalize(folder).unwrap()))
});

pub struct Checkout {
    /// For every command of Bazel.
    pub flags: Vec<String>,
    /// The lines of `MODULE.bazel` that declare the toolchains.
    toolchains: String,
}

pub fn rules_python_checkout() -> Option<&'static Checkout> {
    CHECKOUT.as_ref()
}

impl Checkout {
    fn new(checkout: &Path) -> Self {
        let folder = bazel_folder().join("rules_python");
        std::fs::create_dir_all(&folder).unwrap();
        let mut modules = vec![("rules_python", checkout.to_owned())];
        // The box has no registry. Only rules_python's manual and `pip.parse` would use these.
        if std::env::var_os("PINWHEEL_BAZEL_BOX").is_some() {
            let names = ["package_metadata", "stardoc", "toml.bzl"];
            // Bazel refuses an override of a module that nothing needs.
            let text = std::fs::read_to_string(checkout.join("MODULE.bazel")).unwrap();
            let is_needed = |name: &&str| {
                let start = format!("bazel_dep(name = \"{name}\"");
                let mut lines = text.lines().filter(|line| line.starts_with(&start));
                lines.any(|line| !line.contains("dev_dependency"))
            };
            let needed = names.into_iter().filter(is_needed);
            modules.extend(needed.map(|name| (name, empty_module(&folder, name))));
        }
        let flag =
            |(name, path): &(_, PathBuf)| format!("--override_module={name}={}", path.display());

        let mut toolchains =
            "\nhermetic = use_extension('@rules_python//python/extensions:python.bzl', 'python')\n"
                .to_owned();
        let versions = ["3.11".to_owned(), "3.12".to_owned(), bazel_python()];
        for version in std::collections::BTreeSet::from(versions) {
            let variable = format!("PINWHEEL_TEST_PYTHON_{}", version.replace('.', "_"));
            let Ok(python) = std::env::var(variable) else {
                assert_ne!(
                    version,
                    bazel_python(),
                    "there is no Python to pack; pyenv can install one"
                );
                continue;
            };
            let archive = pack(
                python.as_ref(),
                &folder.join(format!("python{version}.tar")),
            );
            // The highest release is the one that `3.N` stands for.
            toolchains += &format!(
                "hermetic.single_version_platform_override(python_version = '{version}.99', \
                     platform = '{}-unknown-linux-gnu', {archive})\n\
                 hermetic.toolchain(python_version = '{version}', is_default = {})\n",
                std::env::consts::ARCH,
                if version == bazel_python() {
                    "True"
                } else {
                    "False"
                },
            );
        }
        Self {
            flags: modules.iter().map(flag).collect(),
            toolchains,
        }
    }

    /// Adds the toolchains to a workspace's `MODULE.bazel`, unless it has them.
    pub fn declare_toolchains(&self, module: &Path) {
        let Ok(mut text) = std::fs::read_to_string(module) else {
            return;
        };
        if text.contains(&self.toolchains) {
            return;
        }
        if !text.contains("\"rules_python\"") && !text.contains("'rules_python'") {
            text += "\nbazel_dep(name = 'rules_python', version = '1.3.0')";
        }
        std::fs::write(module, text + &self.toolchains).unwrap();
    }
}

fn empty_module(parent: &Path, name: &str) -> PathBuf {
    let folder = parent.join(name);
    std::fs::create_dir_all(&folder).unwrap();
    for (file, text) in [
        ("MODULE.bazel", &*format!("module(name = '{name}')")),
        ("BUILD.bazel", ""),
        ("toml.bzl", "toml = None"),
    ] {
        std::fs::write(folder.join(file), text).unwrap();
    }
    folder
}

/// Packs the installation of `python` as a standalone build is. Gives the attributes that fetch it.
fn pack(python: &Path, archive: &Path) -> String {
    let prefix = python.ancestors().nth(2).unwrap();
    let left_out = ["*.a", "__pycache__", "site-packages", "test"];
    let mut tar = Command::new("tar");
    tar.args(left_out.map(|name| format!("--exclude={name}")))
        .args(["--transform=s,^,python/,S", "-cf"])
        .args([archive, "-C".as_ref(), prefix])
        .args(["bin", "include", "lib"])
        .run()
        .ok();
    let digest = sha256(&std::fs::read(archive).unwrap());
    format!(
        "urls = ['file://{}'], sha256 = '{digest}', strip_prefix = 'python'",
        archive.display()
    )
}
