//! Looking into a wheel, local or remote.

use std::collections::BTreeSet;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use pinwheel_base::{Context, Result, bail, quoted_list};
use uv_normalize::PackageName;
use zip::ZipArchive;

use super::{EntryPoint, Scheme};
use crate::MemberPath;
use crate::zip_file::{self, ZipMember};

pub struct WheelReader<R> {
    pub(super) archive: ZipArchive<R>,
    /// Files only: the folder entries of real wheels include nonsense such as `pkg./`.
    pub(super) members: Vec<ZipMember>,
    pub(super) dist_info: MemberPath,
    pub(super) name: PackageName,
}

impl WheelReader<BufReader<fs_err::File>> {
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(BufReader::new(fs_err::File::open(path)?))
    }
}

impl<R: Read + Seek> WheelReader<R> {
    pub fn new(reader: R) -> Result<Self> {
        let archive = zip_file::read_directory(reader, "the wheel")?;
        let members = zip_file::members(&archive)?;
        Self::from_parts(archive, members)
    }

    pub(super) fn from_parts(archive: ZipArchive<R>, mut members: Vec<ZipMember>) -> Result<Self> {
        members.retain(|member| !member.is_folder);
        if let Some(member) = members
            .iter()
            .find(|member| member.path.as_str().contains(char::is_control))
        {
            bail!(
                "`{}` has a control character in its name",
                member.path.as_str().escape_debug()
            );
        }
        // Found by looking, since its spelling often differs from the file name's.
        let folders: BTreeSet<_> = members
            .iter()
            .filter_map(|member| member.path.as_str().strip_suffix(".dist-info/METADATA"))
            .filter(|stem| !stem.contains('/'))
            .collect();
        let stem = match Vec::from_iter(&folders)[..] {
            [stem] => *stem,
            [] => bail!("the wheel has no `.dist-info` folder with a `METADATA` file"),
            _ => bail!(
                "the wheel has several `.dist-info` folders: {}",
                quoted_list(&folders)
            ),
        };
        let name = stem.rsplit_once('-').map_or(stem, |(name, _)| name).parse();
        let name = name.context(|| format!("`{stem}.dist-info` does not name a package"))?;
        let dist_info = MemberPath::new(&format!("{stem}.dist-info"))?;
        Ok(Self {
            archive,
            members,
            dist_info,
            name,
        })
    }

    /// A file of the `.dist-info` folder.
    pub(super) fn info(&mut self, name: &str) -> Result<Option<String>> {
        let path = format!("{}/{name}", self.dist_info);
        let member = self
            .members
            .iter()
            .find(|member| member.path.as_str() == path);
        let bytes = member
            .map(|member| zip_file::read_small(&mut self.archive, member))
            .transpose()?;
        Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
    }

    pub fn metadata(&mut self) -> Result<String> {
        Ok(self.info("METADATA")?.unwrap_or_default())
    }

    /// Whether its tags say that it runs on every platform.
    pub fn suits_any_platform(&mut self) -> Result<bool> {
        let text = self.info("WHEEL")?.unwrap_or_default();
        Ok(text
            .lines()
            .any(|line| line.starts_with("Tag:") && line.trim_end().ends_with("-any")))
    }

    pub fn entry_points(&mut self) -> Result<Vec<EntryPoint>> {
        EntryPoint::parse_all(&self.info("entry_points.txt")?.unwrap_or_default())
    }

    /// The part of `member` that lies inside the wheel's `.data` folder, if it does.
    pub(super) fn in_data(&self, member: &MemberPath) -> Option<MemberPath> {
        let (first, rest) = member.split_first();
        let (name, _) = first.strip_suffix(".data")?.rsplit_once('-')?;
        name.parse::<PackageName>()
            .is_ok_and(|name| name == self.name)
            .then_some(rest)
    }

    pub(super) fn destination(&self, member: &MemberPath, scheme: Scheme) -> Result<MemberPath> {
        match self.in_data(member) {
            Some(inside) => scheme.place_data(&inside, self.name.as_str()),
            None => Ok(scheme.site_packages().join(member)),
        }
    }

    /// Every command that installing the wheel gives, without Windows's ending.
    pub fn script_names(&mut self) -> Result<BTreeSet<String>> {
        let shipped = self
            .shipped_scripts()
            .into_iter()
            .map(|name| name.trim_end_matches(".exe").to_owned());
        Ok(self
            .entry_points()?
            .into_iter()
            .map(|entry_point| entry_point.name)
            .chain(shipped)
            .collect())
    }

    /// The names of the files that the wheel ships for the scripts folder.
    pub fn shipped_scripts(&self) -> Vec<String> {
        let name = |member: &ZipMember| {
            let place = self.destination(&member.path, Scheme::Posix).ok()?;
            (place.parent() == Scheme::Posix.scripts()).then(|| place.file_name().to_owned())
        };
        self.members.iter().filter_map(name).collect()
    }
}
