//! Limits that stop an archive from filling the disk or the memory.

use std::path::Path;

use pinwheel_base::{Result, bail, report};

const MEMBER_LIMIT: usize = 1_000_000;
/// Any archive may expand to this size; a large one, to a hundred times its own.
const ALWAYS_ALLOWED: u64 = 4 << 30;
const EXPANSION_LIMIT: u64 = 100;

pub(crate) struct Budget {
    members: usize,
    bytes: u64,
    byte_limit: u64,
}

impl Budget {
    pub(crate) fn for_archive(path: &Path) -> Result<Self> {
        let size = fs_err::metadata(path)?.len();
        let byte_limit = size.saturating_mul(EXPANSION_LIMIT).max(ALWAYS_ALLOWED);
        Ok(Self {
            members: 0,
            bytes: 0,
            byte_limit,
        })
    }

    pub(crate) fn bytes_left(&self) -> u64 {
        self.byte_limit.saturating_sub(self.bytes)
    }

    /// Accounts for one member, before any of it is read.
    pub(crate) fn spend(&mut self, size: u64) -> Result<()> {
        self.members += 1;
        if self.members > MEMBER_LIMIT {
            bail!("the archive has more than the limit of {MEMBER_LIMIT} members");
        }
        self.spend_bytes(size)
    }

    /// Accounts for bytes that are not a member of their own, such as the holes of a sparse file.
    pub(crate) fn spend_bytes(&mut self, size: u64) -> Result<()> {
        self.bytes = self.bytes.saturating_add(size);
        if self.bytes > self.byte_limit {
            bail!(
                "the archive expands to more than its limit of {}",
                report::bytes(self.byte_limit)
            );
        }
        Ok(())
    }
}
