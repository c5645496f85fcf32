//! The settings that environment variables give.

use pinwheel_base::variables::{self, SPACES, flag, list};
use pinwheel_base::{Context, Result};
use serde::de::DeserializeOwned;
use uv_distribution_types::Index;

use super::{Pip, PythonPreference, Settings, keyword, support};

fn single<T: DeserializeOwned>(name: &str) -> Result<Option<T>> {
    let Some((name, value)) = variables::name_and_value(name) else {
        return Ok(None);
    };
    keyword(&value)
        .map(Some)
        .context(|| format!("{name} has a wrong value"))
}

pub(super) fn settings() -> Result<Settings> {
    let as_default = |index| Index {
        default: true,
        ..index
    };
    let mut index: Vec<Index> = list("DEFAULT_INDEX", &[])?
        .into_iter()
        .map(as_default)
        .collect();
    index.extend(list::<Index>("INDEX", SPACES)?);
    index.extend(list::<Index>("EXTRA_INDEX_URL", SPACES)?);
    index.extend(list("INDEX_URL", &[])?.into_iter().map(as_default));
    let is_on = |name| Ok::<_, pinwheel_base::Error>(flag(name)? == Some(true));
    let preference =
        PythonPreference::from_flags(is_on("MANAGED_PYTHON")?, is_on("NO_MANAGED_PYTHON")?);
    Ok(Settings {
        index,
        find_links: list("FIND_LINKS", &[','])?,
        index_strategy: single("INDEX_STRATEGY")?,
        keyring_provider: single("KEYRING_PROVIDER")?,
        allow_insecure_host: list("INSECURE_HOST", SPACES)?,
        offline: flag("OFFLINE")?,
        no_cache: flag("NO_CACHE")?,
        concurrent_downloads: variables::parsed("CONCURRENT_DOWNLOADS")?,
        resolution: single("RESOLUTION")?,
        prerelease: single("PRERELEASE")?,
        fork_strategy: single("FORK_STRATEGY")?,
        exclude_newer: variables::prefixed("EXCLUDE_NEWER")
            .as_deref()
            .map(super::cutoff)
            .transpose()
            .context(|| "UV_EXCLUDE_NEWER has a wrong value")?,
        preview_features: list("PREVIEW_FEATURES", &[',', ' '])?,
        no_sources: flag("NO_SOURCES")?,
        no_sources_package: list("NO_SOURCES_PACKAGE", SPACES)?,
        git_lfs: flag("GIT_LFS")?,
        no_build: flag("NO_BUILD")?,
        no_build_package: list("NO_BUILD_PACKAGE", SPACES)?,
        no_binary: flag("NO_BINARY")?,
        no_binary_package: list("NO_BINARY_PACKAGE", SPACES)?,
        no_build_isolation: flag("NO_BUILD_ISOLATION")?,
        link_mode: single("LINK_MODE")?,
        compile_bytecode: flag("COMPILE_BYTECODE")?,
        torch_backend: variables::prefixed("TORCH_BACKEND"),
        python_preference: preference.or(single("PYTHON_PREFERENCE")?),
        python_downloads: single("PYTHON_DOWNLOADS")?,
        python_downloads_json_url: variables::prefixed("PYTHON_DOWNLOADS_JSON_URL"),
        python_install_mirror: variables::prefixed("PYTHON_INSTALL_MIRROR"),
        pypy_install_mirror: variables::prefixed("PYPY_INSTALL_MIRROR"),
        graalpy_install_mirror: variables::prefixed("GRAALPY_INSTALL_MIRROR"),
        unsupported: support::in_environment(),
        ..Settings::default()
    })
}

pub(super) fn pip() -> Result<Pip> {
    Ok(Pip {
        python: variables::prefixed("PYTHON"),
        system: flag("SYSTEM_PYTHON")?,
        break_system_packages: flag("BREAK_SYSTEM_PACKAGES")?,
        require_hashes: flag("REQUIRE_HASHES")?,
        custom_compile_command: variables::prefixed("CUSTOM_COMPILE_COMMAND"),
        ..Pip::default()
    })
}
