//! Berry's `yarn.lock`, parsed into typed entries.

use std::collections::{BTreeMap, HashMap};

use super::locator::{BadLocator, Locator};
use crate::digest::Sha512;
use crate::error::{Error, Kind, Result};
use crate::limits::Limits;
use crate::output::record::LockfileSeal;
use crate::package::platform::Conditions;
use crate::text::{Document, Node, yaml};
use crate::warning::Warning;

const KNOWN_VERSIONS: std::ops::RangeInclusive<u64> = 4..=10;

pub struct Lockfile {
    pub version: u64,
    pub cache_key: Option<String>,
    pub entries: Vec<Entry>,
    by_locator: HashMap<String, usize>,
}

pub struct Entry {
    /// The `name@range` texts that resolve to this entry.
    pub descriptors: Vec<String>,
    pub locator: Locator,
    pub version: String,
    pub checksum: Option<Checksum>,
    pub conditions: Option<Conditions>,
    /// Every field as written, for the ones that only restate the package's manifest.
    pub fields: Node,
}

/// The hash of Yarn's zip, not of the registry's tarball.
pub struct Checksum {
    pub cache_key: Option<String>,
    pub hash: Sha512,
}

impl Lockfile {
    pub fn parse(document: &Document, limits: &Limits) -> Result<Self> {
        let renew = "restore the file from version control, or renew it with `yarn install`";
        let Node::Map(mut blocks) = yaml::parse(document, limits)? else {
            return Err(document.fault_at(1, "the file has no entries").hint(renew));
        };
        let metadata = blocks.remove("__metadata").unwrap_or_default();
        let version = metadata.get("version").text().and_then(|text| text.parse().ok());
        let version =
            version.filter(|version| version >= KNOWN_VERSIONS.start()).ok_or_else(|| {
                let line = document.line_of("__metadata");
                document.fault_at(line, "`__metadata.version` is not 4 or more").hint(renew)
            })?;
        if !KNOWN_VERSIONS.contains(&version) {
            Warning::LockfileVersionNewer.emit(format!(
                "`{}` has version {version}, which is newer than any known",
                document.name
            ));
        }
        let subject = || format!("the number of entries in `{}`", document.name);
        limits.lockfile_entries.check(blocks.len() as u64, subject)?;

        let cache_key = metadata.get("cacheKey").text().map(str::to_owned);
        let mut lockfile =
            Self { version, cache_key, entries: Vec::new(), by_locator: HashMap::new() };
        for (key, fields) in blocks {
            let entry = Entry::parse(&key, fields, document)?;
            match lockfile
                .find(&entry.locator.to_string())
                .map(|index| &mut lockfile.entries[index])
            {
                Some(twin) if twin.fields == entry.fields => {
                    twin.descriptors.extend(entry.descriptors);
                }
                Some(_) => {
                    return Err(fault(document, &key, "another entry has the same `resolution`"));
                }
                None => {
                    lockfile.by_locator.insert(entry.locator.to_string(), lockfile.entries.len());
                    lockfile.entries.push(entry);
                }
            }
        }
        Ok(lockfile)
    }

    pub fn find(&self, locator: &str) -> Option<usize> {
        self.by_locator.get(locator).copied()
    }

    /// The entry that the one at `index` renames or patches.
    pub fn base_of(&self, index: usize) -> Option<usize> {
        self.find(&self.entries[index].locator.base()?)
    }

    pub fn seal(&self, document: &Document) -> LockfileSeal {
        let pin = |entry: &Entry| {
            (
                entry.locator.to_string(),
                entry.hash().map(|hash| hash.to_string()).unwrap_or_default(),
            )
        };
        LockfileSeal::new(&document.text, self.entries.iter().map(pin))
    }
}

impl Entry {
    fn parse(key: &str, fields: Node, document: &Document) -> Result<Self> {
        let text = |name| fields.get(name).text();
        let resolution =
            text("resolution").ok_or_else(|| fault(document, key, "it has no `resolution`"))?;
        let locator = Locator::parse(resolution).map_err(|cause| match cause {
            BadLocator::Malformed(_) => fault(document, key, cause),
            BadLocator::UnknownProtocol(_) => Kind::Unsupported
                .error(cause.to_string())
                .hint("plugins are never loaded; publish this package to a registry instead"),
        })?;
        let checksum = text("checksum").map(|text| {
            Checksum::parse(text).ok_or_else(|| {
                fault(document, key, "its `checksum` is not a SHA-512")
                    .with_kind(Kind::ChecksumMalformed)
            })
        });
        let conditions = text("conditions").map(|text| {
            Conditions::parse(text)
                .ok_or_else(|| fault(document, key, "its `conditions` are malformed"))
        });
        Ok(Self {
            descriptors: key
                .split(',')
                .map(|descriptor| descriptor.trim_matches(' ').to_owned())
                .collect(),
            locator,
            version: text("version").unwrap_or_default().to_owned(),
            checksum: checksum.transpose()?,
            conditions: conditions.transpose()?,
            fields,
        })
    }

    pub fn hash(&self) -> Option<Sha512> {
        self.checksum.as_ref().map(|checksum| checksum.hash)
    }

    pub fn text_map(&self, field: &str) -> BTreeMap<String, String> {
        self.fields.get(field).text_map()
    }
}

impl Checksum {
    fn parse(text: &str) -> Option<Self> {
        let (cache_key, hex) =
            text.split_once('/').map_or((None, text), |(key, hex)| (Some(key), hex));
        Some(Self { cache_key: cache_key.map(str::to_owned), hash: Sha512::from_hex(hex)? })
    }
}

fn fault(document: &Document, key: &str, cause: impl std::fmt::Display) -> Error {
    document
        .fault_at(document.line_of(key), format!("the entry `{key}` is invalid"))
        .cause(cause)
        .hint("restore the entry from version control, or delete it and run `yarn install`")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_version_from_4_on_is_read() {
        for version in 3..=11 {
            let text = format!("__metadata:\n  version: {version}\n");
            let document =
                Document::decode("yarn.lock", text.as_bytes(), Kind::LockfileInvalid).unwrap();
            assert_eq!(Lockfile::parse(&document, &Limits::default()).is_ok(), version >= 4);
        }
    }
}
