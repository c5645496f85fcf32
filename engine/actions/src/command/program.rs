//! What a Python binary runs, for its environment and for an image.

use std::path::PathBuf;

use crate::Entry;
use itertools::Itertools;
use pinwheel_base::{Context, Result, bail};

#[derive(clap::Args)]
pub(super) struct ProgramArguments {
    #[arg(long, value_name = "KIND:VALUE", default_value = "")]
    entry: String,
    /// A file for pytest to collect from
    #[arg(long)]
    test_file: Vec<String>,
    #[arg(long, default_value = "")]
    test_main: String,
    #[arg(long, value_name = "JSON")]
    interpreter_argument: Vec<String>,
    #[arg(long)]
    pub(super) import: Vec<String>,
    /// The binary's label, if it is to have build data
    #[arg(long)]
    target: Option<String>,
    /// A file of Bazel's workspace status
    #[arg(long)]
    status: Vec<PathBuf>,
}

/// The `N` parts of an argument, between colons.
pub(super) fn fields<const N: usize>(argument: &str) -> Result<[&str; N]> {
    argument
        .splitn(N, ':')
        .collect_array()
        .context(|| format!("`{argument}` lacks a part"))
}

impl ProgramArguments {
    pub(super) fn entry(&self) -> Result<Entry> {
        Ok(match fields(&self.entry)? {
            ["file", path] => Entry::File(path.to_owned()),
            ["module", name] => Entry::Module(name.to_owned()),
            ["script", name] => Entry::Script(name.to_owned()),
            ["pytest", label] => Entry::Pytest {
                sources: self.test_file.clone(),
                main: self.test_main.clone(),
                label: label.to_owned(),
            },
            ["export", folder] => Entry::Export(folder.to_owned()),
            _ => bail!("`{}` is not something to run", self.entry),
        })
    }

    pub(super) fn interpreter_arguments(&self) -> Result<Vec<String>> {
        let words = self.interpreter_argument.iter();
        Ok(words.map(|word| serde_json::from_str(word)).try_collect()?)
    }

    /// The lines that rules_python gives for a binary.
    pub(super) fn build_data(&self) -> Result<String> {
        let Some(target) = &self.target else {
            return Ok(String::new());
        };
        let stamped = if self.status.is_empty() {
            "FALSE"
        } else {
            "TRUE"
        };
        let mut data = format!("TARGET {target}\nSTAMPED {stamped}\n");
        for file in &self.status {
            data += &String::from_utf8_lossy(&fs_err::read(file)?);
        }
        Ok(data)
    }
}
