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
    let mut purl = format!("pkg:npm/{}", escape(name));
    if let Some(version) = version {
        purl.push('@');
        purl.push_str(&escape(version));
    }
    for (index, (name, value)) in qualifiers.iter().enumerate() {
        purl.push(if index == 0 { '?' } else { '&' });
        purl.push_str(name);
        purl.push('=');
        purl.push_str(&escape(value));
    }
    if let Some(subpath) = subpath {
        purl.push('#');
        purl.push_str(&escape(subpath));
    }
    purl
}

pub fn escape(text: &str) -> String {
    utf8_percent_encode(text, ESCAPED).to_string()
}
