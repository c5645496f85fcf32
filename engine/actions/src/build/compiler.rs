//! The build system's C toolchain, and the libraries of `build_deps`, as a back end's `cc` and `c++`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::quote::{fill, sh};
use pinwheel_base::{Context, Result, files};
use serde::Deserialize;

use super::libraries::{Libraries, Link};

/// The options whose value is a path, whether it follows at once, after `=` or as the next word.
const PATH_OPTIONS: [&str; 11] = [
    "--gcc-toolchain",
    "--sysroot",
    "-B",
    "-F",
    "-I",
    "-L",
    "-idirafter",
    "-iquote",
    "-isysroot",
    "-isystem",
    "-resource-dir",
];

#[derive(Debug, Deserialize)]
pub(super) struct Compiler {
    c: Driver,
    cpp: Driver,
    archiver: Option<PathBuf>,
    /// The toolchain's own.
    link_flags: Vec<String>,
    /// The folders in which the headers of `build_deps` are found.
    includes: Vec<PathBuf>,
    pub(super) links: Vec<Link>,
}

#[derive(Debug, Deserialize)]
struct Driver {
    program: PathBuf,
    flags: Vec<String>,
}

impl Compiler {
    /// Writes `cc` and `c++` into the new folder `bin`, which is for PATH. They run the toolchain
    /// with `path` as their PATH. Gives the variables that lead a back end to them.
    pub(super) fn place(
        &self,
        bin: &Path,
        path: &str,
        libraries: &Libraries,
    ) -> Result<Vec<(&'static str, OsString)>> {
        let root = files::absolute(".".as_ref())?;
        let words = |words: &[String]| words.iter().map(|word| sh(word)).join(" ");
        let link = [&libraries.flags[..], &self.link_flags].concat();
        let (link, search) = (words(&anchored(&link, &root)), words(&libraries.search()));
        fs_err::create_dir_all(bin)?;
        for (name, program, flags) in [
            ("cc", self.c.program.clone(), &self.c.flags),
            ("c++", self.for_cpp(), &self.cpp.flags),
        ] {
            let mut command = vec![command(&program, &root).display().to_string(), "-O2".into()];
            command.extend(anchored(flags, &root));
            command.push(format!("-ffile-prefix-map={}=.", root.display()));
            let values = [
                ("compiler", &*words(&command)),
                ("link", &link),
                ("path", &sh(path)),
                ("search", &search),
            ];
            let script = fill(runtime!("compiler.sh"), &values);
            files::write_executable(&bin.join(name), script.as_bytes())?;
        }
        // Some packages record these, so they hold no path. Python's own flags ask for debugging
        // information, which would name the interpreter's folder.
        let plain = [
            ("CC", "cc"),
            ("CXX", "c++"),
            ("CFLAGS", "-g0"),
            ("CXXFLAGS", "-g0"),
        ];
        let mut variables = plain.map(|(name, value)| (name, value.into())).to_vec();
        let archiver = self.archiver.iter().map(|path| command(path, &root));
        variables.extend(archiver.map(|path| ("AR", word(&path.to_string_lossy()).into())));
        // CMake looks for headers and libraries without asking the compiler.
        if !self.includes.is_empty() {
            let folders = std::env::join_paths(self.includes.iter().map(|path| root.join(path)));
            let folders = folders.context(|| "cannot list the folders of `build_deps`")?;
            variables.push(("CMAKE_INCLUDE_PATH", folders));
        }
        if !self.links.is_empty() {
            variables.push(("CMAKE_LIBRARY_PATH", libraries.folder.clone().into()));
        }
        Ok(variables)
    }

    /// Most toolchains name one driver for both languages, and add C++'s libraries by flags.
    fn for_cpp(&self) -> PathBuf {
        let program = &self.cpp.program;
        let name = program.file_name().unwrap_or_default().to_string_lossy();
        [("clang", "clang++"), ("gcc", "g++"), ("cc", "c++")]
            .into_iter()
            .filter(|(c, _)| *program == self.c.program && name.contains(c))
            .map(|(c, cpp)| program.with_file_name(name.replacen(c, cpp, 1)))
            .find(|path| path.is_file())
            .unwrap_or_else(|| program.clone())
    }
}

/// The variables for a back end that finds its own compiler.
pub(super) fn without_toolchain() -> Result<Vec<(&'static str, OsString)>> {
    let root = files::absolute(".".as_ref())?;
    let map = word(&format!("-ffile-prefix-map={}=.", root.display()));
    // Debugging information would name the folders of the build and of the interpreter.
    let flags = OsString::from(format!("-O2 -g0 -DNDEBUG {map}"));
    Ok(vec![("CFLAGS", flags.clone()), ("CXXFLAGS", flags)])
}

/// Writes a `RUSTC_WRAPPER` that keeps the build's folder out of panic messages, and gives its
/// path. `RUSTFLAGS` would replace the flags that the package's own settings ask for.
pub(super) fn place_for_rust(work: &Path) -> Result<PathBuf> {
    let root = files::absolute(".".as_ref())?;
    let map = sh(&format!("--remap-path-prefix={}=.", root.display()));
    let path = work.join("rustc-wrapper");
    files::write_executable(&path, format!("#!/bin/sh\nexec \"$@\" {map}\n").as_bytes())?;
    Ok(path)
}

/// Not every back end unquotes, so only what needs it is quoted.
fn word(text: &str) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "/._-+=~@".contains(letter);
    if text.chars().all(is_plain) {
        text.to_owned()
    } else {
        sh(text)
    }
}

/// A bare name that is no file here is left for PATH.
fn command(program: &Path, root: &Path) -> PathBuf {
    if program.components().count() == 1 && !root.join(program).is_file() {
        program.to_owned()
    } else {
        root.join(program)
    }
}

/// `flags` for use in any folder: the paths in them that start at `root` are made absolute.
fn anchored(flags: &[String], root: &Path) -> Vec<String> {
    let absolute = |path: &str| root.join(path).display().to_string();
    // With an option that is not known, only a file that exists shows that a word is a path.
    let if_file = |part: &str| match part.contains('/') && root.join(part).exists() {
        true => absolute(part),
        false => part.to_owned(),
    };
    let joined = |flag: &str| {
        let split = |option: &&'static str| Some((*option, flag.strip_prefix(option)?));
        let (option, rest) = PATH_OPTIONS.iter().find_map(split)?;
        match rest.strip_prefix('=') {
            _ if rest.is_empty() => None,
            Some(path) if option.starts_with("--") || option == "-resource-dir" => {
                Some(format!("{option}={}", absolute(path)))
            }
            // `-I=/include` starts at the sysroot, and `-isystem-after` is another option.
            _ if rest.starts_with(['=', '-']) => None,
            _ => Some(format!("{option}{}", absolute(rest))),
        }
    };
    let previous = std::iter::once("").chain(flags.iter().map(String::as_str));
    let anchor = |(previous, flag): (&str, &String)| {
        if PATH_OPTIONS.contains(&previous) && !flag.starts_with('=') {
            absolute(flag)
        } else if flag.starts_with("-D") {
            flag.clone()
        } else {
            let in_list = |item: &str| item.split('=').map(if_file).join("=");
            joined(flag).unwrap_or_else(|| flag.split(',').map(in_list).join(","))
        }
    };
    previous.zip(flags).map(anchor).collect()
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn only_paths_are_made_absolute() {
        let root = tempfile::tempdir().unwrap();
        fs_err::create_dir_all(root.path().join("external/llvm")).unwrap();
        for (flags, expected) in [
            (
                "-isystem include -I. -B/bin",
                "-isystem R/include -IR/. -B/bin",
            ),
            (
                "--sysroot=system -I=/include",
                "--sysroot=R/system -I=/include",
            ),
            (
                "-Wl,-T,external/llvm external/llvm",
                "-Wl,-T,R/external/llvm R/external/llvm",
            ),
            ("--ld-path=external/llvm", "--ld-path=R/external/llvm"),
            (
                "-DA=external/llvm -x external a/b",
                "-DA=external/llvm -x external a/b",
            ),
        ] {
            let flags = flags.split(' ').map(String::from).collect_vec();
            let anchored = anchored(&flags, root.path()).join(" ");
            assert_eq!(
                anchored.replace(root.path().to_str().unwrap(), "R"),
                expected
            );
        }
    }
}
