//! Makes a patched package's zip out of its base's.

use super::{Engine, make_and_accept};
use crate::error::Result;
use crate::fetch::Fetcher;
use crate::inventory::{Archive, Supply};
use crate::managers::yarn::berry::Project;
use crate::managers::yarn::berry::archive::{self, Recipe};
use crate::managers::yarn::berry::locator::{PatchSource, Patches, ReferenceKind};
use crate::managers::yarn::berry::lockfile::{Entry, EntryId};
use crate::managers::yarn::berry::places::Places;
use crate::store::{Facts, Key};
use crate::workers::Lane;

impl Engine<'_> {
    /// `None` if the patch is left to Yarn, as any is whose result we could not check.
    pub(super) async fn patch(&self, id: EntryId, base: &Archive) -> Result<Option<Archive>> {
        let entry = self.entry(id);
        let ReferenceKind::Patch { base: base_locator, patches, version } = &entry.locator.kind
        else {
            return Ok(None);
        };
        let Some(checksum) = entry.hash() else { return Ok(None) };
        let slot = self.slot(id, patch_key(entry));
        // The store knows a patched zip by its checksum alone, which an edit could have swapped.
        if !self.project.terms.hardened
            && let Some(archive) = self.fetcher.restore(&slot).await?
        {
            return Ok(Some(archive));
        }
        let Some(texts) = self.patch_texts(patches).await? else { return Ok(None) };

        let recipe = self.fastest_recipe(id);
        let base_file = base.file.clone();
        let base_ident = base_locator.ident.clone();
        let version = version.clone();
        let apply = move || {
            let patch = |recipe: &Recipe| {
                archive::patch(&base_file, &base_ident, &texts, version.as_ref(), recipe)
            };
            make_and_accept(patch, Some(checksum), recipe)
        };
        let Some(sha512) = self.fetcher.compute(Lane::Large, apply).await? else { return Ok(None) };
        let facts = Facts { sha512, tarball: None, about: base.facts.about.clone() };
        Ok(Some(self.fetcher.keep(slot, facts, Supply::Patched).await?))
    }

    /// `None` if we cannot read them all.
    async fn patch_texts(&self, patches: &Patches) -> Result<Option<Vec<String>>> {
        let places = Places { source: self.source, project: &self.project.detected.folder };
        let mut texts = Vec::new();
        for patch in patches.sources(self.project.dialect()) {
            let text = if let PatchSource::BuiltIn(name) = &patch {
                self.yarn.builtin_patch(name).await.map(str::to_owned)
            } else if let Some(path) =
                places.of_patch(&patch, patches, places.project, "a patch")?
            {
                let bytes = self.source.read(&path, self.source.limits.file_size)?;
                bytes.and_then(|bytes| String::from_utf8(bytes).ok())
            } else {
                None
            };
            let Some(text) = text else { return Ok(None) };
            texts.push(text);
        }
        Ok(Some(texts))
    }
}

/// `None` unless the entry is a patch with a checksum.
pub(super) fn patch_key(entry: &Entry) -> Option<Key> {
    let ReferenceKind::Patch { .. } = entry.locator.kind else { return None };
    Some(Key::new(&["patched", &entry.hash()?.to_string()]))
}

/// The names of those whose result will not come from the store. Only Yarn has their texts.
pub fn builtin_patches_to_apply(project: &Project, fetcher: &Fetcher<'_>) -> Vec<String> {
    let mut names = Vec::new();
    for entry in project.lockfile.entries.values() {
        let ReferenceKind::Patch { patches, .. } = &entry.locator.kind else { continue };
        if !project.terms.hardened && fetcher.has_stored(patch_key(entry).as_ref()) {
            continue;
        }
        for source in patches.sources(project.dialect()) {
            if let PatchSource::BuiltIn(name) = source {
                names.push(name);
            }
        }
    }
    names
}
