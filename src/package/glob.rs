//! The syntax of a glob in `workspaces` or `resolutions`, and where our reading of it may differ from Yarn's.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use globset::{GlobBuilder, GlobMatcher};

pub const NEVER_ENTERED: [&str; 3] = ["node_modules", ".git", ".yarn"];
/// Yarn 4 drops these from a glob that has braces.
pub const DROPPED: [char; 6] = ['\'', '"', '`', '\\', '\u{a0}', '\u{feff}'];
const MOST_ALTERNATIVES: usize = 4096;
/// How the parts of a group such as `+(a|b)` are written with braces.
const GROUPS_AS_BRACES: [(&str, &str); 7] =
    [("@(", "{"), ("+(", "{"), ("?(", "{,"), ("*(", "{,"), ("(", "{"), ("|", ","), (")", "}")];

/// Whether `glob` has only syntax that we match as every release does: `*`, `**`, `?` and `{a,b}`.
pub fn is_plain(glob: &str) -> bool {
    let is_list = |after_brace: &str| {
        let inside = after_brace.split_once('}').map(|(inside, _)| inside);
        inside.is_some_and(|inside| inside.contains(',') && !inside.contains(".."))
    };
    glob.chars().all(|c| c.is_alphanumeric() || "/._-@ *?{,}".contains(c))
        && glob.split('{').skip(1).all(is_list)
        && glob.matches('{').count() == glob.matches('}').count()
        && !glob.split('/').any(|part| NEVER_ENTERED.contains(&part))
}

/// Whether we could match a folder that Yarn does not: with `!(a)`, classes, quotes or `{a}`.
pub fn may_match_too_much(glob: &str) -> bool {
    let is_literal = |after_brace: &str| {
        let inside = after_brace.split('}').next().unwrap_or_default();
        !inside.contains(',') && !inside.contains("..")
    };
    glob.contains(['!', '[']) || glob.contains(DROPPED) || glob.split('{').skip(1).any(is_literal)
}

/// One part of a glob, between slashes.
pub struct Segment {
    matcher: GlobMatcher,
    negated: bool,
    matches_hidden: bool,
}

impl Segment {
    /// `None` for a plain name. Groups such as `+(a|b)` match one occurrence.
    pub fn parse(text: &str) -> Option<Self> {
        if !text.contains(['*', '?', '[', '(']) {
            return None;
        }
        let negated = text.strip_prefix("!(").and_then(|rest| rest.strip_suffix(')'));
        let mut pattern = negated.map_or(text.to_owned(), |names| format!("@({names})"));
        let has_group = ["|", "@(", "+(", "?(", "*("].iter().any(|sign| pattern.contains(sign));
        if has_group {
            for (from, to) in GROUPS_AS_BRACES {
                pattern = pattern.replace(from, to);
            }
        }
        let matcher =
            GlobBuilder::new(&pattern).empty_alternates(true).build().ok()?.compile_matcher();
        Some(Self { matcher, negated: negated.is_some(), matches_hidden: text.starts_with('.') })
    }

    pub fn matches(&self, name: &str) -> bool {
        (self.matches_hidden || !name.starts_with('.'))
            && self.matcher.is_match(name) != self.negated
    }
}

/// A glob that is matched against names, not against the disk.
pub struct NameGlob(Vec<Vec<Step>>);

enum Step {
    AnyNames,
    Name(String),
    Like(Segment),
}

impl NameGlob {
    /// `None` if it has too many alternatives.
    pub fn parse(glob: &str) -> Option<Self> {
        let step = |part: &str| match part {
            "**" => Step::AnyNames,
            _ => Segment::parse(part).map_or_else(|| Step::Name(part.to_owned()), Step::Like),
        };
        let patterns = expand_braces(glob)?;
        Some(Self(patterns.iter().map(|pattern| pattern.split('/').map(step).collect()).collect()))
    }

    /// How many comparisons each name of a path takes.
    pub fn cost(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    pub fn matches(&self, path: &[&str]) -> bool {
        self.0.iter().any(|steps| follows(steps, path))
    }
}

fn follows(steps: &[Step], path: &[&str]) -> bool {
    // For each number of names, whether the steps so far can use up just that many.
    let mut reached = vec![false; path.len() + 1];
    reached[0] = true;
    for step in steps {
        let mut next = vec![false; path.len() + 1];
        next[0] = reached[0] && matches!(step, Step::AnyNames);
        for (at, name) in path.iter().enumerate() {
            next[at + 1] = match step {
                Step::AnyNames => next[at] || reached[at + 1],
                Step::Name(wanted) => reached[at] && wanted == name,
                Step::Like(segment) => reached[at] && segment.matches(name),
            };
        }
        reached = next;
    }
    reached[path.len()]
}

/// Writes out `{a,b/c}` and `{1..3}`; `None` if there would be too many results.
pub fn expand_braces(glob: &str) -> Option<BTreeSet<String>> {
    let mut done = BTreeSet::new();
    let mut pending = vec![glob.to_owned()];
    for _ in 0..MOST_ALTERNATIVES {
        let Some(text) = pending.pop() else { return Some(done) };
        let Some(Braces { before, inside, after }) = Braces::innermost(&text) else {
            done.insert(text);
            continue;
        };
        let choices: Vec<_> = match numbers(inside) {
            Some(range) => range.take(MOST_ALTERNATIVES).map(|number| number.to_string()).collect(),
            None => inside.split(',').map(str::to_owned).collect(),
        };
        if choices.len().saturating_mul(text.len()) > MOST_ALTERNATIVES * 256 {
            return None;
        }
        pending.extend(choices.iter().map(|choice| format!("{before}{choice}{after}")));
    }
    None
}

struct Braces<'a> {
    before: &'a str,
    inside: &'a str,
    after: &'a str,
}

impl<'a> Braces<'a> {
    fn innermost(text: &'a str) -> Option<Self> {
        let (head, after) = text.split_once('}')?;
        let (before, inside) = head.rsplit_once('{')?;
        Some(Self { before, inside, after })
    }
}

/// `1..3`
fn numbers(text: &str) -> Option<RangeInclusive<u32>> {
    let (first, last) = text.split_once("..")?;
    Some(first.parse().ok()?..=last.parse().ok()?)
}
