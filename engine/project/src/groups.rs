//! [Dependency groups], with the groups that they include spelled out.
//!
//! [Dependency groups]: https://packaging.python.org/en/latest/specifications/dependency-groups/

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use pinwheel_base::Result;
use toml::{Spanned, Value};
use uv_distribution_types::RequiresPython;
use uv_normalize::{DEV_DEPENDENCIES, GroupName};

use crate::lowering::Lowering;
use crate::{Group, Part};

/// Includes are followed by recursion, and real groups nest two or three deep.
const DEPTH_LIMIT: usize = 100;

impl Lowering<'_> {
    pub(crate) fn groups(&self) -> Result<BTreeMap<GroupName, Group>> {
        if let Some(name) = self
            .file
            .uv
            .dependency_groups
            .keys()
            .find(|name| !self.file.groups.contains_key(name))
        {
            let shown = pinwheel_base::files::user_display(self.file.document.path());
            pinwheel_base::bail!(
                "{shown} has `tool.uv.dependency-groups.{name}`, but no such group in \
                     `[dependency-groups]`"
            );
        }
        let mut groups = BTreeMap::new();
        for name in self.file.groups.keys() {
            self.flatten(name, &mut Vec::new(), &mut groups)?;
        }
        if let Some(legacy) = &self.file.uv.dev_dependencies {
            let dev: &mut Group = groups.entry(DEV_DEPENDENCIES.clone()).or_default();
            dev.requirements.extend(
                legacy
                    .iter()
                    .map(|text| self.parse(text))
                    .collect::<Result<Vec<_>>>()?,
            );
        }
        for (name, group) in &mut groups {
            let part = Part::Group(name.clone());
            let lowered = group
                .requirements
                .drain(..)
                .map(|requirement| self.lower(requirement, &part));
            group.requirements = lowered.flatten_ok().collect::<Result<_>>()?;
        }
        Ok(groups)
    }

    fn flatten(
        &self,
        name: &GroupName,
        within: &mut Vec<GroupName>,
        done: &mut BTreeMap<GroupName, Group>,
    ) -> Result<()> {
        if done.contains_key(name) {
            return Ok(());
        }
        within.push(name.clone());
        let (mut requirements, mut includes, mut python) =
            (Vec::new(), BTreeSet::new(), Vec::new());
        for entry in &self.file.groups[name] {
            if let Value::String(text) = entry.get_ref() {
                requirements.push(self.parse(&Spanned::new(entry.span(), text.clone()))?);
                continue;
            }
            let other = self.included(entry, within)?;
            self.flatten(&other, within, done)?;
            requirements.extend(done[&other].requirements.iter().cloned());
            python.extend(
                done[&other]
                    .requires_python
                    .iter()
                    .flat_map(|specifiers| specifiers.iter().cloned()),
            );
            includes.extend(done[&other].includes.iter().cloned().chain([other]));
        }
        if let Some(own) = self
            .file
            .uv
            .dependency_groups
            .get(name)
            .and_then(|settings| settings.requires_python.as_ref())
        {
            let only_where = RequiresPython::from_specifiers(own.clone()).to_marker_tree();
            requirements
                .iter_mut()
                .for_each(|requirement| requirement.marker = requirement.marker.and(only_where));
            python.extend(own.iter().cloned());
        }
        let requires_python = (!python.is_empty()).then(|| python.into_iter().unique().collect());
        let requirements = requirements.into_iter().unique().collect();
        done.insert(
            name.clone(),
            Group {
                requirements,
                includes,
                requires_python,
            },
        );
        within.pop();
        Ok(())
    }

    fn included(&self, entry: &Spanned<Value>, within: &[GroupName]) -> Result<GroupName> {
        let table = entry.get_ref().as_table().filter(|table| table.len() == 1);
        let name = table
            .and_then(|table| table.get("include-group"))
            .and_then(Value::as_str)
            .and_then(|name| name.parse().ok());
        let problem = match name {
            None => {
                "a group lists requirements and `{ include-group = \"name\" }` tables".to_owned()
            }
            Some(name) if !self.file.groups.contains_key(&name) => {
                format!("there is no group `{name}`")
            }
            Some(name) if within.contains(&name) => {
                format!(
                    "the groups include each other in a circle: {} -> {name}",
                    within.iter().format(" -> ")
                )
            }
            Some(_) if within.len() >= DEPTH_LIMIT => {
                format!("groups nest deeper than the limit of {DEPTH_LIMIT}")
            }
            Some(name) => return Ok(name),
        };
        Err(self.file.document.error_at(entry.span(), problem))
    }
}
