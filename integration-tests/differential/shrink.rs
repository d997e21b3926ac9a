//! Takes facts away from a failing case for as long as it fails in the same way.

use super::case::{Case, Fact, Place};
use super::stage::Stage;
use super::trial::{Failure, Verdict, judge};

pub fn shrink(stage: &Stage, mut case: Case, mut failure: Failure) -> (Case, Failure) {
    let kind = failure.kind();
    // Each try runs Yarn, so the first rounds take several facts at once.
    let mut step = 8;
    loop {
        let before = case.facts.len();
        // Backwards: the project's facts come last, and take much of the registry with them.
        let mut end = before;
        while end > 0 {
            let start = end.saturating_sub(step);
            let smaller = without(&case, start..end);
            let later = case.facts.len() - end;
            end = start;
            if let Verdict::Failed(again) = judge(stage, &smaller)
                && again.kind() == kind
            {
                end = smaller.facts.len().saturating_sub(later);
                case = smaller;
                failure = again;
            }
        }
        if step == 1 && case.facts.len() == before {
            return (case, failure);
        }
        step = step.div_ceil(3);
    }
}

/// Also drops what that leaves without effect, which spares many tries.
fn without(case: &Case, range: std::ops::Range<usize>) -> Case {
    let mut smaller = case.clone();
    smaller.facts.drain(range);
    loop {
        let before = smaller.clone();
        let manifests = before.manifests();
        let texts = before.texts();
        smaller.facts.retain(|fact| match fact {
            Fact::Package(Place::Published { name, .. }, _) => is_mentioned(&before, name),
            Fact::Package(Place::Tarball(path) | Place::Hosted(path), _) => {
                is_mentioned(&before, path)
            }
            Fact::Field(place, _) => manifests.contains_key(place),
            Fact::Tag { name, tag, version } => {
                before.tags(name).get(tag) == Some(&version.as_str())
            }
            Fact::LineEnd { file, .. } => texts.contains_key(file),
            Fact::Package(Place::Folder(_), _) | Fact::Text { .. } | Fact::AfterLocking(_) => true,
        });
        if smaller.facts.len() == before.facts.len() {
            return smaller;
        }
    }
}

fn is_mentioned(case: &Case, word: &str) -> bool {
    case.facts.iter().any(|fact| match fact {
        Fact::Field(_, field) => field.to_string().contains(word),
        Fact::Text { text, .. } => text.contains(word),
        Fact::AfterLocking(edit) => format!("{edit:?}").contains(word),
        Fact::Package(..) | Fact::Tag { .. } | Fact::LineEnd { .. } => false,
    })
}
