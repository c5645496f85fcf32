//! Making one layer of an image, or a zipapp.

use std::path::{Path, PathBuf};

use crate::InstalledWheel;
use crate::image::{BaseInterpreter, Layer, Package, Program, Runfiles};
use clap::{Parser, ValueEnum};
use itertools::Itertools;
use pinwheel_base::{Context, Result};

use super::program::{ProgramArguments, fields};

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Interpreter,
    Packages,
    /// The user's own code, and the entry point
    Code,
    Zipapp,
}

#[derive(Parser)]
#[command(no_binary_name = true)]
struct Arguments {
    kind: Kind,
    out: PathBuf,
    #[arg(long)]
    root: Option<String>,
    #[arg(long)]
    python: String,
    /// A wheel to put in
    #[arg(long, value_name = "CONTENTS:LOCATION:BYTECODE")]
    wheel: Vec<String>,
    /// A member to put in
    #[arg(long, value_name = "CONTENTS:LOCATION:BYTECODE")]
    member: Vec<String>,
    /// A wheel of another layer
    #[arg(long, value_name = "CONTENTS")]
    other: Vec<PathBuf>,
    /// A wheel that something in `data` looks for among the runfiles
    #[arg(long, value_name = "TREE:CONTENTS")]
    link: Vec<String>,
    /// A file with a line `PATH:LOCATION` for each runfile
    #[arg(long)]
    runfiles: Option<PathBuf>,
    /// The pack of their bytecode
    #[arg(long)]
    bytecode: Option<PathBuf>,
    /// An absolute path in the image. With neither this nor the next, PATH is searched.
    #[arg(long)]
    interpreter: Option<String>,
    /// A path among the runfiles
    #[arg(long)]
    own_interpreter: Option<String>,
    #[arg(long, default_value = "")]
    name: String,
    #[arg(long, default_value = "")]
    platform: String,
    #[command(flatten)]
    program: ProgramArguments,
}

fn optional(path: &str) -> Option<PathBuf> {
    (!path.is_empty()).then(|| path.into())
}

fn package(argument: &str) -> Result<Package> {
    let [contents, location, bytecode] = fields(argument)?;
    Ok(Package {
        contents: InstalledWheel::read_contents(contents.as_ref())?,
        location: location.into(),
        bytecode: optional(bytecode),
    })
}

fn member(argument: &str) -> Result<Package> {
    let prefix = package(argument)?;
    Package::of_member(prefix.contents.name, prefix.location, prefix.bytecode)
}

impl Arguments {
    fn runfiles(&self) -> Result<Runfiles> {
        let list = self.runfiles.as_ref().map(fs_err::read_to_string);
        let list = list.transpose()?.unwrap_or_default();
        let file =
            |line| fields(line).map(|[path, location]| (path.to_owned(), optional(location)));
        Ok(Runfiles {
            files: list.lines().map(file).try_collect()?,
            bytecode: self.bytecode.clone(),
        })
    }

    fn interpreter(&self) -> Result<BaseInterpreter> {
        Ok(match (&self.interpreter, &self.own_interpreter) {
            (Some(path), _) => BaseInterpreter::absolute(path)?,
            (None, Some(path)) => BaseInterpreter::Runfile(path.clone()),
            (None, None) => BaseInterpreter::OnPath,
        })
    }

    fn program(&self) -> Result<Program> {
        Ok(Program {
            name: self.name.clone(),
            entry: self.program.entry()?,
            interpreter_arguments: self.program.interpreter_arguments()?,
            imports: self.program.import.clone(),
            build_data: self.program.build_data()?,
        })
    }

    fn write(&self) -> Result<()> {
        let root = self.root.as_deref().map(str::parse).transpose()?;
        let mut layer = Layer::new(root, &self.python);
        let wheels: Vec<_> = self.wheel.iter().map(|text| package(text)).try_collect()?;
        let members: Vec<_> = self.member.iter().map(|text| member(text)).try_collect()?;
        let read = |path: &PathBuf| InstalledWheel::read_contents(path);
        let others: Vec<_> = self.other.iter().map(read).try_collect()?;
        match self.kind {
            Kind::Interpreter => layer.add_interpreter(self.runfiles()?)?,
            Kind::Packages => layer.add_packages(&wheels, &others.iter().collect_vec())?,
            Kind::Code | Kind::Zipapp => {
                layer.add_packages(&wheels, &[])?;
                layer.add_packages(&members, &[])?;
                layer.add_runfiles(&self.runfiles()?)?;
                for link in &self.link {
                    let [tree, contents] = fields(link)?;
                    layer.link_wheel(tree, &read(&contents.into())?);
                }
                if self.root.is_some() {
                    layer.add_python(&self.interpreter()?)?;
                }
                let own = wheels.iter().chain(&members);
                let all = own.map(|package| &package.contents).chain(&others);
                layer.add_startup(Some(&self.program()?), &all.collect_vec())?;
            }
        }
        if let Kind::Zipapp = self.kind {
            let packages = wheels.iter().chain(&members).collect_vec();
            return layer.write_zipapp(&self.name, &self.platform, &packages, &self.out);
        }
        layer.write_tar(&self.out)
    }
}

pub fn run(file: &Path) -> Result<()> {
    let arguments = Arguments::try_parse_from(fs_err::read_to_string(file)?.lines())?;
    arguments
        .write()
        .context(|| format!("cannot make {}", arguments.out.display()))
}
