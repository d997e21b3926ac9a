//! The `key=value` grammar of `.npmrc`.

use std::collections::BTreeMap;

/// The settings above the first `[section]`. A list (`key[]=item`) becomes one item a line.
pub fn parse(text: &str) -> BTreeMap<String, String> {
    let mut pairs = BTreeMap::<String, String>::new();
    for line in text.lines().map(str::trim) {
        if line.starts_with('[') {
            break;
        }
        if line.starts_with([';', '#']) {
            continue;
        }
        let Some((key, value)) = line.split_once('=') else { continue };
        let key = unquote(key.trim());
        let value = unquote(value.trim());
        if let Some(name) = key.strip_suffix("[]") {
            let list = pairs.entry(name.to_owned()).or_default();
            list.push_str(&value);
            list.push('\n');
        } else {
            pairs.insert(key, value);
        }
    }
    pairs
}

fn unquote(text: &str) -> String {
    match text.as_bytes() {
        [b'"', .., b'"'] => {
            serde_json::from_str(text).unwrap_or_else(|_| text.trim_matches('"').to_owned())
        }
        [b'\'', .., b'\''] => text.trim_matches('\'').to_owned(),
        // Bare text ends at a comment.
        _ => text.split([';', '#']).next().unwrap_or_default().trim().to_owned(),
    }
}
