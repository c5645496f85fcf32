//! A [zipapp](https://docs.python.org/3/library/zipapp.html) that unpacks itself.
//!
//! The environment is one member, `payload.tar.gz`, since Python reads a zip file's whole
//! directory at every start.

use std::io::{BufWriter, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use pinwheel_base::{Result, error, files};
use pinwheel_cache::{Algorithm, Digest};
use serde_json::json;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, System, ZipWriter};

use super::{Layer, Package};
use crate::environment::python_module;

/// Before 3.13, Python cannot import from a zip file with 64-bit offsets.
const LARGEST: u64 = (4 << 30) - (1 << 20);

impl Layer {
    /// `packages` were chosen for `platform`, such as `linux-x86_64-musl`.
    pub fn write_zipapp(
        &self,
        name: &str,
        platform: &str,
        packages: &[&Package],
        out: &Path,
    ) -> Result<()> {
        let payload = out.with_extension("payload");
        let file = BufWriter::new(fs_err::File::create(&payload)?);
        let compressed = GzEncoder::new(file, Compression::default());
        self.tree.write_tar("", compressed)?.finish()?.flush()?;
        if fs_err::metadata(&payload)?.len() > LARGEST {
            return Err(error!("a zipapp cannot be larger than 4 GiB").hint("ship image layers"));
        }

        // Markers chose even pure packages for one system.
        let mut needs = match packages {
            [] => "",
            _ => platform.split('-').next().unwrap_or_default(),
        };
        for package in packages {
            needs = if package.is_native()? {
                platform
            } else {
                needs
            };
        }
        let settings = [
            ("NAME", json!(name)),
            ("PYTHON", json!(self.python)),
            ("PLATFORM", json!(needs)),
            (
                "DIGEST",
                json!(Digest::of_file(Algorithm::Sha256, &payload)?.hex()),
            ),
        ];
        let python = if self.python.is_empty() {
            "3"
        } else {
            &self.python
        };
        let mut file = BufWriter::new(fs_err::File::create(out)?);
        writeln!(file, "#!/usr/bin/env python{python}")?;
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .last_modified_time(DateTime::default())
            .system(System::Unix)
            .unix_permissions(0o644);
        let mut zip = ZipWriter::new(file);
        zip.start_file("__main__.py", options)?;
        zip.write_all(python_module(runtime!("unpack.py"), &settings).as_bytes())?;
        zip.start_file("payload.tar.gz", options)?;
        std::io::copy(&mut fs_err::File::open(&payload)?, &mut zip)?;
        zip.finish()?.flush()?;
        fs_err::remove_file(payload)?;
        Ok(files::set_mode(out, 0o755)?)
    }
}
