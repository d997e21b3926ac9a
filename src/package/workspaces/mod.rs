//! Finds the workspaces that a manifest's globs name, looking only where a glob leads.
//!
//! Yarn 3 and 4 get this list in place of the globs. Their releases differ among themselves on a
//! few rare forms, and for those the lockfile says what the project's release made of them.

mod glob;

use std::collections::{BTreeMap, BTreeSet};

use self::glob::{DROPPED, NEVER_ENTERED, Segment, expand_braces, is_plain, may_match_too_much};
use super::Manifest;
use crate::error::{Kind, Result};
use crate::source::{DirEntry, InnerPath, Source};
use crate::warning::Warning;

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

/// The folders that one manifest's globs lead to.
#[derive(Default)]
struct Matches {
    included: BTreeSet<InnerPath>,
    excluded: BTreeSet<InnerPath>,
    /// Those of `included` that Yarn is sure to match too.
    certain: BTreeSet<InnerPath>,
    /// Those on which Yarn's releases differ.
    doubtful: BTreeSet<InnerPath>,
}

struct Subfolder {
    path: InnerPath,
    is_link: bool,
}

impl Search<'_> {
    fn children(&mut self, parent: &InnerPath, manifest: &Manifest) -> Result<BTreeSet<InnerPath>> {
        let subject = format!("`workspaces` in `{}`", parent.child("package.json"));
        let matches = self.match_globs(parent, manifest, &subject)?;
        match self.rules {
            Rules::Classic => Ok(&matches.included - &matches.excluded),
            Rules::Berry { locked } => self.settle(matches, locked, &subject),
        }
    }

    fn match_globs(
        &mut self,
        parent: &InnerPath,
        manifest: &Manifest,
        subject: &str,
    ) -> Result<Matches> {
        let mut all = Matches::default();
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
                    self.source.confine(parent, &pattern, subject)?;
                    // The build's Yarn could find a `..` where we see a name.
                    self.source.confine(parent, &pattern.replace(DROPPED, ""), subject)?;
                }
                let matches = self.folders(parent, &pattern, subject)?;
                // Whether `a/**` matches `a` itself depends on the release.
                if let Some(stem) = pattern.trim_end_matches('/').strip_suffix("/**") {
                    all.doubtful.extend(self.folders(parent, stem, subject)?);
                }
                if negated.is_some() {
                    all.excluded.extend(matches);
                } else {
                    // So does whether a glob brings back what an earlier `!` took out.
                    all.doubtful.extend(matches.intersection(&all.excluded).cloned());
                    if !may_match_too_much(body) {
                        all.certain.extend(matches.clone());
                    }
                    all.included.extend(matches);
                }
            }
        }
        if !exclusions_are_plain {
            all.certain.clear();
        }
        Ok(all)
    }

    /// Keeps the matches that are beyond doubt, and lets the lockfile decide on the rest.
    fn settle(
        &self,
        matches: Matches,
        locked: &BTreeSet<InnerPath>,
        subject: &str,
    ) -> Result<BTreeSet<InnerPath>> {
        let Matches { included, excluded, certain, mut doubtful } = matches;
        let uncertain = &(&included - &excluded) - &certain;
        self.warn_of_unlocked(&uncertain - locked, subject)?;

        let certain = &certain - &excluded;
        for folder in &certain {
            // Releases differ on whether a `!` takes out what lies below the folder that it names.
            if folder.lineage().iter().any(|above| excluded.contains(above)) {
                doubtful.insert(folder.clone());
            }
        }

        let mut children = &certain - &doubtful;
        for folder in locked {
            if self.may_have_missed || doubtful.contains(folder) {
                children.insert(folder.clone());
            }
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
                next = self.descendants(&current, subject)?;
                // In the middle of a glob, it may stand for no folder at all.
                if segments.peek().is_some() {
                    next.extend(current);
                }
            } else if let Some(matcher) = Segment::parse(segment) {
                for folder in &current {
                    let matches = self.subfolders(folder, subject, |name| matcher.matches(name))?;
                    next.extend(matches.into_iter().map(|child| child.path));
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

    /// Every folder below one of `starts` that is not hidden.
    fn descendants(
        &mut self,
        starts: &BTreeSet<InnerPath>,
        subject: &str,
    ) -> Result<BTreeSet<InnerPath>> {
        let mut found = BTreeSet::new();
        let mut pending: Vec<_> = starts.iter().cloned().collect();
        while let Some(folder) = pending.pop() {
            for child in self.subfolders(&folder, subject, |name| !name.starts_with('.'))? {
                // A link is matched but not entered, so that a loop of them ends.
                self.may_have_missed |= child.is_link;
                if found.insert(child.path.clone()) && !child.is_link {
                    pending.push(child.path);
                }
            }
        }
        Ok(found)
    }

    fn subfolders(
        &mut self,
        folder: &InnerPath,
        subject: &str,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<Subfolder>> {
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
                found.push(Subfolder { path: child, is_link: kind.is_symlink() });
            }
        }
        Ok(found)
    }
}
