//! Judges `prefetch` on one case, with real Yarn as the reference.
//!
//! A case that passes usually costs two runs of Yarn. More are made only to explain a difference
//! or a refusal.

use std::collections::BTreeSet;

use regex::Regex;

use super::case::Case;
use super::stage::{self, Stage};
use super::yarn::{Install, Yarn};
use crate::support::Outcome;

const REPEATS: usize = 6;

pub enum Verdict {
    /// With Yarn's reason.
    NotLockable(String),
    SameFiles,
    /// `prefetch` refused or warned, and Yarn cannot install the project offline either.
    Justified,
    Failed(Failure),
}

pub struct Failure {
    pub fault: Fault,
    /// The line of output that says most about it.
    pub headline: String,
    /// The lockfile and the outputs, each with a title.
    pub evidence: Vec<(&'static str, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// Exit 1, a panic, or an error without a hint.
    Crash,
    NothingNamed,
    NeedlessRefusal,
    NeedlessWarning,
    OfflineInstallFails,
    DifferentFiles,
}

/// Failures of one kind probably have one cause.
pub type Kind = (Fault, String);

impl Failure {
    pub fn kind(&self) -> Kind {
        let particulars = Regex::new(r#"`[^`]*`|"[^"]*"|\S*[/@]\S*|:\d+"#).unwrap();
        (self.fault, particulars.replace_all(&self.headline, "_").into_owned())
    }
}

pub fn judge(stage: &Stage, case: &Case) -> Verdict {
    let project = stage.set_up(case);
    let yarn = Yarn { stage, project: &project };
    let first = yarn.lock();
    if !first.succeeded() {
        return Verdict::NotLockable(yarns_error(&first.outcome));
    }
    for edit in case.edits() {
        stage::apply(edit, &project);
    }

    let fetch = project.fetch(&["--no-toolchain"]).env("YARN_UNSAFE_HTTP_WHITELIST", "127.0.0.1");
    let fetched = fetch.finish();
    let mut verdict = if fetched.code == Some(0) && fetched.warnings().is_empty() {
        judge_output(&yarn, case, first)
    } else {
        judge_complaint(&yarn, case, &fetched)
    };
    if let Verdict::Failed(failure) = &mut verdict {
        let common = [("yarn.lock", project.read("yarn.lock")), ("prefetch", transcript(&fetched))];
        failure.evidence.splice(..0, common);
    }
    verdict
}

fn judge_output(yarn: &Yarn, case: &Case, first: Install) -> Verdict {
    let offline = yarn.offline_from_output();
    let mut evidence = vec![("the offline install", transcript(&offline.outcome))];
    if !offline.succeeded() {
        let headline = yarns_error(&offline.outcome);
        return Verdict::Failed(Failure { fault: Fault::OfflineInstallFails, headline, evidence });
    }
    if case.edits().next().is_none() && offline.matches(&first) {
        return Verdict::SameFiles;
    }

    // Classic may lay out a tree differently when it starts from the lockfile.
    let frozen = yarn.frozen_online();
    evidence.push(("a frozen install online", transcript(&frozen.outcome)));
    let reference = if frozen.succeeded() { frozen } else { first };
    if offline.matches(&reference) {
        return Verdict::SameFiles;
    }
    // Where the disk decides which of two folders of one name comes first, Yarn's result varies.
    for _ in 0..REPEATS {
        if offline.matches(&yarn.frozen_online()) || yarn.offline_from_output().matches(&reference)
        {
            return Verdict::SameFiles;
        }
    }
    evidence.push(("the differences", differences(&offline, &reference)));
    Verdict::Failed(Failure { fault: Fault::DifferentFiles, headline: String::new(), evidence })
}

fn judge_complaint(yarn: &Yarn, case: &Case, fetched: &Outcome) -> Verdict {
    let (complaint, needless) = match fetched.code {
        Some(0) => (fetched.warnings(), Fault::NeedlessWarning),
        Some(2..=16) if ["error: ", "hint: "].iter().all(|word| fetched.stderr.contains(word)) => {
            (fetched.error(), Fault::NeedlessRefusal)
        }
        code => return failed(Fault::Crash, &format!("exit: {code:?}")),
    };
    let reason = complaint.split("hint: ").next().unwrap();
    if !case.names().iter().any(|name| reason.contains(name)) {
        return failed(Fault::NothingNamed, reason);
    }

    // An install that quietly leaves out an optional package has not worked either.
    let online = yarn.fill_own_mirror();
    if online.succeeded() && yarn.offline_from_own_mirror().matches(&online) {
        return failed(needless, reason);
    }
    Verdict::Justified
}

fn failed(fault: Fault, message: &str) -> Verdict {
    let headline = message.lines().take(3).collect::<Vec<_>>().join(" ");
    Verdict::Failed(Failure { fault, headline, evidence: Vec::new() })
}

fn transcript(outcome: &Outcome) -> String {
    format!("exit: {:?}\n{}{}", outcome.code, outcome.stdout, outcome.stderr)
}

fn yarns_error(outcome: &Outcome) -> String {
    // Berry's notes and warnings look like its errors, but for their codes.
    let error =
        Regex::new(r"^error |Error|incorrect entry|YN00(01|09|1[0-8]|2[089]|35|80|82)").unwrap();
    let text = transcript(outcome);
    let line = text.lines().find(|line| error.is_match(line) && !line.contains("YN0013"));
    line.map_or_else(|| format!("exit: {:?}", outcome.code), str::to_owned)
}

fn differences(offline: &Install, reference: &Install) -> String {
    let paths: BTreeSet<_> = offline.files.keys().chain(reference.files.keys()).collect();
    let describe = |path: &String| match (offline.files.get(path), reference.files.get(path)) {
        (None, _) => Some(format!("missing offline: {path}\n")),
        (_, None) => Some(format!("only offline: {path}\n")),
        (ours, theirs) => (ours != theirs).then(|| format!("differs: {path}\n")),
    };
    paths.into_iter().filter_map(describe).collect()
}
