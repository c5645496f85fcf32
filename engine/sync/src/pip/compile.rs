//! `pip compile`.

use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Document, Platform, Result, error, variables};
use pinwheel_project::export::{self, Style};
use pinwheel_project::graph::Graph;
use pinwheel_project::requirements_file::RequirementsFile;
use pinwheel_project::settings::Pip;
use pinwheel_project::target::{MinimumOsVersions, OsVersion, Python, Target};
use pinwheel_project::{Source, marker};
use pinwheel_resolve::Session;
use pinwheel_solver::ROOT_PACKAGE;
use pinwheel_solver::{Preference, Problem};
use uv_distribution_types::RequiresPython;
use uv_pep440::Version;

use super::RequirementsSpecification;

/// The text of the output file. Its header names `command`.
pub fn compile(
    session: &Session,
    specification: &RequirementsSpecification,
    options: &Pip,
    command: &str,
) -> Result<String> {
    let is_set = |flag: Option<bool>| flag == Some(true);
    let mut problem = Problem {
        is_shallow: is_set(options.no_deps),
        ..specification.to_problem(target(session, options)?)
    };
    if let Some(path) = &options.output_file
        && !is_set(session.settings().upgrade)
    {
        problem.preferences = pins(path, session)?;
    }
    let lock = session.resolver().solve(&problem)?;
    let graph = Graph::new(&lock);
    let mut lines = graph.lines(&lock.members().collect_vec())?;
    for line in &mut lines {
        let name = &line.package.id.name;
        let entries = specification
            .entries
            .iter()
            .chain(&specification.constraints)
            .chain(&specification.overrides);
        let applies = |marker: uv_pep508::MarkerTree| {
            problem.target.as_ref().map_or(!marker.is_disjoint(line.marker), |(environment, _)| {
                marker.evaluate(environment, &[])
            })
        };
        line.via.remove(ROOT_PACKAGE);
        line.origins.extend(
            entries
                .filter(|entry| {
                    entry.requirement.name == *name && applies(entry.requirement.marker)
                })
                .filter_map(|entry| entry.origin.clone()),
        );
        let source = line.package.id.source.clone();
        let artifacts = line.package.artifacts_mut();
        for artifact in artifacts.filter(|artifact| {
            is_set(options.generate_hashes) && !matches!(artifact.digest(), Ok(Some(_)))
        }) {
            artifact.hash = artifact
                .origin(&source)
                .map(|origin| session.sources().checksum(&origin.into(), &[]))
                .transpose()?
                .map(|digest| digest.to_string());
        }
    }
    let (omitted, lines): (Vec<_>, Vec<_>) =
        lines.into_iter().partition(|line| options.no_emit_package.contains(&line.package.id.name));
    let mut text = String::new();
    if !is_set(options.no_header) {
        text += &export::header(options.custom_compile_command.as_deref().unwrap_or(command));
    }
    if options
        .output_file
        .as_ref()
        .is_some_and(|path| path.extension().is_some_and(|ending| ending == "toml"))
    {
        return Ok(text + &export::pylock(&lines, &lock.requires_python));
    } else if is_set(options.emit_index_url) {
        let locations = session.settings().locations();
        let flag = |index: &uv_distribution_types::Index| {
            format!(
                "--{}index-url {}\n",
                if index.default { "" } else { "extra-" },
                index.url.without_credentials().as_str()
            )
        };
        text.extend(
            locations
                .default_index()
                .into_iter()
                .chain(locations.implicit_indexes())
                .map(flag)
                .chain(["\n".to_owned()]),
        );
    }
    let style = Style {
        hashes: is_set(options.generate_hashes),
        annotations: !is_set(options.no_annotate),
        extras: is_set(options.no_strip_extras),
        paths_first: false,
    };
    text += &export::requirements(&lines, style);
    if !omitted.is_empty() {
        text += &format!(
            "\n# Left out on request: {}\n",
            omitted.iter().map(|line| &line.package.id.name).format(", ")
        );
    }
    Ok(text)
}

/// The versions in an earlier output, apart from those to be upgraded.
fn pins(path: &Path, session: &Session) -> Result<Vec<Preference>> {
    let Some(document) = Document::read_optional(path)? else { return Ok(Vec::new()) };
    let mut pins = Vec::new();
    if path.extension().is_some_and(|ending| ending == "toml") {
        #[derive(serde::Deserialize)]
        struct PinnedTools {
            name: uv_normalize::PackageName,
            version: Option<Version>,
        }
        #[derive(serde::Deserialize)]
        struct Pylock {
            packages: Vec<PinnedTools>,
        }
        pins.extend(
            document
                .parse_toml::<Pylock>()?
                .packages
                .into_iter()
                .filter_map(|package| Some(Preference::anywhere(package.name, package.version?))),
        );
    } else {
        for entry in RequirementsFile::parse(&document, session.root())?.entries {
            let requirement = entry.requirement;
            if let ([only], None::<Source>) = (&requirement.specifier[..], requirement.location)
                && *only.operator() == uv_pep440::Operator::Equal
            {
                pins.push(Preference {
                    marker: requirement.marker,
                    ..Preference::anywhere(requirement.name, only.version().clone())
                });
            }
        }
    }
    let upgrade = session.upgrade()?;
    pins.retain(|pin| !upgrade.covers(&pin.name));
    Ok(pins)
}

/// An empty problem for the environments that `options` describe.
fn target(session: &Session, options: &Pip) -> Result<Problem> {
    let named = options.python_version.as_deref().map(str::parse::<Python>).transpose()?;
    let python = || {
        named
            .map_or_else(|| session.interpreter()?.version().only_release().to_string().parse(), Ok)
    };
    if options.universal == Some(true) {
        let Python { minor, patch, .. } =
            named.map_or_else(|| session.interpreter()?.minor_version().to_string().parse(), Ok)?;
        let lowest = Version::new([3, minor].into_iter().chain(patch).map(u64::from));
        return Ok(Problem::universal(
            RequiresPython::greater_than_equal_version(&lowest),
            Vec::new(),
        ));
    }
    let (platform, minimum_os) = match (&options.python_platform, named) {
        (None, None) => return pinwheel_resolve::problem_for(session.interpreter()?, Vec::new()),
        (Some(text), _) => platform(text)?,
        (None, Some(_)) => (
            Platform::host()?,
            session
                .interpreter()
                .map(|found| own_os_version(found.platform.os()))
                .unwrap_or_default(),
        ),
    };
    let target = Target::new(platform, python()?, minimum_os)?;
    Ok(Problem::for_target(marker::prepared(target.markers), target.tags, Vec::new()))
}

fn own_os_version(os: &uv_platform_tags::Os) -> MinimumOsVersions {
    match *os {
        uv_platform_tags::Os::Manylinux { major, minor } => {
            MinimumOsVersions { glibc: OsVersion(major, minor), ..MinimumOsVersions::default() }
        }
        uv_platform_tags::Os::Macos { major, minor } => {
            MinimumOsVersions { macos: OsVersion(major, minor), ..MinimumOsVersions::default() }
        }
        _ => MinimumOsVersions::default(),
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
        (_, Some((cpu, glibc))) => {
            minimum_os.glibc = if glibc == "2014" {
                OsVersion(2, 17)
            } else {
                glibc.trim_start_matches('_').replace('_', ".").try_into()?
            };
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
