//! Nodes for the requirements of builds, which `uv.lock` does not have.

use std::collections::BTreeSet;
use std::path::Path;
use std::rc::Rc;

use super::{BuildSystem, Builder, Kind, Metadata, Node, NodeReference};
use crate::Lock;
use crate::Part;
use crate::graph::Graph;
use crate::lock::Package;

/// The locked requirements of one package's build.
pub struct Build {
    /// As [`crate::lock::PackageId::build_key`] gives it.
    pub key: String,
    pub backend: String,
    pub requirements: Lock,
}

impl<'a> Metadata<'a> {
    /// Adds the builds that the packages of `lock` need, and those that these need in turn. Each
    /// comes with the graph of its requirements.
    pub fn add_builds(
        &mut self,
        lock: &'a Lock,
        builds: &'a [(&'a Build, Graph<'a>)],
        root: &'a Path,
    ) {
        let (mut pending, mut seen) = (Vec::from_iter(&lock.packages), BTreeSet::new());
        while !builds.is_empty()
            && let Some(package) = pending.pop()
        {
            let key = package.id.build_key();
            if let Some((build, graph)) = builds.iter().find(|(build, _)| build.key == key)
                && seen.insert(key)
            {
                self.add_build(package, &build.backend, graph, root);
                pending.extend(&graph.lock.packages);
            }
        }
    }
    /// Adds the node `name(build)` for `package`. `needs` is a lock whose one member stands for it.
    fn add_build(
        &mut self,
        package: &'a Package,
        backend: &'a str,
        needs: &'a Graph<'a>,
        root: &'a Path,
    ) {
        let builder = Builder {
            graph: needs,
            root,
            ids: Vec::new(),
        };
        let own = builder.id(Some(package), &Part::Package);
        let id: Rc<str> = format!(
            "{}(build){}",
            package.id.name,
            &own[package.id.name.as_str().len()..]
        )
        .into();
        let mut other = Self::new(needs, root, |_| None);
        other.resolution.remove(&other.workspace.id);
        let top = other
            .members
            .first()
            .and_then(|member| other.resolution.remove(&member.id));
        let mut dependencies = top.map(|top| top.dependencies).unwrap_or_default();

        // A package may have other dependencies here than elsewhere. Then the two cannot share a
        // node.
        let edges = |node: &Node<'_>| {
            node.dependencies
                .iter()
                .map(|link| (link.id.clone(), link.marker.clone()))
                .collect::<Vec<_>>()
        };
        let clashes = other.resolution.iter().any(|(id, node)| {
            self.resolution
                .get(id)
                .is_some_and(|known| edges(known) != edges(node))
        });
        let rename = |inner: &Rc<str>| {
            if clashes {
                format!("{inner} for {id}").into()
            } else {
                inner.clone()
            }
        };
        let relink = |link: &mut NodeReference<'_>| link.id = rename(&link.id);
        dependencies.iter_mut().for_each(relink);
        for (inner, mut node) in other.resolution {
            node.dependencies
                .iter_mut()
                .chain(&mut node.optional_dependencies)
                .for_each(relink);
            self.resolution.entry(rename(&inner)).or_insert(node);
        }

        let source = Some(super::SourceJson(builder.source(&package.id.source)));
        let (name, version) = (Some(&package.id.name), package.id.version.as_ref());
        self.resolution.insert(
            id.clone(),
            Node {
                name,
                version,
                source,
                kind: Kind::Build,
                dependencies,
                ..Node::default()
            },
        );
        if let Some(node) = self.resolution.get_mut(&*own) {
            node.build_system = Some(BuildSystem {
                build_backend: backend,
                id,
            });
        }
    }
}
