//! Downloads a project's tarballs under the names that Yarn looks for in an offline mirror.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::lockfile::{Download, Entry, Resolved};
use super::{MIRROR, Project, audit};
use crate::error::{IoContext, Kind, Result};
use crate::managers::yarn::inventory::{Archive, Inventory, Origin, Package, Supply};
use crate::net::RegistryUrl;
use crate::package::registry::{Location, refuse_unlisted_hosts};
use crate::package::tarball::Tarball;
use crate::package::{About, Integrity, TarballHashes};
use crate::pipeline::Context;
use crate::request::Request;
use crate::source::{InnerPath, Source};
use crate::store::{Facts, Key};

/// Yarn would let one file silently replace the other, and fail only in the offline build.
pub fn refuse_collisions<'a>(projects: impl IntoIterator<Item = &'a Project>) -> Result<()> {
    let mut by_name: BTreeMap<&str, Vec<(&Entry, &Download)>> = BTreeMap::new();
    for project in projects {
        for (index, download) in project.downloads() {
            by_name
                .entry(&download.file_name)
                .or_default()
                .push((&project.lockfile.entries[index], download));
        }
    }
    let differ = |a: &Download, b: &Download| match (&a.integrity, &b.integrity) {
        (Some(a), Some(b)) if a.algorithm == b.algorithm => a != b,
        // Hashes of different kinds are both checked against the one download.
        _ => a.url != b.url && (a.registry_path.is_none() || a.registry_path != b.registry_path),
    };
    let clashes =
        by_name.iter().filter(|(_, all)| all.iter().any(|(_, other)| differ(all[0].1, other)));
    let lines = clashes.flat_map(|(name, all)| {
        all.iter().map(move |(entry, download)| {
            format!("`{name}`: `{}` from `{}`", entry.label(), download.url)
        })
    });
    let lines: Vec<_> = lines.collect();
    if lines.is_empty() {
        return Ok(());
    }
    Err(Kind::Rejected
        .error("different tarballs need the same name in Yarn's offline mirror")
        .items(lines)
        .hint("publish one of them under another file name"))
}

impl Project {
    pub(in crate::managers::yarn) async fn fetch(
        &self,
        context: &Context<'_>,
        work: &Path,
    ) -> Result<Inventory> {
        let mut files: BTreeMap<&str, Vec<(usize, &Download)>> = BTreeMap::new();
        self.downloads().for_each(|(index, download)| {
            files.entry(&download.file_name).or_default().push((index, download));
        });
        let locations = files.values().map(|users| {
            let (index, download) = users[0];
            let entry = &self.lockfile.entries[index];
            (entry.label(), self.locate(entry, download, context.request))
        });
        refuse_unlisted_hosts(&context.client, locations)?;
        context.progress.start(files.len());
        let fetch = async |users: &Vec<(usize, &Download)>| {
            let label = self.lockfile.entries[users[0].0].label();
            let archive = self
                .fetch_file(users, context, work)
                .await
                .map_err(|e| e.context(format!("cannot fetch `{label}`")))?;
            context.progress.advance();
            Ok::<Vec<_>, crate::error::Error>(
                users.iter().map(|(index, _)| (*index, archive.clone())).collect(),
            )
        };
        let fetching = stream::iter(files.values())
            .map(fetch)
            .buffer_unordered(context.concurrency())
            .try_concat();
        let auditing = async {
            if context.request.hardened {
                audit::against_registries(self, context).await.map(Some)
            } else {
                Ok(None)
            }
        };
        let (fetched, audit) = tokio::join!(fetching, auditing);
        context.progress.finish();
        let archives: Result<HashMap<_, _>> =
            fetched.map(|archives| archives.into_iter().collect());
        if let Some(audit) = audit? {
            audit.conclude(self, context, archives.as_ref().unwrap_or(&HashMap::new()))?;
        }
        Ok(self.inventory(context.source, archives?))
    }

    /// `users` are the entries that share this file.
    async fn fetch_file(
        &self,
        users: &[(usize, &Download)],
        context: &Context<'_>,
        work: &Path,
    ) -> Result<Archive> {
        let (index, download) = users[0];
        let location = self.locate(&self.lockfile.entries[index], download, context.request);
        let mut pins: Vec<_> =
            users.iter().filter_map(|(_, download)| download.integrity.clone()).collect();
        pins.dedup();
        let promised = pins.iter().map(Integrity::to_string).collect::<Vec<_>>().join(" ");
        let key =
            (!pins.is_empty()).then(|| Key::new(&["tarball", &location.identity(), &promised]));
        let file = work.join(&download.file_name);
        let archive = |facts, supply| Archive {
            file: file.clone(),
            target: InnerPath::root().child(MIRROR).child(&download.file_name),
            facts,
            supply,
        };
        if let Some(facts) = context.restore(key.as_ref(), &file).await? {
            return Ok(archive(facts, Supply::Store));
        }
        let packed = location.download(&context.client).await?;
        let (store, limits, lockfile) =
            (context.store.clone(), context.source.limits, self.detected.lockfile.path.clone());
        let (work, target) = (work.to_owned(), file.clone());
        let facts = context.compute(packed.len(), move || {
            let hashes = TarballHashes::of(&packed).at("read a temporary file in", &work)?;
            let fails = |pin: &&Integrity| {
                !pin.matches_hashes(&hashes)
                    .unwrap_or_else(|| pin.matches(&packed).unwrap_or(false))
            };
            if let Some(pin) = pins.iter().find(fails) {
                return Err(Kind::ChecksumMismatch
                    .error(format!("the tarball does not match its hash in `{lockfile}`, `{pin}`"))
                    .hint(
                        "find out why the package's content changed before you update the lockfile",
                    ));
            }
            let about = Tarball::read(&packed, &limits, &work)?.about(&limits);
            packed.save(&target).at("write", &target)?;
            let facts = Facts { sha512: hashes.sha512, tarball: Some(hashes), about };
            store.keep(key.as_ref(), &facts, &target);
            Ok(facts)
        });
        Ok(archive(facts.await?, Supply::Downloaded))
    }

    /// The operator's registry, unless the package's scope has one of its own.
    pub(super) fn redirection<'a>(
        &self,
        entry: &Entry,
        request: &'a Request,
    ) -> Option<&'a RegistryUrl> {
        let operators = request.network.chosen.as_ref().or(request.network.for_classic.as_ref());
        operators.filter(|_| self.settings.scope_registry(&entry.ident).is_none())
    }

    fn locate(&self, entry: &Entry, download: &Download, request: &Request) -> Location {
        let operators = self.redirection(entry, request);
        let redirected = operators
            .zip(download.registry_path.as_ref())
            .map(|(registry, (_, path))| registry.at(path));
        // A URL that a manifest spells out may only look like a registry's.
        let original =
            (redirected.is_none() || entry.is_url_dependency()).then(|| download.url.clone());
        let mut urls: Vec<_> = redirected.into_iter().chain(original).collect();
        urls.dedup();
        let registry = self
            .settings
            .scope_registry(&entry.ident)
            .or(operators)
            .or(self.settings.registry.as_ref());
        let credential = urls.iter().find_map(|url| self.settings.credential(url, operators));
        Location {
            urls,
            registry: registry.map(|url| url.as_url().clone()),
            credential,
            rules: self.settings.rules.clone(),
        }
    }

    fn inventory(&self, source: &Source, mut archives: HashMap<usize, Archive>) -> Inventory {
        let graph = &self.graph;
        let position: HashMap<_, _> =
            graph.needed.iter().enumerate().map(|(at, node)| (*node, at)).collect();
        let describe = |&node: &usize| {
            let (entry, archive, path) =
                (self.lockfile.entries.get(node), archives.remove(&node), graph.paths.get(&node));
            let download = entry.and_then(|entry| match &entry.resolved {
                Resolved::Download(download) => Some((entry, download)),
                Resolved::Local | Resolved::Git => None,
            });
            let mut about = match (&archive, path) {
                (Some(archive), _) => archive.facts.about.clone(),
                (None, Some(path)) => About::folder(source, path),
                (None, None) => About::default(),
            };
            let origin = match download {
                Some((entry, Download { url, integrity, .. })) if entry.is_url_dependency() => {
                    Origin::Url {
                        url: url.clone(),
                        checksum: integrity.as_ref().map(Integrity::qualifier),
                    }
                }
                Some((entry, _)) => {
                    about = About { name: None, version: None, ..about };
                    self.settings
                        .scope_registry(&entry.ident)
                        .cloned()
                        .map_or(Origin::Registry, Origin::ScopeRegistry)
                }
                None => Origin::Local(path.cloned()),
            };
            let name = about
                .name
                .or(entry.map(|entry| entry.ident.to_string()))
                .unwrap_or_else(|| "root-workspace".to_owned());
            Package {
                label: entry.map_or(name.clone(), Entry::label),
                name,
                version: about.version.or(entry.map(|entry| entry.version.clone())),
                license: about.license,
                origin,
                development: !graph.production.contains(&node),
                pinned: download.is_none_or(|(_, download)| download.integrity.is_some()),
                skipped: false,
                yarn_checksum: None,
                by_name: BTreeMap::new(),
                archive,
                dependencies: graph.edges[node]
                    .iter()
                    .filter_map(|target| position.get(target).copied())
                    .collect(),
            }
        };
        let packages = graph.needed.iter().map(describe).collect();
        Inventory { packages, seal: self.lockfile.seal(&self.detected.lockfile.document) }
    }
}
