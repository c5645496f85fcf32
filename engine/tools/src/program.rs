//! Finding the tool in a download, and telling where it runs.

use std::io::Read;
use std::path::Path;
use std::sync::LazyLock;

use itertools::Itertools;
use pinwheel_base::{Cpu, Os, Platform, Result, error, quoted_list};
use pinwheel_unpack::{Content, Listing, MemberPath};

use crate::asset_name::AssetName;
use crate::choice::emulated_by;
use crate::lock::command_name;

/// What a download holds that can run.
pub(crate) struct Program {
    /// `None` if no file is clearly the tool.
    pub(crate) main: Option<Content>,
    /// Native code elsewhere in the archive, which a script may start.
    pub(crate) others: Vec<Content>,
}

pub(crate) enum Fit {
    /// With a remark, if there is something to say.
    Yes(Option<String>),
    No(String),
    /// There is no native code to tell by.
    Unknown,
}

impl Program {
    pub(crate) fn is_found(&self) -> bool {
        self.main.is_some()
    }

    /// With `is_promised`, the publisher says that it is for `platform`: then only the tool's own
    /// file can prove otherwise, and emulation is good enough.
    pub(crate) fn fit(&self, platform: Platform, is_promised: bool) -> Fit {
        let fit = |content: &Content| {
            let Content::Native {
                os,
                cpus,
                is_x86_32,
            } = content
            else {
                return Fit::Unknown;
            };
            let is_emulated = is_promised && emulated_by(platform).is_some();
            let is_intel = platform.cpu == Cpu::X86_64 || is_emulated;
            if *os == Some(platform.os) {
                if cpus.contains(&platform.cpu) {
                    return Fit::Yes(None);
                } else if is_emulated && cpus.contains(&Cpu::X86_64) {
                    return Fit::Yes(Some("it holds an x86-64 program".to_owned()));
                } else if *is_x86_32 && is_intel && platform.os == Os::Windows {
                    return Fit::Yes(Some("it holds a 32-bit program".to_owned()));
                }
            }
            let cpus = cpus.iter().map(|cpu| cpu.name()).join(" and ");
            Fit::No(format!(
                "holds a program for {} on {}",
                os.map_or("another system", Os::name),
                if cpus.is_empty() {
                    "another processor"
                } else {
                    &cpus
                },
            ))
        };
        match self.main.as_ref().map_or(Fit::Unknown, fit) {
            Fit::Unknown if !is_promised => {
                let is_for_the_system = |content: &&Content| match content {
                    Content::Native { os, .. } => *os == Some(platform.os),
                    _ => false,
                };
                let fits = self.others.iter().filter(is_for_the_system).map(fit);
                fits.find_or_first(|fit| matches!(fit, Fit::Yes(None)))
                    .unwrap_or(Fit::Unknown)
            }
            known => known,
        }
    }
}

/// Fails for content that is known to be no program. `file` is the name that it will run by.
pub(crate) fn check(content: &Content, file: &MemberPath, is_declared: bool) -> Result<()> {
    let is_batch = [".cmd", ".bat"]
        .iter()
        .any(|ending| file.as_str().ends_with(ending));
    let seems = match content {
        Content::Other(kind) => kind,
        Content::Unknown if !is_declared => "data in an unknown format",
        Content::Text if !is_declared && !is_batch => "text with no `#!` line",
        _ => return Ok(()),
    };
    let hint = match content {
        Content::Other(_) => {
            "check the URL and the credentials, or pin another of the tool's files"
        }
        _ => {
            "if it is a program all the same, set the tool's `format = \"binary\"` in the \
              manifest, and run `pinwheel lock`"
        }
    };
    Err(error!("`{file}` is not a program: it seems to be {seems}").hint(hint))
}

/// Whether a member could be what a user runs, as opposed to a library, an installer or a manual.
fn is_candidate(listing: &Listing, path: &MemberPath, is_marked: bool) -> bool {
    let name = path.file_name().to_lowercase();
    let is_library = name.contains(".so.")
        || [".so", ".dll", ".dylib", ".node", ".o", ".pyd"]
            .iter()
            .any(|ending| name.ends_with(ending));
    match listing.content(path) {
        Some(Content::Native { .. }) => !is_library && !name.starts_with("._"),
        Some(Content::Script) => is_marked && !name.contains("install"),
        _ => command_name(path) != path.file_name() && !name.contains("install"),
    }
}

/// The file that is named for the tool, nearest the top. Else the only program, or the only one
/// that is named for the tool or for the `archive`, apart from a version and a platform.
pub(crate) fn find_executable(
    listing: &Listing,
    name: &str,
    archive: &str,
    platform: Platform,
) -> Result<MemberPath> {
    let marked: Vec<_> = listing.executables().collect();
    let is_marked = |path: &MemberPath| marked.binary_search(&path).is_ok();
    let is_windows_file = |path: &MemberPath| command_name(path) != path.file_name();
    let fits_system = |path: &MemberPath| (platform.os == Os::Windows) == is_windows_file(path);
    let mut programs: Vec<_> = (listing.files())
        .filter(|path| is_candidate(listing, path, is_marked(path)))
        .collect();
    let namesake = |is_named: &dyn Fn(&str) -> bool| {
        let can_run = |path: &&MemberPath| {
            programs.is_empty()
                || programs.contains(path)
                || listing.content(path) == Some(&Content::Script)
                    && !path.as_str().contains("complet")
        };
        (listing.files().filter(|path| is_named(command_name(path))))
            .filter(can_run)
            .min_by_key(|path| {
                (
                    !fits_system(path),
                    !is_marked(path),
                    path.ancestors().count(),
                )
            })
    };
    let namesake = namesake(&|command| command == name)
        .or_else(|| namesake(&|command| command.eq_ignore_ascii_case(name)));
    if let Some(path) = namesake {
        return Ok(path.clone());
    } else if programs.iter().any(|path| fits_system(path)) {
        programs.retain(|path| fits_system(path));
    } else if programs.is_empty() {
        programs.clone_from(&marked);
    }
    let letters = |text: &str| {
        let mut words = AssetName::parse(text, "", "").words;
        words.retain(|word| !word.trim_start_matches('v').starts_with(char::is_numeric));
        words
    };
    let only_one_like = |text: &str| {
        let is_alike = |path: &&&MemberPath| letters(command_name(path)) == letters(text);
        programs.iter().filter(is_alike).exactly_one().ok()
    };
    let found = (programs.iter().exactly_one().ok())
        .or_else(|| only_one_like(name))
        .or_else(|| only_one_like(archive));
    found.map(|&path| path.clone()).ok_or_else(|| {
        error!("the archive has no file named `{name}`").hint(if programs.is_empty() {
            "it holds no executable at all".to_owned()
        } else {
            format!(
                "name one with `bin` in the manifest, or `--bin` of `pin add`; \
                 its executables are {}",
                quoted_list(&programs)
            )
        })
    })
}

/// Whether a Windows program was made by NSIS or Inno Setup, which mark it within its first bytes.
pub(crate) fn is_installer(file: &Path) -> Result<bool> {
    static MARK: LazyLock<regex::bytes::Regex> = LazyLock::new(|| {
        regex::bytes::Regex::new(r#"name="(Nullsoft\.NSIS\.exehead|JR\.Inno\.Setup)""#)
            .expect("the pattern is valid")
    });
    let mut start = Vec::new();
    fs_err::File::open(file)?
        .take(4 << 20)
        .read_to_end(&mut start)?;
    Ok(MARK.is_match(&start))
}
