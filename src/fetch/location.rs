//! Where a tarball is, and with which credential and over which connection to ask for it.

use std::sync::Arc;

use url::Url;

use crate::error::{Error, Kind, Result};
use crate::net::{Client, Credential, Expect, Get, ProjectRules};
use crate::spool::Spool;

/// The first URL names the tarball; the rest are tried if that one is not found.
#[derive(Clone)]
pub struct Location {
    pub urls: Vec<Url>,
    pub registry: Option<Url>,
    pub credential: Option<Credential>,
    pub rules: Arc<ProjectRules>,
}

impl Location {
    pub(super) async fn download(&self, client: &Client) -> Result<Spool> {
        let mut failure: Option<Error> = None;
        for url in &self.urls {
            let get = Get {
                url,
                expect: Expect::Tarball,
                registry: self.registry.as_ref(),
                credential: self.credential.as_ref(),
                rules: &self.rules,
            };
            match client.get(get).await {
                Ok(tarball) => return Ok(tarball),
                // Some servers refuse `%2f` in a path as a bad request.
                Err(fault)
                    if fault.is_not_found() || fault.status.is_some_and(|status| status == 400) =>
                {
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
