//! What a confined child is left with.

use std::path::PathBuf;

/// All that a child may do. Each path stands for everything below it, and need not exist.
#[derive(Default)]
pub struct Rights {
    pub read: Vec<PathBuf>,
    pub execute: Vec<PathBuf>,
    /// These may be read too.
    pub write: Vec<PathBuf>,
    pub create_processes: bool,
}
