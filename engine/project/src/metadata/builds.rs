//! Nodes for the requirements of builds, which `uv.lock` does not have.

use std::path::Path;
use std::rc::Rc;

use serde::Serialize;

use super::{Builder, Kind, Link, Metadata, Node};
use crate::Part;
use crate::graph::Graph;
use crate::lock::Package;

#[derive(Serialize)]
pub(super) struct BuildSystem<'a> {
    build_backend: &'a str,
    id: Rc<str>,
}

impl<'a> Metadata<'a> {
    /// Adds the node `name(build)` for `package`. `needs` is a lock whose one member stands for it.
    pub fn add_build(
        &mut self,
        package: &'a Package,
        backend: &'a str,
        needs: &'a Graph<'a>,
        root: &'a Path,
    ) {
        let builder = Builder { graph: needs, root, ids: Vec::new() };
        let own = builder.id(Some(package), &Part::Package);
        let id: Rc<str> =
            format!("{}(build){}", package.id.name, &own[package.id.name.as_str().len()..]).into();
        let mut other = Self::new(needs, root, |_| None);
        other.resolution.remove(&other.workspace.id);
        let top = other.members.first().and_then(|member| other.resolution.remove(&member.id));
        let mut dependencies = top.map(|top| top.dependencies).unwrap_or_default();

        // A package may have other dependencies here than elsewhere. Then the two cannot share a node.
        let edges = |node: &Node<'_>| {
            node.dependencies
                .iter()
                .map(|link| (link.id.clone(), link.marker.clone()))
                .collect::<Vec<_>>()
        };
        let clashes = other.resolution.iter().any(|(id, node)| {
            self.resolution.get(id).is_some_and(|known| edges(known) != edges(node))
        });
        let rename = |inner: &Rc<str>| {
            if clashes { format!("{inner} for {id}").into() } else { inner.clone() }
        };
        let relink = |link: &mut Link<'_>| link.id = rename(&link.id);
        dependencies.iter_mut().for_each(relink);
        for (inner, mut node) in other.resolution {
            node.dependencies.iter_mut().chain(&mut node.optional_dependencies).for_each(relink);
            self.resolution.entry(rename(&inner)).or_insert(node);
        }

        let source = Some(super::ShownSource(builder.source(&package.id.source)));
        let (name, version) = (Some(&package.id.name), package.id.version.as_ref());
        self.resolution.insert(
            id.clone(),
            Node { name, version, source, kind: Kind::Build, dependencies, ..Node::default() },
        );
        if let Some(node) = self.resolution.get_mut(&*own) {
            node.build_system = Some(BuildSystem { build_backend: backend, id });
        }
    }
}
