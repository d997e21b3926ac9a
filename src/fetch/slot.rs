//! The place for one archive, which is filled from the store or else by whoever makes the archive.

use std::path::PathBuf;

use crate::error::Result;
use crate::inventory::{Archive, Supply};
use crate::source::InnerPath;
use crate::store::{Facts, Key, Store};

#[derive(Clone)]
pub struct Slot {
    /// Where the archive lies during the run.
    pub file: PathBuf,
    /// Where it belongs in the output.
    pub target: InnerPath,
    /// `None` if nothing vouches for the archive, so that it must not be stored.
    pub key: Option<Key>,
}

impl Slot {
    /// `None` if the store has no sound copy.
    pub(super) fn restore(self, store: &Store) -> Result<Option<Archive>> {
        let Some(key) = &self.key else { return Ok(None) };
        let facts = store.restore(key, &self.file)?;
        Ok(facts.map(|facts| self.into_archive(facts, Supply::Store)))
    }

    /// For a `file` that has been written and verified.
    pub(super) fn keep(self, store: &Store, facts: Facts, supply: Supply) -> Archive {
        if let Some(key) = &self.key {
            store.keep(key, &facts, &self.file);
        }
        self.into_archive(facts, supply)
    }

    fn into_archive(self, facts: Facts, supply: Supply) -> Archive {
        Archive { file: self.file, target: self.target, facts, supply }
    }
}
