//! Fetches a project's tarballs under the names that Yarn looks for in an offline mirror.

use std::collections::BTreeMap;
use std::path::Path;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::lockfile::EntryId;
use super::settings::Defaults;
use super::{MIRROR, Project, Wanted, audit, listing};
use crate::error::Result;
use crate::fetch::{Fetcher, Location, Order, Pin, Slot};
use crate::inventory::{Archive, Listing};
use crate::package::Integrity;
use crate::source::{InnerPath, Source};
use crate::store::Key;
use crate::toolchain::{Toolbox, Toolchain};

/// One file of the mirror. Several entries can share it.
struct MirrorFile {
    /// Of the first of them.
    label: String,
    entries: Vec<EntryId>,
    order: Order,
}

impl Project {
    /// `release` is the project's, if it has been obtained already.
    pub(in crate::managers::yarn) async fn fetch(
        &self,
        source: &Source,
        release: Option<&Toolchain>,
        toolbox: &Toolbox<'_>,
        fetcher: &Fetcher<'_>,
    ) -> Result<Listing> {
        let defaults = self.defaults(release, toolbox, fetcher).await;
        let files = self.mirror_files(&fetcher.new_folder()?, &defaults)?;
        let locations: Vec<_> =
            files.iter().map(|file| (file.label.clone(), file.order.location.clone())).collect();
        fetcher.refuse_unlisted_hosts(&locations)?;

        let auditing = audit::if_hardened(self, &defaults, toolbox, fetcher);
        let (outcome, audited) = tokio::join!(fetch_all(files, fetcher), auditing);
        fetcher.progress.finish();
        let archives = match outcome {
            Ok(archives) => archives,
            Err(failure) => {
                let Ok(Some(audit)) = audited else { return Err(failure) };
                return Err(audit.explain(failure, &self.detected.lockfile.path));
            }
        };
        if let Some(audit) = audited? {
            audit::conclude(audit, self, &archives, fetcher)?;
        }
        for (id, archive) in &archives {
            let entry = &self.lockfile.entries[*id];
            let Some(hashes) = &archive.facts.tarball else { continue };
            self.check_hashes(entry, hashes)
                .map_err(|error| error.context(format!("cannot fetch `{}`", entry.label())))?;
        }
        Ok(listing::list(self, source, archives))
    }

    async fn defaults(
        &self,
        release: Option<&Toolchain>,
        toolbox: &Toolbox<'_>,
        fetcher: &Fetcher<'_>,
    ) -> Defaults {
        if let Some(release) = release {
            return Defaults::of_release(release);
        }
        if self.settings.registries.have_logins() {
            match toolbox.yarn(&self.detected.release, fetcher).await {
                Ok(release) => return Defaults::of_release(&release),
                // Nobody asked for Yarn itself, and few logins depend on it.
                Err(error) => tracing::debug!("Yarn's default registry is not known: {error}"),
            }
        }
        Defaults::default()
    }

    fn mirror_files(&self, folder: &Path, defaults: &Defaults) -> Result<Vec<MirrorFile>> {
        let mut by_name: BTreeMap<&str, Vec<Wanted<'_>>> = BTreeMap::new();
        for wanted in self.wanted() {
            by_name.entry(&wanted.remote.file_name).or_default().push(wanted);
        }
        let mut files = Vec::new();
        for sharers in by_name.values() {
            files.push(MirrorFile {
                label: sharers[0].entry.label(),
                entries: sharers.iter().map(|sharer| sharer.id).collect(),
                order: self.order(sharers, self.locate(sharers[0], defaults)?, folder),
            });
        }
        Ok(files)
    }

    /// `sharers` share one file, which must match the hash of each.
    fn order(&self, sharers: &[Wanted<'_>], location: Location, folder: &Path) -> Order {
        let first = sharers[0];
        let mut hashes: Vec<_> =
            sharers.iter().filter_map(|sharer| sharer.entry.hash.clone()).collect();
        hashes.dedup();

        let promised: Vec<_> = hashes.iter().map(Integrity::to_string).collect();
        let key = if promised.is_empty() {
            None
        } else {
            Some(Key::new(&["tarball", &location.identity(), &promised.join(" ")]))
        };
        let name = &first.remote.file_name;
        let slot = Slot {
            file: folder.join(name),
            target: InnerPath::root().child(MIRROR).child(name),
            key,
        };
        let lockfile = &self.detected.lockfile.path;
        let pins = hashes.into_iter().map(|hash| Pin::in_lockfile(hash, lockfile)).collect();
        Order { location, pins, slot }
    }
}

async fn fetch_all(
    files: Vec<MirrorFile>,
    fetcher: &Fetcher<'_>,
) -> Result<BTreeMap<EntryId, Archive>> {
    fetcher.progress.start(files.len());
    let downloads = stream::iter(files).map(|file| fetch_one(file, fetcher));
    let archives: Vec<_> = downloads.buffer_unordered(fetcher.concurrency).try_concat().await?;
    Ok(archives.into_iter().collect())
}

async fn fetch_one(file: MirrorFile, fetcher: &Fetcher<'_>) -> Result<Vec<(EntryId, Archive)>> {
    let MirrorFile { label, entries, order } = file;
    let archive = fetcher.fetch_as_is(order).await;
    let archive = archive.map_err(|error| error.context(format!("cannot fetch `{label}`")))?;
    fetcher.progress.advance();
    Ok(entries.into_iter().map(|entry| (entry, archive.clone())).collect())
}
