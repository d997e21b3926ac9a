//! What would keep Yarn Classic from installing a project offline.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::managers::yarn::refusals::{self, Unfetchable};
use crate::source::InnerPath;
use crate::warning::Warning;

#[derive(Default)]
pub struct Findings {
    pub unfetchable: Unfetchable,
    stale: BTreeSet<String>,
    obstacles: BTreeSet<String>,
}

impl Findings {
    /// Something that `yarn install` would mend in the lockfile.
    pub fn stale(&mut self, what: String) {
        self.stale.insert(what);
    }

    /// Something that it would not mend. `what` ends with the fix.
    pub fn obstacle(&mut self, what: String) {
        self.obstacles.insert(what);
    }

    /// Obstacles only warn: the output is as complete as it can be, and the build may differ from
    /// the source in a way that removes them.
    pub fn report(self, lockfile: &InnerPath, git_enabled: bool) -> Result<()> {
        self.unfetchable.refuse(git_enabled)?;
        if !self.stale.is_empty() {
            return Err(refusals::stale_lockfile(lockfile, Vec::from_iter(self.stale)));
        }
        for obstacle in self.obstacles {
            cannot_install(lockfile, &obstacle);
        }
        Ok(())
    }
}

pub fn cannot_install(lockfile: &InnerPath, obstacle: &str) {
    Warning::ClassicCannotInstall
        .emit(format!("Yarn cannot install `{lockfile}` offline: {obstacle}"));
}
