//! Gives Yarn the downloads that it needs, and takes in the zips that it made.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::PathBuf;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::Engine;
use crate::digest::Sha512;
use crate::error::{IoContext, Kind, Result};
use crate::managers::yarn::berry::archive;
use crate::managers::yarn::berry::install::{Need, mismatch};
use crate::managers::yarn::inventory::{Archive, Supply};
use crate::package::tarball::Tarball;
use crate::package::{Ident, TarballHashes};
use crate::store::{Facts, Key};

/// A tarball that waits for Yarn in a file.
pub(super) struct Handover {
    pub hashes: TarballHashes,
    pub key: Option<Key>,
}

impl Engine<'_> {
    pub(super) fn spare_path(&self, index: usize) -> PathBuf {
        self.exchange.ours.join(format!("{index}.tgz"))
    }

    pub async fn supply(&self, need: Need) -> Result<PathBuf> {
        let _turn = self.turns.acquire().await;
        let unlocked = |what: &str| {
            Kind::Yarn
                .error(format!(
                    "`{}` has no entry for `{what}`",
                    self.project.detected.lockfile.path
                ))
                .hint("run `yarn install` and commit the lockfile")
        };
        match need {
            Need::Tarball(locator) => {
                let index =
                    self.project.lockfile.find(&locator).ok_or_else(|| unlocked(&locator))?;
                self.tarball(index).await.map_err(|error| self.about(index, error))
            }
            Need::Packument(name) => {
                // Yarn must not be able to spend a credential on a package of its own choosing.
                let mut idents =
                    self.project.lockfile.entries.iter().map(|entry| &entry.locator.ident);
                let ident = idents.find(|ident| ident.as_str() == name);
                self.packument(ident.ok_or_else(|| unlocked(&name))?).await
            }
        }
    }

    async fn tarball(&self, index: usize) -> Result<PathBuf> {
        let spare = self.spare_path(index);
        if self.handed_over.borrow().contains_key(&index) {
            return Ok(spare);
        }
        let order = self.order(index).await?;
        let (packed, recipe, file) = (
            order.location.download(&self.context.client).await?,
            self.recipe(index),
            spare.clone(),
        );
        let handover = self.context.compute(packed.len(), move || {
            let hashes = order.check(&packed, &recipe.work)?;
            // Yarn has no limits of its own.
            Tarball::read(&packed, &recipe.limits, &recipe.work)?;
            packed.save(&file).at("write", &file)?;
            Ok(Handover { hashes, key: order.key })
        });
        let handover = handover.await?;
        self.handed_over.borrow_mut().insert(index, handover);
        if !self.is_native() {
            self.context.progress.advance();
        }
        Ok(spare)
    }

    async fn packument(&self, ident: &Ident) -> Result<PathBuf> {
        let registry = self.registry(ident)?.registry;
        let json = registry
            .packument(&self.context.client, ident, self.context.source.limits.metadata_size)
            .await?;
        let json = json.ok_or_else(|| {
            Kind::Download
                .error(format!("the registry `{}` does not list `{ident}`", registry.url))
                .hint("check the registry's URL, and who added this package to the lockfile")
        })?;
        let write = || {
            let (mut file, path) = tempfile::NamedTempFile::new_in(&self.exchange.ours)?.keep()?;
            file.write_all(&json).map(|()| path)
        };
        write().at("write a temporary file in", &self.exchange.ours)
    }

    /// Adds the `wanted` archives that Yarn made to those that we `made`.
    pub async fn collect(
        &self,
        mut made: BTreeMap<usize, Archive>,
        wanted: &BTreeSet<usize>,
    ) -> Result<BTreeMap<usize, Archive>> {
        let missing: Vec<_> =
            wanted.iter().copied().filter(|index| !made.contains_key(index)).collect();
        let inspections = stream::iter(missing)
            .map(|index| self.inspect(index))
            .buffered(self.context.concurrency());
        made.extend(inspections.try_collect::<Vec<_>>().await?);
        Ok(made)
    }

    async fn inspect(&self, index: usize) -> Result<(usize, Archive)> {
        let (recipe, store, entry) =
            (self.recipe(index), self.context.store.clone(), self.entry(index));
        let (tarball, key) = match self.handed_over.borrow_mut().remove(&index) {
            Some(Handover { hashes, key }) => (Some(hashes), key),
            None => (None, self.patch_key(index)),
        };
        let expected = entry.hash();
        // Only a checksum shows that Yarn made the zip from the tarball that it was given.
        let key = key.filter(|_| self.is_native() && expected.is_some());
        self.exchange.take_from_yarn(&self.file_name(index))?;
        let wrong =
            mismatch(vec![format!("`{}`", entry.locator)], &self.project.detected.lockfile.path);
        let facts = self.context.compute(0, move || {
            let sha512 =
                Sha512::of_file(&recipe.target).at("read Yarn's archive", &recipe.target)?;
            // Yarn does not check a package that it takes for optional.
            if expected.is_some_and(|expected| expected != sha512) {
                return Err(wrong);
            }
            let zip = archive::inspect(&recipe.target, &recipe.ident, &recipe.limits)?;
            let facts = Facts { sha512, tarball, about: zip.manifest.about(zip.has_binding_gyp) };
            store.keep(key.as_ref(), &facts, &recipe.target);
            Ok(facts)
        });
        Ok((index, self.archive(index, facts.await?, Supply::Yarn)))
    }
}
