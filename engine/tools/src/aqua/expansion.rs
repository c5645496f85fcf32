//! What a package downloads for one version and one platform.

use itertools::Itertools;
use pinwheel_base::{Context, Os, Platform, Result, error};
use pinwheel_unpack::MemberPath;
use url::Url;

use super::package::{Package, lists};
use super::template::{Fields, render};
use crate::asset_name::{self, AssetName, Packaging};
use crate::choice::emulated_by;
use crate::github::{Github, Version};
use crate::lock::command_name;

/// The formats that hold several files. Any other is the executable, perhaps compressed.
const ARCHIVES: [&str; 9] = [
    "tar", "tgz", "tbz", "tbz2", "txz", "tzst", "zip", "pkg", "deb",
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Expansion {
    pub(crate) url: Url,
    /// The commands and their files. A download that is the executable has one, with no folder.
    pub(crate) commands: Vec<(String, MemberPath)>,
    pub(crate) is_archive: bool,
    pub(crate) checksum_file: Option<Url>,
}

impl Expansion {
    pub(crate) fn bin(&self) -> Vec<MemberPath> {
        self.commands.iter().map(|(_, path)| path.clone()).collect()
    }
}

impl Package {
    fn fields(&self, tag: &str, platform: Platform) -> Fields {
        let replaced = |word: &'static str| {
            let replacement = self.replacements.as_ref().and_then(|all| all.get(word));
            replacement
                .map(String::as_str)
                .filter(|new| !new.is_empty())
                .unwrap_or(word)
        };
        let built_for = self.emulates(platform).unwrap_or(platform);
        let fields = [
            (".Version", tag),
            (".SemVer", self.semver(tag).unwrap_or(tag)),
            (".GOOS", platform.os.go_name()),
            (".GOARCH", platform.cpu.go_name()),
            (".OS", replaced(platform.os.go_name())),
            (".Arch", replaced(built_for.cpu.go_name())),
            (".Format", self.format.as_deref().unwrap_or_default()),
        ];
        let variables = self.vars.iter().flatten();
        let variables =
            variables.filter_map(|one| Some((format!(".Vars.{}", one.name), one.default.clone()?)));
        let fields = fields.map(|(key, value)| (key.to_owned(), value.to_owned()));
        fields.into_iter().chain(variables).collect()
    }

    fn emulates(&self, platform: Platform) -> Option<Platform> {
        let flag = match platform.os {
            Os::Macos => self.rosetta2,
            _ => self.windows_arm_emulation,
        };
        emulated_by(platform).filter(|_| flag == Some(true))
    }

    /// Adds the format's ending or `.exe`, which the registry leaves out.
    fn completed(&self, mut name: String, tag: &str, platform: Platform) -> String {
        let format = self.format.as_deref().unwrap_or_default();
        if !matches!(format, "" | "raw") {
            let has_ending =
                asset_name::stem(&name) != name || name.ends_with(&format!(".{format}"));
            if !has_ending && self.append_ext != Some(false) {
                name = format!("{name}.{format}");
            }
        } else if platform.os == Os::Windows && self.complete_windows_ext != Some(false) {
            let file = name.rsplit('/').next().unwrap_or_default();
            let has_ending = file.replace(tag.trim_start_matches('v'), "").contains('.');
            if !(file.ends_with(".exe")
                || file.ends_with(".jar")
                || format.is_empty() && has_ending)
            {
                name += self.windows_ext.as_deref().unwrap_or(".exe");
            }
        }
        name
    }

    /// The download for `platform`, or why there is none. An error is about the whole package.
    pub(crate) fn expand(
        &self,
        version: &Version,
        platform: Platform,
        github: &Github<'_>,
    ) -> Result<Result<Expansion, String>> {
        let tag = version.tag.as_str();
        let package = self.for_version(tag)?;
        if let Some(message) = package
            .error_message
            .as_ref()
            .filter(|text| !text.is_empty())
        {
            return Err(error!("the registry says of {tag}: {}", message.trim()));
        } else if package.no_asset == Some(true) {
            return Err(error!("the registry says that {tag} has no downloads"));
        }
        let package = package.for_platform(platform);
        let is_listed = |envs: &Vec<String>| {
            lists(envs, platform)
                || package
                    .emulates(platform)
                    .is_some_and(|other| lists(envs, other))
        };
        if !package.supported_envs.as_ref().is_none_or(is_listed) {
            return Ok(Err("the registry lists no build for it".to_owned()));
        } else if !package.is_download() {
            let kind = package.kind.unwrap_or_default();
            return Ok(Err(format!(
                "its type in the registry is `{kind}`, not a release's asset or a URL"
            )));
        }
        let asset_url = |name: &str| -> Result<Url> {
            match version
                .release
                .as_ref()
                .and_then(|release| release.asset(name))
            {
                Some(asset) => asset.download_url(),
                None => {
                    let repository = package
                        .repository()
                        .context(|| "the registry names no repository")?;
                    Ok(github.asset_url(&repository, tag, name))
                }
            }
        };
        let mut fields = package.fields(tag, platform);
        let is_asset = package.kind.as_deref() == Some("github_release");
        let template = if is_asset {
            &package.asset
        } else {
            &package.url
        };
        let Some(template) = template else {
            return Ok(Err(format!("the registry does not describe {tag} for it")));
        };
        let place = package.completed(render(template, &fields)?, tag, platform);
        let url = if is_asset {
            asset_url(&place)?
        } else {
            web_url(&place)?
        };
        let name = pinwheel_store::file_name(url.as_str()).into_owned();
        if is_asset
            && version
                .release
                .as_ref()
                .is_some_and(|release| release.asset(&name).is_none())
        {
            return Ok(Err(format!(
                "{tag} lacks `{name}`, which the registry names"
            )));
        } else if AssetName::parse(&name, "", "").packaging == Packaging::Unsupported {
            return Ok(Err(format!("Pinwheel cannot unpack `{name}`")));
        }
        fields.insert(
            ".AssetWithoutExt".to_owned(),
            asset_name::stem(&name).to_owned(),
        );
        fields.insert(".Asset".to_owned(), name.clone());
        let format = match package.format.as_deref() {
            None | Some("") => &name[asset_name::stem(&name).len()..],
            Some(format) => format,
        };
        let is_archive = format.split('.').any(|part| ARCHIVES.contains(&part));
        let commands = package.executables(is_archive, &mut fields)?;

        let is_strong = |checksum: &&super::package::Checksum| {
            checksum.enabled != Some(false)
                && !matches!(checksum.algorithm.as_deref(), Some("md5" | "sha1"))
        };
        let mut checksum_file = None;
        if let Some(checksum) = package.checksum.as_ref().filter(is_strong) {
            let mut respelled = package.clone();
            respelled
                .replacements
                .get_or_insert_default()
                .extend(checksum.replacements.clone().unwrap_or_default());
            if checksum
                .replacements
                .as_ref()
                .is_some_and(|own| own.is_empty())
            {
                respelled.replacements = None;
            }
            fields.extend(respelled.fields(tag, platform));
            checksum_file = match (&checksum.url, &checksum.asset) {
                (Some(url), _) => Some(web_url(&render(url, &fields)?)?),
                (None, Some(asset)) => Some(asset_url(&render(asset, &fields)?)?),
                (None, None) => None,
            };
        }
        Ok(Ok(Expansion {
            url,
            commands,
            is_archive,
            checksum_file,
        }))
    }

    /// A file that goes by several commands counts once, under the first.
    fn executables(
        &self,
        is_archive: bool,
        fields: &mut Fields,
    ) -> Result<Vec<(String, MemberPath)>> {
        let mut commands = Vec::new();
        for (index, command) in self.commands().into_iter().enumerate() {
            fields.insert(".FileName".to_owned(), command.clone());
            let file = self.files.as_ref().and_then(|files| files.get(index));
            let path = match file.and_then(|file| file.src.as_ref()) {
                Some(source) if is_archive && !source.is_empty() => render(source, fields)?,
                _ => command.clone(),
            };
            commands.push((command, MemberPath::new(path.trim_start_matches('/'))?));
        }
        commands.truncate(if is_archive { usize::MAX } else { 1 });
        let file_name = |(_, path): &(String, MemberPath)| command_name(path).to_owned();
        Ok(commands.into_iter().unique_by(file_name).collect())
    }
}

/// A registry may not name this machine's files.
fn web_url(text: &str) -> Result<Url> {
    let url = Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "https" | "http"));
    url.context(|| format!("the registry's `{text}` is not an https or http URL"))
}
