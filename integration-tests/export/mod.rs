//! `export bun`: real Bun installs from the exported lockfile, and must end up where Yarn does.

mod graph;
mod manifests;
mod migration;
mod safety;
mod sources;
