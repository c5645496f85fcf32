//! Setting up HTTP: certificates, proxies and time-outs.

use std::time::Duration;

use pinwheel_base::{Context, Result, variables};
use reqwest::{Certificate, NoProxy, Proxy};
use url::Url;

/// How the network may be used.
#[derive(Debug, Clone)]
pub struct NetworkSettings {
    pub offline: bool,
    /// How long any one read may take.
    pub timeout: Duration,
    pub connect_timeout: Duration,
    pub retries: u32,
    pub keyring: bool,
    /// These three go over the variables of the same names.
    pub http_proxy: Option<String>,
    pub https_proxy: Option<String>,
    pub no_proxy: Vec<String>,
    /// Hosts whose certificates are not checked: `HOST`, `HOST:PORT`, a URL, or `*`.
    pub insecure_hosts: Vec<String>,
}

impl NetworkSettings {
    pub fn from_environment() -> Result<Self> {
        let unprefixed = variables::plain("HTTP_TIMEOUT").and_then(|text| text.parse().ok());
        let timeout = variables::parsed("HTTP_TIMEOUT")?.or(variables::parsed("REQUEST_TIMEOUT")?);
        let timeout = timeout.or(unprefixed).unwrap_or(30);
        let connect_timeout = variables::parsed("HTTP_CONNECT_TIMEOUT")?.unwrap_or(timeout);
        Ok(Self {
            offline: variables::flag("OFFLINE")?.unwrap_or(false),
            timeout: Duration::from_secs(timeout),
            connect_timeout: Duration::from_secs(connect_timeout),
            retries: variables::parsed("HTTP_RETRIES")?.unwrap_or(3),
            keyring: false,
            http_proxy: None,
            https_proxy: None,
            no_proxy: Vec::new(),
            insecure_hosts: Vec::new(),
        })
    }

    pub(crate) fn is_insecure(&self, url: &Url) -> bool {
        self.insecure_hosts
            .iter()
            .any(|pattern| matches_host(pattern, url))
    }

    /// Empty if the settings name none, which leaves the variables to `reqwest`.
    fn proxies(&self) -> Result<Vec<Proxy>> {
        if self.http_proxy.is_none() && self.https_proxy.is_none() && self.no_proxy.is_empty() {
            return Ok(Vec::new());
        }
        let exceptions = if self.no_proxy.is_empty() {
            NoProxy::from_env()
        } else {
            NoProxy::from_string(&self.no_proxy.join(","))
        };
        let variable =
            |name: &str| variables::plain(name).or(variables::plain(&name.to_lowercase()));
        let named = |setting: &Option<String>, name: &str| {
            setting
                .clone()
                .or_else(|| variable(name))
                .or_else(|| variable("ALL_PROXY"))
        };
        let http = named(&self.http_proxy, "HTTP_PROXY").map(Proxy::http);
        let https = named(&self.https_proxy, "HTTPS_PROXY").map(Proxy::https);
        let proxies = http.into_iter().chain(https).map(|proxy| {
            Ok(proxy
                .context(|| "a proxy's URL is not valid")?
                .no_proxy(exceptions.clone()))
        });
        proxies.collect()
    }

    /// With `is_insecure`, the client accepts any certificate.
    pub(crate) fn connect(&self, is_insecure: bool) -> Result<reqwest::blocking::Client> {
        let builder = reqwest::blocking::ClientBuilder::from(self.builder(is_insecure)?);
        let client = builder.timeout(self.timeout).build();
        client.context(|| "cannot set up HTTP")
    }

    /// All of a client's setup but the time-out of its requests.
    pub(crate) fn builder(&self, is_insecure: bool) -> Result<reqwest::ClientBuilder> {
        // Checksums are of the bytes as served, so nothing may be decoded on the way.
        let mut builder = reqwest::Client::builder()
            .no_gzip()
            .no_deflate()
            .no_zstd()
            .no_brotli()
            .user_agent(concat!("pinwheel/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(self.connect_timeout);
        for proxy in self.proxies()? {
            builder = builder.proxy(proxy);
        }
        if is_insecure {
            builder = builder.tls_danger_accept_invalid_certs(true);
        } else if let Some(path) = variables::plain("SSL_CERT_FILE") {
            let unusable = || format!("SSL_CERT_FILE is `{path}`, which is not a PEM bundle");
            let bundle = Certificate::from_pem_bundle(&std::fs::read(&path).context(unusable)?);
            let bundle = Some(bundle.context(unusable)?).filter(|bundle| !bundle.is_empty());
            builder = builder.tls_certs_only(bundle.context(unusable)?);
        }
        if let Some(path) = variables::plain("SSL_CLIENT_CERT") {
            let unusable = || format!("SSL_CLIENT_CERT is `{path}`, not a PEM key and certificate");
            let identity = reqwest::Identity::from_pem(&std::fs::read(&path).context(unusable)?);
            builder = builder.identity(identity.context(unusable)?);
        }
        Ok(builder)
    }
}

fn matches_host(pattern: &str, url: &Url) -> bool {
    let rest = match pattern.split_once("://") {
        Some((scheme, _)) if scheme != url.scheme() => return false,
        Some((_, rest)) => rest,
        None => pattern,
    };
    let authority = rest.split('/').next().unwrap_or_default().to_lowercase();
    let host = url.host_str().unwrap_or_default();
    let port = url.port_or_known_default().unwrap_or_default();
    authority == "*" || authority == host || authority == format!("{host}:{port}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_insecure_host_covers_only_itself() {
        let url = "https://index.example.org:8443/simple".parse().unwrap();
        for pattern in [
            "*",
            "Index.example.org",
            "https://index.example.org:8443/other",
        ] {
            assert!(matches_host(pattern, &url), "{pattern}");
        }
        for pattern in [
            "example.org",
            "index.example.org:443",
            "http://index.example.org",
            "",
        ] {
            assert!(!matches_host(pattern, &url), "{pattern}");
        }
    }
}
