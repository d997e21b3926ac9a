//! The network settings that a repository asks for. `operator.rs` decides how far they apply.

use globset::{Glob, GlobMatcher};
use url::Url;

use super::Transport;
use crate::digest::Sha512;

#[derive(Clone, Default)]
pub struct ProjectRules {
    pub default: Transport,
    /// The first match wins.
    pub by_host: Vec<HostRule>,
    pub plain_http: Vec<HostGlob>,
}

#[derive(Clone)]
pub struct HostRule {
    pub hosts: HostGlob,
    pub transport: Transport,
}

#[derive(Clone)]
pub struct HostGlob(GlobMatcher);

impl HostGlob {
    pub fn parse(pattern: &str) -> Option<Self> {
        Some(Self(Glob::new(pattern.trim()).ok()?.compile_matcher()))
    }

    pub(super) fn matches(&self, url: &Url) -> bool {
        url.host_str().is_some_and(|host| self.0.is_match(host))
    }
}

impl ProjectRules {
    pub(super) fn transport(&self, url: &Url) -> &Transport {
        let rule = self.by_host.iter().find(|rule| rule.hosts.matches(url));
        rule.map_or(&self.default, |rule| &rule.transport)
    }

    /// Tells apart, in the store's keys, projects for which one URL could give different bytes.
    pub fn fingerprint(&self) -> String {
        let transports = self.by_host.iter().map(|rule| &rule.transport).chain([&self.default]);
        let mut trust = Vec::new();
        for Transport { proxies, roots, accepts_any_certificate, .. } in transports {
            for proxy in [&proxies.http, &proxies.https].into_iter().flatten() {
                trust.extend_from_slice(proxy.expose().as_bytes());
            }
            if let Some(roots) = roots {
                trust.extend_from_slice(&roots.bytes);
            }
            if *accepts_any_certificate {
                trust.push(1);
            }
        }
        Sha512::of(trust).short(32)
    }
}
