//! A target for each unit of the plan.
//!
//! A wheel has no target of its own, as `buck2 build //...` would download it on every platform.

use std::collections::BTreeMap;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, files};
use pinwheel_project::Part;
use pinwheel_project::lock::Origin;
use pinwheel_tools::ToolName;
use pinwheel_tools::manifest::Override;

use super::select::{Selects, dict_or_none};
use super::site::Site;
use super::{Folder, download, public};
use crate::plan::{Files, Key, Plan, Sources, Subject, Switch, Unit, WheelFile};
use crate::syntax::{Source, Value, labels, list, text};

pub(super) struct Renderer<'a> {
    pub(super) site: &'a Site<'a>,
    pub(super) folder: &'a mut Folder,
    pub(super) subject: &'a Subject<'a>,
    pub(super) plan: &'a Plan,
    pub(super) selects: Selects<'a>,
    pub(super) source: Source,
}

/// The attributes that stand for one of the plan's values.
pub(super) type Attributes = BTreeMap<&'static str, Value>;

/// `numpy`, `httpx/http2`, `app/group.dev`; and `group.dev` or `default` for the whole lock's.
fn target_name(key: &Key) -> String {
    let is_taken =
        |name: &str| [Key::Default, Key::Everything].iter().any(|key| key.target().1 == name);
    match key.target() {
        (folder, name) if folder.is_empty() || (folder == name && !is_taken(&name)) => name,
        (folder, name) => format!("{folder}/{name}"),
    }
}

pub(super) fn problem(reason: &str) -> Attributes {
    [("problem", list(reason.lines()))].into()
}

/// A sub-target's name may have no more kinds of characters than a tool's.
pub(super) fn script_names(scripts: &[String]) -> Value {
    let usable = scripts.iter().filter(|name| name.parse::<ToolName>().is_ok()).collect_vec();
    if usable.is_empty() { Value::None } else { list(usable.into_iter().sorted().dedup()) }
}

fn described(sources: Sources) -> Attributes {
    [("info", dict_or_none(sources.info)), ("scripts", script_names(&sources.scripts))].into()
}

impl<'a> Renderer<'a> {
    pub(super) fn new(
        site: &'a Site<'a>,
        folder: &'a mut Folder,
        subject: &'a Subject<'a>,
        plan: &'a Plan,
        selects: Selects<'a>,
    ) -> Self {
        Self { site, folder, subject, plan, selects, source: Source::default() }
    }

    pub(super) fn render(mut self) -> Result<Source> {
        self.source.load(self.site.place.rules("package.bzl"), "pinwheel_package");
        let units: BTreeMap<_, _> =
            self.plan.units.iter().map(|unit| (target_name(&unit.key), unit)).collect();
        for (name, unit) in &units {
            self.unit(name, unit)?;
            // The groups of the current project are the whole lock's, too.
            if let Key::Named(package @ Some(_), Part::Group(_)) = &unit.key
                && self.subject.workspace.is_some_and(|workspace| *package == workspace.current)
                && !units.contains_key(&unit.key.target().1)
            {
                let (short, actual) = (text(unit.key.target().1), text(format!(":{name}")));
                self.source.call("alias", [("name", short), ("actual", actual), public()]);
            }
        }
        Ok(self.source)
    }

    fn unit(&mut self, name: &str, unit: &Unit) -> Result<()> {
        let changes = unit.key.package().map(|name| self.subject.changes(name)).unwrap_or_default();
        let mut switch = Switch(Vec::new());
        for (condition, files) in &unit.files.0 {
            switch.0.push((condition.clone(), self.attributes(&unit.key, files, &changes)?));
        }
        // In a `select()`, as anywhere, `None` stands for the attribute's default.
        let selected = |name: &'static str| {
            let value = |known: &Attributes| known.get(name).cloned().unwrap_or(Value::None);
            (name, self.selects.select(&switch, &Value::None, value))
        };
        let requires = self.selects.select_labels(&unit.requires, |other| {
            format!(":{}", target_name(&self.plan.units[other].key))
        });
        let has_wheel =
            unit.files.values().any(|files| matches!(files, Files::Wheel(_) | Files::Build(_)));
        let is_inner = !self.site.base.is_empty();
        let for_wheel = |value: Value| if has_wheel { value } else { Value::None };
        self.source.call(
            "pinwheel_package",
            [
                ("name", text(name)),
                ("exclude", for_wheel(list(changes.exclude.iter().sorted()))),
                ("hub", if is_inner { text(":_hub") } else { Value::None }),
                ("is_inner", Value::Bool(is_inner)),
                ("patch_strip", for_wheel(changes.patch_strip.map_or(Value::None, Value::Number))),
                ("patches", for_wheel(list(&changes.patches))),
                ("requires", requires),
                selected("anchor"),
                selected("builder"),
                selected("checksum"),
                selected("deps"),
                selected("info"),
                selected("local_wheel"),
                selected("problem"),
                selected("recipe"),
                selected("scripts"),
                selected("sdist"),
                selected("source_checkout"),
                selected("source_file"),
                selected("source_folder"),
                selected("source_tree"),
                selected("sources"),
                selected("wheel"),
                public(),
            ],
        );
        Ok(())
    }

    fn attributes(&mut self, key: &Key, files: &Files, changes: &Override) -> Result<Attributes> {
        let mut attributes = match files {
            Files::Nothing | Files::Absent => return Ok(Attributes::new()),
            Files::Unavailable(reason) => return Ok(problem(reason)),
            Files::Metadata(package) => described(self.subject.metadata(*package)?),
            Files::Sources(package) => self.sources(&key.target().0, *package)?,
            Files::Build(build) => self.build(&key.target().0, build, changes)?,
            Files::Wheel(wheel) => self.wheel(&key.target().0, wheel),
        };
        if !changes.deps.is_empty() {
            attributes.insert("deps", labels(changes.deps.clone()));
        }
        Ok(attributes)
    }

    fn wheel(&mut self, folder: &str, wheel: &WheelFile) -> Attributes {
        let found = match (&wheel.origin, &wheel.digest) {
            (Origin::Url(url), Some(digest)) => {
                Ok([("wheel", Value::Dict(download([url], digest, wheel.size)))].into())
            }
            (Origin::Path(path) | Origin::Url(path), digest) => {
                self.link(folder, &self.subject.root.join(path)).map(|link| {
                    let checksum = digest.as_ref().map_or(Value::None, text);
                    [("local_wheel", text(link)), ("checksum", checksum)].into()
                })
            }
        };
        found.unwrap_or_else(|why| problem(&format!("{} cannot be had: {why}", wheel.filename)))
    }

    fn sources(&mut self, folder: &str, package: usize) -> Result<Attributes> {
        let id = &self.subject.graph.lock.packages[package].id;
        let tree = self.subject.root.join(id.source.tree().unwrap_or_default());
        let sources = Sources::find(id, &files::normalize(&tree))?;
        let links =
            sources.paths.iter().map(|(inside, path)| Ok((inside, self.link(folder, path)?)));
        let links = match links.collect::<Result<Vec<_>, String>>() {
            Ok(links) => dict_or_none(links),
            Err(why) => return Ok(problem(&format!("{id} cannot be had: {why}"))),
        };
        let mut attributes = described(sources);
        attributes.insert("sources", links);
        Ok(attributes)
    }

    pub(super) fn link(&mut self, folder: &str, path: &Path) -> Result<String, String> {
        let path = files::normalize(path);
        if !path.starts_with(&self.site.place.project) {
            let shown = files::relative(&path, &self.site.place.project);
            return Err(format!(
                "{shown} is outside the Buck2 project\n\
                 hint: move it inside, or name a target of your own in an override"
            ));
        } else if self.site.place.out.starts_with(&path) {
            return Err("the generated files lie among its sources\n\
                        hint: choose another folder with `--out`"
                .to_owned());
        }
        Ok(self.folder.links.add(&self.site.base, folder, &path))
    }
}
