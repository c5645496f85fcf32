//! `python list`: the interpreters that the machine has, and those that it can download.

use std::path::PathBuf;

use itertools::Itertools;
use pinwheel_base::{Platform, Result, files, report};
use pinwheel_project::settings::PythonPreference;
use pinwheel_python::managed::{Catalog, Key, PythonDownload};
use pinwheel_python::{Interpreter, PythonRequest};
use pinwheel_resolve::Session;
use pinwheel_store::without_credentials;
use serde_json::{Value, json};
use url::Url;

#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    pub installed: bool,
    pub downloads: bool,
    /// Whether to list older patch releases too.
    pub all_versions: bool,
    pub all_platforms: bool,
    pub all_processors: bool,
}

pub struct Row {
    key: Key,
    path: Option<PathBuf>,
    url: Option<Url>,
}

impl Row {
    fn link(&self) -> Option<PathBuf> {
        std::fs::read_link(self.path.as_ref()?).ok()
    }

    pub fn line(&self, width: usize, shows_url: bool) -> String {
        let place = match (&self.path, self.link(), &self.url) {
            (Some(path), Some(link), _) => {
                format!("{} -> {}", files::user_display(path), link.display())
            }
            (Some(path), None, _) => files::user_display(path),
            (None, _, Some(url)) if shows_url => url.to_string(),
            (None, ..) => "<download available>".to_owned(),
        };
        format!("{:width$}    {place}", self.key)
    }

    pub fn width(&self) -> usize {
        self.key.to_string().len()
    }

    /// With uv's fields.
    pub fn to_json(&self) -> Value {
        let Key {
            implementation,
            version,
            variant,
            triple,
        } = &self.key;
        let (os, cpu, libc) = triple.split('-').collect_tuple().unwrap_or_default();
        let part = |index: usize| version.release().get(index).copied();
        json!({
            "key": self.key.to_string(),
            "version": version.to_string(),
            "version_parts": {"major": part(0), "minor": part(1), "patch": part(2)},
            "path": self.path,
            "symlink": self.link(),
            "url": self.url,
            "os": os,
            "variant": if variant.is_empty() { "default" } else { variant },
            "implementation": implementation,
            "arch": cpu,
            "libc": libc,
        })
    }
}

pub fn list(session: &Session, request: Option<&str>, options: Options) -> Result<Vec<Row>> {
    let request = request.map(PythonRequest::parse);
    let mut rows = if options.installed {
        installed(session, request.as_ref())?
    } else {
        Vec::new()
    };
    let is_path = matches!(request, Some(PythonRequest::Path(_)));
    if options.downloads && !is_path && session.search().preference != PythonPreference::OnlySystem
    {
        match downloads(session, request.as_ref(), options, &rows) {
            Ok(more) => rows.extend(more),
            Err(error) if options.installed => report::warn(error),
            Err(error) => return Err(error),
        }
    }
    rows.sort_by_key(|Row { key, .. }| {
        (
            !key.is_cpython(),
            key.implementation.clone(),
            std::cmp::Reverse(key.version.clone()),
            key.variant.clone(),
            key.triple.clone(),
        )
    });
    Ok(rows)
}

fn installed(session: &Session, request: Option<&PythonRequest>) -> Result<Vec<Row>> {
    let (cache, host) = (session.cache(), Platform::host()?);
    let row = |path: PathBuf| {
        let found = Interpreter::query(&path, cache)
            .ok()
            .filter(|found| !found.is_virtual)?;
        let cpu = found.markers.platform_machine().to_lowercase();
        let cpu =
            pinwheel_base::Cpu::from_word(&Platform::words(&cpu).join("")).unwrap_or(host.cpu);
        let key = Key {
            implementation: found.markers.implementation_name().to_owned(),
            ..Key::cpython(
                found.version().clone(),
                found.free_threaded,
                Platform { cpu, ..host },
            )
        };
        let is_asked_for = request.is_none_or(|request| request.accepts(&found, cache));
        is_asked_for.then_some(Row {
            key,
            path: Some(path),
            url: None,
        })
    };
    Ok(session.search().executables(true).filter_map(row).collect())
}

fn downloads(
    session: &Session,
    request: Option<&PythonRequest>,
    options: Options,
    installed: &[Row],
) -> Result<Vec<Row>> {
    let host = Platform::host()?;
    let is_wanted = |one: &&PythonDownload| {
        let is_near =
            |own: Platform| options.all_processors && (own.os, own.musl) == (host.os, host.musl);
        one.key.is_optimized()
            && request.is_none_or(|request| request.matches(&one.key))
            && (options.all_platforms
                || one
                    .key
                    .platform()
                    .is_some_and(|own| own == host || is_near(own)))
    };
    let (implementation, versions) = match request {
        Some(PythonRequest::Version {
            implementation,
            versions,
            ..
        }) => (*implementation, versions.clone()),
        _ => (None, uv_pep440::VersionSpecifiers::empty()),
    };
    let mut catalog = Catalog::new(session.client(), session.settings(), implementation);
    let is_enough =
        |seen: &[PythonDownload]| !options.all_versions && seen.iter().any(|one| is_wanted(&one));
    catalog.search(&versions, |seen| is_enough(seen).then_some(()))?;
    let newest_first = catalog
        .seen()
        .iter()
        .filter(is_wanted)
        .sorted_by_key(|one| (one.key.version.clone(), &one.build))
        .rev();
    newest_first
        .unique_by(|one| {
            (
                one.key.series(),
                options.all_versions.then_some(&one.key.version),
            )
        })
        .filter(|one| !installed.iter().any(|row| row.key == one.key))
        .map(|one| {
            let url = one
                .sources(session.settings())?
                .first()
                .map(without_credentials);
            Ok(Row {
                key: one.key.clone(),
                path: None,
                url,
            })
        })
        .collect()
}
