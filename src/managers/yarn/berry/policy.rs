//! Refuses what cannot be fetched safely, and lists the local files that Yarn will need.
//!
//! Yarn resolves before it compares with the lockfile, so manifests and settings are vetted too.

use std::collections::{BTreeMap, BTreeSet};

use super::cache_key::CacheKey;
use super::locator::{
    BadLocator, Dialect, Locator, PatchSource, Patches, PathProtocol, PathReference, Reference,
    Wish, split_name,
};
use super::lockfile::{Entry, Lockfile};
use super::settings::Options;
use crate::error::{Error, Kind, Result};
use crate::managers::yarn::refusals;
use crate::managers::yarn::variant::Detected;
use crate::managers::yarn::workspaces;
use crate::package::{Manifest, split_descriptor};
use crate::request::{Mode, Purpose};
use crate::source::{InnerPath, Source};

/// The parts of the source that an install reads.
#[derive(Default)]
pub struct Local {
    /// Their folders, the root's aside.
    pub workspaces: BTreeSet<InnerPath>,
    pub manifests: BTreeSet<InnerPath>,
    pub patches: BTreeSet<InnerPath>,
    pub tarballs: BTreeSet<InnerPath>,
    pub folders: BTreeSet<InnerPath>,
    /// Dependencies whose range a development dependency replaces, so that only the latter is locked.
    pub shadowed: Vec<String>,
}

/// Finds where a locator's paths lead.
#[derive(Clone, Copy)]
pub struct Places<'a> {
    pub source: &'a Source,
    pub project: &'a InnerPath,
}

impl Places<'_> {
    /// The file or folder that a local package is; `None` for any other.
    pub fn of(self, locator: &Locator) -> Result<Option<InnerPath>> {
        let subject = format!("`{locator}`");
        match &locator.kind {
            Reference::Workspace { path } => {
                self.source.confine(self.project, path, &subject).map(Some)
            }
            Reference::Path(path) => {
                self.resolve(&path.path, path.parent.as_deref(), self.project, &subject)
            }
            Reference::Npm { .. }
            | Reference::Jsr { .. }
            | Reference::Tarball { .. }
            | Reference::Patch { .. }
            | Reference::Git
            | Reference::Exec => Ok(None),
        }
    }

    /// `None` for a built-in patch, or one inside a dependency's archive.
    pub fn of_patch(
        self,
        file: &PatchSource,
        patches: &Patches,
        base: &InnerPath,
        subject: &str,
    ) -> Result<Option<InnerPath>> {
        match file {
            PatchSource::BuiltIn(_) => Ok(None),
            PatchSource::InProject(path) => {
                self.source.confine(self.project, path, subject).map(Some)
            }
            PatchSource::InParent(path) => {
                self.resolve(path, patches.parent.as_deref(), base, subject)
            }
        }
    }

    /// Against `parent` if there is one, or else `base`. `None` if the parent is an archive.
    fn resolve(
        self,
        path: &str,
        parent: Option<&Locator>,
        base: &InnerPath,
        subject: &str,
    ) -> Result<Option<InnerPath>> {
        let is_archive = |parent: &Locator| matches!(&parent.kind, Reference::Path(path) if path.protocol == PathProtocol::FileTarball);
        let base = match parent {
            Some(parent) if !path.starts_with('/') => {
                self.of(parent)?.filter(|_| !is_archive(parent))
            }
            _ => Some(base.clone()),
        };
        base.map(|base| self.source.confine(&base, path, subject)).transpose()
    }
}

struct Vetting<'a> {
    places: Places<'a>,
    dialect: Dialect,
    purpose: Purpose,
    local: Local,
    /// By package, so that one named in both a manifest and the lockfile is listed once.
    refused: BTreeMap<String, BTreeSet<String>>,
}

pub fn vet(
    source: &Source,
    detected: &Detected,
    lockfile: &Lockfile,
    options: &Options,
    purpose: Purpose,
) -> Result<Local> {
    let project = &detected.folder;
    let mut vetting = Vetting {
        places: Places { source, project },
        dialect: if options.cache_key.is_yarn_4 { Dialect::Yarn4 } else { Dialect::Yarn3 },
        purpose,
        local: Local::default(),
        refused: BTreeMap::new(),
    };
    let mut locked_workspaces = BTreeSet::new();
    for entry in &lockfile.entries {
        vetting.locator(&entry.locator)?;
        if matches!(entry.locator.kind, Reference::Workspace { .. }) {
            locked_workspaces.extend(vetting.places.of(&entry.locator)?);
        }
    }
    let rules = workspaces::Rules::Berry { locked: &locked_workspaces };
    let manifests = workspaces::find(source, project, &detected.manifest, rules)?;
    vetting.local.workspaces =
        manifests.keys().filter(|folder| *folder != project).cloned().collect();

    let place = format!("`{}`", detected.lockfile.path);
    for descriptor in lockfile.entries.iter().flat_map(|entry| &entry.descriptors) {
        if split_descriptor(descriptor).is_some() {
            let (ident, range) = split_name(descriptor)
                .map_err(|cause| invalid(&format!("a key in {place}"), &cause))?;
            vetting.range(ident.as_str(), range, project, &place)?;
        }
    }

    let resolutions = detected.manifest.text_map("resolutions");
    let overridden: BTreeSet<_> =
        resolutions.keys().map(|pattern| refusals::resolution_target(pattern)).collect();
    let place = format!("`resolutions` in `{}`", project.child("package.json"));
    for (pattern, range) in &resolutions {
        vetting.range(refusals::resolution_target(pattern), range, project, &place)?;
    }
    for (name, range, setting) in
        options.ranges().into_iter().filter(|(name, ..)| !overridden.contains(name))
    {
        // These are relative to whichever package uses them, so only the lockfile can place a path.
        if !matches!(Wish::parse(range), Ok(Wish::Path(PathReference { path, .. })) if !path.starts_with('/'))
        {
            vetting.range(name, range, project, &format!("`{setting}` in `.yarnrc.yml`"))?;
        }
    }
    for (folder, manifest) in &manifests {
        let path = folder.child("package.json");
        for (name, range) in
            Manifest::DEPENDENCY_FIELDS.iter().flat_map(|field| manifest.text_map(field))
        {
            if !overridden.contains(name.as_str()) {
                vetting.range(&name, &range, folder, &format!("`{path}`"))?;
            }
        }
        let development = manifest.text_map("devDependencies");
        for (name, range) in manifest.runtime_dependencies() {
            if !overridden.contains(name.as_str())
                && development.get(&name).is_some_and(|other| *other != range)
            {
                vetting.local.shadowed.push(format!("`{name}@{range}` in `{path}`"));
            }
        }
        vetting.local.manifests.insert(path);
    }
    if purpose == Purpose::Export && !vetting.refused.is_empty() {
        return Err(Kind::Unsupported
            .error("`exec:` dependencies cannot be exported: only running their code makes them")
            .items(vetting.refused.into_values().flatten())
            .hint("commit what the script generates, and depend on that with `file:`"));
    }
    refusals::code_runners(vetting.refused.into_values().flatten())?;
    Ok(vetting.local)
}

impl Vetting<'_> {
    fn locator(&mut self, locator: &Locator) -> Result<()> {
        let subject = format!("`{locator}`");
        match &locator.kind {
            Reference::Npm { .. } | Reference::Jsr { .. } | Reference::Tarball { .. } => {}
            Reference::Git if self.purpose == Purpose::Export => {}
            Reference::Git | Reference::Exec => {
                self.refused.entry(locator.ident.to_string()).or_default().insert(subject);
            }
            Reference::Workspace { .. } => {
                self.places.of(locator)?;
            }
            Reference::Path(PathReference { protocol, parent, .. }) => {
                self.parent(parent.as_deref())?;
                match (protocol, self.places.of(locator)?) {
                    (PathProtocol::Link, _) | (_, None) => {}
                    (PathProtocol::Portal, Some(folder)) => {
                        self.local.manifests.insert(folder.child("package.json"));
                    }
                    (PathProtocol::FileTarball, Some(file)) => {
                        self.local.tarballs.insert(file);
                    }
                    (PathProtocol::FileFolder, Some(folder)) => {
                        self.local.folders.insert(folder);
                    }
                }
            }
            Reference::Patch { base, patches, .. } => {
                self.locator(base)?;
                self.parent(patches.parent.as_deref())?;
                for patch in &patches.sources(self.dialect) {
                    self.local.patches.extend(self.places.of_patch(
                        patch,
                        patches,
                        self.places.project,
                        &subject,
                    )?);
                }
            }
        }
        Ok(())
    }

    /// Yarn fetches a parent first, whether or not the lockfile has an entry for it. One that has
    /// none gets no files.
    fn parent(&mut self, parent: Option<&Locator>) -> Result<()> {
        let Some(parent) = parent else { return Ok(()) };
        let local = std::mem::take(&mut self.local);
        self.locator(parent)?;
        self.local = local;
        Ok(())
    }

    /// A range is only checked. If the lockfile lacks it, Yarn is stopped before it follows it.
    fn range(&mut self, name: &str, range: &str, base: &InnerPath, place: &str) -> Result<()> {
        let subject = format!("`{name}@{range}` in {place}");
        let mut wish = Wish::parse(range).map_err(|cause| invalid(&subject, &cause))?;
        while let Wish::Patch(inner, patches) = wish {
            self.parent(patches.parent.as_deref())?;
            for patch in &patches.sources(self.dialect) {
                self.places.of_patch(patch, &patches, base, &subject)?;
            }
            wish = *inner;
        }
        match wish {
            Wish::Git if self.purpose == Purpose::Export => {}
            Wish::Git | Wish::Exec => {
                self.refused.entry(name.to_owned()).or_insert_with(|| [subject].into());
            }
            Wish::Path(path) => {
                self.parent(path.parent.as_deref())?;
                self.places.resolve(&path.path, path.parent.as_deref(), base, &subject)?;
            }
            Wish::Patch(..) | Wish::Other => {}
        }
        Ok(())
    }
}

fn invalid(subject: &str, cause: &BadLocator) -> Error {
    Kind::LockfileInvalid
        .error(format!("{subject} is not valid"))
        .cause(cause)
        .hint("correct it, and run `yarn install`")
}

/// Yarn itself would quietly replace a checksum that is missing or made for another cache key.
pub fn check_checksums(
    lockfile: &Lockfile,
    path: &InnerPath,
    key: &CacheKey,
    mode: Mode,
) -> Result<()> {
    if let Some(locked) = lockfile.cache_key.as_ref().filter(|locked| *locked != key.as_str()) {
        return Err(Kind::LockfileInvalid
            .error(format!("`{path}` has the cache key `{locked}`, but this Yarn and its settings use `{key}`"))
            .hint("restore `compressionLevel` and the Yarn release, or run `yarn install` and commit the lockfile"));
    }
    let label = |entry: &Entry| format!("`{}`", entry.locator);
    let key_of =
        |entry: &Entry| entry.checksum.as_ref().and_then(|checksum| checksum.cache_key.clone());
    let foreign = lockfile
        .entries
        .iter()
        .filter(|entry| key_of(entry).is_some_and(|own| own != key.as_str()));
    let foreign: Vec<_> = foreign.map(label).collect();
    if !foreign.is_empty() {
        return Err(Kind::ChecksumMalformed
            .error(format!(
                "some checksums in `{path}` are not for its cache key `{key}`, so they pin nothing"
            ))
            .items(foreign)
            .hint("run `yarn install --check-cache` and commit the lockfile"));
    }
    // An entry with conditions may be optional, which only Yarn's graph will tell.
    let is_unpinned = |entry: &&Entry| {
        entry.locator.has_archive() && entry.checksum.is_none() && entry.conditions.is_none()
    };
    refusals::unpinned(lockfile.entries.iter().filter(is_unpinned).map(label), path, mode)
}
