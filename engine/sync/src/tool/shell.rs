//! Putting the bin folder on the `PATH` of the user's future shells.

use std::io::Write;
use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;
use pinwheel_base::{Context, Result, error, quote, report, variables};

use super::InstalledTools;

pub fn update_shell(store: &InstalledTools) -> Result<()> {
    if store.is_on_path() {
        report::status(format_args!("{} is on PATH already", store.bin.display()));
        return Ok(());
    }
    let bin = store.bin.to_string_lossy();
    if cfg!(windows) {
        return update_registry(&bin);
    }
    let (files, line) = startup(&bin)?;
    for file in files {
        if std::fs::read(&file).is_ok_and(|text| {
            String::from_utf8_lossy(&text)
                .lines()
                .any(|other| other == line)
        }) {
            continue;
        }
        fs_err::create_dir_all(file.parent().unwrap_or(Path::new("")))?;
        // One append: the file keeps its owner, its mode, and any link that leads to it.
        let mut opened = fs_err::OpenOptions::new()
            .create(true)
            .append(true)
            .open(&file)?;
        opened.write_all(format!("\n# Pinwheel's tools\n{line}\n").as_bytes())?;
        report::status(format_args!("Updated {}", file.display()));
    }
    report::status("Start a new shell to get the new PATH");
    Ok(())
}

/// The files that the user's shell reads when it starts, and the line for them.
fn startup(bin: &str) -> Result<(Vec<PathBuf>, String)> {
    let folders = etcetera::choose_base_strategy().context(|| "cannot find the home folder")?;
    let (home, export) = (
        folders.home_dir(),
        format!("export PATH={}:\"$PATH\"", quote::sh(bin)),
    );
    let running = [
        ("FISH_VERSION", "fish"),
        ("BASH_VERSION", "bash"),
        ("ZSH_VERSION", "zsh"),
    ]
    .into_iter()
    .find(|(name, _)| variables::plain(name).is_some());
    let login = variables::plain("SHELL").unwrap_or_default();
    Ok(
        match running.map_or(
            login.rsplit('/').next().unwrap_or_default(),
            |(_, shell)| shell,
        ) {
            "bash" => {
                let profile = [".bash_profile", ".bash_login", ".profile"]
                    .into_iter()
                    .find(|name| home.join(name).exists());
                (
                    vec![
                        home.join(profile.unwrap_or(".bash_profile")),
                        home.join(".bashrc"),
                    ],
                    export,
                )
            }
            "zsh" => (
                vec![
                    variables::plain("ZDOTDIR")
                        .map_or(home.to_owned(), PathBuf::from)
                        .join(".zshenv"),
                ],
                export,
            ),
            "sh" | "dash" | "ksh" => (vec![home.join(".profile")], export),
            "fish" => (
                vec![folders.config_dir().join("fish/config.fish")],
                format!("fish_add_path {}", quote::fish(bin)),
            ),
            other => {
                return Err(error!(
                    "Pinwheel does not know the startup files of the shell `{other}`"
                )
                .hint(format!("add {bin} to PATH yourself")));
            }
        },
    )
}

/// Works on the value as stored, so that entries such as `%USERPROFILE%` stay unexpanded.
fn update_registry(bin: &str) -> Result<()> {
    let script = format!(
        "$bin = {}; $old = (Get-Item HKCU:\\Environment).GetValue('Path', '', \
             'DoNotExpandEnvironmentNames'); if ($old.Split(';') -notcontains $bin) {{ \
             Set-ItemProperty HKCU:\\Environment Path ($bin + ';' + $old) -Type ExpandString \
             }}",
        quote::powershell(bin)
    );
    let status = std::process::Command::new("powershell")
        .args(["-NoProfile", "-Command", &script])
        .status()
        .context(|| "cannot run PowerShell")?;
    report::status("Sign in again to get the new PATH");
    if status.success() {
        Ok(())
    } else {
        Err(error!("cannot change the user's PATH"))
    }
}
