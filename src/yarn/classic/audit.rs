//! Hardened mode: checks that each entry is what Yarn would have written, given the registry.

use std::collections::HashMap;

use futures_util::{StreamExt, stream};

use super::Project;
use super::lockfile::{Entry, alias};
use crate::error::Result;
use crate::npm::audit::{Findings, Promise};
use crate::npm::registry::Registry;
use crate::npm::{Range, Version};
use crate::pipeline::Context;
use crate::yarn::inventory::Archive;
use crate::yarn::{refusals, toolchain};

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
    for (index, download) in project.downloads() {
        let entry = &project.lockfile.entries[index];
        let version = Version::parse(&entry.version);
        for (name, range) in &entry.selectors {
            let is_overridden = resolutions.iter().any(|(key, replacement)| {
                let replaces_with_this =
                    project.lockfile.find(name.as_str(), replacement) == Some(index);
                refusals::resolution_target(key) == name.as_str()
                    && replacement != range
                    && replaces_with_this
            });
            let is_same_url = range.split('#').next() == Some(download.url.as_str());
            if !is_overridden
                && !is_same_url
                && !fits(name.as_str(), range, entry, version.as_ref())
            {
                audit
                    .findings
                    .add(entry.label(), format!("it is no valid resolution of `{name}@{range}`"));
            }
        }
        published
            .extend(version.filter(|_| !entry.is_url_dependency()).map(|version| (index, version)));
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
    pub fn conclude(mut self, project: &Project, archives: &HashMap<usize, Archive>) -> Result<()> {
        for (index, archive) in archives {
            if let (Some(promise), Some(hashes)) =
                (self.promises.get(index), &archive.facts.tarball)
            {
                self.findings.check_tarball(
                    project.lockfile.entries[*index].label(),
                    promise,
                    hashes,
                );
            }
        }
        self.findings.into_result(&project.detected.lockfile.path)
    }
}

fn fits(name: &str, range: &str, entry: &Entry, version: Option<&Version>) -> bool {
    let (name, range) = alias(range).unwrap_or((name, range));
    name == entry.ident.as_str()
        && version.is_some_and(|version| Range::could_resolve_to(range, version))
}
