//! Counts what a fetch did, for its summary.

use std::collections::{BTreeMap, BTreeSet};

use super::{Inventory, Supply};

#[derive(Default)]
pub struct Tally {
    /// A file that several packages or projects share counts once.
    pub archives: BTreeMap<Supply, usize>,
    /// Those of them that no lockfile pins.
    pub unpinned: usize,
    /// The packages for other platforms.
    pub not_fetched: usize,
    pub has_hermetos_part: bool,
}

impl Inventory {
    pub fn tally(&self) -> Tally {
        let mut tally =
            Tally { has_hermetos_part: self.hermetos_part.is_some(), ..Tally::default() };
        let mut counted = BTreeSet::new();
        for package in self.listings.iter().flat_map(|listing| listing.packages.values()) {
            if package.not_fetched {
                tally.not_fetched += 1;
            }
            if let Some(archive) = &package.archive
                && counted.insert(&archive.target)
            {
                *tally.archives.entry(archive.supply).or_default() += 1;
                if !package.pinned {
                    tally.unpinned += 1;
                }
            }
        }
        tally
    }
}
