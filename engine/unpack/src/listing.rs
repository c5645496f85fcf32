//! What an archive holds, and whether its links stay inside it.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::path::Path;

use pinwheel_base::{Error, Result, bail, did_you_mean, error, quoted_list};

use crate::content::HEAD_SIZE;
use crate::damage::Reading;
use crate::walk::{Member, walk};
use crate::{Content, Format, MemberPath, member, output};

/// As many links as Linux follows in one path.
const LINK_LIMIT: usize = 40;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Kind {
    Folder,
    File { executable: bool },
    Symlink(String),
    HardLink(MemberPath),
}

#[derive(Debug, Clone, Default)]
pub struct Listing {
    /// Every member, and every folder that members imply.
    pub(crate) members: BTreeMap<MemberPath, Kind>,
    /// What each file and hard link holds.
    contents: BTreeMap<MemberPath, Content>,
    /// Whether a symlink that leads outside is left out. Otherwise the archive is refused.
    drops_outward_links: bool,
}

impl Listing {
    pub(crate) fn new(format: Format) -> Self {
        Self {
            drops_outward_links: format.is_system_package(),
            ..Self::default()
        }
    }

    /// Reads an archive through to its end, so that damage anywhere is found.
    pub fn read(archive: &Path, format: Format) -> Result<Self> {
        Self::read_members(archive, format, true)
    }

    /// As [`Self::read`], for a caller that has no use for [`Self::content`].
    pub(crate) fn read_names(archive: &Path, format: Format) -> Result<Self> {
        Self::read_members(archive, format, false)
    }

    fn read_members(archive: &Path, format: Format, with_contents: bool) -> Result<Self> {
        let (mut listing, mut buffer) = (Self::new(format), vec![0; output::BUFFER_SIZE]);
        let mut head = Vec::with_capacity(HEAD_SIZE as usize);
        walk(archive, format, &mut |path, member| {
            let kind = match member {
                Member::Folder => Kind::Folder,
                Member::Symlink(target) => Kind::Symlink(target),
                Member::HardLink(target) => {
                    if let Some(content) = listing.contents.get(&target).cloned() {
                        listing.contents.insert(path.clone(), content);
                    }
                    Kind::HardLink(target)
                }
                Member::File {
                    executable,
                    size,
                    content,
                } => {
                    if with_contents {
                        head.clear();
                        let read = content.take(HEAD_SIZE).read_to_end(&mut head);
                        read.reading(|| format!("`{path}`"))?;
                        listing
                            .contents
                            .insert(path.clone(), Content::of_head(&head));
                    }
                    let content = &mut head.as_slice().chain(content);
                    output::copy_exactly(&path, content, size, &mut std::io::sink(), &mut buffer)?;
                    Kind::File { executable }
                }
            };
            listing.add(path, kind).map(drop)
        })?;
        Ok(listing)
    }

    /// Records a member, and gives the earlier one of that name, which it replaces as in `tar`.
    pub(crate) fn add(&mut self, path: MemberPath, kind: Kind) -> Result<Option<Kind>> {
        for folder in path.ancestors() {
            match self.members.get(folder) {
                Some(Kind::Folder) => {}
                Some(Kind::Symlink(_)) => {
                    bail!("`{path}` would be written through the link `{folder}`")
                }
                Some(_) => bail!("`{path}` lies under `{folder}`, which is a file"),
                None => drop(self.members.insert(MemberPath::new(folder)?, Kind::Folder)),
            }
        }
        if let Kind::HardLink(target) = &kind
            && !matches!(
                self.members.get(target),
                Some(Kind::File { .. } | Kind::HardLink(_))
            )
        {
            bail!("the link `{path}` leads to `{target}`, which is not a file of the archive");
        }
        let was_folder = self
            .members
            .get(&path)
            .map(|earlier| *earlier == Kind::Folder);
        match (
            was_folder.or(path.is_root().then_some(true)),
            kind == Kind::Folder,
        ) {
            (Some(true), true) => Ok(None),
            (Some(true), false) | (Some(false), true) => {
                bail!("`{path}` is both a folder and a file")
            }
            _ => Ok(self.members.insert(path, kind)),
        }
    }

    /// The one folder that holds everything, if there is one.
    pub fn top_folder(&self) -> Option<MemberPath> {
        // macOS adds these beside whatever it archives.
        let litter =
            |name: &str| name == "__MACOSX" || name == ".DS_Store" || name.starts_with("._");
        let mut top = self
            .members
            .iter()
            .filter(|(path, _)| !path.as_str().contains('/') && !litter(path.as_str()));
        match (top.next(), top.next()) {
            (Some((path, Kind::Folder)), None) => Some(path.clone()),
            _ => None,
        }
    }

    /// What remains when only the inside of `prefix` is kept, with its links checked.
    pub fn stripped(&self, prefix: &MemberPath) -> Result<Self> {
        if !prefix.is_root() && self.members.get(prefix) != Some(&Kind::Folder) {
            let top = self
                .members
                .keys()
                .filter(|path| !path.as_str().contains('/'));
            bail!(
                "the archive has no folder `{prefix}` to strip; at its top are {}",
                quoted_list(top)
            );
        }
        let mut members = BTreeMap::new();
        for (path, kind) in &self.members {
            let Some(path) = path.strip_prefix(prefix).filter(|path| !path.is_root()) else {
                continue;
            };
            let kind = match kind {
                Kind::HardLink(target) => Kind::HardLink(inside(&path, target, prefix)?),
                other => other.clone(),
            };
            members.insert(path, kind);
        }
        let contents = (self.contents.iter())
            .filter_map(|(path, content)| Some((path.strip_prefix(prefix)?, content.clone())))
            .collect();
        let mut stripped = Self {
            members,
            contents,
            drops_outward_links: self.drops_outward_links,
        };
        stripped.check_links()?;
        Ok(stripped)
    }

    pub(crate) fn symlinks(&self) -> impl Iterator<Item = (&MemberPath, &str)> {
        self.members.iter().filter_map(|(path, kind)| match kind {
            Kind::Symlink(target) => Some((path, target.as_str())),
            _ => None,
        })
    }

    /// Makes sure that no symlink leads outside.
    pub(crate) fn check_links(&mut self) -> Result<()> {
        if self.drops_outward_links {
            let outward: Vec<_> = self.outward_links().map(|(path, _)| path.clone()).collect();
            for path in outward {
                self.members.remove(&path);
            }
        }
        match self.outward_links().next() {
            Some((path, target)) => bail!(
                "the link `{path}` leads to `{}`, outside the folder",
                target.escape_debug()
            ),
            None => Ok(()),
        }
    }

    fn outward_links(&self) -> impl Iterator<Item = (&MemberPath, &str)> {
        // Where case is ignored, a path may pass through a link that it does not spell exactly.
        let folded: HashMap<_, _> = self
            .symlinks()
            .map(|(path, target)| (path.as_str().to_lowercase(), target))
            .collect();
        self.symlinks().filter(move |(path, _)| {
            let ignoring_case = follow(path, |path| folded.get(&path.to_lowercase()).copied());
            matches!(ignoring_case, End::Outside) || matches!(self.follow(path), End::Outside)
        })
    }

    fn follow(&self, path: &MemberPath) -> End {
        follow(path, |path| match self.members.get(path) {
            Some(Kind::Symlink(target)) => Some(target),
            _ => None,
        })
    }

    /// The member that `path` names once links are followed; the root is the empty path.
    pub(crate) fn resolve(&self, path: &MemberPath) -> Option<(MemberPath, &Kind)> {
        let End::Inside(end) = self.follow(path) else {
            return None;
        };
        let kind = if end.is_empty() {
            &Kind::Folder
        } else {
            self.members.get(end.as_str())?
        };
        Some((MemberPath::new(&end).ok()?, kind))
    }

    pub fn has_file(&self, path: &MemberPath) -> bool {
        self.resolve(path)
            .is_some_and(|(_, kind)| *kind != Kind::Folder)
    }

    /// What the file at `path` holds, once links are followed.
    pub fn content(&self, path: &MemberPath) -> Option<&Content> {
        self.contents.get(&self.resolve(path)?.0)
    }

    pub fn files(&self) -> impl Iterator<Item = &MemberPath> {
        self.members.keys().filter(|path| self.has_file(path))
    }

    /// The files that are marked as programs, by their mode or as Windows does it.
    pub fn executables(&self) -> impl Iterator<Item = &MemberPath> {
        self.files().filter(|path| {
            [".exe", ".cmd", ".bat"]
                .iter()
                .any(|ending| path.as_str().ends_with(ending))
                || matches!(
                    self.resolve(path),
                    Some((_, Kind::File { executable: true }))
                )
        })
    }

    /// The error for an executable that is not there, with the likeliest remedy.
    pub fn missing(&self, wanted: &MemberPath) -> Error {
        let namesake = self
            .files()
            .find(|path| path.file_name() == wanted.file_name());
        let hint = namesake
            .map(|path| {
                format!("did you mean `{path}`? The path starts inside the stripped folder")
            })
            .or_else(|| did_you_mean(wanted.as_str(), self.files().map(MemberPath::as_str)))
            .unwrap_or_else(|| format!("its executables are {}", quoted_list(self.executables())));
        error!("the archive has no executable `{wanted}`").hint(hint)
    }
}

/// A hard link's target, as it is called once `prefix` is stripped.
pub(crate) fn inside(
    link: &MemberPath,
    target: &MemberPath,
    prefix: &MemberPath,
) -> Result<MemberPath> {
    let outside = || error!("the link `{link}` leads to `{target}`, outside the folder");
    target.strip_prefix(prefix).ok_or_else(outside)
}

enum End {
    Inside(String),
    Outside,
    Loop,
}

/// Walks `path` as the system would, where `link` gives the target of each symlink.
fn follow<'a>(path: &'a MemberPath, link: impl Fn(&str) -> Option<&'a str>) -> End {
    let mut pending: Vec<&str> = path.as_str().rsplit('/').collect();
    let (mut place, mut followed) = (Vec::new(), 0);
    while let Some(part) = pending.pop() {
        match part {
            "" | "." => {}
            ".." if place.pop().is_none() => return End::Outside,
            ".." => {}
            name => {
                place.push(name);
                let Some(target) = link(&place.join("/")) else {
                    continue;
                };
                followed += 1;
                if member::is_absolute(target) || target.contains('\\') {
                    return End::Outside;
                } else if followed > LINK_LIMIT {
                    return End::Loop;
                }
                place.pop();
                pending.extend(target.rsplit('/'));
            }
        }
    }
    End::Inside(place.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(links: &[(&str, &str)]) -> Result<()> {
        let mut listing = Listing::default();
        for (path, target) in links {
            listing.add(path.parse()?, Kind::Symlink((*target).to_owned()))?;
        }
        listing.check_links()
    }

    #[test]
    fn links_are_followed_through_other_links() {
        check(&[("a/b", "../c"), ("a/up", ".."), ("loop", "loop")]).unwrap();
        for escape in [
            &[("a", "..")][..],
            &[("a", "/etc")],
            &[("a/up", ".."), ("b", "a/up/..")],
            &[("a/up", ".."), ("b", "A/UP/..")],
            &[("a", "."), ("a/b", "..")],
        ] {
            assert!(check(escape).is_err(), "{escape:?}");
        }
    }
}
