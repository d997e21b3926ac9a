//! The order of an object's keys. `serde_json` can keep it only for every map in the program.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

/// The keys of the object at the top-level key `field`, each where it first stands.
pub fn keys_as_written(text: &str, field: &str) -> Vec<String> {
    let fields: BTreeMap<String, &RawValue> = serde_json::from_str(text).unwrap_or_default();
    let Some(object) = fields.get(field) else { return Vec::new() };
    serde_json::Deserializer::from_str(object.get()).deserialize_map(Keys).unwrap_or_default()
}

struct Keys;

impl<'de> Visitor<'de> for Keys {
    type Value = Vec<String>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Vec<String>, A::Error> {
        let mut keys = Vec::new();
        let mut seen = BTreeSet::new();
        while let Some((key, IgnoredAny)) = object.next_entry::<String, _>()? {
            if seen.insert(key.clone()) {
                keys.push(key);
            }
        }
        Ok(keys)
    }
}
