//! The Python file that links one program's wheels into a real environment when it first runs.

use std::collections::HashSet;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Context, Result, error, quote};
use pinwheel_unpack::layout::{Step, lay_out};
use pinwheel_unpack::wheel::{Contents, Scheme};
use serde_json::json;

const TEMPLATE: &str = include_str!("../../../../runtime/environment.py");

pub struct InstalledWheel {
    /// The wheel's folder among the run-time files.
    pub tree: String,
    pub contents: Contents,
}

impl InstalledWheel {
    pub fn read(tree: &str, contents: &Path) -> Result<Self> {
        let parsed = serde_json::from_slice(&fs_err::read(contents)?)
            .context(|| format!("{} is damaged", contents.display()))?;
        Ok(Self { tree: tree.to_owned(), contents: parsed })
    }

    fn dist_info(&self) -> Option<&str> {
        let metadata = self
            .contents
            .files
            .iter()
            .filter(|file| file.path.as_str().ends_with(".dist-info/METADATA"));
        metadata
            .min_by_key(|file| file.path.ancestors().count())?
            .path
            .ancestors()
            .last()?
            .rsplit('/')
            .next()
    }
}

pub struct Environment {
    pub wheels: Vec<InstalledWheel>,
    /// Folders of run-time files to import from. Those inside the wheels are dropped.
    pub imports: Vec<String>,
    /// The version that the wheels were chosen for, such as `3.12` or `3.13t`; empty for any.
    pub python: String,
    pub interpreter: String,
    pub scheme: Scheme,
    pub has_bytecode: bool,
}

pub struct Builder {
    pub source: String,
    /// Changes whenever the environment would.
    pub key: String,
    pub warnings: Vec<String>,
}

impl Environment {
    pub fn builder(mut self) -> Result<Builder> {
        self.wheels.sort_by(|left, right| {
            (&left.contents.name, &left.tree).cmp(&(&right.contents.name, &right.tree))
        });
        let namesakes = self
            .wheels
            .iter()
            .tuple_windows()
            .filter(|(left, right)| left.contents.name == right.contents.name);
        if let Some((left, right)) =
            namesakes.into_iter().find(|(left, right)| left.dist_info() != right.dist_info())
        {
            let describe = |wheel: &InstalledWheel| {
                format!(
                    "{} from {}",
                    wheel.dist_info().unwrap_or_default().trim_end_matches(".dist-info"),
                    wheel.tree
                )
            };
            return Err(error!(
                "one environment cannot hold both {} and {}",
                describe(left),
                describe(right)
            )
            .hint("take the package from one hub only"));
        }
        let (trees, contents): (Vec<_>, Vec<_>) =
            self.wheels.into_iter().map(|wheel| (wheel.tree, wheel.contents)).unzip();
        let site_packages: HashSet<_> =
            trees.iter().map(|tree| format!("{tree}/{}", self.scheme.site_packages())).collect();
        let imports = self.imports.iter().map(|path| {
            pinwheel_base::files::portable(&pinwheel_base::files::normalize(path.as_ref()))
        });
        let imports = imports.filter(|path| !site_packages.contains(path)).unique().collect_vec();

        let layout = lay_out(&contents, self.scheme);
        let (folders, links): (Vec<_>, Vec<_>) =
            layout.steps.iter().partition_map(|step| match step {
                Step::Folder(path) => itertools::Either::Left(path),
                Step::Link(path, wheel) => itertools::Either::Right((path, wheel)),
            });
        // JSON's strings, lists and whole numbers are Python's too.
        let values = [
            ("PYTHON", json!(self.python)),
            ("HAS_BYTECODE", json!(u8::from(self.has_bytecode))),
            ("WHEELS", json!(trees)),
            ("IMPORTS", json!(imports)),
            ("FOLDERS", json!(folders)),
            ("LINKS", json!(links)),
        ];
        let data = values.iter().map(|(name, value)| format!("{name} = {value}\n")).join("");
        let key = pinwheel_store::cache_key([TEMPLATE, &data, &self.interpreter])[..16].to_owned();
        let source = quote::fill(TEMPLATE, &[("data", &format!("KEY = \"{key}\"\n{data}"))]);
        Ok(Builder { source, key, warnings: layout.warnings })
    }
}
