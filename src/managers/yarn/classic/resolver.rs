//! Finds the entry or workspace that serves a dependency, and names what the lockfile lacks.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::lockfile::{EntryId, Lockfile, alias, local_path};
use crate::error::Result;
use crate::managers::yarn::detection::Detected;
use crate::managers::yarn::refusals;
use crate::managers::yarn::syntax::{is_git, resolution_target};
use crate::package::{Ident, Manifest, Range, Version};
use crate::source::{InnerPath, Source};
use crate::table::{Edge, Id, Table};

/// What can serve a dependency. The lockfile has no entries for workspaces.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Node {
    Entry(EntryId),
    Workspace(Id<Workspace>),
}

pub struct Workspace {
    pub folder: InnerPath,
    pub manifest: Manifest,
}

pub struct Resolver<'a> {
    source: &'a Source,
    detected: &'a Detected,
    lockfile: &'a Lockfile,
    /// The workspaces but the root, by name, each with its version.
    members: HashMap<&'a str, (Node, Version)>,
    /// Each package that is overridden, with its new range.
    resolutions: Vec<(String, String)>,
    lacking: BTreeSet<String>,
    refused: BTreeMap<String, String>,
}

/// Whatever has the dependency.
pub struct User {
    pub label: String,
    pub folder: InnerPath,
    /// `resolutions` do not apply to the root's own dependencies.
    pub is_root: bool,
}

impl<'a> Resolver<'a> {
    pub fn new(
        source: &'a Source,
        detected: &'a Detected,
        lockfile: &'a Lockfile,
        workspaces: &'a Table<Workspace>,
    ) -> Self {
        let mut members = HashMap::new();
        for (id, Workspace { folder, manifest }) in workspaces.rows() {
            if *folder != detected.folder
                && let Some(name) = manifest.text("name")
                && let Some(version) = manifest.text("version").and_then(Version::parse)
            {
                members.insert(name, (Node::Workspace(id), version));
            }
        }
        Self {
            source,
            detected,
            lockfile,
            members,
            resolutions: resolutions(&detected.manifest),
            lacking: BTreeSet::new(),
            refused: BTreeMap::new(),
        }
    }

    pub fn replacement(&self, name: &str) -> Option<&str> {
        self.resolutions.iter().find(|(target, _)| target == name).map(|(_, range)| range.as_str())
    }

    pub fn resolution_targets(&mut self) -> Result<Vec<Node>> {
        let user = User {
            label: "`resolutions`".to_owned(),
            folder: self.detected.folder.clone(),
            is_root: true,
        };
        let mut targets = Vec::new();
        for (name, range) in self.resolutions.clone() {
            targets.extend(self.resolve(&name, &range, &user)?);
        }
        Ok(targets)
    }

    pub fn resolve_all(
        &mut self,
        dependencies: &BTreeMap<String, String>,
        user: &User,
    ) -> Result<Vec<Edge<Node>>> {
        let mut edges = Vec::new();
        for (name, range) in dependencies {
            // A key of `//` is the customary way to write a comment in a manifest.
            if name != "//"
                && let Some(target) = self.resolve(name, range, user)?
            {
                edges.push(Edge { name: name.clone(), target });
            }
        }
        Ok(edges)
    }

    /// `None` if nothing serves it, which [`Self::finish`] reports.
    fn resolve(&mut self, name: &str, range: &str, user: &User) -> Result<Option<Node>> {
        let wanted = Range::parse(range);
        if let Some((node, version)) = self.members.get(name)
            && wanted.as_ref().is_some_and(|wanted| wanted.allows(version))
        {
            return Ok(Some(*node));
        }

        let subject = format!("`{name}@{range}`, which {} needs", user.label);
        let replacement = self.replacement(name).filter(|other| !user.is_root && *other != range);
        let spellings = match replacement {
            Some(replacement) => vec![range.to_owned(), replacement.to_owned()],
            None => self.spellings(range, &user.folder, &subject)?,
        };
        let Some(id) = spellings.iter().find_map(|range| self.lockfile.find(name, range)) else {
            if is_git(range) {
                self.refuse(name, subject);
            } else {
                self.lacks(format!("it has no entry for {subject}"));
            }
            return Ok(None);
        };

        // A resolution can also take over an entry that the root shares with other packages.
        let may_differ =
            self.replacement(name).is_some_and(|other| other != range) || alias(range).is_some();
        let locked = &self.lockfile.entries[id].version;
        if !may_differ
            && let Some(wanted) = wanted
            && Version::parse(locked).is_some_and(|version| !wanted.allows(&version))
        {
            self.lacks(format!("it has version {locked} for {subject}"));
        }
        Ok(Some(Node::Entry(id)))
    }

    /// The lockfile has a path as seen from its own folder.
    fn spellings(&self, range: &str, folder: &InnerPath, subject: &str) -> Result<Vec<String>> {
        let Some(path) = local_path(range) else { return Ok(vec![range.to_owned()]) };
        let path = self.source.confine(folder, path, &format!("{subject},"))?;
        let path = path.relative_to(&self.detected.folder);
        let protocol = if range.starts_with("link:") { "link:" } else { "file:" };
        let mut spellings = Vec::new();
        for dot in ["", "./"] {
            spellings.push(format!("{protocol}{dot}{path}"));
            spellings.push(format!("{protocol}{dot}{path}/"));
            spellings.push(format!("{dot}{path}"));
        }
        spellings.push(range.to_owned());
        Ok(spellings)
    }

    pub fn refuse(&mut self, name: &str, subject: String) {
        self.refused.entry(name.to_owned()).or_insert(subject);
    }

    pub fn lacks(&mut self, what: String) {
        self.lacking.insert(what);
    }

    pub fn finish(self) -> Result<()> {
        refusals::code_runners(self.refused.into_values().collect())?;
        if self.lacking.is_empty() {
            return Ok(());
        }
        Err(refusals::stale_lockfile(&self.detected.lockfile.path, Vec::from_iter(self.lacking)))
    }
}

/// Yarn skips the ones that it cannot read, and people use that for comments.
fn resolutions(root: &Manifest) -> Vec<(String, String)> {
    let mut readable = Vec::new();
    for (pattern, range) in root.text_map("resolutions") {
        let name = resolution_target(&pattern);
        let is_name = Ident::parse(name).is_ok() && !name.contains('*');
        let is_address = range.contains([':', '/']) && !range.contains(' ');
        if is_name && (is_address || Range::parse(&range).is_some()) {
            readable.push((name.to_owned(), range));
        }
    }
    readable
}
