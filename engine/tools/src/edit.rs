//! Changing `pinwheel.toml` while keeping its comments and layout.

use std::collections::BTreeMap;
use std::path::Path;

use pinwheel_base::{Context, Document, Platform, Result, error, files};
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, TableLike, Value};

use crate::manifest::{Archive, ToolSource};
use crate::{Manifest, Tool, ToolName};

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

/// The strings of a value that is one or a list.
pub(crate) fn strings(value: &Value) -> Vec<String> {
    match value {
        Value::Array(items) => items.iter().flat_map(strings).collect(),
        other => Vec::from_iter(other.as_str().map(str::to_owned)),
    }
}

impl ToolEntry {
    /// The name of the first executable, if the entry tells.
    pub(crate) fn command(&self) -> Option<ToolName> {
        let mut fields = self.fields.iter().chain(self.platforms.values().flatten());
        let (_, bin) = fields.find(|(key, _)| *key == "bin")?;
        strings(bin).first()?.rsplit('/').next()?.parse().ok()
    }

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

#[derive(Clone)]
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

    pub(crate) fn has(&self, name: &ToolName) -> bool {
        self.tree
            .get("tools")
            .is_some_and(|tools| tools.get(name.as_str()).is_some())
    }

    pub(crate) fn tool(&self, name: &ToolName) -> Result<Tool> {
        Ok(self.manifest()?.tool(name.as_str())?.1.clone())
    }

    pub(crate) fn archives(&self, name: &ToolName) -> Result<BTreeMap<Platform, Archive>> {
        Ok(match self.tool(name)?.source {
            ToolSource::Archives(archives) => archives,
            ToolSource::Python(_) => BTreeMap::new(),
        })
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

    /// The strings under `key` as they are written, if the tool or the platform has that key.
    pub(crate) fn strings(
        &mut self,
        name: &ToolName,
        platform: Option<Platform>,
        key: &str,
    ) -> Option<Vec<String>> {
        Some(strings(self.table(name, platform)?.get(key)?.as_value()?))
    }

    /// The platform's own strings under `key`, else the tool's.
    pub(crate) fn inherited(
        &mut self,
        name: &ToolName,
        platform: Platform,
        key: &str,
    ) -> Vec<String> {
        let own = self.strings(name, Some(platform), key);
        own.or_else(|| self.strings(name, None, key))
            .unwrap_or_default()
    }

    /// Sets a key of the tool, or of a platform that has a table.
    pub(crate) fn set(
        &mut self,
        name: &ToolName,
        platform: Option<Platform>,
        key: &str,
        mut value: Value,
    ) {
        let Some(table) = self.table(name, platform) else {
            return;
        };
        match table.get_mut(key).and_then(Item::as_value_mut) {
            Some(old) => {
                *value.decor_mut() = old.decor().clone();
                *old = value;
            }
            None => {
                table.insert(key, value.into());
                // An inline table keeps the space before its brace on what was the last value.
                if platform.is_some()
                    && !table.iter().any(|(_, item)| item.to_string().contains('#'))
                {
                    table.fmt();
                }
            }
        }
    }

    /// Sets a platform's key, after giving every platform a table if they have none.
    pub(crate) fn set_for_platform(
        &mut self,
        name: &ToolName,
        platform: Platform,
        key: &str,
        value: Value,
    ) -> Result<()> {
        if self.table(name, Some(platform)).is_none() {
            let names = self
                .archives(name)?
                .into_keys()
                .map(|platform| platform.to_string());
            let mut platforms =
                InlineTable::from_iter(names.map(|name| (name, InlineTable::new())));
            platforms.set_dotted(true);
            if let Some(tool) = self.table(name, None) {
                if let Some((mut first, _)) = platforms.iter_mut().next() {
                    first
                        .leaf_decor_mut()
                        .set_prefix(comments(tool, "platforms"));
                }
                tool.remove("platforms");
                tool.insert("platforms", platforms.into());
            }
        }
        self.set(name, Some(platform), key, value);
        Ok(())
    }

    /// Removes the tool's own `url` and its checksums, if every platform has another and they have
    /// no comments.
    pub(crate) fn drop_unused_url(&mut self, name: &ToolName) {
        let (platforms, keys) = (
            self.archives(name).unwrap_or_default(),
            ["url", "sha256", "blake3"],
        );
        if platforms
            .keys()
            .all(|&platform| self.strings(name, Some(platform), "url").is_some())
            && let Some(tool) = self.table(name, None)
            && keys.iter().all(|key| comments(tool, key).is_empty())
        {
            for key in keys {
                tool.remove(key);
            }
        }
    }
}

/// The comments above `key`, within its list and after its value, each on a line of its own.
fn comments(table: &dyn TableLike, key: &str) -> String {
    let Some((key, Item::Value(value))) = table.get_key_value(key) else {
        return String::new();
    };
    let mut spaces = vec![key.leaf_decor().prefix()];
    if let Value::Array(items) = value {
        spaces.extend(
            items
                .iter()
                .flat_map(|item| [item.decor().prefix(), item.decor().suffix()]),
        );
        spaces.push(Some(items.trailing()));
    }
    spaces.push(value.decor().suffix());
    let lines = spaces
        .into_iter()
        .filter_map(|space| space?.as_str())
        .flat_map(str::lines);
    lines
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .fold(String::new(), |all, line| all + line + "\n")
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
