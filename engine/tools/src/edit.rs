//! Changing `pinwheel.toml` while keeping its comments and layout.

use std::collections::BTreeMap;
use std::path::Path;

use pinwheel_base::{Context, Document, Platform, Result, error, files};
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, TableLike, Value};

use crate::{Manifest, ToolName};

/// Keys and values, in the order in which they are to be written.
pub type Fields = Vec<(&'static str, Value)>;

/// A tool that is about to be written.
#[derive(Debug, Clone)]
pub struct ToolEntry {
    pub name: ToolName,
    pub fields: Fields,
    pub platforms: BTreeMap<Platform, Fields>,
}

/// One string by itself, or several as a list.
pub fn one_or_many(items: impl IntoIterator<Item = String>) -> Value {
    let items: Vec<_> = items.into_iter().collect();
    if let [only] = &items[..] {
        only.into()
    } else {
        Value::Array(Array::from_iter(items))
    }
}

impl ToolEntry {
    /// Moves what most platforms say alike up to the tool.
    #[must_use]
    pub fn factored(mut self) -> Self {
        for key in ["url", "bin", "strip", "format"] {
            let value = |fields: &Fields| {
                fields
                    .iter()
                    .find(|(name, _)| *name == key)
                    .map(|(_, value)| value.clone())
            };
            let Some(values) = self
                .platforms
                .values()
                .map(value)
                .collect::<Option<Vec<_>>>()
            else {
                continue;
            };
            let count = |value: &&Value| {
                values
                    .iter()
                    .filter(|other| other.to_string() == value.to_string())
                    .count()
            };
            let Some(usual) = values
                .iter()
                .rev()
                .max_by_key(count)
                .filter(|usual| count(usual) > 1 || values.len() == 1)
            else {
                continue;
            };
            for fields in self.platforms.values_mut() {
                fields
                    .retain(|(name, value)| *name != key || value.to_string() != usual.to_string());
            }
            self.fields.push((key, usual.clone()));
        }
        self
    }

    fn table(&self) -> Table {
        let mut table = Table::from_iter(self.fields.iter().cloned());
        let mut platforms = Table::new();
        platforms.set_dotted(true);
        for (platform, fields) in &self.platforms {
            platforms.insert(
                &platform.to_string(),
                InlineTable::from_iter(fields.iter().cloned()).into(),
            );
        }
        if !platforms.is_empty() {
            table.insert("platforms", platforms.into());
        }
        table
    }
}

pub struct Editor {
    original: Document,
    tree: DocumentMut,
}

impl Editor {
    /// Opens the manifest at `path`, which need not exist yet.
    pub fn open(path: &Path) -> Result<Self> {
        if path
            .extension()
            .is_some_and(|extension| extension == "star")
        {
            return Err(error!(
                "{} is a program, which Pinwheel does not rewrite",
                files::user_display(path)
            )
            .hint("edit it, then run `pinwheel lock`"));
        }
        let original = Document::read_optional(path)?.unwrap_or_else(|| Document::new(path, ""));
        let tree = original
            .text()
            .parse()
            .map_err(|error: toml_edit::TomlError| {
                original.toml_error(error.span(), error.message())
            })?;
        Ok(Self { original, tree })
    }

    pub fn document(&self) -> Document {
        self.original.with_text(self.tree.to_string())
    }

    pub fn manifest(&self) -> Result<Manifest> {
        Manifest::parse(&self.document())
    }

    fn tools(&mut self) -> Result<&mut dyn TableLike> {
        let mut implicit = Table::new();
        implicit.set_implicit(true);
        self.tree
            .entry("tools")
            .or_insert(implicit.into())
            .as_table_like_mut()
            .context(|| "`tools` is not a table")
    }

    pub fn add(&mut self, draft: &ToolEntry) -> Result<()> {
        let (name, mut table) = (&draft.name, draft.table());
        if self.tools()?.contains_key(name.as_str()) {
            return Err(error!("there is a tool `{name}` already").hint(format!(
                "change it with `pinwheel pin update {name}`, or remove it first"
            )));
        }
        let is_inline = self.tree["tools"].is_inline_table();
        // In a file with nothing but comments they count as its end, but were meant as its start.
        if self.tree.to_string().trim() == self.tree.trailing().as_str().unwrap_or_default().trim()
        {
            let comments = self
                .tree
                .trailing()
                .as_str()
                .unwrap_or_default()
                .trim_end()
                .to_owned();
            table.decor_mut().set_prefix(if comments.is_empty() {
                comments
            } else {
                comments + "\n\n"
            });
            self.tree.set_trailing("");
        }
        self.tools()?.insert(
            name.as_str(),
            if is_inline {
                table.into_inline_table().into()
            } else {
                table.into()
            },
        );
        Ok(())
    }

    /// The comment directly above the tool goes with it. Any before a blank line stays.
    pub fn remove(&mut self, name: &ToolName) -> Result<()> {
        let Some(Item::Table(table)) = self.tools()?.remove(name.as_str()) else {
            return Ok(());
        };
        let above = table
            .decor()
            .prefix()
            .and_then(|prefix| prefix.as_str())
            .unwrap_or_default();
        let kept = above.rfind("\n\n").map_or("", |end| &above[..=end]);
        let mut next: Option<&mut Table> = None;
        first_table_after(self.tree.as_table_mut(), table.position(), &mut next);
        if let Some(next) = next {
            let own = next
                .decor()
                .prefix()
                .and_then(|prefix| prefix.as_str())
                .unwrap_or_default();
            let was_first = !above.starts_with('\n') && kept.is_empty();
            let prefix = format!(
                "{kept}{}",
                if was_first {
                    own.trim_start_matches('\n')
                } else {
                    own
                }
            );
            next.decor_mut().set_prefix(prefix);
        } else {
            self.tree.set_trailing(format!(
                "{kept}{}",
                self.tree.trailing().as_str().unwrap_or_default()
            ));
        }
        Ok(())
    }

    /// The tool's table, or one platform's table in it.
    fn table(&mut self, name: &ToolName, platform: Option<Platform>) -> Option<&mut dyn TableLike> {
        let tool = self
            .tools()
            .ok()?
            .get_mut(name.as_str())?
            .as_table_like_mut()?;
        let Some(platform) = platform else {
            return Some(tool);
        };
        let mut platforms = tool.get_mut("platforms")?.as_table_like_mut()?.iter_mut();
        platforms
            .find(|(key, _)| {
                key.parse()
                    .is_ok_and(|written: Platform| written == platform)
            })?
            .1
            .as_table_like_mut()
    }

    /// Rewrites the strings under `key`, if the tool or the platform has that key.
    pub fn rewrite(
        &mut self,
        name: &ToolName,
        platform: Option<Platform>,
        key: &str,
        change: &dyn Fn(&str) -> String,
    ) {
        fn rewrite(value: &mut Value, change: &dyn Fn(&str) -> String) {
            match value {
                Value::Array(items) => items.iter_mut().for_each(|item| rewrite(item, change)),
                Value::String(text) if change(text.value()) != *text.value() => {
                    let decor = text.decor().clone();
                    *value = change(text.value()).into();
                    *value.decor_mut() = decor;
                }
                _ => {}
            }
        }
        if let Some(value) = self
            .table(name, platform)
            .and_then(|table| table.get_mut(key)?.as_value_mut())
        {
            rewrite(value, change);
        }
    }

    /// Sets a platform's key. `false` if the platform has no table to set it in.
    pub fn set(&mut self, name: &ToolName, platform: Platform, key: &str, text: &str) -> bool {
        self.rewrite(name, Some(platform), key, &|_| text.to_owned());
        let Some(table) = self.table(name, Some(platform)) else {
            return false;
        };
        if table.get(key).and_then(Item::as_str).is_none() {
            table.insert(key, toml_edit::value(text));
            table.fmt();
        }
        true
    }
}

fn first_table_after<'a>(
    table: &'a mut Table,
    position: Option<isize>,
    best: &mut Option<&'a mut Table>,
) {
    for table in table.iter_mut().filter_map(|(_, item)| item.as_table_mut()) {
        if table.is_implicit() || table.is_dotted() {
            first_table_after(table, position, best);
        } else if table.position() > position
            && best
                .as_ref()
                .is_none_or(|best| table.position() < best.position())
        {
            *best = Some(table);
        }
    }
}
