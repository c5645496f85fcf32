//! What the name of a release's asset says about it.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use pinwheel_base::{Cpu, Os, Platform};
use regex::Regex;

/// In order of preference. A bare executable comes after all of them.
const ARCHIVES: &str = "tar.gz tgz tar.xz txz tar.zst tzst zip tar.bz2 tbz tbz2 tar gz xz zst bz2";
const PACKAGES: &str = "deb pkg appimage";
const UNSUPPORTED: &str = "7z apk appx br cab dmg flatpak ipk iso jar lz lz4 lzma msi msix \
    msixbundle nupkg rar rpm snap sz vsix wasm whl";
/// Checksums, signatures, install scripts, libraries and documents.
const OTHER_ENDINGS: &str = "a asc att b3 bat blockmap bundle cdx cer cert cmd crt csv dll dylib \
    gpg h html intoto json jsonl lib md md5 minisig pdb pdf pem ps1 pub sbom sh sha sha1 sha256 \
    sha256sum sha512 sha512sum shasum sig sigstore so spdx sum txt xml yaml yml zsync";
/// Words that mark a file as something that comes with a tool.
const ACCESSORIES: &str = "checksum checksums completions dbg dbgsym debuginfo docs dsym \
    installer manpages pdb sbom setup sha256 sha256sum sha256sums sha512 source sources src \
    symbols";
const OTHER_SYSTEMS: &str = "aix android androideabi dragonfly dragonflybsd freebsd haiku illumos \
    ios netbsd ohos openbsd plan9 solaris sunos wasi wasip1 wasip2 wasm wasm32";
const DISTRIBUTIONS: &str = "almalinux alpine centos debian fedora rhel rocky ubuntu";
/// Words about how a program was built, and not about which program it is.
const QUALIFIERS: &str = "alpha beta experimental portable static";
/// Words that add nothing to the system and the processor.
const FILLERS: &str = "bin binary exe msvc none notarized os pc signed unknown v";

static OTHER_PROCESSOR: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        "^(arm(32|el|hf|v?[4-7]).*|(gnu|musl)?eabi(hf)?|loong.*|m68k|mips.*|(powerpc|ppc).*|\
         riscv.*|s390x?|sparc.*)$",
    )
});
/// A system with a processor or a release glued on: `winarm64`, `linux64`, `ubuntu2204`.
static GLUED: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        "^(linux|darwin|macosx|macos|mac|osx|windows|win|ubuntu|debian|manylinux|musllinux|glibc)\
         (aarch64|amd64|arm.*|x64|x86|[0-9]+)$",
    )
});
/// Spellings that span several words, and the one word that replaces each.
static SPELLINGS: LazyLock<[(Regex, &str); 4]> = LazyLock::new(|| {
    [
        (pattern("(x86[-_.]?64|amd[-_]?64)([-_]?bit)?"), " amd64 "),
        (
            pattern("(aarch|arm)[-_]?64([-_]?bit)?|armv8[al]?|apple[-_]?silicon"),
            " arm64 ",
        ),
        (pattern("64[-_]?bits?"), " 64 "),
        (pattern("x86[-_]32|32[-_]?bits?"), " x86 "),
    ]
});

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

fn is_among(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|listed| listed == word)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Packaging {
    /// An archive or the bare executable. A lower number is preferred.
    Plain(usize),
    /// Meant for a system's installer, and taken only if there is nothing else.
    Package,
    /// A format that Pinwheel cannot unpack.
    Unsupported,
    NoProgram,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum System {
    Named(Os),
    Unnamed,
    Other,
}

/// In order of how much each tells.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Processor {
    Named(Cpu),
    Universal,
    /// `64bit`, which is nearly always x86-64.
    Bits64,
    Unnamed,
    /// `arm`, `x86` or `win32`, which may have 32 or 64 bits.
    Family(Cpu),
    Other,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Libc {
    Gnu,
    Musl,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct AssetName {
    pub(crate) packaging: Packaging,
    pub(crate) system: System,
    pub(crate) processor: Processor,
    pub(crate) libc: Option<Libc>,
    /// How it was built or for which distribution: `static`, `portable`, `ubuntu`.
    pub(crate) qualifiers: BTreeSet<String>,
    /// All that is neither the version nor the platform: the program's name, and its variant.
    pub(crate) words: BTreeSet<String>,
}

/// The name without the ending of an archive or a package.
pub(crate) fn stem(name: &str) -> &str {
    split_ending(name).0
}

pub(crate) fn is_accessory(word: &str) -> bool {
    is_among(ACCESSORIES, word)
}

fn split_ending(name: &str) -> (&str, Packaging) {
    let lower = name.to_ascii_lowercase();
    let find = |list: &str| {
        list.split_whitespace()
            .enumerate()
            .find_map(|(index, ending)| {
                let stem = lower.strip_suffix(ending)?.strip_suffix('.')?;
                Some((&name[..stem.len()], index))
            })
    };
    if let Some((stem, index)) = find(ARCHIVES) {
        // `.sbom.json.gz` is no program, and `.pkg.tar.zst` is a package of Arch Linux.
        return match split_ending(stem).1 {
            Packaging::Plain(_) => (stem, Packaging::Plain(index)),
            Packaging::Package => (stem, Packaging::Unsupported),
            other => (stem, other),
        };
    }
    [
        (PACKAGES, Packaging::Package),
        (UNSUPPORTED, Packaging::Unsupported),
        (OTHER_ENDINGS, Packaging::NoProgram),
    ]
    .into_iter()
    .find_map(|(list, packaging)| Some((find(list)?.0, packaging)))
    .unwrap_or((name, Packaging::Plain(usize::MAX)))
}

/// Blanks out `version`, whichever punctuation the name writes it with.
fn without_version(name: &str, version: &str) -> String {
    let parts = Platform::words(version);
    // A short version would be found inside other words.
    let edge = match parts.len() {
        0 => return name.to_owned(),
        1 => "[^a-z0-9]",
        _ => "[^0-9]",
    };
    let version = parts.join("[^a-z0-9]");
    Regex::new(&format!("(^|{edge})v?{version}($|{edge})")).map_or_else(
        |_| name.to_owned(),
        |found| found.replace_all(name, "$1 $2").into_owned(),
    )
}

fn split_words(text: &str) -> Vec<String> {
    let respelled = SPELLINGS.iter().fold(text.to_owned(), |text, (old, new)| {
        old.replace_all(&text, *new).into_owned()
    });
    let unglue = |word: String| match GLUED.captures(&word) {
        Some(parts) => vec![parts[1].to_owned(), parts[2].to_owned()],
        None => vec![word],
    };
    Platform::words(&respelled)
        .into_iter()
        .flat_map(unglue)
        .collect()
}

impl AssetName {
    /// `project` is the repository's name, whose words say nothing about the platform even if they
    /// look so, as in `arm-ttk`.
    pub(crate) fn parse(name: &str, version: &str, project: &str) -> Self {
        let lower = name.to_lowercase();
        let (stem, packaging) = split_ending(&lower);
        let mut words = split_words(&without_version(stem, version));
        let own = split_words(&project.to_lowercase());
        let start = (0..words.len()).find(|&start| words[start..].starts_with(&own));
        let mut parsed = Self {
            packaging,
            system: System::Unnamed,
            processor: Processor::Unnamed,
            libc: None,
            qualifiers: BTreeSet::new(),
            words: start.map_or_else(BTreeSet::new, |start| {
                words.drain(start..start + own.len()).collect()
            }),
        };
        for word in &words {
            parsed.learn(word);
        }
        let has = |wanted: &str| words.iter().any(|word| word == wanted);
        let implied = match lower.rsplit('.').next() {
            Some("deb" | "appimage" | "rpm" | "snap") => Some(Os::Linux),
            Some("pkg" | "dmg") => Some(Os::Macos),
            Some("msi" | "msix") => Some(Os::Windows),
            _ if has("exe") || has("msvc") => Some(Os::Windows),
            _ => (parsed.libc == Some(Libc::Musl)).then_some(Os::Linux),
        };
        if let (System::Unnamed, Some(os)) = (parsed.system, implied) {
            parsed.system = System::Named(os);
        }
        parsed
    }

    fn learn(&mut self, word: &str) {
        let os = match word {
            "apple" => Some(Os::Macos),
            "manylinux" | "musllinux" => Some(Os::Linux),
            "mingw" | "mingw32" | "mingw64" => Some(Os::Windows),
            _ if is_among(DISTRIBUTIONS, word) => Some(Os::Linux),
            _ => Os::from_word(word),
        };
        let processor = match word {
            "arm64" | "aarch64" | "m1" | "silicon" => Some(Processor::Named(Cpu::Aarch64)),
            "amd64" | "x64" | "intel" => Some(Processor::Named(Cpu::X86_64)),
            "universal" | "universal2" | "all" | "fat" => Some(Processor::Universal),
            "64" | "mingw64" => Some(Processor::Bits64),
            "arm" | "aarch" => Some(Processor::Family(Cpu::Aarch64)),
            "x86" | "32" | "x32" | "386" | "i386" | "i586" | "i686" | "ia32" => {
                Some(Processor::Family(Cpu::X86_64))
            }
            _ => OTHER_PROCESSOR.is_match(word).then_some(Processor::Other),
        };
        let libc = match word {
            "musl" | "musllinux" | "alpine" => Some(Libc::Musl),
            "gnu" | "gnullvm" | "glibc" | "manylinux" | "mingw" | "mingw32" | "mingw64" => {
                Some(Libc::Gnu)
            }
            _ => None,
        };
        if is_among(OTHER_SYSTEMS, word) {
            self.system = System::Other;
        } else if let (System::Unnamed, Some(os)) = (self.system, os) {
            self.system = System::Named(os);
        }
        self.processor = match (self.processor, processor) {
            (known, None) => known,
            (Processor::Other, _) | (_, Some(Processor::Other)) => Processor::Other,
            (Processor::Named(first), Some(Processor::Named(second))) if first != second => {
                Processor::Universal
            }
            (Processor::Unnamed, Some(new)) => new,
            (known, Some(new)) => known.min(new),
        };
        self.libc = libc.or(self.libc);
        if is_among(DISTRIBUTIONS, word) || is_among(QUALIFIERS, word) {
            self.qualifiers.insert(word.to_owned());
        } else if (os, processor, libc) == (None, None, None) && !is_among(FILLERS, word) {
            self.words.insert(word.to_owned());
        }
    }

    /// Whether it is an archive or the bare executable.
    pub(crate) fn is_plain(&self) -> bool {
        matches!(self.packaging, Packaging::Plain(_))
    }

    pub(crate) fn says_x86_64(&self) -> bool {
        matches!(
            self.processor,
            Processor::Named(Cpu::X86_64) | Processor::Bits64
        )
    }

    /// Whether the name leaves it possible that the asset runs on `platform` without emulation.
    pub(crate) fn may_suit(&self, platform: Platform) -> bool {
        let system = [System::Named(platform.os), System::Unnamed].contains(&self.system);
        let processor = match self.processor {
            Processor::Named(cpu) | Processor::Family(cpu) => cpu == platform.cpu,
            Processor::Other => false,
            _ => true,
        };
        system && processor && (!platform.musl || self.libc == Some(Libc::Musl))
    }

    /// Whether the name alone tells the system and the processor.
    pub(crate) fn is_explicit(&self) -> bool {
        matches!(
            (self.system, self.processor),
            (System::Named(_), Processor::Named(_))
                | (System::Named(Os::Macos), Processor::Universal)
        )
    }

    /// Whether both are the same variant of the same program, built the same way.
    pub(crate) fn is_same_build(&self, other: &Self) -> bool {
        (&self.words, &self.qualifiers, self.libc) == (&other.words, &other.qualifiers, other.libc)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn platforms(name: &str, project: &str) -> String {
        let parsed = AssetName::parse(name, "1.386.0", project);
        let suits = |platform: &&Platform| {
            parsed.is_explicit()
                && parsed.packaging < Packaging::Unsupported
                && parsed.may_suit(**platform)
        };
        itertools::join(Platform::ALL.iter().filter(suits), " ")
    }

    #[test]
    fn platforms_are_read_in_many_spellings() {
        for (name, expected) in [
            ("t-winarm64.zip", "windows-aarch64"),
            ("t_1.386.0_Linux_ARM_64bit.tar.gz", "linux-aarch64"),
            ("t-1_386_0-linuxamd64", "linux-x86_64"),
            ("t-win32-x64.zip", "windows-x86_64"),
            ("t.amd64.exe.gz", "windows-x86_64"),
            ("t-mac-os_aarch_64.tgz", "macos-aarch64"),
            ("t-macos-x86_64-arm64.zip", "macos-aarch64 macos-x86_64"),
            ("t-alpine-x86-64", "linux-x86_64 linux-x86_64-musl"),
            ("t-ubuntu2204-x64.tar.xz", "linux-x86_64"),
            ("t_amd64.deb", "linux-x86_64"),
            ("t-aarch64-linux-android.tgz", ""),
            ("t-aarch64-apple-ios.tgz", ""),
            ("t-linux-amd64.tgz.sbom.json.gz", ""),
            ("t-linux-amd64.pkg.tar.zst", ""),
        ] {
            assert_eq!(platforms(name, "t"), expected, "{name}");
        }
    }

    #[test]
    fn the_projects_name_says_nothing_about_the_platform() {
        assert_eq!(platforms("win-go-linux-amd64", "win-go"), "linux-x86_64");
        assert_eq!(platforms("mips-as-linux-amd64", "mips-as"), "linux-x86_64");
        assert_eq!(platforms("src-linux-amd64", "src"), "linux-x86_64");
    }
}
