//! Builds whose result is for the user, and so is never cached.

use std::path::{Path, PathBuf};

use pinwheel_base::Result;
use uv_normalize::PackageName;

use super::BuildConfig;
use super::backend::Backend;
use crate::source_tree::SourceTree;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DistributionKind {
    Sdist,
    Wheel,
}

/// PEP 517's name for the program that calls a back end.
pub struct Frontend<'a>(pub(crate) BuildConfig<'a>);

impl Frontend<'_> {
    /// Builds the project in `folder` into `output`, and gives the path that its back end names.
    pub fn build(
        &self,
        name: Option<&PackageName>,
        folder: &Path,
        kind: DistributionKind,
        output: &Path,
    ) -> Result<PathBuf> {
        let kind = match kind {
            DistributionKind::Sdist => "sdist",
            DistributionKind::Wheel => "wheel",
        };
        let tree = SourceTree::local(folder.to_owned(), false, self.0.cache)?;
        Backend::prepare(self.0, name, &tree, kind, None)?.build(kind, output)
    }
}
