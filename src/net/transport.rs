//! How a request travels: proxy, trusted roots and client certificate, and who decides each.

use std::sync::Arc;

use globset::{Glob, GlobMatcher};
use reqwest::{Certificate, Identity, NoProxy, Proxy, redirect};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use url::{Origin, Url};

use super::{AllowedHost, Keyring, Timing};
use crate::digest::Sha512;
use crate::error::{Error, Kind, Result};
use crate::request::variable;
use crate::secret::Secret;

/// Certificates or a key, and the file that they came from.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Pem {
    name: String,
    bytes: Arc<[u8]>,
}

impl Pem {
    pub fn new(name: String, bytes: Vec<u8>) -> Self {
        Self { name, bytes: bytes.into() }
    }

    pub fn with(self, key: Option<Self>) -> Self {
        let key = key.map(|key| key.bytes).unwrap_or_default();
        Self::new(self.name, [&self.bytes, &b"\n"[..], &key].concat())
    }

    fn invalid(&self, expected: &str) -> Error {
        Kind::InvalidInput
            .error(format!("`{}` does not hold {expected}", self.name))
            .hint("give it in PEM format, with no passphrase")
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Transport {
    /// For plain HTTP, then for HTTPS.
    pub proxies: [Option<Secret>; 2],
    pub roots: Option<Pem>,
    pub identity: Option<Pem>,
    pub accepts_any_certificate: bool,
}

#[derive(Clone)]
pub struct HostGlob(GlobMatcher);

impl HostGlob {
    pub fn parse(pattern: &str) -> Option<Self> {
        Some(Self(Glob::new(pattern.trim()).ok()?.compile_matcher()))
    }

    fn matches(&self, url: &Url) -> bool {
        url.host_str().is_some_and(|host| self.0.is_match(host))
    }
}

/// The network settings that a repository asks for.
#[derive(Clone, Default)]
pub struct ProjectRules {
    pub default: Transport,
    /// The first match wins.
    pub by_host: Vec<(HostGlob, Transport)>,
    pub plain_http: Vec<HostGlob>,
}

impl ProjectRules {
    /// Tells apart projects for which one URL could give different bytes.
    pub fn fingerprint(&self) -> String {
        let transports = self.by_host.iter().map(|(_, transport)| transport).chain([&self.default]);
        let mut trust = Vec::new();
        for Transport { proxies, roots, accepts_any_certificate, .. } in transports {
            trust.extend(proxies.iter().flatten().flat_map(|proxy| proxy.expose().bytes()));
            trust.extend(roots.iter().flat_map(|roots| roots.bytes.iter()));
            trust.extend(accepts_any_certificate.then_some(1));
        }
        Sha512::of(trust).short(32)
    }
}

/// The network settings of the operator.
#[derive(Clone, Default)]
pub struct Operator {
    /// The registries that they named.
    pub origins: Vec<Origin>,
    /// Where else requests may go; empty for anywhere.
    pub allowed_hosts: Vec<AllowedHost>,
    pub keyring: Keyring,
    /// Host globs, separated by commas.
    pub plain_http: String,
    pub extra_roots: Vec<Pem>,
    pub identity: Option<Pem>,
    pub proxies: [Option<Secret>; 2],
}

impl Operator {
    pub(super) fn named(&self, url: &Url) -> bool {
        self.origins.contains(&url.origin())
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
        let [http, https] = &transport.proxies;
        let Some(proxy) = if url.scheme() == "http" { http } else { https }.as_ref() else {
            return Ok(());
        };
        let proxy = proxy_url(proxy)?;
        if self.allows(&proxy) {
            return Ok(());
        }
        // The whole setting is masked as a secret, so its port cannot be shown.
        Err(not_allowed(format!(
            "the project's proxy on `{}`",
            proxy.host_str().unwrap_or_default()
        )))
    }

    pub(super) fn allows_plain_http(&self, url: &Url, rules: &ProjectRules) -> bool {
        let own = self.plain_http.split(',').filter_map(HostGlob::parse);
        self.named(url) || own.chain(rules.plain_http.clone()).any(|glob| glob.matches(url))
    }

    /// `guarded` requests are the operator's business: the repository must not be able to read or
    /// alter them, as it could with a proxy of its own that our TLS believes.
    pub(super) fn transport(&self, url: &Url, rules: &ProjectRules, guarded: bool) -> Transport {
        let by_host = rules.by_host.iter().find(|(glob, _)| glob.matches(url));
        let mut transport = by_host.map_or(&rules.default, |(_, transport)| transport).clone();
        if guarded {
            transport.accepts_any_certificate = false;
            if transport.roots.is_some() || url.scheme() == "http" {
                transport.proxies = [None, None];
            }
        }
        if self.proxies.iter().any(Option::is_some) || environment_proxy(url).is_some() {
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
            roots.extend(certificates(pem)?);
        }
        roots.sort_by(|a, b| a[..].cmp(&b[..]));
        roots.dedup();
        // System stores often hold a few ancient certificates that would fail the whole client.
        roots.retain(|root| rustls::RootCertStore::empty().add(root.clone()).is_ok());
        Ok(roots)
    }
}

pub const ALLOW_HOST_HINT: &str =
    "if you trust it, add the host with `--allow-host` or to `http.allowed_hosts`";

fn not_allowed(subject: String) -> Error {
    Kind::Rejected.error(subject + " is not allowed").hint(ALLOW_HOST_HINT)
}

pub fn host_and_port(url: &Url) -> &str {
    &url[url::Position::BeforeHost..url::Position::AfterPort]
}

/// Parsed once here, so that the host that is checked is the one that is contacted.
fn proxy_url(setting: &Secret) -> Result<Url> {
    let text = setting.expose();
    let url =
        if text.contains("://") { Url::parse(text) } else { Url::parse(&format!("http://{text}")) };
    url.ok().filter(Url::has_host).ok_or_else(malformed_proxy)
}

fn malformed_proxy() -> Error {
    Kind::InvalidInput
        .error("a proxy setting is not a URL")
        .hint("write it as `http://proxy.example.org:3128`")
}

/// The name of the variable that sets a proxy for `url`, `NO_PROXY` aside.
pub(super) fn environment_proxy(url: &Url) -> Option<String> {
    let names = [format!("{}_proxy", url.scheme()), "all_proxy".to_owned()];
    names
        .into_iter()
        .flat_map(|name| [name.to_uppercase(), name])
        .find(|name| variable(name).is_some())
}

fn certificates(pem: &Pem) -> Result<Vec<CertificateDer<'static>>> {
    let found: Vec<_> = CertificateDer::pem_slice_iter(&pem.bytes).flatten().collect();
    if found.is_empty() { Err(pem.invalid("a certificate")) } else { Ok(found) }
}

impl Transport {
    pub(super) fn connect(
        &self,
        roots: &[CertificateDer<'static>],
        timing: Timing,
    ) -> Result<reqwest::Client> {
        // This fails only if the provider is already installed.
        #[expect(deprecated, reason = "the post-quantum provider would mean compiling AWS-LC")]
        rustls::crypto::ring::default_provider().install_default().unwrap_or_default();
        let own_roots = self.roots.as_ref().map(certificates).transpose()?.unwrap_or_default();
        let roots =
            roots.iter().chain(&own_roots).filter_map(|der| Certificate::from_der(der).ok());
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("prefetch/", env!("CARGO_PKG_VERSION")))
            .tls_certs_only(roots)
            .tls_danger_accept_invalid_certs(self.accepts_any_certificate)
            .connect_timeout(timing.connect)
            .http2_adaptive_window(true)
            // Each hop needs its own credential and transport, so the caller follows redirects.
            .redirect(redirect::Policy::none());
        if let Some(pem) = &self.identity {
            let identity = Identity::from_pem(&pem.bytes);
            builder =
                builder.identity(identity.map_err(|_| pem.invalid("a certificate and its key"))?);
        }
        let [http, https] = &self.proxies;
        let http = http.as_ref().map(proxy_url).transpose()?.map(Proxy::http);
        let https = https.as_ref().map(proxy_url).transpose()?.map(Proxy::https);
        for proxy in [http, https].into_iter().flatten() {
            let proxy = proxy.map_err(|_| malformed_proxy())?;
            builder = builder.proxy(proxy.no_proxy(NoProxy::from_env()));
        }
        builder.build().map_err(|cause| {
            Kind::InvalidInput
                .error("cannot set up the HTTP client")
                .cause(super::fault::root_cause(&cause))
                .hint("check the CA, client certificate and proxy settings")
        })
    }
}
