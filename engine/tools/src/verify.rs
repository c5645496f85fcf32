//! Fetching every platform's archive afresh, to see that the lock still holds.

use std::collections::BTreeMap;
use std::fmt::Write;

use itertools::Itertools;
use pinwheel_base::{Error, ErrorKind, Platform, Result, files, report};
use pinwheel_project::lock::Origin;
use pinwheel_project::settings::Settings;
use pinwheel_python::managed::{self, Key};
use pinwheel_store::{Client, Download, Expected, without_credentials};
use pinwheel_unpack::wheel::Scheme;
use pinwheel_unpack::{Extraction, Format, Listing};
use rayon::prelude::*;
use serde::Serialize;
use url::Url;

use crate::interpreters::{self, PinnedInterpreter};
use crate::locking::downloading;
use crate::{Lock, Pin, ToolName, hashes, mirrors};

/// What was found at one URL. Every mirror is checked, since any of them may be the one used.
#[derive(Debug, Serialize)]
pub struct Verification<'a> {
    pub tool: &'a ToolName,
    /// For an interpreter, whose `tool` is `python`: which one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<String>,
    pub platform: Platform,
    pub url: Url,
    /// Like `expected_size`, it may be absent for a file of a Python environment.
    pub expected_sha256: Option<String>,
    pub actual_sha256: Option<String>,
    pub expected_size: Option<u64>,
    pub size: Option<u64>,
    /// `nested`, `flat` or `single file`.
    pub structure: Option<&'static str>,
    /// Whether each executable is there; `None` where the archive could not be looked into.
    pub executables: BTreeMap<String, Option<bool>>,
    pub error: Option<String>,
    pub ok: bool,
}

/// One file that a tool needs on a platform.
struct ExpectedFile<'a> {
    tool: &'a ToolName,
    platform: Platform,
    url: Url,
    expected: Expected,
    /// `None` for a file of a Python environment.
    pin: Option<&'a Pin>,
    interpreter: Option<(PinnedInterpreter, Key)>,
}

/// With a mirror in `settings`, as everywhere, only the mirror is asked.
fn interpreter_files<'a>(
    pins: &[PinnedInterpreter],
    settings: &Settings,
) -> Result<Vec<ExpectedFile<'a>>> {
    let mut files = Vec::new();
    for pin in pins {
        for &platform in pin.locked.platforms.keys() {
            let download = pin.download(platform)?;
            files.extend(
                download
                    .sources(settings)?
                    .into_iter()
                    .map(|url| ExpectedFile {
                        tool: &interpreters::NAME,
                        platform,
                        url,
                        expected: download.expected(),
                        pin: None,
                        interpreter: Some((pin.clone(), download.key.clone())),
                    }),
            );
        }
    }
    Ok(files)
}

fn expected_files<'a>(lock: &'a Lock, tool: &'a ToolName) -> Result<Vec<ExpectedFile<'a>>> {
    let (locked, mut expected_files) = (&lock.tools[tool], Vec::new());
    for (&platform, pin) in &locked.platforms {
        let at = |url: &Url| ExpectedFile {
            tool,
            platform,
            url: url.clone(),
            expected: pin.expected(),
            pin: Some(pin),
            interpreter: None,
        };
        expected_files.extend(pin.urls.iter().map(at));
    }
    if let Some(environment) = &locked.environment {
        let packages = lock.hashed(environment.lock.parse()?).packages;
        let mut files = hashes::taken_wheels(&Vec::from_iter(&packages), &Default::default())?;
        for package in packages.iter().filter(|package| package.wheels.is_empty()) {
            if let Some(sdist) = &package.sdist
                && let Some(Origin::Url(url)) = sdist.origin(&package.id.source)
            {
                files.insert(url, (Platform::ALL[0], sdist));
            }
        }
        for (url, (platform, file)) in files {
            let expected = Expected {
                digests: Vec::from_iter(file.digest()?),
                size: file.size,
            };
            expected_files.push(ExpectedFile {
                tool,
                platform,
                url: url.parse()?,
                expected,
                pin: None,
                interpreter: None,
            });
        }
    }
    Ok(expected_files)
}

/// `tools` must be in `lock`.
pub fn verify<'a>(
    lock: &'a Lock,
    tools: &[&'a ToolName],
    interpreters: &[PinnedInterpreter],
    settings: &Settings,
    client: &Client,
) -> Result<Vec<Verification<'a>>> {
    if client.is_offline() {
        pinwheel_base::bail!(
            "verifying downloads everything afresh, and the network is turned off"
        );
    }
    let mut by_url = BTreeMap::<_, Vec<_>>::new();
    let mut files = interpreter_files(interpreters, settings)?;
    for tool in tools {
        files.extend(expected_files(lock, tool)?);
    }
    for file in files {
        by_url
            .entry((file.url.clone(), file.expected.digests.clone()))
            .or_default()
            .push(file);
    }
    let mut findings: Vec<_> = downloading(|| {
        let findings = by_url.into_par_iter().flat_map_iter(|((url, _), users)| {
            let (first, folder) = (&users[0], std::env::temp_dir());
            let api_url = first.pin.and_then(|pin| pin.api_url.as_ref());
            let download = mirrors::ask(client, &url, api_url, &first.expected, &folder)
                .map(|(download, _)| download);
            users.into_iter().map(move |file| examine(file, &download))
        });
        Ok(findings.collect())
    })?;
    findings.sort_by_key(|finding| (finding.tool, finding.version.clone(), finding.platform));
    Ok(findings)
}

/// A private asset that has changed comes as an error, which names its checksum.
fn actual_sha256(download: &Result<Download>) -> Option<&str> {
    match download.as_ref().map_err(Error::kind) {
        Ok(download) => Some(download.sha256().hex()),
        Err(Some(ErrorKind::HashMismatch { actual, .. })) => actual.strip_prefix("sha256:"),
        Err(_) => None,
    }
}

fn examine<'a>(file: ExpectedFile<'a>, download: &Result<Download>) -> Verification<'a> {
    let ExpectedFile {
        tool,
        platform,
        url,
        expected,
        pin,
        interpreter,
    } = file;
    let sha256 = expected
        .digests
        .iter()
        .find(|digest| digest.algorithm() == pinwheel_store::Algorithm::Sha256);
    let mut finding = Verification {
        tool,
        version: interpreter.as_ref().map(|(pin, _)| pin.to_string()),
        platform,
        url: without_credentials(&url),
        expected_sha256: sha256.map(|digest| digest.hex().to_owned()),
        actual_sha256: actual_sha256(download).map(str::to_owned),
        expected_size: expected.size,
        size: download.as_ref().ok().map(|download| download.size),
        structure: None,
        executables: pin
            .iter()
            .flat_map(|pin| &pin.bin)
            .map(|path| (path.to_string(), None))
            .collect(),
        error: None,
        ok: false,
    };
    let outcome = download
        .as_ref()
        .map_err(Clone::clone)
        .and_then(|download| {
            if expected.digests.is_empty() {
                pinwheel_base::bail!("the lock has no checksum for it; `pinwheel lock` pins one");
            }
            download.verify(&expected)?;
            if let Some((_, key)) = &interpreter {
                return finding.look_for_python(key, download);
            }
            pin.map_or(Ok(()), |pin| finding.look_inside(pin, download))
        });
    finding.ok = outcome.is_ok();
    let is_private = pin.is_some_and(|pin| pin.api_url.is_some());
    finding.error = outcome.err().map(|error| {
        let summary = error.summary();
        let first_line = summary.lines().next().unwrap_or_default();
        if is_private && mirrors::is_refusal(&error) {
            format!("{first_line}; the asset is private, so check GITHUB_TOKEN")
        } else {
            first_line.to_owned()
        }
    });
    finding
}

impl Verification<'_> {
    fn look_for_python(&mut self, key: &Key, download: &Download) -> Result<()> {
        let (scratch, usual) = (
            tempfile::tempdir()?,
            managed::executable_names(key).remove(0),
        );
        self.executables.insert(usual, Some(false));
        let is_program = |path: &str| path.starts_with("bin/") || !path.contains('/');
        let home = managed::unpack(download.path(), key, is_program, scratch.path())?;
        let found = managed::executable_in(&home, key).map(|path| files::relative(&path, &home));
        self.executables = found.into_iter().map(|path| (path, Some(true))).collect();
        self.structure = Some("nested");
        Ok(())
    }

    fn look_inside(&mut self, pin: &Pin, download: &Download) -> Result<()> {
        if matches!(pin.format, Format::Single(_) | Format::Wheel) {
            self.structure = Some(if pin.format == Format::Wheel {
                "flat"
            } else {
                "single file"
            });
            let (folder, scheme) = (tempfile::tempdir()?, Scheme::of(self.platform.os));
            let executables = if pin.format == Format::Wheel {
                &[]
            } else {
                &pin.bin[..]
            };
            pinwheel_unpack::extract(
                download.path(),
                &Extraction {
                    executables,
                    scheme,
                    ..pin.extraction(self.platform)
                },
                folder.path(),
            )?;
            return self.note_executables(pin, |path| path.under(folder.path()).is_file());
        }
        let listing = Listing::read(download.path(), pin.format)?;
        self.structure = Some(if listing.top_folder().is_some() {
            "nested"
        } else {
            "flat"
        });
        let listing = listing.stripped(&pin.strip)?;
        self.note_executables(pin, |path| listing.has_file(path))
    }

    fn note_executables(
        &mut self,
        pin: &Pin,
        is_there: impl Fn(&pinwheel_unpack::MemberPath) -> bool,
    ) -> Result<()> {
        pin.bin.iter().for_each(|path| {
            _ = self
                .executables
                .get_mut(path.as_str())
                .map(|found| *found = Some(is_there(path)))
        });
        match pin.bin.iter().find(|path| !is_there(path)) {
            Some(path) => pinwheel_base::bail!("the archive has no executable `{path}`"),
            None => Ok(()),
        }
    }
}

/// The findings for a person. Two checksums and a URL are too wide for one row, so each has a
/// block.
pub fn table(findings: &[Verification<'_>]) -> String {
    let mut text = String::new();
    for finding in findings {
        let presence = |found: &Option<bool>| {
            found.map_or(
                "not checked",
                |found| if found { "found" } else { "MISSING" },
            )
        };
        let executables = finding
            .executables
            .iter()
            .map(|(path, found)| ("executable", Some(format!("{path}: {}", presence(found)))));
        let rows = [
            ("url", Some(finding.url.to_string())),
            ("expected", finding.expected_sha256.clone()),
            ("actual", finding.actual_sha256.clone()),
            ("size", finding.size.map(|size| format!("{size} bytes"))),
            ("structure", finding.structure.map(str::to_owned)),
        ];
        let _ = writeln!(
            text,
            "{} {} {}",
            if finding.ok { "ok    " } else { "FAILED" },
            std::iter::once(finding.tool.as_str())
                .chain(finding.version.as_deref())
                .join(" "),
            finding.platform
        );
        for (label, value) in rows
            .into_iter()
            .chain(executables)
            .chain([("error", finding.error.clone())])
        {
            let _ = value.map(|value| writeln!(text, "  {label:<10}  {value}"));
        }
    }
    let failed = findings.iter().filter(|finding| !finding.ok).count();
    text + &format!(
        "{} checked, {failed} failed\n",
        report::count(findings.len(), "download")
    )
}
