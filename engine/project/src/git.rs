//! Places in git repositories, as requirements and `uv.lock` spell them.

use std::fmt;

use pinwheel_base::{Context, Result, bail};
use url::Url;

#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum GitReference {
    Tag(String),
    Branch(String),
    /// A commit, a branch, a tag or any other name.
    Revision(String),
    #[default]
    DefaultBranch,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GitLocation {
    pub repository: Url,
    pub reference: GitReference,
    pub subdirectory: Option<String>,
    /// An archive inside the repository.
    pub path: Option<String>,
    pub lfs: bool,
    pub commit: Option<String>,
}

impl GitReference {
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Tag(name) | Self::Branch(name) | Self::Revision(name) => Some(name),
            Self::DefaultBranch => None,
        }
    }
}

impl GitLocation {
    pub(crate) fn new(mut repository: Url) -> Self {
        repository.set_query(None);
        repository.set_fragment(None);
        let reference = GitReference::DefaultBranch;
        Self {
            repository,
            reference,
            subdirectory: None,
            path: None,
            lfs: false,
            commit: None,
        }
    }

    fn set(&mut self, key: &str, value: String) {
        match key {
            "tag" => self.reference = GitReference::Tag(value),
            "branch" => self.reference = GitReference::Branch(value),
            "rev" => self.reference = GitReference::Revision(value),
            "subdirectory" => self.subdirectory = Some(value),
            "path" => self.path = Some(value),
            "lfs" => self.lfs = value.eq_ignore_ascii_case("true"),
            _ => {}
        }
    }

    /// Reads the lock's form, `https://example.org/repository?tag=v1#commit`.
    pub fn from_lock(text: &str) -> Result<Self> {
        let url = Url::parse(text).context(|| format!("`{text}` is not a URL"))?;
        let mut location = Self::new(url.clone());
        url.query_pairs()
            .for_each(|(key, value)| location.set(&key, value.into_owned()));
        if let Some(commit) = url.fragment() {
            if !matches!(commit.len(), 40 | 64)
                || !commit.bytes().all(|digit| digit.is_ascii_hexdigit())
            {
                bail!("`{commit}` is not a full git commit");
            }
            location.commit = Some(commit.to_owned());
        }
        Ok(location)
    }

    /// Reads a requirement's form after its `git+`,
    /// `https://example.org/repository@v1#subdirectory=a`.
    pub(crate) fn from_requirement(text: &str) -> Result<Self> {
        let url = Url::parse(text).context(|| format!("`{text}` is not a URL"))?;
        let mut location = Self::new(url.clone());
        if let Some((path, revision)) = url.path().rsplit_once('@') {
            location.repository.set_path(path);
            location.set(
                "rev",
                percent_encoding::percent_decode_str(revision)
                    .decode_utf8_lossy()
                    .into_owned(),
            );
        }
        let options = url
            .fragment()
            .unwrap_or_default()
            .split('&')
            .filter_map(|pair| pair.split_once('='));
        options.for_each(|(key, value)| location.set(key, value.to_owned()));
        Ok(location)
    }
}

/// The lock's form.
impl fmt::Display for GitLocation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reference = match &self.reference {
            GitReference::Tag(name) => ("tag", Some(name.as_str())),
            GitReference::Branch(name) => ("branch", Some(name.as_str())),
            GitReference::Revision(name) => ("rev", Some(name.as_str())),
            GitReference::DefaultBranch => ("", None),
        };
        let mut url = self.repository.clone();
        let place = [
            ("subdirectory", self.subdirectory.as_deref()),
            ("path", self.path.as_deref()),
        ];
        for (key, value) in place
            .into_iter()
            .chain([("lfs", self.lfs.then_some("true")), reference])
        {
            if let Some(value) = value {
                url.query_pairs_mut().append_pair(key, value);
            }
        }
        url.set_fragment(self.commit.as_deref());
        url.fmt(formatter)
    }
}
