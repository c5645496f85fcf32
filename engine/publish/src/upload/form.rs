//! The fields that go with a file: its digests, and its core metadata under the upload API's names.

use std::io::BufRead;
use std::path::{Path, PathBuf};

use blake2::{Blake2b256, Digest as _};
use itertools::Itertools;
use pinwheel_base::{Context, Result, error, files};
use pinwheel_store::{Algorithm, Hasher};
use pinwheel_unpack::wheel::WheelReader;
use uv_distribution_filename::{DistFilename, SourceDistExtension};
use uv_pypi_types::Metadata23;

use super::distribution::Distribution;

pub(super) type Form = Vec<(&'static str, String)>;

pub(super) fn read(distribution: &Distribution) -> Result<Form> {
    let metadata = metadata(distribution).map_err(|error| error.hint("build the file again"))?;
    let [sha256, blake2] = digests(&distribution.path)?;
    let python = match &distribution.name {
        DistFilename::WheelFilename(wheel) => wheel.python_tags().iter().join("."),
        DistFilename::SourceDistFilename(_) => "source".to_owned(),
    };
    let mut form = vec![
        (":action", "file_upload".to_owned()),
        ("protocol_version", "1".to_owned()),
        ("filetype", distribution.name.filetype().to_owned()),
        ("pyversion", python),
        ("sha256_digest", sha256),
        ("blake2_256_digest", blake2),
    ];
    form.extend(metadata_fields(metadata));
    if !distribution.attestations.is_empty() {
        form.push(("attestations", attestations(&distribution.attestations)?));
    }
    Ok(form)
}

fn metadata(Distribution { path, name, .. }: &Distribution) -> Result<Metadata23> {
    let text = match name {
        DistFilename::WheelFilename(_) => WheelReader::open(path)?.metadata()?.into_bytes(),
        DistFilename::SourceDistFilename(sdist)
            if sdist.extension == SourceDistExtension::TarGz =>
        {
            pinwheel_unpack::source::package_info(path)?
        }
        DistFilename::SourceDistFilename(_) => {
            return Err(error!(
                "a source distribution must be a `.tar.gz` (PEP 625)"
            ));
        }
    };
    let metadata = Metadata23::parse(&text).context(|| "its metadata is not valid")?;
    if metadata.name.parse().ok().as_ref() != Some(name.name())
        || metadata.version.parse().ok().as_ref() != Some(name.version())
    {
        let Metadata23 { name, version, .. } = metadata;
        return Err(error!(
            "its metadata is that of `{name}` {version}, which is not what its name says"
        ));
    }
    Ok(metadata)
}

/// SHA-256 and BLAKE2b-256, from one reading.
fn digests(path: &Path) -> Result<[String; 2]> {
    let mut file = std::io::BufReader::with_capacity(256 << 10, fs_err::File::open(path)?);
    let (mut sha256, mut blake2) = (Hasher::new(Algorithm::Sha256), Blake2b256::new());
    while let chunk @ [_, ..] = file.fill_buf()? {
        sha256.update(chunk);
        blake2.update(chunk);
        let length = chunk.len();
        file.consume(length);
    }
    let sha256 = sha256.finish().hex().to_owned();
    Ok([sha256, hex::encode(blake2.finalize())])
}

fn metadata_fields(metadata: Metadata23) -> impl Iterator<Item = (&'static str, String)> {
    let keywords = metadata.keywords.map(|keywords| keywords.as_metadata());
    // GitLab refuses a form without `requires_python`.
    let requires_python = metadata.requires_python.unwrap_or_default();
    let single = [
        ("metadata_version", Some(metadata.metadata_version)),
        ("name", Some(metadata.name)),
        ("version", Some(metadata.version)),
        ("requires_python", Some(requires_python)),
        ("summary", metadata.summary),
        ("description", metadata.description),
        (
            "description_content_type",
            metadata.description_content_type,
        ),
        ("keywords", keywords),
        ("home_page", metadata.home_page),
        ("download_url", metadata.download_url),
        ("author", metadata.author),
        ("author_email", metadata.author_email),
        ("maintainer", metadata.maintainer),
        ("maintainer_email", metadata.maintainer_email),
        ("license", metadata.license),
        ("license_expression", metadata.license_expression),
    ];
    let repeated = [
        ("license_file", metadata.license_files),
        ("classifiers", metadata.classifiers),
        ("platform", metadata.platforms),
        ("project_urls", metadata.project_urls.to_vec_str()),
        ("requires_dist", metadata.requires_dist),
        ("requires_external", metadata.requires_external),
        ("provides_extra", metadata.provides_extra),
        ("provides_dist", metadata.provides_dist),
        ("obsoletes_dist", metadata.obsoletes_dist),
        ("import_names", metadata.import_names),
        ("import_namespaces", metadata.import_namespaces),
        ("dynamic", metadata.dynamic),
    ];
    let single = single.map(|(field, value)| (field, Vec::from_iter(value)));
    let fields = single.into_iter().chain(repeated);
    fields.flat_map(|(field, values)| values.into_iter().map(move |value| (field, value)))
}

/// A JSON array of what the files hold. Only the index verifies them.
fn attestations(paths: &[PathBuf]) -> Result<String> {
    let read = |path: &PathBuf| {
        serde_json::from_slice::<serde_json::Value>(&fs_err::read(path)?)
            .context(|| format!("the attestation {} is not JSON", files::user_display(path)))
            .map_err(|error| error.hint("make it again, or pass `--no-attestations`"))
    };
    let all: Vec<_> = paths.iter().map(read).collect::<Result<_>>()?;
    Ok(serde_json::to_string(&all)?)
}
