//! Yarn Classic. Its lockfile pins the tarballs themselves, so they go into an offline mirror as
//! they are, and Yarn need not run.

mod audit;
mod collisions;
mod fetch;
mod graph;
mod listing;
pub mod lockfile;
mod resolver;
mod settings;

pub use collisions::refuse_collisions;
pub use lockfile::Lockfile;

use self::graph::{Graph, Node};
use self::lockfile::{Entry, EntryId, Remote, Resolved};
use self::settings::Settings;
use super::detection::Detected;
use super::refusals;
use crate::error::{Kind, Result};
use crate::net::RegistryUrl;
use crate::request::Request;
use crate::request::input::ProjectInput;
use crate::source::Source;
use crate::warning::Warning;

pub const MIRROR: &str = "deps/yarn-classic";

pub struct Project {
    pub(super) detected: Detected,
    lockfile: Lockfile,
    settings: Settings,
    graph: Graph,
    /// It replaces the registries in the lockfile's URLs.
    operators_registry: Option<RegistryUrl>,
    hardened: bool,
}

/// An entry that is needed and has a tarball to download.
#[derive(Clone, Copy)]
struct Wanted<'a> {
    id: EntryId,
    entry: &'a Entry,
    remote: &'a Remote,
}

impl Project {
    pub(super) fn vet(
        source: &Source,
        detected: Detected,
        input: &ProjectInput,
        request: &Request,
    ) -> Result<Self> {
        let folder = &detected.folder;
        if !input.workspaces.is_empty() {
            return Err(Kind::Unsupported
                .error(format!(
                    "`{folder}` uses Yarn Classic, which cannot install single workspaces"
                ))
                .hint("leave out `workspaces` and `--workspace`"));
        }
        let settings = Settings::read(source, folder, &request.variables)?;
        let lockfile = Lockfile::parse(&detected.lockfile.document, &source.limits)?;
        let graph = Graph::new(source, &detected, &lockfile, request.job.production)?;
        let project = Self {
            detected,
            lockfile,
            settings,
            graph,
            operators_registry: request.network.classic_registry().cloned(),
            hardened: request.job.hardened,
        };

        let mut unpinned = Vec::new();
        for Wanted { entry, remote, .. } in project.wanted() {
            if remote.integrity.is_none() {
                unpinned.push(format!("`{}`", entry.label()));
            }
        }
        refusals::unpinned(unpinned, &project.detected.lockfile.path, request.config.mode)?;
        if request.job.production && project.graph.has_development_dependencies {
            Warning::ClassicProduction.emit(
                "Yarn Classic fetches development dependencies even with `--production`: in the \
                 build, first run `npm pkg delete devDependencies` in each workspace",
            );
        }
        Ok(project)
    }

    /// Beside Berry our variables must use npm's prefix, which the project's own settings beat.
    pub(super) fn refuse_if_it_names_a_mirror(&self) -> Result<()> {
        let Some(setting) = &self.settings.own_mirror else { return Ok(()) };
        Err(Kind::Rejected
            .error(format!(
                "{setting} would beat the variables that Yarn Classic and Berry can share"
            ))
            .hint("remove that setting, or fetch this project into an output of its own"))
    }

    fn wanted(&self) -> Vec<Wanted<'_>> {
        let mut wanted = Vec::new();
        for (id, entry) in self.lockfile.entries.rows() {
            if let Resolved::Remote(remote) = &entry.resolved
                && self.graph.needed.contains(&Node::Entry(id))
            {
                wanted.push(Wanted { id, entry, remote });
            }
        }
        wanted
    }
}
