//! What hardened mode finds wrong with a lockfile, for either generation of Yarn.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use super::registry::Release;
use super::{Integrity, TarballHashes};
use crate::error::{Kind, Result, count};

#[derive(Default)]
pub struct Findings {
    by_entry: BTreeMap<String, Vec<String>>,
    lockfile_is_wrong: bool,
}

/// What the registry says that a tarball hashes to.
pub struct Promise([Option<Integrity>; 2]);

impl Promise {
    pub fn of(release: Release) -> Self {
        Self([release.integrity, release.shasum])
    }
}

impl Findings {
    pub fn add(&mut self, entry: impl Display, finding: impl Into<String>) {
        self.lockfile_is_wrong = true;
        self.by_entry.entry(entry.to_string()).or_default().push(finding.into());
    }

    /// Reports each name whose value differs between the lockfile and the package.
    pub fn compare(
        &mut self,
        entry: impl Display,
        what: &str,
        locked: &BTreeMap<String, String>,
        published: &BTreeMap<String, String>,
    ) {
        for name in locked.keys().chain(published.keys()).collect::<BTreeSet<_>>() {
            let show =
                |value: Option<&String>| value.map_or("absent".to_owned(), |v| format!("`{v}`"));
            let (locked, published) = (show(locked.get(name)), show(published.get(name)));
            if locked != published {
                let finding = format!(
                    "{what} `{name}` is {locked} in the lockfile, {published} as published"
                );
                self.add(&entry, finding);
            }
        }
    }

    pub fn check_tarball(
        &mut self,
        entry: impl Display,
        promise: &Promise,
        actual: &TarballHashes,
    ) {
        if promise.0.iter().flatten().find_map(|hash| hash.matches_hashes(actual)) == Some(false) {
            let finding = "the tarball does not match the registry's integrity".to_owned();
            self.by_entry.entry(entry.to_string()).or_default().push(finding);
        }
    }

    pub fn into_result(self, lockfile: impl Display) -> Result<()> {
        if self.by_entry.is_empty() {
            return Ok(());
        }
        let kind =
            if self.lockfile_is_wrong { Kind::LockfileInvalid } else { Kind::ChecksumMismatch };
        let entries = count(self.by_entry.len(), "entry", "entries");
        let lines = self.by_entry.iter().flat_map(|(entry, findings)| {
            findings.iter().map(move |finding| format!("`{entry}`: {finding}"))
        });
        Err(kind
            .error(format!("hardened mode found {entries} of `{lockfile}` at odds with the registry"))
            .items(lines)
            .hint("find out who changed these entries; to renew one, delete it and run `yarn install`"))
    }
}
