//! `torch-backend`, which takes PyTorch's packages from the index for one accelerator.

use pinwheel_base::{Context, Result, variables};
use pinwheel_project::settings::keyword;
use uv_platform_tags::Os;
use uv_torch::{TorchSource, TorchStrategy};

/// `auto` asks this machine's drivers.
pub(crate) fn strategy(backend: &str, os: &Os) -> Result<TorchStrategy> {
    let mode = keyword(backend).context(|| "`torch-backend` has a wrong value")?;
    let driver = variables::parsed("CUDA_DRIVER_VERSION")?;
    let architecture = variables::parsed("AMD_GPU_ARCHITECTURE")?;
    let strategy = TorchStrategy::from_mode(mode, TorchSource::PyTorch, os, driver, architecture);
    strategy.context(|| "cannot tell which accelerator this machine has")
}
