//! Caps on what a repository or a server can make us read.

use crate::error::{Error, Kind};

/// One cap, with the configuration key that adjusts it.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub key: &'static str,
    pub value: u64,
}

impl Limit {
    pub fn check(self, actual: u64, subject: impl FnOnce() -> String) -> Result<(), Error> {
        if actual > self.value { Err(self.exceeded(&subject())) } else { Ok(()) }
    }

    pub fn exceeded(self, subject: &str) -> Error {
        let Self { key, value } = self;
        let variable = key.replace('.', "__").to_uppercase();
        let hint = format!(
            "if that is expected, raise `{key}` in the configuration file or set `PREFETCH_{variable}`"
        );
        Kind::Rejected.error(format!("{subject} is over the limit `{key}` ({value})")).hint(hint)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Bytes of a manifest, a settings file or a patch.
    pub file_size: Limit,
    pub lockfile_size: Limit,
    pub yaml_depth: Limit,
    /// Values in one YAML file, once its aliases are expanded.
    pub yaml_nodes: Limit,
    pub lockfile_entries: Limit,
    pub download_size: Limit,
    pub metadata_size: Limit,
    pub unpacked_size: Limit,
    /// Members of one tarball or `file:` folder, and folders that workspace globs visit.
    pub archive_entries: Limit,
}

impl Default for Limits {
    fn default() -> Self {
        const MIB: u64 = 1 << 20;
        let limit = |key, value| Limit { key, value };
        Self {
            file_size: limit("limits.file_size", 16 * MIB),
            lockfile_size: limit("limits.lockfile_size", 32 * MIB),
            yaml_depth: limit("limits.yaml_depth", 64),
            yaml_nodes: limit("limits.yaml_nodes", 4_000_000),
            lockfile_entries: limit("limits.lockfile_entries", 50_000),
            download_size: limit("limits.download_size", 1024 * MIB),
            metadata_size: limit("limits.metadata_size", 256 * MIB),
            unpacked_size: limit("limits.unpacked_size", 1024 * MIB),
            archive_entries: limit("limits.archive_entries", 250_000),
        }
    }
}

impl Limits {
    pub fn all_mut(&mut self) -> [&mut Limit; 9] {
        [
            &mut self.file_size,
            &mut self.lockfile_size,
            &mut self.yaml_depth,
            &mut self.yaml_nodes,
            &mut self.lockfile_entries,
            &mut self.download_size,
            &mut self.metadata_size,
            &mut self.unpacked_size,
            &mut self.archive_entries,
        ]
    }
}
