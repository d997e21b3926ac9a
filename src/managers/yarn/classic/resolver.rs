//! Finds the entry or workspace that serves a dependency, and names what the lockfile lacks.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::lockfile::{Lockfile, alias, local_path};
use crate::error::{Kind, Result};
use crate::managers::yarn::berry::locator::is_git;
use crate::managers::yarn::refusals;
use crate::managers::yarn::variant::Detected;
use crate::package::{Ident, Manifest, Range, Version};
use crate::source::{InnerPath, Source};

pub struct Resolver<'a> {
    source: &'a Source,
    detected: &'a Detected,
    lockfile: &'a Lockfile,
    /// By name: the node and the version.
    workspaces: HashMap<&'a str, (usize, Version)>,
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
        workspaces: impl Iterator<Item = (&'a Manifest, usize)>,
    ) -> Self {
        let by_name = |(manifest, node): (&'a Manifest, usize)| {
            Some((manifest.text("name")?, (node, Version::parse(manifest.text("version")?)?)))
        };
        // Yarn skips the ones that it cannot read, and people use that for comments.
        let readable = |(key, range): (String, String)| {
            let name = refusals::resolution_target(&key);
            let is_range = Range::parse(&range).is_some()
                || (range.contains([':', '/']) && !range.contains(' '));
            (is_range && Ident::parse(name).is_ok() && !name.contains('*'))
                .then(|| (name.to_owned(), range))
        };
        Self {
            source,
            detected,
            lockfile,
            workspaces: workspaces.filter_map(by_name).collect(),
            resolutions: detected
                .manifest
                .text_map("resolutions")
                .into_iter()
                .filter_map(readable)
                .collect(),
            lacking: BTreeSet::new(),
            refused: BTreeMap::new(),
        }
    }

    pub fn replacement(&self, name: &str) -> Option<&str> {
        self.resolutions.iter().find(|(target, _)| target == name).map(|(_, range)| range.as_str())
    }

    pub fn resolution_targets(&mut self) -> Result<Vec<usize>> {
        let user = User {
            label: "`resolutions`".to_owned(),
            folder: self.detected.folder.clone(),
            is_root: true,
        };
        let resolutions = self.resolutions.clone();
        resolutions
            .iter()
            .filter_map(|(name, range)| self.one(name, range, &user).transpose())
            .collect()
    }

    pub fn all(
        &mut self,
        dependencies: &BTreeMap<String, String>,
        user: &User,
    ) -> Result<Vec<usize>> {
        // A key of `//` is the customary way to write a comment in a manifest.
        let real = dependencies.iter().filter(|(name, _)| *name != "//");
        real.filter_map(|(name, range)| self.one(name, range, user).transpose()).collect()
    }

    fn one(&mut self, name: &str, range: &str, user: &User) -> Result<Option<usize>> {
        let subject = format!("`{name}@{range}`, which {} needs", user.label);
        let allows = |version: &Version| Range::parse(range).map(|range| range.allows(version));
        if let Some((node, _)) =
            self.workspaces.get(name).filter(|(_, version)| allows(version) == Some(true))
        {
            return Ok(Some(*node));
        }
        let replacement = self.replacement(name).filter(|other| !user.is_root && *other != range);
        let spellings = match replacement {
            Some(replacement) => vec![range.to_owned(), replacement.to_owned()],
            None => self.spellings(range, &user.folder, &subject)?,
        };
        let found = spellings.iter().find_map(|range| self.lockfile.find(name, range));
        // A resolution can also take over an entry that the root shares with other packages.
        let may_differ =
            self.replacement(name).is_some_and(|other| other != range) || alias(range).is_some();
        match found.map(|node| &self.lockfile.entries[node].version) {
            None if is_git(range) => self.refuse(name, subject),
            None => self.lacks(format!("it has no entry for {subject}")),
            Some(version)
                if !may_differ
                    && Version::parse(version).and_then(|v| allows(&v)) == Some(false) =>
            {
                self.lacks(format!("it has version {version} for {subject}"));
            }
            Some(_) => {}
        }
        Ok(found)
    }

    /// The lockfile has a path as seen from its own folder.
    fn spellings(&self, range: &str, folder: &InnerPath, subject: &str) -> Result<Vec<String>> {
        let Some(path) = local_path(range) else { return Ok(vec![range.to_owned()]) };
        let path = self
            .source
            .confine(folder, path, &format!("{subject},"))?
            .relative_to(&self.detected.folder);
        let protocol = if range.starts_with("link:") { "link:" } else { "file:" };
        let spell = |dot| {
            [
                format!("{protocol}{dot}{path}"),
                format!("{protocol}{dot}{path}/"),
                format!("{dot}{path}"),
            ]
        };
        Ok(["", "./"].into_iter().flat_map(spell).chain([range.to_owned()]).collect())
    }

    pub fn refuse(&mut self, name: &str, subject: String) {
        self.refused.entry(name.to_owned()).or_insert(subject);
    }

    pub fn lacks(&mut self, what: String) {
        self.lacking.insert(what);
    }

    pub fn finish(self) -> Result<()> {
        refusals::code_runners(self.refused.into_values())?;
        if self.lacking.is_empty() {
            return Ok(());
        }
        Err(Kind::Yarn
            .error(format!("`{}` does not fit the project", self.detected.lockfile.path))
            .items(self.lacking)
            .hint("run `yarn install` and commit the lockfile"))
    }
}
