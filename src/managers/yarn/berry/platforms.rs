//! Which platforms' optional packages to fetch, and which of those a registry may lack.

use super::lockfile::{Entry, Lockfile};
use super::settings::Options;
use crate::fetch;
use crate::package::platform::Platform;
use crate::warning::Warning;

pub struct Platforms {
    wanted: Vec<Platform>,
    /// Those that somebody asked for, and the host. The rest are only our default.
    required: Vec<Platform>,
}

impl Platforms {
    pub fn new(requested: &[Platform], options: &Options, lockfile: &Lockfile) -> Self {
        let supported = &options.supported_architectures;
        if requested.is_empty() {
            return Self {
                wanted: [&[Platform::any_linux(), Platform::host()], &supported[..]].concat(),
                required: [&[Platform::host()], &options.supported_here[..]].concat(),
            };
        }
        let mut conditions =
            lockfile.entries.values().filter_map(|entry| entry.conditions.as_ref());
        if conditions
            .any(|conditions| conditions.fit_any(supported) && !conditions.fit_any(requested))
        {
            Warning::PlatformsNarrowed.emit(
                "`--platform` leaves out packages that the project's `supportedArchitectures` may ask \
                 for, and Yarn cannot install offline without them",
            );
        }
        Self { wanted: requested.to_vec(), required: requested.to_vec() }
    }

    pub fn want(&self, entry: &Entry) -> bool {
        fits(entry, &self.wanted)
    }

    pub fn require(&self, entry: &Entry) -> bool {
        fits(entry, &self.required)
    }
}

fn fits(entry: &Entry, platforms: &[Platform]) -> bool {
    match &entry.conditions {
        // A checksum shows that the package is required, and then Yarn fetches it everywhere.
        Some(conditions) if entry.checksum.is_none() => conditions.fit_any(platforms),
        _ => true,
    }
}

pub fn warn_of_lacking(entries: &[&Entry]) {
    let mut packages = Vec::new();
    for Entry { locator, conditions, .. } in entries {
        packages
            .extend(conditions.as_ref().map(|conditions| format!("`{locator}` ({conditions})")));
    }
    fetch::warn_of_lacking(&packages);
}
