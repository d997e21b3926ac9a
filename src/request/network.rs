//! The operator's registry, credentials, proxies and certificates.

use std::path::{Path, PathBuf};

use super::config::Config;
use super::variable;
use crate::error::{IoContext, Kind, Result};
use crate::net::{
    Credential, HostGlob, Keyring, Login, Operator, Pem, Proxies, ProxyVariables, RegistryUrl,
};
use crate::secret::Secret;

pub struct OperatorNetwork {
    /// `--registry` or a configuration key; Yarn itself may come from it too.
    pub chosen: Option<RegistryUrl>,
    /// `YARN_NPM_REGISTRY_SERVER`
    pub for_berry: Option<RegistryUrl>,
    /// `YARN_REGISTRY`
    pub for_classic: Option<RegistryUrl>,
    /// `COREPACK_NPM_REGISTRY`
    pub for_corepack: Option<RegistryUrl>,
    /// Set if `chosen` is `yarn.proxy_url`, which the SBOM must record.
    pub proxy: Option<RegistryUrl>,
    /// The operator's token, if they named no registry: then it is for Yarn's default one.
    pub default_login: Option<Login>,
    pub access: Operator,
}

impl OperatorNetwork {
    pub fn read(flag: Option<RegistryUrl>, config: &Config) -> Result<Self> {
        let mut bound = Vec::new();
        let mut from_variable = |name: &str| -> Result<Option<RegistryUrl>> {
            let Some(text) = variable(name) else { return Ok(None) };
            let (url, login) =
                RegistryUrl::with_login(&text, &format!("`{name}`")).map_err(|cause| {
                    Kind::InvalidInput
                        .error(format!("`{name}` is not valid"))
                        .cause(cause)
                        .hint("correct it")
                })?;
            bound.extend(login.map(|login| Credential::operators(login, url.as_url())));
            Ok(Some(url))
        };
        let for_berry = from_variable("YARN_NPM_REGISTRY_SERVER")?;
        let for_classic = from_variable("YARN_REGISTRY")?;
        let for_corepack = from_variable("COREPACK_NPM_REGISTRY")?;

        let proxy = config.proxy_url.clone().filter(|_| flag.is_none());
        let named = flag.or_else(|| config.registry.clone());
        if let (Some(url), Some((user, password))) = (&config.proxy_url, &config.proxy_login) {
            let login = Login::basic(user, password.expose(), "`yarn.proxy_login`");
            bound.push(Credential::operators(login, url.as_url()));
        }
        let mut default_login = yarn_login();
        let homes: Vec<_> = [&named, &for_berry, &for_classic].into_iter().flatten().collect();
        if let Some(login) = default_login.take_if(|_| !homes.is_empty()) {
            bound
                .extend(homes.iter().map(|url| Credential::operators(login.clone(), url.as_url())));
        }
        if let (Some(url), Some(login)) =
            (for_corepack.as_ref().or(named.as_ref()), corepack_login())
        {
            bound.push(Credential::operators(login, url.as_url()));
        }

        let registries = homes.into_iter().chain(&proxy).chain(&for_corepack);
        let access = Operator {
            origins: registries.map(|url| url.as_url().origin()).collect(),
            allowed_hosts: config.allowed_hosts.clone(),
            keyring: Keyring::new(bound, netrc_path().as_deref())?,
            plain_http: variable("YARN_UNSAFE_HTTP_WHITELIST")
                .unwrap_or_default()
                .split(',')
                .filter_map(HostGlob::parse)
                .collect(),
            extra_roots: extra_roots(config)?,
            identity: identity(config)?,
            proxies: Proxies {
                http: variable("YARN_HTTP_PROXY").map(Secret::new),
                https: variable("YARN_HTTPS_PROXY").map(Secret::new),
            },
            proxy_variables: proxy_variables(),
        };
        let chosen = proxy.clone().or(named);
        Ok(Self { chosen, for_berry, for_classic, for_corepack, proxy, default_login, access })
    }
}

fn proxy_variables() -> ProxyVariables {
    let first_set = |names: [&str; 4]| {
        names.into_iter().find(|name| variable(name).is_some()).map(str::to_owned)
    };
    ProxyVariables {
        for_http: first_set(["HTTP_PROXY", "http_proxy", "ALL_PROXY", "all_proxy"]),
        for_https: first_set(["HTTPS_PROXY", "https_proxy", "ALL_PROXY", "all_proxy"]),
        exceptions: variable("NO_PROXY").or(variable("no_proxy")).unwrap_or_default(),
    }
}

fn yarn_login() -> Option<Login> {
    let token = variable("YARN_NPM_AUTH_TOKEN").map(|t| Login::token(&t, "`YARN_NPM_AUTH_TOKEN`"));
    token.or_else(|| Some(Login::ident(&variable("YARN_NPM_AUTH_IDENT")?, "`YARN_NPM_AUTH_IDENT`")))
}

fn corepack_login() -> Option<Login> {
    let token = variable("COREPACK_NPM_TOKEN").map(|t| Login::token(&t, "`COREPACK_NPM_TOKEN`"));
    token.or_else(|| {
        let (user, password) =
            (variable("COREPACK_NPM_USERNAME")?, variable("COREPACK_NPM_PASSWORD")?);
        Some(Login::basic(&user, &password, "`COREPACK_NPM_USERNAME`"))
    })
}

fn netrc_path() -> Option<PathBuf> {
    variable("NETRC")
        .map(PathBuf::from)
        .or_else(|| Some(Path::new(&variable("HOME")?).join(".netrc")))
}

fn extra_roots(config: &Config) -> Result<Vec<Pem>> {
    // Node and Python carry on without a missing bundle, and so do we.
    let optional = ["NODE_EXTRA_CA_CERTS", "REQUESTS_CA_BUNDLE"].into_iter().filter_map(variable);
    let required =
        ["YARN_HTTPS_CA_FILE_PATH", "YARN_CA_FILE_PATH"].into_iter().filter_map(variable);
    let paths = optional.map(PathBuf::from).filter(|path| path.is_file());
    let mut paths: Vec<_> =
        paths.chain(required.map(PathBuf::from)).chain(config.ca_file.clone()).collect();
    paths.dedup();
    paths.iter().map(|path| read_pem(path)).collect()
}

fn identity(config: &Config) -> Result<Option<Pem>> {
    let find =
        |key: &Option<PathBuf>, name| key.clone().or_else(|| variable(name).map(PathBuf::from));
    let Some(certificate) = find(&config.client_cert, "YARN_HTTPS_CERT_FILE_PATH") else {
        return Ok(None);
    };
    let key = find(&config.client_key, "YARN_HTTPS_KEY_FILE_PATH");
    let key = key.as_deref().map(read_pem).transpose()?;
    Ok(Some(read_pem(&certificate)?.with(key)))
}

fn read_pem(path: &Path) -> Result<Pem> {
    let bytes =
        std::fs::read(path).at("read", path).map_err(|e| e.with_kind(Kind::InvalidInput))?;
    Ok(Pem::new(path.display().to_string(), bytes))
}
