//! Building distributions from source, as [PEP 517] and [PEP 660] describe.
//!
//! [PEP 517]: https://peps.python.org/pep-0517/
//! [PEP 660]: https://peps.python.org/pep-0660/

mod backend;
mod builder;
mod context;
mod frontend;

pub use backend::BuildRequirements;
pub(crate) use builder::Builder;
pub(crate) use context::{BuildConfig, BuildContext, BuildPins};
pub use frontend::{DistributionKind, Frontend};
