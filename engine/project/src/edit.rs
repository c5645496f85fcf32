//! Changing the requirements in a `pyproject.toml`, keeping its comments and layout.

use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Context, Document, Result, error, files};
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, TableLike, Value};
use uv_normalize::PackageName;

use crate::pyproject::Pyproject;
use crate::{GitReference, Part, Requirement, Source};

#[derive(Clone)]
pub struct Editor {
    original: Document,
    toml: DocumentMut,
}

fn parsed(value: &Value) -> Option<Requirement> {
    Requirement::parse_plain(value.as_str()?).ok()
}

fn text(raw: Option<&toml_edit::RawString>) -> String {
    raw.and_then(|raw| raw.as_str()).unwrap_or_default().to_owned()
}

impl Editor {
    pub fn new(file: &Pyproject) -> Result<Self> {
        Ok(Self { toml: file.document.text().parse()?, original: file.document.clone() })
    }

    pub fn result(&self) -> Result<Pyproject> {
        Pyproject::parse(self.original.with_text(self.toml.to_string()))
    }

    fn get(&self, path: &[&str]) -> Option<&Item> {
        path.iter().try_fold(self.toml.as_item(), |item, key| item.get(key))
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

    /// The keys that lead to the list for `part`.
    fn place<'a>(&self, part: &'a Part) -> Vec<&'a str> {
        let legacy = ["tool", "uv", "dev-dependencies"];
        match part {
            Part::Package => vec!["project", "dependencies"],
            Part::Extra(extra) => vec!["project", "optional-dependencies", extra.as_str()],
            Part::Group(group)
                if group.as_str() == "dev"
                    && self.get(&legacy).is_some()
                    && self.get(&["dependency-groups", "dev"]).is_none() =>
            {
                legacy.to_vec()
            }
            Part::Group(group) => vec!["dependency-groups", group.as_str()],
        }
    }

    fn list(&mut self, part: &Part) -> Result<&mut Array> {
        let mut path = self.place(part);
        if path[0] == "project" && self.get(&["project"]).is_none() {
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
            .find(|other| other.parse::<PackageName>().is_ok_and(|other| other.as_str() == key))
            .unwrap_or(key)
            .to_owned();
        table
            .entry(&spelled)
            .or_insert(toml_edit::value(Array::new()))
            .as_array_mut()
            .context(|| format!("`{key}` is not a list"))
    }

    /// Adds `requirement`, or merges it into the one for the same package and marker. Gives what the
    /// file then has.
    pub fn add(
        &mut self,
        part: &Part,
        mut requirement: Requirement,
        root: &Path,
    ) -> Result<Requirement> {
        let list = self.list(part)?;
        let same = list.iter().enumerate().find_map(|(index, value)| {
            Some((
                index,
                parsed(value).filter(|old| {
                    old.name == requirement.name && old.marker == requirement.marker
                })?,
            ))
        });
        if let Some((index, old)) = same {
            requirement.extras =
                old.extras.iter().chain(&requirement.extras).sorted().dedup().cloned().collect();
            if requirement.specifier.is_empty() && requirement.location.is_none() {
                (requirement.specifier, requirement.location) =
                    (old.specifier.clone(), old.location.clone());
            }
            if requirement != old {
                list.replace(index, requirement.to_pep508(root));
            }
            return Ok(requirement);
        }
        let names = list.iter().map_while(|value| Some(parsed(value)?.name)).collect_vec();
        let index = if names.is_sorted() {
            names.partition_point(|name| *name <= requirement.name)
        } else {
            list.len()
        };
        insert(list, index, requirement.to_pep508(root).into());
        Ok(requirement)
    }

    /// Removes every requirement for `name`, and its source if nothing else needs that.
    pub fn remove(&mut self, part: &Part, name: &PackageName) -> Result<()> {
        let (shown, place) =
            (files::user_display(self.original.path()), self.place(part).join("."));
        let list = self.list(part)?;
        let found = list
            .iter()
            .positions(|value| parsed(value).is_some_and(|old| old.name == *name))
            .collect_vec();
        if found.is_empty() {
            return Err(error!("`{place}` in {shown} does not list `{name}`")
                .hint("name its group with `--group` or `--dev`, or its extra with `--optional`"));
        }
        found.into_iter().rev().for_each(|index| remove(list, index));
        let lists = [&["project"][..], &["dependency-groups"], &["tool", "uv"], &["build-system"]]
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
        let spelled = self.get(&path).and_then(Item::as_table_like).and_then(|table| {
            table.iter().find(|(key, _)| key.parse().is_ok_and(|key: PackageName| key == *name))
        });
        match (spelled.map(|(key, _)| key.to_owned()), source) {
            (key, Some(source)) => drop(
                self.table(&path)?
                    .insert(key.as_deref().unwrap_or(name.as_str()), toml_edit::value(source)),
            ),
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

    /// Declares an index, unless the file has one of its name or URL.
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
        let found = indexes
            .iter()
            .position(|table| has(table, "name", name) || has(table, "url", Some(url)));
        let index = found.unwrap_or_else(|| {
            indexes.push(Table::new());
            indexes.len() - 1
        });
        let fields = [
            ("name", name.map(Value::from)),
            ("url", Some(url.into())),
            ("default", is_default.then(|| true.into())),
        ];
        if let Some(table) = indexes.get_mut(index) {
            table.extend(fields.into_iter().filter_map(|(key, value)| Some((key, value?))));
        }
        Ok(())
    }
}

/// The entry of `tool.uv.sources` that stands for `source`.
pub fn source_entry(source: &Source) -> InlineTable {
    let fields: Vec<(&str, Option<Value>)> = match source.without_credentials() {
        Source::Url { url, subdirectory } => {
            vec![("url", Some(url.into())), ("subdirectory", subdirectory.map(Value::from))]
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
    fields.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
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

/// The text after the comma before `index`. Its first line ends the line of the item before.
fn gap(list: &Array, index: usize) -> String {
    list.get(index)
        .map_or_else(|| text(Some(list.trailing())), |value| text(value.decor().prefix()))
}

fn set_gap(list: &mut Array, index: usize, gap: String) {
    match list.get_mut(index) {
        Some(value) => value.decor_mut().set_prefix(gap),
        None => list.set_trailing(gap),
    }
}

/// Gives every item a line of its own and a comma, with any comment after that comma.
fn spread(list: &mut Array) {
    for index in 0..=list.len() {
        let after = index.checked_sub(1).and_then(|before| list.get_mut(before)).map(|value| {
            let suffix = text(value.decor().suffix());
            value.decor_mut().set_suffix("");
            suffix
        });
        let gap = after.unwrap_or_default() + &gap(list, index);
        let fresh = if index == list.len() { "\n" } else { "\n    " };
        set_gap(list, index, if gap.contains('\n') { gap } else { fresh.to_owned() });
    }
    list.set_trailing_comma(true);
}

fn insert(list: &mut Array, index: usize, mut value: Value) {
    spread(list);
    let indent = if list.is_empty() {
        "    ".to_owned()
    } else {
        gap(list, 0).rsplit('\n').next().unwrap_or_default().to_owned()
    };
    let before = gap(list, index);
    let (end_of_line, rest) = before.split_once('\n').unwrap_or_default();
    set_gap(list, index, format!("\n{rest}"));
    value.decor_mut().set_prefix(format!("{end_of_line}\n{indent}"));
    list.insert_formatted(index, value);
}

/// The comment on the item's own line goes with it. Those on other lines stay.
fn remove(list: &mut Array, index: usize) {
    spread(list);
    let (before, after) = (gap(list, index), gap(list, index + 1));
    let kept = format!(
        "{}\n{}",
        before.rsplit_once('\n').unwrap_or_default().0,
        after.split_once('\n').unwrap_or_default().1
    );
    list.remove(index);
    set_gap(
        list,
        index,
        if list.is_empty() && kept.trim().is_empty() { String::new() } else { kept },
    );
}
