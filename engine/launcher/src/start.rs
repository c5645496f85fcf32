//! Turning a [`Launch`] into a command.

use std::convert::Infallible;
use std::ffi::{OsStr, OsString};
use std::os::windows::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use pinwheel_launcher::{Launch, Part, Value, child};

/// What the paths of a [`Value`] start from.
struct Places {
    own: PathBuf,
    root: PathBuf,
}

impl Places {
    fn expand(&self, value: &Value) -> OsString {
        let mut text = OsString::new();
        for part in value {
            let path = match part {
                Part::Text(plain) => {
                    text.push(plain);
                    continue;
                }
                Part::Own(ending) => {
                    let mut name = self.own.file_name().unwrap_or_default().to_owned();
                    name.push(ending);
                    self.own.with_file_name(name)
                }
                Part::Beside(path) => self.own.with_file_name(path),
                Part::InRoot(path) if path.is_empty() => self.root.clone(),
                Part::InRoot(path) => self.root.join(path),
            };
            text.push(std::path::absolute(&path).unwrap_or(path));
        }
        text
    }

    fn path(&self, value: &Value) -> PathBuf {
        self.expand(value).into()
    }
}

/// It returns only with the text of an error.
pub fn run() -> Result<Infallible, String> {
    let own = env::current_exe().map_err(|error| format!("cannot find this program: {error}"))?;
    let shown = own.display().to_string();
    let file = fs::read(&own).map_err(|error| format!("cannot read {shown}: {error}"))?;
    let launch = Launch::read(&file)
        .ok_or_else(|| format!("{shown} is damaged\nhint: install or build it again"))?;
    let mut places = Places {
        own,
        root: PathBuf::new(),
    };
    if !launch.roots.is_empty() {
        let mut roots = launch.roots.iter().map(|root| places.path(root));
        let root = roots.find(|root| root.join(&launch.landmark).exists());
        places.root = root.ok_or_else(|| {
            format!("cannot find the runfiles of {shown}\nhint: pass --enable_runfiles to Bazel")
        })?;
    }
    let mut command = command(&launch, &places)?;
    let error = child::stand_in_for(&mut command);
    let program = command.get_program().display();
    Err(format!("{shown} cannot run {program}: {error}"))
}

fn command(launch: &Launch, places: &Places) -> Result<Command, String> {
    let mut program = places.path(&launch.program);
    if program.file_name() == Some(program.as_os_str()) {
        program = search(&program)
            .ok_or_else(|| format!("there is no `{}` on PATH", program.display()))?;
    }
    let mut command = Command::new(&program);
    command.args(launch.arguments.iter().map(|word| places.expand(word)));
    let ending = program.extension().unwrap_or_default();
    if ending.eq_ignore_ascii_case("cmd") || ending.eq_ignore_ascii_case("bat") {
        // cmd.exe would act on `&` and `%`, unless the standard library quotes each word for it.
        command.args(env::args_os().skip(1));
    } else {
        command.raw_arg(child::own_arguments());
    }

    if !launch.path_front.is_empty() || !launch.path_back.is_empty() {
        let quoted = |folder| env::join_paths([places.path(folder)]).ok();
        let front = launch.path_front.iter().filter_map(quoted);
        let back = launch.path_back.iter().filter_map(quoted);
        let folders: Vec<_> = front.chain(env::var_os("PATH")).chain(back).collect();
        command.env("PATH", folders.join(OsStr::new(";")));
    }
    for (name, value) in &launch.variables {
        match value.is_empty() {
            true => command.env_remove(name),
            false => command.env(name, places.expand(value)),
        };
    }
    if let Some(folder) = env::var_os("BUILD_WORKING_DIRECTORY")
        && let Ok(start) = fs::canonicalize(places.path(&launch.bazel_run_folder))
        && fs::canonicalize(".").is_ok_and(|here| here == start)
    {
        command.current_dir(folder);
    }
    Ok(command)
}

/// An environment's `python.exe` searches for the real one, and must not find itself or its like.
fn search(name: &Path) -> Option<PathBuf> {
    let is_environments = |file: &Path| {
        file.with_file_name("../pyvenv.cfg").exists()
            && fs::read(file).is_ok_and(|bytes| Launch::read(&bytes).is_some())
    };
    env::split_paths(&env::var_os("PATH")?)
        .filter(|folder| folder.is_absolute())
        .map(|folder| folder.join(name))
        .find(|file| file.is_file() && !is_environments(file))
}
