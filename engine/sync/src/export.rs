//! `export`, and what it shares with `pip compile`.

use std::path::Path;

use pinwheel_base::{Result, files};
use pinwheel_project::export::{self, ExportedPackage, Format, Preamble, Style};
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::PackageId;
use pinwheel_project::settings::AnnotationStyle;
use pinwheel_project::{Lock, Source, Workspace};
use pinwheel_resolve::Session;
use uv_normalize::PackageName;

use crate::project::Options;

pub struct Export<'a> {
    pub format: Format,
    pub output: Option<&'a Path>,
    pub options: &'a Options,
    pub prune: &'a [PackageName],
    pub hashes: bool,
    pub annotations: bool,
    pub preamble: Preamble,
}

impl Export<'_> {
    /// The file's text, without a header.
    pub fn text(&self, session: &Session, workspace: &Workspace, lock: Lock) -> Result<String> {
        let Options {
            scope,
            install_options,
            ..
        } = self.options;
        let lock = pinwheel_tools::Lock::beside(workspace.root())?.hashed(lock);
        let graph = Graph::new(&lock);
        let mut packages = graph.lines(&graph.roots(workspace, scope)?, self.prune)?;
        packages.retain(|one| install_options.includes(&one.package, &lock, scope, workspace));
        packages
            .iter_mut()
            .for_each(|one| install_options.apply_editable(&mut one.package));
        if self.format == Format::Pylock {
            add_missing_hashes(session, &mut packages)?;
            rebase(&mut packages, workspace.root(), self.output)?;
            let editable = |id: &PackageId| match install_options.editable(&id.name) {
                Some(false) => None,
                _ => Some(matches!(id.source, Source::Editable(_))),
            };
            return Ok(export::pylock(
                &packages,
                &lock.requires_python,
                true,
                editable,
            ));
        }
        let annotations = self.annotations.then_some(AnnotationStyle::Split);
        let style = Style {
            hashes: self.hashes,
            markers: true,
            extras: false,
            annotations,
            indexes: false,
            is_export: true,
        };
        Ok(self.preamble.text(session.settings()) + &export::requirements(&packages, style))
    }
}

/// Reads each file that its index gives no strong hash for.
pub(crate) fn add_missing_hashes(
    session: &Session,
    packages: &mut [ExportedPackage],
) -> Result<()> {
    for ExportedPackage { package, .. } in packages {
        let source = package.id.source.clone();
        for artifact in package
            .artifacts_mut()
            .filter(|artifact| !matches!(artifact.digest(), Ok(Some(_))))
        {
            if let Some(origin) = artifact.origin(&source) {
                artifact.hash = Some(session.sources().checksum(&origin.into(), &[])?.to_string());
            }
        }
    }
    Ok(())
}

/// PEP 751: a relative path starts at the file's folder. Those of `packages` start at `root`.
pub(crate) fn rebase(
    packages: &mut [ExportedPackage],
    root: &Path,
    output: Option<&Path>,
) -> Result<()> {
    let Some(output) = output else { return Ok(()) };
    let folder = files::absolute(output.parent().unwrap_or(Path::new("")))?;
    let from_folder = |path: &str| match Path::new(path).is_absolute() {
        true => path.to_owned(),
        false => files::relative(&files::normalize(&root.join(path)), &folder),
    };
    for ExportedPackage { package, .. } in packages {
        package.id.source = package.id.source.map_path(from_folder);
    }
    Ok(())
}
