//! A target for each unit of the plan.
//!
//! A wheel has no target of its own, as `buck2 build //...` would download it on every platform.

use std::collections::BTreeMap;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, files};

use pinwheel_project::lock::Origin;
use pinwheel_tools::ToolName;
use pinwheel_tools::manifest::Override;

use super::attributes::{download, public};
use super::links::LinkError;
use super::place::Folder;
use super::place::Place;
use super::select::{Selects, dict_or_none};
use crate::plan::{PackageFiles, Plan, Select, Sources, Unit, UnitKey, WheelFile};
use crate::syntax::{Source, Value, labels, list, text};

pub(super) struct Renderer<'a> {
    pub(super) place: &'a Place,
    /// The package's path in `folder`; empty for the project's.
    pub(super) base: &'a str,
    pub(super) folder: &'a mut Folder,

    pub(super) plan: &'a Plan,
    pub(super) selects: Selects<'a>,
    pub(super) source: Source,
}

/// The attributes that stand for one of the plan's values.
pub(super) type Attributes = BTreeMap<&'static str, Value>;

/// `numpy`, `httpx/http2`, `app/group.dev`; and `group.dev` or `default` for the whole lock's.
fn target_name(key: &UnitKey) -> String {
    let is_taken = |name: &str| {
        [UnitKey::Default, UnitKey::Everything]
            .iter()
            .any(|key| key.target().1 == name)
    };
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
    let usable = scripts
        .iter()
        .filter(|name| name.parse::<ToolName>().is_ok())
        .collect_vec();
    if usable.is_empty() {
        Value::None
    } else {
        list(usable.into_iter().sorted().dedup())
    }
}

fn described(sources: &Sources) -> Attributes {
    [
        ("info", dict_or_none(&sources.info)),
        ("scripts", script_names(&sources.scripts)),
    ]
    .into()
}

impl Renderer<'_> {
    pub(super) fn render(mut self) -> Result<Source> {
        self.source
            .load(self.place.rules("package.bzl"), "pinwheel_package");
        let units: BTreeMap<_, _> = self
            .plan
            .units
            .iter()
            .map(|unit| (target_name(&unit.key), unit))
            .collect();
        for (name, unit) in &units {
            self.unit(name, unit)?;
            // The groups of the current member also get short names.
            if self.plan.has_root_alias(unit) {
                let (short, actual) = (text(unit.key.target().1), text(format!(":{name}")));
                self.source
                    .call("alias", [("name", short), ("actual", actual), public()]);
            }
        }
        Ok(self.source)
    }

    fn unit(&mut self, name: &str, unit: &Unit) -> Result<()> {
        let changes = unit
            .key
            .package()
            .map(|name| self.plan.changes(name))
            .unwrap_or_default();
        let mut select = Select(Vec::new());
        for (condition, files) in &unit.files.0 {
            select.0.push((
                condition.clone(),
                self.attributes(&unit.key, files, &changes)?,
            ));
        }
        // In a `select()`, as anywhere, `None` stands for the attribute's default.
        let selected = |name: &'static str| {
            let value = |known: &Attributes| known.get(name).cloned().unwrap_or(Value::None);
            (name, self.selects.select(&select, &Value::None, value))
        };
        let requires = self.selects.select_labels(&unit.requires, |other| {
            format!(":{}", target_name(&self.plan.units[other].key))
        });
        let has_wheel = unit
            .files
            .values()
            .any(|files| matches!(files, PackageFiles::Wheel(_) | PackageFiles::Build(_)));
        let is_inner = !self.base.is_empty();
        let for_wheel = |value: Value| if has_wheel { value } else { Value::None };
        self.source.call(
            "pinwheel_package",
            [
                ("name", text(name)),
                ("exclude", for_wheel(list(changes.exclude.iter().sorted()))),
                ("hub", if is_inner { text(":_hub") } else { Value::None }),
                ("is_inner", Value::Bool(is_inner)),
                (
                    "patch_strip",
                    for_wheel(changes.patch_strip.map_or(Value::None, Value::Number)),
                ),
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

    fn attributes(
        &mut self,
        key: &UnitKey,
        files: &PackageFiles,
        changes: &Override,
    ) -> Result<Attributes> {
        let mut attributes = match files {
            PackageFiles::Nothing | PackageFiles::Absent => return Ok(Attributes::new()),
            PackageFiles::Unavailable(reason) => return Ok(problem(reason)),
            PackageFiles::Metadata(package) => described(&self.plan.sources(*package).1),
            PackageFiles::Sources(package) => self.sources(&key.target().0, *package),
            PackageFiles::Build(build) => self.build(&key.target().0, build, changes)?,
            PackageFiles::Wheel(wheel) => self.wheel(&key.target().0, wheel),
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
                self.link(folder, &self.plan.root.join(path)).map(|link| {
                    let checksum = digest.as_ref().map_or(Value::None, text);
                    [("local_wheel", text(link)), ("checksum", checksum)].into()
                })
            }
        };
        found.unwrap_or_else(|why| problem(&format!("{} cannot be had: {why}", wheel.filename)))
    }

    fn sources(&mut self, folder: &str, package: usize) -> Attributes {
        let (id, sources) = self.plan.sources(package);
        let links = sources
            .paths
            .iter()
            .map(|(inside, path)| Ok((inside, self.link(folder, path)?)));
        let links = match links.collect::<Result<Vec<_>, LinkError>>() {
            Ok(links) => dict_or_none(links),
            Err(why) => return problem(&format!("{id} cannot be had: {why}")),
        };
        let mut attributes = described(sources);
        attributes.insert("sources", links);
        attributes
    }

    pub(super) fn link(&mut self, folder: &str, path: &Path) -> Result<String, LinkError> {
        let path = files::normalize(path);
        if !path.starts_with(&self.place.project) {
            return Err(LinkError::OutsideProject(files::relative(
                &path,
                &self.place.project,
            )));
        } else if self.place.out.starts_with(&path) {
            return Err(LinkError::ContainsOutput);
        }
        Ok(self.folder.links.add(self.base, folder, &path))
    }
}
