//! GET requests, with redirects, credentials, time-outs and bounded retries.

use crate::NetworkSettings;
use crate::credentials::Refusal;
use std::io::Read;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use pinwheel_base::{Context, Error, ErrorKind, Result, error, report};
use reqwest::blocking::Response;
use reqwest::header::{self, HeaderMap};
use reqwest::{Method, StatusCode};
use url::Url;

use crate::credentials::{Credential, Credentials, without_credentials};

pub(crate) const REDIRECT_LIMIT: usize = 10;
const LONGEST_WAIT: Duration = Duration::from_secs(60);

/// Why one attempt failed.
#[derive(Debug, thiserror::Error)]
pub enum RequestError {
    /// Trying again may help, after the wait that the server asked for if there is one.
    #[error("{0}")]
    Transient(Error, Option<Duration>),
    #[error("{0}")]
    Fatal(Error),
}

pub(crate) fn status_error(status: StatusCode) -> Error {
    let reason = status.canonical_reason().unwrap_or("(an unknown status)");
    ErrorKind::HttpStatus {
        code: status.as_u16(),
        reason,
    }
    .into_error()
}

/// Whether TLS refused the server's certificate.
fn is_bad_certificate(error: &(dyn std::error::Error + 'static)) -> bool {
    // `io::Error::source` skips the error that it wraps.
    let wrapped = error
        .downcast_ref::<std::io::Error>()
        .and_then(std::io::Error::get_ref);
    match (error.downcast_ref(), wrapped) {
        (Some(rustls::Error::InvalidCertificate(_)), _) => true,
        (_, Some(inner)) => is_bad_certificate(inner),
        _ => error.source().is_some_and(is_bad_certificate),
    }
}

impl From<Error> for RequestError {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

impl RequestError {
    /// A body that broke off.
    pub(crate) fn broken(error: std::io::Error) -> Self {
        Self::Transient(Error::from(error).within("the transfer broke off"), None)
    }

    /// A request that got no response.
    pub(crate) fn unanswered(error: reqwest::Error) -> Self {
        let (malformed, is_untrusted) = (error.is_builder(), is_bad_certificate(&error));
        // After a redirect the URL may be a signed one, so it stays out of the message.
        let error = Error::from(error.without_url());
        if is_untrusted {
            Self::Fatal(error.hint(
                "SSL_CERT_FILE names the authorities to trust, and \
                     `--allow-insecure-host` skips the check",
            ))
        } else if malformed {
            Self::Fatal(error)
        } else {
            Self::Transient(error, None)
        }
    }

    /// A response with a status that the caller has no use for.
    pub fn status(response: &Response) -> Self {
        let error = status_error(response.status());
        let refused = matches!(
            response.status(),
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN
        );
        let host = response.url().host_str().unwrap_or_default();
        let hint = format!("check the credentials for {host}; netrc is one place for them");
        Self::Fatal(error.maybe_hint(refused.then_some(hint)))
    }
}

pub struct Client {
    pub(crate) network: NetworkSettings,
    credentials: Credentials,
    /// Made on first use, because loading the system's certificates takes milliseconds.
    /// The second is for the insecure hosts.
    connections: [OnceLock<Result<reqwest::blocking::Client>>; 2],
    is_used: AtomicBool,
}

impl Client {
    pub fn new(network: NetworkSettings) -> Self {
        let mut credentials = Credentials::default();
        credentials.use_keyring = network.keyring;
        Self {
            network,
            credentials,
            connections: Default::default(),
            is_used: AtomicBool::new(false),
        }
    }

    /// Whether a request has been started.
    pub fn is_used(&self) -> bool {
        self.is_used.load(Ordering::Relaxed)
    }

    pub fn is_offline(&self) -> bool {
        self.network.offline
    }

    /// Sends `credential` with requests to the origin of `scope`.
    pub fn add_credential(&self, scope: &Url, credential: Credential) {
        self.credentials.add(scope, credential);
    }

    /// Sends the user and password that `url` holds with requests to its origin.
    pub fn learn_credentials(&self, url: &Url) {
        self.credentials.learn(url);
    }

    /// The credential that a request to `url` would start with.
    pub fn known_credential(&self, url: &Url) -> Result<Option<Credential>> {
        self.credentials.find(url, None)
    }

    /// The credential for a server that is known to demand one, which may take the keyring.
    pub fn demanded_credential(&self, url: &Url) -> Result<Option<Credential>> {
        let refusal = Refusal {
            status: StatusCode::UNAUTHORIZED.as_u16(),
            is_foreign: false,
        };
        self.credentials.find(url, Some(refusal))
    }

    pub fn set_policy(&self, root: &Url, policy: uv_auth::AuthPolicy) {
        self.credentials.set_policy(root, policy);
    }

    /// Requests `url` and gives the response to `read`. Both are tried again after a transient
    /// failure.
    pub fn get<T>(
        &self,
        url: &Url,
        headers: &[(&'static str, &str)],
        read: impl FnMut(Response) -> Result<T, RequestError>,
    ) -> Result<T> {
        self.request(url, headers, |_| None, |_| false, read)
    }

    /// As [`Self::get`]. A status that `is_expected` goes to `read` at once, even a transient one.
    pub fn get_expecting<T>(
        &self,
        url: &Url,
        headers: &[(&'static str, &str)],
        is_expected: impl Fn(u16) -> bool,
        read: impl FnMut(Response) -> Result<T, RequestError>,
    ) -> Result<T> {
        self.request(url, headers, |_| None, is_expected, read)
    }

    /// As [`Self::get`], where `check` may turn a response into a failure before anything else.
    pub fn get_checked<T>(
        &self,
        url: &Url,
        headers: &[(&'static str, &str)],
        check: fn(&Response) -> Option<RequestError>,
        read: impl FnMut(Response) -> Result<T, RequestError>,
    ) -> Result<T> {
        self.request(url, headers, check, |_| false, read)
    }

    /// The size of the file at `url`, if its server tells that without sending the file.
    pub fn size_of(&self, url: &Url) -> Result<Option<u64>> {
        if let ("file", Ok(path)) = (url.scheme(), url.to_file_path()) {
            return Ok(Some(fs_err::metadata(path)?.len()));
        }
        self.attempting(url, |url| {
            let response = self.follow(&Method::HEAD, url, &[("accept-encoding", "identity")])?;
            if matches!(response.status().as_u16(), 401 | 404) {
                return Err(RequestError::status(&response));
            }
            let length = response.headers().get(header::CONTENT_LENGTH);
            let size = length.and_then(|length| length.to_str().ok()?.parse().ok());
            Ok(size.filter(|&size| size > 0 && response.status() == StatusCode::OK))
        })
    }

    fn request<T>(
        &self,
        url: &Url,
        headers: &[(&'static str, &str)],
        check: fn(&Response) -> Option<RequestError>,
        is_expected: impl Fn(u16) -> bool,
        mut read: impl FnMut(Response) -> Result<T, RequestError>,
    ) -> Result<T> {
        self.attempting(url, |url| {
            let response = self.follow(&Method::GET, url, headers)?;
            let status = response.status();
            match check(&response).or_else(|| transient_status(status, response.headers())) {
                Some(failure) if !is_expected(status.as_u16()) => Err(failure),
                _ => read(response),
            }
        })
    }

    /// Gives `attempt` the URL without its credentials, and again after each transient failure.
    pub(crate) fn attempting<T>(
        &self,
        url: &Url,
        mut attempt: impl FnMut(&Url) -> Result<T, RequestError>,
    ) -> Result<T> {
        self.credentials.learn(url);
        let url = without_credentials(url);
        if self.network.offline {
            return Err(ErrorKind::Offline { url: url.into() }
                .into_error()
                .hint("run once without `--offline`"));
        }
        self.retrying(url.as_str(), || attempt(&url))
            .context(|| format!("cannot get {url}"))
    }

    /// Calls `attempt` again after each transient failure, within the limits. `place` is for the
    /// warnings.
    pub(crate) fn retrying<T>(
        &self,
        place: &str,
        mut attempt: impl FnMut() -> Result<T, RequestError>,
    ) -> Result<T> {
        let mut retries = 0;
        loop {
            match attempt() {
                Ok(value) => return Ok(value),
                Err(RequestError::Transient(error, asked))
                    if retries < self.network.retries && asked <= Some(LONGEST_WAIT) =>
                {
                    let wait = asked.unwrap_or(Duration::from_millis(200 << retries.min(6)));
                    report::warn(format_args!(
                        "retrying {place} in {wait:?}: {}",
                        error.summary()
                    ));
                    std::thread::sleep(wait);
                    retries += 1;
                }
                Err(RequestError::Transient(error, _) | RequestError::Fatal(error)) => {
                    return Err(error);
                }
            }
        }
    }

    /// One request, and those that its redirects lead to.
    pub(crate) fn follow(
        &self,
        method: &Method,
        first: &Url,
        headers: &[(&'static str, &str)],
    ) -> Result<Response, RequestError> {
        let mut url = first.clone();
        for _ in 0..=REDIRECT_LIMIT {
            let response =
                self.authenticated(method, &url, headers, url.origin() != first.origin())?;
            let status = response.status();
            let location = response.headers().get(header::LOCATION);
            let (true, Some(location)) = (status.is_redirection(), location) else {
                return Ok(response);
            };
            let next = url.join(&String::from_utf8_lossy(location.as_bytes()));
            let next = next.context(|| "the server redirected to a malformed URL")?;
            if url.scheme() == "https" && next.scheme() != "https" {
                return Err(error!("the server redirected from HTTPS to {}", next.scheme()).into());
            }
            self.credentials.learn(&next);
            url = without_credentials(&next);
        }
        Err(error!("the server redirected more than {REDIRECT_LIMIT} times").into())
    }

    /// `is_foreign` says that a redirect led here from another origin.
    fn authenticated(
        &self,
        method: &Method,
        url: &Url,
        headers: &[(&'static str, &str)],
        is_foreign: bool,
    ) -> Result<Response, RequestError> {
        let credential = self.credentials.find(url, None)?;
        let response = self.send(method, url, headers, credential.as_ref())?;
        let status = response.status().as_u16();
        if credential.is_none()
            && matches!(status, 401 | 403 | 404)
            && let Some(credential) = self
                .credentials
                .find(url, Some(Refusal { status, is_foreign }))?
        {
            let response = self.send(method, url, headers, Some(&credential))?;
            self.credentials.add(url, credential);
            return Ok(response);
        }
        Ok(response)
    }

    fn send(
        &self,
        method: &Method,
        url: &Url,
        headers: &[(&'static str, &str)],
        credential: Option<&Credential>,
    ) -> Result<Response, RequestError> {
        self.is_used.store(true, Ordering::Relaxed);
        let is_insecure = self.network.is_insecure(url);
        let connection = self.connections[usize::from(is_insecure)]
            .get_or_init(|| self.network.connect(is_insecure));
        let mut request = connection
            .as_ref()
            .map_err(Error::clone)?
            .request(method.clone(), url.clone());
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        if let Some(Credential { header, value }) = credential {
            request = request.header(header, value);
        }
        let answer = request.send();
        // A query may hold a signature, so it stays out of the log.
        tracing::debug!(
            authenticated = credential.is_some(),
            "{method} {}: {}",
            &url[..url::Position::AfterPath],
            answer
                .as_ref()
                .map_or("no answer".to_owned(), |response| response
                    .status()
                    .to_string())
        );
        answer.map_err(RequestError::unanswered)
    }
}

pub(crate) fn transient_status(status: StatusCode, headers: &HeaderMap) -> Option<RequestError> {
    (status.is_server_error() || matches!(status.as_u16(), 408 | 429))
        .then(|| RequestError::Transient(status_error(status), retry_after(headers)))
}

/// `Retry-After` is a number of seconds, or a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(header::RETRY_AFTER)?.to_str().ok()?.trim();
    text.parse().map(Duration::from_secs).ok().or_else(|| {
        let time = jiff::fmt::rfc2822::parse(text).ok()?.timestamp();
        Some(
            time.duration_since(jiff::Timestamp::now())
                .try_into()
                .unwrap_or_default(),
        )
    })
}

/// Reads a page of at most `limit` bytes, inflating it if it came compressed.
pub fn read_body(response: Response, limit: u64) -> Result<Vec<u8>, RequestError> {
    with_body(response, limit, Ok)
}

/// As [`read_body`], where `use_it` gets the page. Only two pages at a time are inflated and
/// parsed, which bounds the memory. That always happens on the same two threads, because the
/// allocator keeps each thread's peak.
pub fn with_body<T: Send>(
    response: Response,
    limit: u64,
    use_it: impl FnOnce(Vec<u8>) -> Result<T> + Send,
) -> Result<T, RequestError> {
    static PARSERS: std::sync::LazyLock<Option<rayon::ThreadPool>> =
        std::sync::LazyLock::new(|| rayon::ThreadPoolBuilder::new().num_threads(2).build().ok());
    let encoding = response.headers().get(header::CONTENT_ENCODING);
    let is_compressed = encoding.is_some_and(|encoding| encoding == "gzip");
    let mut body = read_within(response, limit)?;
    let work = move || {
        if is_compressed {
            body = read_within(flate2::read::MultiGzDecoder::new(&body[..]), limit)?;
        }
        Ok(use_it(body)?)
    };
    // While it waited, a rayon thread would steal other jobs with its locks still held.
    match &*PARSERS {
        Some(parsers) if rayon::current_thread_index().is_none() => parsers.install(work),
        _ => work(),
    }
}

fn read_within(reader: impl Read, limit: u64) -> Result<Vec<u8>, RequestError> {
    let mut body = Vec::new();
    reader
        .take(limit + 1)
        .read_to_end(&mut body)
        .map_err(RequestError::broken)?;
    if body.len() as u64 > limit {
        return Err(error!("the answer is larger than the limit of {} MiB", limit >> 20).into());
    }
    Ok(body)
}
