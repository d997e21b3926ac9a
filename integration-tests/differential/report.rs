//! What a run prints: each failure, and a tally for each Yarn.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use super::case::{Case, Place};
use super::trial::{Failure, Verdict};
use crate::support::json;

#[derive(Default)]
pub struct Tally {
    pub not_lockable: u64,
    same_files: u64,
    justified: u64,
    pub failed_seeds: Vec<u64>,
    pub time: Duration,
}

impl Tally {
    pub fn count(&mut self, seed: u64, verdict: &Verdict) {
        match verdict {
            Verdict::NotLockable(_) => self.not_lockable += 1,
            Verdict::SameFiles => self.same_files += 1,
            Verdict::Justified => self.justified += 1,
            Verdict::Failed(_) => self.failed_seeds.push(seed),
        }
    }

    pub fn judged(&self) -> u64 {
        self.same_files + self.justified + self.failed_seeds.len() as u64
    }
}

impl Display for Tally {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { not_lockable, same_files, justified, failed_seeds, time } = self;
        write!(
            f,
            "{} tried in {} s: {not_lockable} not lockable, {same_files} same files, \
             {justified} justified refusals or warnings, {} failures",
            self.judged() + not_lockable,
            time.as_secs(),
            failed_seeds.len()
        )?;
        if !failed_seeds.is_empty() {
            write!(f, " (seeds {failed_seeds:?})")?;
        }
        Ok(())
    }
}

impl Display for Case {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (place, manifest) in self.manifests() {
            match place {
                Place::Folder(folder) => writeln!(f, "{folder}/package.json: {manifest}")?,
                Place::Tarball(path) => writeln!(f, "{path}: {manifest}")?,
                Place::Hosted(path) => writeln!(f, "hosted at {path}: {manifest}")?,
                Place::Published { name, version } => {
                    let mut tags = self.tags(&name);
                    tags.retain(|_, tagged| *tagged == version);
                    let tags: Vec<_> = tags.into_keys().collect();
                    writeln!(f, "published, with the tags {}: {manifest}", json!(tags))?;
                }
            }
        }
        for (file, text) in self.texts() {
            writeln!(f, "{file}: {text:?}")?;
        }
        self.edits().try_for_each(|edit| writeln!(f, "after locking: {edit:?}"))
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.evidence
            .iter()
            .try_for_each(|(title, text)| writeln!(f, "--- {title}\n{}", text.trim()))
    }
}
