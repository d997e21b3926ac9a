//! What the operator asked for. Flags, the configuration and the environment are trusted.

pub mod config;
mod config_layers;
pub mod input;
pub mod network;
pub mod variables;

use std::path::PathBuf;

use config::Config;
use input::ProjectInput;
use network::OperatorNetwork;
use variables::PassedVariables;

use crate::package::platform::Platform;
use crate::sandbox::Sandbox;
use crate::sbom;

pub struct Request {
    pub purpose: Purpose,
    pub projects: Vec<ProjectInput>,
    pub source: PathBuf,
    pub output: PathBuf,
    pub config: Config,
    pub sandbox: Sandbox,
    pub network: OperatorNetwork,
    pub variables: PassedVariables,
    pub engine: Engine,
    pub hardened: bool,
    pub production: bool,
    /// Empty for the default set.
    pub platforms: Vec<Platform>,
    pub store: Option<PathBuf>,
    pub ship_toolchain: bool,
    pub sbom_format: sbom::Format,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A build will install from the archives.
    Build,
    /// Only the graph and its hashes are wanted, so a git dependency needs no archive.
    Export,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Engine {
    /// Convert tarballs here, and keep them in the store
    Native,
    /// Have Yarn convert every tarball
    Yarn,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Mode {
    /// Refuse a package that has no checksum
    Strict,
    /// Only warn of one
    Permissive,
}

/// A variable of the operator's environment; an empty one counts as unset.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}
