//! Building a wheel from source, as [PEP 517] describes, in an environment that is already made.
//!
//! [PEP 517]: https://peps.python.org/pep-0517/

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use pinwheel_base::{Context, Result, bail, files, quote};
use pinwheel_project::pyproject::BuildSystem;
use pinwheel_store::Digest;
use serde::{Deserialize, Serialize};

/// The earliest time that a zip file can hold.
const EPOCH: &str = "315532800";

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
}

/// A C toolchain. Its paths are absolute, or start in the current folder.
#[derive(Debug, Default)]
pub struct Compiler {
    pub program: Option<PathBuf>,
    pub archiver: Option<PathBuf>,
    pub sysroot: Option<PathBuf>,
}

pub struct Build<'a> {
    pub recipe: Recipe,
    pub source: &'a Path,
    /// For a source that no downloader has checked.
    pub checksum: Option<Digest>,
    pub patches: &'a [PathBuf],
    pub patch_strip: usize,
    /// A program that runs `runtime/pep517.py` among the build's requirements.
    pub builder: &'a Path,
    pub compiler: Compiler,
}

impl Build<'_> {
    /// Writes the wheel to `out`.
    pub fn run(&self, out: &Path) -> Result<()> {
        let work = files::absolute(&out.with_extension("work"))?;
        files::remove(&work)?;
        let built = self.run_in(&work).and_then(|wheel| Ok(fs_err::rename(wheel, out)?));
        // What a back end leaves may be read-only, and the build's own result matters more.
        _ = files::remove(&work);
        built.context(|| format!("cannot build `{}`", self.recipe.name))
    }

    fn run_in(&self, work: &Path) -> Result<PathBuf> {
        let Recipe { name, subdirectory, backend, backend_path, settings, .. } = &self.recipe;
        let [top, output, home, log, answer] =
            ["source", "wheel", "home", "log", "answer"].map(|name| work.join(name));
        [&top, &output, &home].into_iter().try_for_each(fs_err::create_dir_all)?;
        if let Some(expected) = &self.checksum {
            expected
                .verify_file(self.source)
                .map_err(|error| error.hint("if the new file is right, lock again"))?;
        }
        pinwheel_unpack::source::unpack(self.source, self.patches, self.patch_strip, &top)?;
        let folder = files::normalize(&top.join(subdirectory.as_deref().unwrap_or_default()));
        if !folder.starts_with(&top) || !folder.is_dir() {
            bail!("its source has no folder `{}`", subdirectory.as_deref().unwrap_or_default());
        }

        let request = serde_json::json!({
            "backend": backend, "backend_path": backend_path, "hook": "build_wheel", "output": output, "settings": settings,
        });
        let sink = std::fs::File::create(&log)?;
        let mut command = Command::new(files::absolute(self.builder)?);
        command.arg(request.to_string()).arg(&answer).current_dir(folder);
        command.envs(self.variables(work, &home)?).envs(&self.recipe.variables);
        let status = command.stdin(Stdio::null()).stdout(sink.try_clone()?).stderr(sink).status();
        if !status.context(|| format!("cannot run {}", self.builder.display()))?.success() {
            let what = format!("the back end `{backend}`");
            return Err(BuildSystem::failure(&what, name, &fs_err::read(log)?));
        }

        let filename: Option<String> = serde_json::from_slice(&fs_err::read(answer)?)?;
        let filename =
            filename.context(|| format!("the back end `{backend}` has no `build_wheel`"))?;
        let made = filename.split('-').next().unwrap_or_default();
        if made.parse().ok() != name.parse::<uv_normalize::PackageName>().ok() {
            bail!("the build gave a wheel of `{made}`");
        }
        Ok(output.join(filename))
    }

    /// What keeps this machine, this moment and this folder out of the wheel.
    fn variables(&self, work: &Path, home: &Path) -> Result<Vec<(&'static str, String)>> {
        let shown = |path: &Path| path.to_string_lossy().into_owned();
        let mut variables = vec![
            ("GIT_CEILING_DIRECTORIES", shown(work)),
            ("HOME", shown(home)),
            ("PYTHONHASHSEED", "0".to_owned()),
            ("PYTHONUNBUFFERED", "1".to_owned()),
            ("PYTHONUTF8", "1".to_owned()),
            ("SOURCE_DATE_EPOCH", EPOCH.to_owned()),
            ("ZERO_AR_DATE", "1".to_owned()),
        ];
        // These would ask git, and a packed checkout has no history.
        for name in [
            "PDM_BUILD_SCM_VERSION",
            "POETRY_DYNAMIC_VERSIONING_BYPASS",
            "SETUPTOOLS_SCM_PRETEND_VERSION",
        ] {
            variables.extend(self.recipe.version.clone().map(|version| (name, version)));
        }
        // On Windows, back ends find Microsoft's compiler for themselves, and take none of this.
        if !cfg!(windows) {
            variables.extend(self.compiler.variables()?);
        }
        Ok(variables)
    }
}

impl Compiler {
    fn variables(&self) -> Result<Vec<(&'static str, String)>> {
        let word = |start: &str, path: &Path| -> Result<String> {
            let word = format!("{start}{}", files::absolute(path)?.display());
            // Not every back end unquotes, so only what needs it is quoted.
            let is_plain =
                word.chars().all(|letter| letter.is_alphanumeric() || "/._-+=~@".contains(letter));
            Ok(if is_plain { word } else { quote::sh(&word) })
        };
        let sysroot =
            self.sysroot.iter().map(|path| word("--sysroot=", path)).collect::<Result<String>>()?;
        // Debugging information would name the folders of the build and of the interpreter.
        let flags =
            format!("-O2 -g0 -DNDEBUG {}=. {sysroot}", word("-ffile-prefix-map=", ".".as_ref())?);
        let mut variables =
            vec![("CFLAGS", flags.clone()), ("CXXFLAGS", flags), ("LDFLAGS", sysroot)];
        let programs =
            [("CC", self.program.clone()), ("CXX", self.for_cpp()), ("AR", self.archiver.clone())];
        for (name, path) in programs {
            variables
                .extend(path.map(|path| word("", &path)).transpose()?.map(|word| (name, word)));
        }
        Ok(variables)
    }

    /// Bazel names one driver for both languages, and adds C++'s libraries itself.
    fn for_cpp(&self) -> Option<PathBuf> {
        let program = self.program.as_ref()?;
        let name = program.file_name()?.to_str()?;
        [("clang", "clang++"), ("gcc", "g++"), ("cc", "c++")]
            .into_iter()
            .filter(|(c, _)| name.contains(c))
            .map(|(c, cpp)| program.with_file_name(name.replacen(c, cpp, 1)))
            .find(|path| path.is_file())
    }
}
