//! What a tool was installed from. `docs/lock-format.md` describes the file.

use std::path::{Path, PathBuf};

use pinwheel_base::{Document, Result, error};
use pinwheel_project::settings::Settings;
use pinwheel_project::{Requirement, Source};
use serde::{Deserialize, Serialize};
use uv_normalize::PackageName;

pub(super) const FILE_NAME: &str = "pinwheel-receipt.toml";
const VERSION: i64 = 1;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct Receipt {
    /// The tool's own comes first. An editable one starts with `-e `.
    pub requirements: Vec<String>,
    pub executables_from: Vec<PackageName>,
    /// What `--python` said.
    pub python: Option<String>,
    /// The commands that were put on `PATH`.
    pub commands: Vec<PathBuf>,
    pub settings: Settings,
}

impl Receipt {
    /// Keeps those of `flags` that later upgrades must follow, without credentials.
    pub fn new(requirements: &[Requirement], flags: &Settings, root: &Path) -> Result<Self> {
        let mut settings = Settings {
            upgrade: None,
            upgrade_package: Vec::new(),
            reinstall: None,
            reinstall_package: Vec::new(),
            ..flags.clone()
        };
        for url in settings
            .index
            .iter_mut()
            .map(|index| &mut index.url)
            .chain(&mut settings.find_links)
        {
            *url = url.without_credentials().as_str().parse()?;
        }
        let text = |requirement: &Requirement| {
            let flag = if matches!(requirement.location, Some(Source::Editable(_))) {
                "-e "
            } else {
                ""
            };
            format!("{flag}{}", requirement.to_pep508(root))
        };
        Ok(Self {
            requirements: requirements.iter().map(text).collect(),
            settings,
            ..Self::default()
        })
    }

    pub fn requirements(&self, root: &Path) -> Result<Vec<Requirement>> {
        let parse = |text: &String| {
            pinwheel_project::requirements_file::Entry::parse(
                text.trim_start_matches("-e "),
                text.starts_with("-e "),
                root,
                root,
            )
        };
        self.requirements
            .iter()
            .map(|text| Ok(parse(text)?.requirement))
            .collect()
    }

    /// The receipt in a tool's environment, if there is one.
    pub(super) fn read(environment: &Path) -> Result<Option<Self>> {
        let Some(document) = Document::read_optional(&environment.join(FILE_NAME))? else {
            return Ok(None);
        };
        match document
            .parse_toml::<toml::Table>()?
            .get("version")
            .and_then(toml::Value::as_integer)
        {
            Some(VERSION) => document.parse_toml().map(Some),
            _ => Err(error!(
                "{} is not of format version {VERSION}",
                document.path().display()
            )
            .hint("upgrade Pinwheel, or uninstall the tool")),
        }
    }

    pub(super) fn text(&self) -> Result<String> {
        Ok(format!("version = {VERSION}\n{}", toml::to_string(self)?))
    }

    pub(super) fn write(&self, environment: &Path) -> Result<()> {
        pinwheel_base::files::write_atomically(
            &environment.join(FILE_NAME),
            self.text()?.as_bytes(),
        )
    }
}
