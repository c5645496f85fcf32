//! Building a wheel or an sdist from source, as [PEP 517] describes, in an environment that is already made.
//!
//! [PEP 517]: https://peps.python.org/pep-0517/

mod compiler;
mod libraries;
mod relocate;
mod supplies;
mod variables;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use itertools::Itertools;
use pinwheel_base::{Context, Error, Result, bail, error, files};
use pinwheel_cache::Digest;
use pinwheel_unpack::source;
use pinwheel_unpack::wheel::WheelReader;
use serde::{Deserialize, Serialize};

use crate::member::SourceTree;
use libraries::Libraries;
pub use supplies::Supplies;
use variables::Piece;
pub use variables::{label_parts, parse_variable};

/// The earliest time that a zip file can hold.
const EPOCH: &str = "315532800";
/// The variables that stand in for a version from git.
const VERSION_VARIABLES: [&str; 3] = [
    "SETUPTOOLS_SCM_PRETEND_VERSION",
    "PDM_BUILD_SCM_VERSION",
    "POETRY_DYNAMIC_VERSIONING_BYPASS",
];
/// For an action that has no PATH, as a shell would assume.
const DEFAULT_PATH: &str = "/usr/local/bin:/usr/bin:/bin";
/// The file in which git notes that it was run.
const GIT_TRACE: &str = "git-trace";

/// What the locks and the project say of one build.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Recipe {
    pub name: String,
    pub version: Option<String>,
    pub subdirectory: Option<String>,
    pub backend: String,
    pub backend_path: Vec<String>,
    /// The hook's `config_settings`.
    pub settings: BTreeMap<String, serde_json::Value>,
    pub variables: BTreeMap<String, String>,
    /// An override's `build_env`, which wins over `variables`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub build_env: BTreeMap<String, Vec<Piece>>,
}

pub enum BuildSource<'a> {
    /// With the checksum of one that no downloader has checked.
    Archive(&'a Path, Option<Digest>),
    /// A project in the repository.
    Tree(SourceTree),
}

pub struct Build<'a> {
    pub recipe: Recipe,
    pub source: BuildSource<'a>,
    pub patches: &'a [PathBuf],
    pub patch_strip: usize,
    /// A program that runs `runtime/pep517.py` among the build's requirements.
    pub builder: &'a Path,
    pub supplies: Supplies,
    /// Whether to make an sdist, and no wheel.
    pub is_sdist: bool,
}

impl Build<'_> {
    /// Writes the file to `out`, and gives the name that its back end chose.
    pub fn run(&self, out: &Path) -> Result<String> {
        let work = files::absolute(&out.with_added_extension("work"))?;
        files::remove(&work)?;
        let links = self
            .supplies
            .compiler
            .as_ref()
            .map(|compiler| &compiler.links[..]);
        let libraries = Libraries::place(links.unwrap_or_default(), work.join("lib"));
        let built = libraries.and_then(|libraries| {
            let file = self.run_in(&work, &libraries)?;
            if self.is_sdist {
                source::repack_sdist(&file, out)?;
            } else {
                relocate::relocate(&file, out, &self.recipe.name, &work, &libraries)?;
            }
            Ok(file.file_name().unwrap_or_default().display().to_string())
        });
        // What a back end leaves may be read-only, and the build's own result matters more.
        _ = files::remove(&work);
        built.context(|| format!("cannot build `{}`", self.recipe.name))
    }

    fn run_in(&self, work: &Path, libraries: &Libraries) -> Result<PathBuf> {
        let Recipe {
            name,
            backend,
            backend_path,
            settings,
            ..
        } = &self.recipe;
        let [top, output, home, log, answer] =
            ["source", "wheel", "home", "log", "answer"].map(|name| work.join(name));
        [&top, &output, &home]
            .into_iter()
            .try_for_each(fs_err::create_dir_all)?;
        let folder = self.lay_out_source(work, &top)?;

        let hook = if self.is_sdist {
            "build_sdist"
        } else {
            "build_wheel"
        };
        let request = serde_json::json!({
            "backend": backend,
            "backend_path": backend_path,
            "hook": hook,
            "output": output,
            "settings": settings,
        });
        let sink = std::fs::File::create(&log)?;
        let mut command = Command::new(files::absolute(self.builder)?);
        command
            .arg(request.to_string())
            .arg(&answer)
            .current_dir(folder);
        command
            .envs(self.variables(work, &home))
            .envs(self.place_supplies(work, libraries)?);
        let status = command
            .stdin(Stdio::null())
            .stdout(sink.try_clone()?)
            .stderr(sink)
            .status();
        if !status
            .context(|| format!("cannot run {}", self.builder.display()))?
            .success()
        {
            let what = format!("the back end `{backend}`");
            return Err(self.with_hints(source::build_failure(&what, name, &fs_err::read(log)?)));
        }

        let filename: Option<String> = serde_json::from_slice(&fs_err::read(answer)?)?;
        let filename = filename.context(|| format!("the back end `{backend}` has no `{hook}`"))?;
        let (made, version) = match filename.strip_suffix(".tar.gz") {
            Some(stem) => stem.rsplit_once('-'),
            None => filename.split('-').next_tuple(),
        }
        .unwrap_or_default();
        if made.parse().ok() != name.parse::<uv_normalize::PackageName>().ok() {
            bail!(
                "the build gave {} of `{made}`",
                if self.is_sdist { "an sdist" } else { "a wheel" }
            );
        }
        self.check_version(version, work)?;
        Ok(output.join(filename))
    }

    /// Puts the patched source into `top`, and gives the folder to build in.
    fn lay_out_source(&self, work: &Path, top: &Path) -> Result<PathBuf> {
        // Some back ends leave out what the nearest `.gitignore` names, however far up that is.
        fs_err::write(work.join(".gitignore"), "")?;
        let subdirectory = match &self.source {
            BuildSource::Archive(archive, checksum) => {
                if let Some(expected) = checksum {
                    expected
                        .verify_file(archive)
                        .map_err(|error| error.hint("if the new file is right, lock again"))?;
                }
                source::unpack(archive, top)?;
                source::apply_patches(self.patches, self.patch_strip, top)?;
                self.recipe.subdirectory.as_deref().unwrap_or_default()
            }
            BuildSource::Tree(tree) => {
                tree.copy_to(top)?;
                source::apply_patches(self.patches, self.patch_strip, &tree.folder.under(top))?;
                tree.folder.as_str()
            }
        };
        let folder = files::normalize(&top.join(subdirectory));
        if !folder.starts_with(top) || !folder.is_dir() {
            bail!("its source has no folder `{subdirectory}`");
        }
        Ok(folder)
    }

    /// Whether it is a project of the repository whose version only its back end knows.
    fn has_dynamic_version(&self) -> bool {
        matches!(self.source, BuildSource::Tree(_)) && self.recipe.version.is_none()
    }

    fn version_hint(&self) -> String {
        format!(
            "a build cannot see git's history. If the version comes from there, supply it: in \
             `[tool.uv.extra-build-variables]` of the root pyproject.toml, put \
             `{} = {{ VARIABLE = \"1.2.3\" }}`, with the variable that its back end reads: {}",
            self.recipe.name,
            VERSION_VARIABLES.join(", ")
        )
    }

    fn with_hints(&self, mut error: Error) -> Error {
        if self.has_dynamic_version() {
            error = error.hint(self.version_hint());
        }
        // Only Bazel supplies a compiler, and only there can an override supply more.
        if self.supplies.compiler.is_some() {
            error = error.hint(
                "if it lacks a program or a C library, list that in the `build_tools` or the \
                 `build_deps` of an override",
            );
        }
        if matches!(self.source, BuildSource::Tree(_)) {
            error = error.hint(
                "if it lacks a file of the repository, list that in the `build_paths` of an \
                 override",
            );
        }
        error
    }

    /// Some back ends make up a version when git has none to give.
    fn check_version(&self, version: &str, work: &Path) -> Result<()> {
        let Ok(version) = version.parse::<uv_pep440::Version>() else {
            return Ok(());
        };
        let asked_git = work.join(GIT_TRACE).exists() || version.is_local();
        let is_supplied = !self.recipe.variables.is_empty()
            || !self.recipe.build_env.is_empty()
            || VERSION_VARIABLES
                .iter()
                .any(|name| std::env::var_os(name).is_some());
        let is_zero = version.release().iter().all(|number| *number == 0);
        if self.has_dynamic_version() && is_zero && asked_git && !is_supplied {
            return Err(
                error!("its back end found no version in git, and made up `{version}`")
                    .hint(self.version_hint()),
            );
        }
        Ok(())
    }

    /// What keeps this machine, this moment and this folder out of the wheel.
    fn variables(&self, work: &Path, home: &Path) -> Vec<(&'static str, String)> {
        let shown = |path: &Path| path.to_string_lossy().into_owned();
        let mut variables = vec![
            ("GIT_CEILING_DIRECTORIES", shown(work)),
            ("GIT_TRACE", shown(&work.join(GIT_TRACE))),
            ("HOME", shown(home)),
            ("PYTHONHASHSEED", "0".to_owned()),
            ("PYTHONUNBUFFERED", "1".to_owned()),
            ("PYTHONUTF8", "1".to_owned()),
            ("SOURCE_DATE_EPOCH", EPOCH.to_owned()),
            ("ZERO_AR_DATE", "1".to_owned()),
        ];
        // These would ask git, and a packed checkout has no history.
        for name in VERSION_VARIABLES {
            variables.extend(self.recipe.version.clone().map(|version| (name, version)));
        }
        variables
    }

    /// Lays out the tools and the compiler. Gives the variables that lead to them, and the user's.
    fn place_supplies(
        &self,
        work: &Path,
        libraries: &Libraries,
    ) -> Result<BTreeMap<&str, OsString>> {
        let [tools, compilers] = ["tools", "compilers"].map(|name| work.join(name));
        let mut folders = self.supplies.place_tools(&tools)?;
        let mut given = BTreeMap::<&str, OsString>::new();
        for (name, value) in &self.recipe.variables {
            given.insert(name, value.into());
        }
        for (name, pieces) in &self.recipe.build_env {
            let value = self.supplies.expand(pieces, &tools);
            given.insert(
                name,
                value.context(|| format!("cannot set `{name}` of `build_env`"))?,
            );
        }
        let inherited = given.remove("PATH").or_else(|| std::env::var_os("PATH"));
        let inherited = inherited.unwrap_or_else(|| DEFAULT_PATH.into());
        let search_path = |folders: &[PathBuf]| {
            let all = folders
                .iter()
                .cloned()
                .chain(std::env::split_paths(&inherited));
            std::env::join_paths(all).context(|| "cannot put the build's tools on PATH")
        };

        let mut variables = BTreeMap::new();
        if let Some(compiler) = &self.supplies.compiler {
            let path = search_path(&folders)?;
            variables.extend(compiler.place(&compilers, &path.to_string_lossy(), libraries)?);
            folders.push(compilers);
        } else if !cfg!(windows) {
            variables.extend(compiler::without_toolchain()?);
        }
        if !cfg!(windows) && std::env::var_os("RUSTC_WRAPPER").is_none() {
            variables.insert("RUSTC_WRAPPER", compiler::place_for_rust(work)?.into());
        }
        variables.insert("PATH", search_path(&folders)?);
        variables.extend(given);
        Ok(variables)
    }
}

/// Fails unless a wheel that was built on one platform can serve the other.
pub fn check_portable(wheel: &Path, built_on: &str, wanted_on: &str) -> Result<()> {
    if WheelReader::open(wheel)?.suits_any_platform()? {
        return Ok(());
    }
    let hint = format!(
        "Pinwheel does not cross-compile: build on {wanted_on}, lock a version with a wheel for \
         it, or replace the package through an override"
    );
    Err(
        error!("it has native code, which was built on {built_on} and cannot serve {wanted_on}")
            .hint(hint),
    )
}
