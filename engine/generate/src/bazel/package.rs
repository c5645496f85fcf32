//! The build file of one Python package: its wheels, its extras and its groups.

use std::collections::BTreeMap;

use itertools::Itertools;
use pinwheel_base::{Result, files};
use pinwheel_project::Part;
use pinwheel_project::lock::Origin;
use pinwheel_store::Digest;
use pinwheel_tools::manifest::Override;
use uv_normalize::PackageName;

use super::conditions::Conditions;
use super::distributions;
use super::downloads::Fetched;
use super::hub::{Hub, Repository};
use super::subtree::Subtree;
use super::targets::{
    SCRIPTS_FOLDER, file_name, manual, public_package, repository_name, rule, unavailable,
};
use crate::plan::{PackageFiles, Plan, Unit, UnitKey, WheelFile};
use crate::syntax::{Source, Value, dict, labels, list, text};

pub(super) struct Renderer<'a, 'h> {
    pub(super) subtree: &'a Subtree<'a>,

    pub(super) plan: &'a Plan,
    /// For each unit of the plan, its label as another package spells it.
    pub(super) labels: &'a [String],
    pub(super) conditions: &'h mut Conditions<'a>,
    pub(super) hub: &'h mut Hub,
}

/// What one build file's targets choose among.
#[derive(Default)]
struct Candidates<'a> {
    /// The label for each of the plan's values.
    labels: Vec<(&'a PackageFiles, String)>,
    /// Each wheel's own file, by the label of its install.
    downloads: BTreeMap<String, Fetched>,
    /// The scripts of a project in the repository, which are known without a download.
    scripts: Vec<String>,
}

impl Candidates<'_> {
    fn label(&self, files: &PackageFiles) -> Option<&String> {
        self.labels
            .iter()
            .find(|(known, _)| *known == files)
            .map(|(_, label)| label)
    }
}

impl Renderer<'_, '_> {
    pub(super) fn root(&mut self, source: &mut Source, units: &[&Unit]) {
        units.iter().for_each(|unit| {
            self.library(source, unit, &Candidates::default(), &Override::default())
        });
        // The groups of the current member also get targets at the hub's root.
        for unit in &self.plan.units {
            if self.plan.has_root_alias(unit) {
                alias(
                    source,
                    &unit.key.target().1,
                    text(self.subtree.label(&unit.key, None)),
                );
            }
        }
    }

    pub(super) fn package(&mut self, name: &PackageName, units: &[&Unit]) -> Result<()> {
        let changes = self.plan.changes(name);
        let (folder, mut source, mut candidates) = (
            units[0].key.target().0,
            public_package(),
            Candidates::default(),
        );
        for files in units.iter().flat_map(|unit| unit.files.values()) {
            if candidates.label(files).is_none() {
                let label =
                    self.candidate(&mut source, &folder, files, &changes, &mut candidates)?;
                candidates.labels.extend(label.map(|label| (files, label)));
            }
        }
        units
            .iter()
            .for_each(|unit| self.library(&mut source, unit, &candidates, &changes));
        if self.subtree.base.is_empty() {
            self.aliases(&mut source, &folder, units, &candidates);
            self.parts(&mut source, units, &candidates);
            distributions::render(&mut source, units, |unit| {
                let [_, (_, built)] = self.installs(unit, &candidates);
                built
            });
            self.scripts(&folder, units, &candidates);
        }
        self.hub.add_package(&self.subtree.path(&folder), source);
        Ok(())
    }

    /// Defines the target that provides `files`, and gives its label.
    fn candidate(
        &mut self,
        source: &mut Source,
        folder: &str,
        files: &PackageFiles,
        changes: &Override,
        candidates: &mut Candidates<'_>,
    ) -> Result<Option<String>> {
        Ok(match files {
            PackageFiles::Nothing | PackageFiles::Absent => None,
            PackageFiles::Metadata(package) => {
                let name = format!("_metadata_{}", candidates.labels.len() + 1);
                let (_, sources) = self.plan.sources(*package);
                let files = dict(&sources.info);
                rule(
                    source,
                    "pinwheel_metadata",
                    [("name", text(&name)), ("files", files), manual()],
                );
                candidates.scripts.extend(sources.scripts.iter().cloned());
                Some(format!(":{name}"))
            }
            PackageFiles::Unavailable(reason) => {
                let name = format!(
                    "_unavailable_{}",
                    candidates
                        .labels
                        .iter()
                        .filter(|(files, _)| matches!(files, PackageFiles::Unavailable(_)))
                        .count()
                        + 1
                );
                unavailable(source, &name, reason);
                Some(format!(":{name}"))
            }
            PackageFiles::Sources(package) => {
                Some(self.sources(folder, *package, &mut candidates.scripts))
            }
            PackageFiles::Build(build) => {
                candidates.scripts.extend(build.scripts.iter().cloned());
                Some(format!(":{}", self.build(source, folder, build, changes)?))
            }
            PackageFiles::Wheel(wheel) => {
                let (label, download) = self.wheel(source, folder, wheel, changes);
                candidates.downloads.insert(label.clone(), download);
                Some(label)
            }
        })
    }

    /// Defines the install of a wheel. Gives its label, and the wheel's own file.
    fn wheel(
        &mut self,
        source: &mut Source,
        folder: &str,
        wheel: &WheelFile,
        changes: &Override,
    ) -> (String, Fetched) {
        let WheelFile {
            origin,
            digest,
            filename,
            for_windows,
            ..
        } = wheel;
        let (download, digits) = self.file(source, folder, origin, digest.as_ref(), filename);
        // The name is part of every path in the install, so it is short, and depends on no other
        // wheel.
        let name = format!("_{digits}{}", if *for_windows { "_windows" } else { "" });
        // A download has been checked; a file of the repository has not.
        let checksum = match origin {
            Origin::Path(_) => digest.iter().join(""),
            Origin::Url(_) => String::new(),
        };
        let listing = if *for_windows {
            None
        } else {
            self.hub.listing(&download, changes)
        };
        // Wheels unpack to about three times their size.
        let size = wheel.size.filter(|_| listing.is_none() && !*for_windows);
        let size = size.map(|size| (size * 3) >> 20).filter(|size| *size > 0);
        rule(
            source,
            "pinwheel_wheel",
            [
                ("name", text(&name)),
                ("src", text(&download.label)),
                ("checksum", text(checksum)),
                ("exclude", list(changes.exclude.iter().sorted())),
                ("listing", listing.map_or(Value::None, text)),
                (
                    "patch_strip",
                    changes.patch_strip.map_or(Value::None, Value::Number),
                ),
                ("patches", list(&changes.patches)),
                (
                    "size",
                    size.map_or(Value::None, |size| Value::Number(size as usize)),
                ),
                ("windows", Value::Bool(*for_windows)),
                manual(),
            ],
        );
        (format!(":{name}"), download)
    }

    /// A locked file, and a few digits that tell it from the package's others.
    pub(super) fn file(
        &mut self,
        source: &mut Source,
        folder: &str,
        origin: &Origin,
        digest: Option<&Digest>,
        filename: &str,
    ) -> (Fetched, String) {
        let stem = format!("{}_{folder}", self.subtree.hub_name);
        match (origin, digest) {
            (Origin::Url(url), Some(digest)) => (
                self.hub.download(source, &stem, vec![url.clone()], digest),
                digest.hex()[..8].to_owned(),
            ),
            (Origin::Path(path) | Origin::Url(path), _) => {
                let digits = pinwheel_store::cache_key([path])[..8].to_owned();
                let (repository, file) = (
                    repository_name(&format!("{stem}_{digits}")),
                    file_name(filename),
                );
                let path = self.local_path(&self.plan.root.join(path));
                let local = Repository::LocalFile {
                    path,
                    file: file.clone(),
                    listed: false,
                };
                self.hub
                    .repositories
                    .entry(repository.clone())
                    .or_insert(local);
                (Fetched::in_repository(&repository, &file), digits)
            }
        }
    }

    pub(super) fn local_path(&self, path: &std::path::Path) -> String {
        files::relative(&files::normalize(path), self.subtree.anchor)
    }

    fn sources(&mut self, folder: &str, package: usize, scripts: &mut Vec<String>) -> String {
        let (id, sources) = self.plan.sources(package);
        let tree = id.source.tree().unwrap_or_default();

        let name = repository_name(&format!(
            "{}_{folder}_sources_{}",
            self.subtree.hub_name,
            &pinwheel_store::cache_key([tree])[..4]
        ));
        let paths = sources
            .paths
            .iter()
            .map(|(place, path)| (place.clone(), self.local_path(path)))
            .collect();
        self.hub.repositories.insert(
            name.clone(),
            Repository::Sources {
                paths,
                info: sources.info.clone(),
            },
        );
        scripts.extend(sources.scripts.iter().cloned());
        format!("@{name}//:sources")
    }

    fn library(
        &mut self,
        source: &mut Source,
        unit: &Unit,
        candidates: &Candidates<'_>,
        changes: &Override,
    ) {
        let (folder, name) = unit.key.target();
        let is_library = |files: &PackageFiles| {
            matches!(files, PackageFiles::Sources(_) | PackageFiles::Metadata(_))
        };
        let [wheel, built] = self.installs(unit, candidates);
        let deps = |files: &PackageFiles| {
            let mut deps = Vec::new();
            if is_library(files) {
                deps.extend(candidates.label(files).cloned());
            }
            if !matches!(files, PackageFiles::Nothing | PackageFiles::Unavailable(_)) {
                deps.extend(changes.deps.iter().cloned());
            }
            labels(deps)
        };
        let units = &self.plan.units;
        rule(
            source,
            "pinwheel_py_library",
            [
                ("name", text(name)),
                ("hub", text(format!("//{}:hub", self.conditions.package))),
                (
                    "requires",
                    self.conditions.select_labels(&unit.requires, |other| {
                        let key = &units[other].key;
                        if key.package() == unit.key.package() {
                            self.subtree.label(key, Some(&folder))
                        } else {
                            self.labels[other].clone()
                        }
                    }),
                ),
                wheel,
                built,
                (
                    "deps",
                    self.conditions.select(&unit.files, labels([]), deps),
                ),
                (
                    "tags",
                    if unit.can_fail
                        || unit.key == UnitKey::Everything
                        || !self.subtree.base.is_empty()
                    {
                        manual().1
                    } else {
                        labels([])
                    },
                ),
            ],
        );
    }

    /// The attributes that select the install of `unit`: of a wheel, or of a build.
    fn installs(&mut self, unit: &Unit, candidates: &Candidates<'_>) -> [(&'static str, Value); 2] {
        let mut select = |fits: fn(&PackageFiles) -> bool| {
            self.conditions.select(&unit.files, Value::None, |files| {
                match candidates.label(files) {
                    Some(label) if fits(files) => text(label),
                    _ => Value::None,
                }
            })
        };
        [
            (
                "wheel",
                select(|files| {
                    matches!(files, PackageFiles::Wheel(_) | PackageFiles::Unavailable(_))
                }),
            ),
            (
                "built",
                select(|files| matches!(files, PackageFiles::Build(_))),
            ),
        ]
    }

    /// The parts of the install that rules_python has targets for. An extra keeps its name.
    fn parts(&mut self, source: &mut Source, units: &[&Unit], candidates: &Candidates<'_>) {
        let is_installed =
            |files: &PackageFiles| matches!(files, PackageFiles::Wheel(_) | PackageFiles::Build(_));
        let Some(unit) = units
            .iter()
            .find(|unit| unit.files.values().any(is_installed))
        else {
            return;
        };
        let is_free = |name: &&str| units.iter().all(|unit| unit.key.target().1 != *name);
        let parts = list(pinwheel_actions::Part::NAMES.into_iter().filter(is_free));
        if parts != Value::List(Vec::new()) {
            let [wheel, built] = self.installs(unit, candidates);
            rule(
                source,
                "pinwheel_wheel_parts",
                [("name", text("parts")), ("parts", parts), wheel, built],
            );
        }
    }

    /// Extras as they are spelled with dashes, and the names that rules_python gives a package.
    fn aliases(
        &mut self,
        source: &mut Source,
        folder: &str,
        units: &[&Unit],
        candidates: &Candidates<'_>,
    ) {
        let is_free = |name: &str| units.iter().all(|unit| unit.key.target().1 != name);
        for unit in units {
            if let UnitKey::Named(_, Part::Extra(extra)) = &unit.key
                && is_free(extra.as_str())
            {
                alias(
                    source,
                    extra.as_str(),
                    text(self.subtree.label(&unit.key, Some(folder))),
                );
            }
        }
        if is_free("pkg") {
            alias(source, "pkg", text(format!(":{folder}")));
        }
        let with_wheels = units.iter().find(|unit| {
            unit.files
                .values()
                .any(|files| matches!(files, PackageFiles::Wheel(_)))
        });
        if let Some(unit) = with_wheels
            && is_free("whl")
        {
            let file = |files: &PackageFiles| {
                candidates.label(files).map(|label| {
                    candidates
                        .downloads
                        .get(label)
                        .map_or(label, |file| &file.label)
                })
            };
            let itself = || text(format!(":{folder}"));
            alias(
                source,
                "whl",
                self.conditions.select(&unit.files, itself(), |files| {
                    file(files).map_or_else(itself, text)
                }),
            );
        }
    }

    /// The `bin` package. Listing a wheel's scripts downloads it, so the wheel for the host
    /// platform is taken: the build probably needs that one anyway.
    fn scripts(&mut self, folder: &str, units: &[&Unit], candidates: &Candidates<'_>) {
        let mut source = public_package();
        let names = if candidates.downloads.is_empty() {
            list(candidates.scripts.iter().sorted().dedup())
        } else {
            let (repository, mut wheels) = (
                repository_name(&format!("{}_{folder}_scripts", self.subtree.hub_name)),
                BTreeMap::new(),
            );
            for (condition, files) in units.iter().flat_map(|unit| &unit.files.0) {
                let Some(download) = candidates
                    .label(files)
                    .and_then(|label| candidates.downloads.get(label))
                else {
                    continue;
                };
                let platforms = self
                    .plan
                    .platforms
                    .iter()
                    .filter(|platform| !platform.musl && condition.covers(**platform));
                platforms
                    .map(ToString::to_string)
                    .chain(["any".to_owned()])
                    .for_each(|platform| {
                        _ = wheels
                            .entry(platform)
                            .or_insert(download.for_repository_rules.clone())
                    });
            }
            let any = wheels.get("any").cloned();
            wheels.retain(|platform, wheel| platform == "any" || Some(&*wheel) != any.as_ref());
            self.hub
                .repositories
                .insert(repository.clone(), Repository::Scripts { wheels });
            source.load(format!("@{repository}//:scripts.bzl"), "SCRIPTS");
            Value::Name("SCRIPTS")
        };
        if names != Value::List(Vec::new()) {
            rule(
                &mut source,
                "pinwheel_scripts",
                [
                    ("name", text("scripts")),
                    ("package", text(format!("//{folder}"))),
                    ("scripts", names),
                ],
            );
            self.hub
                .add_package(&format!("{SCRIPTS_FOLDER}/{folder}"), source);
            self.hub.scripts.insert(folder.to_owned());
        }
    }
}

fn alias(source: &mut Source, name: &str, actual: Value) {
    source.call(
        "alias",
        [("name", text(name)), ("actual", actual), manual()],
    );
}
