//! Links that get lost between the packer's tarball and the zip.
//!
//! For a link whose path or target does not fit a plain header, Berry and Classic write an extended
//! one that older releases of Node's `tar` take for damage. The link is then left out of the zip.

use crate::package::Version;
use crate::package::tarball::{Member, MemberKind};

const NAME_FIELD: usize = 100;
const PREFIX_FIELD: usize = 155;

/// Each candidate as `yarn` would read it, then as other releases would.
pub fn variants(candidates: Vec<Vec<Member>>, yarn: &Version) -> Vec<Vec<Member>> {
    if !candidates.iter().flatten().any(is_at_risk) {
        return candidates;
    }
    let mut without = candidates.clone();
    for members in &mut without {
        members.retain(|member| !is_at_risk(member));
    }
    if yarn.major() >= 4 { [candidates, without].concat() } else { [without, candidates].concat() }
}

fn is_at_risk(member: &Member) -> bool {
    let MemberKind::Symlink { target } = &member.kind else { return false };
    let path = format!("package/{}", member.path);
    let fits_if_split = |(slash, _)| slash <= PREFIX_FIELD && path.len() - slash - 1 <= NAME_FIELD;
    !path.is_ascii() || target.len() > NAME_FIELD || !path.match_indices('/').any(fits_if_split)
}
