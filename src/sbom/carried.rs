//! Fields that the model has no place for, which a merge must not lose.
//!
//! Each travels as a property named `prefetch:<format>:<field>` that holds its JSON. A writer of
//! that format turns it back into the field; in the other format it stays a property.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value};

use super::Format;

pub type Properties = BTreeSet<(String, String)>;
pub type Object = Map<String, Value>;

fn prefix(format: Format) -> &'static str {
    match format {
        Format::Cyclonedx => "prefetch:cyclonedx:",
        Format::Spdx => "prefetch:spdx:",
    }
}

pub fn add(properties: &mut Properties, format: Format, field: &str, value: &Value) {
    properties.insert((format!("{}{field}", prefix(format)), value.to_string()));
}

/// Carries whatever a reader has not taken out of `object`.
pub fn add_rest(properties: &mut Properties, format: Format, mut object: Object) {
    drop_empty(&mut object);
    for (field, value) in &object {
        add(properties, format, field, value);
    }
}

/// Puts `format`'s fields back into `object`, and returns the properties that stay properties.
pub fn restore<'a>(
    properties: &'a Properties,
    format: Format,
    object: &mut Value,
) -> Vec<&'a (String, String)> {
    let mut is_restored = |(name, json): &(String, String)| {
        let field = name.strip_prefix(prefix(format)).zip(serde_json::from_str(json).ok());
        field.is_some_and(|(field, value)| absorb(&mut object[field], value))
    };
    properties.iter().filter(|property| !is_restored(property)).collect()
}

/// Returns whether all of `value` fitted into `target`.
fn absorb(target: &mut Value, value: Value) -> bool {
    match (target, value) {
        (target @ Value::Null, value) => {
            *target = value;
            true
        }
        (Value::Array(ours), Value::Array(theirs)) => {
            let known: BTreeSet<_> = ours.iter().map(Value::to_string).collect();
            ours.extend(theirs.into_iter().filter(|item| !known.contains(&item.to_string())));
            true
        }
        (Value::Object(ours), Value::Object(theirs)) => {
            let misfit = |(key, value)| {
                (!absorb(ours.entry(key).or_insert(Value::Null), value)).then_some(())
            };
            theirs.into_iter().filter_map(misfit).count() == 0
        }
        (ours, theirs) => *ours == theirs,
    }
}

/// Points references at the ids that the components have now.
pub fn rename(value: &mut Value, ids: &BTreeMap<String, String>, is_reference: bool) {
    const REFERENCES: [&str; 8] = [
        "assemblies",
        "dependencies",
        "dependsOn",
        "provides",
        "ref",
        "relatedSpdxElement",
        "spdxElementId",
        "subjects",
    ];
    match value {
        Value::String(id) if is_reference => *id = ids.get(id).unwrap_or(id).clone(),
        Value::Array(items) => items.iter_mut().for_each(|item| rename(item, ids, is_reference)),
        Value::Object(fields) => {
            for (key, field) in fields {
                rename(field, ids, REFERENCES.contains(&key.as_str()));
            }
        }
        _ => {}
    }
}

pub fn drop_empty(object: &mut Object) {
    object.retain(|_, value| match value {
        Value::Null => false,
        Value::Array(items) => !items.is_empty(),
        Value::Object(fields) => !fields.is_empty(),
        _ => true,
    });
}

pub fn without_empty(mut value: Value) -> Value {
    if let Value::Object(object) = &mut value {
        drop_empty(object);
    }
    value
}

pub fn take_text(object: &mut Object, field: &str) -> Option<String> {
    let text = object.get(field)?.as_str()?.to_owned();
    object.remove(field);
    Some(text)
}

/// Takes the items of a list that `read` understands, and leaves the others.
pub fn take_items<T>(
    object: &mut Object,
    field: &str,
    mut read: impl FnMut(&Value) -> Option<T>,
) -> Vec<T> {
    let mut taken = Vec::new();
    if let Some(Value::Array(items)) = object.get_mut(field) {
        items.retain(|item| read(item).map(|item| taken.push(item)).is_none());
    }
    taken
}

/// The values of an object that has exactly these fields, all of them text.
pub fn exactly<const N: usize>(value: &Value, fields: [&str; N]) -> Option<[String; N]> {
    let texts: Vec<_> =
        fields.iter().filter_map(|field| Some(value[field].as_str()?.into())).collect();
    texts.try_into().ok().filter(|_| value.as_object().is_some_and(|object| object.len() == N))
}
