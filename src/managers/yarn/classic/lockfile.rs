//! The v1 lockfile, parsed into typed entries.

use std::collections::{BTreeMap, HashMap};

use percent_encoding::percent_decode_str;
use url::Url;

use crate::error::{Error, Kind, Result};
use crate::limits::Limits;
use crate::managers::yarn::berry::locator::is_git;
use crate::output::record::LockfileSeal;
use crate::package::{Algorithm, Ident, Integrity, split_descriptor};
use crate::text::Document;
use crate::text::classic::{self, Block};

pub struct Lockfile {
    pub entries: Vec<Entry>,
    by_selector: HashMap<String, usize>,
}

pub struct Entry {
    /// Names and ranges. With aliases, one entry can have several names.
    pub selectors: Vec<(Ident, String)>,
    /// The real name, behind any alias.
    pub ident: Ident,
    pub version: String,
    pub resolved: Resolved,
    /// Optional ones included.
    pub dependencies: BTreeMap<String, String>,
}

pub enum Resolved {
    Download(Download),
    /// `file:` or `link:`; a selector or a resolution has the path.
    Local,
    Git,
}

pub struct Download {
    pub url: Url,
    pub integrity: Option<Integrity>,
    /// What Yarn calls the file in a mirror.
    pub file_name: String,
    /// For a URL that ends `/<name>/-/<file>`: the package, and that end of the path.
    pub registry_path: Option<(Ident, String)>,
}

impl Lockfile {
    pub fn parse(document: &Document, limits: &Limits) -> Result<Self> {
        let blocks = classic::blocks(document, limits)?;
        let subject = || format!("the number of entries in `{}`", document.name);
        limits.lockfile_entries.check(blocks.len() as u64, subject)?;
        let mut by_selector = HashMap::new();
        for (index, block) in blocks.iter().enumerate() {
            by_selector.extend(block.keys.iter().map(|key| (key.clone(), index)));
        }
        // As in Yarn, an entry that is written twice counts only the last time.
        let is_current = |(index, block): &(usize, &Block)| {
            block.keys.iter().any(|key| by_selector[key] == *index)
        };
        let current: Vec<_> =
            blocks.iter().enumerate().filter(is_current).map(|(_, block)| block).collect();
        let keys = current
            .iter()
            .enumerate()
            .flat_map(|(index, block)| block.keys.iter().map(move |key| (key.clone(), index)));
        let by_selector = keys.collect();
        let entries = current
            .into_iter()
            .map(|block| Entry::parse(block, document))
            .collect::<Result<_>>()?;
        Ok(Self { entries, by_selector })
    }

    pub fn find(&self, name: &str, range: &str) -> Option<usize> {
        self.by_selector.get(&format!("{name}@{range}")).copied()
    }

    pub fn seal(&self, document: &Document) -> LockfileSeal {
        let pin = |entry: &Entry| match &entry.resolved {
            Resolved::Download(Download { file_name, integrity, .. }) => (
                entry.label(),
                format!(
                    "{file_name} {}",
                    integrity.as_ref().map(Integrity::to_string).unwrap_or_default()
                ),
            ),
            Resolved::Local | Resolved::Git => (entry.label(), String::new()),
        };
        LockfileSeal::new(&document.text, self.entries.iter().map(pin))
    }
}

impl Entry {
    fn parse(block: &Block, document: &Document) -> Result<Self> {
        let fault = |cause: &str| -> Error {
            document
                .fault_at(block.line, format!("the entry `{}` is invalid", block.keys.join(", ")))
                .cause(cause)
                .hint("restore the entry from version control, or delete it and run `yarn install`")
        };
        let selector = |key: &String| {
            let (name, range) = split_descriptor(key).unwrap_or((key, ""));
            Ident::parse(name)
                .map(|ident| (ident, range.to_owned()))
                .map_err(|cause| fault(&cause.to_string()))
        };
        let selectors: Vec<_> = block.keys.iter().map(selector).collect::<Result<_>>()?;
        let text = |name| block.value.get(name).text();
        let version = text("version").ok_or_else(|| fault("it has no `version`"))?.to_owned();

        let address = text("resolved").unwrap_or_default();
        // With `resolutions`, a selector may name a source that the entry no longer comes from.
        let resolved = if is_git(address)
            || selectors.iter().all(|(_, range)| is_git(range)) && !address.contains("/-/")
        {
            Resolved::Git
        } else if address.is_empty() || local_path(address).is_some() {
            Resolved::Local
        } else {
            let url =
                Url::parse(address).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
            let url = url.ok_or_else(|| fault("its `resolved` is not an HTTP URL"))?;
            let malformed = || fault("its hash is malformed").with_kind(Kind::ChecksumMalformed);
            let integrity =
                match (text("integrity").filter(|text| !text.is_empty()), url.fragment()) {
                    (Some(text), _) => Some(Integrity::parse(text).ok_or_else(malformed)?),
                    (None, None | Some("")) => None,
                    (None, Some(hex)) => {
                        Some(Integrity::from_hex(Algorithm::Sha1, hex).ok_or_else(malformed)?)
                    }
                };
            Resolved::Download(
                Download::new(url, integrity)
                    .ok_or_else(|| fault("its URL ends in no file name"))?,
            )
        };
        let alias = selectors.iter().find_map(|(_, range)| Ident::parse(alias(range)?.0).ok());
        let in_url = match &resolved {
            Resolved::Download(download) => {
                download.registry_path.as_ref().map(|(ident, _)| ident.clone())
            }
            Resolved::Local | Resolved::Git => None,
        };
        let ident = in_url.or(alias).or(selectors.first().map(|(ident, _)| ident.clone()));
        let mut dependencies = block.value.get("dependencies").text_map();
        dependencies.extend(block.value.get("optionalDependencies").text_map());
        Ok(Self {
            selectors,
            ident: ident.ok_or_else(|| fault("it has no name"))?,
            version,
            resolved,
            dependencies,
        })
    }

    pub fn label(&self) -> String {
        format!("{}@{}", self.ident, self.version)
    }

    /// Whether a manifest asked for a URL, rather than a version from a registry.
    pub fn is_url_dependency(&self) -> bool {
        let ranges =
            || self.selectors.iter().map(|(_, range)| range.split('#').next().unwrap_or(range));
        ranges().all(|range| range.starts_with("http:") || range.starts_with("https:"))
            || matches!(&self.resolved, Resolved::Download(download) if ranges().any(|range| range == download.url.as_str()))
    }
}

impl Download {
    fn new(mut url: Url, integrity: Option<Integrity>) -> Option<Self> {
        url.set_fragment(None);
        let segments: Vec<_> = url.path().split('/').collect();
        let file = *segments.last().filter(|file| !file.is_empty() && file.len() < 200)?;
        let package = match segments[..segments.len() - 1] {
            [ref head @ .., "-" | "_attachments"] => Some(head),
            [ref head @ .., "-" | "_attachments", scope] if scope.starts_with('@') => Some(head),
            _ => None,
        };
        let package = package.and_then(|head| match head {
            [.., scope, name] if scope.starts_with('@') => Some(format!("{scope}/{name}")),
            [.., name] => Some(name.replacen("%2f", "/", 1)),
            [] => None,
        });
        let scope = package
            .as_deref()
            .and_then(|name| name.split_once('/'))
            .filter(|(scope, _)| scope.starts_with('@'));
        let file_name = scope.map_or(file.to_owned(), |(scope, _)| format!("{scope}-{file}"));
        let ident = package.and_then(|name| {
            Ident::parse(&percent_decode_str(&name).decode_utf8_lossy()).ok().zip(Some(name))
        });
        let registry_path = ident.map(|(ident, name)| (ident, format!("/{name}/-/{file}")));
        Some(Self { url, integrity, file_name, registry_path })
    }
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
