//! The Bazel back end. `rules/private/extension.bzl` maps the repositories that it describes.

mod builds;
mod checked_in;
mod conditions;
mod distributions;
mod downloads;
mod hub;
mod listing;
mod originals;
mod package;
mod packages;
mod python;
mod python_tool;
mod request;
mod source_tree;
mod subtree;
mod targets;
mod toolchains;
mod tools;

pub use checked_in::checked_in;
pub use hub::Hub;
pub use listing::listing_file;
pub use request::Request;
pub use source_tree::SourceTreeRequest;
pub use targets::label;
