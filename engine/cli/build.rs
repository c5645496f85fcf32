//! Links the engine at a fixed address where glibc loads it. Otherwise the loader would patch a
//! megabyte of pointers at each start, which takes as long as all the rest of `pinwheel exec`.

fn main() {
    let setting =
        |name: &str| std::env::var(format!("CARGO_CFG_TARGET_{name}")).unwrap_or_default();
    // A static program has start-up files of its own, which rustc chooses.
    if setting("OS") == "linux"
        && setting("ENV") == "gnu"
        && !setting("FEATURE").contains("crt-static")
    {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
