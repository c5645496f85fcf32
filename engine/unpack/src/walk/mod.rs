//! One pass over the members of an archive, whatever its format.

mod cpio;
mod deb;
mod package_link;
mod pbzx;
mod pkg;
mod sparse;
mod tar;
mod xar;

use std::io::Read;
use std::path::Path;

use pinwheel_base::{Context, Result, bail, error};

use crate::budget::Budget;
use crate::{Format, MemberPath, damage, zip_file};

pub(crate) enum Member<'a> {
    Folder,
    File {
        executable: bool,
        size: u64,
        content: &'a mut dyn Read,
    },
    Symlink(String),
    HardLink(MemberPath),
}

type Visit<'a> = dyn FnMut(MemberPath, Member<'_>) -> Result<()> + 'a;

pub(crate) fn walk(archive: &Path, format: Format, visit: &mut Visit<'_>) -> Result<()> {
    let budget = &mut Budget::for_archive(archive)?;
    let walked = match format {
        Format::Tar(compression) => tar::walk(compression.open(archive)?, budget, visit),
        Format::Zip | Format::Wheel => walk_zip(archive, visit),
        Format::Deb => deb::walk(archive, budget, visit),
        Format::Pkg => pkg::walk(archive, budget, visit),
        Format::Single(_) => bail!("a file in the format `{format}` has no members"),
    };
    walked.map_err(|error| damage::or_wrong_format(error, archive, format))
}

fn walk_zip(path: &Path, visit: &mut Visit<'_>) -> Result<()> {
    let (mut archive, members) = zip_file::open(path)?;
    for member in members {
        if member.is_folder {
            visit(member.path, Member::Folder)?;
        } else if member.is_link {
            let target = text(&zip_file::read_small(&mut archive, &member)?)?.to_owned();
            visit(member.path, Member::Symlink(target))?;
        } else {
            let content = archive.by_index(member.index);
            let content = &mut content.context(|| format!("cannot read `{}`", member.path))?;
            let (executable, size) = (member.executable, member.size);
            visit(
                member.path,
                Member::File {
                    executable,
                    size,
                    content,
                },
            )?;
        }
    }
    Ok(())
}

fn text(name: &[u8]) -> Result<&str> {
    std::str::from_utf8(name).map_err(|_| error!("the name `{}` is not UTF-8", name.escape_ascii()))
}
