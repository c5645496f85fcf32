//! Choosing among the interpreters that a manifest pins.

use itertools::Itertools;
use pinwheel_base::{Result, report};
use pinwheel_project::settings::PythonPreference;

use crate::managed::{Installations, Key, PythonDownload};
use crate::{PythonRequest, PythonSearch};

/// One pinned version.
#[derive(Debug, Clone)]
pub struct PinnedPython {
    pub key: Key,
    /// An error if it is not pinned for this machine's platform.
    pub download: Result<PythonDownload>,
}

impl PinnedPython {
    pub fn suits(&self, request: &PythonRequest) -> bool {
        let (PythonRequest::Path(path), Ok(download)) = (request, &self.download) else {
            return request.matches(&self.key);
        };
        let installed = Installations::usual()
            .ok()
            .and_then(|folder| folder.pinned(download));
        installed.is_some_and(|own| own.contains(path))
    }

    fn version(&self) -> String {
        let threads = if self.key.is_free_threaded() { "t" } else { "" };
        format!("{}{threads}", self.key.version)
    }
}

impl PythonSearch {
    /// The pinned interpreter to use. If something rules them all out, a warning says what.
    pub fn pin(&self) -> Result<Option<&PythonDownload>> {
        let is_named = matches!(self.request, Some(PythonRequest::Path(_))) && !self.is_from_file;
        let Some(pins) = self.pins.as_ref().filter(|_| !is_named) else {
            return Ok(None);
        };
        let passed_over = |why: String| {
            report::warn(format_args!(
                "the pinned interpreter is not used, since {why}"
            ));
            Ok(None)
        };
        if self.preference == PythonPreference::OnlySystem {
            return passed_over("`python-preference` is `only-system`".to_owned());
        }
        let pins = pins.as_ref().map_err(Clone::clone)?;
        let suitable = pins.iter().filter(|pin| {
            let version = pin.key.version.only_release();
            self.required
                .iter()
                .all(|required| required.contains(&version))
        });
        let asked = self.request.as_ref().or(self.preferred.as_ref());
        let exact = suitable
            .clone()
            .find(|pin| asked.is_none_or(|asked| pin.suits(asked)));
        let listed = || pins.iter().map(PinnedPython::version).join(", ");
        let chosen = match (exact, suitable.clone().next(), &self.request) {
            (Some(pin), ..) | (None, Some(pin), None) => pin,
            (None, Some(pin), Some(request)) if self.is_from_file => {
                report::warn(format_args!(
                    ".python-version asks for {request}, but the manifest pins {}, and that is \
                     used\nhint: delete the file, or add its version to `python.versions`",
                    pin.version()
                ));
                pin
            }
            (None, Some(_), Some(request)) => {
                return passed_over(format!(
                    "{request} is asked for, and the pin is {}",
                    listed()
                ));
            }
            (None, None, _) => {
                let required = self.required.iter().join("");
                return passed_over(format!(
                    "Python {required} is required, and the pin is {}",
                    listed()
                ));
            }
        };
        chosen.download.as_ref().map(Some).map_err(Clone::clone)
    }
}
