//! Hardened mode: checks that each entry is what Yarn would have written, given the registry.

use std::collections::{BTreeMap, HashMap};

use futures_util::{StreamExt, stream};

use super::Project;
use super::lockfile::{Entry, Resolved, alias, local_path};
use crate::error::{IoContext, Result};
use crate::managers::yarn::inventory::Archive;
use crate::managers::yarn::refusals;
use crate::package::audit::{Findings, Promise};
use crate::package::registry::Registry;
use crate::package::tarball::Tarball;
use crate::package::{Ident, Range, Version};
use crate::pipeline::Context;
use crate::spool::Spool;
use crate::toolchain;

pub struct Audit {
    findings: Findings,
    promises: HashMap<usize, Promise>,
}

pub async fn against_registries(project: &Project, context: &Context<'_>) -> Result<Audit> {
    let (settings, network) = (&project.settings, &context.request.network);
    // The lockfile's own URLs cannot vouch for it.
    let operators = network.chosen.as_ref().or(network.for_classic.as_ref());
    let default = match operators.or(settings.registry.as_ref()) {
        Some(url) => url.clone(),
        None => toolchain::npm_registry().await?,
    };
    let resolutions = project.detected.manifest.text_map("resolutions");
    let mut audit = Audit { findings: Findings::default(), promises: HashMap::new() };
    let mut published = Vec::new();
    for (index, entry) in project.lockfile.entries.iter().enumerate() {
        if !project.graph.needed.contains(&index) {
            continue;
        }
        let mut serves_registry_range = false;
        let is_addressed = project.graph.addressed.contains(&index);
        for (name, range) in &entry.selectors {
            let replacements = replacements(name, range, entry, &resolutions);
            match judge(name, range, entry) {
                // The manifest itself sends this package to an address.
                _ if replacements.contains(&Fit::Address) => {}
                Fit::Address => {}
                // Yarn lets a fork that the project has chosen serve the ranges that it fits.
                _ if is_addressed && is_allowed(name, range, entry) => {}
                Fit::RegistryRange => serves_registry_range = true,
                Fit::None if replacements.contains(&Fit::RegistryRange) => {}
                Fit::None => {
                    let finding = format!("it is no valid resolution of `{name}@{range}`");
                    audit.findings.add(entry.label(), finding);
                }
            }
        }
        if serves_registry_range && let Some(version) = Version::parse(&entry.version) {
            published.push((index, version));
        }
    }
    let look_up = async |(index, version): (usize, Version)| {
        let ident = &project.lockfile.entries[index].ident;
        let url = settings.scope_registry(ident).unwrap_or(&default).clone();
        let credential = settings.credential(url.as_url(), Some(&default));
        let registry = Registry { url, credential, rules: settings.rules.clone() };
        (
            index,
            registry
                .release(&context.client, ident, &version, context.source.limits.metadata_size)
                .await,
        )
    };
    let mut releases =
        stream::iter(published).map(look_up).buffer_unordered(context.concurrency().div_ceil(2));
    while let Some((index, release)) = releases.next().await {
        let entry = &project.lockfile.entries[index];
        match release.map_err(|error| error.context(format!("cannot check `{}`", entry.label())))? {
            Some(release) => {
                let dependencies = release.manifest.runtime_dependencies();
                audit.findings.compare(
                    entry.label(),
                    "the dependency",
                    &entry.dependencies,
                    &dependencies,
                );
                audit.promises.insert(index, Promise::of(release));
            }
            None => audit.findings.add(entry.label(), "the registry does not list this version"),
        }
    }
    Ok(audit)
}

impl Audit {
    pub fn conclude(
        mut self,
        project: &Project,
        context: &Context<'_>,
        archives: &HashMap<usize, Archive>,
    ) -> Result<()> {
        for (index, archive) in archives {
            if let (Some(promise), Some(hashes)) =
                (self.promises.get(index), &archive.facts.tarball)
            {
                self.findings.check_tarball(
                    project.lockfile.entries[*index].label(),
                    promise,
                    hashes,
                );
            } else if project.lockfile.entries[*index].is_url_dependency() {
                // No registry describes this package, but its own manifest does.
                let entry = &project.lockfile.entries[*index];
                let limits = &context.source.limits;
                let packed = Spool::open(&archive.file).at("read", &archive.file)?;
                let manifest = Tarball::read(&packed, limits, &context.work)?.manifest(limits);
                let published = manifest.runtime_dependencies();
                self.findings.compare(
                    entry.label(),
                    "the dependency",
                    &entry.dependencies,
                    &published,
                );
            }
        }
        self.findings.into_result(&project.detected.lockfile.path)
    }
}

/// How an entry serves one of its selectors.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fit {
    /// The selector is the entry's own URL or path.
    Address,
    /// The entry claims to be a version that the selector allows, which the registry must confirm.
    RegistryRange,
    None,
}

fn judge(name: &Ident, range: &str, entry: &Entry) -> Fit {
    let Resolved::Download(download) = &entry.resolved else {
        return if local_path(range).is_some() { Fit::Address } else { Fit::None };
    };
    if range.split('#').next() == Some(download.url.as_str()) {
        return Fit::Address;
    }
    if is_allowed(name, range, entry) { Fit::RegistryRange } else { Fit::None }
}

/// Whether the selector allows the name and version that the entry claims.
fn is_allowed(name: &Ident, range: &str, entry: &Entry) -> bool {
    let (name, range) = alias(range).unwrap_or((name.as_str(), range));
    let version = Version::parse(&entry.version);
    name == entry.ident.as_str()
        && version.is_some_and(|version| Range::could_resolve_to(range, &version))
}

/// How the entry serves each of the ranges that `resolutions` puts in place of this selector's.
fn replacements(
    name: &Ident,
    range: &str,
    entry: &Entry,
    resolutions: &BTreeMap<String, String>,
) -> Vec<Fit> {
    let mut fits = Vec::new();
    for (pattern, replacement) in resolutions {
        let applies = refusals::resolution_target(pattern) == name.as_str() && replacement != range;
        let is_selector = entry.selectors.contains(&(name.clone(), replacement.clone()));
        // A path is spelt in many ways, and may have no selector at all.
        if applies && (is_selector || matches!(entry.resolved, Resolved::Local)) {
            fits.push(judge(name, replacement, entry));
        }
    }
    fits
}
