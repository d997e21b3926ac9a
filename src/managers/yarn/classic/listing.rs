//! Lists a fetched project's entries and workspaces in the inventory's terms.

use std::collections::BTreeMap;

use super::Project;
use super::graph::Node;
use super::lockfile::{Entry, EntryId, Remote, Resolved};
use crate::inventory::{Archive, Listing, Origin, Package};
use crate::package::{About, Integrity};
use crate::source::{InnerPath, Source};
use crate::table::{self, Table};

pub fn list(
    project: &Project,
    source: &Source,
    mut archives: BTreeMap<EntryId, Archive>,
) -> Listing {
    let Project { detected, lockfile, graph, .. } = project;
    let ids = table::assign_ids(&graph.needed);
    let mut packages = Table::default();
    for &node in &graph.needed {
        let path = graph.paths.get(&node);
        let mut package = match node {
            Node::Workspace(_) => local(source, path, None),
            Node::Entry(id) => {
                let entry = &lockfile.entries[id];
                match &entry.resolved {
                    Resolved::Remote(remote) => {
                        downloaded(project, entry, remote, archives.remove(&id))
                    }
                    Resolved::Local | Resolved::Git => local(source, path, Some(entry)),
                }
            }
        };
        package.development = !graph.production.contains(&node);
        package.dependencies = table::renumber(&graph.edges[&node], &ids);
        packages.push(package);
    }
    Listing {
        lockfile: detected.lockfile.path.clone(),
        seal: lockfile.seal(&detected.lockfile.document),
        packages,
    }
}

fn downloaded(
    project: &Project,
    entry: &Entry,
    remote: &Remote,
    archive: Option<Archive>,
) -> Package {
    let mut about = archive.as_ref().map(|archive| archive.facts.about.clone()).unwrap_or_default();
    let origin = if entry.is_url_dependency() {
        let checksum = remote.integrity.as_ref().map(Integrity::qualifier);
        Origin::Url { url: remote.url.clone(), checksum }
    } else {
        // The registry's name for a package is its identity, whatever its manifest claims.
        about.name = None;
        about.version = None;
        match project.settings.scope_registry(&entry.ident) {
            Some(url) => Origin::ScopeRegistry(url.clone()),
            None => Origin::Registry,
        }
    };
    Package { pinned: remote.integrity.is_some(), archive, ..package(about, Some(entry), origin) }
}

/// A workspace has no `entry`.
fn local(source: &Source, path: Option<&InnerPath>, entry: Option<&Entry>) -> Package {
    let about = path.map(|path| About::folder(source, path)).unwrap_or_default();
    package(about, entry, Origin::Local(path.cloned()))
}

/// `entry` supplies what `about` lacks.
fn package(about: About, entry: Option<&Entry>, origin: Origin) -> Package {
    let name = about.name.or(entry.map(|entry| entry.ident.to_string()));
    let name = name.unwrap_or_else(|| "root-workspace".to_owned());
    Package {
        label: entry.map_or(name.clone(), Entry::label),
        name,
        version: about.version.or(entry.map(|entry| entry.version.clone())),
        license: about.license,
        origin,
        development: false,
        pinned: true,
        not_fetched: false,
        properties: Vec::new(),
        archive: None,
        dependencies: Vec::new(),
    }
}
