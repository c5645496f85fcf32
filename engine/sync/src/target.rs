//! `--python-platform` and `--python-version`: resolving and installing for another environment.

use pinwheel_base::{Platform, Result, error, variables};
use pinwheel_project::marker;
use pinwheel_project::target::{MinimumOsVersions, OsVersion, Python, Target};
use pinwheel_python::PythonRequest;
use pinwheel_resolve::Session;
use pinwheel_resolve::install::TargetEnvironment;
use uv_platform_tags::Os;

#[derive(Debug, Clone, Default)]
pub struct TargetRequest {
    pub python_version: Option<String>,
    pub python_platform: Option<String>,
}

impl TargetRequest {
    pub(crate) fn python(&self) -> Result<Option<Python>> {
        self.python_version.as_deref().map(str::parse).transpose()
    }

    pub(crate) fn platform(&self) -> Result<Platform> {
        let named = self.python_platform.as_deref();
        named.map_or_else(Platform::host, |text| Ok(platform(text)?.0))
    }

    /// Builds take an interpreter of the target's version if there is one, and else any.
    pub fn prefer_interpreter(&self, session: &mut Session) {
        session.search_mut().preferred = self.python_version.as_deref().map(PythonRequest::parse);
    }

    /// What is not named is as the session's interpreter has it, so choose that first.
    pub fn apply(&self, session: &mut Session) -> Result<()> {
        let (platform, minimum_os) = match (&self.python_platform, &self.python_version) {
            (None, None) => return Ok(()),
            (Some(text), _) => platform(text)?,
            (None, Some(_)) => {
                let own = session
                    .interpreter()
                    .map(|found| own_os_version(found.platform.os()));
                (Platform::host()?, own.unwrap_or_default())
            }
        };
        let python = match self.python()? {
            Some(python) => python,
            None => {
                let own = session.interpreter()?;
                Python {
                    free_threaded: own.free_threaded,
                    ..own.version().only_release().to_string().parse()?
                }
            }
        };
        let Target { markers, tags, .. } = Target::new(platform, python, minimum_os)?;
        session.set_target(Some(TargetEnvironment {
            markers: marker::prepared(markers),
            tags,
        }));
        Ok(())
    }

    /// Makes the session follow `torch-backend`, whose indexes depend on the target's system.
    pub fn use_torch_backend(&self, session: &mut Session) -> Result<()> {
        session.use_torch_backend(|session| {
            let Some(text) = &self.python_platform else {
                return Ok(session.interpreter()?.platform.os().clone());
            };
            let (platform, MinimumOsVersions { glibc, macos, .. }) = platform(text)?;
            Ok(match platform.os {
                pinwheel_base::Os::Linux => Os::Manylinux {
                    major: glibc.0,
                    minor: glibc.1,
                },
                pinwheel_base::Os::Macos => Os::Macos {
                    major: macos.0,
                    minor: macos.1,
                },
                pinwheel_base::Os::Windows => Os::Windows,
            })
        })
    }
}

fn own_os_version(os: &Os) -> MinimumOsVersions {
    let usual = MinimumOsVersions::default();
    match *os {
        Os::Manylinux { major, minor } => MinimumOsVersions {
            glibc: OsVersion(major, minor),
            ..usual
        },
        Os::Macos { major, minor } => MinimumOsVersions {
            macos: OsVersion(major, minor),
            ..usual
        },
        _ => usual,
    }
}

/// Reads `linux`, a target triple, `x86_64-manylinux_2_28`, or one of Pinwheel's own names.
fn platform(text: &str) -> Result<(Platform, MinimumOsVersions)> {
    let mut minimum_os = MinimumOsVersions::default();
    if let Some(target) = variables::plain("MACOSX_DEPLOYMENT_TARGET") {
        minimum_os.macos = target.try_into()?;
    }
    let name = match (text, text.split_once("-manylinux")) {
        ("linux" | "windows", _) => format!("{text}-x86_64"),
        ("macos", _) => "macos-aarch64".to_owned(),
        (_, Some((cpu, "2014"))) => {
            minimum_os.glibc = OsVersion(2, 17);
            format!("linux-{cpu}")
        }
        (_, Some((cpu, glibc))) => {
            minimum_os.glibc = glibc.trim_start_matches('_').replace('_', ".").try_into()?;
            format!("linux-{cpu}")
        }
        _ => text.to_owned(),
    };
    let unknown = |_| {
        error!("`{text}` is not a platform that Pinwheel resolves for")
            .hint("name one such as `linux`, `aarch64-apple-darwin` or `x86_64-manylinux_2_28`")
    };
    Ok((name.parse().map_err(unknown)?, minimum_os))
}
