//! The package managers, one folder each. This is the only list of them.

mod contract;
pub mod yarn;

use self::contract::{Manager, Plan};
use crate::error::Result;
use crate::fetch::Fetcher;
use crate::inventory::{Inventory, LockfileSeal};
use crate::request::Request;
use crate::source::{InnerPath, Source};

const ALL: &[&dyn Manager] = &[&yarn::Yarn];

pub fn input_types() -> Vec<&'static str> {
    ALL.iter().map(|manager| manager.input_type()).collect()
}

pub fn output_folders() -> Vec<&'static str> {
    let mut folders = Vec::new();
    for &folder in ALL.iter().flat_map(|manager| manager.output_folders()) {
        // Managers that ship a toolchain share its folders.
        if !folders.contains(&folder) {
            folders.push(folder);
        }
    }
    folders
}

pub async fn read_and_vet<'a>(
    source: &'a Source,
    request: &'a Request,
) -> Result<Vec<Box<dyn Plan + 'a>>> {
    let mut plans = Vec::new();
    for manager in ALL {
        let mut projects = Vec::from_iter(&request.job.projects);
        projects.retain(|project| project.manager == manager.input_type());
        if !projects.is_empty() {
            plans.push(manager.read_and_vet(source, projects, request).await?);
        }
    }
    Ok(plans)
}

pub async fn fetch(plans: &[Box<dyn Plan + '_>], fetcher: &Fetcher<'_>) -> Result<Inventory> {
    let mut inventory = Inventory::default();
    for plan in plans {
        inventory.merge(plan.fetch(fetcher).await?);
    }
    Ok(inventory)
}

/// The seal of a lockfile that an output's record names, as the file is now.
pub fn seal(source: &Source, lockfile: &InnerPath) -> Result<LockfileSeal> {
    let name = lockfile.parts().last().unwrap_or_default();
    match ALL.iter().find(|manager| manager.lockfile_names().contains(&name)) {
        Some(manager) => manager.seal(source, lockfile),
        // Only Yarn 3 lets a project choose another name.
        None => yarn::Yarn.seal(source, lockfile),
    }
}
