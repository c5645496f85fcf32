//! Starlark evaluation, in a crate of its own because `starlark` is slow to build.
//!
//! In: the text of a `pinwheel.star` or of a build file. Out: the [`Call`]s that it makes, or the
//! files that it declares. Start at [`evaluate_manifest`].

#![expect(
    unsafe_code,
    reason = "the derive of ProvidesStaticType is an unsafe impl"
)]
#![allow(
    unexpected_cfgs,
    reason = "the macros of starlark name systems that rustc does not know"
)]

mod build_file;
mod calls;
mod declared_files;
mod manifest;

pub use build_file::{evaluate_build_file, loads};
pub use calls::Call;
pub use declared_files::{DeclaredFiles, declared_files};
pub use manifest::evaluate_manifest;
