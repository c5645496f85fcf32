//! Whether a lock still answers its workspace and settings. Beyond [`Lock::compare`], which reads
//! the project's own files alone, this looks at the settings, at archives on disk and at builds.

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_project::lock::Package;
use pinwheel_project::pyproject::Pyproject;
use pinwheel_project::{Lock, Source, Workspace};

use super::record;
use crate::Session;

impl Session {
    /// What has changed since `lock` was made.
    pub(super) fn outdated(&self, lock: &Lock, workspace: &Workspace) -> Result<Vec<String>> {
        let mut changes = lock.compare(workspace)?.changes;
        let options = record::options(&self.settings);
        let relevant = |key: &str, value: Option<&toml::Value>| match value? {
            toml::Value::Table(table) => {
                let locked = table.iter().filter(|(name, _)| {
                    name.parse().is_ok_and(|name| !lock.named(&name).is_empty())
                });
                Some(
                    locked
                        .sorted_by_key(|(name, _)| *name)
                        .map(|(name, value)| format!("{name} = {value}"))
                        .join(", "),
                )
                .filter(|text| !text.is_empty())
            }
            toml::Value::String(mode)
                if key == "prerelease-mode" && mode == "if-necessary-or-explicit" =>
            {
                None
            }
            value => Some(value.to_string()),
        };
        for key in
            options.keys().chain(lock.options.keys()).unique().filter(|key| {
                *key != "exclude-newer" || !options.contains_key("exclude-newer-span")
            })
        {
            let [now, then] = [&options, &lock.options].map(|options| {
                relevant(key, options.get(key)).unwrap_or_else(|| "unset".to_owned())
            });
            // Whatever was old enough for the locked cutoff is old enough for a later one.
            let time = |text: &str| {
                text.trim_matches('"')
                    .parse::<jiff::Timestamp>()
                    .ok()
                    .filter(|_| key == "exclude-newer")
            };
            let is_later = time(&now).zip(time(&then)).is_some_and(|(now, then)| now >= then);
            changes.extend(
                (now != then && !is_later)
                    .then(|| format!("the setting `{key}` is now {now}, not {then}")),
            );
        }
        if record::stated_metadata(self)? != lock.manifest.dependency_metadata {
            changes.push("`dependency-metadata` has changed".to_owned());
        }
        changes.extend(self.lost_indexes(lock));
        if changes.is_empty() {
            for package in &lock.packages {
                changes.extend(self.changed_source(lock, package, workspace)?);
            }
        }
        Ok(changes)
    }

    /// With no index configured, a lock may come from any: another machine's settings may have named it.
    fn lost_indexes(&self, lock: &Lock) -> Vec<String> {
        if self.locations.is_none() {
            return Vec::new();
        }
        let plain = |source: &Source| {
            source.anchored(&self.root).key_and_value().1.trim_end_matches('/').to_owned()
        };
        let configured =
            self.locations.allowed_indexes().into_iter().map(|index| self.registry(&index.url));
        let recorded = lock.packages.iter().filter_map(|package| package.metadata.as_ref());
        let recorded = recorded.flat_map(|metadata| {
            metadata.requires_dev.values().flatten().chain(&metadata.requires_dist)
        });
        let named = recorded
            .chain(lock.manifest.dependency_groups.values().flatten())
            .filter_map(|requirement| requirement.index.as_ref()?.parse().ok());
        let known = configured
            .chain(named.map(|url| self.registry(&url)))
            .map(|source| plain(&source))
            .collect_vec();
        let used = lock
            .packages
            .iter()
            .map(|package| &package.id.source)
            .filter(|source| matches!(source, Source::Registry(_)))
            .unique();
        used.filter(|source| !known.contains(&plain(source)))
            .map(|source| format!("the index {} is no longer configured", source.key_and_value().1))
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
            let locked = package.artifacts().find_map(|artifact| artifact.digest().ok()?);
            let has_changed =
                locked.is_some_and(|digest| digest.verify_file(&self.root.join(path)).is_err());
            return Ok(Vec::from_iter(has_changed.then(|| format!("{path} has changed"))));
        }
        let Some(folder) =
            source.tree().map(|path| self.root.join(path)).filter(|folder| folder.exists())
        else {
            return Ok(Vec::new());
        };
        let project = match workspace.members.get(name) {
            Some(member)
                if lock.revision >= 5
                    && member.pyproject.uv.default_groups != package.default_groups =>
            {
                return Ok(vec![format!("the default groups of `{name}` have changed")]);
            }
            Some(member) => Some(member.project.clone()),
            None => Pyproject::read(&folder)?.and_then(|file| file.project),
        };
        if project.is_some_and(|project| {
            !project.is_dynamic("dependencies") && !project.is_dynamic("optional-dependencies")
        }) {
            return Ok(Vec::new());
        }
        match self.direct(Some(name), source) {
            Ok(built) => Ok(lock.compare_built(package, &built.metadata.requirements, &self.root)),
            Err(_) if self.client.is_offline() => {
                pinwheel_base::report::warn(format_args!(
                    "the requirements of `{name}` are dynamic, and could not be checked without the network"
                ));
                Ok(Vec::new())
            }
            Err(error) => Err(error),
        }
    }
}
