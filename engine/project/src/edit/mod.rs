//! Changing the requirements in a `pyproject.toml`, keeping its comments and layout.

use crate::script::ScriptBlock;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Context, Document, Result, error, files};
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, TableLike, Value};
use uv_normalize::PackageName;

use crate::pyproject::Pyproject;
use crate::{GitReference, Part, Requirement, Source};

mod layout;

#[derive(Clone)]
pub struct Editor {
    original: Document,
    script: Option<ScriptBlock>,
    toml: DocumentMut,
}

fn parsed(value: &Value) -> Option<Requirement> {
    Requirement::parse_plain(value.as_str()?).ok()
}

const LEGACY_DEV: [&str; 3] = ["tool", "uv", "dev-dependencies"];

impl Editor {
    pub fn new(file: &Pyproject) -> Result<Self> {
        let script = file.script.as_ref().map(|script| script.block.clone());
        let text = script
            .as_ref()
            .map_or_else(|| file.document.text().to_owned(), ScriptBlock::toml);
        Ok(Self {
            toml: text.parse()?,
            script,
            original: file.document.clone(),
        })
    }

    pub fn result(&self) -> Result<Pyproject> {
        match &self.script {
            Some(block) => Pyproject::parse_script(&block.with_toml(&self.toml.to_string()))?
                .context(|| "the edit broke the script's metadata"),
            None => Pyproject::parse(self.original.with_text(self.toml.to_string())),
        }
    }

    fn get(&self, path: &[&str]) -> Option<&Item> {
        path.iter()
            .try_fold(self.toml.as_item(), |item, key| item.get(key))
    }

    /// The table at `path`, made if need be.
    fn table(&mut self, path: &[&str]) -> Result<&mut dyn TableLike> {
        let mut table: &mut dyn TableLike = self.toml.as_table_mut();
        for key in path {
            let mut new = Table::new();
            new.set_implicit(true);
            table = table
                .entry(key)
                .or_insert(Item::Table(new))
                .as_table_like_mut()
                .context(|| format!("`{key}` is not a table"))?;
        }
        Ok(table)
    }

    fn lists(&self, path: &[&str], name: &PackageName) -> bool {
        self.get(path).is_some_and(|item| mentions(item, name))
    }

    /// The keys that lead to the list for `part`.
    fn place<'a>(&self, part: &'a Part) -> Vec<&'a str> {
        match part {
            Part::Package if self.script.is_some() => vec!["dependencies"],
            Part::Package => vec!["project", "dependencies"],
            Part::Extra(extra) => vec!["project", "optional-dependencies", extra.as_str()],
            Part::Group(group) => vec!["dependency-groups", group.as_str()],
        }
    }

    /// As [`Self::place`], but a `dev` requirement stays in `tool.uv.dev-dependencies` if it is
    /// there. A new one goes there only if `follows_legacy`, and the file has no group `dev`.
    fn place_for<'a>(
        &self,
        part: &'a Part,
        name: &PackageName,
        follows_legacy: bool,
    ) -> Vec<&'a str> {
        let group = self.place(part);
        let is_legacy = group == ["dependency-groups", "dev"]
            && !self.lists(&group, name)
            && (self.lists(&LEGACY_DEV, name)
                || (follows_legacy
                    && self.get(&LEGACY_DEV).is_some()
                    && self.get(&group).is_none()));
        if is_legacy {
            LEGACY_DEV.to_vec()
        } else {
            group
        }
    }

    /// Makes the list for `part`, if there is none.
    pub fn ensure(&mut self, part: &Part) -> Result<()> {
        self.list(self.place(part)).map(drop)
    }

    fn list(&mut self, mut path: Vec<&str>) -> Result<&mut Array> {
        if self.script.is_some() && path != ["dependencies"] {
            return Err(error!("a script has no extras and no groups"));
        } else if path[0] == "project" && self.get(&["project"]).is_none() {
            return Err(error!(
                "{} has no `[project]` table",
                files::user_display(self.original.path())
            )
            .hint("name a member with `--package`, or a group with `--group`"));
        }
        let key = path.pop().unwrap_or_default();
        let table = self.table(&path)?;
        // The file may spell the name of an extra or group in another way.
        let spelled = table
            .iter()
            .map(|(other, _)| other)
            .find(|other| {
                other
                    .parse::<PackageName>()
                    .is_ok_and(|other| other.as_str() == key)
            })
            .unwrap_or(key)
            .to_owned();
        table
            .entry(&spelled)
            .or_insert(toml_edit::value(Array::new()))
            .as_array_mut()
            .context(|| format!("`{key}` is not a list"))
    }

    /// Adds `requirement`, or merges it into the one for the same package and marker. Says whether
    /// it is new.
    pub fn add(
        &mut self,
        part: &Part,
        mut requirement: Requirement,
        follows_legacy: bool,
        root: &Path,
    ) -> Result<bool> {
        let list = self.list(self.place_for(part, &requirement.name, follows_legacy))?;
        let listed = list
            .iter()
            .enumerate()
            .filter_map(|(index, value)| Some((index, parsed(value)?)));
        let same = listed
            .filter(|(_, old)| old.name == requirement.name && old.marker == requirement.marker)
            .collect_vec();
        if same.len() > 1 {
            return Err(error!(
                "`{}` is listed several times, so it is unclear which to change",
                requirement.name
            )
            .hint("edit the file, or remove the package and add it again"));
        }
        if let Some((index, old)) = same.into_iter().next() {
            requirement.extras = old
                .extras
                .iter()
                .chain(&requirement.extras)
                .sorted()
                .dedup()
                .cloned()
                .collect();
            if requirement.specifier.is_empty() && requirement.location.is_none() {
                (requirement.specifier, requirement.location) =
                    (old.specifier.clone(), old.location.clone());
            }
            if requirement != old {
                list.replace(index, requirement.to_pep508(root));
            }
            return Ok(false);
        }
        let text = requirement.to_pep508(root);
        layout::insert(list, layout::sorted_position(list, &text), text.into());
        Ok(true)
    }

    /// Removes every requirement for `name`, and its source if nothing else needs that.
    pub fn remove(&mut self, part: &Part, name: &PackageName) -> Result<()> {
        let mut places = vec![self.place(part)];
        let (shown, place) = (
            files::user_display(self.original.path()),
            places[0].join("."),
        );
        if place == "dependency-groups.dev" {
            places.push(LEGACY_DEV.to_vec());
        }
        let mut is_found = false;
        for path in places {
            // The list's name may be spelled in another way, so only its table is looked for.
            if self
                .get(if path == LEGACY_DEV {
                    &path
                } else {
                    &path[..path.len() - 1]
                })
                .is_none()
            {
                continue;
            }
            let mut edited = self.clone();
            let list = edited.list(path)?;
            let found = list
                .iter()
                .positions(|value| parsed(value).is_some_and(|old| old.name == *name))
                .collect_vec();
            found
                .iter()
                .rev()
                .for_each(|&index| layout::remove(list, index));
            if !found.is_empty() {
                (*self, is_found) = (edited, true);
            }
        }
        if !is_found {
            return Err(error!("`{place}` in {shown} does not list `{name}`")
                .hint("name its group with `--group` or `--dev`, or its extra with `--optional`"));
        }
        let lists = [
            &["dependencies"][..],
            &["project"],
            &["dependency-groups"],
            &["tool", "uv"],
            &["build-system"],
        ]
        .into_iter()
        .filter_map(|path| self.get(path));
        if !lists.into_iter().any(|item| mentions(item, name))
            && self.get(&["tool", "uv", "workspace"]).is_none()
        {
            self.set_source(name, None)?;
        }
        Ok(())
    }

    /// Writes an entry of `tool.uv.sources`, or deletes it.
    pub fn set_source(&mut self, name: &PackageName, source: Option<InlineTable>) -> Result<()> {
        let path = ["tool", "uv", "sources"];
        let spelled = self
            .get(&path)
            .and_then(Item::as_table_like)
            .and_then(|table| {
                table
                    .iter()
                    .find(|(key, _)| key.parse().is_ok_and(|key: PackageName| key == *name))
            });
        match (spelled.map(|(key, _)| key.to_owned()), source) {
            (key, Some(source)) => drop(self.table(&path)?.insert(
                key.as_deref().unwrap_or(name.as_str()),
                toml_edit::value(source),
            )),
            (Some(key), None) => {
                self.table(&path)?.remove(&key);
                if self.table(&path)?.is_empty() {
                    self.table(&path[..2])?.remove("sources");
                }
            }
            (None, None) => {}
        }
        Ok(())
    }

    /// Adds a folder to `tool.uv.workspace.members`.
    pub fn add_member(&mut self, path: &str) -> Result<()> {
        let list = self.list(vec!["tool", "uv", "workspace", "members"])?;
        layout::insert(list, list.len(), glob::Pattern::escape(path).into());
        Ok(())
    }

    /// Declares an index before all others, in place of any with its name, its URL or its role.
    pub fn add_index(&mut self, name: Option<&str>, url: &str, is_default: bool) -> Result<()> {
        let indexes = self
            .table(&["tool", "uv"])?
            .entry("index")
            .or_insert(Item::ArrayOfTables(Default::default()));
        let indexes = indexes.as_array_of_tables_mut().context(
            || "write `tool.uv.index` as `[[tool.uv.index]]` tables to let Pinwheel add to it",
        )?;
        let has = |table: &Table, key: &str, value: Option<&str>| {
            value.is_some() && table.get(key).and_then(Item::as_str) == value
        };
        let is_replaced = |table: &Table| {
            has(table, "name", name)
                || has(table, "url", Some(url))
                || (is_default && table.get("default").and_then(Item::as_bool) == Some(true))
        };
        let first_position = indexes.iter().filter_map(Table::position).min();
        let (replaced, others): (Vec<_>, Vec<_>) = indexes.iter().cloned().partition(is_replaced);
        let mut table = replaced.into_iter().next().unwrap_or_default();
        let fields = [
            ("name", name.map(Value::from)),
            ("url", Some(url.into())),
            ("default", is_default.then(|| true.into())),
        ];
        for (key, mut value) in fields
            .into_iter()
            .filter_map(|(key, value)| Some((key, value?)))
        {
            if let Some(old) = table.get(key).and_then(Item::as_value) {
                *value.decor_mut() = old.decor().clone();
            }
            table[key] = toml_edit::value(value);
        }
        table.set_position(first_position);
        *indexes = [table].into_iter().chain(others).collect();
        Ok(())
    }
}

/// The entry of `tool.uv.sources` that stands for `source`.
pub fn source_entry(source: &Source) -> InlineTable {
    let fields: Vec<(&str, Option<Value>)> = match source.without_credentials() {
        Source::Url { url, subdirectory } => {
            vec![
                ("url", Some(url.into())),
                ("subdirectory", subdirectory.map(Value::from)),
            ]
        }
        Source::Git(git) => {
            let key = match git.reference {
                GitReference::Tag(_) => "tag",
                GitReference::Branch(_) => "branch",
                _ => "rev",
            };
            let place = [
                ("git", Some(git.repository.as_str().into())),
                ("subdirectory", git.subdirectory.as_ref().map(Value::from)),
            ];
            [
                place,
                [
                    (key, git.reference.name().map(Value::from)),
                    ("lfs", git.lfs.then(|| true.into())),
                ],
            ]
            .concat()
        }
        Source::Editable(path) => {
            vec![("path", Some(path.into())), ("editable", Some(true.into()))]
        }
        other => vec![("path", Some(other.key_and_value().1.into()))],
    };
    fields
        .into_iter()
        .filter_map(|(key, value)| Some((key, value?)))
        .collect()
}

fn mentions(item: &Item, name: &PackageName) -> bool {
    match (item.as_array(), item.as_table_like()) {
        (Some(list), _) => list
            .iter()
            .any(|value| parsed(value).is_some_and(|requirement| requirement.name == *name)),
        (_, Some(table)) => table.iter().any(|(key, item)| {
            !matches!(key, "keywords" | "classifiers" | "dynamic") && mentions(item, name)
        }),
        _ => false,
    }
}
