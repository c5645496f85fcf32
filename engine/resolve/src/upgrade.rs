//! Which packages a command is to look at afresh.

use pinwheel_project::Workspace;
use std::path::Path;
use uv_normalize::GroupName;

use pinwheel_base::Result;
use pinwheel_project::Requirement;
use pinwheel_project::settings::Settings;
use uv_normalize::PackageName;

/// `--refresh` and `--refresh-package`: what to fetch again, though the cache has it.
#[derive(Debug, Clone, Default)]
pub struct Refresh {
    pub all: bool,
    pub packages: Vec<PackageName>,
}

impl Refresh {
    pub fn any(&self) -> bool {
        self.all || !self.packages.is_empty()
    }

    pub fn covers(&self, package: &PackageName) -> bool {
        self.all || self.packages.contains(package)
    }
}

/// `--upgrade` and `--upgrade-package`: what may leave its locked version.
#[derive(Debug, Clone)]
pub struct Upgrade {
    all: bool,
    pub(crate) packages: Vec<Requirement>,
}

impl Upgrade {
    pub(crate) fn new(settings: &Settings, root: &Path) -> Result<Self> {
        let named = settings
            .upgrade_package
            .iter()
            .map(|text| Requirement::parse(text, root, root));
        Ok(Self {
            all: settings.upgrade == Some(true),
            packages: named.collect::<Result<_>>()?,
        })
    }

    pub fn covers(&self, package: &PackageName) -> bool {
        self.all || self.packages.iter().any(|upgrade| upgrade.name == *package)
    }
}

/// What `--upgrade-group` upgrades: the packages that the group lists, in any member.
pub(crate) fn packages_of(workspace: &Workspace, group: &GroupName) -> Result<Vec<String>> {
    let mut found = Vec::new();
    for file in workspace.files() {
        if let Some(listed) = workspace
            .declared(file, workspace.root())?
            .groups
            .remove(group)
        {
            let names = listed
                .requirements
                .into_iter()
                .map(|one| one.name.to_string());
            found.extend(names);
        }
    }
    Ok(found)
}
