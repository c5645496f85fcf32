use std::path::Path;

use clap::{Args, ValueEnum};
use pinwheel_base::{Context as _, Result, error, quote, report, variables};
use pinwheel_sync::shims::Shims;

use crate::context::Context;
use crate::process::print_lines;

#[derive(Args)]
pub struct Arguments {
    /// What to print the lines for [default: sh, or powershell on Windows]
    #[arg(long, value_enum)]
    shell: Option<Shell>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Shell {
    Sh,
    Bash,
    Zsh,
    Fish,
    #[value(alias = "pwsh")]
    Powershell,
    /// Lines for a batch file
    Cmd,
    /// The folder alone, to append to $GITHUB_PATH
    Github,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    let (pinned, cache) = (context.pinned()?, context.cache()?);
    if let Err(stale) = pinned.check() {
        report::warn(format_args!("{}; run `pinwheel lock`", stale.summary()));
    }
    as_text(pinned.manifest.folder())?;
    let folder = Shims::new(&pinned, &cache)?.write()?;
    let shell = arguments.shell.unwrap_or_else(Shell::usual);
    print_lines(shell.lines(&folder).map_err(|error| {
        error
            .within(format!("{} cannot go on PATH", folder.display()))
            .hint("set PINWHEEL_CACHE_DIR to another folder")
    })?)
}

fn as_text(folder: &Path) -> Result<&str> {
    folder
        .to_str()
        .context(|| format!("the name of {} is not UTF-8", folder.display()))
}

impl Shell {
    /// SHELL names the login shell, but direnv and scripts evaluate sh whatever that is. So it
    /// counts only on Windows, where it shows that this is Git's bash or its like.
    fn usual() -> Self {
        if cfg!(windows) && variables::plain("SHELL").is_none() {
            Self::Powershell
        } else {
            Self::Sh
        }
    }

    /// Lines that put `folder` first on `PATH`, unless it is first already.
    fn lines(self, folder: &Path) -> Result<Vec<String>> {
        std::env::join_paths([folder])?;
        let folder = as_text(folder)?;
        Ok(match self {
            Self::Sh | Self::Bash | Self::Zsh => {
                let mut word = quote::sh(folder);
                if cfg!(windows) {
                    word = format!("\"$(cygpath -u {word})\"");
                }
                // With the semicolon, an `eval` without quotes works too.
                vec![
                    format!("[ \"${{PATH%%:*}}\" = {word} ] || PATH={word}\"${{PATH:+:$PATH}}\";"),
                    "export PATH".to_owned(),
                ]
            }
            Self::Fish => {
                let word = quote::fish(folder);
                vec![format!(
                    "if test \"$PATH[1]\" != {word}; set -gx PATH {word} $PATH; end"
                )]
            }
            Self::Powershell => {
                let (word, separator) = (quote::powershell(folder), "[IO.Path]::PathSeparator");
                vec![format!(
                    "if (\"$env:PATH\".Split({separator})[0] -cne {word}) \
                     {{ $env:PATH = {word} + {separator} + $env:PATH }}"
                )]
            }
            Self::Cmd => {
                // A quote in the user's PATH would end the string that `for` splits.
                let (text, inherited) = (quote::cmd(folder)?, "%PATH:\"=%");
                vec![format!(
                    "@for /f \"delims=;\" %%F in (\"{inherited}\") do \
                     @if not \"%%F\"==\"{text}\" set \"PATH={text};{inherited}\""
                )]
            }
            Self::Github if folder.contains(['\n', '\r']) => {
                return Err(error!("its name has a line break"));
            }
            Self::Github => vec![folder.to_owned()],
        })
    }
}
