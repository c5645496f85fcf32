//! Making a Python binary's virtual environment and its launcher.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::{
    Environment, Hooks, InstalledWheel, Interpreter, Member, PythonLaunch, Startup, merge_wheels,
};
use clap::Parser;
use pinwheel_base::{Os, Result, report};
use rayon::prelude::*;

use super::launcher::LauncherArguments;
use super::program::{ProgramArguments, fields};

/// `Environment` and `Startup` describe most of these.
#[derive(Parser)]
#[command(no_binary_name = true)]
struct Arguments {
    #[command(flatten)]
    launcher: LauncherArguments,
    #[command(flatten)]
    program: ProgramArguments,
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
    #[arg(long)]
    python: String,
    #[arg(long)]
    leave_python3: bool,
    #[arg(long)]
    bytecode: bool,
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
    generated: Vec<String>,
    #[arg(long)]
    test: bool,
    #[arg(long)]
    coverage: bool,
    #[arg(long, default_value = "")]
    debugger: String,
    #[arg(long)]
    helper: Vec<String>,
    #[arg(long, default_value = "")]
    package: String,
}

impl Arguments {
    fn os(&self) -> Os {
        match self.os.as_str() {
            "macos" => Os::Macos,
            "windows" => Os::Windows,
            _ => Os::Linux,
        }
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

    fn startup(&self) -> Result<Startup> {
        let member = |pair: &String| {
            let [tree, anchor] = fields(pair)?.map(str::to_owned);
            Ok(Member { tree, anchor })
        };
        let path = self.interpreter.clone();
        Ok(Startup {
            entry: self.program.entry()?,
            interpreter: if self.link_interpreter {
                Interpreter::Linked(path)
            } else {
                Interpreter::Indirect(path)
            },
            python: self.python.clone(),
            leaves_python3: self.leave_python3,
            imports: self.program.import.clone(),
            members: self.member.iter().map(member).collect::<Result<_>>()?,
            generated: self.generated.clone(),
            build_data: self.program.build_data()?,
            hooks: Hooks {
                is_test: self.test,
                measures_coverage: self.coverage,
                debugger: self.debugger.clone(),
                helpers: self.helper.clone(),
                package: self.package.clone(),
            },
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
    let script = arguments.launcher.launcher().python(&PythonLaunch {
        venv: &arguments.venv,
        python_folder: &environment.python_folder(),
        main: environment.main_file(),
        interpreter_arguments: &arguments.program.interpreter_arguments()?,
        in_user_folder: arguments.in_user_folder,
    });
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
