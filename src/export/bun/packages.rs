//! Yarn's graph as Bun sees it: one package for each source, and one provider for each peer.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::ranges;
use super::resolution::Resolution;
use super::{missing, unsupported};
use crate::error::Result;
use crate::managers::yarn::berry::Lockfile;
use crate::managers::yarn::berry::lockfile::Entry;
use crate::managers::yarn::inventory::{Inventory, Origin, Patch};
use crate::source::{InnerPath, Source};
use crate::warning::Warning;

pub struct Graph<'a> {
    /// By index in the inventory. A patched or renamed entry is replaced by its base.
    pub packages: BTreeMap<usize, Package<'a>>,
    pub root: usize,
    /// The user's patch files, by `name@version`.
    pub patches: BTreeMap<String, InnerPath>,
}

pub struct Package<'a> {
    pub entry: &'a Entry,
    pub resolution: Resolution,
    /// With resolutions, catalogs and package extensions applied.
    pub dependencies: BTreeMap<String, usize>,
    /// The peers that some dependent provides.
    pub peers: BTreeMap<String, usize>,
    /// Those of them that another dependent provides differently.
    pub disputed_peers: BTreeSet<String>,
}

impl<'a> Graph<'a> {
    pub fn new(inventory: &Inventory, lockfile: &'a Lockfile, source: &Source) -> Result<Self> {
        let mut packages = BTreeMap::new();
        for (index, package) in inventory.packages.iter().enumerate() {
            if base(inventory, index) != index {
                continue;
            }
            let entry = lockfile.find(&package.label).map(|at| &lockfile.entries[at]);
            let entry = entry.ok_or_else(|| missing(&format!("`{}`", package.label)))?;
            let edges = package.by_name.iter();
            let dependencies = edges.map(|(name, to)| (name.clone(), base(inventory, *to)));
            let converted = Package {
                entry,
                resolution: Resolution::of(package, entry, source)?,
                dependencies: dependencies.collect(),
                peers: BTreeMap::new(),
                disputed_peers: BTreeSet::new(),
            };
            packages.insert(index, converted);
        }
        let mut graph = Self { packages, root: 0, patches: BTreeMap::new() };
        let root = graph.workspaces().find(|(_, folder)| folder.is_root());
        graph.root = root.map(|(index, _)| index).ok_or_else(|| missing("the root workspace"))?;
        graph.provide_peers();
        graph.collect_patches(inventory)?;
        Ok(graph)
    }

    pub fn workspaces(&self) -> impl Iterator<Item = (usize, &InnerPath)> {
        self.packages.iter().filter_map(|(index, package)| match &package.resolution {
            Resolution::Workspace(folder) => Some((*index, folder)),
            _ => None,
        })
    }

    /// Yarn makes a virtual copy of a package for each set of peers, but Bun's lockfile has room
    /// for one set. The dependent that is nearest to the root provides it.
    fn provide_peers(&mut self) {
        let workspaces = self.workspaces().map(|(index, _)| index);
        let mut pending: VecDeque<_> = [self.root].into_iter().chain(workspaces).collect();
        let mut seen: BTreeSet<_> = pending.iter().copied().collect();
        while let Some(index) = pending.pop_front() {
            let parent = &self.packages[&index];
            let mut offered = BTreeMap::from([(parent.name().to_owned(), index)]);
            offered.extend(parent.edges().map(|(name, target)| (name.to_owned(), target)));
            for target in parent.dependencies.clone().into_values() {
                let Some(child) = self.packages.get_mut(&target) else { continue };
                let known = child.peers.len();
                for (name, _) in child.entry.fields.get("peerDependencies").entries() {
                    if let Some(provider) = offered.get(name)
                        && child.peers.entry(name.to_owned()).or_insert(*provider) != provider
                    {
                        child.disputed_peers.insert(name.to_owned());
                    }
                }
                // A peer that it has just gained may be one that its own dependencies wait for.
                if seen.insert(target) || child.peers.len() > known {
                    pending.push_back(target);
                }
            }
        }
        // A dependency that is also a peer is only a default, but a workspace installs its own.
        for Package { resolution, dependencies, peers, .. } in self.packages.values_mut() {
            for (name, target) in dependencies {
                let provider = peers.remove(name);
                if !matches!(resolution, Resolution::Workspace(_)) {
                    *target = provider.unwrap_or(*target);
                }
            }
        }
    }

    fn collect_patches(&mut self, inventory: &Inventory) -> Result<()> {
        let used = inventory.packages.iter().flat_map(|package| package.by_name.values());
        let mut unpatched = BTreeSet::new();
        for index in used.copied().collect::<BTreeSet<_>>() {
            let package = &self.packages[&base(inventory, index)];
            let label = &inventory.packages[index].label;
            let file = match (&users_patches(inventory, index)[..], &package.resolution) {
                ([], _) => {
                    unpatched.insert(package.id());
                    continue;
                }
                ([Patch::InRepository(file)], Resolution::Registry { .. }) => Some(file),
                _ => None,
            };
            let fits = file.is_some_and(|file| {
                self.patches.entry(package.id()).or_insert_with(|| file.clone()) == file
            });
            if !fits {
                return Err(unsupported(label)
                    .cause("a version from a registry can have one patch, kept in the repository")
                    .hint("give this package one such patch, or depend on a `file:` copy of it"));
            }
        }
        for id in self.patches.keys().filter(|id| unpatched.contains(*id)) {
            Warning::BunPatchWidened
                .emit(format!("Yarn patches `{id}` for some dependents; Bun will for all"));
        }
        Ok(())
    }
}

impl Package<'_> {
    pub fn name(&self) -> &str {
        self.entry.locator.ident.as_str()
    }

    /// What Bun calls it.
    pub fn id(&self) -> String {
        format!("{}@{}", self.name(), self.resolution.text())
    }

    pub fn edges(&self) -> impl Iterator<Item = (&str, usize)> {
        self.dependencies.iter().chain(&self.peers).map(|(name, target)| (name.as_str(), *target))
    }

    /// `yarn set resolution` can pin a version that the range does not allow. Bun would replace it.
    pub fn is_outside(&self, range: &str) -> bool {
        matches!(&self.resolution, Resolution::Registry { version, .. } if ranges::allows(range, version) == Some(false))
    }

    /// A range that leads to exactly this package, under the name `alias`.
    pub fn exact_range(&self, alias: &str, from: &InnerPath) -> String {
        match &self.resolution {
            Resolution::Registry { .. } if alias != self.name() => format!("npm:{}", self.id()),
            Resolution::Folder(folder) => format!("file:{}", folder.relative_to(from)),
            Resolution::Link(folder) => {
                ranges::translate(alias, &format!("link:{}", folder.relative_to(from)))
            }
            Resolution::Workspace(folder) if folder.is_root() => {
                format!("file:{}", folder.relative_to(from))
            }
            Resolution::Workspace(_) => "workspace:*".to_owned(),
            other => other.text(),
        }
    }
}

fn base(inventory: &Inventory, mut index: usize) -> usize {
    while let Origin::Derived { base, .. } = inventory.packages[index].origin {
        index = base;
    }
    index
}

/// The built-in patches only make a package work under Plug'n'Play, which Bun does not have.
fn users_patches(inventory: &Inventory, mut index: usize) -> Vec<&Patch> {
    let mut found = Vec::new();
    while let Origin::Derived { base, patches } = &inventory.packages[index].origin {
        found.extend(patches.iter().filter(|patch| !matches!(patch, Patch::BuiltIn { .. })));
        index = *base;
    }
    found
}
