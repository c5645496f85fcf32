//! The hub of `pinwheel.python`.

use std::collections::BTreeSet;
use std::path::Path;

use pinwheel_base::{Context, Error, Result, both, files};
use pinwheel_project::graph::Graph;
use pinwheel_project::metadata::Metadata;
use pinwheel_project::{Lock, Part, Workspace};
use pinwheel_tools::Manifest;
use pinwheel_tools::manifest::{PythonSettings, STAR_NAME, Stale, TOML_NAME};

use super::packages::Site;
use super::{Downloader, Hub, Input, manual, public_package, rule, unavailable};
use crate::plan::{Key, Plan, Subject};
use crate::syntax::{Source, Value, list, text};

pub(super) struct Job<'a> {
    pub(super) name: &'a str,
    pub(super) input: &'a Input,
    pub(super) settings: &'a PythonSettings,
    pub(super) known_choices: &'a [String],
    /// The folder that the paths of local files start at.
    pub(super) anchor: &'a Path,
    pub(super) downloader: Downloader,
    /// A live hub is made anew whenever its inputs change, so it can hold their errors.
    pub(super) is_live: bool,
}

pub(super) fn render(job: &Job<'_>) -> Result<Hub> {
    let Input { path, root, .. } = job.input;
    let workspace = Workspace::discover_optional(path.parent().unwrap_or(root), Some(root))?;
    let workspace = workspace.context(|| format!("{} does not exist", files::shown(path)))?;
    let mut hub = Hub {
        consulted: workspace.consulted.clone(),
        downloader: job.downloader,
        ..Hub::default()
    };

    hub.consulted.extend([
        workspace.lock_path(),
        workspace.root().join(pinwheel_tools::lock::FILE_NAME),
        workspace.root().join(TOML_NAME),
        workspace.root().join(STAR_NAME),
    ]);

    let shown = files::relative(&workspace.lock_path(), root);
    let lock = Lock::read_optional(&workspace.lock_path())?;
    let stale = match lock.as_ref().map(|lock| lock.compare(&workspace)) {
        None => Some(Lock::missing(&shown)),
        Some(Err(error)) => Some(error),
        Some(Ok(staleness)) => {
            hub.consulted.extend(staleness.consulted.iter().cloned());
            staleness.error(&shown)
        }
    };
    let settings = job.settings.clone().over(manifest_settings(&workspace, job.input)?);
    let blocking = stale.as_ref().filter(|_| settings.stale != Some(Stale::Warn) || lock.is_none());
    match (blocking, &stale) {
        (Some(error), _) if !job.is_live => return Err(error.clone()),
        (_, Some(error)) => hub.warnings.push(error.to_string()),
        _ => {}
    }

    let mut root_package = public_package();
    maintenance_targets(&mut root_package, job, &workspace, stale.as_ref());
    if let Some(lock) = &lock {
        let (pins, graph) = (pinwheel_tools::Lock::beside(workspace.root())?, Graph::new(lock));
        let subject = Subject::project(&workspace, &graph, &settings, &pins);
        packages(&mut hub, &mut root_package, job, &subject, blocking)?;
    }
    if let Some(error) = &stale {
        stand_ins(&mut hub, &mut root_package, &workspace, lock.is_none(), error);
    }
    hub.add_package("", root_package);
    Ok(hub)
}

/// The `[python]` table of the manifest beside the lock, with its labels made canonical.
fn manifest_settings(workspace: &Workspace, input: &Input) -> Result<PythonSettings> {
    let Some(path) = Manifest::find_in(workspace.root())? else {
        return Ok(PythonSettings::default());
    };
    let mut settings = Manifest::read(&path)?.python;
    for changes in settings.overrides.values_mut() {
        let labels = changes.patches.iter_mut().chain(&mut changes.deps).chain(&mut changes.target);
        for label in labels.filter(|label| !label.starts_with("@@")) {
            if !label.starts_with("//") {
                return Err(pinwheel_base::error!(
                    "{}: the label `{label}` does not start with `//`",
                    files::shown(&path)
                )
                .hint(
                    "for a target of another repository, use `pinwheel.override` in MODULE.bazel",
                ));
            }
            label.insert_str(0, &input.repository);
        }
    }
    Ok(settings)
}

fn maintenance_targets(
    source: &mut Source,
    job: &Job<'_>,
    workspace: &Workspace,
    stale: Option<&Error>,
) {
    if job.is_live {
        let problem = list(stale.map(Error::to_string).iter().flat_map(|text| text.lines()));
        rule(source, "pinwheel_lock_test", [("name", text("lock_test")), ("problem", problem)]);
    }
    if job.input.repository == "@@" {
        let (arguments, folder) =
            (list(["lock"]), text(files::relative(workspace.root(), &job.input.root)));
        rule(
            source,
            "pinwheel_command",
            [("name", text("lock")), ("arguments", arguments), ("folder", folder), manual()],
        );
    }
}

fn packages(
    hub: &mut Hub,
    root_package: &mut Source,
    job: &Job<'_>,
    subject: &Subject<'_>,
    blocking: Option<&Error>,
) -> Result<()> {
    let Job { name: hub_name, input, anchor, known_choices, .. } = *job;
    let site =
        Site { hub_name, input, anchor, base: String::new(), building: Vec::new(), known_choices };
    let graph = subject.graph;
    let (plan, metadata) = both(
        || site.render(hub, root_package, subject, blocking),
        || Metadata::new(graph, Path::new(""), |_| None).to_json(),
    );
    hub.choices = graph
        .items
        .iter()
        .flat_map(|item| [item.to_string(), item.short_name().to_owned()])
        .collect();
    hub.files.add("metadata.json", metadata);
    hub.files.add("requirements.bzl", requirements_file(job.name, &plan?, graph));
    root_package.verbatim("exports_files([\"metadata.json\"])");
    let folder = files::relative(subject.root, &job.input.root);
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
    let is_foreign = |name| {
        !graph.lock.packages[graph.lock.named(name)]
            .iter()
            .any(|package| graph.lock.is_member(package))
    };
    // A list that is loaded cannot depend on the platform, so it ends with a target that can.
    let everywhere =
        plan.units.iter().filter(|unit| !unit.can_fail).filter_map(|unit| match &unit.key {
            Key::Named(Some(name), Part::Package) if is_foreign(name) => {
                Some(format!("@{hub}//{}", unit.key.target().0))
            }
            _ => None,
        });
    let mut source = Source::default();
    source.load(super::RULES, "requirement_label");
    source.assign("_HUB", &text(hub));
    source.verbatim("def requirement(name):\n    return requirement_label(_HUB, name)");
    source
        .verbatim("def whl_requirement(name):\n    return requirement_label(_HUB, name, \"whl\")");
    source.assign("all_requirements", &list(everywhere.chain([format!("@{hub}//:everything")])));
    source.finish()
}

/// Targets for what the project needs and the lock lacks, so that the error says to lock.
fn stand_ins(
    hub: &mut Hub,
    root_package: &mut Source,
    workspace: &Workspace,
    is_missing: bool,
    error: &Error,
) {
    let mut names: BTreeSet<_> = workspace.members.keys().cloned().collect();
    for file in
        workspace.members.values().map(|member| &member.pyproject).chain([&workspace.pyproject])
    {
        // If this fails, that failure is `error`.
        let declared = workspace.declared(file, workspace.root()).unwrap_or_default();
        let grouped = declared.groups.into_values().flat_map(|group| group.requirements);
        names.extend(
            declared.requirements.into_iter().chain(grouped).map(|requirement| requirement.name),
        );
    }
    let reason = error.to_string();
    for (folder, _) in names.into_iter().map(|name| Key::Named(Some(name), Part::Package).target())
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
