//! The `key=value` grammar of `.npmrc`.

use std::collections::BTreeMap;

/// The settings above the first `[section]`. A list (`key[]=item`) becomes one item a line.
pub fn parse(text: &str) -> BTreeMap<String, String> {
    let mut pairs = BTreeMap::<String, String>::new();
    for line in text.split(['\r', '\n']).map(str::trim) {
        if line.starts_with('[') && line.ends_with(']') {
            break;
        }
        if line.is_empty() || line.starts_with([';', '#']) {
            continue;
        }
        let (key, value) = line.split_once('=').unwrap_or((line, "true"));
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
        _ => up_to_comment(text),
    }
}

/// A backslash before `;`, `#` or another backslash makes that an ordinary character.
fn up_to_comment(text: &str) -> String {
    let mut value = String::new();
    let mut letters = text.chars().peekable();
    while let Some(letter) = letters.next() {
        match letter {
            ';' | '#' => break,
            '\\' => value.push(letters.next_if(|next| ";#\\".contains(*next)).unwrap_or(letter)),
            _ => value.push(letter),
        }
    }
    value.trim().to_owned()
}
