//! The end-to-end tests, linked as one program. They run the real `pinwheel`.
//!
//! A test that needs a peer, the network or the corpus is marked `ignore`, so a plain `cargo test`
//! lists it as not run. `tests/run` provides those things, and runs it.

#[cfg(unix)]
mod bazel;
#[cfg(unix)]
mod buck2;
#[cfg(unix)]
mod fuzzing;
#[cfg(unix)]
mod manual;
mod platforms;
#[cfg(unix)]
mod python;
#[cfg(unix)]
mod releasing;
#[cfg_attr(windows, allow(dead_code, unused_imports))]
mod support;
#[cfg(unix)]
mod tools;
#[cfg(unix)]
mod tutorial;

/// Stands for the modules above that Windows leaves out, so that its report lists them as not run.
#[cfg(windows)]
#[test]
#[ignore = "all modules but `platforms` need a POSIX shell"]
fn the_other_end_to_end_tests() {
    panic!("they cannot run on Windows");
}
