//! What the makers of a zip are given, and how they can end.

use std::path::PathBuf;

use crate::digest::Sha512;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::managers::yarn::berry::cache_key::CacheKey;
use crate::package::Ident;

/// Which zip to make, and where.
pub struct Recipe {
    pub ident: Ident,
    pub cache_key: CacheKey,
    pub deflate: DeflateChoice,
    pub limits: Limits,
    pub work: PathBuf,
    pub file: PathBuf,
}

/// What compresses the files, where the cache key asks for that.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DeflateChoice {
    /// The library that Yarn has.
    Library,
    /// Ours, which stands in for Yarn 3's level 9. A checksum must bear it out.
    Own,
    /// The fastest level, for a zip that no checksum will ever pin.
    Quick,
}

#[derive(Clone, Copy)]
pub enum Made {
    Zip(Sha512),
    /// With the reason why only Yarn can make this one.
    LeftToYarn(&'static str),
}

/// Why the making of a zip ends early. It lets `?` carry both reasons up to [`Made::of`].
pub(super) enum Stop {
    LeftToYarn(&'static str),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Made {
    pub(super) fn of(attempt: Result<Sha512, Stop>) -> Result<Self> {
        match attempt {
            Ok(hash) => Ok(Self::Zip(hash)),
            Err(Stop::LeftToYarn(reason)) => Ok(Self::LeftToYarn(reason)),
            Err(Stop::Failed(error)) => Err(error),
        }
    }
}
