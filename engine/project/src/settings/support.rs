//! Every setting and variable of uv 0.13.15, and the flags that a command may lack, with what
//! Pinwheel does about each. Tests hold this table against uv, and the manual against this table.

use pinwheel_base::{Error, error, report, variables};

use Kind::{Flag, IndexKey, PipSetting, PreviewFeature, Setting, Variable};
use Support::{Harmless, Honoured, Negation, Refused, RefusedInLocks};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A key of `[tool.uv]` or `uv.toml`.
    Setting,
    /// A key of `[tool.uv.pip]`.
    PipSetting,
    /// A key of `[[tool.uv.index]]`.
    IndexKey,
    Variable,
    /// The row applies where a command does not have the flag. A name ends in `=` if it takes a
    /// value.
    Flag,
    PreviewFeature,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Support {
    Honoured,
    /// The flag turns off the flag, variable and setting of the opposite name.
    Negation,
    /// It is ignored, for this reason.
    Harmless(&'static str),
    /// It is an error, for this reason.
    Refused(&'static str),
    /// It is an error only for a command that writes a lock, since it changes nothing else.
    RefusedInLocks(&'static str),
}

const NO_PYODIDE: Support = Harmless("Pinwheel does not download Pyodide");
const OWN_STORES: Support =
    Harmless("Pinwheel has its own cache and tools, which `PINWHEEL_*` moves");
const SYSTEM_CERTIFICATES: Support = Harmless("The system's authorities are always trusted");
const OTHER_COMMANDS: Support =
    Harmless("It is for uv itself, or for a command that Pinwheel lacks");
const TUNING: Support = Harmless("It changes only speed or messages");
const ALWAYS_CHECKED: Support = Harmless("Hashes and archives are always checked");
const NO_PROXY_INDEXES: Support = Refused("Pinwheel has no proxy indexes");
const NO_BUILD_HASHES: Support =
    Refused("Pinwheel pins build requirements in pinwheel.lock instead");
const NOT_IMPLEMENTED: Support = Refused("Pinwheel does not implement it");
const OTHER_LOCK: Support = RefusedInLocks("It makes uv write another lock");

/// Names are separated by spaces.
pub const TABLE: &[(Kind, Support, &str)] = &[
    (
        Setting,
        Honoured,
        "add-bounds allow-insecure-host attestations build-constraint-dependencies cache-keys \
        check-url compile-bytecode concurrent-downloads config-settings config-settings-package \
        conflicts constraint-dependencies default-groups dependency-groups dependency-metadata \
        dev-dependencies environments exclude-dependencies exclude-newer exclude-newer-package \
        extra-build-dependencies extra-build-variables extra-index-url find-links fork-strategy \
        graalpy-install-mirror http-proxy https-proxy index index-strategy index-url \
        keyring-provider link-mode managed no-binary no-binary-package no-build \
        no-build-isolation no-build-isolation-package no-build-package no-cache no-index no-proxy \
        no-sources no-sources-package offline override-dependencies package pip prerelease \
        prerelease-package preview-features publish-url pypy-install-mirror python-downloads \
        python-downloads-json-url python-install-mirror python-preference reinstall \
        reinstall-package required-environments resolution sources torch-backend \
        trusted-publishing upgrade upgrade-package workspace",
    ),
    (Setting, NO_PYODIDE, "pyodide-install-mirror"),
    (Setting, OWN_STORES, "cache-dir"),
    (Setting, SYSTEM_CERTIFICATES, "native-tls system-certs"),
    (
        Setting,
        OTHER_COMMANDS,
        "audit build-backend required-version",
    ),
    (Setting, TUNING, "concurrent-builds concurrent-installs"),
    (Setting, NO_PROXY_INDEXES, "proxy-index"),
    (Setting, NO_BUILD_HASHES, "require-build-hashes"),
    (Setting, OTHER_LOCK, "minimum-libc-version preview"),
    (
        PipSetting,
        Honoured,
        "all-extras allow-empty-requirements annotation-style \
        break-system-packages compile-bytecode config-settings config-settings-package \
        custom-compile-command dependency-metadata emit-build-options emit-find-links \
        emit-index-annotation emit-index-url exclude-newer exclude-newer-package extra \
        extra-build-dependencies extra-build-variables extra-index-url find-links fork-strategy \
        generate-hashes group index index-strategy index-url keyring-provider link-mode \
        no-annotate no-binary no-build no-build-isolation no-build-isolation-package no-deps \
        no-emit-package no-extra no-header no-index no-sources no-sources-package no-strip-extras \
        no-strip-markers only-binary output-file prefix prerelease prerelease-package python \
        python-platform python-version reinstall reinstall-package require-hashes resolution \
        system target torch-backend universal upgrade upgrade-package",
    ),
    (PipSetting, TUNING, "strict"),
    (PipSetting, ALWAYS_CHECKED, "verify-hashes"),
    (PipSetting, NO_PROXY_INDEXES, "proxy-index"),
    (PipSetting, NO_BUILD_HASHES, "require-build-hashes"),
    (PipSetting, OTHER_LOCK, "emit-marker-expression"),
    (
        IndexKey,
        Honoured,
        "authenticate cache-control default exclude-newer explicit format ignore-error-codes name \
        publish-url url",
    ),
    (
        IndexKey,
        NOT_IMPLEMENTED,
        "artifact-base-url exclude-newer-package",
    ),
    (IndexKey, OTHER_LOCK, "hash-algorithm"),
    (
        Variable,
        Honoured,
        "UV_AMD_GPU_ARCHITECTURE UV_BREAK_SYSTEM_PACKAGES UV_BUILD_CONSTRAINT UV_COMPILE_BYTECODE \
        UV_CONCURRENT_DOWNLOADS UV_CONFIG_FILE UV_CONSTRAINT UV_CUDA_DRIVER_VERSION \
        UV_CUSTOM_COMPILE_COMMAND UV_DEFAULT_INDEX UV_DEV UV_ENV_FILE UV_EXCLUDE UV_EXCLUDE_NEWER \
        UV_EXTRA_INDEX_URL UV_FIND_LINKS UV_FORK_STRATEGY UV_FROZEN UV_GIT_LFS \
        UV_GRAALPY_INSTALL_MIRROR UV_HIDE_BUILD_OUTPUT UV_HTTP_CONNECT_TIMEOUT UV_HTTP_RETRIES \
        UV_HTTP_TIMEOUT UV_INDEX UV_INDEX_STRATEGY UV_INDEX_URL UV_INIT_BARE \
        UV_INIT_BUILD_BACKEND UV_INSECURE_HOST UV_ISOLATED UV_KEYRING_PROVIDER UV_LINK_MODE \
        UV_LOCKED UV_MANAGED_PYTHON UV_NO_BINARY UV_NO_BINARY_PACKAGE UV_NO_BUILD \
        UV_NO_BUILD_ISOLATION UV_NO_BUILD_PACKAGE UV_NO_CACHE UV_NO_CONFIG UV_NO_DEFAULT_GROUPS \
        UV_NO_DEV UV_NO_EDITABLE UV_NO_ENV_FILE UV_NO_GROUP UV_NO_INSTALL_LOCAL \
        UV_NO_INSTALL_PROJECT UV_NO_INSTALL_WORKSPACE UV_NO_MANAGED_PYTHON UV_NO_PROGRESS \
        UV_NO_PROJECT UV_NO_SOURCES UV_NO_SOURCES_PACKAGE UV_NO_SYNC UV_NO_SYSTEM_CONFIG \
        UV_OFFLINE UV_ONLY_INSTALL_LOCAL UV_ONLY_INSTALL_PROJECT UV_ONLY_INSTALL_WORKSPACE \
        UV_OVERRIDE UV_PRERELEASE UV_PREVIEW_FEATURES UV_PROJECT UV_PROJECT_ENVIRONMENT \
        UV_PUBLISH_ATTESTATIONS UV_PUBLISH_CHECK_URL UV_PUBLISH_INDEX UV_PUBLISH_NO_ATTESTATIONS \
        UV_PUBLISH_PASSWORD UV_PUBLISH_TOKEN UV_PUBLISH_URL UV_PUBLISH_USERNAME \
        UV_PYPY_INSTALL_MIRROR UV_PYTHON UV_PYTHON_BIN_DIR UV_PYTHON_DOWNLOADS \
        UV_PYTHON_DOWNLOADS_JSON_URL UV_PYTHON_INSTALL_BIN UV_PYTHON_INSTALL_DIR \
        UV_PYTHON_INSTALL_MIRROR UV_PYTHON_PREFERENCE UV_PYTHON_SEARCH_PATH UV_REQUEST_TIMEOUT \
        UV_REQUIRE_HASHES UV_RESOLUTION UV_SYSTEM_PYTHON UV_TOOL_BIN_DIR UV_TORCH_BACKEND \
        UV_UPLOAD_HTTP_TIMEOUT UV_VENV_CLEAR UV_VENV_SEED UV_WORKING_DIR UV_WORKING_DIRECTORY",
    ),
    (Variable, NO_PYODIDE, "UV_PYODIDE_INSTALL_MIRROR"),
    (
        Variable,
        Harmless("Pinwheel does not use the Windows registry"),
        "UV_PYTHON_INSTALL_REGISTRY UV_PYTHON_NO_REGISTRY",
    ),
    (
        Variable,
        OWN_STORES,
        "UV_CACHE_DIR UV_PYTHON_CACHE_DIR UV_TOOL_DIR",
    ),
    (
        Variable,
        SYSTEM_CERTIFICATES,
        "UV_NATIVE_TLS UV_SYSTEM_CERTS",
    ),
    (
        Variable,
        OTHER_COMMANDS,
        "UV_API_KEY UV_AUTH_TOKEN UV_CREDENTIALS_DIR UV_DOWNLOAD_URL UV_GITHUB_TOKEN \
        UV_INSTALLER_GHE_BASE_URL UV_INSTALLER_GITHUB_BASE_URL UV_INSTALL_DIR \
        UV_MALWARE_CHECK_URL UV_NO_HF_TOKEN UV_NO_MODIFY_PATH UV_RUN_MAX_RECURSION_DEPTH \
        UV_RUN_RECURSION_DEPTH UV_UNMANAGED_INSTALL",
    ),
    (
        Variable,
        TUNING,
        "UV_COMPILE_BYTECODE_TIMEOUT UV_CONCURRENT_BUILDS UV_CONCURRENT_CACHE_READS \
        UV_CONCURRENT_INSTALLS UV_GITHUB_FAST_PATH_URL UV_LEGACY_TAR_BACKEND UV_LOCK_TIMEOUT \
        UV_LOG_CONTEXT UV_NO_GITHUB_FAST_PATH UV_NO_WRAP UV_SHOW_RESOLUTION UV_STACK_SIZE",
    ),
    (
        Variable,
        ALWAYS_CHECKED,
        "UV_INSECURE_NO_ZIP_VALIDATION UV_NO_VERIFY_HASHES \
        UV_SKIP_WHEEL_FILENAME_CHECK",
    ),
    (Variable, INSTALLER_METADATA, "UV_NO_INSTALLER_METADATA"),
    (
        Variable,
        NO_PROXY_INDEXES,
        "UV_DEFAULT_INDEX_IS_PROXY UV_PROXY_INDEX",
    ),
    (Variable, NO_BUILD_HASHES, "UV_REQUIRE_BUILD_HASHES"),
    (
        Variable,
        NOT_IMPLEMENTED,
        "UV_AZURE_ENDPOINT_URL UV_GCS_ENDPOINT_URL UV_LIBC \
        UV_MALWARE_CHECK UV_PYTHON_ARCH UV_PYTHON_CPYTHON_BUILD UV_PYTHON_GRAALPY_BUILD \
        UV_PYTHON_PYODIDE_BUILD UV_PYTHON_PYPY_BUILD UV_REQUIRE_METADATA_RANGE_REQUESTS \
        UV_RUN_RLIMIT_NOFILE UV_S3_ENDPOINT_URL UV_VENV_RELOCATABLE",
    ),
    (Variable, OTHER_LOCK, "UV_PREVIEW"),
    (
        Flag,
        Negation,
        "--annotate --binary --build --build-isolation --deps --exact --hashes \
        --header --inexact --no-active --no-all-extras --no-allow-empty-requirements \
        --no-break-system-packages --no-check --no-clear --no-emit-build-options \
        --no-emit-find-links --no-emit-index-annotation --no-emit-index-url \
        --no-emit-marker-expression --no-frozen --no-generate-hashes --no-locked --no-offline \
        --no-outdated --no-preview --no-refresh --no-reinstall --no-relocatable \
        --no-require-build-hashes --no-require-hashes --no-seed --no-system --no-universal \
        --no-upgrade --strip-extras --strip-markers",
    ),
    (
        Flag,
        SYSTEM_CERTIFICATES,
        "--native-tls --no-native-tls --no-system-certs --system-certs",
    ),
    (
        Flag,
        TUNING,
        "--link-mode= --max-recursion-depth= --no-strict --show-resolution --strict",
    ),
    (Flag, ALWAYS_CHECKED, "--no-verify-hashes --verify-hashes"),
    (Flag, INSTALLER_METADATA, "--no-installer-metadata"),
    (
        Flag,
        Harmless("uv ignores it too"),
        "--allow-unsafe --disable-pip-version-check \
        --no-allow-unsafe --no-emit-options --no-emit-trusted-host --no-pip --no-reuse-hashes \
        --no-setuptools --no-wheel --yes",
    ),
    (Flag, NO_BUILD_HASHES, "--require-build-hashes"),
    (
        Flag,
        Refused("It is pip's, and uv refuses it too"),
        "--ask --client-cert --config \
        --emit-options --emit-trusted-host --max-rounds --pip-args --python-executable \
        --reuse-hashes --user",
    ),
    (
        Flag,
        Refused("Pinwheel does not implement it for this command"),
        "--active --batch --build-constraints --cert --ci --constraints --default-index \
        --emit-marker-expression --exclude-newer --exclude-newer-package --excludes \
        --extra-index-url --find-links --force --generate-shell-completion --gui-script --index \
        --index-strategy --index-url --isolated --keyring-provider --list --no-editable \
        --no-editable-package --no-index --outdated --output-format --output-version --overrides \
        --path --python-platform --relocatable --resolver --script --scripts --show-extras \
        --show-python --show-settings --sync --with-editable --with-requirements",
    ),
    (
        PreviewFeature,
        NOT_IMPLEMENTED,
        "centralized-project-envs frozen-lockfile index-by-name \
        malware-check native-auth relocatable-envs-default tool-install-locks wheel-variants",
    ),
    (PreviewFeature, Honoured, "artifact-hash-filtering"),
    (
        PreviewFeature,
        OTHER_LOCK,
        "lock-without-metadata \
        lockfile-format-check lockfile-normalization missing-exclude-newer-package-lock \
        reject-dynamic-version-exact resolution-inputs",
    ),
];

const INSTALLER_METADATA: Support =
    Harmless("The next sync needs `INSTALLER` and `direct_url.json`");

pub fn names(kind: Kind) -> impl Iterator<Item = &'static str> {
    let rows = TABLE.iter().filter(move |row| row.0 == kind);
    rows.flat_map(|row| row.2.split_whitespace())
}

/// `None` for a name that the table does not have.
pub fn of(kind: Kind, name: &str) -> Option<Support> {
    let has_name = |names: &str| names.split_whitespace().any(|known| known == name);
    TABLE
        .iter()
        .find(|row| row.0 == kind && has_name(row.2))
        .map(|row| row.1)
}

/// Something that the user has set, and that Pinwheel cannot follow.
#[derive(Debug, Clone)]
pub struct Unsupported {
    pub name: String,
    /// Such as "in uv.toml".
    place: String,
    reason: &'static str,
    pub is_only_for_locks: bool,
}

impl Unsupported {
    /// `None` unless the table refuses `name`.
    pub fn new(kind: Kind, name: &str, place: &str) -> Option<Self> {
        let (reason, is_only_for_locks) = match of(kind, name)? {
            Refused(reason) => (reason, false),
            RefusedInLocks(reason) => (reason, true),
            Honoured | Negation | Harmless(_) => return None,
        };
        Some(Self {
            name: name.to_owned(),
            place: place.to_owned(),
            reason,
            is_only_for_locks,
        })
    }

    pub fn error(&self) -> Error {
        let Self {
            name,
            place,
            reason,
            ..
        } = self;
        let hint = if self.is_only_for_locks {
            "remove it, or lock with `pinwheel lock --backend=uv`"
        } else {
            "remove it, or run this command with uv"
        };
        error!("`{name}` {place} is not supported. {reason}").hint(hint)
    }

    /// `preview` also changes what other commands do, but nothing that they promise.
    pub(super) fn warn_of_preview(&self) {
        if self.name.to_lowercase().ends_with("preview") {
            report::warn(format_args!("`{}` {} is ignored", self.name, self.place));
        }
    }
}

/// The refused keys of a file's `table`, which holds settings of `kind`.
pub(super) fn in_table(kind: Kind, table: &toml::Table, place: &str) -> Vec<Unsupported> {
    let keys = |kind: Kind, table: &toml::Table| -> Vec<Unsupported> {
        let set = table.iter().filter(|(key, value)| !is_default(key, value));
        set.filter_map(|(key, _)| Unsupported::new(kind, key, place))
            .collect()
    };
    let list = |key: &str| {
        table
            .get(key)
            .and_then(toml::Value::as_array)
            .into_iter()
            .flatten()
    };
    let mut found = keys(kind, table);
    found.extend(
        list("index")
            .filter_map(toml::Value::as_table)
            .flat_map(|index| keys(IndexKey, index)),
    );

    if table.get("preview-features").and_then(toml::Value::as_bool) == Some(true) {
        found.extend(Unsupported::new(Setting, "preview", place));
    }
    found
}

fn is_default(key: &str, value: &toml::Value) -> bool {
    value.as_bool() == Some(false) || (key == "hash-algorithm" && value.as_str() == Some("sha256"))
}

pub(super) fn in_environment() -> Vec<Unsupported> {
    const PLACE: &str = "in the environment";
    let rows = TABLE
        .iter()
        .filter(|row| matches!(row, (Variable, Refused(_) | RefusedInLocks(_), _)));
    let is_set = |name: &&str| {
        let name = name.trim_start_matches("UV_");
        !matches!(variables::flag(name), Ok(None | Some(false)))
    };
    let set = rows.flat_map(|row| row.2.split_whitespace()).filter(is_set);
    set.filter_map(|name| Unsupported::new(Variable, name, PLACE))
        .collect()
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    #[test]
    fn no_name_has_two_rows() {
        for kind in [
            Setting,
            PipSetting,
            IndexKey,
            Variable,
            Flag,
            PreviewFeature,
        ] {
            assert_eq!(names(kind).duplicates().collect_vec(), [""; 0]);
        }
    }

    #[test]
    fn a_refused_key_is_found_unless_it_has_its_default() {
        let text = "require-build-hashes = false\nproxy-index = []\noffline = true\n\
            index = [{ hash-algorithm = 'sha256', artifact-base-url = '' }]";
        let found = in_table(Setting, &text.parse().unwrap(), "in uv.toml");
        let names = found.iter().map(|one| one.name.as_str()).collect_vec();
        assert_eq!(names, ["proxy-index", "artifact-base-url"]);
        insta::assert_snapshot!(found[0].error(), @r"
        `proxy-index` in uv.toml is not supported. Pinwheel has no proxy indexes
        hint: remove it, or run this command with uv
        ");
    }
}
