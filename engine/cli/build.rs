//! Link options for the programs.

use std::path::{Path, PathBuf};
use std::process::Command;

fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_default()
}

/// Whether the C toolchain has `file`. For one that it lacks, it prints the bare name.
fn toolchain_has(file: &str) -> bool {
    let linker = std::env::var("RUSTC_LINKER").unwrap_or_else(|_| "cc".to_owned());
    let said = Command::new(linker)
        .arg(format!("-print-file-name={file}"))
        .output();
    said.is_ok_and(|said| Path::new(String::from_utf8_lossy(&said.stdout).trim()).is_absolute())
}

/// Loading glibc would take longer than all else that the runner does to start a tool. Cargo can
/// make only all programs of a build static, and the engine needs glibc's plug-ins to look hosts
/// up. So for the runner alone, the names of the shared libraries lead to the static ones.
fn link_runner_statically() -> std::io::Result<()> {
    if !["rcrt1.o", "libc.a", "libgcc_eh.a"]
        .into_iter()
        .all(toolchain_has)
    {
        return Ok(());
    }
    let folder = PathBuf::from(variable("OUT_DIR"));
    for (shared, archives) in [
        ("c", "-l:libc.a -l:libgcc_eh.a -l:libgcc.a"),
        ("dl", "-l:libdl.a"),
        ("gcc_s", "-l:libgcc_eh.a -l:libgcc.a"),
        ("m", "-l:libm.a"),
        ("pthread", "-l:libpthread.a"),
        ("rt", "-l:librt.a"),
        ("util", "-l:libutil.a"),
    ] {
        std::fs::write(
            folder.join(format!("lib{shared}.so")),
            format!("GROUP({archives})\n"),
        )?;
    }
    println!("cargo::rustc-link-arg-bin=pinwheel-runner=-static-pie");
    println!(
        "cargo::rustc-link-arg-bin=pinwheel-runner=-L{}",
        folder.display()
    );
    Ok(())
}

fn main() -> std::io::Result<()> {
    let setting = |name: &str| variable(&format!("CARGO_CFG_TARGET_{name}"));
    let is_dynamic = !setting("FEATURE").contains("crt-static");
    match (&*setting("OS"), &*setting("ENV")) {
        ("linux", "gnu") if is_dynamic && variable("HOST") == variable("TARGET") => {
            link_runner_statically()?
        }
        // The 8 MB of stack that other systems give, in place of one or two.
        ("windows", "msvc") => println!("cargo::rustc-link-arg-bins=/STACK:8388608"),
        ("windows", _) => println!("cargo::rustc-link-arg-bins=-Wl,--stack,8388608"),
        _ => {}
    }
    println!("cargo::rerun-if-changed=build.rs");
    Ok(())
}
