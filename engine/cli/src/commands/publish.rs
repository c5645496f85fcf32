use std::time::Duration;

use clap::Args;
use pinwheel_base::{Context as _, Result, error, variables};
use pinwheel_project::settings::{self, KeyringProvider, Policy, Settings};
use pinwheel_publish::upload::{self, Destination, Login, Options};

use crate::context::Context;
use crate::flags::keyword;

const DEFAULT_TIMEOUT_SECONDS: u64 = 900;

// The URLs are plain text here, because clap would quote a malformed one with its password.
#[derive(Args)]
pub struct Arguments {
    /// Wheels, source distributions and their attestations, as paths or glob patterns
    #[arg(default_value = "dist/*")]
    files: Vec<String>,
    /// Upload to this configured index's `publish-url`, and check its `url` [env: UV_PUBLISH_INDEX]
    #[arg(long, value_name = "NAME")]
    index: Option<String>,
    /// The URL for uploads; by default PyPI's [env: UV_PUBLISH_URL]
    #[arg(long, value_name = "URL")]
    publish_url: Option<String>,
    /// Skip the files that this index has already [env: UV_PUBLISH_CHECK_URL]
    #[arg(long, value_name = "URL")]
    check_url: Option<String>,
    /// The user to upload as [env: UV_PUBLISH_USERNAME]
    #[arg(short, long)]
    username: Option<String>,
    /// That user's password [env: UV_PUBLISH_PASSWORD]
    #[arg(short, long)]
    password: Option<String>,
    /// A token, in place of those two [env: UV_PUBLISH_TOKEN]
    #[arg(short, long)]
    token: Option<String>,
    /// Whether to get a token with the CI job's identity: automatic, always or never
    #[arg(long, value_name = "WHEN", value_parser = keyword::<Policy>)]
    trusted_publishing: Option<Policy>,
    /// disabled, or subprocess to ask the `keyring` program for the password
    #[arg(long, value_name = "PROVIDER", value_parser = keyword::<KeyringProvider>)]
    keyring_provider: Option<KeyringProvider>,
    /// Check the files, and upload none
    #[arg(long)]
    dry_run: bool,
    /// Do not upload .attestation files. Pinwheel never generates any. [env:
    /// UV_PUBLISH_NO_ATTESTATIONS]
    #[arg(long)]
    no_attestations: bool,
    #[arg(long, hide = true)]
    attestations: Option<String>,
    #[arg(long, hide = true)]
    skip_existing: bool,
}

/// The flag's value, or else that of `UV_{variable}`.
fn given(flag: &Option<String>, variable: &str) -> Option<String> {
    flag.clone().or_else(|| variables::prefixed(variable))
}

impl Arguments {
    fn settings(&self) -> Result<Settings> {
        let (publish_url, check_url, attestations) = (
            given(&self.publish_url, "PUBLISH_URL"),
            given(&self.check_url, "PUBLISH_CHECK_URL"),
            given(&self.attestations, "PUBLISH_ATTESTATIONS"),
        );
        let check_url = check_url.map(|text| text.parse()).transpose();
        let attestations = attestations.as_deref().map(settings::keyword).transpose();
        Ok(Settings {
            publish_url: publish_url.as_deref().map(upload::parse_url).transpose()?,
            check_url: check_url.map_err(|_| error!("the check URL is not valid"))?,
            attestations: attestations.context(|| "`attestations` has a wrong value")?,
            trusted_publishing: self.trusted_publishing,
            keyring_provider: self.keyring_provider,
            ..Settings::default()
        })
    }

    fn login(&self) -> Result<Login> {
        let user = given(&self.username, "PUBLISH_USERNAME");
        let password = given(&self.password, "PUBLISH_PASSWORD");
        match given(&self.token, "PUBLISH_TOKEN") {
            None => Ok(Login { user, password }),
            Some(token) if user.is_none() && password.is_none() => Ok(Login::token(token)),
            Some(_) => Err(
                error!("`--token` cannot be used with `--username` or `--password`")
                    .hint("leave one out; the UV_PUBLISH_* variables count as flags"),
            ),
        }
    }
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    if arguments.skip_existing {
        return Err(
            error!("`--skip-existing` is twine's, and uv refuses it too")
                .hint("pass `--check-url` with the URL that the index is installed from"),
        );
    }
    let (flags, index) = (
        arguments.settings()?,
        given(&arguments.index, "PUBLISH_INDEX"),
    );
    if index.is_some() && (flags.publish_url.is_some() || flags.check_url.is_some()) {
        return Err(
            error!("`--index` cannot be used with `--publish-url` or `--check-url`")
                .hint("leave one out; the UV_PUBLISH_* variables count as flags"),
        );
    }
    let timeout = variables::parsed("UPLOAD_HTTP_TIMEOUT")?.or(variables::parsed("HTTP_TIMEOUT")?);
    let options = Options {
        files: arguments.files.clone(),
        login: arguments.login()?,
        sends_attestations: !context.is_on(arguments.no_attestations, "PUBLISH_NO_ATTESTATIONS")?,
        is_dry_run: arguments.dry_run,
        timeout: Duration::from_secs(timeout.unwrap_or(DEFAULT_TIMEOUT_SECONDS)),
    };
    let session = context.nearby_session(&context.start()?, flags)?;
    let destination = Destination::new(session.settings(), index.as_deref())?;
    upload::publish(&session, &destination, &options)
}
