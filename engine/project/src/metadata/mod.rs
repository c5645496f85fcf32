//! The JSON of `uv workspace metadata`: the lock as a graph that other tools can read.

mod builds;
mod tree;

use std::collections::BTreeMap;
use std::path::Path;
use std::rc::Rc;

use pinwheel_base::files;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use uv_normalize::PackageName;
use uv_pep440::Version;

use crate::graph::{Graph, NodeId};
use crate::lock::{Artifact, Package};
use crate::marker::Printer;
use crate::{Item, Part, Source, source};

pub use builds::Build;

#[derive(Serialize)]
pub struct Metadata<'a> {
    schema: BTreeMap<&'static str, &'static str>,
    workspace_root: String,
    workspace: MemberJson<'a>,
    requires_python: &'a uv_distribution_types::RequiresPython,
    conflicts: BTreeMap<&'static str, Vec<BTreeMap<&'static str, Vec<ConflictItemJson<'a>>>>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    members: Vec<MemberJson<'a>>,
    resolution: BTreeMap<Rc<str>, Node<'a>>,
}

#[derive(Serialize)]
struct MemberJson<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a PackageName>,
    path: String,
    id: Rc<str>,
}

#[derive(Serialize)]
struct ConflictItemJson<'a> {
    package: &'a PackageName,
    kind: ConflictKind<'a>,
    id: Option<String>,
}

/// uv capitalizes these, and only these.
#[derive(Serialize)]
enum ConflictKind<'a> {
    Project,
    Extra(&'a str),
    Group(&'a str),
}

#[derive(Default, Serialize)]
#[serde(rename_all = "snake_case")]
enum Kind<'a> {
    #[default]
    Workspace,
    Package,
    Build,
    Extra(&'a str),
    Group(&'a str),
}

#[derive(Default, Serialize)]
struct Node<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a PackageName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<&'a Version>,

    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<SourceJson>,
    kind: Kind<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<String>,
    dependencies: Vec<NodeReference<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    optional_dependencies: Vec<NodeReference<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    dependency_groups: Vec<NodeReference<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    latest_version: Option<&'a Version>,
    #[serde(skip_serializing_if = "Option::is_none")]
    build_system: Option<BuildSystem<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sdist: Option<File<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    wheels: Vec<File<'a>>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct NodeReference<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
    id: Rc<str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    marker: Option<Rc<str>>,
}

#[derive(Serialize)]
struct File<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "one_entry")]
    hashes: Option<(&'a str, &'a str)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    upload_time: Option<jiff::Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    filename: Option<&'a uv_distribution_filename::WheelFilename>,
}

fn one_entry<S: Serializer>(
    entry: &Option<(&str, &str)>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(*entry)
}

#[derive(Serialize)]
struct BuildSystem<'a> {
    build_backend: &'a str,
    id: Rc<str>,
}

struct SourceJson(Source);

impl Serialize for SourceJson {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (key, value) = self.0.key_and_value();
        let mut map = serializer.serialize_map(None)?;
        match &self.0 {
            Source::Registry(place) => {
                map.serialize_entry(
                    key,
                    &BTreeMap::from([(if source::is_url(place) { "url" } else { "path" }, place)]),
                )?;
            }
            Source::Url { subdirectory, .. } => {
                map.serialize_entry(key, &value)?;
                map.serialize_entry("subdirectory", subdirectory)?;
            }
            _ => map.serialize_entry(key, &value)?,
        }
        map.end()
    }
}

struct Builder<'a> {
    graph: &'a Graph<'a>,
    root: &'a Path,
    ids: Vec<Rc<str>>,
}

impl<'a> Metadata<'a> {
    /// Paths start with `root`; the empty path makes them relative. `label` names a node's target.
    pub fn new(
        graph: &'a Graph<'a>,
        root: &'a Path,
        label: impl Fn(NodeId) -> Option<String>,
    ) -> Self {
        let lock = graph.lock;
        let builder = Builder::new(graph, root);
        // Readers evaluate each edge by itself, so its marker regains the conditions that the lock
        // leaves out.
        let (resolved_for, mut printer) = (lock.resolved_for(), Printer::default());
        let reach = graph.reach(resolved_for);
        let mut resolution = BTreeMap::new();
        for (id, node) in graph
            .nodes
            .iter()
            .enumerate()
            .filter(|(node, _)| builder.is_locked(*node))
        {
            let given = if node.package.is_some() {
                reach[id].and(resolved_for)
            } else {
                reach[id]
            };
            let own = node
                .base_package()
                .map(|package| builder.link(None, package));
            let edges = node.edges.iter().map(|edge| NodeReference {
                marker: printer.print(edge.marker.and(given)),
                ..builder.link(None, edge.to)
            });
            let dependencies = own.into_iter().chain(edges).collect();
            resolution.insert(
                builder.ids[id].clone(),
                Node {
                    dependencies,
                    label: label(id),
                    ..builder.node(id)
                },
            );
        }
        let workspace = builder.workspace();
        let groups = lock.manifest.dependency_groups.keys();
        let dependency_groups = groups
            .filter_map(|name| builder.part(None, name.as_str(), Part::Group(name.clone())))
            .collect();
        resolution.insert(
            workspace.id.clone(),
            Node {
                path: Some(builder.path(".")),
                dependency_groups,
                ..Node::default()
            },
        );

        let set = |set: &'a Vec<Item>| {
            BTreeMap::from([(
                "items",
                set.iter().map(|item| builder.conflict_item(item)).collect(),
            )])
        };
        Self {
            schema: BTreeMap::from([("version", "preview")]),
            workspace_root: builder.path("."),
            workspace,
            requires_python: &lock.requires_python,
            conflicts: BTreeMap::from([("sets", lock.conflicts.sets().iter().map(set).collect())]),
            members: lock
                .members()
                .map(|member| builder.member(member))
                .collect(),
            resolution,
        }
    }

    pub fn to_json(&self) -> Vec<u8> {
        // Room that is never written takes no memory, but a buffer that grows is copied.
        let entries = |node: &Node<'_>| 1 + node.wheels.len() + node.dependencies.len();
        pretty(
            self,
            self.resolution.values().map(entries).sum::<usize>() * 600,
        )
    }
}

fn pretty(value: &impl Serialize, capacity: usize) -> Vec<u8> {
    let mut json = Vec::with_capacity(capacity);
    serde_json::to_writer_pretty(&mut json, value).expect("every key is a string");
    json.push(b'\n');
    json
}

impl<'a> Builder<'a> {
    fn new(graph: &'a Graph<'a>, root: &'a Path) -> Self {
        let mut builder = Self {
            graph,
            root,
            ids: Vec::new(),
        };
        let id = |node| {
            builder
                .id(graph.package(node), &graph.nodes[node].part)
                .into()
        };
        builder.ids = (0..graph.nodes.len()).map(id).collect();
        builder
    }

    fn workspace(&self) -> MemberJson<'a> {
        MemberJson {
            name: None,
            path: self.path("."),
            id: self.id(None, &Part::Package).into(),
        }
    }

    fn member(&self, index: usize) -> MemberJson<'a> {
        let id = &self.graph.lock.packages[index].id;
        let path = self.path(id.source.tree().unwrap_or_default());
        MemberJson {
            name: Some(&id.name),
            path,
            id: self.ids[index].clone(),
        }
    }
    fn path(&self, path: &str) -> String {
        if path == "." {
            files::portable(self.root)
        } else {
            files::portable(&self.root.join(path))
        }
    }

    fn source(&self, source: &Source) -> Source {
        match source
            .without_credentials()
            .map_path(|path| self.path(path))
        {
            // The subdirectory is a path inside the archive. uv makes it absolute anyway, so this
            // does too.
            Source::Url { url, subdirectory } => Source::Url {
                url,
                subdirectory: subdirectory.map(|path| self.path(&path)),
            },
            other => other,
        }
    }

    fn id(&self, package: Option<&Package>, part: &Part) -> String {
        let Some(Package { id, .. }) = package else {
            return format!("workspace+{}{part}", self.path("."));
        };
        let version = id
            .version
            .as_ref()
            .map(|version| format!("=={version}"))
            .unwrap_or_default();
        format!("{}{part}{version}@{}", id.name, self.source(&id.source))
    }

    /// The graph also has nodes for empty extras and groups, which the lock has only by name.
    fn is_locked(&self, node: NodeId) -> bool {
        match (self.graph.package(node), &self.graph.nodes[node].part) {
            (Some(package), Part::Extra(name)) => package.extras.contains_key(name),
            (Some(package), Part::Group(name)) => package.groups.contains_key(name),
            _ => true,
        }
    }

    fn link(&self, name: Option<&'a str>, node: NodeId) -> NodeReference<'a> {
        NodeReference {
            name,
            id: self.ids[node].clone(),
            marker: None,
        }
    }

    fn part(&self, package: Option<usize>, name: &'a str, part: Part) -> Option<NodeReference<'a>> {
        self.graph
            .find(package, part)
            .map(|node| self.link(Some(name), node))
    }

    fn node(&self, id: NodeId) -> Node<'a> {
        let kind = match &self.graph.nodes[id].part {
            Part::Package => Kind::Package,
            Part::Extra(name) => Kind::Extra(name.as_str()),
            Part::Group(name) => Kind::Group(name.as_str()),
        };
        let Some(package) = self.graph.package(id) else {
            return Node {
                kind,
                path: Some(self.path(".")),
                ..Node::default()
            };
        };
        let source = Some(SourceJson(self.source(&package.id.source)));
        let node = Node {
            name: Some(&package.id.name),
            version: package.id.version.as_ref(),
            source,
            kind,
            ..Node::default()
        };
        if !matches!(node.kind, Kind::Package) {
            return node;
        }
        Node {
            optional_dependencies: package
                .extras
                .keys()
                .filter_map(|name| self.part(Some(id), name.as_str(), Part::Extra(name.clone())))
                .collect(),
            dependency_groups: package
                .groups
                .keys()
                .filter_map(|name| self.part(Some(id), name.as_str(), Part::Group(name.clone())))
                .collect(),
            sdist: package.sdist.as_ref().map(|sdist| self.file(sdist)),
            wheels: package
                .wheels
                .iter()
                .map(|wheel| File {
                    filename: Some(&wheel.filename),
                    ..self.file(&wheel.artifact)
                })
                .collect(),
            ..node
        }
    }

    fn file(&self, artifact: &'a Artifact) -> File<'a> {
        File {
            url: artifact.url.as_deref().map(source::public),
            path: match (&artifact.url, &artifact.path) {
                (None, Some(path)) => Some(self.path(path)),
                _ => None,
            },
            hashes: artifact
                .hash
                .as_deref()
                .and_then(|hash| hash.split_once(':')),
            size: artifact.size,
            upload_time: artifact.upload_time,
            filename: None,
        }
    }

    fn conflict_item(&self, item: &'a Item) -> ConflictItemJson<'a> {
        let lock = self.graph.lock;
        let kind = match &item.part {
            Part::Package => ConflictKind::Project,
            Part::Extra(name) => ConflictKind::Extra(name.as_str()),
            Part::Group(name) => ConflictKind::Group(name.as_str()),
        };
        let member = lock.packages[lock.named(&item.package)]
            .iter()
            .find(|package| lock.is_member(package));
        ConflictItemJson {
            package: &item.package,
            kind,
            id: member.map(|member| self.id(Some(member), &item.part)),
        }
    }
}
