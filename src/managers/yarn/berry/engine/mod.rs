//! Fills Yarn's cache with the zips that it would have made itself.
//!
//! A zip stays only if it matches the lockfile. Whatever cannot be reproduced is handed to Yarn, so
//! the engine can make a run faster but never wrong.

mod download;
mod handover;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::path::PathBuf;

use futures_util::{StreamExt, TryStreamExt, stream};

use self::handover::Handover;
use super::archive::{self, Made, Recipe};
use super::install::Yarn;
use super::locator::{PatchSource, Reference};
use super::lockfile::Entry;
use super::policy::Places;
use super::settings::Defaults;
use super::stage::Exchange;
use super::{CACHE, Project};
use crate::digest::Sha512;
use crate::error::{IoContext, Result};
use crate::managers::yarn::inventory::{Archive, Supply};
use crate::package::tarball::Tarball;
use crate::pipeline::Context;
use crate::request;
use crate::source::InnerPath;
use crate::store::{Facts, Key};

pub struct Engine<'a> {
    project: &'a Project,
    context: &'a Context<'a>,
    yarn: &'a Yarn,
    defaults: Defaults,
    exchange: &'a Exchange,
    handed_over: RefCell<HashMap<usize, Handover>>,
    /// Bounds the downloads that Yarn asks for.
    turns: tokio::sync::Semaphore,
}

impl<'a> Engine<'a> {
    pub fn new(
        project: &'a Project,
        context: &'a Context<'a>,
        yarn: &'a Yarn,
        defaults: Defaults,
        exchange: &'a Exchange,
    ) -> Self {
        let turns = tokio::sync::Semaphore::new(context.concurrency());
        Self { project, context, yarn, defaults, exchange, handed_over: RefCell::default(), turns }
    }

    /// Makes what it can of the `wanted` entries.
    pub async fn fill(&self, wanted: &BTreeSet<usize>) -> Result<BTreeMap<usize, Archive>> {
        let lockfile = &self.project.lockfile;
        let mut remote: Vec<_> =
            wanted.iter().copied().filter(|index| self.entry(*index).locator.is_remote()).collect();
        self.refuse_unlisted_hosts(&remote)?;
        self.context.progress.start(remote.len());
        if !self.is_native() {
            return Ok(BTreeMap::new());
        }
        let mut patches: HashMap<usize, Vec<usize>> = HashMap::new();
        for &index in wanted {
            lockfile
                .base_of(index)
                .into_iter()
                .for_each(|base| patches.entry(base).or_default().push(index));
        }
        // Sizes are unknown until a download starts, but patched packages (TypeScript) and platform
        // binaries are the large ones, and a patch is a second step on top.
        remote.sort_by_key(|index| {
            (!patches.contains_key(index), self.entry(*index).conditions.is_none())
        });

        let family = async |index: usize| -> Result<Vec<(usize, Archive)>> {
            let fetched = self.fetch(index).await.map_err(|error| self.about(index, error))?;
            self.context.progress.advance();
            let (mut made, mut next) = (Vec::from_iter(fetched.map(|archive| (index, archive))), 0);
            while let Some((base, archive)) = made.get(next).cloned() {
                for &patch in patches.get(&base).into_iter().flatten() {
                    made.extend(
                        self.patch(patch, base, &archive).await?.map(|archive| (patch, archive)),
                    );
                }
                next += 1;
            }
            for (index, _) in &made {
                self.exchange.show_to_yarn(&self.file_name(*index))?;
            }
            Ok(made)
        };
        let families =
            stream::iter(remote).map(family).buffer_unordered(self.context.concurrency());
        Ok(families.try_concat().await?.into_iter().collect())
    }

    /// `None` if the tarball is left to Yarn.
    async fn fetch(&self, index: usize) -> Result<Option<Archive>> {
        let order = self.order(index).await?;
        if let Some(archive) = self.restore(index, order.key.as_ref()).await? {
            return Ok(Some(archive));
        }
        let (packed, recipe) =
            (order.location.download(&self.context.client).await?, self.recipe(index));
        let (store, expected, key) =
            (self.context.store.clone(), self.entry(index).hash(), order.key.clone());
        let spare = self.spare_path(index);
        let outcome = self.context.compute(packed.len(), move || {
            let hashes = order.check(&packed, &recipe.work)?;
            let tarball = Tarball::read(&packed, &recipe.limits, &recipe.work)?;
            let about = tarball.about(&recipe.limits);
            let Some(sha512) = accept(archive::convert(tarball, &recipe)?, expected, &recipe)?
            else {
                packed.save(&spare).at("write", &spare)?;
                return Ok(Err(hashes));
            };
            let facts = Facts { sha512, tarball: Some(hashes), about };
            store.keep(order.key.as_ref(), &facts, &recipe.target);
            Ok(Ok(facts))
        });
        match outcome.await? {
            Ok(facts) => Ok(Some(self.archive(index, facts, Supply::Downloaded))),
            Err(hashes) => {
                self.handed_over.borrow_mut().insert(index, Handover { hashes, key });
                Ok(None)
            }
        }
    }

    /// `None` if the patch is left to Yarn, as any is whose result we could not check.
    async fn patch(
        &self,
        index: usize,
        base: usize,
        base_archive: &Archive,
    ) -> Result<Option<Archive>> {
        let Entry { locator, .. } = self.entry(index);
        let (Reference::Patch { patches, version, .. }, Some(key)) =
            (&locator.kind, self.patch_key(index))
        else {
            return Ok(None);
        };
        // The store knows a patched zip by its checksum alone, which an edit could have swapped.
        if !self.project.hardened
            && let Some(archive) = self.restore(index, Some(&key)).await?
        {
            return Ok(Some(archive));
        }
        let (source, project) = (self.context.source, &self.project.detected.folder);
        let mut texts = Vec::new();
        for patch in &patches.sources(self.project.dialect()) {
            let text = match (
                patch,
                Places { source, project }.of_patch(patch, patches, project, "a patch")?,
            ) {
                (PatchSource::BuiltIn(name), _) => {
                    self.yarn.builtin_patch(name).await.map(str::to_owned)
                }
                (_, Some(path)) => source
                    .read(&path, source.limits.file_size)?
                    .and_then(|bytes| String::from_utf8(bytes).ok()),
                (_, None) => None,
            };
            let Some(text) = text else { return Ok(None) };
            texts.push(text);
        }
        let (recipe, expected, store) =
            (self.recipe(index), self.entry(index).hash(), self.context.store.clone());
        let (base_ident, version) = (self.entry(base).locator.ident.clone(), version.clone());
        let Archive { file, facts, .. } = base_archive.clone();
        let facts = self.context.compute(u64::MAX, move || {
            let made = archive::patch(&file, &base_ident, &texts, version.as_ref(), &recipe)?;
            let facts = accept(made, expected, &recipe)?.map(|sha512| Facts {
                sha512,
                tarball: None,
                ..facts
            });
            Ok(facts.inspect(|facts| store.keep(Some(&key), facts, &recipe.target)))
        });
        Ok(facts.await?.map(|facts| self.archive(index, facts, Supply::Patched)))
    }

    fn patch_key(&self, index: usize) -> Option<Key> {
        let entry = self.entry(index);
        let hash =
            entry.hash().filter(|_| matches!(entry.locator.kind, Reference::Patch { .. }))?;
        Some(Key::new(&["patched", &hash.to_string()]))
    }

    async fn restore(&self, index: usize, key: Option<&Key>) -> Result<Option<Archive>> {
        let facts = self.context.restore(key, &self.file(index)).await?;
        Ok(facts.map(|facts| self.archive(index, facts, Supply::Store)))
    }

    fn is_native(&self) -> bool {
        self.context.request.engine == request::Engine::Native
    }

    fn entry(&self, index: usize) -> &'a Entry {
        &self.project.lockfile.entries[index]
    }

    fn about(&self, index: usize, error: crate::error::Error) -> crate::error::Error {
        error.context(format!("cannot fetch `{}`", self.entry(index).locator))
    }

    fn file_name(&self, index: usize) -> String {
        self.project.options.cache_key.file_name(&self.entry(index).locator)
    }

    fn file(&self, index: usize) -> PathBuf {
        self.exchange.ours.join(self.file_name(index))
    }

    fn archive(&self, index: usize, facts: Facts, supply: Supply) -> Archive {
        let target = InnerPath::root().child(CACHE).child(&self.file_name(index));
        Archive { file: self.file(index), target, facts, supply }
    }

    fn recipe(&self, index: usize) -> Recipe {
        Recipe {
            ident: self.entry(index).locator.ident.clone(),
            cache_key: self.project.options.cache_key.clone(),
            limits: self.context.source.limits,
            work: self.exchange.ours.clone(),
            target: self.file(index),
        }
    }
}

/// Keeps the new zip only if it is the one that the lockfile pins, where it pins one.
fn accept(made: Made, expected: Option<Sha512>, recipe: &Recipe) -> Result<Option<Sha512>> {
    let reason = match made {
        Made::Zip(hash) if expected.is_none_or(|expected| expected == hash) => {
            return Ok(Some(hash));
        }
        Made::Zip(_) => "our zip does not match the checksum",
        Made::LeftToYarn(reason) => reason,
    };
    tracing::debug!("leaving `{}` to Yarn: {reason}", recipe.ident);
    if recipe.target.exists() {
        fs::remove_file(&recipe.target).at("remove", &recipe.target)?;
    }
    Ok(None)
}
