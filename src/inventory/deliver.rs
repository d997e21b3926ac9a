//! Puts an inventory's files into the next output.

use super::Inventory;
use crate::error::Result;
use crate::output::Draft;

impl Inventory {
    /// The archives are moved, not copied.
    pub fn deliver(&self, draft: &mut Draft) -> Result<()> {
        for folder in &self.folders {
            draft.add_folder(folder)?;
        }
        for listing in &self.listings {
            for (package, archive) in listing.archives() {
                draft.adopt(
                    archive.target.clone(),
                    &archive.file,
                    archive.facts.sha512,
                    &package.label,
                )?;
            }
            draft.seal_lockfile(listing.lockfile.clone(), listing.seal.clone());
        }
        for file in &self.files {
            draft.write(file.target.clone(), &file.bytes, file.package.as_deref())?;
        }
        draft.add_variables(&self.variables)
    }
}
