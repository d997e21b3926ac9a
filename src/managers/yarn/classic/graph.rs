//! Follows every manifest through the lockfile, as Yarn would.

use std::collections::{BTreeMap, BTreeSet};

use super::lockfile::{Entry, Lockfile, Resolved, Selector, local_path};
pub use super::resolver::Node;
use super::resolver::{Resolver, User, Workspace};
use crate::error::Result;
use crate::managers::yarn::detection::Detected;
use crate::package::{Manifest, workspaces};
use crate::source::{InnerPath, Source};
use crate::table::{Edge, Table, reachable};

type Ranges = BTreeMap<String, String>;

#[derive(Default)]
pub struct Graph {
    pub edges: BTreeMap<Node, Vec<Edge<Node>>>,
    /// Where the workspaces and the local entries are.
    pub paths: BTreeMap<Node, InnerPath>,
    pub needed: BTreeSet<Node>,
    /// What the workspaces need without their development dependencies.
    pub production: BTreeSet<Node>,
    pub has_development_dependencies: bool,
    /// The entries that a workspace's own manifest asks for by URL or path.
    pub addressed: BTreeSet<Node>,
}

impl Graph {
    pub fn new(
        source: &Source,
        detected: &Detected,
        lockfile: &Lockfile,
        production_only: bool,
    ) -> Result<Self> {
        let project = &detected.folder;
        let workspaces = find_workspaces(source, detected)?;
        let mut resolver = Resolver::new(source, detected, lockfile, &workspaces);

        let mut graph = Self::default();
        for (id, entry) in lockfile.entries.rows() {
            graph.add_entry(Node::Entry(id), entry, source, project, &mut resolver)?;
        }
        let mut development = BTreeMap::new();
        for (id, workspace) in workspaces.rows() {
            let node = Node::Workspace(id);
            let development_edges = graph.add_workspace(node, workspace, project, &mut resolver)?;
            development.insert(node, development_edges);
        }
        // Yarn fetches what `resolutions` names, whether or not anything uses it.
        let overrides = resolver.resolution_targets()?;
        resolver.finish()?;

        let roots: Vec<_> = workspaces.ids().map(Node::Workspace).collect();
        graph.production = graph.reachable(&roots);
        graph.has_development_dependencies =
            development.values().flatten().any(|edge| !graph.production.contains(&edge.target));
        if production_only {
            graph.needed = graph.reachable(&[roots, overrides].concat());
        } else {
            for (node, edges) in development {
                graph.edges.entry(node).or_default().extend(edges);
            }
            graph.needed = graph.edges.keys().copied().collect();
        }
        Ok(graph)
    }

    fn add_entry(
        &mut self,
        node: Node,
        entry: &Entry,
        source: &Source,
        project: &InnerPath,
        resolver: &mut Resolver<'_>,
    ) -> Result<()> {
        let label = format!("`{}`", entry.label());
        let mut user = User { label, folder: project.clone(), is_root: false };
        let mut dependencies = entry.dependencies.clone();
        if let Some(Place { path, is_link }) = vet_and_place(entry, resolver, source, project)? {
            // Yarn goes by a `file:` folder's manifest, not by the lockfile's copy of it.
            if let Some(manifest) = Manifest::read(source, &path)?
                && !is_link
            {
                user.folder = path.clone();
                dependencies = manifest.runtime_dependencies();
            }
            self.paths.insert(node, path);
        }
        self.edges.insert(node, resolver.resolve_all(&dependencies, &user)?);
        Ok(())
    }

    /// Adds its runtime dependencies, and returns the other ones.
    fn add_workspace(
        &mut self,
        node: Node,
        workspace: &Workspace,
        project: &InnerPath,
        resolver: &mut Resolver<'_>,
    ) -> Result<Vec<Edge<Node>>> {
        let Workspace { folder, manifest } = workspace;
        let label = format!("`{}`", folder.child("package.json"));
        let user = User { label, folder: folder.clone(), is_root: folder == project };
        let Dependencies { runtime, development } = Dependencies::of(manifest);

        let mut by_address = runtime.clone();
        by_address.extend(development.clone());
        by_address.retain(|_, range| is_address(range));
        for edge in resolver.resolve_all(&by_address, &user)? {
            self.addressed.insert(edge.target);
        }
        self.paths.insert(node, folder.clone());
        self.edges.insert(node, resolver.resolve_all(&runtime, &user)?);
        resolver.resolve_all(&development, &user)
    }

    fn reachable(&self, roots: &[Node]) -> BTreeSet<Node> {
        reachable(roots, |node| self.edges[&node].iter().map(|edge| edge.target).collect())
    }
}

fn find_workspaces(source: &Source, detected: &Detected) -> Result<Table<Workspace>> {
    let project = &detected.folder;
    let found = workspaces::find(source, project, &detected.manifest, workspaces::Rules::Classic)?;
    let mut workspaces = Table::default();
    for (folder, manifest) in found {
        // Yarn ignores a workspace that has no name or no version.
        let is_complete = manifest.text("name").is_some() && manifest.text("version").is_some();
        if is_complete || folder == *project {
            workspaces.push(Workspace { folder, manifest });
        }
    }
    Ok(workspaces)
}

fn is_address(range: &str) -> bool {
    range.starts_with("https://") || range.starts_with("http://") || local_path(range).is_some()
}

struct Place {
    path: InnerPath,
    is_link: bool,
}

/// Where a local entry is. An entry that is nowhere, or in git, is reported to `resolver`.
fn vet_and_place(
    entry: &Entry,
    resolver: &mut Resolver<'_>,
    source: &Source,
    project: &InnerPath,
) -> Result<Option<Place>> {
    let Some(Selector { name, range: first_range }) = entry.selectors.first() else {
        return Ok(None);
    };
    match entry.resolved {
        Resolved::Remote(_) => {}
        Resolved::Git => resolver.refuse(name.as_str(), format!("`{name}@{first_range}`")),
        Resolved::Local => {
            let ranges = entry.selectors.iter().map(|selector| selector.range.as_str());
            for range in ranges.chain(resolver.replacement(name.as_str())) {
                if let Some(path) = local_path(range) {
                    let path = source.confine(project, path, &format!("`{name}@{range}`"))?;
                    return Ok(Some(Place { path, is_link: range.starts_with("link:") }));
                }
            }
            resolver.lacks(format!("it has no `resolved` for `{name}@{first_range}`"));
        }
    }
    Ok(None)
}

struct Dependencies {
    runtime: Ranges,
    /// Those that are not also in `runtime`.
    development: Ranges,
}

impl Dependencies {
    /// Of a name that is listed twice, Yarn takes the first range that says something.
    fn of(manifest: &Manifest) -> Self {
        let is_open = |range: &str| matches!(range, "" | "*");
        let plain = manifest.text_map("dependencies");
        let mut runtime = manifest.runtime_dependencies();
        let mut development = manifest.text_map("devDependencies");
        for (name, range) in &mut runtime {
            let others = [plain.get(name).cloned(), development.remove(name)];
            if is_open(range)
                && let Some(other) = others.into_iter().flatten().find(|other| !is_open(other))
            {
                *range = other;
            }
        }
        Self { runtime, development }
    }
}
