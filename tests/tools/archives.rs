//! Every format, and archives that must be refused.

use super::project;
use crate::support::*;

#[test]
fn every_format_is_recognized_by_its_content() {
    let (server, program) = (Server::start(), b"#!/bin/sh\necho hi\n");
    let members = [("top/hello", Member::File(program.into(), 0o644))];
    let mut downloads = vec![
        ("binary".to_owned(), program.to_vec()),
        ("zip".to_owned(), zip(&members)),
        ("tar".to_owned(), tar(&members)),
    ];
    for kind in ["gz", "xz", "zst", "bz2"] {
        downloads.extend([
            (kind.to_owned(), compress(kind, program)),
            (format!("tar.{kind}"), compress(kind, &tar(&members))),
        ]);
    }
    for (format, bytes) in downloads {
        let sandbox = project(&server.serve("/misleading.zip", bytes), "");
        sandbox.pinwheel("lock").ok();
        assert!(
            sandbox
                .read("pinwheel.lock")
                .contains(&format!("format = \"{format}\"")),
            "{format}"
        );
        sandbox.pinwheel("exec hello").prints("hi\n");
    }
}

#[test]
fn one_top_folder_is_stripped_unless_the_manifest_says_otherwise() {
    let server = Server::start();
    let nested = server.serve(
        "/nested",
        tar_gz(&[
            ("./", Member::Folder),
            ("./a/b/hello", script("echo nested")),
        ]),
    );
    let flat = server.serve(
        "/flat",
        zip(&[("a/hello", script("echo flat")), ("README", file(""))]),
    );
    for (url, keys, pinned) in [
        (&nested, "", "strip = \"a\"\nbin = [\"b/hello\"]"),
        (
            &nested,
            "strip = false\nbin = 'a/b/hello'",
            "format = \"tar.gz\"\nbin = [\"a/b/hello\"]",
        ),
        (
            &nested,
            "strip = 'a/b'",
            "strip = \"a/b\"\nbin = [\"hello\"]",
        ),
        (&flat, "", "format = \"zip\"\nbin = [\"a/hello\"]"),
        (&flat, "strip = 'a'", "strip = \"a\"\nbin = [\"hello\"]"),
    ] {
        let sandbox = project(url, keys);
        sandbox.pinwheel("lock").ok();
        assert!(sandbox.read("pinwheel.lock").contains(pinned), "{keys}");
        sandbox
            .pinwheel("exec hello")
            .ok()
            .says(url.rsplit('/').next().unwrap());
    }
    project(&flat, "strip = true")
        .pinwheel("lock")
        .exits(2)
        .says("no single top folder");
}

pub fn archive_with_links() -> Vec<u8> {
    tar_gz(&[
        ("top/share/é data", file("found\n")),
        ("top/share/hard", Member::HardLink("top/share/é data")),
        ("top/lib", Member::Symlink("share")),
        ("top/dangling", Member::Symlink("nowhere")),
        (
            "top/libexec/real",
            script("cd \"${0%/*}/..\" && cat 'share/é data' share/hard lib/hard"),
        ),
        ("top/bin/hello", Member::Symlink("../libexec/real")),
    ])
}

#[test]
fn links_and_accents_survive_stripping() {
    let sandbox = project(
        &Server::start().serve("/a", archive_with_links()),
        "bin = 'bin/hello'",
    );
    sandbox.pinwheel("lock").ok();
    sandbox
        .engine("exec hello")
        .env("LANG", "C")
        .run()
        .prints("found\nfound\nfound\n");
}

fn bad_archives() -> Vec<(Vec<u8>, &'static str)> {
    let with = |name, member| vec![("top/hello", script("")), (name, member)];
    let noise = Member::File(
        std::iter::repeat_with(|| fastrand::u8(..))
            .take(100_000)
            .collect(),
        0o644,
    );
    let halved = |bytes: Vec<u8>| bytes[..bytes.len() / 2].to_vec();
    let whole = tar_gz(&with("top/a", file("")));
    let mut archives = vec![
        (
            tar_gz(&with("top/../../escaped", file(""))),
            "`top/../../escaped` has `..`",
        ),
        (zip(&with("../escaped", file(""))), "`../escaped` has `..`"),
        (
            zip(&with("top\\..\\..\\escaped", file(""))),
            "escaped` has `..`",
        ),
        (
            tar_gz(&with("/escaped", file(""))),
            "`/escaped` is an absolute path",
        ),
        (
            tar_gz(&with("top/out", Member::Symlink("../.."))),
            "the link `out` leads to `../..`, outside",
        ),
        (
            zip(&with("top/out", Member::Symlink("/etc"))),
            "the link `out` leads to `/etc`, outside",
        ),
        (
            tar_gz(&with("top/out", Member::HardLink("../escaped"))),
            "the link `top/out` is refused",
        ),
        (
            tar_gz(&[
                ("top/a", Member::Symlink("..")),
                ("top/a/escaped", file("")),
            ]),
            "would be written through the link",
        ),
        (
            halved(tar_gz(&with("top/noise", noise.clone()))),
            "noise` is truncated",
        ),
        (
            halved(tar(&with("top/noise", noise.clone()))),
            "noise` is truncated",
        ),
        (halved(zip(&with("top/noise", noise))), "truncated"),
        (whole[..whole.len() - 4].to_vec(), "truncated"),
        (
            tar_gz(&[("top/bin/hello", script("")), ("top/other", script(""))]),
            "no executable `hello`",
        ),
    ];
    archives.extend(super::formats::bad_packages());
    archives
}

#[test]
fn bad_archives_are_not_locked() {
    let server = Server::start();
    for (bytes, complaint) in bad_archives() {
        let sandbox = project(&server.serve("/bad", bytes), "bin = 'hello'");
        sandbox.pinwheel("lock").exits(2).says(complaint);
        assert_eq!(files_in(&sandbox.root), ["pinwheel.toml"]);
        let is_download = |path: &String| path.starts_with("downloads-");
        assert!(sandbox.cached().iter().all(is_download));
    }
}

/// A lock can be edited, so extraction trusts it no more than locking trusts the archive.
#[test]
fn bad_archives_are_not_extracted() {
    let server = Server::start();
    for (bytes, complaint) in bad_archives() {
        let format = if bytes.starts_with(b"PK") {
            "zip"
        } else if bytes.starts_with(b"!<arch>") {
            "deb"
        } else if bytes.starts_with(b"xar!") {
            "pkg"
        } else if bytes[0] == 0x1F {
            "tar.gz"
        } else {
            "tar"
        };
        let strip = if format == "pkg" { "Payload" } else { "top" };
        let (url, platform) = (server.serve("/bad", bytes.clone()), host());
        let sandbox = project(&url, &format!("platforms = ['{platform}']"));
        let pin = format!(
            "urls = ['{url}']\nsize = {}\nsha256 = '{}'\nformat = '{format}'\n\
                 strip = '{strip}'\nbin = ['hello']",
            bytes.len(),
            sha256(&bytes)
        );
        sandbox.write(
            "pinwheel.lock",
            format!("version = 1\n[tools.hello.platforms.{platform}]\n{pin}"),
        );
        sandbox.pinwheel("exec hello").exits(2).says(complaint);
        assert_eq!(sandbox.cached(), [""; 0]);
        assert!(
            !files_in(sandbox.root.parent().unwrap())
                .iter()
                .any(|path| path.ends_with("escaped"))
        );
    }
}
