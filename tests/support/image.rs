//! OCI images that Debian's `umoci` makes of layers, and containers that `bwrap` runs.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{Run, sha256};

pub struct Image {
    folder: tempfile::TempDir,
}

impl Image {
    /// Stacks `layers`, the lowest first, and unpacks the image as a container engine would.
    pub fn of(layers: &[PathBuf]) -> Self {
        assert!(!layers.is_empty());
        let folder = tempfile::tempdir().unwrap();
        let umoci = |arguments: &str, last: &[&Path]| {
            let mut command = Command::new("umoci");
            command.current_dir(&folder).args(arguments.split(' '));
            command.args(last).run().ok();
        };
        umoci("init --layout image", &[]);
        umoci("new --image image:one", &[]);
        for layer in layers {
            umoci("raw add-layer --image image:one", &[layer]);
        }
        umoci("unpack --rootless --image image:one bundle", &[]);
        Self { folder }
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.folder.path().join("bundle/rootfs").join(path)
    }

    /// Runs `program` as nobody, where nothing can be written and there is no shell. Of this machine
    /// it sees the C libraries, `env`, and the installation of `python`, which is on its PATH.
    pub fn command(&self, python: Option<&Path>, program: &str) -> Command {
        let base = ["/lib", "/lib64", "/usr/lib", "/usr/bin/env"].map(Path::new);
        let prefix = python.map(|python| python.ancestors().nth(2).unwrap());
        let path = python.map_or("/usr/bin".as_ref(), |python| python.parent().unwrap());
        self.command_with(base.into_iter().chain(prefix), path, program)
    }

    /// As [`Self::command`], where this machine gives nothing but the C library.
    pub fn bare_command(&self, program: &str) -> Command {
        let linked = Command::new("ldd").arg("/bin/sh").run().ok().stdout;
        let mut files: Vec<PathBuf> = linked
            .split_whitespace()
            .filter(|word| word.starts_with('/'))
            .map(PathBuf::from)
            .collect();
        files.retain(|file| file.ends_with("libc.so.6") || file.to_string_lossy().contains("/ld-"));
        files.push(files[0].with_file_name("libm.so.6"));
        self.command_with(files.iter().map(PathBuf::as_path), "/bin".as_ref(), program)
    }

    fn command_with<'a>(
        &self,
        shared: impl Iterator<Item = &'a Path>,
        path: &Path,
        program: &str,
    ) -> Command {
        let mut command = Command::new("bwrap");
        command.args(["--unshare-user", "--uid", "65534", "--gid", "65534"]);
        command.args([
            "--unshare-pid",
            "--die-with-parent",
            "--clearenv",
            "--dev",
            "/dev",
        ]);
        for entry in std::fs::read_dir(self.path("")).unwrap().flatten() {
            let inside = Path::new("/").join(entry.file_name());
            command.arg("--ro-bind").arg(entry.path()).arg(inside);
        }
        // The loader asks `/proc` where a program lies, to make sense of `$ORIGIN`.
        command.args(["--proc", "/proc"]);
        for path in shared {
            command.arg("--ro-bind-try").args([path, path]);
        }
        command.args(["--setenv", "PATH"]).arg(path);
        command.args(["--remount-ro", "/", "--chdir", "/", program]);
        command.stdin(Stdio::null());
        command
    }
}

/// The tar files in `folder`, sorted.
pub fn layers_in(folder: &Path) -> Vec<PathBuf> {
    let names = std::fs::read_dir(folder).unwrap().flatten();
    let mut names: Vec<_> = names
        .map(|entry| entry.file_name().into_string().unwrap())
        .filter(|name| name.ends_with(".tar"))
        .collect();
    names.sort();
    names.iter().map(|name| folder.join(name)).collect()
}

/// The checksum of each layer, by the end of its name, such as `packages`.
pub fn digests(layers: &[PathBuf]) -> BTreeMap<String, String> {
    let digest = |path: &PathBuf| {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let kind = name.split_once('-').unwrap().1.to_owned();
        (kind, sha256(&std::fs::read(path).unwrap()))
    };
    layers.iter().map(digest).collect()
}

/// The files and links of a layer, each with its content.
pub fn files_of(layer: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut archive = tar::Archive::new(std::fs::File::open(layer).unwrap());
    let mut files = BTreeMap::new();
    for mut entry in archive.entries().unwrap().map(Result::unwrap) {
        let (path, mut content) = (entry.path().unwrap().display().to_string(), Vec::new());
        entry.read_to_end(&mut content).unwrap();
        if !entry.header().entry_type().is_dir() {
            files.insert(path, content);
        }
    }
    files
}

/// Starts the service of `examples/service`, and gives its answer to a request for `path`.
pub fn ask_service(mut command: Command, path: &str) -> String {
    let command = command.arg("127.0.0.1:0").stdout(Stdio::piped());
    let (mut server, mut line) = (command.spawn().unwrap(), String::new());
    let mut output = BufReader::new(server.stdout.take().unwrap());
    output.read_line(&mut line).unwrap();
    let ask = || {
        let address = line.trim().trim_start_matches("listening on ");
        let (mut stream, mut answer) = (std::net::TcpStream::connect(address)?, String::new());
        write!(stream, "GET {path} HTTP/1.0\r\n\r\n")?;
        stream.read_to_string(&mut answer).map(|_| answer)
    };
    let answer = ask();
    _ = server.kill();
    server.wait().unwrap();
    answer.unwrap().lines().last().unwrap().to_owned()
}
