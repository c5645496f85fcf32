//! Archives and wheels, made to order.

use std::io::{Cursor, Write};

#[derive(Clone)]
pub enum Member {
    File(Vec<u8>, u32),
    Folder,
    Symlink(&'static str),
    HardLink(&'static str),
}

pub fn file(text: &str) -> Member {
    Member::File(text.into(), 0o644)
}

/// A shell script with this body.
pub fn script(body: &str) -> Member {
    Member::File(format!("#!/bin/sh\n{body}\n").into(), 0o755)
}

/// Names are written as they are, however wrong.
pub fn tar(members: &[(&str, Member)]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, member) in members {
        let (kind, mode, content, target) = match member {
            Member::File(content, mode) => (tar::EntryType::Regular, *mode, &content[..], ""),
            Member::Folder => (tar::EntryType::Directory, 0o755, &[][..], ""),
            Member::Symlink(target) => (tar::EntryType::Symlink, 0o777, &[][..], *target),
            Member::HardLink(target) => (tar::EntryType::Link, 0o644, &[][..], *target),
        };
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.as_old_mut().linkname[..target.len()].copy_from_slice(target.as_bytes());
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_size(content.len() as u64);
        header.set_cksum();
        builder.append(&header, content).unwrap();
    }
    builder.into_inner().unwrap()
}

pub fn zip(members: &[(impl AsRef<str>, Member)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, member) in members {
        let options = zip::write::SimpleFileOptions::DEFAULT;
        match member {
            Member::File(content, mode) => {
                writer
                    .start_file(name.as_ref(), options.unix_permissions(*mode))
                    .unwrap();
                writer.write_all(content).unwrap();
            }
            Member::Folder => writer.add_directory(name.as_ref(), options).unwrap(),
            Member::Symlink(target) => writer.add_symlink(name.as_ref(), *target, options).unwrap(),
            Member::HardLink(_) => panic!("zip has no hard links"),
        }
    }
    writer.finish().unwrap().into_inner()
}

pub fn compress(kind: &str, bytes: &[u8]) -> Vec<u8> {
    let mut output = Vec::new();
    let mut encoder: Box<dyn std::io::Read> = match kind {
        "gz" => Box::new(flate2::read::GzEncoder::new(
            bytes,
            flate2::Compression::fast(),
        )),
        "xz" => Box::new(liblzma::read::XzEncoder::new(bytes, 1)),
        "zst" => Box::new(zstd::stream::read::Encoder::new(bytes, 1).unwrap()),
        "bz2" => Box::new(bzip2::read::BzEncoder::new(
            bytes,
            bzip2::Compression::fast(),
        )),
        _ => Box::new(bytes),
    };
    encoder.read_to_end(&mut output).unwrap();
    output
}

pub fn tar_gz(members: &[(&str, Member)]) -> Vec<u8> {
    compress("gz", &tar(members))
}

/// A Debian package whose files are in `data`, a member with this name.
pub fn deb(name: &str, data: &[u8]) -> Vec<u8> {
    let control = tar_gz(&[("./postinst", script("echo installing"))]);
    let mut bytes = b"!<arch>\n".to_vec();
    for (name, content) in [
        ("debian-binary", &b"2.0\n"[..]),
        ("control.tar.gz", &control),
        (name, data),
    ] {
        let size = content.len();
        writeln!(bytes, "{name:16}{0:<12}{0:<6}{0:<6}100644  {size:<10}`", 0).unwrap();
        bytes.extend(content);
        bytes.resize(bytes.len().next_multiple_of(2), b'\n');
    }
    bytes
}

/// A cpio archive in the odc format. Names are written as they are, however wrong.
pub fn cpio(members: &[(&str, Member)]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (name, member) in members.iter().chain([&("TRAILER!!!", file(""))]) {
        let (mode, content) = match member {
            Member::File(content, mode) => (0o100_000 | mode, &content[..]),
            Member::Folder => (0o040_755, &[][..]),
            Member::Symlink(target) => (0o120_777, target.as_bytes()),
            Member::HardLink(_) => panic!("odc stores a hard link as a whole file"),
        };
        let (name_size, size) = (name.len() + 1, content.len());
        write!(bytes, "070707{0:012}{mode:06o}{0:012}000001{0:017}", 0).unwrap();
        write!(bytes, "{name_size:06o}{size:011o}{name}\0").unwrap();
        bytes.extend(content);
    }
    bytes
}

/// Apple's pbzx compression, in chunks of 100 bytes of which every other is stored as it is.
pub fn pbzx(plain: &[u8]) -> Vec<u8> {
    let mut bytes = [&b"pbzx"[..], &100_u64.to_be_bytes()].concat();
    for (chunk, kind) in plain.chunks(100).zip(["xz", "none"].iter().cycle()) {
        let stored = Some(compress(kind, chunk))
            .filter(|stored| stored.len() != chunk.len())
            .unwrap_or(chunk.to_vec());
        bytes.extend((chunk.len() as u64).to_be_bytes());
        bytes.extend((stored.len() as u64).to_be_bytes());
        bytes.extend(stored);
    }
    bytes
}

/// A xar archive with this table of contents.
pub fn xar(table: &str, heap: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(table.as_bytes()).unwrap();
    let stored = encoder.finish().unwrap();
    let [stored_size, size] = [stored.len(), table.len()].map(|size| (size as u64).to_be_bytes());
    [
        &b"xar!\0\x1C\0\x01"[..],
        &stored_size,
        &size,
        &[0; 4],
        &stored,
        heap,
    ]
    .concat()
}

/// A macOS component package that installs `payload` into `/usr/local`.
pub fn pkg(payload: &[u8]) -> Vec<u8> {
    let info = br#"<pkg-info identifier="org.example.hello" install-location="/usr/local"/>"#;
    let scripts = compress("gz", &cpio(&[("./postinstall", script("echo installing"))]));
    let (mut table, mut heap) = (String::new(), Vec::new());
    for (name, content) in [
        ("Scripts", &scripts[..]),
        ("Payload", payload),
        ("PackageInfo", info),
    ] {
        let (offset, size) = (heap.len(), content.len());
        table += &format!(
            "<file><name>{name}</name><type>file</type><data><offset>{offset}</offset>\
             <length>{size}</length><size>{size}</size></data></file>"
        );
        heap.extend(content);
    }
    xar(&format!("<xar><toc>{table}</toc></xar>"), &heap)
}

/// A nested archive whose `bin/NAME` prints `says`.
pub fn tool_archive(name: &str, says: &str) -> Vec<u8> {
    tar_gz(&[(
        &format!("{name}-1/bin/{name}"),
        script(&format!("echo {says}")),
    )])
}

#[derive(Clone)]
pub struct Wheel {
    pub name: String,
    pub version: String,
    pub tag: String,
    pub metadata: String,
    pub members: Vec<(String, Member)>,
}

/// A wheel with one module, which holds its `VERSION`. `spec` is `NAME VERSION`.
pub fn wheel(spec: &str) -> Wheel {
    let (name, version) = spec.split_once(' ').unwrap();
    let members = vec![(
        format!("{}/__init__.py", name.replace('-', "_")),
        file(&format!("VERSION = {version:?}\n")),
    )];
    let metadata = format!("Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n");
    Wheel {
        name: name.to_owned(),
        version: version.to_owned(),
        tag: "py3-none-any".to_owned(),
        metadata,
        members,
    }
}

impl Wheel {
    pub fn field(mut self, name: &str, value: &str) -> Self {
        self.metadata += &format!("{name}: {value}\n");
        self
    }

    pub fn requires(self, requirement: &str) -> Self {
        self.field("Requires-Dist", requirement)
    }

    pub fn extra(self, extra: &str, requirement: &str) -> Self {
        self.field("Provides-Extra", extra)
            .requires(&format!("{requirement} ; extra == '{extra}'"))
    }

    pub fn tag(self, tag: &str) -> Self {
        Self {
            tag: tag.to_owned(),
            ..self
        }
    }

    pub fn stem(&self) -> String {
        format!("{}-{}", self.name.replace('-', "_"), self.version)
    }

    /// A `*` in the path stands for `NAME-VERSION`.
    pub fn with(mut self, path: &str, member: Member) -> Self {
        let path = path.replace('*', &self.stem());
        self.members.retain(|(other, _)| *other != path);
        self.members.push((path, member));
        self
    }

    /// A console script that prints its name and its arguments.
    pub fn command(self, name: &str) -> Self {
        let module = self.name.replace('-', "_");
        self.with(
            &format!("{module}/cli.py"),
            file(&format!(
                "import sys\ndef main():\n    print({name:?}, *sys.argv[1:])\n"
            )),
        )
        .with(
            "*.dist-info/entry_points.txt",
            file(&format!("[console_scripts]\n{name} = {module}.cli:main\n")),
        )
    }

    pub fn filename(&self) -> String {
        format!("{}-{}.whl", self.stem(), self.tag)
    }

    pub fn bytes(&self) -> Vec<u8> {
        let about = format!(
            "Wheel-Version: 1.0\nGenerator: tests\nRoot-Is-Purelib: true\nTag: {}\n",
            self.tag
        );
        let mut whole = self.clone();
        if !self
            .members
            .iter()
            .any(|(path, _)| path.ends_with("/METADATA"))
        {
            whole = whole
                .with("*.dist-info/METADATA", file(&self.metadata))
                .with("*.dist-info/WHEEL", file(&about));
            let record: String = whole
                .members
                .iter()
                .map(|(path, _)| format!("\"{path}\",,\n"))
                .collect();
            whole = whole.with("*.dist-info/RECORD", file(&record));
        }
        zip(&whole.members)
    }
}
