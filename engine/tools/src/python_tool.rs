//! Tools from Python packages. A wheel that holds a native program and needs nothing else, as
//! ruff's does, is pinned as a plain download. Any other gets an [environment](crate::environment).

use std::collections::BTreeMap;
use std::io::{BufReader, Read, Seek};

use pinwheel_base::{Context, Platform, Result, bail, error, quoted_list};
use pinwheel_project::target::{MinimumOsVersions, OsVersion, Python, Target};
use pinwheel_project::{Requirement, wheels};
use pinwheel_resolve::Session;
use pinwheel_solver::File;
use pinwheel_store::{Algorithm, Digest, Expected, RangedFile};
use pinwheel_unpack::wheel::{Scheme, WheelReader};
use pinwheel_unpack::{Format, MemberPath};
use rayon::prelude::*;
use url::Url;
use uv_pep440::Version;

use crate::downloads::Downloads;
use crate::lock::{HexDigest, command_name};
use crate::manifest::PythonTool;
use crate::{LockedTool, Pin, ToolName};

/// These wheels hold no Python code that matters, so any version will do for choosing among them.
const ANY_PYTHON: Python = Python {
    minor: 13,
    patch: None,
    free_threaded: false,
};

pub(crate) fn lock(
    name: &ToolName,
    tool: &PythonTool,
    old: Option<&LockedTool>,
    session: &Session,
) -> Result<LockedTool> {
    let preferred = old.and_then(|old| old.version.as_ref()?.parse().ok());
    let (version, files) = release(&tool.requirement, preferred.as_ref(), session)?;
    let environment = || crate::environment::lock(name, tool, &version, &files, old, session);
    if !tool.with.is_empty()
        || files
            .iter()
            .all(|file| file.name.ends_with("-any.whl") || file.name.contains("-cp3"))
    {
        return environment();
    }
    let mut chosen = BTreeMap::new();
    for &platform in tool.platforms.as_deref().unwrap_or(&Platform::ALL) {
        match wheel_for(&files, platform)? {
            Some(file) => drop(chosen.insert(platform, file)),
            None if tool.platforms.is_some() => {
                bail!(
                    "{} {version} has no wheel for {platform}",
                    tool.requirement.name
                )
            }
            None => {}
        }
    }
    if chosen.is_empty() {
        bail!(
            "{} {version} has no wheel for any of {}",
            tool.requirement.name,
            quoted_list(Platform::ALL)
        );
    }
    let downloads = Downloads::new(session);
    let pins = chosen.into_par_iter().map(|(platform, file)| {
        Ok(pin(name, tool, platform, file, old, session, &downloads)?.map(|pin| (platform, pin)))
    });
    let Some(platforms) = pins
        .collect::<Vec<_>>()
        .into_iter()
        .collect::<Result<_>>()?
    else {
        return environment();
    };
    Ok(LockedTool {
        python: Some(tool.requirement.to_string()),
        version: Some(version.to_string()),
        platforms,
        environment: None,
    })
}

/// The version to pin: `preferred` if it still fits, else the newest that does.
pub(crate) fn release(
    requirement: &Requirement,
    preferred: Option<&Version>,
    session: &Session,
) -> Result<(Version, Vec<File>)> {
    let (package, specifier) = (&requirement.name, &requirement.specifier);
    let pages = session.indexes().first_pages(package)?;
    if pages.is_empty() {
        bail!("no index has a package `{package}`");
    }
    let is_exact = specifier.iter().any(|one| {
        matches!(
            one.operator(),
            uv_pep440::Operator::Equal | uv_pep440::Operator::ExactEqual
        )
    });
    let wants_prerelease = specifier
        .iter()
        .any(uv_pep440::VersionSpecifier::any_prerelease);
    let mut versions: Vec<_> = pages
        .iter()
        .flat_map(|page| page.versions())
        .filter(|version| specifier.contains(version))
        .collect();
    versions.sort_by_key(|&version| {
        (
            Some(version) == preferred,
            wants_prerelease || version.is_stable(),
            version,
        )
    });
    let cutoff = crate::cutoff(session, package.as_str());
    for version in versions.into_iter().rev() {
        let files = pages.iter().map(|page| page.files(version));
        let files = files.collect::<Result<Vec<_>>>()?.into_iter().flatten();
        let files = files.filter(|file| {
            cutoff
                .zip(file.upload_time)
                .is_none_or(|(cutoff, time)| time < cutoff)
        });
        let files: Vec<_> = files
            .filter(|file| file.name.ends_with(".whl") && (is_exact || file.yanked.is_none()))
            .collect();
        if !files.is_empty() {
            return Ok((version.clone(), files));
        }
    }
    let newest = pages.iter().flat_map(|page| page.versions().rev().take(5));
    Err(error!("no release with wheels matches `{requirement}`")
        .hint(format!("the newest are {}", quoted_list(newest)))
        .failed_check())
}

/// The wheel for the usual systems, else one that needs a recent system.
fn wheel_for(files: &[File], platform: Platform) -> Result<Option<&File>> {
    let wheels: Vec<_> = files
        .iter()
        .filter_map(|file| Some((file, file.name.parse().ok()?)))
        .collect();
    for minimum_os in [
        MinimumOsVersions::default(),
        MinimumOsVersions {
            glibc: OsVersion(2, 42),
            macos: OsVersion(26, 0),
            ..MinimumOsVersions::default()
        },
    ] {
        let target = Target::new(platform, ANY_PYTHON, minimum_os)?;
        if let Some(index) = wheels::best(wheels.iter().map(|(_, name)| name), &target.tags) {
            return Ok(Some(wheels[index].0));
        }
    }
    Ok(None)
}

trait WheelContent: Read + Seek {}

impl<T: Read + Seek> WheelContent for T {}

/// A wheel with its size and SHA-256. If the index has `listed` that, range requests may be
/// enough. Otherwise the wheel is fetched whole, and kept for running.
fn open<'a>(
    url: &Url,
    listed: Option<Digest>,
    session: &'a Session,
    downloads: &Downloads<'_>,
) -> Result<(Box<dyn WheelContent + 'a>, u64, Digest)> {
    if let Some(digest) = &listed
        && digest.algorithm() == Algorithm::Sha256
        && url.scheme() != "file"
        && let Some(file) = RangedFile::open(session.client(), url)?
    {
        let size = file.size();
        return Ok((Box::new(file), size, digest.clone()));
    }
    let expected = Expected {
        digests: Vec::from_iter(listed),
        size: None,
    };
    let fetched = downloads.fetch(std::slice::from_ref(url), &expected)?;
    let file = BufReader::new(fs_err::File::open(fetched.path())?);
    Ok((Box::new(file), fetched.size, fetched.sha256))
}

/// `None` if the wheel needs an environment.
fn pin(
    name: &ToolName,
    tool: &PythonTool,
    platform: Platform,
    file: &File,
    old: Option<&LockedTool>,
    session: &Session,
    downloads: &Downloads<'_>,
) -> Result<Option<Pin>> {
    let url = Url::parse(&file.url)?;
    let listed = file
        .hash
        .as_deref()
        .map(Digest::parse_prefixed)
        .transpose()?
        .flatten();
    let (content, size, sha256) = open(&url, listed, session, downloads)?;
    let mut wheel = WheelReader::new(content).context(|| format!("cannot read {url}"))?;
    let earlier = old
        .iter()
        .flat_map(|old| old.platforms.values())
        .find(|pin| pin.urls.contains(&url) && pin.sha256.0 != sha256);
    if let Some(earlier) = earlier {
        return Err(earlier.sha256.0.mismatch(&url, &sha256).hint(format!(
            "if the new bytes are right, run `pinwheel lock --repin {name}`"
        )));
    }

    let metadata = wheel.metadata()?;
    let needs = metadata
        .lines()
        .take_while(|line| !line.is_empty())
        .filter_map(|line| line.strip_prefix("Requires-Dist:"));
    let needs: Vec<_> = needs
        .map(str::trim)
        .filter(|text| !text.contains("extra ==") || !tool.requirement.extras.is_empty())
        .collect();
    let scripts = Scheme::of(platform.os).scripts();
    let shipped = wheel
        .shipped_scripts()
        .into_iter()
        .map(|script| Ok(scripts.join(&script.parse()?)));
    let mut bin: Vec<MemberPath> = shipped.collect::<Result<_>>()?;
    if bin.is_empty() || !needs.is_empty() {
        return Ok(None);
    }
    match &tool.bin {
        Some(wanted) => {
            let find = |wanted: &String| {
                let found = bin
                    .iter()
                    .find(|path| command_name(path) == wanted)
                    .cloned();
                found.context(|| {
                    format!(
                        "the package has no script `{wanted}`, only {}",
                        quoted_list(bin.iter().map(command_name))
                    )
                })
            };
            bin = wanted.iter().map(find).collect::<Result<_>>()?;
        }
        None => bin.sort_by_key(|path| {
            (
                command_name(path) != name.as_str(),
                command_name(path) != tool.requirement.name.as_str(),
                path.clone(),
            )
        }),
    }
    let (format, strip) = (Format::Wheel, MemberPath::default());
    Ok(Some(Pin {
        api_url: None,
        urls: vec![url],
        size,
        sha256: HexDigest(sha256),
        blake3: None,
        format,
        strip,
        bin,
        declared: tool.declared(),
    }))
}
