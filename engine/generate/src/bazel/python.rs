//! The hub of `pinwheel.python`.

use std::collections::BTreeSet;
use std::path::Path;

use pinwheel_base::{Context, Error, Result, both, error, files, keep_until_exit};
use pinwheel_project::graph::Graph;
use pinwheel_project::metadata::Metadata;
use pinwheel_project::{Lock, Part, Workspace};

use pinwheel_tools::manifest::{PythonSettings, Stale};

use super::hub::{Downloader, Hub, Input};
use super::subtree::Subtree;
use super::targets::{manual, public_package, rule, unavailable};
use crate::plan::{Interpreters, Plan, PlanInputs, UnitKey, manifest_settings};
use crate::syntax::{Source, Value, list, text};

pub(super) struct PythonHub<'a> {
    pub(super) name: &'a str,
    pub(super) input: &'a Input,
    pub(super) settings: &'a PythonSettings,
    pub(super) known_choices: &'a [String],
    /// The folder that the paths of local files start at.
    pub(super) anchor: &'a Path,
    pub(super) downloader: Downloader,
    /// Whether Bazel makes the hub again when its inputs change. Only then can a stale lock become
    /// failing targets, and not an error now.
    pub(super) is_live: bool,
}

pub(super) fn render(job: &PythonHub<'_>) -> Result<Hub> {
    let Input { path, root, .. } = job.input;
    let workspace = Workspace::discover_optional(path.parent().unwrap_or(root), Some(root))?;
    let workspace =
        workspace.context(|| format!("{} does not exist", files::user_display(path)))?;
    let Some(lock) = Lock::read_optional(&workspace.lock_path())? else {
        return build_files(job, &workspace, None);
    };
    let graph = Graph::new(&lock);
    let (hub, metadata) = both(
        || build_files(job, &workspace, Some(&graph)),
        || Metadata::new(&graph, Path::new(""), |_| None).to_json(),
    );
    keep_until_exit(graph);
    keep_until_exit(lock);
    let mut hub = hub?;
    hub.files.add("metadata.json", metadata);
    Ok(hub)
}

/// The hub without `metadata.json`. `graph` is that of the lock, if there is one.
fn build_files(
    job: &PythonHub<'_>,
    workspace: &Workspace,
    graph: Option<&Graph<'_>>,
) -> Result<Hub> {
    let root = &job.input.root;
    let mut hub = Hub {
        consulted: workspace.consulted.clone(),
        downloader: job.downloader,
        ..Hub::default()
    };

    hub.consulted.extend([
        workspace.lock_path(),
        workspace.root().join(pinwheel_tools::lock::FILE_NAME),
    ]);

    let shown = files::relative(&workspace.lock_path(), root);
    let stale = match graph.map(|graph| graph.lock.compare(workspace)) {
        None => Some(Lock::missing(&shown)),
        Some(Err(error)) => Some(error),
        Some(Ok(staleness)) => {
            hub.consulted.extend(staleness.consulted.iter().cloned());
            staleness.error(&shown)
        }
    };
    let mut settings = job
        .settings
        .clone()
        .over(manifest_settings(workspace, |label| {
            canonical(label, job.input)
        })?);
    let mut pins = pinwheel_tools::Lock::beside(workspace.root())?;
    let interpreters = Interpreters::for_project(workspace, Some(root), &mut settings, &mut pins)?;
    for manifest in pinwheel_tools::interpreters::candidates(workspace.root(), Some(root)) {
        let lock = manifest.with_file_name(pinwheel_tools::lock::FILE_NAME);
        hub.consulted.extend(interpreters.is_some().then_some(lock));
        hub.consulted.insert(manifest);
    }
    let stale = stale.or_else(|| interpreters.as_ref()?.as_ref().err().cloned());
    let only_warns = settings.stale == Some(Stale::Warn) && graph.is_some();
    let blocking = if only_warns { None } else { stale.as_ref() };
    match (blocking, &stale) {
        (Some(error), _) if !job.is_live => return Err(error.clone()),
        (_, Some(error)) => hub.warnings.push(error.to_string()),
        _ => {}
    }

    let mut root_package = public_package();
    maintenance_targets(&mut root_package, job, workspace, stale.as_ref());
    if let Some(graph) = graph {
        let inputs = PlanInputs::project(workspace, graph, &settings, &pins);
        packages(&mut hub, &mut root_package, job, &inputs, blocking)?;
    }
    if let Some(error) = &stale {
        placeholders(
            &mut hub,
            &mut root_package,
            workspace,
            graph.is_none(),
            error,
        );
    }
    hub.add_package("", root_package);
    if let Some(interpreters) = &interpreters {
        super::toolchains::render(&mut hub, job.name, interpreters);
    }
    Ok(hub)
}

/// A label from the manifest, with the name of the manifest's repository before it.
fn canonical(label: &str, input: &Input) -> Result<String> {
    if label.starts_with("@@") {
        Ok(label.to_owned())
    } else if label.starts_with("//") {
        Ok(format!("{}{label}", input.repository))
    } else {
        Err(error!("the label `{label}` does not start with `//`")
            .hint("for a target of another repository, use `pinwheel.override` in MODULE.bazel"))
    }
}

fn maintenance_targets(
    source: &mut Source,
    job: &PythonHub<'_>,
    workspace: &Workspace,
    stale: Option<&Error>,
) {
    if job.is_live {
        let problem = list(
            stale
                .map(Error::to_string)
                .iter()
                .flat_map(|text| text.lines()),
        );
        rule(
            source,
            "pinwheel_lock_test",
            [("name", text("lock_test")), ("problem", problem)],
        );
    }
    if job.input.repository == "@@" {
        let (arguments, folder) = (
            list(["lock"]),
            text(files::relative(workspace.root(), &job.input.root)),
        );
        rule(
            source,
            "pinwheel_command",
            [
                ("name", text("lock")),
                ("arguments", arguments),
                ("folder", folder),
                manual(),
            ],
        );
    }
}

fn packages(
    hub: &mut Hub,
    root_package: &mut Source,
    job: &PythonHub<'_>,
    inputs: &PlanInputs<'_>,
    blocking: Option<&Error>,
) -> Result<()> {
    let PythonHub {
        name: hub_name,
        input,
        anchor,
        known_choices,
        ..
    } = *job;
    let subtree = Subtree {
        hub_name,
        input,
        anchor,
        base: String::new(),
        known_choices,
    };
    let (graph, plan) = (inputs.graph, Plan::new(inputs)?);
    subtree.render(hub, root_package, &plan, blocking)?;
    hub.choices = graph
        .items
        .iter()
        .flat_map(|item| [item.to_string(), item.short_name().to_owned()])
        .collect();
    hub.files.add(
        "requirements.bzl",
        requirements_file(job.name, &plan, graph),
    );
    keep_until_exit(plan);
    root_package.verbatim("exports_files([\"metadata.json\"])");
    let folder = files::relative(inputs.root, &job.input.root);
    rule(
        root_package,
        "pinwheel_gazelle",
        [
            ("name", text("gazelle_manifest")),
            ("folder", text(folder)),
            ("hub", text(job.name)),
            ("packages", text(":everything")),
        ],
    );
    Ok(())
}

/// What `pip.parse` users load.
fn requirements_file(hub: &str, plan: &Plan, graph: &Graph<'_>) -> String {
    let is_third_party = |name| {
        !graph.lock.packages[graph.lock.named(name)]
            .iter()
            .any(|package| graph.lock.is_member(package))
    };
    // A loaded list cannot have a `select()`. So it has the packages that every configuration has,
    // and then `:everything` for the rest.
    let everywhere = plan
        .units
        .iter()
        .filter(|unit| !unit.can_fail)
        .filter_map(|unit| match &unit.key {
            UnitKey::Named(Some(name), Part::Package) if is_third_party(name) => {
                Some(format!("@{hub}//{}", unit.key.target().0))
            }
            _ => None,
        });
    let mut source = Source::default();
    source.load(super::targets::RULES, "requirement_label");
    source.assign("_HUB", &text(hub));
    source.verbatim("def requirement(name):\n    return requirement_label(_HUB, name)");
    source
        .verbatim("def whl_requirement(name):\n    return requirement_label(_HUB, name, \"whl\")");
    source.assign(
        "all_requirements",
        &list(everywhere.chain([format!("@{hub}//:everything")])),
    );
    source.finish()
}

/// Failing targets for the requirements that the lock lacks, so that Bazel's error says to lock.
fn placeholders(
    hub: &mut Hub,
    root_package: &mut Source,
    workspace: &Workspace,
    is_missing: bool,
    error: &Error,
) {
    let mut names: BTreeSet<_> = workspace.members.keys().cloned().collect();
    for file in workspace
        .members
        .values()
        .map(|member| &member.pyproject)
        .chain([&workspace.pyproject])
    {
        // If this fails, that failure is `error`.
        let declared = workspace
            .declared(file, workspace.root())
            .unwrap_or_default();
        let grouped = declared
            .groups
            .into_values()
            .flat_map(|group| group.requirements);
        names.extend(
            declared
                .requirements
                .into_iter()
                .chain(grouped)
                .map(|requirement| requirement.name),
        );
    }
    let reason = error.to_string();
    for (folder, _) in names
        .into_iter()
        .map(|name| UnitKey::Named(Some(name), Part::Package).target())
    {
        if !hub.files.0.contains_key(&format!("{folder}/BUILD.bazel")) {
            let mut source = public_package();
            unavailable(&mut source, &folder, &reason);
            hub.add_package(&folder, source);
        }
    }
    if is_missing {
        ["default", "everything", "metadata.json"]
            .iter()
            .for_each(|name| unavailable(root_package, name, &reason));
        let mut requirements = Source::default();
        requirements.assign("_PROBLEM", &Value::Text(reason));
        requirements.verbatim("fail(_PROBLEM)");
        hub.files.add("requirements.bzl", requirements.finish());
    }
}
