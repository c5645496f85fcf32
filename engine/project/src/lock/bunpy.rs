//! bunpy's dialect of `uv.lock`, which leaves out the project itself. In its place, each package
//! has `groups`: `dev`, `optional:EXTRA` or `peer`, and none for what the project always needs.

use std::collections::BTreeSet;

use pinwheel_base::{Document, Result};
use serde::Deserialize;
use uv_normalize::{DEV_DEPENDENCIES, PackageName};
use uv_pep508::MarkerTree;

use super::{Dependency, Lock, Package, PackageId};
use crate::Workspace;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct File {
    content_hash: Option<String>,
    #[serde(default)]
    package: Vec<PackageGroups>,
}

#[derive(Deserialize)]
struct PackageGroups {
    name: PackageName,
    #[serde(default)]
    groups: Vec<String>,
}

impl Lock {
    /// Adds the project to a lock that bunpy wrote, as `document`. Any other is left as it is.
    pub fn adopt(&mut self, document: &Document, workspace: &Workspace) -> Result<()> {
        let (Some(name), None) = (workspace.pyproject.name(), self.members().next()) else {
            return Ok(());
        };
        let File {
            content_hash: Some(_),
            package: packages_with_groups,
        } = document.parse_toml()?
        else {
            return Ok(());
        };
        let version = workspace.member(name)?.project.version.clone();
        let source = workspace.member_source(name, workspace.root())?;
        let mut project = Package::new(PackageId {
            name: name.clone(),
            version,
            source,
        });
        let place = self
            .packages
            .partition_point(|package| package.id < project.id);
        let shift = |index: usize| index + usize::from(index >= place);
        for PackageGroups { name, groups } in packages_with_groups {
            let edges = self.named(&name).map(|index| Dependency {
                package: shift(index),
                extras: BTreeSet::new(),
                marker: MarkerTree::TRUE,
            });
            if groups.is_empty() {
                project.dependencies.extend(edges.clone());
            }
            for group in groups {
                let list = match group.strip_prefix("optional:") {
                    Some(extra) => project.extras.entry(extra.parse()?).or_default(),
                    None if group == "dev" => {
                        project.groups.entry(DEV_DEPENDENCIES.clone()).or_default()
                    }
                    None => project.groups.entry(group.parse()?).or_default(),
                };
                list.extend(edges.clone());
            }
        }
        for package in &mut self.packages {
            let lists = package
                .extras
                .values_mut()
                .chain(package.groups.values_mut());
            lists
                .chain([&mut package.dependencies])
                .flatten()
                .for_each(|edge| edge.package = shift(edge.package));
        }
        self.packages.insert(place, project);
        Ok(())
    }
}
