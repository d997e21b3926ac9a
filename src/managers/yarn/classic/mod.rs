//! Yarn Classic. Its lockfile pins the tarballs themselves, so they go into an offline mirror as
//! they are, and Yarn need not run.

mod audit;
mod graph;
pub mod lockfile;
mod mirror;
mod resolver;
mod settings;

pub use lockfile::Lockfile;
pub use mirror::refuse_collisions;

use self::graph::Graph;
use self::lockfile::Resolved;
use self::settings::Settings;
use super::refusals;
use super::variant::Detected;
use crate::error::{Kind, Result};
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
        let graph = Graph::new(source, &detected, &lockfile, request.production)?;
        let project = Self { detected, lockfile, settings, graph };

        let unpinned = project.downloads().filter(|(_, download)| download.integrity.is_none());
        let unpinned =
            unpinned.map(|(index, _)| format!("`{}`", project.lockfile.entries[index].label()));
        refusals::unpinned(unpinned, &project.detected.lockfile.path, request.config.mode)?;
        if request.production && project.graph.has_development_dependencies {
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

    /// The needed entries that have a tarball to download.
    fn downloads(&self) -> impl Iterator<Item = (usize, &lockfile::Download)> {
        let needed = self
            .lockfile
            .entries
            .iter()
            .enumerate()
            .filter(|(index, _)| self.graph.needed.contains(index));
        needed.filter_map(|(index, entry)| match &entry.resolved {
            Resolved::Download(download) => Some((index, download)),
            Resolved::Local | Resolved::Git => None,
        })
    }
}
