//! Looking into a wheel with as little transfer as the server allows.

use std::io::{Read, Seek};

use pinwheel_base::{Context, Result};
use pinwheel_store::{Bucket, Cache, Client, Digest, Expected, RangedFile};
use pinwheel_unpack::wheel::WheelReader;
use url::Url;

pub trait ReadSeek: Read + Seek {}

impl<T: Read + Seek> ReadSeek for T {}

pub struct RemoteWheel<'a> {
    pub reader: WheelReader<Box<dyn ReadSeek + 'a>>,
    pub size: u64,
    /// Known only if the whole file was fetched.
    pub sha256: Option<Digest>,
}

/// Opens the wheel at `url` by range requests, unless it is wanted `whole` or they do not work.
pub fn open_wheel<'a>(
    client: &'a Client,
    cache: &Cache,
    url: &Url,
    expected: &Expected,
    whole: bool,
) -> Result<RemoteWheel<'a>> {
    let ranged = if whole || url.scheme() == "file" {
        None
    } else {
        RangedFile::open(client, url)?
    };
    let (size, sha256, content): (_, _, Box<dyn ReadSeek>) = match ranged {
        Some(file) => (file.size(), None, Box::new(file)),
        None => {
            let download = client.download(
                std::slice::from_ref(url),
                expected,
                &cache.writable(Bucket::Temporary)?,
            )?;
            (
                download.size,
                Some(download.sha256().clone()),
                Box::new(std::io::BufReader::new(download.file)),
            )
        }
    };
    let reader = WheelReader::new(content).context(|| format!("cannot read {url}"))?;
    Ok(RemoteWheel {
        reader,
        size,
        sha256,
    })
}
