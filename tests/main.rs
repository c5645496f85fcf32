//! The end-to-end tests, linked as one program. They run the real `pinwheel`.
//!
//! A test that needs a peer, the network or the corpus is marked `ignore`, so a plain `cargo test`
//! lists it as not run. `tests/run` provides those things, and runs it.

#![cfg(unix)]

mod bazel;
mod buck2;
mod fuzzing;
mod manual;
mod python;
mod support;
mod tools;
