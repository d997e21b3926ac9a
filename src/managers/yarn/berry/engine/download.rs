//! Where an entry's tarball comes from, and what vouches for it.

use std::path::Path;

use super::Engine;
use crate::error::{IoContext, Kind, Result};
use crate::managers::yarn::berry::locator::{Locator, Reference};
use crate::managers::yarn::berry::settings::Choice;
use crate::managers::yarn::refusals;
use crate::package::registry::{Location, refuse_unlisted_hosts};
use crate::package::{Ident, Integrity, TarballHashes};
use crate::spool::Spool;
use crate::store::Key;

pub(super) struct Order {
    pub location: Location,
    /// The registry's word, for an entry that the lockfile does not pin.
    integrity: Option<Integrity>,
    /// `None` if nothing vouches for the tarball, so that it must not be stored.
    pub key: Option<Key>,
}

impl Order {
    pub fn check(&self, packed: &Spool, work: &Path) -> Result<TarballHashes> {
        if let Some(integrity) = &self.integrity
            && !integrity.matches(packed).at("read a temporary file in", work)?
        {
            return Err(Kind::ChecksumMismatch
                .error(format!(
                    "the tarball does not match the registry's integrity, `{integrity}`"
                ))
                .hint("find out why the registry's copy changed"));
        }
        TarballHashes::of(packed).at("read a temporary file in", work)
    }
}

impl Engine<'_> {
    pub fn registry(&self, ident: &Ident) -> Result<Choice> {
        self.project.registries.choose(ident, &self.defaults)
    }

    pub(super) fn refuse_unlisted_hosts(&self, remote: &[usize]) -> Result<()> {
        if self.context.request.config.allowed_hosts.is_empty() {
            return Ok(());
        }
        let mut packages = Vec::new();
        for &index in remote {
            packages.push((self.entry(index).locator.to_string(), self.locate(index)?));
        }
        refuse_unlisted_hosts(&self.context.client, packages)
    }

    fn locate(&self, index: usize) -> Result<Location> {
        let Locator { ident, kind, .. } = &self.entry(index).locator;
        match kind {
            Reference::Npm { version, archive_url } => {
                let Choice { registry, is_operators, .. } = self.registry(ident)?;
                let conventional = registry.tarball_urls(ident, version);
                let urls = match archive_url {
                    None => conventional,
                    // The lockfile may name a host that only the operator's mirror can reach.
                    Some(url) if is_operators && url.origin() != registry.url.as_url().origin() => {
                        [conventional, vec![url.clone()]].concat()
                    }
                    Some(url) => vec![url.clone()],
                };
                Ok(registry.locate(urls))
            }
            Reference::Tarball { url } => {
                let rules = self.project.registries.rules.clone();
                Ok(Location { urls: vec![url.clone()], registry: None, credential: None, rules })
            }
            _ => Err(Kind::Unexpected.error("it is not a remote package")),
        }
    }

    pub(super) async fn order(&self, index: usize) -> Result<Order> {
        let entry = self.entry(index);
        let Locator { ident, kind, .. } = &entry.locator;
        let location = self.locate(index)?;
        let integrity = match kind {
            Reference::Npm { version, .. } if entry.checksum.is_none() => {
                let limit = self.context.source.limits.metadata_size;
                let registry = self.registry(ident)?.registry;
                registry.integrity(&self.context.client, ident, version, limit).await?
            }
            _ => None,
        };
        let pin = entry
            .hash()
            .map(|hash| hash.to_string())
            .or(integrity.as_ref().map(Integrity::to_string));
        // An entry with no conditions has been refused or warned of already.
        if pin.is_none() && entry.conditions.is_some() {
            let label = format!("`{}`, and no registry gives a hash for it", entry.locator);
            refusals::unpinned(
                [label],
                &self.project.detected.lockfile.path,
                self.context.request.config.mode,
            )?;
        }
        let cache_key = &self.project.options.cache_key;
        let format = format!("{} {:?}", cache_key.is_yarn_4, cache_key.compression);
        let key =
            pin.map(|pin| Key::new(&["zip", &format, ident.as_str(), &location.identity(), &pin]));
        Ok(Order { location, integrity, key })
    }
}
