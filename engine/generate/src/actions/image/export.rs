//! All the layers at once, for `pinwheel export`. `rules/private/shipping.bzl` divides them alike.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use itertools::Itertools;
use pinwheel_base::{Context, Result, bail};
use rayon::prelude::*;

use super::{BaseInterpreter, Layer, Package, Root};

/// A package of this installed size gets a layer of its own.
const LARGE: u64 = 50 << 20;
/// Docker's storage takes about 125 layers in all.
const MOST_LARGE: usize = 30;

pub struct Export<'a> {
    pub root: Root,
    pub python: &'a str,
    pub interpreter: BaseInterpreter,
    /// An interpreter of that version on this machine, to make the bytecode.
    pub compiler: Option<&'a Path>,
    pub packages: Vec<Package>,
    /// The projects of the repository.
    pub own: Vec<Package>,
}

fn size(package: &Package) -> u64 {
    package.contents.files.iter().map(|file| file.size).sum()
}

/// Whether an earlier export gave a file this name.
fn is_layer(name: &str) -> bool {
    let parts = name
        .strip_suffix(".tar")
        .and_then(|stem| stem.split_once('-'));
    parts.is_some_and(|(number, kind)| {
        let is_known = ["code", "packages"].contains(&kind) || kind.starts_with("package-");
        is_known && number.len() == 2 && number.parse::<u8>().is_ok()
    })
}

impl Export<'_> {
    /// Replaces the layers in `folder`. Gives their paths, the lowest first.
    pub fn write(mut self, folder: &Path) -> Result<Vec<PathBuf>> {
        fs_err::create_dir_all(folder)?;
        let scratch = tempfile::Builder::new()
            .prefix(".pinwheel-")
            .tempdir_in(folder)?;
        self.compile(scratch.path())?;
        let mut names = Vec::new();
        let mut write = |kind: &str, layer: &Layer| {
            names.push(format!("{:02}-{kind}.tar", names.len() + 1));
            layer.write_tar(&scratch.path().join(&names[names.len() - 1]))
        };

        let by_name =
            |left: &Package, right: &Package| left.contents.name.cmp(&right.contents.name);
        self.packages.sort_by(by_name);
        self.packages.sort_by_key(|package| Reverse(size(package)));
        let large = self
            .packages
            .iter()
            .take_while(|package| size(package) >= LARGE);
        let large = large.take(MOST_LARGE).count();
        self.packages[..large].sort_by(by_name);
        let all = self.packages.iter().map(|package| &package.contents);
        let all = all.collect_vec();
        let new_layer = || Layer::new(Some(self.root.clone()), self.python);
        let alone = self.packages[..large].chunks(1);
        let alone = alone.map(|one| (format!("package-{}", one[0].contents.name), one));
        for (kind, packages) in alone.chain([("packages".to_owned(), &self.packages[large..])]) {
            if !packages.is_empty() {
                let mut layer = new_layer();
                layer.add_packages(packages, &all)?;
                write(&kind, &layer)?;
            }
        }
        let mut layer = new_layer();
        layer.add_packages(&self.own, &[])?;
        layer.add_python(&self.interpreter)?;
        layer.add_startup(None, &[])?;
        write("code", &layer)?;

        for name in &names {
            fs_err::rename(scratch.path().join(name), folder.join(name))?;
        }
        for entry in fs_err::read_dir(folder)? {
            let name = entry?.file_name().to_string_lossy().into_owned();
            if is_layer(&name) && !names.contains(&name) {
                fs_err::remove_file(folder.join(name))?;
            }
        }
        Ok(names.iter().map(|name| folder.join(name)).collect())
    }

    fn compile(&mut self, scratch: &Path) -> Result<()> {
        let Some(compiler) = self.compiler else {
            return Ok(());
        };
        let (script, python) = (scratch.join("bytecode.py"), self.python);
        fs_err::write(&script, runtime!("bytecode.py"))?;
        let all = self.packages.par_iter_mut().chain(&mut self.own);
        all.enumerate().try_for_each(|(index, package)| {
            let pack = scratch.join(format!("{index}.bytecode"));
            let status = Command::new(compiler)
                .args(["-B", "-S", "-X", "utf8"])
                .arg(&script)
                .args([python, "pack-wheel"])
                .args([&package.location, &pack])
                .env("PYTHONHASHSEED", "0")
                .env_remove("PYTHONPATH")
                .stdin(Stdio::null())
                .status()
                .context(|| format!("cannot run {}", compiler.display()))?;
            if !status.success() {
                bail!("cannot compile `{}`: {status}", package.contents.name);
            }
            package.bytecode = Some(pack);
            Ok(())
        })
    }
}
