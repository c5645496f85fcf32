//! Whether a lock still fits its workspace and settings. [`Lock::compare`] reads only the project's
//! own files. This also looks at the settings, at archives on disk, and at dynamic metadata.

use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, report};
use pinwheel_project::lock::Package;
use pinwheel_project::pyproject::Pyproject;
use pinwheel_project::settings::Settings;
use pinwheel_project::{Lock, Source, Workspace};
use toml::Value;

use super::record;
use crate::database::DistributionDatabase;
use crate::index::registry;

pub(super) struct Freshness<'a> {
    pub(super) settings: &'a Settings,
    pub(super) root: &'a Path,
    pub(super) database: DistributionDatabase<'a>,
}

/// The value of an option for a comparison and a message. `None` if it does not bear on `lock`.
fn effective_option(lock: &Lock, key: &str, value: &Value) -> Option<String> {
    match value {
        Value::Table(by_package) => {
            let is_locked = |name: &str| {
                key == "prerelease-package"
                    || name.parse().is_ok_and(|name| !lock.named(&name).is_empty())
            };
            let text = by_package
                .iter()
                .filter(|(name, _)| is_locked(name))
                .sorted_by_key(|(name, _)| *name)
                .map(|(name, value)| format!("{name} = {value}"))
                .join(", ");
            (!text.is_empty()).then_some(text)
        }
        // An older uv recorded its default mode under this name.
        Value::String(mode) if key == "prerelease-mode" && mode == "if-necessary-or-explicit" => {
            None
        }
        value => Some(value.to_string()),
    }
}

impl Freshness<'_> {
    fn changed_options(&self, lock: &Lock) -> Vec<String> {
        let (options, mut changes) = (record::options(self.settings), Vec::new());
        for key in options.keys().chain(lock.options.keys()).unique() {
            let is_cutoff = key == "exclude-newer";
            if is_cutoff && options.contains_key("exclude-newer-span") {
                continue;
            }
            let [now, then] = [&options, &lock.options].map(|options| {
                let value = options
                    .get(key)
                    .and_then(|value| effective_option(lock, key, value));
                value.unwrap_or_else(|| "unset".to_owned())
            });
            // Whatever was old enough for the locked cutoff is old enough for a later one.
            let time = |text: &str| text.trim_matches('"').parse::<jiff::Timestamp>().ok();
            let is_later = is_cutoff
                && time(&now)
                    .zip(time(&then))
                    .is_some_and(|(now, then)| now >= then);
            if now != then && !is_later {
                changes.push(format!("the setting `{key}` is now {now}, not {then}"));
            }
        }
        changes
    }

    /// What has changed since `lock` was made.
    pub(super) fn changes(&self, lock: &Lock, workspace: &Workspace) -> Result<Vec<String>> {
        let mut changes = lock.compare(workspace)?.changes;
        changes.extend(self.changed_options(lock));
        if record::static_metadata(self.settings, self.root)? != lock.manifest.dependency_metadata {
            changes.push("`dependency-metadata` has changed".to_owned());
        }
        changes.extend(self.lost_indexes(lock));
        let root = &workspace.pyproject;
        if lock.revision >= 5
            && root.project.is_none()
            && root.uv.default_groups != lock.manifest.default_groups
        {
            changes.push("the default groups of the workspace have changed".to_owned());
        }
        if changes.is_empty() {
            for package in &lock.packages {
                changes.extend(self.changed_source(lock, package, workspace)?);
            }
        }
        Ok(changes)
    }

    /// With no index configured, a lock may come from any: another machine's settings may have
    /// named it.
    fn lost_indexes(&self, lock: &Lock) -> Vec<String> {
        let locations = self.settings.locations();
        if locations.is_none() {
            return Vec::new();
        }
        let plain = |source: &Source| {
            source
                .to_absolute(self.root)
                .key_and_value()
                .1
                .trim_end_matches('/')
                .to_owned()
        };
        let configured = locations
            .allowed_indexes()
            .into_iter()
            .map(|index| registry(&index.url, self.root));
        let recorded = lock
            .packages
            .iter()
            .filter_map(|package| package.metadata.as_ref());
        let recorded = recorded.flat_map(|metadata| {
            metadata
                .requires_dev
                .values()
                .flatten()
                .chain(&metadata.requires_dist)
        });
        let named = recorded
            .chain(lock.manifest.dependency_groups.values().flatten())
            .chain(&lock.manifest.requirements)
            .filter_map(|requirement| requirement.index.as_ref()?.parse().ok());
        let known = configured
            .chain(named.map(|url| registry(&url, self.root)))
            .map(|source| plain(&source))
            .collect_vec();
        let used = lock
            .packages
            .iter()
            .map(|package| &package.id.source)
            .filter(|source| matches!(source, Source::Registry(_)))
            .unique();
        used.filter(|source| !known.contains(&plain(source)))
            .map(|source| {
                format!(
                    "the index {} is no longer configured",
                    source.key_and_value().1
                )
            })
            .collect()
    }

    fn changed_source(
        &self,
        lock: &Lock,
        package: &Package,
        workspace: &Workspace,
    ) -> Result<Vec<String>> {
        let (name, source) = (&package.id.name, &package.id.source);
        if let Source::Path(path) = source {
            let locked = package
                .artifacts()
                .find_map(|artifact| artifact.digest().ok()?);
            let has_changed =
                locked.is_some_and(|digest| digest.verify_file(&self.root.join(path)).is_err());
            return Ok(Vec::from_iter(
                has_changed.then(|| format!("{path} has changed")),
            ));
        }
        let Some(folder) = source
            .tree()
            .map(|path| self.root.join(path))
            .filter(|folder| folder.exists())
        else {
            return Ok(Vec::new());
        };
        let file = match workspace.members.get(name) {
            Some(member)
                if lock.revision >= 5
                    && member.pyproject.uv.default_groups != package.default_groups =>
            {
                return Ok(vec![format!("the default groups of `{name}` have changed")]);
            }
            Some(member) => Some(member.pyproject.clone()),
            None => Pyproject::read(&folder)?,
        };
        let project = file
            .filter(|file| !crate::database::has_poetry_dependencies(file))
            .and_then(|file| file.project);
        if project.is_some_and(|project| {
            !project.is_dynamic("dependencies") && !project.is_dynamic("optional-dependencies")
        }) {
            return Ok(Vec::new());
        }
        match self.database.direct(Some(name), source) {
            Ok(built) => Ok(lock.compare_built(package, &built.metadata.requirements, self.root)),
            Err(_) if self.database.sources.client.is_offline() => {
                report::warn(format_args!(
                    "the requirements of `{name}` are dynamic, and could not be checked \
                     without the network"
                ));
                Ok(Vec::new())
            }
            Err(error) => Err(error),
        }
    }
}
