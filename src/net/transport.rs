//! How a request travels: its proxy, trusted roots and client certificate.

use reqwest::{Certificate, NoProxy, Proxy, redirect};
use rustls::pki_types::CertificateDer;
use url::Url;

use super::{Pem, Timing};
use crate::error::{Error, Kind, Result};
use crate::secret::Secret;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Transport {
    pub proxies: Proxies,
    pub roots: Option<Pem>,
    pub identity: Option<Pem>,
    pub accepts_any_certificate: bool,
}

/// By the scheme of the request. Each may hold a login.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Proxies {
    pub http: Option<Secret>,
    pub https: Option<Secret>,
}

impl Proxies {
    pub(super) fn is_set(&self) -> bool {
        self.http.is_some() || self.https.is_some()
    }

    pub(super) fn for_url(&self, url: &Url) -> Option<&Secret> {
        if url.scheme() == "http" { self.http.as_ref() } else { self.https.as_ref() }
    }
}

impl Transport {
    /// A pool of connections that travel this way, except to the hosts in `no_proxy`.
    pub(super) fn connect(
        &self,
        operators_roots: &[CertificateDer<'static>],
        no_proxy: &str,
        timing: Timing,
    ) -> Result<reqwest::Client> {
        // This fails only if the provider is already installed.
        #[expect(deprecated, reason = "the post-quantum provider would mean compiling AWS-LC")]
        let _ = rustls::crypto::ring::default_provider().install_default();

        let mut roots = operators_roots.to_vec();
        if let Some(pem) = &self.roots {
            roots.extend(pem.certificates()?);
        }
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("prefetch/", env!("CARGO_PKG_VERSION")))
            .tls_certs_only(roots.iter().filter_map(|der| Certificate::from_der(der).ok()))
            .tls_danger_accept_invalid_certs(self.accepts_any_certificate)
            .connect_timeout(timing.connect)
            .http2_adaptive_window(true)
            // Each hop needs its own credential and transport, so the caller follows redirects.
            .redirect(redirect::Policy::none());
        if let Some(pem) = &self.identity {
            builder = builder.identity(pem.identity()?);
        }
        if let Some(setting) = &self.proxies.http {
            let proxy = Proxy::http(proxy_url(setting)?).map_err(|_| malformed_proxy())?;
            builder = builder.proxy(proxy.no_proxy(NoProxy::from_string(no_proxy)));
        }
        if let Some(setting) = &self.proxies.https {
            let proxy = Proxy::https(proxy_url(setting)?).map_err(|_| malformed_proxy())?;
            builder = builder.proxy(proxy.no_proxy(NoProxy::from_string(no_proxy)));
        }
        builder.build().map_err(|cause| {
            Kind::InvalidInput
                .error("cannot set up the HTTP client")
                .cause(root_cause(&cause))
                .hint("check the CA, client certificate and proxy settings")
        })
    }
}

/// Parsed only here, so that the host that is checked is the one that is contacted.
pub(super) fn proxy_url(setting: &Secret) -> Result<Url> {
    let text = setting.expose();
    let scheme = if text.contains("://") { "" } else { "http://" };
    Url::parse(&format!("{scheme}{text}")).ok().filter(Url::has_host).ok_or_else(malformed_proxy)
}

fn malformed_proxy() -> Error {
    Kind::InvalidInput
        .error("a proxy setting is not a URL")
        .hint("write it as `http://proxy.example.org:3128`")
}

pub(super) fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
