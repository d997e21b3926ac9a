//! Finds the workspaces that a manifest's globs name, looking only where a glob leads.
//!
//! Yarn 3 and 4 get this list in place of the globs. Their releases differ among themselves on a
//! few rare forms, and for those the lockfile says what the project's release made of them.

use std::collections::{BTreeMap, BTreeSet};

use globset::{GlobBuilder, GlobMatcher};

use super::Manifest;
use crate::error::{Kind, Result};
use crate::source::{DirEntry, InnerPath, Source};
use crate::warning::Warning;

const NEVER_ENTERED: [&str; 3] = ["node_modules", ".git", ".yarn"];
const MOST_ALTERNATIVES: usize = 4096;
/// Yarn 4 drops these from a glob that has braces.
const DROPPED: [char; 6] = ['\'', '"', '`', '\\', '\u{a0}', '\u{feff}'];

#[derive(Clone, Copy)]
pub enum Rules<'a> {
    Classic,
    /// A workspace's own globs count too. `locked` are the workspaces that the lockfile lists.
    Berry {
        locked: &'a BTreeSet<InnerPath>,
    },
}

/// Every workspace under `root`, itself included.
pub fn find(
    source: &Source,
    root: &InnerPath,
    manifest: &Manifest,
    rules: Rules<'_>,
) -> Result<BTreeMap<InnerPath, Manifest>> {
    let mut search = Search { source, rules, steps: 0, may_have_missed: false };
    let mut found = BTreeMap::from([(root.clone(), manifest.clone())]);
    let mut pending = vec![root.clone()];
    while let Some(parent) = pending.pop() {
        for folder in search.children(&parent, &found[&parent])? {
            if !found.contains_key(&folder)
                && let Some(manifest) = Manifest::read(source, &folder)?
            {
                found.insert(folder.clone(), manifest);
                if matches!(rules, Rules::Berry { .. }) {
                    pending.push(folder);
                }
            }
        }
    }
    Ok(found)
}

struct Search<'a> {
    source: &'a Source,
    rules: Rules<'a>,
    steps: u64,
    /// Whether Yarn could find a folder with the present manifest's globs that we do not.
    may_have_missed: bool,
}

impl Search<'_> {
    fn children(&mut self, parent: &InnerPath, manifest: &Manifest) -> Result<BTreeSet<InnerPath>> {
        let subject = format!("`workspaces` in `{}`", parent.child("package.json"));
        let mut included = BTreeSet::new();
        let mut excluded = BTreeSet::new();
        let mut doubtful = BTreeSet::new();
        // Those of `included` that Yarn is sure to match, and whether we see all that it excludes.
        let mut certain = BTreeSet::new();
        let mut exclusions_are_plain = true;
        self.may_have_missed = false;
        for glob in manifest.workspace_globs() {
            if glob.is_empty() && matches!(self.rules, Rules::Berry { .. }) {
                return Err(Kind::Yarn
                    .error(format!("{subject} has an empty glob, on which Yarn fails"))
                    .hint("remove it"));
            }
            let negated = glob.strip_prefix('!').filter(|rest| !rest.starts_with('('));
            let body = negated.unwrap_or(glob);
            let patterns = expand_braces(body).ok_or_else(|| {
                Kind::Rejected
                    .error(format!("{subject} has too many alternatives: `{glob}`"))
                    .hint("use a simpler glob")
            })?;
            self.may_have_missed |= !is_plain(body);
            exclusions_are_plain &= negated.is_none() || is_plain(body);

            for pattern in patterns {
                if negated.is_none() {
                    self.source.confine(parent, &pattern, &subject)?;
                    // The build's Yarn could find a `..` where we see a name.
                    self.source.confine(parent, &pattern.replace(DROPPED, ""), &subject)?;
                }
                let matches = self.folders(parent, &pattern, &subject)?;
                // Whether `a/**` matches `a` itself depends on the release.
                if let Some(stem) = pattern.trim_end_matches('/').strip_suffix("/**") {
                    doubtful.extend(self.folders(parent, stem, &subject)?);
                }
                if negated.is_some() {
                    excluded.extend(matches);
                } else {
                    // So does whether a glob brings back what an earlier `!` took out.
                    doubtful.extend(matches.intersection(&excluded).cloned());
                    if !may_match_too_much(body) {
                        certain.extend(matches.clone());
                    }
                    included.extend(matches);
                }
            }
        }

        let mut children = &included - &excluded;
        if let Rules::Berry { locked } = self.rules {
            if !exclusions_are_plain {
                certain.clear();
            }
            self.warn_of_unlocked(&(&children - &certain) - locked, &subject)?;
            children.retain(|folder| certain.contains(folder));
            // And whether a `!` takes out what lies below the folder that it names.
            let is_below_excluded =
                |folder: &&InnerPath| folder.lineage().iter().any(|above| excluded.contains(above));
            doubtful.extend(children.iter().filter(is_below_excluded).cloned());
            children.retain(|folder| !doubtful.contains(folder));
            let is_settled_by_lockfile =
                |folder: &&InnerPath| self.may_have_missed || doubtful.contains(folder);
            children.extend(locked.iter().filter(is_settled_by_lockfile).cloned());
        }
        Ok(children)
    }

    fn warn_of_unlocked(&self, folders: BTreeSet<InnerPath>, subject: &str) -> Result<()> {
        for folder in folders {
            if Manifest::read(self.source, &folder)?.is_some() {
                Warning::WorkspaceNotLocked.emit(format!(
                    "{subject} may cover `{folder}`, which the lockfile lacks; \
                     if it is a workspace, run `yarn install` and commit the lockfile"
                ));
            }
        }
        Ok(())
    }

    fn folders(
        &mut self,
        start: &InnerPath,
        pattern: &str,
        subject: &str,
    ) -> Result<BTreeSet<InnerPath>> {
        let mut current = BTreeSet::from([start.clone()]);
        let mut segments = pattern.split('/').filter(|part| !matches!(*part, "" | ".")).peekable();
        while let Some(segment) = segments.next() {
            let mut next = BTreeSet::new();
            if segment == "**" {
                let mut pending: Vec<_> = current.iter().cloned().collect();
                while let Some(folder) = pending.pop() {
                    for (child, is_link) in
                        self.subfolders(&folder, subject, |name| !name.starts_with('.'))?
                    {
                        // A link is matched but not entered, so that a loop of them ends.
                        self.may_have_missed |= is_link;
                        if next.insert(child.clone()) && !is_link {
                            pending.push(child);
                        }
                    }
                }
                next.extend(current.into_iter().filter(|_| segments.peek().is_some()));
            } else if let Some(matcher) = Segment::parse(segment) {
                for folder in &current {
                    let matches = self.subfolders(folder, subject, |name| matcher.matches(name))?;
                    next.extend(matches.into_iter().map(|(child, _)| child));
                }
            } else {
                for folder in &current {
                    next.insert(self.source.confine(folder, segment, subject)?);
                }
                next.retain(|folder| self.source.is_dir(folder));
            }
            current = next;
        }
        Ok(current)
    }

    /// Each with whether it is a symlink.
    fn subfolders(
        &mut self,
        folder: &InnerPath,
        subject: &str,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<(InnerPath, bool)>> {
        let mut found = Vec::new();
        for DirEntry { name, kind } in self.source.list(folder)? {
            if kind.is_file() || NEVER_ENTERED.contains(&name.as_str()) || !wanted(&name) {
                continue;
            }
            self.steps += 1;
            let limit = self.source.limits.archive_entries;
            limit.check(self.steps, || format!("the number of folders that {subject} visits"))?;
            let child = folder.child(&name);
            if self.source.is_output(&child) {
                Warning::OutputInsideProject.emit(format!(
                    "{subject} covers the output `{child}`, and Yarn would take parts of it \
                     for workspaces: for the build, move or mount it outside the project"
                ));
                continue;
            }
            // A link that leads out matters only if Yarn would take its target for a workspace.
            if kind.is_symlink() && self.source.root().join(&child).join("package.json").exists() {
                self.source.confine(&InnerPath::root(), child.as_str(), subject)?;
            }
            if self.source.is_dir(&child) {
                found.push((child, kind.is_symlink()));
            }
        }
        Ok(found)
    }
}

/// Whether `glob` has only syntax that we match as every release does: `*`, `**`, `?` and `{a,b}`.
fn is_plain(glob: &str) -> bool {
    let is_list = |after_brace: &str| {
        let inside = after_brace.split_once('}').map(|(inside, _)| inside);
        inside.is_some_and(|inside| inside.contains(',') && !inside.contains(".."))
    };
    glob.chars().all(|c| c.is_alphanumeric() || "/._-@ *?{,}".contains(c))
        && glob.split('{').skip(1).all(is_list)
        && glob.matches('{').count() == glob.matches('}').count()
        && !glob.split('/').any(|part| NEVER_ENTERED.contains(&part))
}

/// Whether we could match a folder that Yarn does not: with negated groups, classes, quotes or `{a}`.
fn may_match_too_much(glob: &str) -> bool {
    let is_literal = |after_brace: &str| {
        let inside = after_brace.split('}').next().unwrap_or_default();
        !inside.contains(',') && !inside.contains("..")
    };
    glob.contains(['!', '[']) || glob.contains(DROPPED) || glob.split('{').skip(1).any(is_literal)
}

/// One part of a glob, between slashes.
struct Segment {
    matcher: GlobMatcher,
    negated: bool,
    matches_hidden: bool,
}

impl Segment {
    /// `None` for a plain name. Groups such as `+(a|b)` match one occurrence.
    fn parse(text: &str) -> Option<Self> {
        if !text.contains(['*', '?', '[', '(']) {
            return None;
        }
        let negated = text.strip_prefix("!(").and_then(|rest| rest.strip_suffix(')'));
        let mut pattern = negated.map_or(text.to_owned(), |names| format!("@({names})"));
        if pattern.contains('|')
            || ["@(", "+(", "?(", "*("].iter().any(|group| pattern.contains(group))
        {
            for (from, to) in [
                ("@(", "{"),
                ("+(", "{"),
                ("?(", "{,"),
                ("*(", "{,"),
                ("(", "{"),
                ("|", ","),
                (")", "}"),
            ] {
                pattern = pattern.replace(from, to);
            }
        }
        let matcher =
            GlobBuilder::new(&pattern).empty_alternates(true).build().ok()?.compile_matcher();
        Some(Self { matcher, negated: negated.is_some(), matches_hidden: text.starts_with('.') })
    }

    fn matches(&self, name: &str) -> bool {
        (self.matches_hidden || !name.starts_with('.'))
            && self.matcher.is_match(name) != self.negated
    }
}

/// Writes out `{a,b/c}` and `{1..3}`; `None` if there would be too many results.
fn expand_braces(glob: &str) -> Option<BTreeSet<String>> {
    let (mut done, mut pending) = (BTreeSet::new(), vec![glob.to_owned()]);
    for _ in 0..MOST_ALTERNATIVES {
        let Some(text) = pending.pop() else { return Some(done) };
        let innermost =
            text.split_once('}').and_then(|(head, after)| Some((head.rsplit_once('{')?, after)));
        let Some(((before, inside), after)) = innermost else {
            done.insert(text);
            continue;
        };
        let range = inside
            .split_once("..")
            .and_then(|(a, b)| Some(a.parse::<u32>().ok()?..=b.parse().ok()?));
        let choices: Vec<_> = match range {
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
