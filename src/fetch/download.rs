//! Checks a downloaded tarball against the limits, and against its order's pins if it has any.

use std::io;
use std::path::Path;

use crate::error::{Error, IoContext, Kind, Result};
use crate::limits::Limits;
use crate::net::Body;
use crate::package::tarball::{Tarball, is_gzip};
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
    /// As it was published.
    pub packed: Spool,
    pub hashes: TarballHashes,
    pub tarball: Tarball,
}

impl Download {
    /// `work` is a folder for what does not fit in memory.
    pub(super) fn check(body: Body, pins: &[Pin], limits: &Limits, work: &Path) -> Result<Self> {
        // A server may also call the tarball's own gzip an encoding. Then Yarn sees the bare tar,
        // and a hash may be of either.
        let mut readings = Vec::new();
        match body.decoded(work)? {
            Some(decoded) if is_gzip(&decoded) || !is_gzip(&body.as_sent) => {
                readings.extend([decoded, body.as_sent]);
            }
            decoded => {
                readings.push(body.as_sent);
                readings.extend(decoded);
            }
        }

        let mut failure = None;
        for packed in readings {
            let hashes = TarballHashes::of(packed.reader()).at("read a temporary file in", work)?;
            let Some(pin) =
                broken_pin(pins, &packed, &hashes).at("read a temporary file in", work)?
            else {
                let tarball = Tarball::read(&packed, limits, work)?;
                return Ok(Self { packed, hashes, tarball });
            };
            failure = Some(pin.mismatch.clone());
        }
        Err(failure.unwrap_or_else(|| Kind::Unexpected.error("a download has no content")))
    }
}

fn broken_pin<'a>(
    pins: &'a [Pin],
    packed: &Spool,
    hashes: &TarballHashes,
) -> io::Result<Option<&'a Pin>> {
    for pin in pins {
        let matches = match pin.integrity.matches_hashes(hashes) {
            Some(matches) => matches,
            None => pin.integrity.matches(packed)?,
        };
        if !matches {
            return Ok(Some(pin));
        }
    }
    Ok(None)
}
