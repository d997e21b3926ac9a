//! The variables that point a build's Yarn at the output.
//!
//! Berry dies on any `YARN_*` variable that it does not know, so each one here must suit every
//! release in the request.

use std::collections::BTreeMap;

use super::{Project, berry, classic};
use crate::output::environment::OUTPUT_DIR;
use crate::request::Request;
use crate::source::Source;
use crate::toolchain;
use crate::warning::Warning;

pub fn variables(
    projects: &[Project],
    request: &Request,
    source: &Source,
) -> BTreeMap<String, String> {
    let berries = projects.iter().filter_map(|project| match project {
        Project::Berry(project) => Some(&**project),
        Project::Classic(_) => None,
    });
    let berries: Vec<_> = berries.collect();
    let inside = |path: &str| format!("{OUTPUT_DIR}/{path}");
    let mut variables = BTreeMap::new();
    let mut set = |name: &str, value: &str| variables.insert(name.to_owned(), value.to_owned());

    if !berries.is_empty() {
        // The output is mounted read-only, so it cannot be the global folder of a project that
        // writes there. Such a project reads its archives in place instead.
        let in_place = berries.iter().any(|project| project.options.writes_to_global_folder);
        if in_place {
            set("YARN_CACHE_FOLDER", &inside(berry::CACHE));
            warn_if_inside(&berries, request, source);
        } else {
            set("YARN_GLOBAL_FOLDER", &inside(berry::GLOBAL_FOLDER));
        }
        set("YARN_ENABLE_GLOBAL_CACHE", "false");
        set("YARN_ENABLE_MIRROR", &(!in_place).to_string());
        set("YARN_ENABLE_IMMUTABLE_CACHE", &in_place.to_string());

        if berries.iter().all(|project| project.is_yarn_4()) {
            set("YARN_ENABLE_HARDENED_MODE", "false");
        } else {
            for project in
                berries.iter().filter(|project| project.is_yarn_4() && project.options.hardened)
            {
                Warning::HardenedModeInBuild.emit(format!(
                    "hardened mode needs the network, and Yarn 3 dies on the variable that turns it \
                     off: set `YARN_ENABLE_HARDENED_MODE=false` yourself when building `{}`",
                    project.detected.folder
                ));
            }
        }
    }
    if berries.len() < projects.len() {
        // Classic also reads its settings under npm's prefix, which Berry ignores.
        let names = if berries.is_empty() {
            ["YARN_YARN_OFFLINE_MIRROR", "YARN_YARN_OFFLINE_MIRROR_PRUNING"]
        } else {
            ["npm_config_yarn_offline_mirror", "npm_config_yarn_offline_mirror_pruning"]
        };
        set(names[0], &inside(classic::MIRROR));
        set(names[1], "false");
    }
    if request.ship_toolchain {
        set("COREPACK_HOME", &inside(toolchain::COREPACK_HOME));
    }
    variables
}

fn warn_if_inside(projects: &[&berry::Project], request: &Request, source: &Source) {
    let output = request.output.canonicalize().or_else(|_| std::path::absolute(&request.output));
    let Ok(output) = output else { return };
    let is_inside = output.components().all(|part| part != std::path::Component::ParentDir)
        && projects
            .iter()
            .any(|project| output.starts_with(source.root().join(&project.detected.folder)));
    if is_inside {
        Warning::OutputInsideProject.emit(
            "this project reads its archives in place, and Yarn refuses unused ones inside the \
             project: for the build, move or mount the output outside it",
        );
    }
}
