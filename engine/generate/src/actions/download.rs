//! Fetching one file as a build action.

use std::collections::BTreeMap;
use std::path::Path;

use pinwheel_base::{Context, Result, files};
use pinwheel_store::{Client, Digest, Expected, NetworkSettings};

/// The variables that the rules noted for this machine. A remote worker has no such file.
pub fn network_variables(path: &Path) -> Result<Option<BTreeMap<String, String>>> {
    match std::fs::read(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        read => serde_json::from_slice(&read?)
            .map(Some)
            .context(|| format!("{} is damaged", path.display())),
    }
}

/// Writes `out` only once a mirror's bytes have the checksum.
pub fn download(urls: &[String], checksum: &str, out: &Path) -> Result<()> {
    let digest = Digest::parse_prefixed(checksum)?
        .context(|| format!("`{checksum}` is not a SHA-256, SHA-384 or SHA-512 checksum"))?;
    let mirrors = urls
        .iter()
        .map(|url| url.parse().context(|| "a mirror's URL is malformed"))
        .collect::<Result<Vec<_>>>()?;
    let out = files::absolute(out)?;
    let folder = out.parent().unwrap_or(&out);
    fs_err::create_dir_all(folder)?;
    let expected = Expected {
        digests: vec![digest],
        size: None,
    };
    let client = Client::new(NetworkSettings::from_environment()?);
    let download = pinwheel_tools::mirrors::download(&client, &mirrors, None, &expected, folder)?;
    files::set_mode(download.path(), 0o644)?;
    download
        .file
        .persist(&out)
        .context(|| format!("cannot write {}", out.display()))?;
    Ok(())
}
