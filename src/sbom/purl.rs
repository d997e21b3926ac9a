//! Package URLs, spelt exactly as Hermeto spells them, since policies compare them as text.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b':').remove(b'/');

/// `qualifiers` must be sorted by name.
pub fn npm(
    name: &str,
    version: Option<&str>,
    qualifiers: &[(&str, String)],
    subpath: Option<&str>,
) -> String {
    let mut parts = vec!["pkg:npm/".to_owned(), escape(name)];
    parts.extend(version.map(|version| format!("@{}", escape(version))));
    for (index, (name, value)) in qualifiers.iter().enumerate() {
        parts.push(format!("{}{name}={}", if index == 0 { '?' } else { '&' }, escape(value)));
    }
    parts.extend(subpath.map(|subpath| format!("#{}", escape(subpath))));
    parts.concat()
}

pub fn escape(text: &str) -> String {
    utf8_percent_encode(text, ESCAPED).to_string()
}
