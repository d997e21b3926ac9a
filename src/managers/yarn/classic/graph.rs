//! Follows every manifest through the lockfile, as Yarn would.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::lockfile::{Entry, Lockfile, Resolved, local_path};
use super::resolver::{Resolver, User};
use crate::error::Result;
use crate::managers::yarn::inventory::reachable;
use crate::managers::yarn::variant::Detected;
use crate::managers::yarn::workspaces;
use crate::package::Manifest;
use crate::source::{InnerPath, Source};

type Ranges = BTreeMap<String, String>;

/// Its nodes are the lockfile's entries, followed by the workspaces.
pub struct Graph {
    pub edges: Vec<Vec<usize>>,
    /// Where the workspaces and the local entries are.
    pub paths: HashMap<usize, InnerPath>,
    pub needed: BTreeSet<usize>,
    pub production: BTreeSet<usize>,
    pub has_development_dependencies: bool,
    /// The entries that a workspace's own manifest asks for by URL or path.
    pub addressed: BTreeSet<usize>,
}

impl Graph {
    pub fn new(
        source: &Source,
        detected: &Detected,
        lockfile: &Lockfile,
        production_only: bool,
    ) -> Result<Self> {
        let (project, entries) = (&detected.folder, &lockfile.entries);
        let mut manifests =
            workspaces::find(source, project, &detected.manifest, workspaces::Rules::Classic)?;
        // Yarn ignores a workspace that has no name or no version.
        manifests.retain(|folder, m| {
            folder == project || m.text("name").and(m.text("version")).is_some()
        });
        let members =
            manifests.iter().zip(entries.len()..).filter(|((folder, _), _)| *folder != project);
        let mut resolver = Resolver::new(
            source,
            detected,
            lockfile,
            members.map(|((_, manifest), node)| (manifest, node)),
        );

        let (mut edges, mut paths) = (Vec::new(), HashMap::new());
        for (node, entry) in entries.iter().enumerate() {
            let mut user = User {
                label: format!("`{}`", entry.label()),
                folder: project.clone(),
                is_root: false,
            };
            let mut dependencies = entry.dependencies.clone();
            if let Some((range, path)) = place(entry, &mut resolver, source, project)? {
                // Yarn goes by a `file:` folder's manifest, not by the lockfile's copy of it.
                if let (false, Some(manifest)) =
                    (range.starts_with("link:"), Manifest::read(source, &path)?)
                {
                    (user.folder, dependencies) = (path.clone(), manifest.runtime_dependencies());
                }
                paths.insert(node, path);
            }
            edges.push(resolver.all(&dependencies, &user)?);
        }
        let mut development = vec![Vec::new(); entries.len()];
        let mut addressed = BTreeSet::new();
        for (folder, manifest) in &manifests {
            let label = format!("`{}`", folder.child("package.json"));
            let user = User { label, folder: folder.clone(), is_root: folder == project };
            let (runtime, development_only) = split_dependencies(manifest);
            let mut by_address = runtime.clone();
            by_address.extend(development_only.clone());
            by_address.retain(|_, range| is_address(range));
            addressed.extend(resolver.all(&by_address, &user)?);
            paths.insert(edges.len(), folder.clone());
            edges.push(resolver.all(&runtime, &user)?);
            development.push(resolver.all(&development_only, &user)?);
        }
        let mut roots: Vec<_> = (entries.len()..edges.len()).collect();
        let production = reachable(roots.clone(), |node| edges[node].clone());
        // Yarn fetches what `resolutions` names, whether or not anything uses it.
        roots.extend(resolver.resolution_targets()?);
        resolver.finish()?;

        let has_development_dependencies =
            development.iter().flatten().any(|node| !production.contains(node));
        let needed = if production_only {
            reachable(roots, |node| edges[node].clone())
        } else {
            edges
                .iter_mut()
                .zip(development)
                .for_each(|(edges, development)| edges.extend(development));
            (0..edges.len()).collect()
        };
        Ok(Self { edges, paths, needed, production, has_development_dependencies, addressed })
    }
}

fn is_address(range: &str) -> bool {
    range.starts_with("https://") || range.starts_with("http://") || local_path(range).is_some()
}

/// For a local entry, the range that has its path, and that path.
fn place(
    entry: &Entry,
    resolver: &mut Resolver<'_>,
    source: &Source,
    project: &InnerPath,
) -> Result<Option<(String, InnerPath)>> {
    let Some((name, first_range)) = entry.selectors.first() else { return Ok(None) };
    match entry.resolved {
        Resolved::Download(_) => {}
        Resolved::Git => resolver.refuse(name.as_str(), format!("`{name}@{first_range}`")),
        Resolved::Local => {
            let ranges = entry.selectors.iter().map(|(_, range)| range.as_str());
            let mut ranges = ranges.chain(resolver.replacement(name.as_str()));
            if let Some((range, path)) = ranges.find_map(|range| Some((range, local_path(range)?)))
            {
                return Ok(Some((
                    range.to_owned(),
                    source.confine(project, path, &format!("`{name}@{range}`"))?,
                )));
            }
            resolver.lacks(format!("it has no `resolved` for `{name}@{first_range}`"));
        }
    }
    Ok(None)
}

/// The runtime dependencies, and the other ones. Of a name that is listed twice, Yarn takes the first
/// range that says something.
fn split_dependencies(manifest: &Manifest) -> (Ranges, Ranges) {
    let (mut runtime, mut development) =
        (manifest.runtime_dependencies(), manifest.text_map("devDependencies"));
    let plain = manifest.text_map("dependencies");
    for (name, range) in &mut runtime {
        let others = [plain.get(name).cloned(), development.remove(name)];
        let is_open = |range: &str| matches!(range, "" | "*");
        if let (true, Some(other)) =
            (is_open(range), others.into_iter().flatten().find(|other| !is_open(other)))
        {
            *range = other;
        }
    }
    (runtime, development)
}
