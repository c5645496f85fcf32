//! Making a Python binary's virtual environment and its launcher.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::Parser;
use itertools::Itertools;
use pinwheel_base::{Context, Os, Result, bail, report};
use pinwheel_generate::actions::{
    Entry, Environment, InstalledWheel, Interpreter, Member, PythonLaunch, Startup, merge_wheels,
};
use rayon::prelude::*;

use super::launcher::LauncherArguments;

/// `Environment` and `Startup` describe most of these.
#[derive(Parser)]
#[command(no_binary_name = true)]
struct Arguments {
    #[command(flatten)]
    launcher: LauncherArguments,
    #[arg(long)]
    os: String,
    /// The environment's path from the root of the runfiles
    #[arg(long)]
    venv: String,
    #[arg(long)]
    venv_out: PathBuf,
    #[arg(long)]
    to_runfiles: String,
    #[arg(long)]
    merged_folder: Vec<String>,
    #[arg(long)]
    declared_links: Option<usize>,
    #[arg(long)]
    interpreter: String,
    #[arg(long)]
    link_interpreter: bool,
    #[arg(long, value_name = "JSON")]
    interpreter_argument: Vec<String>,
    #[arg(long)]
    python: String,
    #[arg(long)]
    leave_python3: bool,
    #[arg(long)]
    bytecode: bool,
    #[arg(long, value_name = "KIND:VALUE")]
    entry: String,
    #[arg(long)]
    in_user_folder: bool,
    #[arg(long, value_name = "TREE:CONTENTS:LOCATION")]
    wheel: Vec<String>,
    /// A wheel that cannot be linked to
    #[arg(long, value_name = "TREE")]
    copy: Vec<String>,
    #[arg(long, value_name = "TREE:ANCHOR")]
    member: Vec<String>,
    #[arg(long)]
    import: Vec<String>,
    #[arg(long)]
    generated: Vec<String>,
    /// The binary's label, if it is to have build data
    #[arg(long)]
    target: Option<String>,
    /// A file of Bazel's workspace status
    #[arg(long)]
    status: Vec<PathBuf>,
}

/// The `N` parts of an argument, between colons.
fn fields<const N: usize>(argument: &str) -> Result<[&str; N]> {
    argument
        .splitn(N, ':')
        .collect_array()
        .context(|| format!("`{argument}` lacks a part"))
}

impl Arguments {
    fn os(&self) -> Os {
        match self.os.as_str() {
            "macos" => Os::Macos,
            "windows" => Os::Windows,
            _ => Os::Linux,
        }
    }

    fn entry(&self) -> Result<Entry> {
        Ok(match fields(&self.entry)? {
            ["file", path] => Entry::File(path.to_owned()),
            ["module", name] => Entry::Module(name.to_owned()),
            ["script", name] => Entry::Script(name.to_owned()),
            ["export", folder] => Entry::Export(folder.to_owned()),
            _ => bail!("`{}` is not something to run", self.entry),
        })
    }

    fn wheels(&self) -> Result<Vec<InstalledWheel>> {
        let copied: HashSet<_> = self.copy.iter().map(String::as_str).collect();
        let read = |argument: &String| {
            let [tree, contents, location] = fields(argument)?;
            Ok(InstalledWheel {
                tree: tree.to_owned(),
                location: location.into(),
                contents: InstalledWheel::read_contents(contents.as_ref())?,
                can_link: !copied.contains(tree) && self.os() != Os::Windows,
            })
        };
        self.wheel.par_iter().map(read).collect()
    }

    /// The lines that rules_python gives for a binary.
    fn build_data(&self) -> Result<String> {
        let Some(target) = &self.target else {
            return Ok(String::new());
        };
        let stamped = if self.status.is_empty() {
            "FALSE"
        } else {
            "TRUE"
        };
        let mut data = format!("TARGET {target}\nSTAMPED {stamped}\n");
        for file in &self.status {
            data += &String::from_utf8_lossy(&fs_err::read(file)?);
        }
        Ok(data)
    }

    fn startup(&self) -> Result<Startup> {
        let member = |pair: &String| {
            let [tree, anchor] = fields(pair)?.map(str::to_owned);
            Ok(Member { tree, anchor })
        };
        let path = self.interpreter.clone();
        Ok(Startup {
            entry: self.entry()?,
            interpreter: if self.link_interpreter {
                Interpreter::Linked(path)
            } else {
                Interpreter::Indirect(path)
            },
            python: self.python.clone(),
            leaves_python3: self.leave_python3,
            imports: self.import.clone(),
            members: self.member.iter().map(member).collect::<Result<_>>()?,
            generated: self.generated.clone(),
            build_data: self.build_data()?,
        })
    }
}

pub fn run(file: &Path) -> Result<()> {
    let arguments = Arguments::try_parse_from(fs_err::read_to_string(file)?.lines())?;
    let environment = Environment {
        out: arguments.venv_out.clone(),
        to_runfiles: arguments.to_runfiles.clone(),
        os: arguments.os(),
        wheels: arguments.wheels()?,
        has_bytecode: arguments.bytecode,
        merged_folders: arguments.merged_folder.clone(),
        declared_links: arguments.declared_links,
        startup: arguments.startup()?,
    };
    let words = arguments
        .interpreter_argument
        .iter()
        .map(|word| serde_json::from_str(word));
    let script = arguments.launcher.launcher().python(&PythonLaunch {
        venv: &arguments.venv,
        python_folder: &environment.python_folder(),
        interpreter_arguments: &words.collect::<Result<Vec<_>, _>>()?,
        in_user_folder: arguments.in_user_folder,
    })?;
    environment.write()?.iter().for_each(report::warn);
    arguments.launcher.write(&script)
}

pub fn bundle(wheels: &[String], python: &str, out: &Path) -> Result<()> {
    let read = |pair: &String| {
        let [contents, tree] = fields(pair)?;
        Ok((
            InstalledWheel::read_contents(contents.as_ref())?,
            PathBuf::from(tree),
        ))
    };
    merge_wheels(wheels.iter().map(read).collect::<Result<_>>()?, python, out)
}
