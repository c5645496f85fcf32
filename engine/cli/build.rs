//! Links the engine at a fixed address where glibc loads it. Otherwise the loader would patch a
//! megabyte of pointers at each start, which takes as long as all the rest of `pinwheel exec`.
//!
//! On Windows it asks for the 8 MB of stack that other systems give, in place of one or two.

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
    match (&*setting("OS"), &*setting("ENV")) {
        ("windows", "msvc") => println!("cargo::rustc-link-arg-bins=/STACK:8388608"),
        ("windows", _) => println!("cargo::rustc-link-arg-bins=-Wl,--stack,8388608"),
        _ => {}
    }
    println!("cargo::rerun-if-changed=build.rs");
}
