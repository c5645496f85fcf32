//! Telling from an asset's name which platform it is for.

use pinwheel_base::{Cpu, Os, Platform};

/// In order of preference. An asset with none of these endings must be the bare executable.
const ENDINGS: [&str; 13] = [
    ".tar.gz", ".tgz", ".tar.xz", ".txz", ".tar.zst", ".zip", ".tar.bz2", ".tbz", ".tar", ".gz",
    ".xz", ".zst", ".bz2",
];

/// Checksums, signatures, installers and other things that are not the tool.
const OTHER_ENDINGS: &[&str] = &[
    "7z",
    "apk",
    "appimage",
    "asc",
    "b3",
    "bundle",
    "cert",
    "crt",
    "deb",
    "dmg",
    "intoto",
    "json",
    "jsonl",
    "md5",
    "minisig",
    "msi",
    "msix",
    "pdb",
    "pem",
    "pkg",
    "ps1",
    "rpm",
    "sbom",
    "sh",
    "sha1",
    "sha256",
    "sha256sum",
    "sha512",
    "sig",
    "sigstore",
    "snap",
    "txt",
    "vsix",
    "whl",
    "yaml",
];

const OTHER_MACHINES: &[&str] = &[
    "386",
    "32bit",
    "android",
    "arm",
    "armel",
    "armhf",
    "armv5",
    "armv6",
    "armv6hf",
    "armv6l",
    "armv7",
    "armv7l",
    "i386",
    "i586",
    "i686",
    "ia32",
    "loong64",
    "loongarch64",
    "mips",
    "mips64",
    "mips64el",
    "mips64le",
    "mips64r6",
    "mips64r6el",
    "mipsel",
    "mipsle",
    "mipsr6",
    "mipsr6el",
    "powerpc",
    "powerpc64",
    "powerpc64le",
    "ppc",
    "ppc64",
    "ppc64el",
    "ppc64le",
    "riscv64",
    "riscv64gc",
    "s390x",
    "x32",
    "x86",
];

/// Words that only say more about the platform.
const NEUTRAL: &[&str] = &[
    "64",
    "64bit",
    "all",
    "apple",
    "exe",
    "glibc",
    "gnu",
    "msvc",
    "musl",
    "pc",
    "static",
    "universal",
    "universal2",
    "unknown",
];

/// How well `name` suits `platform`, where less is better; `None` if it does not.
fn rank(name: &str, tool: &str, platform: Platform) -> Option<[usize; 4]> {
    let lower = name.to_lowercase().replace("aarch_64", "aarch64");
    let ending = ENDINGS.iter().position(|ending| lower.ends_with(ending));
    let words =
        Platform::words(&lower[..lower.len() - ending.map_or(0, |index| ENDINGS[index].len())]);
    let has = |word: &str| words.iter().any(|own| own == word);
    if words
        .last()
        .is_some_and(|last| OTHER_ENDINGS.contains(&last.as_str()))
        || OTHER_MACHINES.iter().any(|word| has(word))
    {
        return None;
    }
    let os = words
        .iter()
        .find_map(|word| Os::from_word(word))
        .or(has("linux64").then_some(Os::Linux))
        .or(has("exe").then_some(Os::Windows));
    let is_universal =
        platform.os == Os::Macos && (has("universal") || has("universal2") || has("all"));
    let cpu = match words.iter().find_map(|word| Cpu::from_word(word)) {
        Some(cpu) => (cpu == platform.cpu).then_some(0)?,
        None if is_universal => 1,
        None if has("win32") => return None,
        // Names from before ARM mattered.
        None => (platform.cpu == Cpu::X86_64).then_some(2)?,
    };
    let libc = match platform.os {
        Os::Linux if platform.musl => has("musl").then_some(0)?,
        Os::Linux => usize::from(has("musl")),
        Os::Windows => usize::from(has("gnu")),
        Os::Macos => 0,
    };
    // Among `kubectx` and `kubens`, or `hugo` and `hugo_extended`, the tool is the one with no
    // other word.
    let own = Platform::words(tool);
    let is_explained = |word: &&String| {
        own.contains(word)
            || NEUTRAL.contains(&word.as_str())
            || Os::from_word(word).is_some()
            || Cpu::from_word(word).is_some()
            || word
                .trim_start_matches('v')
                .starts_with(|first: char| first.is_ascii_digit())
            || *word == "linux64"
    };
    let is_variant = usize::from(!words.iter().all(|word| is_explained(&word)));
    (os == Some(platform.os)).then_some([is_variant, cpu, libc, ending.unwrap_or(ENDINGS.len())])
}

/// The indexes of the names that suit `platform` best: one, unless it is unsure.
pub(super) fn best(names: &[&str], tool: &str, platform: Platform) -> Vec<usize> {
    // A word that every candidate has, such as the project's name, tells none from another.
    let candidates: Vec<_> = names
        .iter()
        .filter(|name| rank(name, tool, platform).is_some())
        .map(|name| Platform::words(name))
        .collect();
    let shared = candidates
        .iter()
        .flatten()
        .filter(|word| candidates.iter().all(|words| words.contains(word)));
    let tool = &shared.fold(tool.to_owned(), |known, word| known + " " + word);
    let ranks: Vec<_> = names
        .iter()
        .map(|name| rank(name, tool, platform))
        .collect();
    let least = ranks.iter().flatten().min();
    (0..names.len())
        .filter(|&index| least.is_some() && ranks[index].as_ref() == least)
        .collect()
}

#[cfg(test)]
mod tests {
    fn picked<'a>(names: &[&'a str], platform: &str) -> Vec<&'a str> {
        super::best(names, "tool", platform.parse().unwrap())
            .into_iter()
            .map(|index| names[index])
            .collect()
    }

    #[test]
    fn the_plain_archive_beats_variants_checksums_and_packages() {
        let names = [
            "tool_linux_amd64.deb",
            "tool_linux_amd64.tar.gz",
            "tool_linux_amd64.tar.gz.sha256",
            "tool_extended_linux_amd64.tar.gz",
        ];
        assert_eq!(picked(&names, "linux-x86_64"), ["tool_linux_amd64.tar.gz"]);
    }

    #[test]
    fn each_c_library_gets_its_own_build() {
        let names = [
            "tool-x86_64-unknown-linux-gnu.tgz",
            "tool-x86_64-unknown-linux-musl.tgz",
        ];
        assert_eq!(picked(&names, "linux-x86_64"), names[..1]);
        assert_eq!(picked(&names, "linux-x86_64-musl"), names[1..]);
        assert_eq!(picked(&names, "linux-aarch64"), [""; 0]);
    }
}
