//! Which credential, if any, goes with a request. `uv-auth` parses and encodes them, and asks the
//! keyring.
//!
//! A credential belongs to one origin, and is looked up again for each hop of a redirect. So none
//! can follow a redirect to another host.

use std::collections::HashMap;
use std::fmt;

use std::sync::{Mutex, OnceLock};

use base64::prelude::{BASE64_STANDARD, Engine};
use pinwheel_base::{Result, error, locked, report, variables};
use reqwest::header::{AUTHORIZATION, HeaderName, HeaderValue};
use url::Url;
use uv_auth::{AuthPolicy, KeyringProvider};
use uv_redacted::DisplaySafeUrl;

/// An HTTP header that authenticates a request.
#[derive(Clone, PartialEq, Eq)]
pub struct Credential {
    pub(crate) header: HeaderName,
    pub(crate) value: HeaderValue,
}

impl Credential {
    pub fn basic(user: &str, password: &str) -> Self {
        Self::from(&uv_auth::Credentials::basic(
            Some(user.to_owned()),
            Some(password.to_owned()),
        ))
    }

    pub fn bearer(token: &str) -> Result<Self> {
        Self::header(AUTHORIZATION.as_str(), &format!("Bearer {}", token.trim()))
    }

    pub fn header(name: &str, value: &str) -> Result<Self> {
        let header = name
            .parse()
            .map_err(|_| error!("`{name}` is not a valid header name"))?;
        let mut value = HeaderValue::from_str(value.trim())
            .map_err(|_| error!("the value for the header `{name}` has a control character"))?;
        value.set_sensitive(true);
        Ok(Self { header, value })
    }

    /// `text` without this credential, which a server's message may quote.
    pub(crate) fn hidden_in(&self, text: String) -> String {
        // A shorter secret would be found inside ordinary words.
        const SHORTEST: usize = 4;
        let value = self.value.to_str().unwrap_or_default();
        let token = value.rsplit(' ').next().unwrap_or_default();
        let decoded = BASE64_STANDARD.decode(token).unwrap_or_default();
        let decoded = String::from_utf8_lossy(&decoded);
        let password = decoded.split_once(':').map(|(_, password)| password);
        let secrets = [token].into_iter().chain(password);
        secrets
            .filter(|secret| secret.len() >= SHORTEST)
            .fold(text, |text, secret| text.replace(secret, "****"))
    }
}

impl From<&uv_auth::Credentials> for Credential {
    fn from(credentials: &uv_auth::Credentials) -> Self {
        Self {
            header: AUTHORIZATION,
            value: credentials.to_header_value(),
        }
    }
}

impl fmt::Debug for Credential {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: ****", self.header)
    }
}

/// The URL as it may be stored and shown.
pub fn without_credentials(url: &Url) -> Url {
    let mut url = url.clone();
    if !(url.scheme().ends_with("ssh") && url.password().is_none()) {
        // These fail only for URLs that cannot hold credentials.
        let _ = url.set_username("");
        let _ = url.set_password(None);
    }
    url
}

/// A user or a credential for an origin. Of several, the one with the closest path is used.
struct ScopedCredential {
    scope: Url,
    user: Option<String>,
    credential: Option<Credential>,
}

/// A server's answer to a request without credentials.
#[derive(Clone, Copy)]
pub(crate) struct Refusal {
    pub(crate) status: u16,
    /// Whether a redirect led to this server from another origin.
    pub(crate) is_foreign: bool,
}

/// A host, and the user if one is known.
type Account = (String, Option<String>);

#[derive(Default)]
pub(crate) struct Credentials {
    given: Mutex<Vec<ScopedCredential>>,
    policies: Mutex<Vec<(Url, AuthPolicy)>>,
    netrc: OnceLock<Option<uv_netrc::Netrc>>,
    /// The keyring's answers.
    keyring: Mutex<HashMap<Account, Option<Credential>>>,
    pub(crate) use_keyring: bool,
}

/// How many leading folders of `scope` the URL shares, if it has the same origin.
fn closeness(scope: &Url, url: &Url) -> Option<usize> {
    let shared = scope
        .path()
        .split('/')
        .zip(url.path().split('/'))
        .take_while(|(a, b)| a == b);
    (scope.origin() == url.origin()).then(|| shared.count())
}

impl Credentials {
    pub(crate) fn add(&self, scope: &Url, credential: Credential) {
        let scope = without_credentials(scope);
        locked(&self.given).push(ScopedCredential {
            scope,
            user: None,
            credential: Some(credential),
        });
    }

    /// Remembers the user and password that are written in a URL.
    pub(crate) fn learn(&self, url: &Url) {
        let Ok(Some(written)) = uv_auth::Credentials::from_url(url) else {
            return;
        };
        let (scope, user) = (
            without_credentials(url),
            written.username().unwrap_or_default().to_owned(),
        );
        let credential = written
            .password()
            .is_some()
            .then(|| Credential::from(&written));
        let mut given = locked(&self.given);
        if !given
            .iter()
            .any(|known| known.scope == scope && known.credential == credential)
        {
            given.push(ScopedCredential {
                scope,
                user: Some(user),
                credential,
            });
        }
    }

    pub(crate) fn set_policy(&self, root: &Url, policy: AuthPolicy) {
        let (mut policies, entry) = (locked(&self.policies), (without_credentials(root), policy));
        if !policies.contains(&entry) {
            policies.push(entry);
        }
    }

    fn policy(&self, url: &Url) -> Option<AuthPolicy> {
        let policies = locked(&self.policies);
        let inside = |root: &Url| {
            let rest = url
                .as_str()
                .strip_prefix(root.as_str().trim_end_matches('/'));
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let matching = policies.iter().filter(|(root, _)| inside(root));
        matching
            .max_by_key(|(root, policy)| (*policy != AuthPolicy::Auto, root.as_str().len()))
            .map(|(_, policy)| *policy)
    }

    /// The credential for `url`. The keyring may prompt, so it is asked only when a user is named,
    /// the index insists, or the server has refused an anonymous request.
    pub(crate) fn find(&self, url: &Url, refusal: Option<Refusal>) -> Result<Option<Credential>> {
        let policy = self.policy(url);
        if policy == Some(AuthPolicy::Never) {
            return Ok(None);
        }
        let (user, credential) = locked(&self.given)
            .iter()
            .filter_map(|given| Some((closeness(&given.scope, url)?, given)))
            .max_by_key(|(closeness, _)| *closeness)
            .map_or((None, None), |(_, given)| {
                (given.user.clone(), given.credential.clone())
            });
        let always = policy == Some(AuthPolicy::Always);
        let ask_keyring = self.use_keyring && (user.is_some() || always || refusal.is_some());
        // netrc's `default` names no host, so it goes only to one that demands credentials. Some
        // indexes do that with 404.
        let is_demand =
            |Refusal { status, is_foreign }| !is_foreign && (status != 404 || policy.is_some());
        let allows_default = always || user.is_some() || refusal.is_some_and(is_demand);
        let found = credential
            .or_else(|| self.netrc_entry(url, user.as_deref(), allows_default))
            .or_else(|| {
                ask_keyring
                    .then(|| self.keyring_entry(url, user.clone()))
                    .flatten()
            });
        if always && found.is_none() {
            return Err(error!("no credentials were found for {url}").hint(
                "the index has `authenticate = \"always\"`: set its variables, or use netrc",
            ));
        }
        // A user without a password is how some servers take a token.
        Ok(found.or_else(|| user.map(|user| Credential::basic(&user, ""))))
    }

    fn netrc_entry(
        &self,
        url: &Url,
        user: Option<&str>,
        allows_default: bool,
    ) -> Option<Credential> {
        let netrc = self.netrc.get_or_init(read_netrc).as_ref()?;
        let default = if allows_default {
            netrc.hosts.get("default")
        } else {
            None
        };
        let entry = netrc.hosts.get(url.host_str()?).or(default)?;
        user.is_none_or(|user| user == entry.login)
            .then(|| Credential::basic(&entry.login, &entry.password))
    }

    fn keyring_entry(&self, url: &Url, user: Option<String>) -> Option<Credential> {
        let host = url.authority().to_owned();
        let mut answers = locked(&self.keyring);
        let answer = answers
            .entry((host, user.clone()))
            .or_insert_with(|| ask_keyring(url, user.as_deref()));
        answer.clone()
    }
}

fn read_netrc() -> Option<uv_netrc::Netrc> {
    let path = variables::plain("NETRC").map(Into::into).or_else(|| {
        let home = etcetera::home_dir().ok()?;
        [".netrc", "_netrc"]
            .into_iter()
            .map(|name| home.join(name))
            .find(|path| path.is_file())
    })?;
    let text = pinwheel_base::Document::read_optional(&path).ok()??;
    // The parser's message quotes the file, so it is not passed on.
    let netrc = text.text().parse().ok();
    if netrc.is_none() {
        report::warn(format_args!(
            "{} is not a valid netrc file, and is ignored",
            path.display()
        ));
    }
    netrc
}

/// Runs the `keyring` program, for the URL and then for its host.
fn ask_keyring(url: &Url, user: Option<&str>) -> Option<Credential> {
    let user = user.filter(|user| !user.is_empty());
    // The program would take such a name for an option.
    if user.is_some_and(|user| user.starts_with('-')) {
        return None;
    }
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()
        .ok()?;
    let url = DisplaySafeUrl::from_url(url.clone());
    runtime
        .block_on(KeyringProvider::subprocess().fetch(&url, user))
        .as_ref()
        .map(Credential::from)
}
