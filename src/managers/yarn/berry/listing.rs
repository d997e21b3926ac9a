//! Turns a fetched project's entries into the inventory that the output and the SBOM are made from.

use std::collections::{BTreeMap, HashMap};

use super::Project;
use super::engine::Engine;
use super::graph::Graph;
use super::locator::{Locator, PatchSource, Patches, Reference};
use super::policy::Places;
use crate::error::Result;
use crate::managers::yarn::inventory::{Archive, Inventory, Origin, Package, Patch};
use crate::package::About;
use crate::source::Source;

pub fn inventory(
    project: &Project,
    source: &Source,
    engine: &Engine<'_>,
    graph: &Graph,
    mut archives: BTreeMap<usize, Archive>,
) -> Result<Inventory> {
    let (lockfile, places) =
        (&project.lockfile, Places { source, project: &project.detected.folder });
    let position: HashMap<_, _> =
        graph.needed.iter().enumerate().map(|(at, index)| (*index, at)).collect();
    let mut packages = Vec::new();
    for &index in &graph.needed {
        let (entry, archive) = (&lockfile.entries[index], archives.remove(&index));
        let locator = &entry.locator;
        let mut about =
            archive.as_ref().map(|archive| archive.facts.about.clone()).unwrap_or_default();
        let base = lockfile.base_of(index).and_then(|base| position.get(&base).copied());
        let origin = match (&locator.kind, base) {
            (Reference::Patch { patches, .. }, Some(base)) => Origin::Derived {
                base,
                patches: describe_patches(project, places, locator, patches)?,
            },
            (_, Some(base)) => Origin::Derived { base, patches: Vec::new() },
            (Reference::Npm { version, .. }, None) => {
                // The registry's name for a package is its identity, whatever its manifest claims.
                let version = Some(entry.version.clone())
                    .filter(|text| crate::package::Version::parse(text).as_ref() == Some(version))
                    .or(Some(version.to_string()));
                about = About { name: None, version, ..about };
                let choice = engine.registry(&locator.ident)?;
                if choice.is_scopes_own {
                    Origin::ScopeRegistry(choice.registry.url)
                } else {
                    Origin::Registry
                }
            }
            (Reference::Tarball { url }, None) => {
                about.version = about.version.or(Some(entry.version.clone()));
                Origin::Url {
                    url: url.clone(),
                    checksum: entry.hash().map(|hash| format!("sha512:{hash}")),
                }
            }
            (_, None) => {
                let path = places.of(locator)?;
                if let (None, Some(folder)) = (&archive, &path) {
                    about = About::folder(source, folder);
                }
                Origin::Local(path)
            }
        };
        packages.push(Package {
            label: locator.to_string(),
            name: about.name.unwrap_or_else(|| locator.ident.to_string()),
            version: about.version,
            license: about.license,
            origin,
            development: !graph.production.contains(&index),
            pinned: entry.checksum.is_some() || !locator.has_archive(),
            skipped: locator.has_archive() && archive.is_none(),
            yarn_checksum: entry.hash(),
            archive,
            dependencies: graph
                .edges(index)
                .filter_map(|target| position.get(&target).copied())
                .collect(),
            by_name: graph
                .named_edges(index)
                .iter()
                .filter_map(|(name, target)| Some((name.clone(), *position.get(target)?)))
                .collect(),
        });
    }
    Ok(Inventory { packages, seal: lockfile.seal(&project.detected.lockfile.document) })
}

fn describe_patches(
    project: &Project,
    places: Places<'_>,
    locator: &Locator,
    patches: &Patches,
) -> Result<Vec<Patch>> {
    let describe = |patch: &PatchSource| {
        Ok(
            match (patch, places.of_patch(patch, patches, places.project, &format!("`{locator}`"))?)
            {
                (PatchSource::BuiltIn(name), _) => Patch::BuiltIn {
                    name: name.clone(),
                    yarn: project.detected.release.version.clone(),
                },
                (_, Some(path)) => Patch::InRepository(path),
                (PatchSource::InProject(path) | PatchSource::InParent(path), None) => {
                    Patch::InDependency(path.clone())
                }
            },
        )
    };
    patches.sources(project.dialect()).iter().map(describe).collect()
}
