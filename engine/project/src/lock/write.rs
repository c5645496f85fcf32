//! Writing `uv.lock`, laid out as uv lays it out, so that neither program's run shows in a diff.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};

use itertools::Itertools;
use toml_writer::{ToTomlKey, ToTomlValue};
use uv_normalize::{DefaultGroups, GroupName};
use uv_pep440::VersionSpecifiers;
use uv_pep508::MarkerTree;

use super::{Artifact, Dependency, Lock, Package};
use crate::marker::Printer;
use crate::{Item, Part, Requirement, Source};

impl Lock {
    pub fn to_toml(&self) -> String {
        let mut writer = Writer {
            lock: self,
            text: String::new(),
            printer: Printer::default(),
        };
        writer.header();
        writer.options();
        writer.manifest();
        self.packages
            .iter()
            .for_each(|package| writer.package(package));
        writer.text
    }
}

const PLACEHOLDER_COMMENT: &str = " # This has no effect and is included for backwards \
    compatibility when using relative exclude-newer values.";

type Fields = Vec<(&'static str, String)>;

pub(crate) fn quoted(text: impl Display) -> String {
    let text = text.to_string();
    toml_writer::TomlStringBuilder::new(&text)
        .as_default()
        .to_toml_value()
}

pub(crate) fn inline(fields: impl IntoIterator<Item = (impl AsRef<str>, String)>) -> String {
    let fields = fields
        .into_iter()
        .map(|(key, value)| format!("{} = {value}", key.as_ref().to_toml_key()));
    match fields.collect_vec().join(", ") {
        nothing if nothing.is_empty() => "{}".to_owned(),
        fields => format!("{{ {fields} }}"),
    }
}

fn row(items: impl IntoIterator<Item = impl Display>) -> String {
    format!("[{}]", items.into_iter().map(quoted).format(", "))
}

fn column(items: impl IntoIterator<Item = String>) -> String {
    match items
        .into_iter()
        .map(|item| format!("    {item},\n"))
        .join("")
    {
        nothing if nothing.is_empty() => "[]".to_owned(),
        lines => format!("[\n{lines}]"),
    }
}

/// An array, on one line if it has one item.
pub(crate) fn row_or_column(items: Vec<String>) -> String {
    match &items[..] {
        [only] => format!("[{only}]"),
        _ => column(items),
    }
}

fn value(value: &toml::Value) -> String {
    match value {
        toml::Value::String(text) => quoted(text),
        toml::Value::Array(items) => format!("[{}]", items.iter().map(self::value).format(", ")),
        toml::Value::Table(table) => {
            let fields = table
                .iter()
                .sorted_by_key(|(key, _)| FIELD_ORDER.iter().position(|known| known == key));
            inline(fields.map(|(key, field)| (key, self::value(field))))
        }
        other => other.to_string(),
    }
}

/// The order of the keys in those parts of a lock that are kept as plain TOML.
const FIELD_ORDER: [&str; 28] = [
    "resolution-mode",
    "prerelease-mode",
    "fork-strategy",
    "exclude-newer",
    "exclude-newer-span",
    "timestamp",
    "span",
    "name",
    "version",
    "requires-dist",
    "requires-python",
    "provides-extras",
    "extras",
    "marker",
    "specifier",
    "index",
    "conflict",
    "package",
    "extra",
    "group",
    "git",
    "url",
    "subdirectory",
    "path",
    "directory",
    "editable",
    "virtual",
    "dependencies",
];

fn source(source: &Source) -> Fields {
    let (key, place) = source.without_credentials().key_and_value();
    let mut fields = vec![(key, quoted(place))];
    if let Source::Url {
        subdirectory: Some(subdirectory),
        ..
    } = source
    {
        fields.push(("subdirectory", quoted(subdirectory)));
    }
    fields
}

fn item(item: &Item) -> String {
    let part = match &item.part {
        Part::Package => None,
        Part::Extra(extra) => Some(("extra", quoted(extra))),
        Part::Group(group) => Some(("group", quoted(group))),
    };
    inline([("package", quoted(&item.package))].into_iter().chain(part))
}

/// As [`quoted`], with no allocation for a text that needs no escapes.
fn push_quoted(output: &mut String, text: &str) {
    // Without a short cut, the compiler tests many bytes at once.
    let is_plain =
        |all: bool, byte: u8| all & matches!(byte, b' '..=b'~') & (byte != b'"') & (byte != b'\\');
    if text.bytes().fold(true, is_plain) {
        output.extend(["\"", text, "\""]);
    } else {
        output.push_str(&quoted(text));
    }
}

/// Files are nine tenths of a lock, so these go straight into `output`.
fn push_artifact(output: &mut String, artifact: &Artifact, filename: Option<&dyn Display>) {
    let Artifact {
        url,
        path,
        hash,
        size,
        upload_time,
    } = artifact;
    let filename = filename
        .filter(|_| url.is_none() && path.is_none())
        .map(ToString::to_string);
    let mut before = "{ ";
    for (key, text) in [
        ("url", url),
        ("path", path),
        ("filename", &filename),
        ("hash", hash),
    ] {
        if let Some(text) = text {
            output.extend([std::mem::replace(&mut before, ", "), key, " = "]);
            push_quoted(output, text);
        }
    }
    if let Some(size) = size {
        let before = std::mem::replace(&mut before, ", ");
        let _ = write!(output, "{before}size = {size}");
    }
    if let Some(time) = upload_time {
        let before = std::mem::replace(&mut before, ", ");
        let _ = write!(output, "{before}upload-time = \"{time}\"");
    }
    output.push_str(if before == ", " { " }" } else { "{}" });
}

fn default_groups(groups: &DefaultGroups) -> String {
    match groups {
        DefaultGroups::All => quoted("all"),
        DefaultGroups::List(names) => row(names),
    }
}

impl Requirement {
    /// The requirement as a lock records it.
    pub(crate) fn to_toml(&self, printer: &mut Printer) -> String {
        let mut fields = vec![("name", quoted(&self.name))];
        fields.extend((!self.extras.is_empty()).then(|| ("extras", row(&self.extras))));
        fields.extend(
            printer
                .print(self.marker)
                .map(|marker| ("marker", quoted(marker))),
        );
        fields.extend(self.location.iter().flat_map(source));
        fields.extend(
            (!self.specifier.is_empty())
                .then(|| ("specifier", quoted(self.specifier.iter().format(",")))),
        );
        fields.extend(
            self.index
                .as_deref()
                .map(|index| ("index", quoted(crate::source::public(index)))),
        );
        fields.extend(
            self.conflict
                .as_ref()
                .map(|conflict| ("conflict", item(conflict))),
        );
        inline(fields)
    }

    /// The same, for the lists of a lock that may hold other things too.
    pub fn to_value(&self) -> toml::Value {
        self.to_toml(&mut Printer::default())
            .parse()
            .expect("what was just written is TOML")
    }
}

struct Writer<'a> {
    lock: &'a Lock,
    text: String,
    printer: Printer,
}

impl Writer<'_> {
    fn pair(&mut self, key: &str, value: impl Display) {
        let _ = writeln!(self.text, "{} = {value}", key.to_toml_key());
    }

    fn unless_empty(&mut self, key: &str, list: String) {
        if list != "[]" {
            self.pair(key, list);
        }
    }

    fn heading(&mut self, heading: &str) {
        let _ = writeln!(self.text, "\n[{heading}]");
    }

    fn table(&mut self, heading: &str, pairs: Vec<(impl AsRef<str>, String)>) {
        if !pairs.is_empty() {
            self.heading(heading);
            pairs
                .into_iter()
                .for_each(|(key, value)| self.pair(key.as_ref(), value));
        }
    }

    fn markers(&mut self, key: &str, markers: &[MarkerTree]) {
        let list = column(
            markers
                .iter()
                .filter_map(|marker| self.printer.print(*marker))
                .map(quoted),
        );
        self.unless_empty(key, list);
    }

    fn requirements(&mut self, requirements: &[Requirement]) -> String {
        row_or_column(
            requirements
                .iter()
                .map(|each| each.to_toml(&mut self.printer))
                .collect(),
        )
    }

    fn groups(&mut self, heading: &str, groups: &BTreeMap<GroupName, Vec<Requirement>>) {
        let pairs = groups
            .iter()
            .map(|(name, list)| (name, self.requirements(list)))
            .collect();
        self.table(heading, pairs);
    }

    fn group_pythons(&mut self, heading: &str, groups: &BTreeMap<GroupName, VersionSpecifiers>) {
        self.table(
            heading,
            groups
                .iter()
                .map(|(name, python)| (name, quoted(python.iter().format(","))))
                .collect(),
        );
    }

    fn plain(&mut self, table: &toml::Table) {
        let rank = |key: &str| {
            FIELD_ORDER
                .iter()
                .position(|known| *known == key)
                .unwrap_or(usize::MAX)
        };
        for (key, field) in table
            .iter()
            .sorted_by_key(|(key, _)| rank(key))
            .filter(|(_, field)| !field.is_table())
        {
            // uv writes this comment, so a lock without it would show in a diff.
            let is_placeholder = key == "exclude-newer" && table.contains_key("exclude-newer-span");
            self.pair(
                key,
                value(field)
                    + if is_placeholder {
                        PLACEHOLDER_COMMENT
                    } else {
                        ""
                    },
            );
        }
    }

    fn header(&mut self) {
        let lock = self.lock;
        self.pair("version", super::read::VERSION);
        if lock.revision > 0 {
            self.pair("revision", lock.revision);
        }
        self.pair("requires-python", quoted(&lock.requires_python));
        self.markers("resolution-markers", &lock.forks);
        self.markers("supported-markers", &lock.environments);
        self.markers("required-markers", &lock.required_environments);
        let sets = lock
            .conflicts
            .sets()
            .iter()
            .map(|set| column(set.iter().map(item)));
        self.unless_empty("conflicts", format!("[{}]", sets.format(", ")));
    }

    fn options(&mut self) {
        let options = &self.lock.options;
        if !options.is_empty() {
            self.heading("options");
            self.plain(options);
        }
        for (key, table) in options
            .iter()
            .filter_map(|(key, field)| Some((key, field.as_table()?)))
            .sorted_by_key(|(key, _)| *key != "prerelease-package")
        {
            let pairs = table
                .iter()
                .sorted_by_key(|(name, _)| *name)
                .map(|(name, field)| (name, value(field)));
            self.table(
                &format!("options.{}", key.as_str().to_toml_key()),
                pairs.collect(),
            );
        }
    }

    fn manifest(&mut self) {
        let manifest = &self.lock.manifest;
        let plain = |list: &[toml::Value]| row_or_column(list.iter().map(value).collect());
        let pairs = [
            ("members", column(manifest.members.iter().map(quoted))),
            ("requirements", self.requirements(&manifest.requirements)),
            ("constraints", self.requirements(&manifest.constraints)),
            ("overrides", plain(&manifest.overrides)),
            ("excludes", plain(&manifest.excludes)),
            (
                "build-constraints",
                self.requirements(&manifest.build_constraints),
            ),
        ];
        let mut pairs: Fields = pairs.into_iter().filter(|(_, list)| list != "[]").collect();
        if let Some(groups) = &manifest.default_groups {
            pairs.insert(
                usize::from(!manifest.members.is_empty()),
                ("default-groups", default_groups(groups)),
            );
        }
        self.table("manifest", pairs);
        self.groups("manifest.dependency-groups", &manifest.dependency_groups);
        self.group_pythons(
            "manifest.group-requires-python",
            &manifest.group_requires_python,
        );
        for entry in &manifest.dependency_metadata {
            self.heading("[manifest.dependency-metadata]");
            self.plain(entry);
        }
    }

    fn dependencies(&mut self, dependencies: &[Dependency]) -> String {
        column(dependencies.iter().map(|dependency| {
            let id = &self.lock.packages[dependency.package].id;
            let mut fields = vec![("name", quoted(&id.name))];
            if self.lock.named(&id.name).len() > 1 {
                fields.extend(
                    id.version
                        .as_ref()
                        .map(|version| ("version", quoted(version))),
                );
                fields.push(("source", inline(source(&id.source))));
            }
            fields.extend(
                (!dependency.extras.is_empty()).then(|| ("extra", row(&dependency.extras))),
            );
            fields.extend(
                self.printer
                    .print(dependency.marker)
                    .map(|marker| ("marker", quoted(marker))),
            );
            inline(fields)
        }))
    }

    fn package(&mut self, package: &Package) {
        self.heading("[package]");
        self.pair("name", quoted(&package.id.name));
        package
            .id
            .version
            .iter()
            .for_each(|version| self.pair("version", quoted(version)));
        self.pair("source", inline(source(&package.id.source)));
        package
            .default_groups
            .iter()
            .for_each(|groups| self.pair("default-groups", default_groups(groups)));
        self.markers("resolution-markers", &package.forks);
        let dependencies = self.dependencies(&package.dependencies);
        self.unless_empty("dependencies", dependencies);
        if let Some(sdist) = &package.sdist {
            self.text.push_str("sdist = ");
            push_artifact(&mut self.text, sdist, None);
            self.text.push('\n');
        }
        if !package.wheels.is_empty() {
            self.text.push_str("wheels = [\n");
            for wheel in &package.wheels {
                self.text.push_str("    ");
                push_artifact(&mut self.text, &wheel.artifact, Some(&wheel.filename));
                self.text.push_str(",\n");
            }
            self.text.push_str("]\n");
        }
        let extras = package
            .extras
            .iter()
            .map(|(name, list)| (name, self.dependencies(list)))
            .collect();
        self.table("package.optional-dependencies", extras);
        let groups = package
            .groups
            .iter()
            .map(|(name, list)| (name, self.dependencies(list)))
            .collect();
        self.table("package.dev-dependencies", groups);
        self.group_pythons(
            "package.group-requires-python",
            &package.group_requires_python,
        );
        let Some(metadata) = &package.metadata else {
            return;
        };
        if !(metadata.requires_dist.is_empty()
            && metadata.provides_extras.is_empty()
            && metadata.requires_dev.is_empty())
        {
            self.heading("package.metadata");
            let requirements = self.requirements(&metadata.requires_dist);
            self.unless_empty("requires-dist", requirements);
            self.unless_empty("provides-extras", row(&metadata.provides_extras));
            self.groups("package.metadata.requires-dev", &metadata.requires_dev);
        }
    }
}
