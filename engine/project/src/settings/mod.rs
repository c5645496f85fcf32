//! uv's settings: flags, then variables, then the project's, the user's and the system's file.

mod layers;
pub mod support;
mod values;
mod variables;

use std::collections::BTreeMap;
use support::{Kind, Unsupported};
use uv_normalize::GroupName;

use pinwheel_base::Result;
use serde::{Deserialize, Serialize};
use uv_distribution_types::{
    ExcludeNewerOverride, ExcludeNewerValue, Index, IndexLocations, IndexUrl,
};
use uv_normalize::{ExtraName, PackageName};

pub use layers::ConfigFiles;
pub use values::{
    AddBounds, AnnotationStyle, ExtraBuildDependency, ForkStrategy, IndexStrategy, KeyringProvider,
    LinkMode, Policy, Prerelease, PythonDownloads, PythonPreference, Resolution, StaticMetadata,
    cutoff, keyword, word,
};

/// Declares a table of settings, in which a single value hides that of a lower layer, and a
/// collection goes before that of a lower layer.
macro_rules! layered {
    (
        $(#[$about:meta])* $name:ident
        single { $($(#[$single_about:meta])* $single:ident: $value:ty,)* }
        collected { $($(#[$many_about:meta])* $many:ident: $collection:ty,)* }
    ) => {
        $(#[$about])*
        #[derive(Debug, Clone, Default, Deserialize, Serialize)]
        #[serde(default, rename_all = "kebab-case")]
        pub struct $name {
            $($(#[$single_about])* pub $single: Option<$value>,)*
            $(
                $(#[$many_about])*
                #[serde(skip_serializing_if = "is_empty")]
                pub $many: $collection,
            )*
        }

        impl $name {
            #[must_use]
            pub fn over(self, lower: Self) -> Self {
                Self {
                    $($single: self.$single.or(lower.$single),)*
                    $($many: self.$many.before(lower.$many),)*
                }
            }
        }
    };
}

layered! {
    /// One place's settings, or several places' merged.
    Settings
    single {
        /// Folded into `index` when a file is read.
        index_url: IndexUrl,
        no_index: bool,
        index_strategy: IndexStrategy,
        keyring_provider: KeyringProvider,
        offline: bool,
        no_cache: bool,
        concurrent_downloads: std::num::NonZeroUsize,
        resolution: Resolution,
        prerelease: Prerelease,
        fork_strategy: ForkStrategy,
        exclude_newer: ExcludeNewerOverride,
        no_sources: bool,
        no_build: bool,
        no_binary: bool,
        no_build_isolation: bool,
        upgrade: bool,
        reinstall: bool,
        link_mode: LinkMode,
        compile_bytecode: bool,
        http_proxy: String,
        https_proxy: String,
        add_bounds: AddBounds,
        /// Only the pip and tool commands use it.
        torch_backend: String,
        python_preference: PythonPreference,
        /// This and the next four are never written: they belong to the machine, and a URL may
        /// hold a password.
        #[serde(skip_serializing)]
        python_downloads: PythonDownloads,
        #[serde(skip_serializing)]
        python_downloads_json_url: String,
        #[serde(skip_serializing)]
        python_install_mirror: String,
        #[serde(skip_serializing)]
        pypy_install_mirror: String,
        #[serde(skip_serializing)]
        graalpy_install_mirror: String,
        publish_url: url::Url,
        check_url: IndexUrl,
        trusted_publishing: Policy,
        attestations: Policy,
        /// Whether git sources fetch their LFS files, unless they say otherwise.
        #[serde(skip)]
        git_lfs: bool,
    }
    collected {
        index: Vec<Index>,
        /// Folded into `index` when a file is read.
        extra_index_url: Vec<IndexUrl>,
        find_links: Vec<IndexUrl>,
        exclude_newer_package: BTreeMap<PackageName, ExcludeNewerOverride>,
        dependency_metadata: Vec<StaticMetadata>,
        no_build_package: Vec<PackageName>,
        no_binary_package: Vec<PackageName>,
        no_build_isolation_package: Vec<PackageName>,
        config_settings: BTreeMap<String, toml::Value>,
        config_settings_package: BTreeMap<PackageName, BTreeMap<String, toml::Value>>,
        extra_build_dependencies: BTreeMap<PackageName, Vec<ExtraBuildDependency>>,
        extra_build_variables: BTreeMap<PackageName, BTreeMap<String, String>>,
        /// Requirements: a name alone, or with the versions to upgrade to.
        upgrade_package: Vec<String>,
        reinstall_package: Vec<PackageName>,
        upgrade_group: Vec<GroupName>,
        prerelease_package: BTreeMap<PackageName, Prerelease>,
        no_sources_package: Vec<PackageName>,
        no_proxy: Vec<String>,
        allow_insecure_host: Vec<String>,
        #[serde(skip)]
        preview_features: Vec<String>,
        #[serde(skip)]
        unsupported: Vec<Unsupported>,
    }
}

layered! {
    /// What `[pip]` has besides the keys of [`Settings`].
    Pip
    single {
        python: String,
        system: bool,
        break_system_packages: bool,
        all_extras: bool,
        no_deps: bool,
        output_file: std::path::PathBuf,
        no_strip_extras: bool,
        no_annotate: bool,
        no_header: bool,
        custom_compile_command: String,
        generate_hashes: bool,
        require_hashes: bool,
        python_version: String,
        python_platform: String,
        universal: bool,
        emit_index_url: bool,
        emit_find_links: bool,
        emit_build_options: bool,
        emit_index_annotation: bool,
        annotation_style: AnnotationStyle,
        no_strip_markers: bool,
        allow_empty_requirements: bool,
        target: std::path::PathBuf,
        prefix: std::path::PathBuf,
    }
    collected {
        extra: Vec<ExtraName>,
        no_extra: Vec<ExtraName>,
        group: Vec<String>,
        no_emit_package: Vec<PackageName>,
    }
}

trait Collection {
    fn before(self, lower: Self) -> Self;
}

impl<T> Collection for Vec<T> {
    fn before(mut self, lower: Self) -> Self {
        self.extend(lower);
        self
    }
}

impl<K: Ord, V> Collection for BTreeMap<K, V> {
    fn before(self, mut lower: Self) -> Self {
        lower.extend(self);
        lower
    }
}

fn is_empty<'a>(collection: impl IntoIterator + 'a) -> bool {
    collection.into_iter().next().is_none()
}

impl Settings {
    pub fn locations(&self) -> IndexLocations {
        let links = self
            .find_links
            .iter()
            .cloned()
            .map(Index::from_find_links)
            .collect();
        IndexLocations::new(self.index.clone(), links, self.no_index.unwrap_or(false))
    }

    /// A package that must come as a wheel. Naming it in the opposite list makes an exception.
    pub fn forbids_building(&self, package: &PackageName) -> bool {
        self.no_build_package.contains(package)
            || (self.no_build == Some(true) && !self.no_binary_package.contains(package))
    }

    pub fn forbids_wheels(&self, package: &PackageName) -> bool {
        self.no_binary_package.contains(package)
            || (self.no_binary == Some(true) && !self.no_build_package.contains(package))
    }

    /// How many requests may be under way at once.
    pub fn concurrency(&self) -> usize {
        self.concurrent_downloads.map_or(32, usize::from)
    }

    pub fn upgrades_any(&self) -> bool {
        self.upgrade == Some(true)
            || !self.upgrade_package.is_empty()
            || !self.upgrade_group.is_empty()
    }

    pub fn reinstalls(&self, package: &PackageName) -> bool {
        self.reinstall == Some(true) || self.reinstall_package.contains(package)
    }

    /// Takes pip's `no-binary` or `only-binary` list, in which `:all:` and `:none:` are special.
    pub fn restrict_files(&mut self, only_wheels: bool, words: &[String]) -> Result<()> {
        let (all, listed) = match only_wheels {
            true => (&mut self.no_build, &mut self.no_build_package),
            false => (&mut self.no_binary, &mut self.no_binary_package),
        };
        for word in words.iter().flat_map(|words| words.split(',')) {
            match word.trim() {
                ":all:" => *all = Some(true),
                ":none:" => (*all, *listed) = (Some(false), Vec::new()),
                name => listed.push(name.parse()?),
            }
        }
        Ok(())
    }

    /// The time from which on uploads are ignored.
    pub fn cutoff(&self) -> Option<&ExcludeNewerValue> {
        match self.exclude_newer.as_ref()? {
            ExcludeNewerOverride::Enabled(value) => Some(value),
            ExcludeNewerOverride::Disabled => None,
        }
    }

    fn refusals(&self) -> impl Iterator<Item = Unsupported> {
        let feature = |name: &String| {
            Unsupported::new(Kind::PreviewFeature, name, "among the preview features")
        };
        self.unsupported
            .iter()
            .cloned()
            .chain(self.preview_features.iter().filter_map(feature))
    }

    /// Fails if resolving or installing would ignore one of these settings.
    pub fn check_supported(&self) -> Result<()> {
        self.unsupported
            .iter()
            .for_each(Unsupported::warn_of_preview);
        self.refusals()
            .find(|one| !one.is_only_for_locks)
            .map_or(Ok(()), |one| Err(one.error()))
    }

    /// Fails if writing a lock or a compiled requirements file would.
    pub fn check_lockable(&self) -> Result<()> {
        self.refusals()
            .next()
            .map_or(Ok(()), |one| Err(one.error()))
    }
}
