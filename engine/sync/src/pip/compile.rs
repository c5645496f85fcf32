//! `pip compile`.

use pinwheel_project::requirements_file::Entry;
use pinwheel_python::{Environment, PythonRequest, active_environments};
use pinwheel_store::Digest;
use std::path::Path;
use uv_normalize::PackageName;

use itertools::Itertools;
use pinwheel_base::{Document, Result, error, files, report};
use pinwheel_project::export::{self, ExportedPackage, Format, Preamble, Style};
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::{Package, PackageId};
use pinwheel_project::pylock::Pylock;
use pinwheel_project::requirements_file::RequirementsFile;
use pinwheel_project::settings::{Pip, Settings};
use pinwheel_project::target::Python;
use pinwheel_project::{Lock, Requirement, Source};
use pinwheel_resolve::Session;
use pinwheel_solver::{Preference, Problem, ROOT_PACKAGE};
use uv_distribution_types::RequiresPython;
use uv_pep440::{Operator, Version};
use uv_pep508::MarkerTree;

use super::RequirementsSpecification;
use crate::export::{add_missing_hashes, rebase};

fn is_set(flag: Option<bool>) -> bool {
    flag == Some(true)
}

/// Sets up the search for the interpreter that builds. As in uv, a `--python` that is only a
/// version stands for `--python-version`, and need not be installed.
pub fn choose_interpreter(
    session: &mut Session,
    options: &mut Pip,
    is_python_given: bool,
) -> Result<()> {
    if options.python_version.is_none() {
        options.python_version = options
            .python
            .take_if(|python| python.parse::<Python>().is_ok());
    } else if !is_python_given {
        options.python = None;
    }
    let nearest = session
        .root()
        .ancestors()
        .map(|folder| folder.join(".venv"))
        .find(|root| Environment::is_at(root));
    let search = session.search_mut();
    search.request = options.python.as_deref().map(PythonRequest::parse);
    search.prefer_environments(active_environments().into_iter().chain(nearest).collect());
    search.prefer_system(is_set(options.system));
    super::target_of(options).prefer_interpreter(session);
    if options.python.is_some() {
        session.interpreter()?;
    }
    Ok(())
}

/// The text of the output file. Its header names `command`.
pub fn compile(
    session: &Session,
    specification: &RequirementsSpecification,
    options: &Pip,
    format: Format,
    command: &str,
) -> Result<String> {
    session.settings().check_lockable()?;
    if specification.pylock.is_some() {
        return Err(error!(
            "a pylock.toml is resolved already, so it is no input for `pip compile`"
        ));
    }
    let earlier = earlier_pins(session, options, format)?;
    let problem = problem(session, specification, options, &earlier)?;
    let lock = session.resolver().solve(&problem)?;
    let packages = packages(session.root(), &lock, specification, &problem)?;
    let (omitted, mut packages): (Vec<_>, Vec<_>) = packages
        .into_iter()
        .partition(|one| options.no_emit_package.contains(&one.package.id.name));
    let filters_hashes = session
        .settings()
        .preview_features
        .iter()
        .any(|name| name == "artifact-hash-filtering");
    if format == Format::Pylock || filters_hashes {
        packages
            .iter_mut()
            .for_each(|one| retain_usable_files(&mut one.package, &problem, session.settings()));
    }
    if format == Format::Requirements {
        packages
            .iter_mut()
            .for_each(|one| keep_hashes(one, &earlier));
    }
    if format == Format::Pylock || is_set(options.generate_hashes) {
        add_missing_hashes(session, &mut packages)?;
    }
    let mut text = String::new();
    if !is_set(options.no_header) {
        text += &export::header(options.custom_compile_command.as_deref().unwrap_or(command));
    }
    text += &match format {
        Format::Pylock => pylock(session.root(), packages, &lock, options)?,
        Format::Requirements => requirements(session.settings(), &packages, options),
    };
    if !omitted.is_empty() && !is_set(options.no_annotate) {
        let names = omitted.iter().map(|one| &one.package.id.name).dedup();
        text += &format!("\n# Left out on request: {}\n", names.format(", "));
    }
    Ok(text)
}

fn requirements(settings: &Settings, packages: &[ExportedPackage], options: &Pip) -> String {
    let preamble = Preamble {
        indexes: is_set(options.emit_index_url),
        find_links: is_set(options.emit_find_links),
        build_options: is_set(options.emit_build_options),
    };
    let style = Style {
        hashes: is_set(options.generate_hashes),
        markers: is_set(options.universal) || is_set(options.no_strip_markers),
        extras: is_set(options.no_strip_extras),
        annotations: (!is_set(options.no_annotate))
            .then(|| options.annotation_style.unwrap_or_default()),
        indexes: is_set(options.emit_index_annotation),
        is_export: false,
    };
    preamble.text(settings) + &export::requirements(packages, style)
}

fn pylock(
    root: &Path,
    mut packages: Vec<ExportedPackage>,
    lock: &Lock,
    options: &Pip,
) -> Result<String> {
    if [
        options.emit_index_url,
        options.emit_find_links,
        options.emit_build_options,
        options.emit_index_annotation,
    ]
    .contains(&Some(true))
    {
        report::warn("a pylock.toml has no place for what the `--emit` flags add");
    }
    rebase(&mut packages, root, options.output_file.as_deref())?;
    let editable = |id: &PackageId| matches!(id.source, Source::Editable(_)).then_some(true);
    let text = export::pylock(&packages, &lock.requires_python, false, editable);
    if pinwheel_base::redact(&text).contains("${") {
        return Err(error!(
            "a URL has a `${{VARIABLE}}`, and a pylock.toml could hold only its value"
        )
        .hint("write requirements.txt, which keeps the variable, or move the secret to netrc"));
    }
    Ok(text)
}

fn problem(
    session: &Session,
    specification: &RequirementsSpecification,
    options: &Pip,
    earlier: &[Pin],
) -> Result<Problem> {
    let empty = if is_set(options.universal) {
        let own = || session.interpreter()?.minor_version().to_string().parse();
        let Python { minor, patch, .. } =
            super::target_of(options).python()?.map_or_else(own, Ok)?;
        let lowest = Version::new([3, minor].into_iter().chain(patch).map(u64::from));
        Problem {
            forks: specification.environments.clone(),
            required_environments: [
                &specification.environments[..],
                &specification.required_environments,
            ]
            .concat(),
            ..Problem::universal(
                RequiresPython::greater_than_equal_version(&lowest),
                Vec::new(),
            )
        }
    } else {
        session.problem(Vec::new())?
    };
    let mut problem = Problem {
        is_shallow: is_set(options.no_deps),
        is_for_compile: true,
        ..specification.to_problem(empty)
    };
    let applying = earlier
        .iter()
        .filter(|pin| applies(&problem, pin.marker, MarkerTree::TRUE));
    problem.preferences = applying
        .map(|pin| Preference::anywhere(pin.name.clone(), pin.version.clone()))
        .collect();
    Ok(problem)
}

/// A package in an earlier output.
struct Pin {
    name: PackageName,
    version: Version,
    marker: MarkerTree,
    hashes: Vec<Digest>,
}

/// The pins of the output file, apart from those to be upgraded.
fn earlier_pins(session: &Session, options: &Pip, format: Format) -> Result<Vec<Pin>> {
    let path = options.output_file.as_deref().filter(|path| path.is_file());
    let (Some(path), false) = (path, is_set(session.settings().upgrade)) else {
        return Ok(Vec::new());
    };
    let (document, upgrade) = (Document::read(path)?, session.upgrade()?);
    let mut pins = Vec::new();
    if format == Format::Pylock && !document.text().trim().is_empty() {
        let pin = |(name, version)| Pin {
            name,
            version,
            marker: MarkerTree::TRUE,
            hashes: Vec::new(),
        };
        pins.extend(Pylock::parse(&document)?.versions().map(pin));
    } else {
        for Entry {
            requirement,
            hashes,
            ..
        } in RequirementsFile::parse(&document, session.root())?.entries
        {
            if let [only] = &requirement.specifier[..]
                && *only.operator() == Operator::Equal
            {
                pins.push(Pin {
                    name: requirement.name,
                    version: only.version().clone(),
                    marker: requirement.marker,
                    hashes,
                });
            }
        }
    }
    pins.retain(|pin| !upgrade.covers(&pin.name));
    Ok(pins)
}

/// A version that stays keeps its hashes, so that a file uploaded since is not trusted unseen.
fn keep_hashes(exported: &mut ExportedPackage, earlier: &[Pin]) {
    let id = &exported.package.id;
    let same = earlier
        .iter()
        .filter(|pin| pin.name == id.name && Some(&pin.version) == id.version.as_ref());
    if matches!(id.source, Source::Registry(_)) {
        exported.hashes = same
            .flat_map(|pin| &pin.hashes)
            .map(ToString::to_string)
            .collect();
    }
}

/// Whether `marker` holds for the problem's target, or if it has none, somewhere `within`.
fn applies(problem: &Problem, marker: MarkerTree, within: MarkerTree) -> bool {
    match &problem.target {
        Some((environment, _)) => marker.evaluate(environment, &[]),
        None => !marker.is_disjoint(within),
    }
}

fn packages(
    root: &Path,
    lock: &Lock,
    specification: &RequirementsSpecification,
    problem: &Problem,
) -> Result<Vec<ExportedPackage>> {
    let mut packages = Graph::new(lock).lines(&lock.members().collect_vec(), &[])?;
    let entries = specification
        .entries
        .iter()
        .chain(&specification.constraints)
        .chain(&specification.overrides);
    let of_packages = lock
        .packages
        .iter()
        .filter_map(|package| package.metadata.as_ref())
        .flat_map(|metadata| &metadata.requires_dist);
    let requirements = entries
        .clone()
        .map(|entry| &entry.requirement)
        .chain(of_packages);
    for exported in &mut packages {
        let id = &exported.package.id;
        let own = entries
            .clone()
            .filter(|entry| entry.requirement.name == id.name);
        let own = own.filter(|entry| applies(problem, entry.requirement.marker, exported.marker));
        exported
            .origins
            .extend(own.filter_map(|entry| entry.origin.clone()));
        exported.via.remove(ROOT_PACKAGE);
        let is_source = |one: &&Requirement| {
            one.name == id.name
                && one
                    .location
                    .as_ref()
                    .is_some_and(|place| is_same_place(place, &id.source, root))
        };
        let written = requirements
            .clone()
            .filter(is_source)
            .find_map(|one| one.written.text());
        exported.written = spelling(&id.source, written, root);
        if !specification.environments.is_empty() && problem.target.is_none() {
            let markers = exported.extras.values_mut().chain([&mut exported.marker]);
            markers.for_each(|marker| *marker = marker.and(lock.resolved_for()));
        }
    }
    Ok(packages)
}

fn is_same_place(asked: &Source, locked: &Source, root: &Path) -> bool {
    let plain = |source: &Source| match source.to_absolute(root).without_credentials() {
        Source::Git(git) => format!("{} {:?}", git.repository, git.subdirectory),
        other => other.key_and_value().1,
    };
    plain(asked) == plain(locked)
}

/// How to print `source`: as it was `written`, so that no variable's value is given away.
fn spelling(source: &Source, written: Option<&str>, root: &Path) -> Option<String> {
    match (source, written) {
        (Source::Registry(_), _) | (Source::Git(_) | Source::Url { .. }, None) => None,
        (Source::Git(git), Some(text)) => {
            let (place, options) = text.split_at(text.find('#').unwrap_or(text.len()));
            let is_revision = |rest: &&str| {
                git.reference.name().is_some_and(|name| {
                    name == *rest || rest.starts_with("${") && !rest.contains('/')
                })
            };
            let repository = place
                .rsplit_once('@')
                .filter(|(_, rest)| is_revision(rest))
                .map_or(place, |(start, _)| start);
            text.contains("${").then(|| {
                format!(
                    "{repository}@{}{options}",
                    git.commit.as_deref().unwrap_or_default()
                )
            })
        }
        (Source::Url { .. }, Some(text)) => Some(text.to_owned()),
        (_, None) => Some(source.to_absolute(root).to_requirement()),
        // A path in a project's sources starts at that project, which may lie elsewhere.
        (_, Some(text)) => {
            let is_from_here = files::normalize(&root.join(text))
                == Path::new(&source.to_absolute(root).key_and_value().1);
            (is_from_here || text.starts_with("file:") || text.contains("${"))
                .then(|| text.to_owned())
        }
    }
}

fn retain_usable_files(package: &mut Package, problem: &Problem, settings: &Settings) {
    let name = &package.id.name;
    if !matches!(package.id.source, Source::Registry(_)) {
        return;
    } else if settings.forbids_building(name) {
        package.sdist = None;
    }
    package.wheels.retain(|wheel| match &problem.target {
        _ if settings.forbids_wheels(name) => false,
        Some((_, tags)) => wheel.filename.is_compatible(tags),
        None => problem.python.matches_wheel_tag(&wheel.filename),
    });
}
