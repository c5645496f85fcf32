//! Parsing an index's page, as JSON (PEP 691) or as HTML (PEP 503).

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;

use pinwheel_base::{Context, Result, bail, error};
use pinwheel_solver::File;
use serde::Deserialize;
use serde_json::Value;
use url::Url;

/// Strongest first, except that SHA-256 is the one that every tool can check.
const ALGORITHMS: [&str; 5] = ["sha256", "sha512", "sha384", "blake2b", "md5"];

#[derive(Deserialize)]
struct JsonPage<'a> {
    #[serde(default)]
    meta: Value,
    #[serde(borrow)]
    files: Vec<JsonFile<'a>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct JsonFile<'a> {
    filename: String,
    #[serde(borrow)]
    url: Cow<'a, str>,
    #[serde(default, borrow)]
    hashes: BTreeMap<&'a str, Cow<'a, str>>,
    size: Option<u64>,
    upload_time: Option<Cow<'a, str>>,
    requires_python: Option<String>,
    #[serde(default)]
    yanked: Value,
    #[serde(default)]
    core_metadata: Value,
    #[serde(default)]
    dist_info_metadata: Value,
    #[serde(default)]
    data_dist_info_metadata: Value,
}

/// The link as an absolute URL without a fragment. Most are that already.
fn absolute(base: &Url, link: &str) -> Option<String> {
    let link = link.split('#').next()?;
    if (link.starts_with("https://") || link.starts_with("http://")) && !link.contains(['@', ' ']) {
        return Some(link.to_owned());
    }
    // A remote page must not be able to link to this machine's files.
    let url = base
        .join(link)
        .ok()
        .filter(|url| url.scheme() != "file" || base.scheme() == "file")?;
    Some(url.into())
}

/// A new major version of the API may give old fields another meaning.
fn check_version(version: Option<&str>) -> Result<()> {
    match version.and_then(|version| version.split('.').next()?.trim().parse::<u32>().ok()) {
        Some(major @ 2..) => Err(error!(
            "the index speaks version {major} of the simple API, and Pinwheel version 1"
        )
        .hint("upgrade Pinwheel")),
        _ => Ok(()),
    }
}

/// Empty if `hashes` has none, as when it is `true`.
fn strongest_hash(hashes: &Value) -> String {
    let hash = ALGORITHMS
        .iter()
        .find_map(|name| Some(format!("{name}:{}", hashes[name].as_str()?)));
    hash.unwrap_or_default()
}

pub(super) fn json(body: &[u8], base: &Url) -> Result<Vec<File>> {
    let page: JsonPage<'_> =
        serde_json::from_slice(body).context(|| "the page is not the JSON of an index")?;
    check_version(page.meta["api-version"].as_str())?;
    let is_set = |value: &Value| !matches!(value, Value::Null | Value::Bool(false));
    let file = |file: JsonFile<'_>| {
        Some(File {
            url: absolute(base, &file.url)?,
            name: file.filename,
            hash: ALGORITHMS
                .iter()
                .find_map(|name| Some(format!("{name}:{}", file.hashes.get(name)?))),
            size: file.size,
            upload_time: file.upload_time.and_then(|time| time.parse().ok()),
            requires_python: file.requires_python,
            yanked: is_set(&file.yanked)
                .then(|| file.yanked.as_str().unwrap_or_default().to_owned()),
            metadata: [
                &file.core_metadata,
                &file.dist_info_metadata,
                &file.data_dist_info_metadata,
            ]
            .into_iter()
            .find(|value| is_set(value))
            .map(strongest_hash),
        })
    };
    Ok(page.files.into_iter().filter_map(file).collect())
}

pub(super) fn html(body: &[u8], url: &Url) -> Result<Vec<File>> {
    let text = String::from_utf8_lossy(body);
    let page = tl::parse(&text, tl::ParserOptions::default())
        .map_err(|error| error!("the page is not HTML: {error}"))?;
    let tags = |name: &'static str| {
        let tags = page.nodes().iter().filter_map(tl::Node::as_tag);
        tags.filter(move |tag| tag.name().as_bytes().eq_ignore_ascii_case(name.as_bytes()))
    };
    let attribute = |tag: &tl::HTMLTag<'_>, name: &str| {
        let (_, value) = tag
            .attributes()
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))?;
        Some(html_escape::decode_html_entities(&value.unwrap_or_default()).into_owned())
    };
    if tags("input").any(|tag| attribute(tag, "type").is_some_and(|kind| kind == "password")) {
        bail!("the page is a login form, not an index: check the credentials");
    }
    let version = tags("meta")
        .find(|tag| attribute(tag, "name").is_some_and(|name| name == "pypi:repository-version"));
    check_version(version.and_then(|tag| attribute(tag, "content")).as_deref())?;
    let base = tags("base")
        .find_map(|tag| absolute(url, &attribute(tag, "href")?)?.parse().ok())
        .unwrap_or_else(|| url.clone());
    let file = |tag| {
        let link = attribute(tag, "href")?;
        let hash = link
            .split_once('#')
            .and_then(|(_, fragment)| fragment.split('&').next()?.split_once('='));
        let metadata = attribute(tag, "data-core-metadata")
            .or_else(|| attribute(tag, "data-dist-info-metadata"));
        Some(File {
            name: pinwheel_store::file_name(&link).into_owned(),
            url: absolute(&base, &link)?,
            hash: hash
                .filter(|(name, _)| ALGORITHMS.contains(name))
                .map(|(name, digits)| format!("{name}:{digits}")),
            size: attribute(tag, "data-size").and_then(|size| size.parse().ok()),
            upload_time: attribute(tag, "data-upload-time").and_then(|time| time.parse().ok()),
            requires_python: attribute(tag, "data-requires-python"),
            yanked: attribute(tag, "data-yanked"),
            metadata: metadata.filter(|value| value != "false").map(|value| {
                value
                    .split_once('=')
                    .map(|(name, digits)| format!("{name}:{digits}"))
                    .unwrap_or_default()
            }),
        })
    };
    Ok(tags("a").filter_map(file).collect())
}

/// The files in a local folder, or those that a local page links to.
pub(super) fn local(path: &Path) -> Result<Vec<File>> {
    let url = |path: &Path| {
        Url::from_file_path(path).map_err(|()| error!("{} is not absolute", path.display()))
    };
    if path.is_file() {
        return html(&fs_err::read(path)?, &url(path)?);
    }
    let mut files = Vec::new();
    for entry in fs_err::read_dir(path)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        files.push(File {
            name,
            url: url(&entry.path())?.into(),
            ..File::default()
        });
    }
    files.sort_by(|left, right| left.name.cmp(&right.name));
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn html_and_json_say_the_same() {
        let base = Url::parse("https://example.org/simple/a/").unwrap();
        let from_html = html(
            br#"<A HREF="../../f/a-1%2Bx.zip#sha256=ab" data-requires-python="&gt;=3.9"
                data-yanked data-core-metadata="sha256=cd">a</A>"#,
            &base,
        );
        let from_json = json(
            br#"{"files": [{"filename": "a-1+x.zip", "url": "/f/a-1%2Bx.zip",
                "hashes": {"md5": "0", "sha256": "ab"},
                "requires-python": ">=3.9", "yanked": true, "core-metadata": {"sha256": "cd"}}]}"#,
            &base,
        );
        let expected = File {
            name: "a-1+x.zip".to_owned(),
            url: "https://example.org/f/a-1%2Bx.zip".to_owned(),
            hash: Some("sha256:ab".to_owned()),
            requires_python: Some(">=3.9".to_owned()),
            yanked: Some(String::new()),
            metadata: Some("sha256:cd".to_owned()),
            ..File::default()
        };
        assert_eq!(from_html.unwrap(), from_json.as_ref().unwrap().clone());
        assert_eq!(from_json.unwrap(), [expected]);
    }

    #[test]
    fn a_newer_major_version_is_refused() {
        let base = Url::parse("https://example.org/simple/a/").unwrap();
        for (version, is_read) in [("1.0", true), ("1.9", true), ("2.0", false)] {
            let as_json = format!(r#"{{"meta": {{"api-version": "{version}"}}, "files": []}}"#);
            let as_html = format!(r#"<meta name="pypi:repository-version" content="{version}">"#);
            assert_eq!(json(as_json.as_bytes(), &base).is_ok(), is_read);
            assert_eq!(html(as_html.as_bytes(), &base).is_ok(), is_read);
        }
    }

    #[test]
    fn only_a_local_page_may_link_to_local_files() {
        for page in [
            r#"<a href="file:///a-1.zip">"#,
            r#"<base href="file:///"><a href="a-1.zip">"#,
        ] {
            let local = |base: &str| {
                let files = html(page.as_bytes(), &base.parse().unwrap()).unwrap();
                files
                    .iter()
                    .filter(|file| file.url.starts_with("file:"))
                    .count()
            };
            assert_eq!(
                ["https://example.org/a/", "file:///index/a/"].map(local),
                [0, 1]
            );
        }
    }
}
