//! Finds the workspaces that a manifest's globs name, by the rules of each Yarn.

pub mod berry;
pub mod classic;
mod search;
