//! npm's version ranges. The `node-semver` crate misreads several forms, so this is our own,
//! tested against npm's `semver` package.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use super::version::{Label, Version, number, split_prerelease, tidy};

/// Alternatives, each a list of bounds that must all hold.
#[derive(Clone, Debug)]
pub struct Range(Vec<Vec<Bound>>);

#[derive(Clone, Debug)]
struct Bound {
    allowed: &'static [Ordering],
    version: Version,
}

/// A version whose tail may be left open: `1`, `1.2.x`, `*`.
struct Partial {
    numbers: Vec<u64>,
    prerelease: Vec<Label>,
}

const OPERATORS: [&str; 8] = [">=", "<=", "~>", ">", "<", "=", "~", "^"];

impl Range {
    pub fn parse(text: &str) -> Option<Self> {
        text.split("||").map(bounds).collect::<Option<_>>().map(Self::of)
    }

    /// As npm's loose mode does: versions may be untidy, and words that are no bound are skipped.
    pub fn parse_loosely(text: &str) -> Option<Self> {
        let alternatives: Vec<_> = text.split("||").filter_map(loose_bounds).collect();
        (!alternatives.is_empty()).then(|| Self::of(alternatives))
    }

    fn of(alternatives: Vec<Vec<Bound>>) -> Self {
        // npm reduces a range with an alternative that allows any release to that alone.
        let unbounded = alternatives.iter().any(Vec::is_empty);
        Self(if unbounded { vec![Vec::new()] } else { alternatives })
    }

    /// A prerelease fits only where the range names a prerelease of the same version.
    pub fn allows(&self, version: &Version) -> bool {
        let invites = |bound: &Bound| {
            !bound.version.prerelease.is_empty() && bound.version.numbers == version.numbers
        };
        self.0.iter().any(|bounds| {
            holds(bounds, version) && (version.prerelease.is_empty() || bounds.iter().any(invites))
        })
    }

    /// Whether `text` could ever have led to `version`. What is no range is a dist-tag, which may
    /// have pointed anywhere, and `*` falls back on a prerelease when there is nothing else.
    pub fn could_resolve_to(text: &str, version: &Version) -> bool {
        match Self::parse(text) {
            Some(range) => range.allows(version) || text == "*",
            None => !text.contains([':', '/']),
        }
    }

    /// Also lets a prerelease stand in for its release, as Yarn does for patches and workspaces.
    pub fn allows_loosely(&self, version: &Version) -> bool {
        let release = Version { numbers: version.numbers, prerelease: Vec::new() };
        self.0.iter().any(|bounds| holds(bounds, version) || holds(bounds, &release))
    }
}

fn holds(bounds: &[Bound], version: &Version) -> bool {
    bounds.iter().all(|bound| bound.allowed.contains(&version.cmp(&bound.version)))
}

fn bounds(text: &str) -> Option<Vec<Bound>> {
    let words: Vec<_> = text.split_whitespace().collect();
    let mut all = Vec::new();
    if let [from, "-", to] = words[..] {
        all.extend(Partial::parse(from)?.bounds(">="));
        all.extend(Partial::parse(to)?.bounds("<="));
    } else {
        for (operator, operand) in comparisons(words) {
            all.extend(Partial::parse(operand)?.bounds(operator));
        }
    }
    Some(without_floor(all))
}

/// npm drops `>=0.0.0`, which lets a prerelease of `0.0.0` through.
fn without_floor(mut bounds: Vec<Bound>) -> Vec<Bound> {
    let lowest = Version { numbers: [0; 3], prerelease: Vec::new() };
    bounds.retain(|bound| !(bound.allowed == [Greater, Equal] && bound.version == lowest));
    bounds
}

fn loose_bounds(text: &str) -> Option<Vec<Bound>> {
    let words: Vec<_> = text.split_whitespace().collect();
    match words[..] {
        [] => return Some(Vec::new()),
        [from, "-", to] => return bounds(&format!("{} - {}", tidy(from), tidy(to))),
        _ => {}
    }
    let mut readable = Vec::new();
    for (operator, operand) in comparisons(words) {
        if let Some(partial) = Partial::parse(&tidy(operand)) {
            readable.push(partial.bounds(operator));
        }
    }
    (!readable.is_empty()).then(|| without_floor(readable.concat()))
}

/// Each operator with its operand, which may be the next word.
fn comparisons(words: Vec<&str>) -> Vec<(&'static str, &str)> {
    let mut pairs = Vec::new();
    let mut words = words.into_iter();
    while let Some(word) = words.next() {
        let operator = OPERATORS.into_iter().find(|op| word.starts_with(op)).unwrap_or("");
        let operand = match &word[operator.len()..] {
            "" => words.next().unwrap_or_default(),
            attached => attached,
        };
        pairs.push((operator, operand));
    }
    pairs
}

impl Partial {
    fn parse(text: &str) -> Option<Self> {
        let (core, prerelease) = split_prerelease(text.trim_start_matches(['v', '=']))?;
        let parts: Vec<_> = core.split('.').collect();
        let is_open = |part: &&str| matches!(*part, "x" | "X" | "*");
        if parts.len() > 3
            || (parts.len() < 3 && !prerelease.is_empty())
            || !parts.iter().all(|part| is_open(part) || number(part).is_some())
        {
            return None;
        }
        let numbers: Vec<_> = parts.into_iter().map_while(number).collect();
        Some(Self { prerelease: if numbers.len() == 3 { prerelease } else { Vec::new() }, numbers })
    }

    fn lowest(&self) -> Version {
        let numbers = [0, 1, 2].map(|index| self.numbers.get(index).copied().unwrap_or(0));
        Version { numbers, prerelease: self.prerelease.clone() }
    }

    /// The first release that differs in the number at `index`.
    fn next(&self, index: usize) -> [u64; 3] {
        let mut numbers = self.lowest().numbers;
        numbers[index] += 1;
        numbers[index + 1..].fill(0);
        numbers
    }

    fn bounds(&self, operator: &str) -> Vec<Bound> {
        let bound = |allowed, version| Bound { allowed, version };
        let from = |version| bound(&[Greater, Equal], version);
        let below =
            |numbers| bound(&[Less], Version { numbers, prerelease: vec![Label::Number(0)] });
        let Some(last) = self.numbers.len().checked_sub(1) else {
            return if matches!(operator, "<" | ">") { vec![below([0; 3])] } else { Vec::new() };
        };
        let is_complete = self.numbers.len() == 3;
        match (operator, is_complete) {
            ("^", _) => {
                let first_nonzero = self.numbers.iter().position(|number| *number > 0);
                vec![from(self.lowest()), below(self.next(first_nonzero.unwrap_or(last)))]
            }
            ("~" | "~>", _) => vec![from(self.lowest()), below(self.next(last.min(1)))],
            (">=", _) => vec![from(self.lowest())],
            (">", true) => vec![bound(&[Greater], self.lowest())],
            (">", false) => {
                vec![from(Version { numbers: self.next(last), prerelease: Vec::new() })]
            }
            ("<", true) => vec![bound(&[Less], self.lowest())],
            ("<", false) => vec![below(self.lowest().numbers)],
            ("<=", true) => vec![bound(&[Less, Equal], self.lowest())],
            ("<=", false) => vec![below(self.next(last))],
            (_, true) => vec![bound(&[Equal], self.lowest())],
            (_, false) => vec![from(self.lowest()), below(self.next(last))],
        }
    }
}
