//! An npm registry as one project reaches it: its URLs, its tarballs and its metadata.

use std::collections::BTreeMap;
use std::io::{BufReader, Read};
use std::sync::Arc;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;
use serde_json::value::RawValue;
use url::Url;

use super::{Algorithm, Ident, Integrity, Manifest, Version};
use crate::error::{Error, Kind, Result};
use crate::limits::Limit;
use crate::net::{self, Client, Credential, Expect, Get, ProjectRules, RegistryUrl};
use crate::spool::Spool;

/// What JavaScript's `encodeURIComponent` escapes.
const COMPONENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~')
    .remove(b'!')
    .remove(b'*')
    .remove(b'\'')
    .remove(b'(')
    .remove(b')');

#[derive(Clone)]
pub struct Registry {
    pub url: RegistryUrl,
    pub credential: Option<Credential>,
    pub rules: Arc<ProjectRules>,
}

/// Where a tarball is. The first URL names it; the rest are tried if that one is not found.
#[derive(Clone)]
pub struct Location {
    pub urls: Vec<Url>,
    pub registry: Option<Url>,
    pub credential: Option<Credential>,
    pub rules: Arc<ProjectRules>,
}

impl Location {
    pub async fn download(&self, client: &Client) -> Result<Spool> {
        let mut failure: Option<Error> = None;
        for url in &self.urls {
            let (registry, credential) = (self.registry.as_ref(), self.credential.as_ref());
            let get =
                Get { url, expect: Expect::Tarball, registry, credential, rules: &self.rules };
            match client.get(get).await {
                Ok(tarball) => return Ok(tarball),
                // Some servers refuse `%2f` in a path as a bad request.
                Err(fault) if fault.is_not_found() || fault.status.is_some_and(|s| s == 400) => {
                    failure = Some(fault.error);
                }
                Err(fault) => return Err(fault.into()),
            }
        }
        Err(failure.unwrap_or_else(|| Kind::Unexpected.error("a package has no URL")))
    }

    /// Everything that decides which bytes a download gives, as part of a key in the store.
    pub fn identity(&self) -> String {
        let urls: Vec<_> = self.urls.iter().map(Url::as_str).collect();
        format!("{} {}", urls.join(" "), self.rules.fingerprint())
    }
}

/// Names every package that could only come from a host that the operator has not allowed.
pub fn refuse_unlisted_hosts(
    client: &Client,
    packages: impl IntoIterator<Item = (String, Location)>,
) -> Result<()> {
    let mut offenders = Vec::new();
    for (label, location) in packages {
        if !location.urls.iter().any(|url| client.may_contact(url))
            && let Some(url) = location.urls.first()
        {
            offenders.push(format!("`{label}` from `{}`", net::host_and_port(url)));
        }
    }
    if offenders.is_empty() {
        return Ok(());
    }
    Err(Kind::Rejected
        .error("these packages come from hosts that are not allowed")
        .items(offenders)
        .hint(net::ALLOW_HOST_HINT))
}

/// One version, as the registry describes it.
pub struct Release {
    pub manifest: Manifest,
    pub tarball: Option<Url>,
    /// The strongest hash that the registry gives.
    pub integrity: Option<Integrity>,
    pub shasum: Option<Integrity>,
}

impl Release {
    fn new(document: Value) -> Self {
        let dist = |name: &str| document["dist"][name].as_str();
        let shasum = dist("shasum").and_then(|hex| Integrity::from_hex(Algorithm::Sha1, hex));
        Self {
            tarball: dist("tarball").and_then(|url| Url::parse(url).ok()),
            integrity: dist("integrity").and_then(Integrity::parse).or_else(|| shasum.clone()),
            shasum,
            manifest: document.into(),
        }
    }
}

/// Only the version that is asked for gets parsed: a packument can be 100 MB.
#[derive(serde::Deserialize)]
struct Packument<'a> {
    #[serde(borrow, default)]
    versions: BTreeMap<String, &'a RawValue>,
}

impl Registry {
    pub fn locate(&self, urls: Vec<Url>) -> Location {
        let (credential, rules) = (self.credential.clone(), self.rules.clone());
        Location { urls, registry: Some(self.url.as_url().clone()), credential, rules }
    }

    /// The conventional URL, in the two spellings that Yarn tries.
    pub fn tarball_urls(&self, ident: &Ident, version: &Version) -> Vec<Url> {
        let file = format!("{}-{version}.tgz", utf8_percent_encode(ident.name(), COMPONENT));
        let spell = |slash| self.url.at(&format!("{}/-/{file}", package_path(ident, slash)));
        let mut urls = vec![spell("%2f"), spell("/")];
        urls.dedup();
        urls
    }

    /// `None` if the registry has no such version.
    pub async fn release(
        &self,
        client: &Client,
        ident: &Ident,
        version: &Version,
        limit: Limit,
    ) -> Result<Option<Release>> {
        let is_wanted = |text: &str| Version::parse(text).as_ref() == Some(version);
        // One version's document is a small fraction of the packument, but not every registry has it.
        let url = self.url.at(&format!("{}/{version}", package_path(ident, "%2f")));
        match client.get(self.get(&url)).await {
            Ok(body) => {
                let document: Value =
                    serde_json::from_slice(&inflate(&body, &url, limit)?).unwrap_or_default();
                if document["version"].as_str().is_some_and(is_wanted)
                    && document["dist"].is_object()
                {
                    return Ok(Some(Release::new(document)));
                }
            }
            Err(fault) if fault.status.is_some() => {}
            Err(fault) => return Err(fault.into()),
        }
        let Some(json) = self.packument(client, ident, limit).await? else { return Ok(None) };
        let url = self.url.at(&package_path(ident, "%2f"));
        let packument: Packument =
            serde_json::from_slice(&json).map_err(|e| not_metadata(&url, e))?;
        let found = packument.versions.iter().find(|(version, _)| is_wanted(version));
        let document = found.and_then(|(_, document)| serde_json::from_str(document.get()).ok());
        Ok(document.map(Release::new))
    }

    /// The JSON that lists every version; `None` if the registry has no such package.
    pub async fn packument(
        &self,
        client: &Client,
        ident: &Ident,
        limit: Limit,
    ) -> Result<Option<Vec<u8>>> {
        let url = self.url.at(&package_path(ident, "%2f"));
        match client.get(self.get(&url)).await {
            Ok(body) => inflate(&body, &url, limit).map(Some),
            Err(fault) if fault.is_not_found() => Ok(None),
            Err(fault) => Err(fault.into()),
        }
    }

    /// The hash to check a tarball against when no lockfile pins it.
    pub async fn integrity(
        &self,
        client: &Client,
        ident: &Ident,
        version: &Version,
        limit: Limit,
    ) -> Result<Option<Integrity>> {
        let release = self.release(client, ident, version, limit).await?;
        let release = release.ok_or_else(|| {
            Kind::Download
                .error(format!("the registry `{}` does not list `{ident}@{version}`", self.url))
                .hint("check the registry's URL, and that it has this version")
        })?;
        Ok(release.integrity)
    }

    fn get<'a>(&'a self, url: &'a Url) -> Get<'a> {
        let (registry, credential) = (Some(self.url.as_url()), self.credential.as_ref());
        Get { url, expect: Expect::Json, registry, credential, rules: &self.rules }
    }
}

fn package_path(ident: &Ident, slash: &str) -> String {
    let name = utf8_percent_encode(ident.name(), COMPONENT);
    match ident.scope() {
        Some(scope) => format!("/@{}{slash}{name}", utf8_percent_encode(scope, COMPONENT)),
        None => format!("/{name}"),
    }
}

fn inflate(body: &Spool, url: &Url, limit: Limit) -> Result<Vec<u8>> {
    let input = BufReader::new(body.reader());
    let reader: Box<dyn Read> = match body.peek(0, 1).as_deref() {
        Ok([0x1F]) => Box::new(flate2::bufread::GzDecoder::new(input)),
        _ => Box::new(input),
    };
    let mut json = Vec::new();
    let most = limit.value.saturating_add(1);
    reader.take(most).read_to_end(&mut json).map_err(|cause| not_metadata(url, cause))?;
    limit.check(json.len() as u64, || format!("the size of `{url}`"))?;
    Ok(json)
}

fn not_metadata(url: &Url, cause: impl std::fmt::Display) -> Error {
    Kind::Download
        .error(format!("`{url}` is not a package's metadata"))
        .cause(cause)
        .hint("check the registry's URL, and whether a proxy or a login page is in the way")
}
