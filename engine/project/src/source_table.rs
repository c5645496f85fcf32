//! One entry of `tool.uv.sources`, as it is written.

use crate::Written;
use serde::Deserialize;
use url::Url;
use uv_normalize::{ExtraName, GroupName};

use crate::Part;
use crate::marker::Marker;

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SourceTable {
    pub(crate) git: Option<Url>,
    pub(crate) url: Option<Url>,
    pub(crate) path: Option<String>,
    pub(crate) index: Option<String>,
    /// `true`, or the path of another workspace.
    pub(crate) workspace: Option<toml::Value>,
    pub(crate) rev: Option<String>,
    pub(crate) tag: Option<String>,
    pub(crate) branch: Option<String>,
    pub(crate) subdirectory: Option<String>,
    pub(crate) lfs: Option<bool>,
    pub(crate) editable: Option<bool>,
    pub(crate) package: Option<bool>,
    #[serde(default)]
    pub(crate) marker: Marker,
    pub(crate) extra: Option<ExtraName>,
    pub(crate) group: Option<GroupName>,
}

impl SourceTable {
    pub(crate) fn is_member(&self) -> bool {
        self.workspace == Some(toml::Value::Boolean(true))
    }

    /// The URL or the path, as a requirement would spell it.
    pub(crate) fn written(&self) -> pinwheel_base::Result<Written> {
        match (&self.url, &self.subdirectory, &self.path) {
            (Some(url), Some(inner), _) => {
                let separator = if url.fragment().is_some() { '&' } else { '#' };
                Written::new(&format!("{url}{separator}subdirectory={inner}"))
            }
            (Some(url), ..) => Written::new(url.as_str()),
            (.., Some(path)) if self.git.is_none() => Written::new(path),
            _ => Ok(Written::default()),
        }
    }

    /// The extra or group that this source is limited to.
    pub(crate) fn only_for(&self) -> Option<Part> {
        self.extra
            .clone()
            .map(Part::Extra)
            .or(self.group.clone().map(Part::Group))
    }
}
