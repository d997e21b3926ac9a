//! Converts a verified Berry graph into Bun's text lockfile. Only the command line calls this.
//!
//! ```text
//! Yarn's graph ─► packages ─► layout ─────────────────► lockfile
//!                    └──────► manifests ─► overrides ──┘  and the edits that it presumes
//! ```
//!
//! Bun checks its lockfile against each `package.json`. Where one of those says something that only
//! Yarn understands, the lockfile describes the edited file, and the edit is left to the user.

mod edits;
mod layout;
mod lockfile;
mod manifests;
mod overrides;
mod packages;
mod ranges;
mod resolution;
mod rules;

use std::collections::BTreeSet;

use self::edits::Edits;
use crate::error::{Error, Kind, Result};
use crate::managers::yarn::inventory::{Inventory, Origin};
use crate::managers::yarn::{Project, berry};
use crate::net::publishable;
use crate::pipeline::{Context, Progress};
use crate::request::Request;
use crate::request::input::ProjectInput;
use crate::scratch::Scratch;
use crate::source::Source;
use crate::warning::Warning;

const OLDEST_LOCKFILE: u64 = 6;

pub struct Export {
    pub lockfile: String,
    pub packages: usize,
    pub edits: Edits,
}

pub async fn export(
    request: &Request,
    input: &ProjectInput,
    progress: &dyn Progress,
) -> Result<Export> {
    let source = Source::open(&request.source, request.config.limits)?;
    let Project::Berry(project) = Project::read(&source, input, request).await? else {
        return Err(Kind::Unsupported
            .error("this project uses Yarn Classic, whose lockfile Bun reads by itself")
            .hint("run `bun install`, which migrates it"));
    };
    let version = project.lockfile().version;
    if version < OLDEST_LOCKFILE {
        return Err(Kind::Unsupported
            .error(format!("`yarn.lock` has version {version}, and only {OLDEST_LOCKFILE} and later can be exported"))
            .cause("older lockfiles do not record all the platform conditions of a package")
            .hint("run `yarn install` with Yarn 3.2 or later, and commit the lockfile"));
    }
    let scratch = Scratch::new()?;
    let context = Context::new(request, &source, scratch.path().to_owned(), progress)?;
    let inventory = project.verified_graph(&context).await?;

    let graph = packages::Graph::new(&inventory, project.lockfile(), &source)?;
    let mut edits = Edits::default();
    let header = manifests::header(&graph, &project, &source, &mut edits)?;
    let places = layout::arrange(&graph)?;
    let lockfile = lockfile::render(&header, &graph, &places)?;
    warn_of_registries(&project, &inventory, request);
    warn_of_bundles(&graph, &inventory, &source)?;
    let packages = places.iter().map(|place| place.package).collect::<BTreeSet<_>>().len();
    Ok(Export { lockfile, packages, edits })
}

/// Yarn replaces the packages that a tarball bundles with the pinned ones, and Bun does not.
fn warn_of_bundles(
    graph: &packages::Graph<'_>,
    inventory: &Inventory,
    source: &Source,
) -> Result<()> {
    for (index, package) in graph.packages.iter().filter(|(_, it)| !it.dependencies.is_empty()) {
        let Some(archive) = &inventory.packages[*index].archive else { continue };
        let ident = &package.entry.locator.ident;
        let manifest = berry::archive::inspect(&archive.file, ident, &source.limits)?.manifest;
        let fields = ["bundleDependencies", "bundledDependencies"].map(|name| manifest.field(name));
        if fields.iter().any(|field| **field == true || field[0].is_string()) {
            Warning::BunBundledDependencies.emit(format!(
                "`{}` bundles dependencies; under Bun it loads those copies, not the pinned ones",
                package.entry.locator
            ));
        }
    }
    Ok(())
}

/// The lockfile names no registry, and Bun does not read `.yarnrc.yml`.
fn warn_of_registries(project: &berry::Project, inventory: &Inventory, request: &Request) {
    let network = &request.network;
    let is_projects_own = network.chosen.is_none() && network.for_berry.is_none();
    let default = project.default_registry().filter(|_| is_projects_own);
    let default = default.map(|url| format!("registry={}", publishable(url.as_url())));
    let scopes = inventory.packages.iter().filter_map(|package| match &package.origin {
        Origin::ScopeRegistry(url) => {
            let (scope, _) = package.label.split_once('/')?;
            Some(format!("{scope}:registry={}", publishable(url.as_url())))
        }
        _ => None,
    });
    for line in scopes.chain(default).collect::<BTreeSet<_>>() {
        Warning::BunRegistryNeeded.emit(format!(
            "Bun does not read Yarn's settings; add `{line}` to `.npmrc`, with any login it needs"
        ));
    }
}

fn unsupported(label: &str) -> Error {
    Kind::Unsupported.error(format!("`{label}` cannot be carried over to Bun"))
}

fn missing(what: &str) -> Error {
    Kind::LockfileInvalid
        .error(format!("`yarn.lock` lacks {what}"))
        .hint("run `yarn install` and commit the lockfile")
}
