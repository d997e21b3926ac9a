//! The variables that point a build's Yarn at the output.
//!
//! Berry dies on any `YARN_*` variable that it does not know, so each one here must suit every
//! release in the request.

use std::collections::BTreeMap;
use std::path::{Component, Path};

use super::project::Project;
use super::{berry, classic};
use crate::inventory::in_output;
use crate::source::Source;
use crate::warning::Warning;

#[derive(Default)]
struct Variables(BTreeMap<String, String>);

pub fn for_build(projects: &[Project], source: &Source, output: &Path) -> BTreeMap<String, String> {
    let berries: Vec<_> = projects.iter().filter_map(Project::as_berry).collect();
    let has_berry = !berries.is_empty();
    let has_classic = berries.len() < projects.len();

    let mut variables = Variables::default();
    if has_berry {
        // The output is mounted read-only, so it cannot be the global folder of a project that
        // writes there. Such a project reads its archives in place instead.
        if berries.iter().any(|project| project.options.writes_to_global_folder) {
            variables.read_cache_in_place();
            warn_if_inside(&berries, source, output);
        } else {
            variables.copy_from_global_folder();
        }
        variables.switch_off_hardened_mode(&berries);
        variables.repeat_the_operators(&berries);
    }
    if has_classic {
        // Classic also reads its settings under npm's prefix, which Berry ignores.
        if has_berry {
            variables.set("npm_config_yarn_offline_mirror", &in_output(classic::MIRROR));
            variables.set("npm_config_yarn_offline_mirror_pruning", "false");
        } else {
            variables.set("YARN_YARN_OFFLINE_MIRROR", &in_output(classic::MIRROR));
            variables.set("YARN_YARN_OFFLINE_MIRROR_PRUNING", "false");
            if projects.iter().filter_map(Project::as_classic).any(classic::Project::adds_integrity)
            {
                variables.set("YARN_UNSAFE_DISABLE_INTEGRITY_MIGRATION", "true");
            }
        }
    }
    variables.0
}

impl Variables {
    fn set(&mut self, name: &str, value: &str) {
        self.0.insert(name.to_owned(), value.to_owned());
    }

    fn copy_from_global_folder(&mut self) {
        self.set("YARN_GLOBAL_FOLDER", &in_output(berry::GLOBAL_FOLDER));
        self.set("YARN_ENABLE_GLOBAL_CACHE", "false");
        self.set("YARN_ENABLE_MIRROR", "true");
        self.set("YARN_ENABLE_IMMUTABLE_CACHE", "false");
    }

    fn read_cache_in_place(&mut self) {
        self.set("YARN_CACHE_FOLDER", &in_output(berry::CACHE));
        self.set("YARN_ENABLE_GLOBAL_CACHE", "false");
        self.set("YARN_ENABLE_MIRROR", "false");
        self.set("YARN_ENABLE_IMMUTABLE_CACHE", "true");
    }

    fn repeat_the_operators(&mut self, projects: &[&berry::Project]) {
        for project in projects {
            for (name, value) in &project.options.build_variables {
                if projects.iter().all(|other| other.options.build_variables.contains_key(name)) {
                    self.set(name, value);
                } else {
                    Warning::BuildVariableNeeded.emit(format!(
                        "`{name}` does not suit every project of this output: set it to `{value}` \
                         yourself when building `{}`",
                        project.detected.folder
                    ));
                }
            }
        }
    }

    fn switch_off_hardened_mode(&mut self, projects: &[&berry::Project]) {
        if projects.iter().all(|project| project.is_yarn_4()) {
            self.set("YARN_ENABLE_HARDENED_MODE", "false");
            return;
        }
        for project in projects.iter().filter(|project| project.options.hardened) {
            Warning::HardenedModeInBuild.emit(format!(
                "hardened mode needs the network, and Yarn 3 dies on the variable that turns it \
                 off: set `YARN_ENABLE_HARDENED_MODE=false` yourself when building `{}`",
                project.detected.folder
            ));
        }
    }
}

fn warn_if_inside(projects: &[&berry::Project], source: &Source, output: &Path) {
    let Ok(output) = output.canonicalize().or_else(|_| std::path::absolute(output)) else { return };
    if output.components().any(|part| part == Component::ParentDir) {
        return;
    }
    let mut folders = projects.iter().map(|project| source.root().join(&project.detected.folder));
    if folders.any(|folder| output.starts_with(folder)) {
        Warning::OutputInsideProject.emit(
            "this project reads its archives in place, and Yarn refuses unused ones inside the \
             project: for the build, move or mount the output outside it",
        );
    }
}
