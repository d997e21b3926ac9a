//! Hardened mode: checks that each entry is what Yarn would have written, given the registry.
//!
//! Patches, workspaces and local folders need no check here: Yarn works those out afresh on every
//! install, and fails if the lockfile says otherwise. Yarn 3 does not for a local tarball.

use std::collections::BTreeMap;

use futures_util::{StreamExt, stream};
use serde_json::Value;

use super::engine::Engine;
use super::locator::{Locator, PathProtocol, Reference, Wish};
use super::lockfile::Entry;
use super::{Project, archive};
use crate::error::Result;
use crate::limits::Limits;
use crate::managers::yarn::inventory::Archive;
use crate::package::audit::{Findings, Promise};
use crate::package::platform::{Axis, Conditions, Test};
use crate::package::registry::Release;
use crate::package::{Manifest, Range, Version, split_descriptor};
use crate::pipeline::Context;

/// The fields of an entry that restate its package's manifest.
const FROM_MANIFEST: [&str; 8] = [
    "bin",
    "conditions",
    "dependencies",
    "dependenciesMeta",
    "linkType",
    "peerDependencies",
    "peerDependenciesMeta",
    "version",
];

pub struct Audit {
    findings: Findings,
    promises: BTreeMap<usize, Promise>,
    limits: Limits,
    lockfile_version: u64,
}

pub async fn against_registries(
    project: &Project,
    context: &Context<'_>,
    engine: &Engine<'_>,
) -> Result<Audit> {
    let (lockfile, limits) = (&project.lockfile, context.source.limits);
    let mut audit = Audit {
        findings: Findings::default(),
        promises: BTreeMap::new(),
        limits,
        lockfile_version: lockfile.version,
    };
    let mut published = Vec::new();
    for (index, entry) in lockfile.entries.iter().enumerate() {
        for descriptor in
            entry.descriptors.iter().filter(|descriptor| !fits(descriptor, &entry.locator))
        {
            audit
                .findings
                .add(&entry.locator, format!("it is no valid resolution of `{descriptor}`"));
        }
        match (&entry.locator.kind, lockfile.base_of(index).map(|base| &lockfile.entries[base])) {
            (Reference::Npm { version, .. }, _) => published.push((index, version)),
            (Reference::Jsr { .. }, base) => {
                let same = |field| {
                    base.is_some_and(|base| base.fields.get(field) == entry.fields.get(field))
                };
                if !FROM_MANIFEST.into_iter().all(same) {
                    audit
                        .findings
                        .add(&entry.locator, "it differs from the `@jsr` entry that it stands for");
                }
            }
            _ => {}
        }
    }
    let look_up = async |(index, version): (usize, &Version)| {
        let ident = &lockfile.entries[index].locator.ident;
        let registry = engine.registry(ident)?.registry;
        let conventional = registry.tarball_urls(ident, version);
        let release = registry.release(&context.client, ident, version, limits.metadata_size).await;
        Ok::<_, crate::error::Error>((index, conventional, release))
    };
    let mut releases =
        stream::iter(published).map(look_up).buffer_unordered(context.concurrency().div_ceil(2));
    while let Some(answer) = releases.next().await {
        let (index, conventional, release) = answer?;
        let entry = &lockfile.entries[index];
        match release.map_err(|error| error.context(format!("cannot check `{}`", entry.locator)))? {
            Some(release) => {
                audit.check_archive_url(entry, &release, &conventional);
                audit.check_manifest(entry, &release.manifest, true);
                audit.promises.insert(index, Promise::of(release));
            }
            None => audit.findings.add(&entry.locator, "the registry does not list this version"),
        }
    }
    Ok(audit)
}

impl Audit {
    /// Adds what only the downloads can show.
    pub fn conclude(
        mut self,
        project: &Project,
        archives: &BTreeMap<usize, Archive>,
    ) -> Result<()> {
        for (index, archive) in archives {
            let entry = &project.lockfile.entries[*index];
            if let (Some(promise), Some(hashes)) =
                (self.promises.get(index), &archive.facts.tarball)
            {
                self.findings.check_tarball(&entry.locator, promise, hashes);
            }
            let is_tarball = match &entry.locator.kind {
                Reference::Path(path) => path.protocol == PathProtocol::FileTarball,
                kind => matches!(kind, Reference::Tarball { .. }),
            };
            if is_tarball {
                let manifest =
                    archive::inspect(&archive.file, &entry.locator.ident, &self.limits)?.manifest;
                self.check_manifest(entry, &manifest, false);
            }
        }
        self.findings.into_result(&project.detected.lockfile.path)
    }

    fn check_archive_url(&mut self, entry: &Entry, release: &Release, conventional: &[url::Url]) {
        let Reference::Npm { archive_url: Some(url), .. } = &entry.locator.kind else { return };
        let plain = |url: &url::Url| url.as_str().replace("%2f", "/").replace("%2F", "/");
        if !release.tarball.iter().chain(conventional).any(|honest| plain(honest) == plain(url)) {
            let published = release.tarball.as_ref().map_or("none", url::Url::as_str);
            self.findings.add(
                &entry.locator,
                format!("`__archiveUrl` is `{url}`, but the registry gives `{published}`"),
            );
        }
    }

    fn check_manifest(&mut self, entry: &Entry, manifest: &Manifest, from_registry: bool) {
        let (findings, label) = (&mut self.findings, &entry.locator);
        let single =
            |name: &str, value: Option<String>| value.map(|value| (name.to_owned(), value));
        let version = |text: &str| {
            Version::parse(text).map_or(text.to_owned(), |version| version.to_string())
        };
        let locked = [
            single("version", Some(version(&entry.version))),
            single("linkType", entry.fields.get("linkType").text().map(str::to_owned)),
            single("conditions", entry.conditions.as_ref().map(Conditions::to_string)),
        ];
        let conditions = conditions(manifest, self.lockfile_version);
        let published = [
            single("version", Some(version(manifest.text("version").unwrap_or("0.0.0")))),
            single("linkType", Some("hard".to_owned())),
            single("conditions", (!conditions.0.is_empty()).then(|| conditions.to_string())),
        ];
        findings.compare(
            label,
            "the field",
            &locked.into_iter().flatten().collect(),
            &published.into_iter().flatten().collect(),
        );

        let mut dependencies = manifest.runtime_dependencies();
        let peers = peer_dependencies(manifest);
        let builds_addon =
            manifest.text_map("scripts").values().any(|script| mentions_node_gyp(script));
        if from_registry && builds_addon && !peers.contains_key("node-gyp") {
            dependencies.entry("node-gyp".to_owned()).or_insert_with(|| "latest".to_owned());
        }
        findings.compare(
            label,
            "the dependency",
            &ranges(entry.text_map("dependencies")),
            &ranges(dependencies),
        );
        findings.compare(
            label,
            "the peer dependency",
            &ranges(entry.text_map("peerDependencies")),
            &ranges(peers),
        );
        let locked = commands(entry.text_map("bin"));
        findings.compare(label, "the command", &locked, &commands(bin(manifest, &locked)));
        for field in ["dependenciesMeta", "peerDependenciesMeta"] {
            let locked = flags(&serde_json::json!(entry.fields.get(field)));
            let mut published = flags(manifest.field(field));
            let optional = manifest
                .text_map("optionalDependencies")
                .into_keys()
                .filter(|_| field == "dependenciesMeta");
            published.extend(optional.map(|name| (format!("{name}.optional"), "true".to_owned())));
            findings.compare(label, &format!("in `{field}`,"), &locked, &published);
        }
    }
}

/// Whether `locator` is something that `descriptor` could have resolved to.
fn fits(descriptor: &str, locator: &Locator) -> bool {
    let Some((name, range)) = split_descriptor(descriptor) else { return false };
    let (protocol, version) = match &locator.kind {
        Reference::Npm { version, .. } => ("npm:", version),
        Reference::Jsr { version } => ("jsr:", version),
        Reference::Tarball { .. } => return descriptor == locator.to_string(),
        Reference::Workspace { .. } => {
            return name == locator.ident.as_str()
                || range.starts_with("workspace:")
                || range.starts_with("npm:");
        }
        Reference::Patch { .. } => return matches!(Wish::parse(range), Ok(Wish::Patch(..))),
        Reference::Path(locked) => {
            return matches!(Wish::parse(range), Ok(Wish::Path(asked)) if asked == *locked);
        }
        Reference::Git => return matches!(Wish::parse(range), Ok(Wish::Git)),
        Reference::Exec => return false,
    };
    let Some(range) =
        range.strip_prefix(protocol).or(Some(range).filter(|range| !range.contains(':')))
    else {
        return false;
    };
    let range = range.split("::").next().unwrap_or(range);
    let (name, range) = split_descriptor(range).unwrap_or((name, range));
    name == locator.ident.as_str() && Range::could_resolve_to(range, version)
}

fn ranges(mut dependencies: BTreeMap<String, String>) -> BTreeMap<String, String> {
    for range in dependencies.values_mut() {
        let bare = range.strip_prefix("npm:").unwrap_or(range).trim();
        *range = if bare.is_empty() { "*" } else { bare }.to_owned();
    }
    dependencies
}

/// Yarn takes any range that it cannot read as `*`.
fn peer_dependencies(manifest: &Manifest) -> BTreeMap<String, String> {
    let mut peers = manifest.text_map("peerDependencies");
    for range in peers.values_mut() {
        if Range::parse(range).is_none()
            && !range.starts_with("workspace:")
            && !range.starts_with("catalog:")
        {
            "*".clone_into(range);
        }
    }
    peers
}

fn mentions_node_gyp(script: &str) -> bool {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let stands_alone = |(at, tool): (usize, &str)| {
        !script[..at].ends_with(is_word) && !script[at + tool.len()..].starts_with(is_word)
    };
    ["node-gyp", "prebuild-install"].iter().any(|tool| script.match_indices(tool).any(stands_alone))
}

/// Where a package names a whole folder of commands, npm lists its files and some mirrors do not.
fn bin(manifest: &Manifest, locked: &BTreeMap<String, String>) -> BTreeMap<String, String> {
    if let (Value::Null, Some(folder)) =
        (manifest.field("bin"), manifest.field("directories")["bin"].as_str())
    {
        return locked.keys().map(|name| (name.clone(), format!("{folder}/{name}"))).collect();
    }
    match manifest.text("bin").filter(|path| !path.trim().is_empty()) {
        Some(path) => {
            [(manifest.text("name").unwrap_or_default().to_owned(), path.to_owned())].into()
        }
        None => manifest.text_map("bin"),
    }
}

/// Mirrors disagree on `./bin/x` and `bin/x`.
fn commands(bin: BTreeMap<String, String>) -> BTreeMap<String, String> {
    let plain = |(name, path): (String, String)| {
        let parts: Vec<_> =
            path.split(['/', '\\']).filter(|part| !matches!(*part, "" | ".")).collect();
        (name.rsplit('/').next().unwrap_or_default().to_owned(), parts.join("/"))
    };
    bin.into_iter().map(plain).collect()
}

/// `{a: {optional: true}}` as `a.optional`. An `optional` that is off says nothing.
fn flags(meta: &Value) -> BTreeMap<String, String> {
    let mut flags = BTreeMap::new();
    for (name, fields) in meta.as_object().into_iter().flatten() {
        for flag in ["built", "optional", "unplugged"] {
            let value = fields[flag].as_bool().or_else(|| fields[flag].as_str()?.parse().ok());
            let value = value.filter(|is_on| *is_on || flag != "optional");
            flags.extend(value.map(|value| (format!("{name}.{flag}"), value.to_string())));
        }
    }
    flags
}

fn conditions(manifest: &Manifest, lockfile_version: u64) -> Conditions {
    // Yarn 3.1 began to record `os` and `cpu`, and 3.2 `libc`.
    let axes: &[Axis] = match lockfile_version {
        ..=4 => &[],
        5 => &[Axis::Os, Axis::Cpu],
        _ => &Axis::ALL,
    };
    let mut groups = Vec::new();
    for &axis in axes {
        let mut tests = Vec::new();
        let listed = manifest.field(axis.name()).as_array().into_iter().flatten();
        for text in listed.filter_map(Value::as_str) {
            let value = text.trim_start_matches('!');
            let negations = text.len() - value.len();
            tests.push(Test { axis, value: value.to_owned(), negated: negations % 2 == 1 });
        }
        if !tests.is_empty() {
            groups.push(tests);
        }
    }
    Conditions(groups)
}
