//! Which format Yarn's zips have, and what it calls them.

use std::fmt;

use super::locator::{Locator, ReferenceKind};
use crate::digest::Sha512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    /// 0 stores; 1 to 9 deflate.
    Level(u8),
    /// Level 9, except for small files that it would not shrink.
    Mixed,
}

#[derive(Clone, Debug)]
pub struct CacheKey {
    pub is_yarn_4: bool,
    pub compression: Compression,
    text: String,
}

impl CacheKey {
    /// `custom` is Yarn 3's `cacheKeyOverride`.
    pub fn new(is_yarn_4: bool, compression: Compression, custom: Option<String>) -> Self {
        match custom {
            Some(text) => Self { is_yarn_4, compression, text },
            None => Self::of_version(if is_yarn_4 { 10 } else { 8 }, is_yarn_4, compression),
        }
    }

    pub fn of_version(version: u32, is_yarn_4: bool, compression: Compression) -> Self {
        let text = match compression {
            Compression::Level(level) => format!("{version}c{level}"),
            Compression::Mixed => version.to_string(),
        };
        Self { is_yarn_4, compression, text }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// How a zip was made, as part of its key in the store. Stored keys depend on this very text.
    pub fn in_store(&self) -> String {
        match self.compression {
            Compression::Level(level) => format!("{} Level({level})", self.is_yarn_4),
            Compression::Mixed => format!("{} Mixed", self.is_yarn_4),
        }
    }

    /// The name of a package's zip in a global cache or a mirror.
    pub fn file_name(&self, locator: &Locator) -> String {
        let Locator { ident, reference, kind } = locator;
        let ident_hash =
            Sha512::of(format!("{}{}", ident.scope().unwrap_or_default(), ident.name()));
        let hash = Sha512::of(format!("{ident_hash}{reference}")).short(10);
        let protocol = match reference.split_once(':') {
            Some((protocol, _)) if !protocol.contains(['#', '/']) => protocol,
            _ => "exotic",
        };
        let version = match kind {
            ReferenceKind::Npm { version, .. } => format!("-{version}"),
            _ => String::new(),
        };
        format!("{}-{protocol}{version}-{hash}-{}.zip", ident.as_str().replace('/', "-"), self.text)
    }
}

impl fmt::Display for CacheKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
