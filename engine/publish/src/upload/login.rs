//! Which credential an upload is sent with.

use std::io::IsTerminal;

use console::Term;
use pinwheel_base::{Context, Error, Result, error, report};
use pinwheel_project::settings::{KeyringProvider, Policy};
use pinwheel_resolve::Session;
use pinwheel_store::{Client, Credential};
use url::Url;

use super::Destination;
use super::trusted::MintedToken;

/// PyPI takes a token as the password of this user.
pub(super) const TOKEN_USER: &str = "__token__";
const WAYS: &str = "pass `--token`, or `--username` and `--password`; UV_PUBLISH_TOKEN, netrc and \
    `--keyring-provider subprocess` work too";

/// What the user has given. It is not `Debug`, so that it cannot reach the log.
#[derive(Clone, Default)]
pub struct Login {
    pub user: Option<String>,
    pub password: Option<String>,
}

impl Login {
    pub fn token(token: String) -> Self {
        Self {
            user: Some(TOKEN_USER.to_owned()),
            password: Some(token),
        }
    }

    pub(super) fn in_url(url: &Url) -> Self {
        let decode = |text: &str| {
            let decoded = percent_encoding::percent_decode_str(text).decode_utf8_lossy();
            (!decoded.is_empty()).then(|| decoded.into_owned())
        };
        Self {
            user: decode(url.username()),
            password: url.password().and_then(decode),
        }
    }

    /// This login, completed by the one that is written in the publish URL.
    fn joined(&self, in_url: &Self) -> Result<Self> {
        let one = |what: &str, given: &Option<String>, written: &Option<String>| {
            if given.is_some() && written.is_some() && given != written {
                return Err(
                    error!("the publish URL has another {what} than the one given")
                        .hint("give it in one place only"),
                );
            }
            Ok(given.clone().or_else(|| written.clone()))
        };
        Ok(Self {
            user: one("username", &self.user, &in_url.user)?,
            password: one("password", &self.password, &in_url.password)?,
        })
    }
}

pub(super) enum Authentication {
    Given(Credential),
    Trusted(MintedToken),
    /// To be looked up or asked for, once there is something to upload.
    Deferred {
        user: Option<String>,
        /// Why trusted publishing failed, if it was tried.
        failure: Option<Error>,
    },
}

impl Authentication {
    pub(super) fn choose(
        session: &Session,
        destination: &Destination,
        given: &Login,
    ) -> Result<Self> {
        let (client, settings) = (session.client(), session.settings());
        let Login { user, password } = given.joined(&destination.login)?;
        let uses_keyring = settings.keyring_provider == Some(KeyringProvider::Subprocess);
        let has_other = user.is_some() || password.is_some() || uses_keyring;
        let mint = || MintedToken::mint(client, &destination.url);
        let mut failure = None;
        match (settings.trusted_publishing.unwrap_or_default(), has_other) {
            (Policy::Always, true) => {
                return Err(error!(
                    "trusted publishing takes no username, password, token or keyring"
                )
                .hint("leave those out, or pass `--trusted-publishing never`"));
            }
            (Policy::Always, false) => {
                return mint()?.map(Self::Trusted).ok_or_else(|| {
                    error!("trusted publishing needs a job of GitHub Actions or GitLab CI/CD")
                        .hint("elsewhere, pass `--trusted-publishing never` and a `--token`")
                });
            }
            (Policy::Automatic, false) => match mint() {
                Ok(Some(token)) => return Ok(Self::Trusted(token)),
                outcome => failure = outcome.err(),
            },
            (Policy::Automatic, true) | (Policy::Never, _) => {}
        }
        match (user, password) {
            (Some(user), Some(password)) => {
                let credential = Credential::basic(&user, &password);
                if !uses_keyring {
                    lend_to_index(client, destination, &credential);
                }
                Ok(Self::Given(credential))
            }
            (None, Some(_)) => Err(error!("there is a password, but no username")
                .hint("pass `--username` too, or a token with `--token`")),
            (user, None) => Ok(Self::Deferred { user, failure }),
        }
    }

    pub(super) fn credential(
        &self,
        session: &Session,
        destination: &Destination,
    ) -> Result<Credential> {
        let (user, failure) = match self {
            Self::Given(credential) => return Ok(credential.clone()),
            Self::Trusted(token) => return Ok(token.credential()),
            Self::Deferred { user, failure } => (user.as_deref(), failure),
        };
        let (client, mut url) = (session.client(), destination.url.clone());
        if user.is_some_and(|user| url.set_username(user).is_ok()) {
            client.learn_credentials(&url);
        }
        let user_alone = user.map(|user| Credential::basic(user, ""));
        let found = client.demanded_credential(&destination.url)?;
        if let Some(found) = found.filter(|found| Some(found) != user_alone.as_ref()) {
            return Ok(found);
        } else if std::io::stdin().is_terminal() && std::io::stderr().is_terminal() {
            return ask(user).context(|| "cannot read the credentials");
        }
        let missing = format!("there are no credentials for {destination}");
        match (user_alone, failure) {
            // Some servers take a token as a user without a password.
            (Some(user_alone), _) => {
                report::warn("no password was found, so the username is sent alone");
                Ok(user_alone)
            }
            (None, Some(failure)) => Err(failure.clone().within(missing).hint(WAYS)),
            (None, None) => Err(Error::new(missing).hint(WAYS)),
        }
    }

    pub(super) fn finish(self, client: &Client) {
        if let Self::Trusted(token) = self {
            token.revoke(client);
        }
    }
}

/// A private index that takes uploads at its own origin is usually read with the same login. That
/// is used for the check of existing files, unless the index has credentials of its own.
fn lend_to_index(client: &Client, destination: &Destination, credential: &Credential) {
    let Some(index) = &destination.index else {
        return;
    };
    let url: &Url = index.raw_url();
    client.learn_credentials(url);
    if url.origin() == destination.url.origin()
        && !matches!(client.known_credential(url), Ok(Some(_)))
    {
        client.add_credential(url, credential.clone());
    }
}

fn ask(user: Option<&str>) -> std::io::Result<Credential> {
    let terminal = Term::stderr();
    let user = match user {
        Some(user) => user.to_owned(),
        None => {
            terminal.write_str(&format!("Username ({TOKEN_USER} for a token): "))?;
            terminal.read_line()?
        }
    };
    terminal.write_str("Password: ")?;
    Ok(Credential::basic(
        user.trim(),
        &terminal.read_secure_line()?,
    ))
}
