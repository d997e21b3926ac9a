//! Lists a fetched project's entries and workspaces in the inventory's terms.

use std::collections::BTreeMap;

use super::Project;
use super::folders::Folder;
use super::graph::Node;
use super::lockfile::{Entry, EntryId, Resolved};
use super::remote::Remote;
use crate::inventory::{Archive, Listing, Origin, Package};
use crate::package::{About, Integrity};
use crate::source::Source;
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
        let mut package = match node {
            Node::Folder(id) => folder(source, &graph.folders[id]),
            Node::Entry(id) => {
                let entry = &lockfile.entries[id];
                match &entry.resolved {
                    Resolved::Remote(remote) => {
                        downloaded(project, entry, remote, archives.remove(&id))
                    }
                    Resolved::Local(path) => {
                        let origin = Origin::Local(detected.folder.join(path).ok());
                        locked(About::default(), entry, origin)
                    }
                    Resolved::Git(Some(git)) => {
                        let archive = archives.remove(&id);
                        let about = archive.as_ref().map(|archive| archive.facts.about.clone());
                        let origin = Origin::Git(git.revision.clone());
                        Package { archive, ..locked(about.unwrap_or_default(), entry, origin) }
                    }
                    Resolved::Git(None) | Resolved::Nowhere => {
                        locked(About::default(), entry, Origin::Local(None))
                    }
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
        let checksum = entry.hash.as_ref().map(Integrity::qualifier);
        Origin::Url { url: remote.url.clone(), checksum }
    } else {
        // The registry's name for a package is its identity, whatever its manifest claims.
        about.name = None;
        about.version = None;
        match project.settings.registries.of_scope(&entry.ident) {
            Ok(Some(url)) => Origin::ScopeRegistry(url),
            Ok(None) | Err(_) => Origin::Registry,
        }
    };
    Package { pinned: entry.hash.is_some(), archive, ..locked(about, entry, origin) }
}

fn folder(source: &Source, folder: &Folder) -> Package {
    let mut about = About::folder(source, &folder.path);
    if folder.alias.is_some() {
        // What Yarn calls a folder that has no manifest.
        about.name = about.name.or(folder.alias.clone());
        about.version.get_or_insert_with(|| "0.0.0".to_owned());
    }
    package(about, Origin::Local(Some(folder.path.clone())))
}

/// `entry` supplies what `about` lacks.
fn locked(mut about: About, entry: &Entry, origin: Origin) -> Package {
    about.name.get_or_insert_with(|| entry.ident.to_string());
    about.version.get_or_insert_with(|| entry.version.clone());
    Package { label: entry.label(), ..package(about, origin) }
}

fn package(about: About, origin: Origin) -> Package {
    let name = about.name.unwrap_or_else(|| "root-workspace".to_owned());
    Package {
        label: name.clone(),
        name,
        version: about.version,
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
