//! Refuses different tarballs that need the same name in the offline mirror.
//!
//! Yarn would let one silently replace the other, and fail only in the offline build.

use std::collections::BTreeMap;

use super::{Project, Wanted};
use crate::error::{Kind, Result};

pub fn refuse_collisions(projects: &[&Project]) -> Result<()> {
    let mut by_name: BTreeMap<&str, Vec<Wanted<'_>>> = BTreeMap::new();
    for wanted in projects.iter().flat_map(|project| project.wanted()) {
        by_name.entry(&wanted.remote.file_name).or_default().push(wanted);
    }
    let mut lines = Vec::new();
    for (name, sharers) in by_name {
        let first = sharers[0];
        if sharers.iter().any(|other| differ(first, *other)) {
            for Wanted { entry, remote, .. } in sharers {
                lines.push(format!("`{name}`: `{}` from `{}`", entry.label(), remote.url));
            }
        }
    }
    if lines.is_empty() {
        return Ok(());
    }
    Err(Kind::Rejected
        .error("different tarballs need the same name in Yarn's offline mirror")
        .items(lines)
        .hint("publish one of them under another file name"))
}

fn differ(a: Wanted<'_>, b: Wanted<'_>) -> bool {
    let in_registry = |wanted: Wanted<'_>| {
        wanted.remote.registry_path.as_ref().map(|path| path.spellings[0].clone())
    };
    match (&a.entry.hash, &b.entry.hash) {
        (Some(a), Some(b)) if a.algorithm == b.algorithm => a != b,
        // Hashes of different kinds are both checked against the one download.
        _ => {
            a.remote.url != b.remote.url
                && (in_registry(a).is_none() || in_registry(a) != in_registry(b))
        }
    }
}
