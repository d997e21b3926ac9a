//! Globs, as the library inside each packer reads them.
//!
//! `globset` and `ignore` do not fit: they follow git, and have no groups such as `!(a|b)`.

mod braces;
mod class;
mod parse;
mod path;
mod pattern;

pub use self::path::{Extent, PathGlob};

use self::parse::Dialect;
use self::pattern::Pattern;
use super::budget::Budget;

/// A glob that Berry or Classic matches against a whole path at once, without regard to case.
pub struct Glob {
    /// Both libraries also accept the glob's own text.
    text: String,
    patterns: Vec<Pattern>,
    inverted: bool,
}

impl Glob {
    pub fn for_berry(text: &str, budget: &Budget) -> Self {
        let rest = text.strip_prefix('!').filter(|rest| !rest.starts_with('('));
        Self::new(rest.unwrap_or(text), rest.is_some(), Dialect::Berry, budget)
    }

    pub fn for_classic(text: &str, budget: &Budget) -> Self {
        let rest = text.strip_prefix('!');
        Self::new(rest.unwrap_or(text), rest.is_some(), Dialect::Classic, budget)
    }

    fn new(text: &str, inverted: bool, dialect: Dialect, budget: &Budget) -> Self {
        let text = text.to_lowercase();
        let alternatives = braces::expand(&text, budget);
        let patterns = alternatives.iter().map(|text| parse::parse(text, dialect)).collect();
        Self { text, patterns, inverted }
    }

    /// `path` is in lower case.
    pub fn matches(&self, path: &str, budget: &Budget) -> bool {
        let is_match = |pattern: &Pattern| pattern.matches(path, budget);
        (self.patterns.iter().any(is_match) || self.text == path) != self.inverted
    }
}

/// As JavaScript's `trim`, which also takes a byte-order mark.
pub fn trim(line: &str) -> &str {
    line.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
}
