//! Yarn's resolved graph, package extensions included, and the part of it that a build needs.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::locator::ReferenceKind;
use super::lockfile::{EntryId, Lockfile};
use crate::error::{Kind, Result};
use crate::source::InnerPath;
use crate::table::{Edge, reachable};

/// One package, as our plugin reports it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ReportedPackage {
    locator: String,
    /// Locators, by the name that the package asks for.
    dependencies: BTreeMap<String, String>,
    dev_dependencies: BTreeMap<String, String>,
    /// It has conditions, and nothing requires it.
    optional: bool,
}

pub struct Graph {
    nodes: BTreeMap<EntryId, Node>,
    /// What the chosen workspaces need.
    pub needed: BTreeSet<EntryId>,
    /// What they need without their development dependencies.
    pub production: BTreeSet<EntryId>,
}

#[derive(Default)]
struct Node {
    dependencies: Vec<Edge<EntryId>>,
    dev_dependencies: Vec<Edge<EntryId>>,
    /// The entry that this one renames or patches.
    base: Option<EntryId>,
    optional: bool,
}

impl Graph {
    /// `focus` is empty for every workspace.
    pub fn new(
        resolved: &[ReportedPackage],
        lockfile: &Lockfile,
        focus: &[EntryId],
        production_only: bool,
    ) -> Result<Self> {
        let mut nodes: BTreeMap<_, _> =
            lockfile.entries.ids().map(|id| (id, Node::default())).collect();
        for package in resolved {
            let id = find(lockfile, &package.locator)?;
            let mut node = Node {
                dependencies: edges(lockfile, &package.dependencies)?,
                dev_dependencies: edges(lockfile, &package.dev_dependencies)?,
                base: lockfile.base_of(id),
                optional: package.optional,
            };
            if production_only {
                node.dev_dependencies.clear();
            }
            nodes.insert(id, node);
        }

        let roots = if focus.is_empty() { workspaces(lockfile) } else { focus.to_vec() };
        let production = reachable(&roots, |id| nodes[&id].runtime_needs());
        let needed = reachable(&roots, |id| nodes[&id].all_needs());
        Ok(Self { nodes, needed, production })
    }

    pub fn edges(&self, id: EntryId) -> impl Iterator<Item = &Edge<EntryId>> {
        let node = &self.nodes[&id];
        node.dependencies.iter().chain(&node.dev_dependencies)
    }

    pub fn is_optional(&self, id: EntryId) -> bool {
        self.nodes[&id].optional
    }
}

impl Node {
    fn runtime_needs(&self) -> Vec<EntryId> {
        self.dependencies.iter().map(|edge| edge.target).chain(self.base).collect()
    }

    fn all_needs(&self) -> Vec<EntryId> {
        let mut needs = self.runtime_needs();
        needs.extend(self.dev_dependencies.iter().map(|edge| edge.target));
        needs
    }
}

fn edges(lockfile: &Lockfile, locators: &BTreeMap<String, String>) -> Result<Vec<Edge<EntryId>>> {
    let mut edges = Vec::new();
    for (name, locator) in locators {
        edges.push(Edge { name: name.clone(), target: find(lockfile, locator)? });
    }
    Ok(edges)
}

fn find(lockfile: &Lockfile, locator: &str) -> Result<EntryId> {
    lockfile.find(locator).ok_or_else(|| {
        Kind::Install
            .error(format!("Yarn resolved `{locator}`, which is not in the lockfile"))
            .hint("run `yarn install` and commit the lockfile")
    })
}

fn workspaces(lockfile: &Lockfile) -> Vec<EntryId> {
    let is_workspace = |id: &EntryId| {
        matches!(lockfile.entries[*id].locator.kind, ReferenceKind::Workspace { .. })
    };
    lockfile.entries.ids().filter(is_workspace).collect()
}

pub fn find_workspaces(
    lockfile: &Lockfile,
    names: &[String],
    project: &InnerPath,
) -> Result<Vec<EntryId>> {
    let all = workspaces(lockfile);
    let name_of = |id: &EntryId| lockfile.entries[*id].locator.ident.as_str();
    let mut found = Vec::new();
    for name in names {
        let Some(id) = all.iter().find(|id| name_of(id) == name) else {
            return Err(Kind::InvalidInput
                .error(format!(
                    "the project in `{project}` has no workspace `{name}`; it has these"
                ))
                .items(all.iter().map(name_of))
                .hint("name a workspace as its `package.json` does"));
        };
        found.push(*id);
    }
    Ok(found)
}
