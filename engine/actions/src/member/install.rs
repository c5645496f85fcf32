//! Installing a member's wheel so that it holds what an editable install would.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, files, report};
use pinwheel_unpack::MemberPath;
use pinwheel_unpack::wheel::{self, Contents};

use super::SourceTree;
use super::source_map::{self, Mapping, Match};
use crate::copy_file;

/// Lies at the top of the installed tree. Each line has a path in site-packages, a tab, and the
/// path of its source from the project's folder. `runtime/_pinwheel_members.py` reads it.
pub(crate) const SOURCE_MAP: &str = "sources.tsv";

pub struct Install<'a> {
    pub wheel: &'a Path,
    pub options: &'a wheel::Options,
    pub sources: &'a SourceTree,
    /// Gets everything. Its site-packages goes on `sys.path`, as `src` does in an editable install.
    pub tree: &'a Path,
    /// Gets a second copy of the scripts and the data, which belong in the environment's prefix.
    /// An edit to the code leaves it as it is, so no environment is made again.
    pub prefix: &'a Path,
}

impl Install<'_> {
    /// Gives the contents of `prefix`.
    pub fn run(&self) -> Result<Contents> {
        let installed = wheel::install(self.wheel, self.options, self.tree)?;
        let site_packages = self.options.scheme.site_packages();
        self.warn_if_empty(&installed);
        let mappings = source_map::infer(&self.matches(&installed)?, &self.sources.folder);
        self.add_unshipped(&mappings)?;
        fs_err::write(self.tree.join(SOURCE_MAP), self.source_map(&mappings))?;

        let mut files = installed.files;
        files.retain(|file| file.path.strip_prefix(&site_packages).is_none());
        fs_err::create_dir_all(self.prefix)?;
        for file in &files {
            copy_file(&file.path.under(self.tree), &file.path.under(self.prefix))?;
        }
        Ok(Contents {
            name: installed.name,
            files,
            searches: Vec::new(),
        })
    }

    /// Settings such as Hatch's `dev-mode-dirs` show code only to an editable install.
    fn warn_if_empty(&self, installed: &Contents) {
        let is_metadata = |path: &MemberPath| path.as_str().contains(".dist-info/");
        let is_code = |path: &MemberPath| path.as_str().ends_with("/__init__.py");
        if installed.files.iter().all(|file| is_metadata(&file.path))
            && self.sources.files.keys().any(is_code)
        {
            report::warn(format_args!(
                "the wheel of `{}` has no files, so none of its code can be imported\n\
                 hint: Pinwheel builds a wheel, \
                     so settings for editable installs do not apply",
                installed.name
            ));
        }
    }

    fn matches(&self, installed: &Contents) -> Result<Vec<Match>> {
        let (site_packages, dist_info) =
            (self.options.scheme.site_packages(), installed.dist_info());
        let by_name = self
            .sources
            .files
            .iter()
            .into_group_map_by(|(path, _)| path.file_name());
        let mut matches = Vec::new();
        for file in &installed.files {
            let is_metadata = dist_info
                .iter()
                .any(|info| file.path.strip_prefix(info).is_some());
            let (Some(path), false) = (file.path.strip_prefix(&site_packages), is_metadata) else {
                continue;
            };
            let content = fs_err::read(file.path.under(self.tree))?;
            for (source, location) in by_name.get(path.file_name()).into_iter().flatten() {
                if fs_err::metadata(location)?.len() == file.size
                    && fs_err::read(location)? == content
                {
                    let (installed, source) = (path.clone(), (*source).clone());
                    matches.push(Match {
                        installed,
                        source,
                        is_empty: content.is_empty(),
                    });
                }
            }
        }
        Ok(matches)
    }

    /// An editable install shows a whole source folder, with the files that a wheel leaves out:
    /// data that no setting names, and generated code that git ignores.
    fn add_unshipped(&self, mappings: &BTreeSet<Mapping>) -> Result<()> {
        let site_packages = self.options.scheme.site_packages().under(self.tree);
        for Mapping { installed, source } in mappings {
            let following = self.sources.files.range::<MemberPath, _>(source..);
            let near = following.take_while(|(path, _)| path.as_str().starts_with(source.as_str()));
            for (path, location) in near {
                let Some(inside) = path.strip_prefix(source) else {
                    continue;
                };
                let path = installed.join(&inside);
                let is_excluded = self
                    .options
                    .exclude
                    .iter()
                    .any(|glob| glob.matches(path.as_str()));
                let place = path.under(&site_packages);
                let is_blocked = place.ancestors().skip(1).any(Path::is_file);
                if !is_excluded && !is_blocked && !place.exists() {
                    copy_file(location, &place)?;
                }
            }
        }
        Ok(())
    }

    fn source_map(&self, mappings: &BTreeSet<Mapping>) -> String {
        let mut text = String::new();
        for Mapping { installed, source } in mappings {
            let source = files::relative(
                source.as_str().as_ref(),
                self.sources.folder.as_str().as_ref(),
            );
            if !source.contains(char::is_control) {
                let _ = writeln!(text, "{installed}\t{source}");
            }
        }
        text
    }
}
