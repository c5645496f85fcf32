//! Tools by name, from [aqua's registry](https://github.com/aquaproj/aqua-registry).
//!
//! [`Registry`] finds a [`Package`], which expands to each platform's download for one version.
//! Only `pin add`, `pin import` and `pin update` read it.

mod constraint;
mod draft;
mod expansion;
mod package;
mod registry;
mod template;

pub(crate) use draft::draft;
pub(crate) use package::Package;
pub(crate) use registry::Registry;
