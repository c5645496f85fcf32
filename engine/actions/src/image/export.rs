//! All the layers at once, for `pinwheel export`. `rules/private/shipping.bzl` divides them alike.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use itertools::Itertools;
use pinwheel_base::{Context, Result, bail};
use rayon::prelude::*;

use super::{BaseInterpreter, Layer, Package, Root, Runfiles};

/// A package of this installed size gets a layer of its own.
const LARGE: u64 = 50 << 20;
/// Docker's storage takes about 125 layers in all.
const MOST_LARGE: usize = 30;

/// The name of a pinned interpreter's layer, and of its folder among the runfiles.
const PINNED: &str = "interpreter";

pub struct Export<'a> {
    pub root: Root,
    pub python: &'a str,
    pub interpreter: BaseInterpreter,
    /// The folder of a pinned interpreter, which then gets a layer and takes the other's place.
    pub pinned: Option<&'a Path>,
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
        let is_known =
            ["code", "interpreter", "packages"].contains(&kind) || kind.starts_with("package-");
        is_known && number.len() == 2 && number.parse::<u8>().is_ok()
    })
}

impl<'a> Export<'a> {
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

        if let Some(home) = self.pinned {
            write(PINNED, &self.interpreter_layer(home, scratch.path())?)?;
            self.interpreter =
                BaseInterpreter::Runfile(format!("{PINNED}/bin/python{}", self.python));
        }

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

    fn interpreter_layer(&self, home: &Path, scratch: &Path) -> Result<Layer> {
        let (list, pack) = (
            scratch.join("interpreter.list"),
            scratch.join("interpreter.bytecode"),
        );
        fs_err::write(&list, format!("{PINNED}:{}\n", home.display()))?;
        let compiler = self.compiler(scratch)?;
        let bytecode = compiler.map(|compiler| compiler.pack("pack-files", &list, pack));
        let mut layer = Layer::new(Some(self.root.clone()), self.python);
        layer.add_interpreter(Runfiles {
            files: vec![(PINNED.to_owned(), Some(home.to_owned()))],
            bytecode: bytecode
                .transpose()
                .context(|| "cannot compile the standard library")?,
        })?;
        Ok(layer)
    }

    fn compile(&mut self, scratch: &Path) -> Result<()> {
        let Some(compiler) = self.compiler(scratch)? else {
            return Ok(());
        };
        let all = self.packages.par_iter_mut().chain(&mut self.own);
        all.enumerate().try_for_each(|(index, package)| {
            let pack = scratch.join(format!("{index}.bytecode"));
            let pack = compiler.pack("pack-wheel", &package.location, pack);
            package.bytecode =
                Some(pack.context(|| format!("cannot compile `{}`", package.contents.name))?);
            Ok(())
        })
    }

    fn compiler(&self, scratch: &Path) -> Result<Option<Compiler<'a>>> {
        let script = scratch.join("bytecode.py");
        fs_err::write(&script, runtime!("bytecode.py"))?;
        Ok(self.compiler.map(|program| Compiler {
            program,
            script,
            python: self.python,
        }))
    }
}

struct Compiler<'a> {
    program: &'a Path,
    script: PathBuf,
    python: &'a str,
}

impl Compiler<'_> {
    /// `runtime/bytecode.py` describes `kind` and `source`. Gives `pack`.
    fn pack(&self, kind: &str, source: &Path, pack: PathBuf) -> Result<PathBuf> {
        let status = Command::new(self.program)
            .args(["-B", "-S", "-X", "utf8"])
            .arg(&self.script)
            .args([self.python, kind])
            .args([source, &pack])
            .env("PYTHONHASHSEED", "0")
            .env_remove("PYTHONPATH")
            .stdin(Stdio::null())
            .status()
            .context(|| format!("cannot run {}", self.program.display()))?;
        if !status.success() {
            bail!("Python ended with {status}");
        }
        Ok(pack)
    }
}
