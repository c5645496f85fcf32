//! Unified diffs, applied without a `patch` program.

use std::path::Path;

use diffy::patch_set::{FileOperation, ParseOptions, PatchSet};
use pinwheel_base::{Context, Result, bail, error, files};

use crate::MemberPath;

/// One file that a patch changes: its new content, or `None` if it is deleted.
pub(crate) type Change = (MemberPath, Option<Vec<u8>>);

/// Works out what `patch` does to the files under `folder`, without writing any. `start` is what
/// users call that folder.
pub(crate) fn changes(
    patch: &Path,
    strip: usize,
    folder: &Path,
    start: &str,
) -> Result<Vec<Change>> {
    let text = fs_err::read(patch)?;
    let change = |file: diffy::patch_set::FilePatch<'_, [u8]>| -> Result<Change> {
        let operation = file.operation().strip_prefix(strip);
        let path = changed_path(&operation)?;
        let old = match std::fs::read(path.under(folder)) {
            Ok(old) => old,
            Err(_) if operation.is_create() => Vec::new(),
            Err(_) => {
                return Err(error!("the package has no file `{path}`").hint(format!(
                    "paths start in {start}, after `patch_strip = {strip}` folders are dropped"
                )));
            }
        };
        let hunks = file
            .patch()
            .as_text()
            .context(|| format!("the change to `{path}` is binary"))?;
        let new =
            diffy::apply_bytes(&old, hunks).context(|| format!("it does not fit `{path}`"))?;
        Ok((path, (!operation.is_delete()).then_some(new)))
    };
    PatchSet::parse_bytes(&text, ParseOptions::unidiff())
        .map(|file| change(file?))
        .collect::<Result<_>>()
        .context(|| format!("cannot apply {}", files::user_display(patch)))
}

/// The paths that `patch` changes, each with whether the file is still there afterwards.
pub(super) fn paths(patch: &Path, strip: usize) -> Result<Vec<(MemberPath, bool)>> {
    let text = fs_err::read(patch)?;
    let files = PatchSet::parse_bytes(&text, ParseOptions::unidiff()).map(|file| {
        let file = file?;
        let operation = file.operation().strip_prefix(strip);
        Ok((changed_path(&operation)?, !operation.is_delete()))
    });
    files
        .collect::<Result<_>>()
        .context(|| format!("cannot read {}", files::user_display(patch)))
}

fn changed_path(operation: &FileOperation<'_, [u8]>) -> Result<MemberPath> {
    let (FileOperation::Create(name)
    | FileOperation::Delete(name)
    | FileOperation::Modify { modified: name, .. }) = operation
    else {
        bail!("it renames or copies a file, which a plain unified diff cannot do");
    };
    MemberPath::new(&String::from_utf8_lossy(name))
}
