//! Runs Yarn, the engine and the audit side by side for one project.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use futures_util::TryFutureExt;

use super::engine::Engine;
use super::graph::Graph;
use super::install::{Install, Yarn};
use super::locator::{PatchSource, Reference};
use super::settings::Defaults;
use super::stage::{Exchange, Stage};
use super::{Project, audit, listing};
use crate::error::{Kind, Result};
use crate::managers::yarn::inventory::{Archive, Inventory};
use crate::managers::yarn::refusals;
use crate::pipeline::Context;
use crate::request;
use crate::toolchain::{Node, Toolchain};

impl Project {
    pub(in crate::managers::yarn) async fn acquire_tools(
        &self,
        context: &Context<'_>,
    ) -> Result<(Node, Toolchain)> {
        tokio::try_join!(Node::find(), Toolchain::acquire(&self.detected.release, context))
    }

    pub(in crate::managers::yarn) async fn fetch(
        &self,
        context: &Context<'_>,
        node: &Node,
        toolchain: &Toolchain,
        work: &Path,
    ) -> Result<Inventory> {
        let yarn_hardens = self.hardened && context.request.engine == request::Engine::Yarn;
        let exchange = Exchange::create(work)?;
        let stage = Stage::create(self, context.source, toolchain, &exchange, yarn_hardens)?;
        let yarn = Yarn::new(self.builtin_patches());
        let defaults = Defaults::of_release(toolchain.script());
        let engine = Engine::new(self, context, &yarn, defaults, &exchange);
        let install = Install {
            command: stage.command(node, &exchange, context.request.sandbox)?,
            timeout: context.request.config.subprocess_timeout,
            cache_key: &self.options.cache_key,
            lockfile: &self.detected.lockfile.path,
        };

        let fetching = async {
            let yarns_part = yarn.run(install, async |need| engine.supply(need).await).map_err(
                |error| match self.detected.lockfile.invisible_edit() {
                    Some(edit) if error.kind() == Kind::Yarn => error.cause(edit),
                    _ => error,
                },
            );
            let outcome = tokio::try_join!(yarns_part, self.fill_cache(context, &yarn, &engine));
            context.progress.finish();
            outcome
        };
        let auditing = async {
            if !self.hardened {
                return Ok(None);
            }
            audit::against_registries(self, context, &engine).await.map(Some)
        };
        // A tampered lockfile often breaks the fetch too, but the audit says more about why.
        let (fetched, audit) = tokio::join!(fetching, auditing);
        let (graph, made, wanted) = match (fetched, audit.as_ref()) {
            (Ok(((), filled)), Ok(_)) => filled,
            (Err(error), Ok(Some(_))) if !yarn_hardens => {
                return audit?
                    .map_or(Ok(()), |audit| audit.conclude(self, &BTreeMap::new()))
                    .and(Err(error));
            }
            (Err(error), _) => return Err(error),
            (Ok(_), Err(error)) => return Err(error.clone()),
        };
        let archives = engine.collect(made, &wanted).await?;
        audit?.map_or(Ok(()), |audit| audit.conclude(self, &archives))?;
        listing::inventory(self, context.source, &engine, &graph, archives)
    }

    /// Returns the graph, the archives that the engine made, and all the entries that need one.
    async fn fill_cache(
        &self,
        context: &Context<'_>,
        yarn: &Yarn,
        engine: &Engine<'_>,
    ) -> Result<(Graph, BTreeMap<usize, Archive>, BTreeSet<usize>)> {
        let (entries, production) = (&self.lockfile.entries, context.request.production);
        let graph =
            async { Graph::new(yarn.graph.wait().await, &self.lockfile, &self.focus, production) };
        let wanted_among = |indices: &mut dyn Iterator<Item = usize>| -> BTreeSet<_> {
            indices
                .filter(|index| {
                    let locator = &entries[*index].locator;
                    locator.has_archive()
                        && !locator.is_from_git()
                        && !self.is_for_another_platform(*index)
                })
                .collect()
        };
        // Unless the graph decides what to fetch, there is no need to wait for Yarn to start.
        let (graph, wanted, made) = if self.focus.is_empty() && !production {
            let wanted = wanted_among(&mut (0..entries.len()));
            let checked =
                async { graph.await.and_then(|graph| self.check_optional(graph, context)) };
            let (graph, made) = tokio::try_join!(checked, engine.fill(&wanted))?;
            (graph, wanted, made)
        } else {
            let graph = self.check_optional(graph.await?, context)?;
            let wanted = wanted_among(&mut graph.needed.iter().copied());
            let made = engine.fill(&wanted).await?;
            (graph, wanted, made)
        };
        let is_skipped = |index: &usize| {
            let archive = if entries[*index].locator.has_archive() {
                Some(*index)
            } else {
                self.lockfile.base_of(*index)
            };
            archive.is_some_and(|archive| !wanted.contains(&archive))
        };
        yarn.proceed(
            (0..entries.len())
                .filter(is_skipped)
                .map(|index| entries[index].locator.to_string())
                .collect(),
        );
        Ok((graph, made, wanted))
    }

    /// Yarn fetches a package with conditions on every platform if it is required; then it is pinned.
    pub(super) fn is_for_another_platform(&self, index: usize) -> bool {
        let entry = &self.lockfile.entries[index];
        entry.checksum.is_none()
            && entry
                .conditions
                .as_ref()
                .is_some_and(|conditions| !conditions.fit_any(&self.platforms))
    }

    /// Only optional platform packages may lack a checksum.
    fn check_optional(&self, graph: Graph, context: &Context<'_>) -> Result<Graph> {
        let unpinned = self.lockfile.entries.iter().enumerate().filter(|(index, entry)| {
            entry.locator.has_archive()
                && entry.checksum.is_none()
                && entry.conditions.is_some()
                && !graph.is_optional(*index)
        });
        let unpinned = unpinned.map(|(_, entry)| format!("`{}`", entry.locator));
        refusals::unpinned(unpinned, &self.detected.lockfile.path, context.request.config.mode)?;
        Ok(graph)
    }

    fn builtin_patches(&self) -> impl Iterator<Item = String> {
        let sources = self.lockfile.entries.iter().flat_map(|entry| match &entry.locator.kind {
            Reference::Patch { patches, .. } => patches.sources(self.dialect()),
            _ => Vec::new(),
        });
        sources.filter_map(|source| match source {
            PatchSource::BuiltIn(name) => Some(name),
            PatchSource::InProject(_) | PatchSource::InParent(_) => None,
        })
    }
}
