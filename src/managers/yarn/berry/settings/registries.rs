//! Which registry serves a package, with which credential and over which connection.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Defaults, Settings};
use crate::error::Result;
use crate::net::{
    Credential, HostGlob, HostRule, Login, Pem, ProjectRules, RegistryUrl, Transport,
};
use crate::package::Ident;
use crate::package::registry::Registry;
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
    scopes: BTreeMap<String, (Option<RegistryUrl>, Auth)>,
    /// `npmRegistries`, by URL with or without its scheme.
    by_url: BTreeMap<String, Auth>,
    pub rules: Arc<ProjectRules>,
}

pub struct Choice {
    pub registry: Registry,
    pub is_scopes_own: bool,
    pub is_operators: bool,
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
        let chosen = operator.chosen.clone().or_else(|| operator.for_berry.clone());
        let (own, mut default_auth) = match (server(settings, &[]), &chosen) {
            (Ok(found), _) => found,
            // Yarn does not evaluate a value that is overridden.
            (Err(_), Some(_)) if settings.text(&[SERVER]).is_err() => (None, Auth::default()),
            (Err(error), _) => return Err(error),
        };
        if own
            .as_ref()
            .zip(chosen.as_ref())
            .is_some_and(|(a, b)| a.as_url().origin() != b.as_url().origin())
        {
            default_auth = Auth::default();
        }
        let (mut scopes, mut by_url) = (BTreeMap::new(), BTreeMap::new());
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
            default: chosen.or(own),
            default_auth,
            operator_login: operator.default_login.clone(),
            scopes,
            by_url,
            rules: Arc::new(rules(settings, source)?),
        })
    }

    pub fn choose(&self, ident: &Ident, defaults: &Defaults) -> Result<Choice> {
        let scope = ident.scope().and_then(|scope| self.scopes.get(scope));
        let mut own = scope.and_then(|(url, _)| url.as_ref());
        if own.is_none() && ident.scope() == Some("jsr") {
            own = defaults.jsr.as_ref();
        }
        let default = match &self.default {
            Some(url) => url,
            None => defaults.registry()?,
        };
        let url = own.unwrap_or(default);
        let shares_origin = |other: &RegistryUrl| other.as_url().origin() == url.as_url().origin();

        let text = url.to_string();
        let listed = self.by_url.get(&text).or_else(|| self.by_url.get(text.split_once(':')?.1));
        let default_auth = Some(&self.default_auth).filter(|_| shares_origin(default));
        let auth = scope
            .map(|(_, auth)| auth)
            .filter(|auth| auth.login.is_some())
            .or(listed)
            .or(default_auth);
        let login = auth
            .filter(|auth| auth.always || ident.scope().is_some())
            .and_then(|auth| auth.login.clone());
        let mut credential = login.map(|login| Credential::projects(login, url.as_url()));
        if let Some(login) = &self.operator_login
            && self.default.is_none()
            && shares_origin(default)
        {
            credential = Some(Credential::operators(login.clone(), url.as_url()));
        }
        Ok(Choice {
            registry: Registry { url: url.clone(), credential, rules: self.rules.clone() },
            is_scopes_own: own.is_some_and(|own| own != default),
            is_operators: own.is_none() && self.operator_chose_default,
        })
    }

    pub fn scope_servers(&self) -> impl Iterator<Item = (&str, &RegistryUrl)> {
        let servers = self.scopes.iter();
        servers.filter_map(|(scope, (url, _))| {
            Some((scope.as_str(), url.as_ref().or(self.default.as_ref())?))
        })
    }
}

fn under<'a>(parent: &[&'a str], name: &'a str) -> Vec<&'a str> {
    [parent, &[name]].concat()
}

fn server(settings: &Settings<'_>, parent: &[&str]) -> Result<(Option<RegistryUrl>, Auth)> {
    let key = under(parent, SERVER);
    let mut auth = auth(settings, parent)?;
    let Some(text) = settings.text(&key)? else { return Ok((None, auth)) };
    let (url, login) = RegistryUrl::with_login(&text, &settings.describe(&key))
        .map_err(|cause| settings.invalid(&key, cause))?;
    if login.is_some() {
        auth = Auth { login, always: true };
    }
    Ok((Some(url), auth))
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
    let default = transport(
        settings,
        source,
        &[],
        &Transport { accepts_any_certificate, ..Transport::default() },
    )?;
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
