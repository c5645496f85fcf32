//! What an interpreter says about itself.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use pinwheel_base::{Context, Result, bail, files};
use pinwheel_project::marker;
use pinwheel_store::{Bucket, Cache, cache_key};
use serde::Deserialize;
use uv_pep440::Version;
use uv_pep508::MarkerEnvironment;
use uv_platform_tags::{Os, Platform, Tags, TagsOptions};

const DESCRIBE: &str = include_str!("describe.py");

#[derive(Debug, Clone, Deserialize)]
pub struct Interpreter {
    pub executable: PathBuf,
    /// The interpreter that a virtual environment was made from.
    pub base_executable: PathBuf,
    pub prefix: PathBuf,
    pub is_virtual: bool,
    pub(crate) standard_library: PathBuf,
    pub(crate) site_packages: PathBuf,
    pub(crate) scripts: PathBuf,
    pub(crate) data: PathBuf,
    pub free_threaded: bool,
    pub platform: Platform,
    pub markers: MarkerEnvironment,
    /// There are hundreds, so they are listed only once.
    #[serde(skip)]
    tags: OnceLock<Result<Tags>>,
}

impl Interpreter {
    /// Runs `executable` to ask, unless the cache has its answer.
    pub fn query(executable: &Path, cache: &Cache) -> Result<Self> {
        let executable = files::absolute(executable)?;
        let kept = cache.path(Bucket::Interpreters, &identity(&executable)?);
        if let Some(known) = std::fs::read(&kept)
            .ok()
            .and_then(|text| Self::parse(&text).ok())
        {
            return Ok(known);
        }
        let mut command = Command::new(&executable);
        let output = command
            .args(["-I", "-B", "-c", DESCRIBE])
            .stdin(Stdio::null())
            .output();
        let output = output.context(|| format!("cannot run {}", executable.display()))?;
        if !output.status.success() {
            let said = String::from_utf8_lossy(&output.stderr);
            bail!(
                "{} is not a working Python 3.8 or later: {}",
                executable.display(),
                said.lines().next().unwrap_or_default()
            );
        }
        let found = Self::parse(&output.stdout).context(|| {
            format!(
                "{} is not a Python that Pinwheel knows",
                executable.display()
            )
        })?;
        // A shim, such as pyenv's, may start another interpreter next time.
        if found.executable == executable && cache.writable(Bucket::Interpreters).is_ok() {
            drop(files::write_cached(&kept, &output.stdout));
        }
        Ok(found)
    }

    fn parse(output: &[u8]) -> Result<Self> {
        // A `sitecustomize` may print before the answer.
        let line = output
            .trim_ascii()
            .rsplit(|&byte| byte == b'\n')
            .next()
            .unwrap_or_default();
        let found: Self = serde_json::from_slice(line)?;
        Ok(Self {
            markers: marker::prepared(found.markers.clone()),
            ..found
        })
    }

    pub fn version(&self) -> &Version {
        &self.markers.python_full_version().version
    }

    pub fn site_packages(&self) -> &Path {
        &self.site_packages
    }

    /// Such as `3.12`.
    pub fn minor_version(&self) -> &Version {
        &self.markers.python_version().version
    }

    pub fn tags(&self) -> Result<Tags> {
        self.tags.get_or_init(|| self.list_tags()).clone()
    }

    fn list_tags(&self) -> Result<Tags> {
        let pair = |version: &Version| {
            let number = |index: usize| {
                version
                    .release()
                    .get(index)
                    .and_then(|&number| u8::try_from(number).ok())
            };
            (number(0).unwrap_or(0), number(1).unwrap_or(0))
        };
        let options = TagsOptions {
            manylinux_compatible: matches!(self.platform.os(), Os::Manylinux { .. }),
            gil_disabled: self.free_threaded,
            debug_enabled: false,
            is_cross: false,
        };
        let (name, own) = (
            self.markers.implementation_name(),
            &self.markers.implementation_version().version,
        );
        Ok(Tags::from_env(
            self.platform.clone(),
            pair(self.version()),
            name,
            pair(own),
            options,
        )?)
    }

    /// The same for all interpreters that can share a built wheel.
    pub fn abi(&self) -> String {
        format!(
            "{} {} {} {:?}",
            self.markers.implementation_name(),
            self.minor_version(),
            self.free_threaded,
            self.platform
        )
    }

    /// The program that a new virtual environment links to.
    pub fn base(&self) -> PathBuf {
        let base = if self.is_virtual {
            &self.base_executable
        } else {
            &self.executable
        };
        // Before 3.11, `base_executable` may itself lie in the environment.
        let inside = self.is_virtual && base.starts_with(&self.prefix);
        match std::fs::canonicalize(base) {
            Ok(real) if inside => real,
            _ => base.clone(),
        }
    }

    /// Whether the system's package manager has claimed this interpreter's packages, as in PEP 668.
    pub fn is_externally_managed(&self) -> bool {
        !self.is_virtual && self.standard_library.join("EXTERNALLY-MANAGED").exists()
    }
}

/// Changes when the program is replaced, or a virtual environment is made around it.
fn identity(executable: &Path) -> Result<String> {
    let modified = fs_err::metadata(executable)?.modified()?;
    let settings = executable
        .ancestors()
        .nth(2)
        .and_then(|root| std::fs::read(root.join("pyvenv.cfg")).ok());
    let place = format!(
        "{executable:?} {:?} {modified:?}",
        std::fs::canonicalize(executable).ok()
    );
    Ok(cache_key([
        place.as_bytes(),
        &settings.unwrap_or_default(),
        DESCRIBE.as_bytes(),
    ]))
}

impl std::fmt::Display for Interpreter {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (name, threads) = (
            self.markers.platform_python_implementation(),
            if self.free_threaded { "t" } else { "" },
        );
        write!(
            formatter,
            "{name} {}{threads} at {}",
            self.version(),
            files::user_display(&self.executable)
        )
    }
}
