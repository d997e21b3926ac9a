//! Checks a downloaded tarball against the limits, and against its order's pins if it has any.

use std::path::Path;

use crate::error::{Error, IoContext, Kind, Result};
use crate::limits::Limits;
use crate::package::tarball::Tarball;
use crate::package::{Integrity, TarballHashes};
use crate::source::InnerPath;
use crate::spool::Spool;

/// A hash that a download must have.
pub struct Pin {
    pub integrity: Integrity,
    /// What to report if it has another.
    pub mismatch: Error,
}

impl Pin {
    pub fn in_lockfile(integrity: Integrity, lockfile: &InnerPath) -> Self {
        let mismatch = Kind::ChecksumMismatch
            .error(format!("the tarball does not match its hash in `{lockfile}`, `{integrity}`"))
            .hint("find out why the package's content changed before you update the lockfile");
        Self { integrity, mismatch }
    }

    /// For a package that its lockfile does not pin.
    pub fn from_registry(integrity: Integrity) -> Self {
        let mismatch = Kind::ChecksumMismatch
            .error(format!("the tarball does not match the registry's integrity, `{integrity}`"))
            .hint("find out why the registry's copy changed");
        Self { integrity, mismatch }
    }
}

/// A tarball that has passed its checks.
pub struct Download {
    /// As it was served.
    pub packed: Spool,
    pub hashes: TarballHashes,
    pub tarball: Tarball,
}

impl Download {
    /// `work` is a folder for what does not fit in memory.
    pub(super) fn check(
        packed: Spool,
        pins: Vec<Pin>,
        limits: &Limits,
        work: &Path,
    ) -> Result<Self> {
        let hashes = TarballHashes::of(&packed).at("read a temporary file in", work)?;
        for Pin { integrity, mismatch } in pins {
            let matches = match integrity.matches_hashes(&hashes) {
                Some(matches) => matches,
                None => integrity.matches(&packed).at("read a temporary file in", work)?,
            };
            if !matches {
                return Err(mismatch);
            }
        }
        let tarball = Tarball::read(&packed, limits, work)?;
        Ok(Self { packed, hashes, tarball })
    }
}
