//! Git repositories, through the user's own `git`, and so with its credentials and settings.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Mutex;

use pinwheel_base::{Context, Memo, Result, bail, error, locked, report};
use pinwheel_project::{GitLocation, GitReference};
use pinwheel_store::{Bucket, Cache, Client, cache_key, without_credentials};
use rustc_hash::FxHashMap;
use url::Url;

/// What one command has learned of repositories.
#[derive(Default)]
pub(crate) struct Repositories {
    commits: Memo<(String, GitReference), Result<String>>,
    with_credentials: Mutex<FxHashMap<String, Url>>,
}

/// The same for every spelling of one repository's URL.
fn identity(repository: &Url) -> String {
    without_credentials(repository)
        .as_str()
        .trim_end_matches('/')
        .trim_end_matches(".git")
        .to_owned()
}

impl Repositories {
    /// From now on, the branch or tag of `location` resolves to its commit.
    pub(crate) fn pin(&self, location: &GitLocation) {
        if let Some(commit) = &location.commit {
            let key = (identity(&location.repository), location.reference.clone());
            _ = self.commits.get(key, || Ok(commit.clone()));
        }
    }

    pub(crate) fn learn_credentials(&self, repository: &Url) {
        if *repository != without_credentials(repository) {
            locked(&self.with_credentials).insert(identity(repository), repository.clone());
        }
    }

    fn url(&self, location: &GitLocation) -> Url {
        locked(&self.with_credentials)
            .get(&identity(&location.repository))
            .unwrap_or(&location.repository)
            .clone()
    }
}

fn git(folder: &Path) -> Command {
    let mut command = Command::new("git");
    // A git hook sets these, and they would point git at the user's own repository.
    for name in [
        "GIT_DIR",
        "GIT_WORK_TREE",
        "GIT_INDEX_FILE",
        "GIT_OBJECT_DIRECTORY",
        "GIT_COMMON_DIR",
    ] {
        command.env_remove(name);
    }
    command
        .current_dir(folder)
        .stdin(Stdio::null())
        .env("GIT_LFS_SKIP_SMUDGE", "1");
    command.args([
        "-c",
        "core.autocrlf=false",
        "-c",
        "safe.bareRepository=all",
        "-c",
        "gc.auto=0",
    ]);
    command
}

fn run(command: &mut Command) -> Result<String> {
    let output = command
        .output()
        .map_err(|cause| error!("cannot run git: {cause}").hint("git sources need git on PATH"))?;
    if !output.status.success() {
        bail!("{}", String::from_utf8_lossy(&output.stderr).trim());
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

/// What git prints in the user's own `folder`.
pub(crate) fn ask(folder: &Path, arguments: &[&str]) -> Result<String> {
    run(git(folder).args(arguments))
}

fn find_commit(database: &Path, name: &str) -> Option<String> {
    run(git(database).args([
        "rev-parse",
        "--verify",
        "--quiet",
        "--end-of-options",
        &format!("{name}^{{commit}}"),
    ]))
    .ok()
}

fn is_commit(text: &str) -> bool {
    matches!(text.len(), 40 | 64) && text.bytes().all(|digit| digit.is_ascii_hexdigit())
}

#[derive(Clone, Copy)]
pub(crate) struct GitResolver<'a> {
    pub(crate) client: &'a Client,
    pub(crate) cache: &'a Cache,
    pub(crate) repositories: &'a Repositories,
}

impl GitResolver<'_> {
    /// `location` with its commit, and a folder that holds that commit's files.
    pub(crate) fn check_out(&self, location: &GitLocation) -> Result<(GitLocation, PathBuf)> {
        self.repositories.learn_credentials(&location.repository);
        let public = without_credentials(&location.repository);
        let work = || -> Result<_> {
            let commit = match (&location.commit, &location.reference) {
                (Some(commit), _) => commit.clone(),
                (_, GitReference::Revision(commit)) if is_commit(commit) => commit.to_lowercase(),
                (_, reference) => self
                    .repositories
                    .commits
                    .get((identity(&public), reference.clone()), || {
                        self.look_up(location)
                    })?,
            };
            let key = cache_key([&identity(&public), &commit, &location.lfs.to_string()]);
            let fill = |folder: &Path| self.check_out_into(location, &commit, folder);
            let folder = self.cache.entry(
                Bucket::Git,
                &key,
                &format!("checking out {public}"),
                |folder| folder.join(".git").exists(),
                fill,
            )?;
            Ok((
                GitLocation {
                    commit: Some(commit),
                    repository: public.clone(),
                    ..location.clone()
                },
                folder,
            ))
        };
        work().context(|| format!("cannot get {public}"))
    }

    /// A bare repository with all that was ever fetched from the URL.
    fn database(&self, location: &GitLocation) -> Result<PathBuf> {
        let key = cache_key([identity(&location.repository)]);
        let create = |folder: &Path| run(git(folder).args(["init", "--quiet", "--bare"])).map(drop);
        self.cache.entry(
            Bucket::Git,
            &key,
            "creating a repository",
            |folder| folder.join("HEAD").exists(),
            create,
        )
    }

    fn fetch_refs(&self, location: &GitLocation, database: &Path, wanted: &[&str]) -> Result<()> {
        let url = self.repositories.url(location);
        if self.client.is_offline() && url.scheme() != "file" {
            bail!("it is not in the cache, and the network is off");
        }
        tracing::debug!("git fetch {} {wanted:?}", without_credentials(&url));
        let _lock = self.cache.lock(
            &cache_key(["fetch", &identity(&url)]),
            "fetching a repository",
        )?;
        run(git(database)
            .args([
                "fetch",
                "--quiet",
                "--force",
                "--no-write-fetch-head",
                "--",
                url.as_str(),
            ])
            .args(wanted))
        .map(drop)
    }

    fn fetch_every_ref(&self, location: &GitLocation, database: &Path) -> Result<()> {
        self.fetch_refs(
            location,
            database,
            &["+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*"],
        )
    }

    fn look_up(&self, location: &GitLocation) -> Result<String> {
        let (remote, given) = match &location.reference {
            GitReference::DefaultBranch => ("HEAD".to_owned(), "HEAD"),
            GitReference::Branch(name) => (format!("refs/heads/{name}"), &**name),
            GitReference::Tag(name) => (format!("refs/tags/{name}"), &**name),
            GitReference::Revision(name) => (name.clone(), &**name),
        };
        if given.is_empty()
            || given.starts_with('-')
            || given.contains(|letter: char| letter.is_control() || " :*".contains(letter))
        {
            bail!(
                "`{}` is not the name of a branch, tag or commit",
                given.escape_debug()
            );
        }
        let (database, local) = (
            self.database(location)?,
            format!("refs/wanted/{}", cache_key([&remote])),
        );
        if let Some(commit) = self
            .client
            .is_offline()
            .then(|| find_commit(&database, &local))
            .flatten()
        {
            return Ok(commit);
        }
        report::status(format_args!(
            "Fetching {} ({given})",
            without_credentials(&location.repository)
        ));
        match self.fetch_refs(location, &database, &[&format!("+{remote}:{local}")]) {
            Ok(()) => find_commit(&database, &local),
            // A server cannot be asked for an abbreviated commit, so fetch every ref and search.
            Err(_) if matches!(location.reference, GitReference::Revision(_)) => {
                find_commit(&database, given)
                    .filter(|commit| commit.starts_with(given))
                    .map_or_else(
                        || {
                            self.fetch_every_ref(location, &database)
                                .map(|()| find_commit(&database, given))
                        },
                        |commit| Ok(Some(commit)),
                    )?
            }
            Err(error) => return Err(error),
        }
        .context(|| format!("the repository has no `{given}`"))
    }

    fn check_out_into(&self, location: &GitLocation, commit: &str, folder: &Path) -> Result<()> {
        let database = self.database(location)?;
        let asked = format!("+{commit}:refs/commits/{commit}");
        // Not every server lets a commit be fetched by its hash.
        if find_commit(&database, commit).is_none()
            && self.fetch_refs(location, &database, &[&asked]).is_err()
        {
            self.fetch_every_ref(location, &database)?;
        }
        find_commit(&database, commit)
            .context(|| format!("the repository has no commit {commit}"))?;
        // Back ends derive versions from tags. Most builds succeed without, so a failure is
        // ignored.
        drop(self.fetch_refs(location, &database, &["+refs/tags/*:refs/tags/*"]));
        run(git(folder)
            .args(["clone", "--quiet", "--no-checkout", "--"])
            .arg(&database)
            .arg("."))?;
        run(git(folder).args(["reset", "--quiet", "--hard", commit]))?;
        run(git(folder).args([
            "remote",
            "set-url",
            "--",
            "origin",
            without_credentials(&location.repository).as_str(),
        ]))?;
        if folder.join(".gitmodules").exists() {
            run(git(folder).args(["submodule", "update", "--quiet", "--init", "--recursive"]))?;
        }
        if location.lfs {
            let origin = format!("remote.origin.url={}", self.repositories.url(location));
            let install = run(git(folder).args(["lfs", "install", "--local", "--skip-repo"]));
            install.map_err(|error| error.hint("`lfs = true` needs git-lfs on PATH"))?;
            run(git(folder).args(["-c", &origin, "lfs", "pull", "origin"]))?;
        }
        Ok(())
    }
}
