//! Runs Yarn, the engine and the audit side by side for one project.

use std::collections::{BTreeMap, BTreeSet};

use super::engine::Engine;
use super::graph::Graph;
use super::install::{Conversation, Install};
use super::locator::{PatchSource, ReferenceKind};
use super::lockfile::EntryId;
use super::policy::GitPolicy;
use super::settings::Defaults;
use super::stage::{Exchange, Stage};
use super::{Project, audit, listing, platforms};
use crate::error::{Error, Kind, Result};
use crate::fetch::{Audit, Fetcher};
use crate::inventory::{Archive, Listing};
use crate::managers::yarn::refusals;
use crate::source::Source;
use crate::toolchain::{Node, Toolbox, Toolchain};

/// The programs that check a project.
pub struct Tools {
    node: Node,
    pub yarn: Toolchain,
}

struct FilledCache {
    graph: Graph,
    /// The entries that need an archive.
    wanted: BTreeSet<EntryId>,
    /// Those that the engine made. The rest are Yarn's to make.
    made: BTreeMap<EntryId, Archive>,
}

impl Project {
    pub async fn tools(&self, toolbox: &Toolbox<'_>, fetcher: &Fetcher<'_>) -> Result<Tools> {
        let (node, yarn) =
            tokio::try_join!(toolbox.node(), toolbox.yarn(&self.detected.release, fetcher))?;
        Ok(Tools { node, yarn })
    }

    pub async fn fetch(
        &self,
        source: &Source,
        tools: &Tools,
        fetcher: &Fetcher<'_>,
    ) -> Result<Listing> {
        let exchange = Exchange::create(&fetcher.new_folder()?)?;
        let stage = Stage::create(self, source, &tools.yarn, &exchange)?;
        let install = Install {
            command: stage.command(&tools.node, &exchange, self.terms.sandbox)?,
            timeout: self.terms.timeout,
            cache_key: &self.options.cache_key,
            lockfile: &self.detected.lockfile.path,
        };
        let conversation = Conversation::new(self.builtin_patches());
        let defaults = Defaults::of_release(tools.yarn.script());
        let engine = Engine::new(self, source, fetcher, &conversation, &defaults, &exchange);

        let fetching = self.fill_and_check(install, &conversation, &engine);
        let (filled, audited) =
            tokio::join!(fetching, audit::if_hardened(self, &defaults, fetcher));
        fetcher.progress.finish();
        let FilledCache { graph, wanted, made } = match filled {
            Ok(filled) => filled,
            Err(failure) => {
                return Err(self.best_explanation(engine.blame_scripts(failure), audited));
            }
        };
        let audit = audited?;

        let archives = engine.collect(made, &wanted).await;
        let archives = archives.map_err(|failure| engine.blame_scripts(failure))?;
        if let Some(audit) = audit {
            audit::conclude(audit, self, &archives, &source.limits)?;
        }
        listing::list(self, source, &defaults, &graph, archives)
    }

    fn best_explanation(&self, failure: Error, audited: Result<Option<Audit<EntryId>>>) -> Error {
        // Then the failure is Yarn's own verdict, which is what `--engine yarn` asks for.
        if self.yarn_hardens() {
            return failure;
        }
        let Ok(Some(audit)) = audited else { return failure };
        audit.explain(failure, &self.detected.lockfile.path)
    }

    /// Yarn resolves while the engine fills its cache, and then checks what is in it.
    async fn fill_and_check(
        &self,
        install: Install<'_>,
        conversation: &Conversation,
        engine: &Engine<'_>,
    ) -> Result<FilledCache> {
        let checking = self.run_yarn(install, conversation, engine);
        let filling = self.fill_cache(conversation, engine);
        let ((), filled) = tokio::try_join!(checking, filling)?;
        Ok(filled)
    }

    async fn run_yarn(
        &self,
        install: Install<'_>,
        conversation: &Conversation,
        engine: &Engine<'_>,
    ) -> Result<()> {
        let Err(failure) = conversation.run(install, async |need| engine.supply(need).await).await
        else {
            return Ok(());
        };
        match self.detected.lockfile.invisible_edit() {
            Some(edit) if failure.kind() == Kind::Install => Err(failure.cause(edit)),
            _ => Err(failure),
        }
    }

    /// Has the engine make what it can, then lets Yarn go on to check it.
    async fn fill_cache(
        &self,
        conversation: &Conversation,
        engine: &Engine<'_>,
    ) -> Result<FilledCache> {
        let wants_everything = self.terms.focus.is_empty() && !self.terms.production;
        let mut filled = if wants_everything {
            // The graph does not decide what to fetch, so there is no need to wait for Yarn.
            let wanted = self.needing_archives(self.lockfile.entries.ids());
            let (graph, made) = tokio::try_join!(self.graph(conversation), engine.fill(&wanted))?;
            FilledCache { graph, wanted, made }
        } else {
            let graph = self.graph(conversation).await?;
            let wanted = self.needing_archives(graph.needed.iter().copied());
            let made = engine.fill(&wanted).await?;
            FilledCache { graph, wanted, made }
        };
        self.leave_out(engine.take_lacking(), &mut filled)?;
        conversation.proceed(self.skipped_locators(&filled.wanted));
        Ok(filled)
    }

    /// Waits until Yarn has resolved the project.
    async fn graph(&self, conversation: &Conversation) -> Result<Graph> {
        let resolved = conversation.graph.wait().await;
        let graph = Graph::new(resolved, &self.lockfile, &self.terms.focus, self.terms.production)?;

        // Only optional platform packages may lack a checksum.
        let mut unpinned = Vec::new();
        for (id, entry) in self.lockfile.entries.rows() {
            if entry.is_unpinned() && entry.conditions.is_some() && !graph.is_optional(id) {
                unpinned.push(format!("`{}`", entry.locator));
            }
        }
        refusals::unpinned(unpinned, &self.detected.lockfile.path, self.terms.mode)?;
        Ok(graph)
    }

    fn needing_archives(&self, candidates: impl Iterator<Item = EntryId>) -> BTreeSet<EntryId> {
        candidates.filter(|id| self.needs_archive(*id)).collect()
    }

    fn needs_archive(&self, id: EntryId) -> bool {
        let entry = &self.lockfile.entries[id];
        let is_left = self.terms.git == GitPolicy::Leave && entry.locator.is_from_git();
        entry.locator.has_archive() && !is_left && self.terms.platforms.want(entry)
    }

    /// Takes out of `wanted` what the registry lacks, and its patches.
    fn leave_out(&self, lacking: BTreeMap<EntryId, Error>, filled: &mut FilledCache) -> Result<()> {
        let mut entries = Vec::new();
        for (id, absence) in lacking {
            if !filled.graph.is_optional(id) {
                return Err(absence);
            }
            filled.wanted.remove(&id);
            entries.push(&self.lockfile.entries[id]);
        }
        let wanted = filled.wanted.clone();
        filled.wanted.retain(|&id| {
            let mut bases = std::iter::successors(Some(id), |id| self.lockfile.base_of(*id));
            bases.all(|base| wanted.contains(&base) || !self.needs_archive(base))
        });
        platforms::warn_of_lacking(&entries);
        Ok(())
    }

    /// What Yarn must not look for.
    fn skipped_locators(&self, wanted: &BTreeSet<EntryId>) -> Vec<String> {
        let mut skipped = Vec::new();
        for (id, entry) in self.lockfile.entries.rows() {
            let archive =
                if entry.locator.has_archive() { Some(id) } else { self.lockfile.base_of(id) };
            if archive.is_some_and(|archive| !wanted.contains(&archive)) {
                skipped.push(entry.locator.to_string());
            }
        }
        skipped
    }

    fn builtin_patches(&self) -> Vec<String> {
        let mut names = Vec::new();
        for entry in self.lockfile.entries.values() {
            let ReferenceKind::Patch { patches, .. } = &entry.locator.kind else { continue };
            for source in patches.sources(self.dialect()) {
                if let PatchSource::BuiltIn(name) = source {
                    names.push(name);
                }
            }
        }
        names
    }
}
