//! The v1 lockfile, parsed into typed entries.

use std::collections::{BTreeMap, HashMap};

use percent_encoding::percent_decode_str;
use url::Url;

use crate::error::{Error, Kind, Result};
use crate::inventory::LockfileSeal;
use crate::limits::Limits;
use crate::managers::yarn::syntax::is_git;
use crate::package::{Algorithm, Ident, Integrity, split_descriptor};
use crate::table::{Id, Table};
use crate::text::Document;
use crate::text::classic::{self, Block};

pub type EntryId = Id<Entry>;

pub struct Lockfile {
    pub entries: Table<Entry>,
    by_selector: HashMap<String, EntryId>,
}

pub struct Entry {
    /// With aliases, one entry can have several names.
    pub selectors: Vec<Selector>,
    /// The real name, behind any alias.
    pub ident: Ident,
    pub version: String,
    pub resolved: Resolved,
    /// Optional ones included.
    pub dependencies: BTreeMap<String, String>,
}

/// `name@range`, as a dependent asks for it.
pub struct Selector {
    pub name: Ident,
    pub range: String,
}

pub enum Resolved {
    Remote(Remote),
    /// `file:` or `link:`; a selector or a resolution has the path.
    Local,
    Git,
}

pub struct Remote {
    pub url: Url,
    pub integrity: Option<Integrity>,
    /// What Yarn calls the file in a mirror.
    pub file_name: String,
    pub registry_path: Option<RegistryPath>,
}

/// The end of a URL that follows a registry's convention.
#[derive(PartialEq, Eq)]
pub struct RegistryPath {
    ident: Ident,
    /// `/<name>/-/<file>`
    pub path: String,
}

impl Lockfile {
    pub fn parse(document: &Document, limits: &Limits) -> Result<Self> {
        let blocks = classic::blocks(document, limits)?;
        let subject = || format!("the number of entries in `{}`", document.name);
        limits.lockfile_entries.check(blocks.len() as u64, subject)?;

        // As in Yarn, a selector that is written twice counts only the last time.
        let mut last_line = HashMap::new();
        for block in &blocks {
            for key in &block.keys {
                last_line.insert(key, block.line);
            }
        }
        let mut lockfile = Self { entries: Table::default(), by_selector: HashMap::new() };
        for block in &blocks {
            if block.keys.iter().any(|key| last_line[key] == block.line) {
                let id = lockfile.entries.push(Entry::parse(block, document)?);
                for key in &block.keys {
                    lockfile.by_selector.insert(key.clone(), id);
                }
            }
        }
        Ok(lockfile)
    }

    pub fn find(&self, name: &str, range: &str) -> Option<EntryId> {
        self.by_selector.get(&format!("{name}@{range}")).copied()
    }

    pub fn seal(&self, document: &Document) -> LockfileSeal {
        let pins = self.entries.values().map(|entry| (entry.label(), entry.pin()));
        LockfileSeal::new(&document.text, pins)
    }
}

impl Entry {
    fn parse(block: &Block, document: &Document) -> Result<Self> {
        let fault = |cause: &str| fault(block, document, cause);
        let mut selectors = Vec::new();
        for key in &block.keys {
            let (name, range) = split_descriptor(key).unwrap_or((key, ""));
            let name = Ident::parse(name).map_err(|cause| fault(&cause.to_string()))?;
            selectors.push(Selector { name, range: range.to_owned() });
        }
        let version =
            block.value.get("version").text().ok_or_else(|| fault("it has no `version`"))?;

        let address = block.value.get("resolved").text().unwrap_or_default();
        // With `resolutions`, a selector may name a source that the entry no longer comes from.
        let only_git_asks = selectors.iter().all(|selector| is_git(&selector.range));
        let resolved = if is_git(address) || (only_git_asks && !address.contains("/-/")) {
            Resolved::Git
        } else if address.is_empty() || local_path(address).is_some() {
            Resolved::Local
        } else {
            Resolved::Remote(Remote::parse(address, block, document)?)
        };

        let ident = real_name(&selectors, &resolved).ok_or_else(|| fault("it has no name"))?;
        let mut dependencies = block.value.get("dependencies").text_map();
        dependencies.extend(block.value.get("optionalDependencies").text_map());
        Ok(Self { selectors, ident, version: version.to_owned(), resolved, dependencies })
    }

    /// All that decides which bytes the mirror has for it.
    fn pin(&self) -> String {
        let Resolved::Remote(remote) = &self.resolved else { return String::new() };
        let integrity = remote.integrity.as_ref().map(Integrity::to_string).unwrap_or_default();
        format!("{} {integrity}", remote.file_name)
    }

    pub fn label(&self) -> String {
        format!("{}@{}", self.ident, self.version)
    }

    /// Whether a manifest asked for a URL, rather than a version from a registry.
    pub fn is_url_dependency(&self) -> bool {
        let ranges: Vec<_> = self
            .selectors
            .iter()
            .map(|Selector { range, .. }| range.split('#').next().unwrap_or(range))
            .collect();
        if let Resolved::Remote(remote) = &self.resolved
            && ranges.contains(&remote.url.as_str())
        {
            return true;
        }
        ranges.iter().all(|range| range.starts_with("http:") || range.starts_with("https:"))
    }
}

fn real_name(selectors: &[Selector], resolved: &Resolved) -> Option<Ident> {
    if let Resolved::Remote(Remote { registry_path: Some(path), .. }) = resolved {
        return Some(path.ident.clone());
    }
    for selector in selectors {
        if let Some((name, _)) = alias(&selector.range)
            && let Ok(ident) = Ident::parse(name)
        {
            return Some(ident);
        }
    }
    selectors.first().map(|selector| selector.name.clone())
}

impl Remote {
    fn parse(address: &str, block: &Block, document: &Document) -> Result<Self> {
        const LONGEST_FILE_NAME: usize = 199;
        let fault = |cause: &str| fault(block, document, cause);
        let url = Url::parse(address).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let mut url = url.ok_or_else(|| fault("its `resolved` is not an HTTP URL"))?;

        let malformed = || fault("its hash is malformed").with_kind(Kind::ChecksumMalformed);
        let written = block.value.get("integrity").text().unwrap_or_default();
        let fragment = url.fragment().unwrap_or_default();
        let integrity = if !written.is_empty() {
            Some(Integrity::parse(written).ok_or_else(malformed)?)
        } else if !fragment.is_empty() {
            Some(Integrity::from_hex(Algorithm::Sha1, fragment).ok_or_else(malformed)?)
        } else {
            None
        };
        url.set_fragment(None);

        let (folder, file) = url.path().rsplit_once('/').unwrap_or_default();
        if file.is_empty() {
            return Err(fault("its URL ends in no file name"));
        }
        if file.len() > LONGEST_FILE_NAME {
            let cause = format!("its URL's file name is longer than {LONGEST_FILE_NAME} bytes");
            return Err(fault(&cause).hint("publish the tarball under a shorter name"));
        }
        let package = package_in(folder);
        let file_name = match package.as_deref().and_then(|name| name.split_once('/')) {
            Some((scope, _)) if scope.starts_with('@') => format!("{scope}-{file}"),
            _ => file.to_owned(),
        };
        let registry_path = package.and_then(|name| RegistryPath::new(&name, file));
        Ok(Self { url, integrity, file_name, registry_path })
    }
}

impl RegistryPath {
    fn new(name: &str, file: &str) -> Option<Self> {
        let ident = Ident::parse(&percent_decode_str(name).decode_utf8_lossy()).ok()?;
        Some(Self { ident, path: format!("/{name}/-/{file}") })
    }
}

/// The name in a URL's folder such as `/@scope/name/-`, in any form that registries use.
fn package_in(folder: &str) -> Option<String> {
    let segments: Vec<_> = folder.split('/').collect();
    let head = match &segments[..] {
        [head @ .., "-" | "_attachments"] => head,
        [head @ .., "-" | "_attachments", scope] if scope.starts_with('@') => head,
        _ => return None,
    };
    match head {
        [.., scope, name] if scope.starts_with('@') => Some(format!("{scope}/{name}")),
        [.., name] => Some(name.replacen("%2f", "/", 1)),
        [] => None,
    }
}

fn fault(block: &Block, document: &Document, cause: &str) -> Error {
    document
        .fault_at(block.line, format!("the entry `{}` is invalid", block.keys.join(", ")))
        .cause(cause)
        .hint("restore the entry from version control, or delete it and run `yarn install`")
}

/// The real name and range in `npm:name@range`.
pub fn alias(range: &str) -> Option<(&str, &str)> {
    let target = range.strip_prefix("npm:")?;
    Some(split_descriptor(target).unwrap_or((target, "*")))
}

pub fn local_path(range: &str) -> Option<&str> {
    let is_bare = ["./", "../", "/"].iter().any(|prefix| range.starts_with(prefix));
    range.strip_prefix("file:").or(range.strip_prefix("link:")).or(is_bare.then_some(range))
}
