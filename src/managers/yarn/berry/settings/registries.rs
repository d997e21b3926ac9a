//! Which registry serves a package, with which credential and over which connection.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Defaults, Settings};
use crate::error::Result;
use crate::fetch::Registry;
use crate::net::{
    Credential, HostGlob, HostRule, Login, Pem, ProjectRules, RegistryUrl, Transport,
};
use crate::package::Ident;
use crate::request::network::OperatorNetwork;
use crate::secret::Secret;
use crate::source::Source;

const SERVER: &str = "npmRegistryServer";

pub struct Registries {
    /// `None` leaves it to Yarn.
    pub default: Option<RegistryUrl>,
    operator_chose_default: bool,
    default_auth: Auth,
    operator_login: Option<Login>,
    scopes: BTreeMap<String, Server>,
    /// `npmRegistries`, by URL with or without its scheme.
    by_url: BTreeMap<String, Auth>,
    pub rules: Arc<ProjectRules>,
}

pub struct Choice {
    pub registry: Registry,
    pub is_scopes_own: bool,
    pub is_operators: bool,
}

/// The default registry or a scope's, as the settings have it.
#[derive(Default)]
struct Server {
    url: Option<RegistryUrl>,
    auth: Auth,
}

#[derive(Default)]
struct Auth {
    login: Option<Login>,
    /// Without it, Yarn authenticates only for scoped packages.
    always: bool,
}

impl Registries {
    /// `settings` must be [confined](Settings::confined).
    pub fn read(
        settings: &Settings<'_>,
        source: &Source,
        operator: &OperatorNetwork,
    ) -> Result<Self> {
        let chosen = operator.berry_registry();
        // Yarn does not evaluate a value that is overridden.
        let is_moot = chosen.is_some() && settings.text(&[SERVER]).is_err();
        let Server { url: own, auth: mut default_auth } =
            if is_moot { Server::default() } else { server(settings, &[])? };
        // The project's login is for the project's registry.
        if let (Some(own), Some(chosen)) = (&own, chosen)
            && own.as_url().origin() != chosen.as_url().origin()
        {
            default_auth = Auth::default();
        }

        let mut scopes = BTreeMap::new();
        let mut by_url = BTreeMap::new();
        for (scope, _) in settings.node(&["npmScopes"]).entries() {
            scopes.insert(scope.to_owned(), server(settings, &["npmScopes", scope])?);
        }
        for (url, _) in settings.node(&["npmRegistries"]).entries() {
            by_url.insert(
                url.trim_end_matches('/').to_owned(),
                auth(settings, &["npmRegistries", url])?,
            );
        }
        Ok(Self {
            operator_chose_default: chosen.is_some(),
            default: chosen.cloned().or(own),
            default_auth,
            operator_login: operator.default_login.clone(),
            scopes,
            by_url,
            rules: Arc::new(rules(settings, source)?),
        })
    }

    pub fn choose(&self, ident: &Ident, defaults: &Defaults) -> Result<Choice> {
        let scope = ident.scope().and_then(|scope| self.scopes.get(scope));
        let mut own = scope.and_then(|server| server.url.as_ref());
        if own.is_none() && ident.scope() == Some("jsr") {
            own = defaults.jsr.as_ref();
        }
        let default = match &self.default {
            Some(url) => url,
            None => defaults.registry()?,
        };
        let url = own.unwrap_or(default);
        let credential = self.credential(ident, url, default);
        Ok(Choice {
            registry: Registry { url: url.clone(), credential, rules: self.rules.clone() },
            is_scopes_own: own.is_some_and(|own| own != default),
            is_operators: own.is_none() && self.operator_chose_default,
        })
    }

    fn credential(
        &self,
        ident: &Ident,
        url: &RegistryUrl,
        default: &RegistryUrl,
    ) -> Option<Credential> {
        let is_default = default.as_url().origin() == url.as_url().origin();
        if let Some(login) = &self.operator_login
            && self.default.is_none()
            && is_default
        {
            return Some(Credential::operators(login.clone(), url.as_url()));
        }

        let text = url.to_string();
        let without_scheme = text.split_once(':').map_or("", |(_, rest)| rest);
        let listed = self.by_url.get(&text).or(self.by_url.get(without_scheme));
        let scope = ident.scope().and_then(|scope| self.scopes.get(scope));
        let auth = match (scope, listed) {
            (Some(Server { auth, .. }), _) if auth.login.is_some() => auth,
            (_, Some(auth)) => auth,
            _ if is_default => &self.default_auth,
            _ => return None,
        };
        if !auth.always && ident.scope().is_none() {
            return None;
        }
        Some(Credential::projects(auth.login.clone()?, url.as_url()))
    }

    pub fn scope_servers(&self) -> impl Iterator<Item = (&str, &RegistryUrl)> {
        self.scopes.iter().filter_map(|(scope, server)| {
            Some((scope.as_str(), server.url.as_ref().or(self.default.as_ref())?))
        })
    }
}

fn under<'a>(parent: &[&'a str], name: &'a str) -> Vec<&'a str> {
    [parent, &[name]].concat()
}

fn server(settings: &Settings<'_>, parent: &[&str]) -> Result<Server> {
    let key = under(parent, SERVER);
    let mut auth = auth(settings, parent)?;
    let Some(text) = settings.text(&key)? else { return Ok(Server { url: None, auth }) };
    let (url, login) = RegistryUrl::with_login(&text, &settings.describe(&key))
        .map_err(|cause| settings.invalid(&key, cause))?;
    if login.is_some() {
        auth = Auth { login, always: true };
    }
    Ok(Server { url: Some(url), auth })
}

fn auth(settings: &Settings<'_>, parent: &[&str]) -> Result<Auth> {
    let login = |name, make: fn(&str, &str) -> Login| -> Result<Option<Login>> {
        let key = under(parent, name);
        Ok(settings.text(&key)?.map(|secret| make(&secret, &settings.describe(&key))))
    };
    Ok(Auth {
        login: login("npmAuthToken", Login::token)?.or(login("npmAuthIdent", Login::ident)?),
        always: settings.flag(&under(parent, "npmAlwaysAuth"))? == Some(true),
    })
}

fn rules(settings: &Settings<'_>, source: &Source) -> Result<ProjectRules> {
    let accepts_any_certificate = settings.flag(&["enableStrictSsl"])? == Some(false);
    let plain = Transport { accepts_any_certificate, ..Transport::default() };
    let default = transport(settings, source, &[], &plain)?;

    // Yarn gives the longest pattern the first say.
    let mut patterns: Vec<_> =
        settings.node(&["networkSettings"]).entries().map(|(host, _)| host).collect();
    patterns.sort_by_key(|pattern| std::cmp::Reverse(pattern.len()));
    let mut by_host = Vec::new();
    for pattern in patterns {
        let transport = transport(settings, source, &["networkSettings", pattern], &default)?;
        if let Some(hosts) = HostGlob::parse(pattern) {
            by_host.push(HostRule { hosts, transport });
        }
    }
    let plain_http = settings.list(&["unsafeHttpWhitelist"])?;
    Ok(ProjectRules {
        default,
        by_host,
        plain_http: plain_http.iter().filter_map(|host| HostGlob::parse(host)).collect(),
    })
}

fn transport(
    settings: &Settings<'_>,
    source: &Source,
    parent: &[&str],
    outer: &Transport,
) -> Result<Transport> {
    let pem = |name| -> Result<Option<Pem>> {
        let key = under(parent, name);
        let Some(path) = settings.path(&key) else { return Ok(None) };
        let bytes = source.read(&path, source.limits.file_size)?;
        let bytes = bytes.ok_or_else(|| settings.invalid(&key, format!("there is no `{path}`")))?;
        Ok(Some(Pem::new(path.to_string(), bytes)))
    };
    let mut transport = outer.clone();
    let proxies = &mut transport.proxies;
    for (name, proxy) in [("httpProxy", &mut proxies.http), ("httpsProxy", &mut proxies.https)] {
        let key = under(parent, name);
        if !settings.node(&key).is_empty() {
            *proxy = settings.text(&key)?.map(Secret::new);
        }
    }
    let key = pem("httpsKeyFilePath")?;
    transport.roots = pem("httpsCaFilePath")?.or(pem("caFilePath")?).or(transport.roots);
    transport.identity =
        pem("httpsCertFilePath")?.map(|certificate| certificate.with(key)).or(transport.identity);
    Ok(transport)
}
