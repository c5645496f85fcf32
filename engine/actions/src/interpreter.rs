//! Unpacking a pinned interpreter for a build, which must never see its files change.

use std::path::Path;
use std::process::{Command, Stdio};

use pinwheel_base::{Context, Os, Platform, Python, Result, bail, error, files, report};
use pinwheel_unpack::interpreter::{self, Key};

/// Python imports these before any other code of the standard library's folder can run.
const FIRST_MODULES: [&str; 2] = ["encodings/__init__.py", "encodings/aliases.py"];

/// What a build keeps of an interpreter. Bazel must be told each output before the action runs.
pub struct InterpreterLayout {
    pub executable: String,
    /// The other files at its top.
    pub files: Vec<String>,
    pub folders: Vec<&'static str>,
    pub standard_library: String,
    pub headers: String,
    /// What a program that embeds Python links to.
    pub library: String,
}

impl InterpreterLayout {
    pub fn new(python: Python, platform: Platform) -> Self {
        if platform.os == Os::Windows {
            let (minor, threads) = (python.minor, if python.free_threaded { "t" } else { "" });
            let own = [
                format!("python3{threads}.dll"),
                format!("python3{minor}{threads}.dll"),
            ];
            let runtime = ["vcruntime140.dll", "vcruntime140_1.dll"].map(str::to_owned);
            return Self {
                executable: "python.exe".to_owned(),
                files: [own, runtime].concat(),
                folders: vec!["DLLs", "Lib", "include", "libs", "tcl"],
                standard_library: "Lib".to_owned(),
                headers: "include".to_owned(),
                library: format!("libs/python3{minor}{threads}.lib"),
            };
        }
        let ending = if platform.os == Os::Macos {
            "dylib"
        } else {
            "so.1.0"
        };
        Self {
            executable: format!("bin/python{python}"),
            files: Vec::new(),
            folders: vec!["include", "lib"],
            standard_library: format!("lib/python{python}"),
            headers: format!("include/python{python}"),
            library: format!("lib/libpython{python}.{ending}"),
        }
    }
}

/// Fills `out` as [`InterpreterLayout`] says.
pub fn unpack_interpreter(archive: &Path, key: &Key, out: &Path) -> Result<()> {
    let platform = key
        .platform()
        .context(|| format!("{key} is for an unknown platform"))?;
    let layout = InterpreterLayout::new(key.python(), platform);
    fs_err::create_dir_all(out)?;
    let scratch = tempfile::tempdir_in(out)?;
    let home = interpreter::unpack(
        archive,
        key,
        |path| is_needed(path, &layout),
        scratch.path(),
    )?;
    let library = home.join(&layout.standard_library);
    let first = library.join(FIRST_MODULES[0]);
    let source = fs_err::read_to_string(&first).map_err(|_| {
        error!("the archive has no `{}`", layout.standard_library)
            .hint(format!("it must hold {key}"))
    })?;
    fs_err::write(
        first,
        source + "\n\n" + &runtime!("no_own_bytecode.py").replace('\r', ""),
    )?;
    for folder in &layout.folders {
        replace_links(&home.join(folder))?;
    }

    let program =
        interpreter::executable_in(&home, key).context(|| "the archive has no interpreter")?;
    let executable = out.join(&layout.executable);
    fs_err::create_dir_all(executable.parent().unwrap_or(out))?;
    fs_err::copy(program, &executable)?;
    files::set_mode(&executable, 0o755)?;
    for name in &layout.files {
        fs_err::rename(home.join(name), out.join(name))
            .map_err(|_| error!("the archive has no `{name}`"))?;
    }
    for name in &layout.folders {
        // Bazel makes an action's folders before it runs.
        files::remove(&out.join(name))?;
        fs_err::create_dir_all(home.join(name))?;
        fs_err::rename(home.join(name), out.join(name))?;
    }
    if key.is_for_host()
        && let Err(error) = compile(&files::absolute(out)?, &layout)
    {
        report::warn(error.within("the interpreter has no bytecode, so programs start slowly"));
    }
    Ok(())
}

/// Each file costs time in every sandbox, and a program must not import the archive's own pip.
fn is_needed(path: &str, layout: &InterpreterLayout) -> bool {
    let top = path.split('/').next().unwrap_or_default();
    if let Some(module) = path
        .strip_prefix(&layout.standard_library)
        .and_then(|rest| rest.strip_prefix('/'))
    {
        let package = module.split('/').next().unwrap_or_default();
        let is_spare = |part| matches!(part, "__pycache__" | "test" | "tests");
        if matches!(package, "idlelib" | "site-packages" | "turtledemo")
            || module.split('/').any(is_spare)
        {
            return false;
        }
    }
    let is_kept = top == path || top == "bin" || layout.folders.contains(&top);
    is_kept && !path.ends_with(".a") && !path.ends_with(".pdb")
}

/// Some remote executors cannot return a symlink.
fn replace_links(folder: &Path) -> Result<()> {
    let entries = walkdir::WalkDir::new(folder)
        .sort_by_file_name()
        .into_iter()
        .flatten();
    let links = entries
        .filter(walkdir::DirEntry::path_is_symlink)
        .map(walkdir::DirEntry::into_path);
    let links: Vec<_> = links
        .map(|link| (std::fs::canonicalize(&link), link))
        .collect();
    for (target, link) in links {
        let target = target?;
        files::remove(&link)?;
        if target.is_file() && std::fs::hard_link(&target, &link).is_err() {
            fs_err::copy(target, &link)?;
        }
    }
    Ok(())
}

/// The archives have no bytecode. This is of the kind that is never checked against its source.
fn compile(home: &Path, layout: &InterpreterLayout) -> Result<()> {
    let first = FIRST_MODULES.map(|module| format!("{}/{module}", layout.standard_library));
    let whole = [layout.standard_library.clone()];
    for (level, paths) in [
        (None, &whole[..]),
        (Some("-O"), &first[..]),
        (Some("-OO"), &first[..]),
    ] {
        let output = Command::new(home.join(&layout.executable))
            .args(level)
            .args([
                "-B",
                "-S",
                "-m",
                "compileall",
                "-qq",
                "--invalidation-mode=unchecked-hash",
            ])
            .args(paths)
            .current_dir(home)
            .env_clear()
            .envs(std::env::var_os("SYSTEMROOT").map(|root| ("SYSTEMROOT", root)))
            // Sets are written in the order of their hashes.
            .env("PYTHONHASHSEED", "0")
            .stdin(Stdio::null())
            .output()
            .context(|| "it does not run on this machine")?;
        if !output.status.success() {
            let said = String::from_utf8_lossy(&output.stderr);
            bail!("it ended with {}: {}", output.status, said.trim());
        }
    }
    Ok(())
}
