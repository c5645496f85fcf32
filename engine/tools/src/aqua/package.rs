//! A package as [the registry](https://aquaproj.github.io/docs/reference/registry-config/)
//! writes it: settings, which a version and then a platform may override.

use std::collections::BTreeMap;

use pinwheel_base::{Platform, Result, error};
use pinwheel_resolve::Session;
use serde::Deserialize;

use super::constraint;
use crate::ToolName;
use crate::github::{Listed, Repository, Series};

/// Overrides have the same keys as packages, so one type serves both.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Package {
    name: Option<String>,
    aliases: Vec<Alias>,
    #[serde(rename = "type")]
    pub(super) kind: Option<String>,
    repo_owner: Option<String>,
    repo_name: Option<String>,
    pub(super) asset: Option<String>,
    pub(super) url: Option<String>,
    pub(super) format: Option<String>,
    pub(super) files: Option<Vec<File>>,
    pub(super) replacements: Option<BTreeMap<String, String>>,
    pub(super) checksum: Option<Checksum>,
    pub(super) supported_envs: Option<Vec<String>>,
    pub(super) rosetta2: Option<bool>,
    pub(super) windows_arm_emulation: Option<bool>,
    pub(super) append_ext: Option<bool>,
    pub(super) complete_windows_ext: Option<bool>,
    pub(super) windows_ext: Option<String>,
    pub(super) no_asset: Option<bool>,
    pub(super) error_message: Option<String>,
    pub(super) vars: Option<Vec<Variable>>,
    version_prefix: Option<String>,
    version_filter: Option<String>,
    version_source: Option<String>,
    version_constraint: Option<String>,
    version_overrides: Vec<Package>,
    format_overrides: Option<Vec<Package>>,
    overrides: Option<Vec<Package>>,
    // The platforms that an override is for.
    goos: Option<String>,
    goarch: Option<String>,
    envs: Option<Vec<String>>,
    variants: Vec<Variant>,
}

#[derive(Debug, Clone, Deserialize)]
struct Alias {
    name: String,
}

#[derive(Debug, Clone, Deserialize)]
struct Variant {
    key: String,
    value: String,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct File {
    /// The command.
    pub(super) name: String,
    pub(super) src: Option<String>,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Checksum {
    pub(super) enabled: Option<bool>,
    pub(super) asset: Option<String>,
    pub(super) url: Option<String>,
    pub(super) algorithm: Option<String>,
    pub(super) replacements: Option<BTreeMap<String, String>>,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Variable {
    pub(super) name: String,
    pub(super) default: Option<String>,
}

/// Whether a list such as `[darwin, linux/amd64]` has the platform.
pub(super) fn lists(environments: &[String], platform: Platform) -> bool {
    let (os, arch) = (platform.os.go_name(), platform.cpu.go_name());
    let names = ["all", os, arch, &format!("{os}/{arch}")];
    environments
        .iter()
        .any(|listed| names.contains(&listed.as_str()))
}

impl Package {
    pub(crate) fn name(&self) -> String {
        let repository = || self.repository().map(|repository| repository.to_string());
        self.name.clone().or_else(repository).unwrap_or_default()
    }

    pub(super) fn is_called(&self, name: &str) -> bool {
        let aliases = self.aliases.iter().map(|alias| alias.name.clone());
        aliases
            .chain([self.name()])
            .any(|own| own.eq_ignore_ascii_case(name))
    }

    /// The last part of the name.
    pub(crate) fn short_name(&self) -> String {
        self.name()
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .to_owned()
    }

    pub(super) fn repository(&self) -> Option<Repository> {
        let (owner, name) = (self.repo_owner.as_ref()?, self.repo_name.as_ref()?);
        format!("{owner}/{name}").parse().ok()
    }

    /// The settings of the newest versions, which by convention come last.
    pub(super) fn latest(&self) -> Self {
        let is_open_ended = |one: &&Self| one.version_constraint.as_deref() == Some("true");
        let last = self.version_overrides.iter().find(is_open_ended);
        match last.filter(|_| self.version_constraint.as_deref() == Some("false")) {
            Some(last) => self.clone().overridden_by(last),
            None => self.clone(),
        }
    }

    pub(super) fn commands(&self) -> Vec<String> {
        match self.files.as_deref() {
            None | Some([]) => vec![self.short_name()],
            Some(files) => files.iter().map(|file| file.name.clone()).collect(),
        }
    }

    /// Whether it is downloaded, and not built from source.
    pub(super) fn is_download(&self) -> bool {
        matches!(self.kind.as_deref(), Some("github_release" | "http"))
    }

    pub(crate) fn check_is_download(&self) -> Result<()> {
        let latest = self.latest();
        if latest.is_download() {
            return Ok(());
        }
        let kind = latest.kind.unwrap_or_default();
        Err(
            error!("its type in the registry is `{kind}`, not a release's asset or a URL")
                .hint("if it has a download, run `pinwheel pin add NAME --url URL`"),
        )
    }

    fn overridden_by(mut self, other: &Self) -> Self {
        macro_rules! take {
            ($($key:ident)*) => { $( self.$key = other.$key.clone().or(self.$key); )* };
        }
        take!(kind repo_owner repo_name asset url format files replacements checksum);
        take!(supported_envs rosetta2 windows_arm_emulation append_ext complete_windows_ext);
        take!(windows_ext no_asset error_message vars version_prefix version_filter);
        take!(version_source format_overrides overrides);
        self
    }

    /// The tag without the package's prefix.
    pub(super) fn semver<'a>(&self, tag: &'a str) -> Option<&'a str> {
        tag.strip_prefix(self.version_prefix.as_deref().unwrap_or_default())
    }

    /// The settings for one version: the package's own if its constraint holds, else the first
    /// override whose constraint does.
    pub(super) fn for_version(&self, tag: &str) -> Result<Self> {
        if self.version_constraint.is_some() {
            for layer in [self].into_iter().chain(&self.version_overrides) {
                let prefix = layer
                    .version_prefix
                    .as_ref()
                    .or(self.version_prefix.as_ref());
                if let Some(semver) = tag.strip_prefix(prefix.map_or("", String::as_str))
                    && let Some(condition) = &layer.version_constraint
                    && constraint::holds(condition, tag, semver)?
                {
                    return Ok(self.clone().overridden_by(layer));
                }
            }
        }
        Ok(self.clone())
    }

    pub(super) fn for_platform(&self, platform: Platform) -> Self {
        let libc = if platform.musl { "musl" } else { "glibc" };
        let applies = |layer: &&Self| {
            layer
                .goos
                .as_ref()
                .is_none_or(|os| os == platform.os.go_name())
                && layer
                    .goarch
                    .as_ref()
                    .is_none_or(|cpu| cpu == platform.cpu.go_name())
                && layer.envs.as_ref().is_none_or(|envs| lists(envs, platform))
                && (layer.variants.iter()).all(|one| one.key == "libc" && one.value == libc)
        };
        let mut package = self.clone();
        for layers in [&self.format_overrides, &self.overrides] {
            if let Some(layer) = layers.iter().flatten().find(applies) {
                // Here, unlike between versions, the replacements add up.
                let mut replacements = package.replacements.clone().unwrap_or_default();
                replacements.extend(layer.replacements.clone().unwrap_or_default());
                package = package.overridden_by(layer);
                package.replacements = Some(replacements);
            }
        }
        package
    }

    /// Where its versions are listed. `None` if the registry names no repository.
    pub(crate) fn series<'a>(
        &self,
        session: &'a Session,
        tool: &'a ToolName,
    ) -> Result<Option<Series<'a>>> {
        let latest = self.latest();
        let Some(repository) = latest.repository() else {
            return Ok(None);
        };
        let listed = match (latest.kind.as_deref(), latest.version_source.as_deref()) {
            (Some("github_release"), _) => Listed::Releases,
            (_, Some("github_tag")) => Listed::Tags,
            _ => Listed::Either,
        };
        let mut series = Series::new(session, tool, repository, listed)?;
        // The newest comes first. Where the registry has no prefix, any may be the tool's.
        let layers = [&latest, self]
            .into_iter()
            .chain(self.version_overrides.iter().rev());
        let prefixes = layers.filter_map(|layer| layer.version_prefix.clone());
        let mut prefixes: Vec<_> = itertools::Itertools::unique(prefixes).collect();
        if !prefixes.is_empty() && latest.version_prefix.is_none() {
            prefixes.insert(0, String::new());
        }
        series.affixes = prefixes
            .into_iter()
            .map(|prefix| (prefix, String::new()))
            .collect();
        series.filter = Box::new(
            move |tag| match (&latest.version_filter, latest.semver(tag)) {
                (Some(condition), Some(semver)) => constraint::holds(condition, tag, semver),
                _ => Ok(true),
            },
        );
        Ok(Some(series))
    }

    /// The likeliest tag for a version that no repository confirms.
    pub(crate) fn guess_tag(&self, version: &str) -> String {
        match self.latest().version_prefix {
            Some(prefix)
                if version
                    .trim_start_matches('v')
                    .starts_with(char::is_numeric) =>
            {
                format!("{prefix}{version}")
            }
            _ => version.to_owned(),
        }
    }
}
