//! Arranges the graph as nested folders, which is how `bun.lock` records its edges.
//!
//! Bun finds a dependency of the key `a/b` as Node would: at `a/b/name`, then `a/name`, then `name`.
//! It hoists afresh when it installs, so any layout will do in which each lookup is right.

use std::collections::HashMap;

use super::packages::Graph;
use super::resolution::Resolution;
use super::unsupported;
use crate::error::Result;

/// Real projects nest about five deep. Only a cycle of conflicting versions gets this far.
const DEEPEST: usize = 64;
/// Conflicts can also multiply the copies at each level.
const MOST_PLACES: usize = 1_000_000;

pub struct Place {
    pub key: String,
    pub package: usize,
    pub depth: usize,
    parent: usize,
}

struct Tree<'a> {
    /// The root comes first.
    places: Vec<Place>,
    /// What a name must go on meaning in a place, since something there or below relies on it.
    meanings: HashMap<(usize, &'a str), usize>,
}

/// Every place but the root, shallowest first.
pub fn arrange(graph: &Graph<'_>) -> Result<Vec<Place>> {
    let root = Place { key: String::new(), package: graph.root, depth: 0, parent: 0 };
    let mut tree = Tree { places: vec![root], meanings: HashMap::new() };
    for (index, _) in graph.workspaces().filter(|(index, _)| *index != graph.root) {
        let (workspace, root) = (&graph.packages[&index], &graph.packages[&graph.root]);
        if root.dependencies.get(workspace.name()).is_some_and(|target| *target != index) {
            return Err(unsupported(&workspace.entry.locator.to_string())
                .cause("the root depends on another package of that name")
                .hint("rename the workspace, or give that dependency an alias"));
        }
        tree.require(0, workspace.name(), index);
    }
    let own_places = tree.places.len();
    let mut next = 0;
    while let Some(place) = tree.places.get(next) {
        let package = &graph.packages[&place.package];
        if place.depth > DEEPEST || next > MOST_PLACES {
            return Err(unsupported(&package.entry.locator.to_string())
                .cause("conflicting versions need each other, so their folders would never end")
                .hint("run `yarn dedupe`, or choose one version in `resolutions`"));
        }
        // Anywhere else, a workspace is only a link to its own place.
        if next < own_places || !matches!(package.resolution, Resolution::Workspace(_)) {
            package.edges().for_each(|(name, target)| tree.require(next, name, target));
        }
        next += 1;
    }
    let mut places = tree.places.split_off(1);
    places.sort_by(|a, b| (a.depth, &a.key).cmp(&(b.depth, &b.key)));
    Ok(places)
}

impl<'a> Tree<'a> {
    /// Makes `name` lead from the place `from` to `package`, as high up as it hides no other.
    fn require(&mut self, from: usize, name: &'a str, package: usize) {
        let (mut at, mut highest) = (from, from);
        while !self.meanings.contains_key(&(at, name)) {
            self.meanings.insert((at, name), package);
            if at == 0 {
                return self.add(0, name, package);
            }
            (highest, at) = (at, self.places[at].parent);
        }
        if self.meanings[&(at, name)] != package {
            self.add(highest, name, package);
        }
    }

    fn add(&mut self, parent: usize, name: &str, package: usize) {
        let Place { key, depth, .. } = &self.places[parent];
        let key = if parent == 0 { name.to_owned() } else { format!("{key}/{name}") };
        self.places.push(Place { key, package, depth: depth + 1, parent });
    }
}
