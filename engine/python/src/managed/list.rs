//! A list of downloads in uv's format, which `python-downloads-json-url` names.

use std::collections::BTreeMap;

use pinwheel_base::{Context, Document, Result, bail};
use pinwheel_store::{Algorithm, Client, Digest, RequestError, read_body, without_credentials};
use serde::Deserialize;
use url::Url;

use super::PythonDownload;

const SIZE_LIMIT: u64 = 64 << 20;

#[derive(Deserialize)]
struct Entry {
    name: String,
    arch: Processor,
    os: String,
    libc: String,
    major: u8,
    minor: u8,
    patch: u8,
    prerelease: Option<String>,
    url: String,
    sha256: Option<String>,
    variant: Option<String>,
    build: Option<String>,
}

#[derive(Deserialize)]
struct Processor {
    family: String,
    variant: Option<String>,
}

/// `place` is a URL or a path.
pub(super) fn read(place: &str, client: &Client) -> Result<Vec<PythonDownload>> {
    let from_file = |path: &std::path::Path| {
        let document =
            Document::read(path).context(|| "cannot read the list of Python downloads")?;
        parse(document.text().as_bytes(), &path.display().to_string())
    };
    match Url::parse(place) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => {
            let body = client.get(&url, &[], |response| match response.status().is_success() {
                true => read_body(response, SIZE_LIMIT),
                false => Err(RequestError::status(&response)),
            });
            let body = body.context(|| "cannot read the list of Python downloads")?;
            parse(&body, without_credentials(&url).as_str())
        }
        Ok(url) if url.scheme() == "file" => from_file(
            &url.to_file_path()
                .ok()
                .context(|| format!("{url} is not a local path"))?,
        ),
        _ => from_file(place.as_ref()),
    }
}

pub(super) fn parse(json: &[u8], place: &str) -> Result<Vec<PythonDownload>> {
    let json = json.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(json);
    let entries: BTreeMap<String, Entry> = serde_json::from_slice(json)
        .context(|| format!("{place} is not a list of Python downloads"))
        .map_err(|error| error.hint("it must have the format of uv's download-metadata.json"))?;
    let download = |(name, entry): (String, Entry)| {
        let download = entry.into_download();
        download.context(|| format!("{place} has a wrong entry `{}`", name.escape_debug()))
    };
    entries.into_iter().map(download).collect()
}

impl Entry {
    fn into_download(self) -> Result<PythonDownload> {
        let Self {
            name,
            os,
            libc,
            major,
            minor,
            patch,
            ..
        } = &self;
        let after = |mark: &str, part: &Option<String>| match part.as_deref() {
            None | Some("" | "default") => String::new(),
            Some(part) => format!("{mark}{part}"),
        };
        let (stage, variant) = (after("", &self.prerelease), after("+", &self.variant));
        let cpu = self.arch.family.clone() + &after("_", &self.arch.variant);
        let url = Url::parse(&self.url).context(|| "its `url` is not a URL")?;
        if !matches!(url.scheme(), "file" | "http" | "https") {
            bail!("its `url` is not `https`, `http` or `file`");
        }
        let digest = |digits: &str| Digest::parse(Algorithm::Sha256, digits);
        Ok(PythonDownload {
            key: format!("{name}-{major}.{minor}.{patch}{stage}{variant}-{os}-{cpu}-{libc}")
                .parse()?,
            urls: vec![url],
            sha256: self.sha256.as_deref().map(digest).transpose()?,
            size: None,
            build: self.build,
            checksums: None,
        })
    }
}
