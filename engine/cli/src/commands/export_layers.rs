//! `export --format layers`.

use std::path::{Path, PathBuf};

use clap::Args;
use pinwheel_actions::image::{BaseInterpreter, Export, Package, Root};
use pinwheel_actions::unpack_interpreter;
use pinwheel_base::{Context, Result, error, files};
use pinwheel_project::{Lock, Workspace};
use pinwheel_python::UnpackedWheel;
use pinwheel_python::managed::PythonDownload;
use pinwheel_resolve::Session;
use pinwheel_store::{Bucket, cache_key};
use pinwheel_sync::project::Options;
use pinwheel_sync::target::TargetRequest;

use crate::process::print_lines;

#[derive(Args)]
#[command(next_help_heading = "Layers")]
pub struct LayerArguments {
    /// The folder for the layers
    #[arg(long, value_name = "DIR", conflicts_with_all = ["output_file", "script", "prune"])]
    out: Option<PathBuf>,
    /// Where the environment lies in the image [default: /app]
    #[arg(long, value_name = "PATH", requires = "out")]
    root: Option<String>,
    /// The base image's Python; by default a pinned one, else `python3.N` on the image's PATH
    #[arg(long, value_name = "PATH", requires = "out")]
    interpreter: Option<String>,
    /// For this version of Python
    #[arg(long, value_name = "VERSION", requires = "out")]
    python_version: Option<String>,
    /// For this platform, such as linux or aarch64-unknown-linux-gnu
    #[arg(long, value_name = "PLATFORM", requires = "out")]
    python_platform: Option<String>,
}

pub struct Request {
    out: PathBuf,
    root: Root,
    interpreter: BaseInterpreter,
    target: TargetRequest,
}

impl LayerArguments {
    /// Checks the flags, before anything is locked or downloaded.
    pub fn request(self, is_wanted: bool) -> Result<Option<Request>> {
        let out = match (self.out, is_wanted) {
            (None, false) => return Ok(None),
            (Some(out), true) => out,
            _ => {
                return Err(error!("`--format layers` and `--out DIR` go together")
                    .hint("the other formats take `--output-file`"));
            }
        };
        let interpreter = self.interpreter.as_deref().map(BaseInterpreter::absolute);
        Ok(Some(Request {
            out,
            root: self.root.as_deref().unwrap_or("/app").parse()?,
            interpreter: interpreter.unwrap_or(Ok(BaseInterpreter::OnPath))?,
            target: TargetRequest {
                python_version: self.python_version,
                python_platform: self.python_platform,
            },
        }))
    }
}

fn packages(wheels: Vec<UnpackedWheel>) -> Vec<Package> {
    let package = |UnpackedWheel { tree, contents }| Package {
        contents,
        location: tree,
        bytecode: None,
    };
    wheels.into_iter().map(package).collect()
}

/// The interpreter as a build would have it, in the cache. It may be another platform's.
fn unpacked(download: &PythonDownload, session: &Session) -> Result<PathBuf> {
    let (cache, key) = (session.cache(), &download.key);
    let name = cache_key([format!(
        "{key} {:?} {}",
        download.sha256,
        pinwheel_actions::command::PROTOCOL
    )]);
    cache.entry(
        Bucket::Tools,
        &name,
        &format!("downloading {key}"),
        Path::exists,
        |home| {
            let (sources, folder) = (
                download.sources(session.settings())?,
                cache.writable(Bucket::Temporary)?,
            );
            let archive = session
                .client()
                .download(&sources, &download.expected(), &folder)?;
            unpack_interpreter(archive.path(), key, home)
                .context(|| format!("cannot unpack {}", archive.url))
        },
    )
}

impl Request {
    /// Prints the layers' paths, the lowest first.
    pub fn run(
        self,
        session: &mut Session,
        workspace: &Workspace,
        lock: &Lock,
        mut options: Options,
    ) -> Result<()> {
        options.target = self.target;
        let image = pinwheel_sync::layers::prepare(session, workspace, lock, options)?;
        let pinned = image
            .pinned
            .filter(|_| matches!(self.interpreter, BaseInterpreter::OnPath));
        let pinned = pinned
            .map(|download| unpacked(&download?, session))
            .transpose()?;
        let export = Export {
            pinned: pinned.as_deref(),
            root: self.root,
            python: &image.python,
            interpreter: self.interpreter,
            compiler: image.compiler.as_ref().map(|found| &*found.executable),
            packages: packages(image.packages),
            own: packages(image.own),
        };
        let layers = export.write(&self.out)?;
        print_lines(layers.iter().map(|path| files::user_display(path)))
    }
}
