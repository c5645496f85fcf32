//! Fetching one file as a build action.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;
use pinwheel_base::{Context, Result, files};
use pinwheel_exec::programs::hand_over;
use pinwheel_store::{Client, Digest, Expected, NetworkSettings};

#[derive(Args)]
pub struct Arguments {
    out: PathBuf,
    #[arg(long)]
    checksum: String,
    /// The mirrors, in the order to try them
    #[arg(long, required = true)]
    url: Vec<String>,
    /// A JSON object of environment variables to download with, if the file exists
    #[arg(long)]
    variables: Option<PathBuf>,
}

pub fn run(
    Arguments {
        out,
        checksum,
        url,
        variables,
    }: &Arguments,
) -> Result<()> {
    let Some(variables) = variables.as_deref().map_or(Ok(None), network_variables)? else {
        return download(url, checksum, out);
    };
    // The HTTP and TLS libraries read the environment themselves, and only a new process can
    // safely be given another.
    let mut again = std::process::Command::new(std::env::current_exe()?);
    again
        .args(["action", "download", &format!("--checksum={checksum}")])
        .envs(variables);
    again
        .args(url.iter().map(|url| format!("--url={url}")))
        .arg("--")
        .arg(out);
    hand_over(again)
}

/// The variables that the rules noted for this machine. A remote worker has no such file.
fn network_variables(path: &Path) -> Result<Option<BTreeMap<String, String>>> {
    match std::fs::read(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        read => serde_json::from_slice(&read?)
            .map(Some)
            .context(|| format!("{} is damaged", path.display())),
    }
}

/// Writes `out` only once a mirror's bytes have the checksum.
fn download(urls: &[String], checksum: &str, out: &Path) -> Result<()> {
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
