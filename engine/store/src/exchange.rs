//! Requests that carry a secret or a file. They send no credential but the one given, and never
//! leave their origin.

use std::io::Read;
use std::path::Path;
use std::time::Duration;

use pinwheel_base::{Context, Error, Result, bail, error, report};
use reqwest::header::{self, HeaderMap};
use reqwest::multipart::{Form, Part};
use reqwest::{RequestBuilder, StatusCode};
use url::{Position, Url};

use crate::http::{REDIRECT_LIMIT, status_error, transient_status};
use crate::{Client, Credential, RequestError, without_credentials};

/// The rest of a longer reply is dropped. A reply is a token or a message, and so is short.
const REPLY_LIMIT: usize = 1 << 20;
const CHUNK: u64 = 256 << 10;

#[derive(Clone, Copy)]
pub enum Payload<'a> {
    /// The request is a GET. With the others it is a POST.
    Empty,
    Json(&'a str),
    Upload(&'a Upload<'a>),
}

/// A multipart form with one file, which is read while it is sent.
pub struct Upload<'a> {
    pub fields: &'a [(&'static str, String)],
    pub file_field: &'static str,
    pub file: &'a Path,
    /// For the whole of one attempt.
    pub timeout: Duration,
}

pub struct Reply {
    status: StatusCode,
    headers: HeaderMap,
    /// The body, in which the request's credential is hidden.
    pub text: String,
}

impl Reply {
    pub fn status(&self) -> u16 {
        self.status.as_u16()
    }

    /// An error that names the status, unless that is one of success.
    pub fn failure(&self) -> Option<Error> {
        (!self.status.is_success()).then(|| status_error(self.status))
    }
}

impl Client {
    /// Sends `payload` to `url`, and again after a transient failure. Whatever the server answers
    /// last is a `Reply`, so that the caller can quote it.
    pub fn exchange(
        &self,
        url: &Url,
        credential: Option<&Credential>,
        payload: Payload<'_>,
    ) -> Result<Reply> {
        if self.network.offline {
            bail!("the network is turned off");
        }
        // While it streams a body, the blocking client reports every failure as a closed channel:
        // a refused connection, a bad certificate and an early 401 alike.
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let builder = self.network.builder(self.network.is_insecure(url))?;
        // The runtime stands still between attempts, and would miss that a connection has closed.
        let connection = builder.pool_max_idle_per_host(0).build();
        let exchange = Exchange {
            connection: connection.context(|| "cannot set up HTTP")?,
            credential,
            payload,
            timeout: self.network.timeout,
        };
        let (url, mut transient_reply) = (without_credentials(url), None);
        let outcome = self.retrying(&url[..Position::AfterPath], || {
            transient_reply = None;
            let reply = runtime.block_on(exchange.follow(&url))?;
            let Some(failure) = transient_status(reply.status, &reply.headers) else {
                return Ok(reply);
            };
            transient_reply = Some(reply);
            Err(failure)
        });
        outcome.or_else(|error| transient_reply.ok_or(error))
    }
}

struct Exchange<'a> {
    connection: reqwest::Client,
    credential: Option<&'a Credential>,
    payload: Payload<'a>,
    timeout: Duration,
}

impl Exchange<'_> {
    /// Every kind of redirect repeats the request, since a GET in its place would upload nothing
    /// and still succeed.
    async fn follow(&self, first: &Url) -> Result<Reply, RequestError> {
        let mut url = first.clone();
        for _ in 0..=REDIRECT_LIMIT {
            let reply = self.send(&url).await?;
            let location = reply.headers.get(header::LOCATION);
            let (true, Some(location)) = (reply.status.is_redirection(), location) else {
                return Ok(reply);
            };
            let next = url.join(&String::from_utf8_lossy(location.as_bytes()));
            url =
                without_credentials(&next.context(|| "the server redirected to a malformed URL")?);
            if url.origin() != first.origin() {
                let shown = &url[..Position::AfterPath];
                let error = error!("the server redirected to another origin, {shown}");
                return Err(error.hint("if you trust that URL, use it directly").into());
            }
        }
        Err(error!("the server redirected more than {REDIRECT_LIMIT} times").into())
    }

    fn request(&self, url: &Url) -> Result<RequestBuilder> {
        let post = || self.connection.post(url.clone());
        let request = match self.payload {
            Payload::Empty => self.connection.get(url.clone()).timeout(self.timeout),
            Payload::Json(text) => post()
                .header(header::CONTENT_TYPE, "application/json")
                .body(text.to_owned())
                .timeout(self.timeout),
            Payload::Upload(upload) => post().multipart(upload.form()?).timeout(upload.timeout),
        };
        let accepted = "application/json;q=0.9, text/plain;q=0.8, text/html;q=0.7";
        let request = request.header(header::ACCEPT, accepted);
        Ok(match self.credential {
            Some(Credential { header, value }) => request.header(header, value),
            None => request,
        })
    }

    async fn send(&self, url: &Url) -> Result<Reply, RequestError> {
        let answer = self.request(url)?.send().await;
        let mut response = answer.map_err(RequestError::unanswered)?;
        let (status, headers) = (response.status(), response.headers().clone());
        tracing::debug!(
            authenticated = self.credential.is_some(),
            "{} {}: {status}",
            match self.payload {
                Payload::Empty => "GET",
                Payload::Json(_) | Payload::Upload(_) => "POST",
            },
            &url[..Position::AfterPath],
        );
        // The status says what became of the request, even if the body then breaks off.
        let mut body = Vec::new();
        while body.len() < REPLY_LIMIT
            && let Ok(Some(chunk)) = response.chunk().await
        {
            body.extend_from_slice(&chunk);
        }
        let mut text = String::from_utf8_lossy(&body).into_owned();
        if let Some(credential) = self.credential {
            text = credential.hidden_in(text);
        }
        Ok(Reply {
            status,
            headers,
            text,
        })
    }
}

impl Upload<'_> {
    fn form(&self) -> Result<Form> {
        let file = fs_err::File::open(self.file)?;
        let size = file.metadata()?.len();
        let name = self.file.file_name().unwrap_or_default().to_string_lossy();
        let mut reader = report::with_progress(&name, size, file);
        let chunks = std::iter::from_fn(move || {
            let mut chunk = Vec::new();
            match reader.by_ref().take(CHUNK).read_to_end(&mut chunk) {
                Ok(0) => None,
                read => Some(read.map(|_| chunk)),
            }
        });
        let body = reqwest::Body::wrap_stream(futures_util::stream::iter(chunks));
        let part = Part::stream_with_length(body, size).file_name(name.into_owned());
        let fields = self.fields.iter().cloned();
        let form = fields.fold(Form::new(), |form, (name, value)| form.text(name, value));
        Ok(form.part(self.file_field, part))
    }
}
