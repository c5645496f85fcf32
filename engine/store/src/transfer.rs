//! Getting a URL's bytes into a file, and going on from where a transfer broke off (RFC 9110,
//! sections 13.1.5 and 14).

use std::io::Read;

use pinwheel_base::report::{self, DownloadProgress};
use pinwheel_base::{Result, error};
use reqwest::StatusCode;
use reqwest::blocking::Response;
use url::Url;

use crate::http::transient_status;
use crate::partial::PartialFile;
use crate::validators::Version;
use crate::{Client, Expected, RequestError, Validators, file_name};

/// How often one download may go on without using up a retry.
const RESUME_LIMIT: u32 = 100;

pub(crate) struct Transfer<'a> {
    client: &'a Client,
    headers: &'a [(&'static str, &'a str)],
    expected: &'a Expected,
    file: &'a mut PartialFile,
    /// What the response said that gave the file's first bytes.
    start: Option<Start>,
    /// Cleared once the server has shown that its ranges cannot be relied on.
    uses_ranges: bool,
    /// The most bytes that the file has had. Only an attempt that gets further makes progress.
    furthest: u64,
    resumes: u32,
}

struct Start {
    version: Version,
    validators: Validators,
    size: Option<u64>,
    progress: DownloadProgress,
}

/// How a response ended that did not fail.
enum Outcome {
    Complete,
    /// The bytes so far are of no use, for this reason.
    StartOver(&'static str),
}

impl<'a> Transfer<'a> {
    pub(crate) fn new(
        client: &'a Client,
        headers: &'a [(&'static str, &'a str)],
        expected: &'a Expected,
        file: &'a mut PartialFile,
    ) -> Self {
        Self {
            client,
            headers,
            expected,
            file,
            start: None,
            uses_ranges: true,
            furthest: 0,
            resumes: 0,
        }
    }

    /// Fills the file from `url`.
    pub(crate) fn run(mut self, url: &Url) -> Result<Validators> {
        let client = self.client;
        client.attempting(url, |url| self.attempt(url))?;
        Ok(self.start.map(|start| start.validators).unwrap_or_default())
    }

    /// Makes requests for as long as each gets further than the last.
    fn attempt(&mut self, url: &Url) -> Result<(), RequestError> {
        loop {
            let outcome = self.request(url);
            let has_advanced = self.file.size() > self.furthest;
            self.furthest = self.furthest.max(self.file.size());
            match outcome {
                Ok(Outcome::Complete) => return Ok(()),
                // The next request has no range, and so cannot end in this way again.
                Ok(Outcome::StartOver(reason)) => {
                    report::warn(format_args!("starting {url} over: {reason}"));
                    self.start = None;
                }
                Err(RequestError::Transient(error, None))
                    if has_advanced
                        && self.resumable().is_some()
                        && self.resumes < RESUME_LIMIT
                        && self.client.network.retries > 0 =>
                {
                    self.resumes += 1;
                    let (size, cause) = (report::bytes(self.file.size()), error.summary());
                    report::warn(format_args!("resuming {url} after {size}: {cause}"));
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// The start of the file, if there is a way to be sure that more bytes belong to it: the
    /// server's word, or the checksum at the end.
    fn resumable(&self) -> Option<&Start> {
        let start = self.start.as_ref()?;
        let is_checkable = start.version.if_range().is_some() || self.has_checksum();
        (self.uses_ranges && self.file.size() > 0 && is_checkable).then_some(start)
    }

    fn has_checksum(&self) -> bool {
        !self.expected.digests.is_empty()
    }

    fn request(&mut self, url: &Url) -> Result<Outcome, RequestError> {
        let range = format!("bytes={}-", self.file.size());
        let mut headers = [self.headers, &[("accept-encoding", "identity")]].concat();
        let resumed = self.resumable();
        if let Some(start) = resumed {
            headers.push(("range", &range));
            headers.extend(start.version.if_range().map(|value| ("if-range", value)));
        }
        let (response, has_range) = (
            self.client.follow(&reqwest::Method::GET, url, &headers)?,
            resumed.is_some(),
        );
        let status = response.status();
        match (status, transient_status(status, response.headers())) {
            // With a range, this says that the file has changed or that the server has no ranges.
            (StatusCode::OK, _) => self.receive_whole(url, response),
            (StatusCode::PARTIAL_CONTENT, _) if has_range => self.receive_rest(response),
            (StatusCode::NOT_IMPLEMENTED, _) | (_, None) if has_range => {
                Ok(self.without_ranges("the server refuses to send the rest"))
            }
            (_, transient) => Err(transient.unwrap_or_else(|| RequestError::status(&response))),
        }
    }

    fn without_ranges(&mut self, reason: &'static str) -> Outcome {
        self.uses_ranges = false;
        Outcome::StartOver(reason)
    }

    fn receive_whole(&mut self, url: &Url, response: Response) -> Result<Outcome, RequestError> {
        self.start = None;
        self.file.clear()?;
        let size = response.content_length();
        let start = self.start.insert(Start {
            version: Version::of(&response),
            validators: Validators::of(&response, None).unwrap_or_default(),
            size,
            progress: DownloadProgress::start(
                &file_name(url.as_str()),
                size.or(self.expected.size),
            ),
        });
        self.file.append(response, Some(&start.progress))?;
        Ok(Outcome::Complete)
    }

    fn receive_rest(&mut self, response: Response) -> Result<Outcome, RequestError> {
        const WRONG_PART: &str = "the server sent another part than the one that was asked for";
        let has_checksum = self.has_checksum();
        let (Some(start), Some(part)) = (&mut self.start, Part::of(&response)) else {
            return Ok(self.without_ranges(WRONG_PART));
        };
        // Some servers honour `Range` and ignore `If-Range`.
        let version = Version::of(&response);
        let is_resized = start
            .size
            .zip(part.total)
            .is_some_and(|(old, new)| old != new);
        if is_resized || start.version.differs_from(&version) {
            return Ok(Outcome::StartOver("the file has changed on the server"));
        }
        if !has_checksum && !start.version.is_confirmed_by(&version) {
            return Ok(self.without_ranges("the server does not say that the file is the same"));
        }
        start.size = start.size.or(part.total);
        let fits = |&total: &u64| part.first == self.file.size() && part.end <= total;
        let Some(total) = start.size.filter(fits) else {
            return Ok(self.without_ranges(WRONG_PART));
        };
        // One byte more shows whether the body is longer than its header says.
        let body = response.take((part.end - part.first).saturating_add(1));
        let appended = self.file.append(body, Some(&start.progress));
        if self.file.size() > part.end {
            return Ok(self.without_ranges(WRONG_PART));
        }
        appended?;
        if self.file.size() < total {
            let error = error!("the server sent only a part of the rest");
            return Err(RequestError::Transient(error, None));
        }
        // Here a wrong checksum may be that of two files joined, which would mislead.
        let digests = self.file.digests();
        if !self
            .expected
            .digests
            .iter()
            .all(|wanted| digests.contains(wanted))
        {
            return Ok(self.without_ranges("its parts together have the wrong checksum"));
        }
        Ok(Outcome::Complete)
    }
}

/// What `Content-Range` says.
struct Part {
    first: u64,
    /// One past the last byte.
    end: u64,
    /// The size of the whole file, if the server knows it.
    total: Option<u64>,
}

impl Part {
    fn of(response: &Response) -> Option<Self> {
        let header = response.headers().get("content-range")?.to_str().ok()?;
        let (range, total) = header.trim().strip_prefix("bytes ")?.split_once('/')?;
        let (first, last) = range.split_once('-')?;
        let part = Self {
            first: first.parse().ok()?,
            end: last.parse::<u64>().ok()?.checked_add(1)?,
            total: total.parse().ok(),
        };
        (part.first < part.end).then_some(part)
    }
}
