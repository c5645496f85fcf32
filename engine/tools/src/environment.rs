//! Tools that need a Python environment, such as black. Each has a resolution of its own.

use std::collections::BTreeSet;

use pinwheel_base::{Context, Result, bail, quoted_list};
use pinwheel_project::Requirement;
use pinwheel_resolve::Session;
use pinwheel_resolve::index::open_wheel;
use pinwheel_solver::File;
use pinwheel_solver::Problem;
use pinwheel_store::Expected;
use uv_distribution_types::RequiresPython;
use uv_pep440::{Version, VersionSpecifier, VersionSpecifiers};

use crate::lock::{EmbeddedLock, LockedEnvironment};
use crate::manifest::PythonTool;
use crate::{LockedTool, ToolName};

/// Without a `requires-python`, a tool is locked from this version on, or from its own lowest.
const LOWEST_PYTHON: [u64; 2] = [3, 10];

/// Locks `tool` at `version`, whose wheels are `files`.
pub(crate) fn lock(
    name: &ToolName,
    tool: &PythonTool,
    version: &Version,
    files: &[File],
    old: Option<&LockedTool>,
    session: &Session,
) -> Result<LockedTool> {
    let file = files.first().context(|| "the release has no wheel")?;
    let expected = Expected {
        digests: Vec::from_iter(file.digest()?),
        size: None,
    };
    let mut wheel = open_wheel(
        session.client(),
        session.cache(),
        &file.url.parse()?,
        &expected,
        false,
    )?
    .reader;
    let own = pinwheel_solver::Metadata::parse(&wheel.metadata()?, session.root())?.requires_python;
    let own = own
        .map(RequiresPython::from_specifiers)
        .and_then(|own| own.range().lower().specifier());
    let usual = VersionSpecifier::greater_than_equal_version(Version::new(LOWEST_PYTHON));
    let lowest = own
        .into_iter()
        .chain([usual])
        .max_by(|left, right| left.version().cmp(right.version()));
    let python = tool
        .requires_python
        .clone()
        .unwrap_or_else(|| VersionSpecifiers::from_iter(lowest));

    let exact = Requirement {
        specifier: VersionSpecifier::equals_version(version.clone()).into(),
        ..tool.requirement.clone()
    };
    let requirements = std::iter::once(exact)
        .chain(tool.with.iter().cloned())
        .collect();
    let mut problem = Problem::universal(RequiresPython::from_specifiers(python), requirements);
    if let Some(old) = old.and_then(|old| old.environment.as_ref()) {
        session
            .resolver()
            .prefer(&old.lock.parse()?, &mut problem)?;
    }
    let environment = LockedEnvironment {
        with: tool.with_texts(),
        requires_python: tool.requires_python.as_ref().map(ToString::to_string),
        scripts: scripts(name, tool, wheel.script_names()?)?,
        declared: tool.declared(),
        lock: EmbeddedLock::new(&session.resolver().solve(&problem)?),
    };
    Ok(LockedTool {
        python: Some(tool.requirement.to_string()),
        version: Some(version.to_string()),
        environment: Some(environment),
        ..LockedTool::default()
    })
}

/// The first is the one that the tool's name runs.
fn scripts(name: &ToolName, tool: &PythonTool, found: BTreeSet<String>) -> Result<Vec<String>> {
    if found.is_empty() {
        bail!("`{}` has no scripts", tool.requirement.name);
    } else if let Some(unknown) = tool
        .bin
        .iter()
        .flatten()
        .find(|wanted| !found.contains(*wanted))
    {
        bail!(
            "the package has no script `{unknown}`, only {}",
            quoted_list(&found)
        );
    }
    let mut scripts = Vec::from_iter(found);
    scripts.sort_by_key(|script| {
        (
            script != name.as_str(),
            script != tool.requirement.name.as_str(),
        )
    });
    Ok(tool.bin.clone().unwrap_or(scripts))
}

impl PythonTool {
    pub(crate) fn with_texts(&self) -> Vec<String> {
        self.with.iter().map(ToString::to_string).collect()
    }
}
