//! `publish`: uploading distributions as a multipart form, which PyPI and most other indexes take.

mod destination;
mod distribution;
mod form;
mod login;
mod reply;
mod trusted;

use std::time::Duration;

use pinwheel_base::{Context, Result, error, report};
use pinwheel_project::settings::Policy;
use pinwheel_resolve::Session;
use pinwheel_store::{Credential, Payload, Upload};

pub use destination::{Destination, parse_url};
use distribution::Distribution;
use form::Form;
use login::Authentication;
pub use login::Login;

pub struct Options {
    /// Paths or glob patterns.
    pub files: Vec<String>,
    pub login: Login,
    pub sends_attestations: bool,
    pub is_dry_run: bool,
    /// For the upload of one file.
    pub timeout: Duration,
}

pub fn publish(session: &Session, destination: &Destination, options: &Options) -> Result<()> {
    if session.client().is_offline() {
        return Err(error!("cannot publish while the network is turned off")
            .hint("leave out `--offline`, or pass `--no-offline`"));
    }
    match session.settings().attestations {
        Some(Policy::Always) if options.sends_attestations => {
            return Err(
                error!("`attestations` is `always`, but Pinwheel generates none").hint(
                    "make the `.attestation` files with another program, and set it to `never`",
                ),
            );
        }
        Some(Policy::Automatic) if options.sends_attestations => {
            report::warn("Pinwheel generates no attestations, and uploads only those that exist");
        }
        _ => {}
    }
    let distributions = distribution::find(&options.files, options.sends_attestations)?;
    let count = report::count(distributions.len(), "file");
    if options.is_dry_run {
        report::status(format_args!("Checking {count} against {destination}"));
    } else {
        report::status(format_args!("Publishing {count} to {destination}"));
    }
    let authentication = Authentication::choose(session, destination, &options.login)?;
    let publisher = Publisher {
        session,
        destination,
        options,
    };
    let outcome = publisher.run(&distributions, &authentication);
    authentication.finish(session.client());
    outcome
}

struct Publisher<'a> {
    session: &'a Session,
    destination: &'a Destination,
    options: &'a Options,
}

impl Publisher<'_> {
    /// An upload cannot be undone, so none starts until every file has passed its checks.
    fn run(&self, distributions: &[Distribution], authentication: &Authentication) -> Result<()> {
        let (mut pending, mut failures) = (Vec::new(), Vec::new());
        for distribution in distributions {
            match self.check(distribution) {
                Ok(form) => pending.extend(form.map(|form| (distribution, form))),
                Err(error) => failures.push(error.within(format!("cannot publish {distribution}"))),
            }
        }
        crate::report_all(failures, "files cannot be published, so none was uploaded")?;
        if self.options.is_dry_run {
            for (distribution, _) in &pending {
                report::status(format_args!("Would upload {}", distribution.label()));
            }
        } else if !pending.is_empty() {
            let credential = authentication.credential(self.session, self.destination)?;
            for (distribution, form) in &pending {
                self.upload(distribution, form, &credential)
                    .context(|| format!("cannot publish {distribution} to {}", self.destination))?;
            }
        }
        Ok(())
    }

    /// The form to send, unless the index has the file already.
    fn check(&self, distribution: &Distribution) -> Result<Option<Form>> {
        let form = form::read(distribution).map_err(pinwheel_base::Error::failed_check)?;
        Ok((!self.skips(distribution)?).then_some(form))
    }

    fn skips(&self, distribution: &Distribution) -> Result<bool> {
        let exists = self.destination.has(self.session, distribution)?;
        if exists {
            let name = &distribution.name;
            report::status(format_args!("File {name} already exists, skipping"));
        }
        Ok(exists)
    }

    fn upload(
        &self,
        distribution: &Distribution,
        form: &Form,
        credential: &Credential,
    ) -> Result<()> {
        report::status(format_args!("Uploading {}", distribution.label()));
        let upload = Upload {
            fields: form,
            file_field: "content",
            file: &distribution.path,
            timeout: self.options.timeout,
        };
        let (client, url) = (self.session.client(), &self.destination.url);
        let failure = match client.exchange(url, Some(credential), Payload::Upload(&upload)) {
            Ok(answer) => match reply::failure(&answer) {
                Some(failure) => failure.maybe_hint(self.remedy(answer.status(), &answer.text)),
                None => return Ok(()),
            },
            Err(failure) => failure,
        };
        // Another job may have uploaded the file meanwhile, or an attempt whose answer was lost.
        match self.skips(distribution) {
            Ok(true) => Ok(()),
            Ok(false) => Err(failure),
            Err(second) => {
                report::write_line(format_args!("error: {second}"));
                Err(failure)
            }
        }
    }

    fn remedy(&self, status: u16, message: &str) -> Option<String> {
        let remedy = match status {
            _ if status == 409 || message.contains("already exists") => {
                if self.destination.is_checked() {
                    return None;
                }
                "`--check-url` or `--index` skips the files that the index has already"
            }
            401 | 403 => "check the credentials, and that they may upload this project",
            404 | 405 => {
                "`--publish-url` is the index's URL for uploads, not the one to install from"
            }
            _ => return None,
        };
        Some(remedy.to_owned())
    }
}
