//! The part of the configuration that is for a real Hermeto, which refuses any key of ours.

use std::ffi::OsString;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::config_layers::{self, Layer};
use super::environment::Environment;
use crate::text::Node;

/// Its sections for the types that it is handed, and their older spellings.
const SECTIONS: [&str; 9] = [
    "bundler",
    "cargo",
    "default_environment_variables",
    "gomod",
    "gomod_download_max_tries",
    "gomod_strict_vendor",
    "goproxy_url",
    "ignore_pip_dependencies_crates",
    "pip",
];

/// The keys that both programs have. It takes only whole numbers for them.
const SHARED_KEYS: [(&str, &str); 5] = [
    ("http", "connect_timeout"),
    ("http", "max_retries"),
    ("http", "read_timeout"),
    ("runtime", "concurrency_limit"),
    ("runtime", "subprocess_timeout"),
];

pub struct HermetoSettings {
    /// `None` unless the operator named one.
    pub path: Option<PathBuf>,
    /// Its configuration file; `Null` if there is nothing to say.
    pub file: Value,
}

/// Only what the operator set is passed on, so that Hermeto keeps its own defaults.
pub(super) fn known_settings(given: &Layer, foreign: Vec<(String, Node)>) -> Value {
    let mut file = Value::Null;
    for (section, node) in foreign {
        if SECTIONS.contains(&section.as_str()) && !node.is_empty() {
            overlay(&mut file[section], &node);
        }
    }
    for (section, key) in SHARED_KEYS {
        let text = given.get(&format!("{section}.{key}")).map(|given| given.value.replace('_', ""));
        if let Some(number) = text.and_then(|text| text.parse::<f64>().ok())
            && let Ok(whole) = number.ceil().to_string().parse::<u64>()
        {
            file[section][key] = json!(whole);
        }
    }
    file
}

fn overlay(target: &mut Value, node: &Node) {
    match node {
        Node::Map(entries) => {
            if !target.is_object() {
                *target = json!({});
            }
            for (key, node) in entries {
                overlay(&mut target[key], node);
            }
        }
        Node::Text(text) if matches!(text.as_str(), "null" | "~") => *target = Value::Null,
        Node::Empty | Node::Text(_) | Node::List(_) => *target = json!(node),
    }
}

/// The operator's variables, but for those that set a key of ours or one in the file above.
pub fn variables(environment: &Environment) -> impl Iterator<Item = (&OsString, &OsString)> {
    environment.all().filter(|(name, _)| {
        let name = name.to_string_lossy();
        let sets_a_key = |prefix| config_layers::key_of_variable(&name, prefix).is_some();
        !["HERMETO_", "PREFETCH_"].into_iter().any(sets_a_key)
    })
}
