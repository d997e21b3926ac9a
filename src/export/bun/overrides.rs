//! `resolutions`, in the form in which Bun records them. It refuses a lockfile where they differ.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::ranges::without_protocol;
use crate::package::split_descriptor;

/// The key that stands for a package itself among the rules for its dependencies.
const ITSELF: &str = ".";

pub fn of(resolutions: &BTreeMap<String, String>) -> Map<String, Value> {
    let mut groups: BTreeMap<String, BTreeMap<String, &str>> = BTreeMap::new();
    for (pattern, range) in resolutions {
        let (first, second) = split(pattern);
        let inner = second.map_or_else(|| ITSELF.to_owned(), selector);
        groups.entry(selector(first)).or_default().insert(inner, range);
    }
    let mut overrides = Map::new();
    for (key, rules) in groups {
        let is_plain = rules.len() == 1 && split_descriptor(&key).is_none();
        match rules.get(ITSELF) {
            Some(range) if is_plain => overrides.insert(key, json!(range)),
            _ => overrides.insert(key, json!(rules)),
        };
    }
    overrides
}

/// `a@1/@s/b` is `@s/b` as a dependency of `a@1`.
fn split(pattern: &str) -> (&str, Option<&str>) {
    let pattern = pattern.trim_start_matches("**/");
    match pattern.match_indices('/').nth(usize::from(pattern.starts_with('@'))) {
        Some((at, _)) => (&pattern[..at], Some(&pattern[at + 1..])),
        None => (pattern, None),
    }
}

fn selector(text: &str) -> String {
    match split_descriptor(text) {
        Some((name, range)) => format!("{name}@{}", without_protocol(range)),
        None => text.to_owned(),
    }
}
