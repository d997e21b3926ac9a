//! The operator's network settings, and where they overrule a repository's.

use rustls::pki_types::CertificateDer;
use url::{Origin, Url};

use super::credentials::Owner;
use super::transport::proxy_url;
use super::{
    AllowedHost, Credential, Expect, Get, HostGlob, Keyring, Pem, ProjectRules, Proxies, Transport,
};
use crate::error::{Error, Kind, Result};

pub const ALLOW_HOST_HINT: &str =
    "if you trust it, add the host with `--allow-host` or to `http.allowed_hosts`";

#[derive(Clone)]
pub struct Operator {
    /// The registries and git mirrors that they named.
    pub origins: Vec<Origin>,
    /// Where else requests may go; empty for anywhere.
    pub allowed_hosts: Vec<AllowedHost>,
    pub keyring: Keyring,
    pub plain_http: Vec<HostGlob>,
    pub extra_roots: Vec<Pem>,
    pub identity: Option<Pem>,
    /// From Yarn's own variables.
    pub proxies: Proxies,
    pub proxy_variables: ProxyVariables,
}

/// What the usual proxy variables say. The HTTP client follows them when no other proxy is set.
#[derive(Clone)]
pub struct ProxyVariables {
    /// The name of the variable that is set for plain HTTP, such as `ALL_PROXY`.
    pub for_http: Option<String>,
    pub for_https: Option<String>,
    /// The value of `NO_PROXY`.
    pub exceptions: String,
}

impl ProxyVariables {
    pub(super) fn name_for(&self, url: &Url) -> Option<&str> {
        if url.scheme() == "http" { self.for_http.as_deref() } else { self.for_https.as_deref() }
    }
}

impl Operator {
    pub(super) fn named(&self, url: &Url) -> bool {
        self.origins.contains(&url.origin())
    }

    /// Every credential that fits `url`, the strongest first. `offered` are the package manager's.
    pub fn credentials(
        &self,
        url: &Url,
        registry: Option<&Url>,
        offered: &[Credential],
    ) -> Vec<Credential> {
        match self.keyring.bound_to(url) {
            Some(bound) => vec![bound.clone()],
            None => self.unbound_credentials(url, registry, offered),
        }
    }

    pub(super) fn credentials_for(&self, get: Get<'_>) -> Vec<Credential> {
        let Get { url, registry, credentials: offered, expect, .. } = get;
        if matches!(expect, Expect::Tarball | Expect::Json) {
            return self.credentials(url, registry, offered);
        }
        // A registry's host may also serve git or plain files, and need not take its token there.
        let mut credentials = self.unbound_credentials(url, Some(url), offered);
        if expect.is_git() {
            credentials.extend(self.keyring.git_store_for(url));
        }
        credentials.extend(self.keyring.bound_to(url).cloned().map(Credential::tentative));
        credentials
    }

    fn unbound_credentials(
        &self,
        url: &Url,
        registry: Option<&Url>,
        offered: &[Credential],
    ) -> Vec<Credential> {
        let fitting = offered.iter().filter(|credential| credential.is_for(url)).cloned();
        let (saved, mut credentials): (Vec<_>, Vec<_>) =
            fitting.partition(|credential| credential.owner == Owner::Home);

        // Netrc names no port or scheme, so it serves only a registry or the standard HTTPS port.
        let is_registry = registry.is_some_and(|registry| registry.origin() == url.origin());
        let is_secure = url.scheme() == "https" && (is_registry || url.port().is_none());
        if is_secure || self.named(url) {
            credentials.extend(self.keyring.netrc_for(url));
        }
        credentials.extend(self.keyring.home_for(url, registry));
        credentials.extend(saved);
        credentials
    }

    /// What to try in turn; `None` stands for no credential.
    pub(super) fn attempts(
        &self,
        url: &Url,
        credentials: Vec<Credential>,
        rules: &ProjectRules,
    ) -> Vec<Option<Credential>> {
        let may_go_without = credentials.iter().all(|credential| credential.is_tentative);
        let first_of_ours = credentials.iter().position(|one| one.owner != Owner::Project);
        let mut attempts: Vec<_> = credentials.into_iter().map(Some).collect();
        if may_go_without {
            // Guarding a saved login would set aside a proxy that may be the only way there.
            let guard_matters =
                self.transport(url, rules, true) != self.transport(url, rules, false);
            let place = first_of_ours.filter(|_| guard_matters && !self.named(url));
            attempts.insert(place.unwrap_or(attempts.len()), None);
        }
        attempts
    }

    pub(super) fn allows(&self, url: &Url) -> bool {
        self.allowed_hosts.is_empty()
            || self.named(url)
            || self.allowed_hosts.iter().any(|host| host.matches(url))
    }

    /// A proxy that the repository names is one more host that it makes us contact.
    pub(super) fn check_hosts(&self, url: &Url, transport: &Transport) -> Result<()> {
        if !self.allows(url) {
            return Err(not_allowed(format!("the host `{}`", host_and_port(url))));
        }
        if self.allowed_hosts.is_empty() || transport.proxies == self.proxies {
            return Ok(());
        }
        let Some(proxy) = transport.proxies.for_url(url) else { return Ok(()) };
        let proxy = proxy_url(proxy)?;
        if self.allows(&proxy) {
            return Ok(());
        }
        // The whole setting is masked as a secret, so its port cannot be shown.
        let host = proxy.host_str().unwrap_or_default();
        Err(not_allowed(format!("the project's proxy on `{host}`")))
    }

    pub(super) fn allows_plain_http(&self, url: &Url, rules: &ProjectRules) -> bool {
        let mut listed = self.plain_http.iter().chain(&rules.plain_http);
        self.named(url) || listed.any(|hosts| hosts.matches(url))
    }

    /// A guarded request is the operator's business: the repository must not be able to read or
    /// alter it, as it could with a proxy of its own that our TLS believes.
    pub(super) fn transport(&self, url: &Url, rules: &ProjectRules, is_guarded: bool) -> Transport {
        let mut transport = rules.transport(url).clone();
        if is_guarded {
            transport.accepts_any_certificate = false;
            if transport.roots.is_some() || url.scheme() == "http" {
                transport.proxies = Proxies::default();
            }
        }
        if self.proxies.is_set() || self.proxy_variables.name_for(url).is_some() {
            transport.proxies.clone_from(&self.proxies);
        }
        if self.identity.is_some() && (self.origins.is_empty() || self.named(url)) {
            transport.identity.clone_from(&self.identity);
        }
        transport
    }

    /// The system's roots are read now, not compiled in, so that a private CA works.
    pub(super) fn roots(&self) -> Result<Vec<CertificateDer<'static>>> {
        let mut roots = rustls_native_certs::load_native_certs().certs;
        for pem in &self.extra_roots {
            roots.extend(pem.certificates()?);
        }
        roots.sort_by(|a, b| a[..].cmp(&b[..]));
        roots.dedup();
        // System stores often hold a few ancient certificates that would fail the whole client.
        roots.retain(|root| rustls::RootCertStore::empty().add(root.clone()).is_ok());
        Ok(roots)
    }
}

pub fn host_and_port(url: &Url) -> &str {
    &url[url::Position::BeforeHost..url::Position::AfterPort]
}

fn not_allowed(subject: String) -> Error {
    Kind::Rejected.error(subject + " is not allowed").hint(ALLOW_HOST_HINT)
}
