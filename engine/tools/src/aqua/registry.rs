//! Reading the registry, and finding a package in it.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use pinwheel_base::{Document, Result, did_you_mean, error, quoted_list, variables};
use pinwheel_resolve::Session;
use pinwheel_store::{RequestError, read_body, without_credentials};
use serde::Deserialize;
use url::Url;

use super::Package;

const VARIABLE: &str = "PINWHEEL_TOOL_REGISTRY";
const STANDARD: &str = "https://github.com/aquaproj/aqua-registry/raw/HEAD/registry.yaml";
const FILE_NAME: &str = "registry.yaml";
const SIZE_LIMIT: u64 = 64 << 20;

/// It is read when a package is first asked for.
pub(crate) struct Registry<'a> {
    session: &'a Session,
    packages: OnceCell<Result<Vec<Package>>>,
}

fn parse(document: &Document) -> Result<Vec<Package>> {
    #[derive(Deserialize)]
    struct File {
        packages: Vec<Package>,
    }
    crate::yaml::parse(document).map(|file: File| file.packages)
}

/// A checkout has the whole in one file, and each package in a file of its own under `pkgs`.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let whole = folder.join(FILE_NAME);
    if whole.is_file() {
        return Ok(vec![whole]);
    }
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(folder).sort_by_file_name() {
        files.extend(Some(entry?.into_path()).filter(|path| path.ends_with(FILE_NAME)));
    }
    if files.is_empty() {
        return Err(error!("{} has no {FILE_NAME}", folder.display()));
    }
    Ok(files)
}

impl<'a> Registry<'a> {
    pub(crate) fn new(session: &'a Session) -> Self {
        Self {
            session,
            packages: OnceCell::new(),
        }
    }

    fn read(&self) -> Result<Vec<Package>> {
        let place = variables::plain(VARIABLE).unwrap_or_else(|| STANDARD.to_owned());
        let path = match Url::parse(&place) {
            Ok(url) if matches!(url.scheme(), "https" | "http") => return self.fetch(url),
            Ok(url) if url.scheme() == "file" => {
                url.to_file_path().unwrap_or_else(|()| place.into())
            }
            _ => place.into(),
        };
        let files = if path.is_dir() {
            files_in(&path)?
        } else {
            vec![path]
        };
        let packages = files.iter().map(|file| parse(&Document::read(file)?));
        itertools::Itertools::flatten_ok(packages).collect()
    }

    fn fetch(&self, mut url: Url) -> Result<Vec<Package>> {
        if !url.path().ends_with(".yaml") && !url.path().ends_with(".yml") {
            url.set_path(&format!("{}/{FILE_NAME}", url.path().trim_end_matches('/')));
        }
        let headers = [("accept-encoding", "gzip")];
        let bytes = self.session.client().get(&url, &headers, |response| {
            if !response.status().is_success() {
                return Err(RequestError::status(&response));
            }
            read_body(response, SIZE_LIMIT)
        })?;
        parse(&Document::decode(
            without_credentials(&url).as_str().as_ref(),
            bytes,
        )?)
    }

    /// The package with a full name such as `cli/cli`, or a bare one such as `gh`. The outer error
    /// is about the registry, and the inner one about the name.
    pub(crate) fn find(&self, name: &str) -> Result<Result<&Package>> {
        let packages = self.packages.get_or_init(|| {
            self.read().map_err(|error| {
                (error.within("cannot read aqua's registry of tools")).hint(format!(
                    "{VARIABLE} can name a copy of it, as a URL or a folder"
                ))
            })
        });
        let packages = packages.as_ref().map_err(Clone::clone)?;
        let mut found = if name.contains('/') {
            // A package's own name wins over another's alias.
            let named = packages
                .iter()
                .find(|package| package.name().eq_ignore_ascii_case(name));
            Vec::from_iter(named.or_else(|| packages.iter().find(|one| one.is_called(name))))
        } else {
            by_bare_name(packages, name)
        };
        if found.iter().any(|package| package.latest().is_download()) {
            found.retain(|package| package.latest().is_download());
        }
        Ok(match found[..] {
            [only] => Ok(only),
            [] => {
                let spell = if name.contains('/') {
                    Package::name
                } else {
                    Package::short_name
                };
                Err(error!("aqua's registry has no tool `{name}`")
                    .maybe_hint(did_you_mean(name, packages.iter().map(spell)))
                    .hint(
                        "`pin add` also takes `github:OWNER/REPO`, `python:PACKAGE`, \
                         and `NAME --url URL`",
                    ))
            }
            _ => {
                let names = found
                    .iter()
                    .map(|package| format!("aqua:{}", package.name()));
                Err(error!(
                    "several tools in aqua's registry go by `{name}`: {}",
                    quoted_list(names)
                )
                .hint("give `pinwheel pin add` one of these names"))
            }
        })
    }
}

/// The packages that are named `name`, else those whose main command is, else any that end so.
fn by_bare_name<'a>(packages: &'a [Package], name: &str) -> Vec<&'a Package> {
    let is_it = |text: &String| text.eq_ignore_ascii_case(name);
    let is_named = |package: &&Package| {
        // `terraformer/aws` is not the tool `aws`, but `kubernetes/kubectl` is `kubectl`.
        is_it(&package.short_name())
            && (package.name().matches('/').count() < 2
                || package.latest().commands().iter().any(is_it))
    };
    let has_command = |package: &&Package| package.latest().commands().first().is_some_and(is_it);
    let ends_so = |package: &&Package| is_it(&package.short_name());
    let tests: [&dyn Fn(&&Package) -> bool; 3] = [&is_named, &has_command, &ends_so];
    let mut found = tests
        .into_iter()
        .map(|test| Vec::from_iter(packages.iter().filter(test)));
    found.find(|found| !found.is_empty()).unwrap_or_default()
}
