//! Fetching every platform's archive afresh, to see that the lock still holds.

use std::collections::BTreeMap;
use std::fmt::Write;

use pinwheel_base::{Platform, Result, report};
use pinwheel_store::{Client, Download};
use pinwheel_unpack::wheel::Scheme;
use pinwheel_unpack::{Extraction, Format, Listing};
use rayon::prelude::*;
use serde::Serialize;
use url::Url;

use crate::locking::downloading;
use crate::{LockedTool, Pin, ToolName};

/// What was found at one URL. Every mirror is checked, since any of them may be the one used.
#[derive(Debug, Serialize)]
pub struct Finding<'a> {
    pub tool: &'a ToolName,
    pub platform: Platform,
    pub url: &'a Url,
    pub expected_sha256: &'a str,
    pub actual_sha256: Option<String>,
    pub expected_size: u64,
    pub size: Option<u64>,
    /// `nested`, `flat` or `single file`.
    pub structure: Option<&'static str>,
    /// Whether each executable is there; `None` where the archive could not be looked into.
    pub executables: BTreeMap<&'a str, Option<bool>>,
    pub error: Option<String>,
    pub ok: bool,
}

pub fn verify<'a>(
    tools: &[(&'a ToolName, &'a LockedTool)],
    client: &Client,
) -> Result<Vec<Finding<'a>>> {
    let mut by_url = BTreeMap::<_, Vec<_>>::new();
    for (name, tool) in tools {
        for (platform, pin) in &tool.platforms {
            pin.urls.iter().for_each(|url| {
                by_url
                    .entry((url, pin.expected().digests))
                    .or_default()
                    .push((*name, *platform, pin))
            });
        }
    }
    let mut findings: Vec<_> = downloading(|| {
        let findings = by_url.into_par_iter().flat_map_iter(|((url, _), users)| {
            let download =
                client.download_unverified(url, &users[0].2.expected(), &std::env::temp_dir());
            users
                .into_iter()
                .map(move |(tool, platform, pin)| examine(tool, platform, pin, url, &download))
        });
        Ok(findings.collect())
    })?;
    findings.sort_by_key(|finding| (finding.tool, finding.platform));
    Ok(findings)
}

fn examine<'a>(
    tool: &'a ToolName,
    platform: Platform,
    pin: &'a Pin,
    url: &'a Url,
    download: &Result<Download>,
) -> Finding<'a> {
    let mut finding = Finding {
        tool,
        platform,
        url,
        expected_sha256: pin.sha256.0.hex(),
        actual_sha256: download.as_ref().ok().map(|download| download.sha256().hex().to_owned()),
        expected_size: pin.size,
        size: download.as_ref().ok().map(|download| download.size),
        structure: None,
        executables: pin.bin.iter().map(|path| (path.as_str(), None)).collect(),
        error: None,
        ok: false,
    };
    let outcome = download.as_ref().map_err(Clone::clone).and_then(|download| {
        download.verify(&pin.expected())?;
        finding.look_inside(pin, download)
    });
    finding.ok = outcome.is_ok();
    finding.error =
        outcome.err().map(|error| error.summary().lines().next().unwrap_or_default().to_owned());
    finding
}

impl Finding<'_> {
    fn look_inside(&mut self, pin: &Pin, download: &Download) -> Result<()> {
        if matches!(pin.format, Format::Single(_) | Format::Wheel) {
            self.structure = Some(if pin.format == Format::Wheel { "flat" } else { "single file" });
            let (folder, scheme) = (tempfile::tempdir()?, Scheme::of(self.platform.os));
            let executables = if pin.format == Format::Wheel { &[] } else { &pin.bin[..] };
            pinwheel_unpack::extract(
                download.path(),
                &Extraction { executables, scheme, ..pin.extraction(self.platform) },
                folder.path(),
            )?;
            return self.note_executables(pin, |path| path.under(folder.path()).is_file());
        }
        let listing = Listing::read(download.path(), pin.format)?;
        self.structure = Some(if listing.top_folder().is_some() { "nested" } else { "flat" });
        let listing = listing.stripped(&pin.strip)?;
        self.note_executables(pin, |path| listing.has_file(path))
    }

    fn note_executables(
        &mut self,
        pin: &Pin,
        is_there: impl Fn(&pinwheel_unpack::MemberPath) -> bool,
    ) -> Result<()> {
        pin.bin.iter().for_each(|path| {
            _ = self.executables.get_mut(path.as_str()).map(|found| *found = Some(is_there(path)))
        });
        match pin.bin.iter().find(|path| !is_there(path)) {
            Some(path) => pinwheel_base::bail!("the archive has no executable `{path}`"),
            None => Ok(()),
        }
    }
}

/// The findings for a person. Two checksums and a URL are too wide for one row, so each has a block.
pub fn table(findings: &[Finding<'_>]) -> String {
    let mut text = String::new();
    for finding in findings {
        let presence = |found: &Option<bool>| {
            found.map_or("not checked", |found| if found { "found" } else { "MISSING" })
        };
        let executables = finding
            .executables
            .iter()
            .map(|(path, found)| ("executable", Some(format!("{path}: {}", presence(found)))));
        let rows = [
            ("url", Some(finding.url.to_string())),
            ("expected", Some(finding.expected_sha256.to_owned())),
            ("actual", finding.actual_sha256.clone()),
            ("size", finding.size.map(|size| format!("{size} bytes"))),
            ("structure", finding.structure.map(str::to_owned)),
        ];
        let _ = writeln!(
            text,
            "{} {} {}",
            if finding.ok { "ok    " } else { "FAILED" },
            finding.tool,
            finding.platform
        );
        for (label, value) in
            rows.into_iter().chain(executables).chain([("error", finding.error.clone())])
        {
            let _ = value.map(|value| writeln!(text, "  {label:<10}  {value}"));
        }
    }
    let failed = findings.iter().filter(|finding| !finding.ok).count();
    text + &format!("{} checked, {failed} failed\n", report::count(findings.len(), "download"))
}
