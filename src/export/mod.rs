//! Converts a verified project into another package manager's lockfile.

pub mod bun;
