//! Yarn's resolved graph, package extensions included, and the part of it that a build needs.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::locator::Reference;
use super::lockfile::Lockfile;
use crate::error::{Kind, Result};
use crate::managers::yarn::inventory::reachable;
use crate::source::InnerPath;

/// One package, as our plugin reports it.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Resolved {
    locator: String,
    /// Locators, by the name that the package asks for.
    dependencies: BTreeMap<String, String>,
    dev_dependencies: BTreeMap<String, String>,
    /// It has conditions, and nothing requires it.
    optional: bool,
}

/// Its nodes are indices into the lockfile's entries.
pub struct Graph {
    nodes: Vec<Node>,
    /// What the chosen workspaces need.
    pub needed: BTreeSet<usize>,
    /// What they need without their development dependencies.
    pub production: BTreeSet<usize>,
}

#[derive(Clone, Default)]
struct Node {
    dependencies: Vec<usize>,
    dev_dependencies: Vec<usize>,
    by_name: BTreeMap<String, usize>,
    optional: bool,
}

impl Graph {
    /// `focus` is empty for every workspace.
    pub fn new(
        resolved: &[Resolved],
        lockfile: &Lockfile,
        focus: &[usize],
        production_only: bool,
    ) -> Result<Self> {
        let find = |locator: &String| {
            lockfile.find(locator).ok_or_else(|| {
                Kind::Yarn
                    .error(format!("Yarn resolved `{locator}`, which is not in the lockfile"))
                    .hint("run `yarn install` and commit the lockfile")
            })
        };
        let mut nodes = vec![Node::default(); lockfile.entries.len()];
        for package in resolved {
            let index = find(&package.locator)?;
            let node = &mut nodes[index];
            node.dependencies = package.dependencies.values().map(find).collect::<Result<_>>()?;
            node.dependencies.extend(lockfile.base_of(index));
            if !production_only {
                node.dev_dependencies =
                    package.dev_dependencies.values().map(find).collect::<Result<_>>()?;
            }
            for (name, locator) in package.dependencies.iter().chain(&package.dev_dependencies) {
                node.by_name.insert(name.clone(), find(locator)?);
            }
            node.optional = package.optional;
        }
        let roots = if focus.is_empty() { workspaces(lockfile).collect() } else { focus.to_vec() };
        let mut graph = Self { nodes, needed: BTreeSet::new(), production: BTreeSet::new() };
        graph.needed = reachable(roots.clone(), |index| graph.edges(index));
        graph.production =
            reachable(roots, |index| graph.nodes[index].dependencies.iter().copied());
        Ok(graph)
    }

    pub fn edges(&self, index: usize) -> impl Iterator<Item = usize> {
        let node = &self.nodes[index];
        node.dependencies.iter().chain(&node.dev_dependencies).copied()
    }

    /// An alias or a resolution can make a name differ from its target's.
    pub fn named_edges(&self, index: usize) -> &BTreeMap<String, usize> {
        &self.nodes[index].by_name
    }

    pub fn is_optional(&self, index: usize) -> bool {
        self.nodes[index].optional
    }
}

fn workspaces(lockfile: &Lockfile) -> impl Iterator<Item = usize> {
    let is_workspace = |index: &usize| {
        matches!(lockfile.entries[*index].locator.kind, Reference::Workspace { .. })
    };
    (0..lockfile.entries.len()).filter(is_workspace)
}

pub fn find_workspaces(
    lockfile: &Lockfile,
    names: &[String],
    project: &InnerPath,
) -> Result<Vec<usize>> {
    let name_of = |index: usize| lockfile.entries[index].locator.ident.as_str();
    let find = |name: &String| {
        workspaces(lockfile).find(|index| name_of(*index) == name).ok_or_else(|| {
            Kind::InvalidInput
                .error(format!(
                    "the project in `{project}` has no workspace `{name}`; it has these"
                ))
                .items(workspaces(lockfile).map(name_of))
                .hint("name a workspace as its `package.json` does")
        })
    };
    names.iter().map(find).collect()
}
