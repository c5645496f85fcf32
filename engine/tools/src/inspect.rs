//! Looking inside a download, to learn how it is unpacked and what runs.

use pinwheel_base::{Context, Os, Platform, Result, bail, error};
use pinwheel_store::{Algorithm, file_name};
use pinwheel_unpack::{Content, Format, Listing, MemberPath};

use crate::downloads::Fetched;
use crate::lock::{HexDigest, command_name};
use crate::manifest::{Archive, Strip};
use crate::program::{self, Program, find_executable};
use crate::sources::Sources;
use crate::{Pin, ToolName};

/// What a download holds for one platform.
pub(crate) struct Inspection {
    format: Format,
    strip: MemberPath,
    bin: Result<Vec<MemberPath>>,
    pub(crate) program: Program,
}

impl Inspection {
    /// It is no error yet if the executables cannot be found.
    pub(crate) fn new(
        sources: &Sources<'_>,
        name: &ToolName,
        platform: Platform,
        archive: &Archive,
        download: &Fetched,
    ) -> Result<Self> {
        if download.is_web_page() {
            return Err(error!("the server sent a web page, perhaps a login form")
                .hint("check the URL and the credentials"));
        } else if download.size == 0 {
            bail!("the file is empty");
        }
        let format = archive
            .format
            .map_or_else(|| Format::detect(download.path()), Ok)?;
        match format {
            Format::Wheel => Err(error!("`format = \"wheel\"` is for the lock alone")
                .hint("write `python = \"package\"`")),
            Format::Single(compression) => {
                sources.check(download, compression)?;
                let mut content = Content::of_file(download.path(), compression)?;
                let is_for_windows = matches!(
                    content,
                    Content::Native {
                        os: Some(Os::Windows),
                        ..
                    }
                );
                if is_for_windows
                    && archive.format.is_none()
                    && program::is_installer(download.path())?
                {
                    content = Content::Other("a Windows installer");
                }
                let file = single_name(name, platform, archive)?;
                program::check(&content, &file, archive.format.is_some())?;
                Ok(Self {
                    format,
                    strip: MemberPath::default(),
                    bin: Ok(vec![file]),
                    program: Program {
                        main: Some(content),
                        others: Vec::new(),
                    },
                })
            }
            _ => {
                let listing = sources.listing(download, format).map_err(|error| {
                    // The manifest's `format` made a login page look like a damaged archive.
                    match Content::of_file(download.path(), pinwheel_unpack::Compression::None) {
                        Ok(Content::Other(kind))
                            if Format::detect(download.path())
                                .is_ok_and(|found| matches!(found, Format::Single(_))) =>
                        {
                            error!("it is no `{format}` archive: it seems to be {kind}")
                                .hint("check the URL and the credentials")
                        }
                        _ => error,
                    }
                })?;
                let strip = match &archive.strip {
                    None => listing.top_folder().unwrap_or_default(),
                    Some(Strip::Top) => listing
                        .top_folder()
                        .context(|| "`strip = true`, but the archive has no single top folder")?,
                    Some(Strip::Folder(folder)) => folder.clone(),
                };
                let listing = listing.stripped(&strip)?;
                let bin = executables(&listing, name, platform, archive, download);
                let content = |path| listing.content(path).cloned();
                let is_native = |content: &Content| matches!(content, Content::Native { .. });
                let program = Program {
                    main: bin.as_ref().ok().and_then(|bin| content(bin.first()?)),
                    others: listing
                        .files()
                        .filter_map(content)
                        .filter(is_native)
                        .collect(),
                };
                Ok(Self {
                    format,
                    strip,
                    bin,
                    program,
                })
            }
        }
    }

    pub(crate) fn into_pin(self, archive: &Archive, download: &Fetched) -> Result<Pin> {
        let blake3 =
            (archive.digests.iter()).find(|digest| digest.algorithm() == Algorithm::Blake3);
        Ok(Pin {
            urls: archive.public_urls(),
            api_url: download.api_url.clone(),
            size: download.size,
            sha256: HexDigest(download.sha256.clone()),
            blake3: blake3.cloned().map(HexDigest),
            format: self.format,
            strip: self.strip,
            bin: self.bin?,
            declared: archive.declared(),
        })
    }

    /// The program, if every executable is there.
    pub(crate) fn into_whole_program(self) -> Result<Program> {
        self.bin.map(|_| self.program)
    }
}

fn executables(
    listing: &Listing,
    name: &ToolName,
    platform: Platform,
    archive: &Archive,
    download: &Fetched,
) -> Result<Vec<MemberPath>> {
    let bin: Vec<_> = match &archive.bin {
        Some(bin) => bin
            .iter()
            .map(|wanted| declared_executable(listing, wanted, platform))
            .collect::<Result<_>>()?,
        None => {
            let archive = file_name(download.url.as_str());
            vec![find_executable(listing, name.as_str(), &archive, platform)?]
        }
    };
    if let Some(twice) = itertools::Itertools::duplicates(bin.iter().map(command_name)).next() {
        bail!("two executables in `bin` are both called `{twice}`");
    }
    for path in &bin {
        // An empty file runs, and does nothing.
        let content = listing
            .content(path)
            .filter(|content| **content != Content::EMPTY);
        if let Some(content) = content {
            program::check(content, path, true)?;
        }
    }
    Ok(bin)
}

/// The name to give a download that is the executable itself.
fn single_name(name: &ToolName, platform: Platform, archive: &Archive) -> Result<MemberPath> {
    let path = match archive.bin.as_deref() {
        None => name.as_str().parse()?,
        Some([path]) => path.clone(),
        Some(_) => bail!("the download is a single file, but `bin` lists several"),
    };
    let has_ending = command_name(&path) != path.file_name();
    if has_ending {
        Ok(path)
    } else {
        format!("{path}{}", platform.executable_suffix()).parse()
    }
}

/// One `bin` serves every platform: on Windows, an ending is tried first.
fn declared_executable(
    listing: &Listing,
    wanted: &MemberPath,
    platform: Platform,
) -> Result<MemberPath> {
    let endings: &[&str] = if platform.os == Os::Windows {
        &[".exe", ".cmd", ".bat", ""]
    } else {
        &[""]
    };
    let mut candidates = endings
        .iter()
        .filter_map(|ending| format!("{wanted}{ending}").parse().ok());
    candidates
        .find(|path| listing.has_file(path))
        .ok_or_else(|| listing.missing(wanted))
}
