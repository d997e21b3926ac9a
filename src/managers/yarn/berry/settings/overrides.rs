//! The operator's `YARN_*` variables that decide what is in the cache, or how a build must use it.

use std::collections::BTreeMap;

use super::Settings;
use crate::request::Environment;

#[derive(Clone)]
pub struct Override {
    pub setting: &'static str,
    pub variable: &'static str,
    pub value: String,
}

/// The lockfile depends on these, so the build must set them too.
const OF_THE_LOCKFILE: [(&str, &str); 5] = [
    ("cacheKeyOverride", "YARN_CACHE_KEY_OVERRIDE"),
    ("compressionLevel", "YARN_COMPRESSION_LEVEL"),
    ("defaultLanguageName", "YARN_DEFAULT_LANGUAGE_NAME"),
    ("enableTransparentWorkspaces", "YARN_ENABLE_TRANSPARENT_WORKSPACES"),
    ("lockfileFilename", "YARN_LOCKFILE_FILENAME"),
];

/// With these values Yarn writes to its global folder. The variables that allow for that suit any
/// other value too, so no other is heeded.
const OF_THE_LINKER: [(&str, &str, &str); 2] =
    [("nodeLinker", "YARN_NODE_LINKER", "pnpm"), ("nmMode", "YARN_NM_MODE", "hardlinks-global")];

pub fn read(environment: &Environment) -> Vec<Override> {
    let mut overrides = Vec::new();
    for (setting, variable) in OF_THE_LOCKFILE {
        if let Some(value) = environment.get_in_any_case(variable) {
            overrides.push(Override { setting, variable, value: value.to_owned() });
        }
    }
    for (setting, variable, value) in OF_THE_LINKER {
        if environment.get_in_any_case(variable) == Some(value) {
            overrides.push(Override { setting, variable, value: value.to_owned() });
        }
    }
    overrides
}

impl Override {
    pub fn is_only_in_yarn_3(&self) -> bool {
        matches!(self.setting, "cacheKeyOverride" | "lockfileFilename")
    }
}

impl Settings {
    pub(super) fn build_variables(&self) -> BTreeMap<&'static str, String> {
        let mut variables = BTreeMap::new();
        for Override { setting, variable, value } in &self.overrides {
            if OF_THE_LOCKFILE.contains(&(setting, variable)) {
                variables.insert(*variable, self.variables.expand(value).unwrap_or(value.clone()));
            }
        }
        variables
    }

    pub(super) fn with_own_cache_key(&self) -> Self {
        let mut settings = self.clone();
        settings
            .overrides
            .retain(|one| !matches!(one.setting, "cacheKeyOverride" | "compressionLevel"));
        settings.merged_anew()
    }
}
