//! Trusted publishing: a CI job proves who it is with an OpenID Connect token, and the index gives
//! it a short-lived token for uploads.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use itertools::Itertools;
use pinwheel_base::{Context, Result, bail, error, hide_secret, report, variables};
use pinwheel_store::{Client, Credential, Payload};
use serde_json::{Value, json};
use url::{Host, Position, Url};

use super::login::TOKEN_USER;
use super::reply;

/// The claims that an index compares with a project's trusted publisher.
const CLAIMS: [&str; 6] = [
    "sub",
    "repository",
    "job_workflow_ref",
    "project_path",
    "ci_config_ref_uri",
    "environment",
];

pub(super) struct MintedToken {
    token: String,
    /// The folder of the index's endpoints.
    endpoints: Url,
}

impl MintedToken {
    /// `None` outside a job of a known CI service, and then nothing is sent.
    pub(super) fn mint(client: &Client, publish_url: &Url) -> Result<Option<Self>> {
        let is_in = |name| variables::plain(name).as_deref() == Some("true");
        let identify = if is_in("GITHUB_ACTIONS") {
            github_identity
        } else if is_in("GITLAB_CI") {
            gitlab_identity
        } else {
            return Ok(None);
        };
        let minted = Self::exchange(client, publish_url, identify);
        minted.map(Some).context(|| "trusted publishing failed")
    }

    fn exchange(
        client: &Client,
        publish_url: &Url,
        identify: fn(&Client, &str) -> Result<String>,
    ) -> Result<Self> {
        if !is_confidential(publish_url) {
            bail!("the publish URL must be one of HTTPS");
        }
        let endpoints = publish_url.join("/_/oidc/")?;
        let url = endpoints.join("audience")?;
        let audience = ask(client, &url, None, Payload::Empty, "audience")?;
        // With a token for this audience, the index could sign files in the job's name.
        if audience.eq_ignore_ascii_case("sigstore") {
            bail!("the index asks for a token for Sigstore, not for itself");
        }
        let identity = identify(client, &audience)?;
        hide_secret(&identity, "****");
        let (url, body) = (endpoints.join("mint-token")?, json!({"token": identity}));
        let token = ask(
            client,
            &url,
            None,
            Payload::Json(&body.to_string()),
            "token",
        )
        .map_err(|error| error.maybe_hint(describe(&identity)))?;
        hide_secret(&token, "****");
        Ok(Self { token, endpoints })
    }

    pub(super) fn credential(&self) -> Credential {
        Credential::basic(TOKEN_USER, &self.token)
    }

    /// A failure is only a warning, since the token expires anyway.
    pub(super) fn revoke(self, client: &Client) {
        let attempt = || -> Result<()> {
            let (url, body) = (
                self.endpoints.join("burn-token")?,
                json!({"token": self.token}),
            );
            let answer = client.exchange(&url, None, Payload::Json(&body.to_string()))?;
            answer.failure().map_or(Ok(()), Err)
        };
        if let Err(error) = attempt() {
            let cause = error.summary();
            report::warn(format_args!(
                "the upload token is valid until it expires: {cause}"
            ));
        }
    }
}

/// Whether nobody on the network can read a request to `url`.
fn is_confidential(url: &Url) -> bool {
    url.scheme() == "https"
        || match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        }
}

/// The text under `key` in the JSON that `url` answers with.
fn ask(
    client: &Client,
    url: &Url,
    credential: Option<&Credential>,
    payload: Payload<'_>,
    key: &str,
) -> Result<String> {
    let attempt = || {
        let answer = client.exchange(url, credential, payload)?;
        if let Some(failure) = reply::failure(&answer) {
            return Err(failure);
        }
        // The answer may hold a token, so the error does not quote it.
        let document: Value = serde_json::from_str(&answer.text).unwrap_or_default();
        let value = document[key].as_str().map(str::to_owned);
        value.context(|| format!("the answer is not JSON with a `{key}`"))
    };
    attempt().context(|| format!("cannot ask {}", &url[..Position::AfterPath]))
}

fn github_identity(client: &Client, audience: &str) -> Result<String> {
    let (Some(url), Some(bearer)) = (
        variables::plain("ACTIONS_ID_TOKEN_REQUEST_URL"),
        variables::plain("ACTIONS_ID_TOKEN_REQUEST_TOKEN"),
    ) else {
        return Err(error!("GitHub gives this job no identity token")
            .hint("give the job the permission `id-token: write`"));
    };
    let mut url = Url::parse(&url).context(|| "ACTIONS_ID_TOKEN_REQUEST_URL is not a URL")?;
    url.query_pairs_mut().append_pair("audience", audience);
    let bearer = Credential::bearer(&bearer)?;
    ask(client, &url, Some(&bearer), Payload::Empty, "value")
}

fn gitlab_identity(_: &Client, audience: &str) -> Result<String> {
    let stem = audience.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    let name = format!("{}_ID_TOKEN", stem.to_ascii_uppercase());
    variables::plain(&name).ok_or_else(|| {
        let audience = audience.escape_debug();
        error!("GitLab gives this job no {name}").hint(format!(
            "add `{name}` with `aud: {audience}` to the job's `id_tokens`"
        ))
    })
}

/// A hint with the claims of `identity`, a JSON Web Token. Without its signature they are no
/// secret.
fn describe(identity: &str) -> Option<String> {
    let payload = BASE64_URL_SAFE_NO_PAD.decode(identity.split('.').nth(1)?);
    let claims: Value = serde_json::from_slice(&payload.ok()?).ok()?;
    let show = |name: &&str| Some(format!("{name} = {}", claims.get(name)?));
    let listed = CLAIMS.iter().filter_map(show).join(", ");
    Some(format!(
        "the project's trusted publisher on the index must match this job: {listed}"
    ))
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_identity_is_never_sent_in_the_clear() {
        for (url, expected) in [
            ("https://example.org/", true),
            ("http://127.0.0.1:1/", true),
            ("http://[::1]/", true),
            ("http://localhost/", true),
            ("http://example.org/", false),
            ("http://localhost.example.org/", false),
        ] {
            assert_eq!(
                super::is_confidential(&url.parse().unwrap()),
                expected,
                "{url}"
            );
        }
    }
}
