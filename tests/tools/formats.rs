//! System packages, sparse tars and rare zips, and what a download is taken for.

use std::os::unix::fs::FileExt;

use pinwheel_base::{Cpu, Os, Platform, Result};
use pinwheel_unpack::wheel::Scheme;
use pinwheel_unpack::{Compression, Content, Extraction, Format, Listing, MemberPath, extract};

use super::project;
use crate::support::*;

fn shell(sandbox: &Sandbox, commands: &str) {
    sandbox.command("sh").args(["-ec", commands]).run().ok();
}

/// Lists the file `archive`, and unpacks it into a fresh folder `out`.
fn unpack(sandbox: &Sandbox) -> Result<Listing> {
    let (archive, root) = (sandbox.path("archive"), sandbox.path("out"));
    pinwheel_base::files::remove(&root)?;
    let extraction = Extraction {
        format: Format::detect(&archive)?,
        strip: &MemberPath::default(),
        executables: &[],
        scheme: Scheme::Posix,
    };
    extract(&archive, &extraction, &root)?;
    Listing::read(&archive, extraction.format)
}

/// Runs `pack`, which writes the file `archive`. Unpacked, its `folder` must be the same as `tree`.
#[track_caller]
fn assert_round_trip(sandbox: &Sandbox, pack: &str, folder: &str) {
    shell(sandbox, &format!("rm -f archive; {pack}"));
    unpack(sandbox).unwrap_or_else(|error| panic!("{pack}: {error}"));
    let list = "find . -type f -perm -100 | sort";
    shell(
        sandbox,
        &format!(
            "diff -r --no-dereference -x DEBIAN tree out/{folder}
             test \"$(cd tree; {list})\" = \"$(cd out/{folder}; {list})\""
        ),
    );
}

/// A sandbox whose folder `tree` has every kind of member.
fn with_tree() -> Sandbox {
    let sandbox = Sandbox::new();
    // Its halves repeat at a distance that Deflate64 can refer to, and Deflate cannot.
    let mut noise = vec![0; 50_000];
    fastrand::Rng::with_seed(1).fill(&mut noise);
    sandbox
        .write("tree/usr/bin/hello", "#!/bin/sh\necho hi\n")
        .write("tree/usr/share/é & <noise>", noise.repeat(2))
        .write("tree/usr/share/empty", "");
    shell(
        &sandbox,
        "cd tree/usr; chmod +x bin/hello; mkdir bare; ln -s hello bin/soft
         ln bin/hello bin/hard; ln share/empty share/empty-too",
    );
    sandbox
}

#[test]
#[ignore = "needs dpkg-deb"]
fn what_dpkg_builds_unpacks_exactly() {
    let sandbox = with_tree();
    let control = "Package: hello\nVersion: 1\nArchitecture: all\nMaintainer: a\nDescription: b\n";
    sandbox.write("tree/DEBIAN/control", control);
    for compression in ["none", "gzip", "xz", "zstd"] {
        let pack = format!("chmod 755 tree/DEBIAN; dpkg-deb -Z{compression} --build tree archive");
        assert_round_trip(&sandbox, &pack, "");
    }
}

#[test]
#[ignore = "needs bsdtar and cpio"]
fn packages_made_by_bsdtar_and_cpio_unpack_exactly() {
    let sandbox = with_tree();
    sandbox.write("product/Distribution", "<installer-gui-script/>");
    shell(&sandbox, "mkdir product/a.pkg product/日本.pkg");
    for (cpio, encoding) in [
        ("find . | cpio -o -H odc | gzip", "none"),
        ("find . | cpio -o -H newc | bzip2", "gzip"),
        ("find . | cpio -o -H crc", "bzip2"),
        ("bsdtar -cf - --format odc . | xz", "xz"),
        ("bsdtar -czf - --format newc .", "lzma"),
    ] {
        let xar = format!(
            "LC_ALL=C.UTF-8 bsdtar -cf archive --format xar --options compression={encoding}"
        );
        let payload = format!("(export LC_ALL=C.UTF-8; cd tree; {cpio}) >product/a.pkg/Payload");
        assert_round_trip(
            &sandbox,
            &format!("{payload}; {xar} -C product/a.pkg Payload"),
            "Payload",
        );
        let product = format!(
            "ln -f product/a.pkg/Payload product/日本.pkg; {xar} -C product Distribution a.pkg 日本.pkg"
        );
        for component in ["a.pkg/Payload", "日本.pkg/Payload"] {
            assert_round_trip(&sandbox, &product, component);
        }
        assert_eq!(sandbox.read("out/Distribution"), "<installer-gui-script/>");
        assert_round_trip(&sandbox, &format!("{xar} tree"), "tree");
    }
}

#[test]
#[ignore = "needs GNU tar and bsdtar"]
fn sparse_files_unpack_exactly() {
    let sandbox = with_tree();
    let long_name = "long".repeat(40);
    // Enough regions for a map of several blocks.
    let many: Vec<_> = (0..90).map(|region| region << 16).collect();
    for (name, offsets, size) in [
        ("ends-with-data", &[1 << 20, 3 << 20][..], (3 << 20) + 4),
        ("ends-with-a-hole", &[0], 2 << 20),
        ("only-a-hole", &[], 1 << 20),
        (&long_name, &many, 6 << 20),
    ] {
        let file = std::fs::File::create(sandbox.path("tree").join(name)).unwrap();
        file.set_len(size).unwrap();
        for &offset in offsets {
            file.write_all_at(b"data", offset).unwrap();
        }
    }
    for tar in [
        "tar --sparse --format=pax --sparse-version=0.0",
        "tar --sparse --format=pax --sparse-version=0.1",
        "tar --sparse --format=pax --sparse-version=1.0",
        "tar --sparse --format=gnu",
        "tar --sparse --format=oldgnu",
        "LC_ALL=C.UTF-8 bsdtar --format=pax",
    ] {
        assert_round_trip(&sandbox, &format!("{tar} -cf archive tree"), "tree");
        let size = sandbox.path("archive").metadata().unwrap().len();
        assert!(size < 8 << 20, "`{tar}` found no holes");
    }
    shell(
        &sandbox,
        "truncate -s 5G big; tar --sparse --format=pax -cf archive big",
    );
    let error = unpack(&sandbox).unwrap_err().to_string();
    assert!(error.contains("expands to more than its limit"), "{error}");
}

#[test]
#[ignore = "needs 7z"]
fn zips_of_each_method_unpack_exactly_or_are_refused_by_name() {
    let sandbox = with_tree();
    shell(
        &sandbox,
        "rm tree/usr/bin/soft; yes text | head -c 200000 >tree/text",
    );
    let pack =
        |options: &str| format!("LC_ALL=C.UTF-8 7z a -tzip {options} a.zip tree; mv a.zip archive");
    for method in ["Deflate64", "BZip2", "LZMA", "LZMA:eos=off", "XZ"] {
        assert_round_trip(&sandbox, &pack(&format!("-mm={method}")), "tree");
    }
    for (options, complaint) in [
        ("-mm=PPMd", "method 98 (Ppmd), which is not supported"),
        ("-psecret", "is encrypted"),
        ("-psecret -mem=AES256", "is encrypted"),
    ] {
        shell(&sandbox, &pack(options));
        assert_refused(
            std::fs::read(sandbox.path("archive")).unwrap(),
            "",
            complaint,
        )
        .omits("damaged");
    }
}

#[track_caller]
fn assert_refused(bytes: Vec<u8>, keys: &str, complaint: &str) -> Outcome {
    let sandbox = project(&Server::start().serve("/a", bytes), keys);
    sandbox.pinwheel("lock").exits(2).says(complaint)
}

#[track_caller]
fn assert_runs(bytes: Vec<u8>, keys: &str, pinned: &str) -> Sandbox {
    let sandbox = project(&Server::start().serve("/a", bytes), keys);
    sandbox.pinwheel("lock").ok();
    let lock = sandbox.read("pinwheel.lock");
    assert!(lock.contains(pinned), "{lock}");
    sandbox.pinwheel("exec hello").prints("hi\n");
    sandbox
}

#[test]
fn a_zip_may_use_zstd() {
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::DEFAULT;
    let options = options.compression_method(zip::CompressionMethod::Zstd);
    writer.start_file("hello", options).unwrap();
    std::io::Write::write_all(&mut writer, b"#!/bin/sh\necho hi\n").unwrap();
    assert_runs(
        writer.finish().unwrap().into_inner(),
        "",
        "format = \"zip\"",
    );
}

#[test]
fn the_links_of_a_deb_stay_within_it() {
    let data = tar(&[
        ("./usr/lib/hello/real", script("echo hi")),
        (
            "./usr/lib/hello/next",
            Member::Symlink("../../../usr/lib/hello/real"),
        ),
        ("./usr/bin/hello", Member::Symlink("/usr/lib/hello/next")),
        ("./usr/bin/shell", Member::Symlink("/bin/sh")),
        ("./usr/bin/above", Member::Symlink("../../../../../..")),
        (
            "./usr/bin/around",
            Member::Symlink("../lib/../../../../bin/sh"),
        ),
    ]);
    for ending in ["", ".gz", ".xz", ".zst", ".bz2"] {
        let bytes = deb(
            &format!("data.tar{ending}"),
            &compress(ending.trim_matches('.'), &data),
        );
        for (keys, pinned) in [
            (
                "",
                "format = \"deb\"\nstrip = \"usr\"\nbin = [\"bin/hello\"]",
            ),
            (
                "strip = false",
                "format = \"deb\"\nbin = [\"usr/bin/hello\"]",
            ),
        ] {
            let files = assert_runs(bytes.clone(), keys, pinned).cached();
            let mut names: Vec<_> = files
                .iter()
                .filter_map(|path| path.split_once("bin/"))
                .collect();
            names.retain(|(_, name)| *name != "hello");
            assert_eq!(names, []);
        }
    }
    let mut encoded = Vec::new();
    let options = liblzma::stream::LzmaOptions::new_preset(1).unwrap();
    let stream = liblzma::stream::Stream::new_lzma_encoder(&options).unwrap();
    std::io::copy(
        &mut liblzma::read::XzEncoder::new_stream(&data[..], stream),
        &mut encoded,
    )
    .unwrap();
    assert_runs(deb("data.tar.lzma", &encoded), "", "format = \"deb\"");
}

fn payload() -> Vec<u8> {
    cpio(&[
        (".", Member::Folder),
        ("./libexec/real", script("echo hi")),
        (
            "./libexec/._real",
            Member::File(b"\0\x05\x16\x07\0\x02".into(), 0o755),
        ),
        ("./bin/hello", Member::Symlink("/usr/local/libexec/real")),
        ("./bin/outside", Member::Symlink("../../PackageInfo")),
    ])
}

#[test]
fn a_pkg_is_laid_out_as_by_pkgutil() {
    for stored in [payload(), compress("gz", &payload()), pbzx(&payload())] {
        assert_runs(
            pkg(&stored),
            "",
            "format = \"pkg\"\nbin = [\"Payload/bin/hello\"]",
        );
        let sandbox = Sandbox::new();
        let listing = unpack(sandbox.write("archive", pkg(&stored))).unwrap();
        let programs = ["Payload/bin/hello", "Payload/libexec/real"];
        assert_eq!(
            files_in(&sandbox.path("out")),
            [
                "PackageInfo",
                programs[0],
                programs[1],
                "Scripts/postinstall"
            ]
        );
        assert_eq!(
            Vec::from_iter(listing.executables().map(MemberPath::as_str)),
            programs
        );
    }
}

#[test]
fn a_pkg_is_imported_from_rules_multitool() {
    let (bytes, host) = (pkg(&payload()), Platform::host().unwrap());
    let binary = serde_json::json!({
        "kind": "pkg",
        "sha256": sha256(&bytes),
        "url": Server::start().serve("/a.pkg", bytes),
        "file": "Payload/libexec/real",
        "os": host.os.name(),
        "cpu": host.cpu.name(),
    });
    let sandbox = Sandbox::new();
    sandbox.write("old", format!(r#"{{"hello": {{"binaries": [{binary}]}}}}"#));
    sandbox.pinwheel("pin import old").ok();
    sandbox.pinwheel("exec hello").prints("hi\n");
}

#[test]
fn what_is_unsupported_is_not_called_damaged() {
    let members = [("hello", script("echo hi"))];
    let mut odd_method = zip(&members);
    let directory = odd_method
        .windows(4)
        .position(|bytes| bytes == b"PK\x01\x02");
    (odd_method[8], odd_method[directory.unwrap() + 10]) = (77, 77);
    // A zstd frame that asks for a window of 2 GiB.
    let wide_window = b"\x28\xB5\x2F\xFD\0\xA8\x09\0\0a".to_vec();
    let seven_zip = b"7z\xBC\xAF\x27\x1C\0\x04".repeat(100);
    for (bytes, keys, complaint) in [
        (
            odd_method,
            "",
            "compression method 77 (Unknown), which is not supported",
        ),
        (wide_window, "", "packed in a way that is not supported"),
        (
            deb("data.tar.lz4", b"\x04\x22\x4D\x18"),
            "",
            "`data.tar.lz4`, in a compression",
        ),
        (pkg(&pbzx(b"AA01\0\0")), "", "seems to be an Apple Archive"),
        (
            seven_zip.clone(),
            "format = 'zip'",
            "seems to be a 7z archive",
        ),
        (
            seven_zip.clone(),
            "format = 'tar'",
            "seems to be a 7z archive",
        ),
        (
            seven_zip.clone(),
            "format = 'deb'",
            "seems to be a 7z archive",
        ),
        (
            seven_zip.clone(),
            "format = 'pkg'",
            "seems to be a 7z archive",
        ),
        (seven_zip, "format = 'gz'", "seems to be a 7z archive"),
        (
            zip(&members),
            "format = 'tar.gz'",
            "it is in the format `zip`",
        ),
        (
            tar_gz(&members),
            "format = 'tar.xz'",
            "it is in the format `tar.gz`",
        ),
    ] {
        assert_refused(bytes, keys, complaint).omits("damaged");
    }
}

/// Both locking and a lock that was edited by hand meet these.
pub(super) fn bad_packages() -> Vec<(Vec<u8>, &'static str)> {
    let shortened = |bytes: Vec<u8>, by: usize| bytes[..bytes.len() - by].to_vec();
    let escape = [("../../escaped", file(""))];
    let through_link = [("top/a", Member::Symlink("/")), ("top/a/escaped", file(""))];
    let table = |files: &str| xar(&format!("<xar><toc>{files}</toc></xar>"), b"");
    let folder = "<file><name>deep</name><type>directory</type>";
    vec![
        (deb("data.tar", &tar(&escape)), "escaped` has `..`"),
        (
            deb("data.tar", &tar(&through_link)),
            "written through the link",
        ),
        (
            shortened(deb("data.tar", &tar(&[("a", file(""))])), 1024),
            "ends within `data.tar`",
        ),
        (deb("other", b""), "no member `data.tar`"),
        (pkg(&cpio(&escape)), "escaped` has `..`"),
        (pkg(&cpio(&[("/escaped", file(""))])), "is an absolute path"),
        (
            pkg(&cpio(&[
                ("a", Member::Symlink("b")),
                ("a/escaped", file("")),
            ])),
            "written through the link",
        ),
        (
            pkg(&shortened(payload(), 87)),
            "the cpio archive is truncated",
        ),
        (pkg(&shortened(compress("gz", &payload()), 4)), "truncated"),
        (pkg(&shortened(pbzx(&payload()), 4)), "truncated"),
        (shortened(pkg(&payload()), 4), "ends within `PackageInfo`"),
        (
            table("<file><name>../escaped</name><type>file</type></file>"),
            "has `..`",
        ),
        (table("<file>"), "in its table of contents"),
        (
            table(&(folder.repeat(50_000) + &"</file>".repeat(50_000))),
            "longer than the limit",
        ),
        (
            table(
                "<file><name>big</name><type>file</type><data><offset>0</offset>\
                 <length>0</length><size>9999999999</size></data></file>",
            ),
            "expands to more than its limit",
        ),
    ]
}

#[test]
fn no_changed_byte_of_a_package_makes_unpacking_panic() {
    let sandbox = Sandbox::new();
    let data = tar(&[("usr/a", Member::Symlink("/usr/b"))]);
    for whole in [
        deb("data.tar", &data[..512]),
        pkg(&payload()),
        pkg(&pbzx(&payload())),
    ] {
        let is_refused = |(place, byte): (usize, u8)| {
            let mut bytes = whole.clone();
            bytes[place] = byte;
            let archive = sandbox.write("archive", bytes).path("archive");
            Listing::read(&archive, Format::detect(&archive).unwrap()).is_err()
        };
        let changes = itertools::iproduct!(0..whole.len(), [b'7', b'/', 0xFF]);
        assert!(changes.filter(|&change| is_refused(change)).count() > 100);
    }
}

fn native(os: Option<Os>, cpus: &[Cpu], is_x86_32: bool) -> Content {
    let cpus = cpus.to_vec();
    Content::Native {
        os,
        cpus,
        is_x86_32,
    }
}

fn samples() -> Vec<(Vec<u8>, Content)> {
    use Content::{Other, Script, Text, Unknown};
    use Cpu::{Aarch64, X86_64};
    let [linux, macos, windows] = [Os::Linux, Os::Macos, Os::Windows].map(Some);
    let elf = |class, abi, machine| {
        [
            &b"\x7FELF"[..],
            &[class, 1, 1, abi],
            &[0; 10],
            &[machine, 0],
            &[0; 44],
        ]
        .concat()
    };
    let pe = |machine: u16| {
        [
            &b"MZ"[..],
            &[0; 58],
            b"\x40\0\0\0PE\0\0",
            &machine.to_le_bytes(),
        ]
        .concat()
    };
    let fat = [
        &b"\xCA\xFE\xBA\xBE\0\0\0\x02\x01\0\0\x07"[..],
        &[0; 16],
        b"\x01\0\0\x0C",
    ]
    .concat();
    let netbsd = [&elf(2, 0, 62)[..], b"\x01\0\0\0NetBSD\0"].concat();
    let utf16 = "\u{FEFF}<html>".encode_utf16().flat_map(u16::to_le_bytes);
    let (html, json) = (Other("an HTML page"), Other("a JSON document"));
    vec![
        (elf(2, 0, 62), native(linux, &[X86_64], false)),
        (elf(2, 3, 183), native(linux, &[Aarch64], false)),
        (elf(1, 0, 3), native(linux, &[], true)),
        (elf(1, 0, 40), native(linux, &[], false)),
        (elf(2, 9, 62), native(None, &[X86_64], false)),
        (netbsd, native(None, &[X86_64], false)),
        (pe(0xAA64), native(windows, &[Aarch64], false)),
        (pe(0x14C), native(windows, &[], true)),
        (
            b"\xCF\xFA\xED\xFE\x0C\0\0\x01".into(),
            native(macos, &[Aarch64], false),
        ),
        (fat, native(macos, &[Aarch64, X86_64], false)),
        (
            b"\xCA\xFE\xBA\xBE\0\0\0\x34".repeat(200),
            Other("a Java class file"),
        ),
        (b"#!/bin/sh\n\0\x01".into(), Script),
        (b"MZqFpD='\n\0".into(), Script),
        ("@echo off\r\n".into(), Text),
        ("[ \"$1\" ] && echo hi".into(), Text),
        ("{ echo hi; }".into(), Text),
        ("<# PowerShell #>".into(), Text),
        ("\n{\"message\": \"Not Found\"}\n".into(), json.clone()),
        (format!("[{}1]", "\"é\",".repeat(30_000)).into(), json),
        (
            "\u{FEFF}\n\n<!-- <a> -->\n<!DOCTYPE HTML>".into(),
            html.clone(),
        ),
        ("<?xml version='1.0'?><!DOCTYPE html>".into(), html.clone()),
        ("<h1>502</h1>".into(), html.clone()),
        (utf16.collect(), html),
        (
            "<?xml version='1.0'?><Error/>".into(),
            Other("an XML document"),
        ),
        (
            "version https://git-lfs.github.com/spec/v1\n".into(),
            Other("a Git LFS pointer"),
        ),
        (b"\xED\xAB\xEE\xDB\x03\0".into(), Other("an RPM package")),
        (tar(&[("a", file(""))]), Other("a tar archive")),
        (Vec::new(), Other("an empty file")),
        (b"\x7FELF\0".into(), Unknown),
        (b"\x01\x02\x03".into(), Unknown),
    ]
}

#[test]
fn content_is_told_alone_and_in_an_archive() {
    let sandbox = Sandbox::new();
    let (path, name) = (sandbox.path("a"), |text: &str| {
        MemberPath::new(text).unwrap()
    });
    for (bytes, expected) in samples() {
        sandbox.write("a", compress("gz", &bytes));
        assert_eq!(
            Content::of_file(&path, Compression::Gzip).unwrap(),
            expected
        );
        let members = [
            ("top/file", Member::File(bytes, 0o644)),
            ("top/hard", Member::HardLink("top/file")),
            ("top/soft", Member::Symlink("hard")),
        ];
        sandbox.write("a", tar(&members));
        let listing = Listing::read(&path, Format::Tar(Compression::None)).unwrap();
        assert_eq!(listing.content(&name("top")), None);
        let listing = listing.stripped(&name("top")).unwrap();
        assert_eq!(listing.content(&name("soft")), Some(&expected));
    }
}

#[test]
fn a_disk_image_is_told_by_its_end() {
    let sandbox = Sandbox::new();
    for kind in ["xz", "bz2", "none"] {
        sandbox.write(
            "a",
            [&compress(kind, b"a chunk")[..], b"koly", &[0; 508]].concat(),
        );
        let path = sandbox.path("a");
        assert_eq!(
            Format::detect(&path).unwrap(),
            Format::Single(Compression::None)
        );
        let content = Content::of_file(&path, Compression::None).unwrap();
        assert_eq!(content, Content::Other("a disk image"));
    }
}
