//! Follows every manifest through the lockfile, as Yarn would, and names what the lockfile lacks.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::lockfile::{Lockfile, Resolved, alias, local_path};
use crate::error::{Kind, Result};
use crate::npm::{Manifest, Range, Version};
use crate::source::{InnerPath, Source};
use crate::yarn::berry::locator::is_git;
use crate::yarn::inventory::reachable;
use crate::yarn::variant::Detected;
use crate::yarn::{refusals, workspaces};

/// Its nodes are the lockfile's entries, followed by the workspaces.
pub struct Graph {
    pub edges: Vec<Vec<usize>>,
    /// Where the workspaces and the local entries are.
    pub paths: HashMap<usize, InnerPath>,
    pub needed: BTreeSet<usize>,
    pub production: BTreeSet<usize>,
    pub has_development_dependencies: bool,
}

struct Resolver<'a> {
    source: &'a Source,
    project: &'a InnerPath,
    lockfile: &'a Lockfile,
    /// By name: the node and the version.
    workspaces: HashMap<&'a str, (usize, Version)>,
    /// By the package that they override.
    resolutions: HashMap<&'a str, &'a str>,
    lacking: BTreeSet<String>,
    refused: BTreeMap<String, String>,
}

impl Graph {
    pub fn new(
        source: &Source,
        detected: &Detected,
        lockfile: &Lockfile,
        production_only: bool,
    ) -> Result<Self> {
        let (project, entries) = (&detected.folder, &lockfile.entries);
        let mut manifests = workspaces::find(source, project, &detected.manifest, false)?;
        // Yarn ignores a workspace that has no name or no version.
        manifests.retain(|folder, m| {
            folder == project || m.text("name").and(m.text("version")).is_some()
        });
        let resolutions = detected.manifest.text_map("resolutions");
        let members =
            manifests.iter().zip(entries.len()..).filter(|((folder, _), _)| *folder != project);
        let mut resolver = Resolver {
            source,
            project,
            lockfile,
            workspaces: members
                .filter_map(|((_, m), node)| {
                    Some((m.text("name")?, (node, Version::parse(m.text("version")?)?)))
                })
                .collect(),
            resolutions: resolutions
                .iter()
                .map(|(key, range)| (refusals::resolution_target(key), range.as_str()))
                .collect(),
            lacking: BTreeSet::new(),
            refused: BTreeMap::new(),
        };

        let (mut edges, mut paths) = (Vec::new(), HashMap::new());
        for (node, entry) in entries.iter().enumerate() {
            let (label, mut folder, mut dependencies) =
                (format!("`{}`", entry.label()), project.clone(), entry.dependencies.clone());
            for (name, range) in &entry.selectors {
                if matches!(entry.resolved, Resolved::Git) {
                    resolver
                        .refused
                        .entry(name.to_string())
                        .or_insert_with(|| format!("`{name}@{range}`"));
                } else if let Some(path) = local_path(range) {
                    let path = source.confine(project, path, &format!("`{name}@{range}`"))?;
                    // Yarn goes by a `file:` folder's manifest, not by the lockfile's copy of it.
                    if let (false, Some(manifest)) =
                        (range.starts_with("link:"), workspaces::read_manifest(source, &path)?)
                    {
                        (folder, dependencies) = (path.clone(), manifest.runtime_dependencies());
                    }
                    paths.insert(node, path);
                }
            }
            edges.push(resolver.all(&dependencies, &folder, &label)?);
        }
        let mut development = vec![Vec::new(); entries.len()];
        for (folder, manifest) in &manifests {
            let (label, runtime) =
                (format!("`{}`", folder.child("package.json")), manifest.runtime_dependencies());
            paths.insert(edges.len(), folder.clone());
            edges.push(resolver.all(&runtime, folder, &label)?);
            development.push(resolver.all(
                &development_only(manifest, &runtime),
                folder,
                &label,
            )?);
        }
        // Yarn fetches what `resolutions` names, whether or not anything uses it.
        let mut roots: Vec<_> = (entries.len()..edges.len()).collect();
        let production = reachable(roots.clone(), |node| edges[node].clone());
        for (key, range) in &resolutions {
            roots.extend(resolver.one(
                refusals::resolution_target(key),
                range,
                project,
                "`resolutions`",
            )?);
        }
        resolver.finish(&detected.lockfile.path)?;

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
        Ok(Self { edges, paths, needed, production, has_development_dependencies })
    }
}

fn development_only(
    manifest: &Manifest,
    runtime: &BTreeMap<String, String>,
) -> BTreeMap<String, String> {
    let mut dependencies = manifest.text_map("devDependencies");
    dependencies.retain(|name, _| !runtime.contains_key(name));
    dependencies
}

impl Resolver<'_> {
    fn all(
        &mut self,
        dependencies: &BTreeMap<String, String>,
        folder: &InnerPath,
        user: &str,
    ) -> Result<Vec<usize>> {
        // A key of `//` is the customary way to write a comment in a manifest.
        let real = dependencies.iter().filter(|(name, _)| *name != "//");
        real.filter_map(|(name, range)| self.one(name, range, folder, user).transpose()).collect()
    }

    fn one(
        &mut self,
        name: &str,
        range: &str,
        folder: &InnerPath,
        user: &str,
    ) -> Result<Option<usize>> {
        let subject = format!("`{name}@{range}`, which {user} needs");
        let allows =
            |version: &Version, range| Range::parse(range).map(|range| range.allows(version));
        if let Some((node, _)) =
            self.workspaces.get(name).filter(|(_, version)| allows(version, range) == Some(true))
        {
            return Ok(Some(*node));
        }
        let replacement =
            self.resolutions.get(name).copied().filter(|replacement| *replacement != range);
        let mut spellings = vec![range.to_owned()];
        if let Some(path) = local_path(range).filter(|_| replacement.is_none()) {
            // The lockfile has the path as seen from its own folder.
            let path = self
                .source
                .confine(folder, path, &format!("{subject},"))?
                .relative_to(self.project);
            let protocol = if range.starts_with("link:") { "link:" } else { "file:" };
            let from_root = ["", "./"].map(|dot| {
                [
                    format!("{protocol}{dot}{path}"),
                    format!("{protocol}{dot}{path}/"),
                    format!("{dot}{path}"),
                ]
            });
            spellings.splice(..0, from_root.into_iter().flatten());
        }
        let found = spellings
            .iter()
            .map(String::as_str)
            .chain(replacement)
            .find_map(|range| self.lockfile.find(name, range));
        let is_outdated = |node: &usize| {
            let version = Version::parse(&self.lockfile.entries[*node].version);
            replacement.is_none()
                && alias(range).is_none()
                && version.and_then(|version| allows(&version, range)) == Some(false)
        };
        match found {
            None if is_git(range) => drop(self.refused.entry(name.to_owned()).or_insert(subject)),
            None => drop(self.lacking.insert(format!("it has no entry for {subject}"))),
            Some(node) if is_outdated(&node) => {
                self.lacking.insert(format!(
                    "it has version {} for {subject}",
                    self.lockfile.entries[node].version
                ));
            }
            Some(_) => {}
        }
        Ok(found)
    }

    fn finish(self, lockfile: &InnerPath) -> Result<()> {
        refusals::code_runners(self.refused.into_values())?;
        if self.lacking.is_empty() {
            return Ok(());
        }
        Err(Kind::Yarn
            .error(format!("`{lockfile}` does not fit the project"))
            .items(self.lacking)
            .hint("run `yarn install` and commit the lockfile"))
    }
}
