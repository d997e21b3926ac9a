//! Refuses different tarballs that need the same name in the offline mirror.
//!
//! Yarn would let one silently replace the other, and fail only in the offline build.

use std::collections::BTreeMap;

use super::lockfile::Download;
use super::{Project, Wanted};
use crate::error::{Kind, Result};

pub fn refuse_collisions(projects: &[&Project]) -> Result<()> {
    let mut by_name: BTreeMap<&str, Vec<Wanted<'_>>> = BTreeMap::new();
    for wanted in projects.iter().flat_map(|project| project.wanted()) {
        by_name.entry(&wanted.download.file_name).or_default().push(wanted);
    }
    let mut lines = Vec::new();
    for (name, users) in by_name {
        if users.iter().any(|other| differ(users[0].download, other.download)) {
            for Wanted { entry, download, .. } in users {
                lines.push(format!("`{name}`: `{}` from `{}`", entry.label(), download.url));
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

fn differ(a: &Download, b: &Download) -> bool {
    match (&a.integrity, &b.integrity) {
        (Some(a), Some(b)) if a.algorithm == b.algorithm => a != b,
        // Hashes of different kinds are both checked against the one download.
        _ => a.url != b.url && (a.registry_path.is_none() || a.registry_path != b.registry_path),
    }
}
