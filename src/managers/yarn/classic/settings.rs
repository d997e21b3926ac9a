//! The repository's `.npmrc` and `.yarnrc` files: registries, credentials and TLS.

use std::collections::BTreeMap;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use url::Url;

use crate::error::{Error, Kind, Result};
use crate::net::{
    Credential, HostGlob, HostRule, Login, Pem, ProjectRules, Proxies, RegistryUrl, Transport,
};
use crate::package::Ident;
use crate::request::variables::PassedVariables;
use crate::secret::Secret;
use crate::source::{InnerPath, Source};
use crate::text::{Document, classic};

/// They may also be written `--modules-folder`, `--install.modules-folder` or `//host/:cafile`.
const PATHS: [&str; 18] = [
    "cache",
    "cache-folder",
    "cafile",
    "certfile",
    "cwd",
    "global-folder",
    "globalconfig",
    "keyfile",
    "link-folder",
    "modules-folder",
    "offline-cache-folder",
    "preferred-cache-folder",
    "prefix",
    "tmp",
    "use-yarnrc",
    "userconfig",
    "yarn-offline-mirror",
    "yarn-path",
];

pub struct Settings {
    pub registry: Option<RegistryUrl>,
    scopes: BTreeMap<String, RegistryUrl>,
    /// By `//host/path/` prefix, or by the empty text for the default registry.
    logins: BTreeMap<String, Login>,
    pub rules: Arc<ProjectRules>,
    /// The setting that names or prunes an offline mirror.
    pub own_mirror: Option<String>,
}

struct Value {
    text: String,
    /// Names the setting and its file.
    origin: String,
}

struct Table<'a> {
    source: &'a Source,
    values: BTreeMap<String, Value>,
}

impl Settings {
    pub fn read(source: &Source, project: &InnerPath, variables: &PassedVariables) -> Result<Self> {
        let table = Table::read(source, project, variables)?;
        let (mut registry, mut scopes, mut logins) = (None, BTreeMap::new(), BTreeMap::new());
        for (key, Value { text, origin }) in &table.values {
            let (prefix, name) = key.rsplit_once(':').unwrap_or(("", key));
            let login = match name {
                "registry" => {
                    let (url, login) = RegistryUrl::with_login(text, origin)
                        .map_err(|cause| invalid(origin, cause))?;
                    logins.extend(login.map(|login| (address(url.as_url()), login)));
                    match prefix.strip_prefix('@') {
                        Some(scope) => drop(scopes.insert(scope.to_owned(), url)),
                        None => registry = Some(url),
                    }
                    continue;
                }
                "_authToken" => Login::token(text, origin),
                "_auth" => Login::ident(text, origin),
                "_password" => {
                    let password = BASE64_STANDARD
                        .decode(text)
                        .map_err(|_| invalid(origin, "it is not base64"))?;
                    let user =
                        table.text(&key.replace("_password", "username")).unwrap_or_default();
                    Login::basic(user, &String::from_utf8_lossy(&password), origin)
                }
                _ => continue,
            };
            let prefix = if prefix.is_empty() || prefix.ends_with('/') {
                prefix.to_owned()
            } else {
                format!("{prefix}/")
            };
            // A token beats a password.
            if name == "_authToken" || !logins.contains_key(&prefix) {
                logins.insert(prefix, login);
            }
        }
        let pruning =
            table.values.get("yarn-offline-mirror-pruning").filter(|value| value.text == "true");
        let own_mirror =
            table.values.get("yarn-offline-mirror").or(pruning).map(|value| value.origin.clone());
        Ok(Self { registry, scopes, logins, rules: Arc::new(table.rules()?), own_mirror })
    }

    pub fn scope_registry(&self, ident: &Ident) -> Option<&RegistryUrl> {
        self.scopes.get(ident.scope()?)
    }

    /// The login with the longest prefix of `url`. One with no prefix is for `default` alone.
    pub fn credential(&self, url: &Url, default: Option<&RegistryUrl>) -> Option<Credential> {
        let is_default = self
            .registry
            .as_ref()
            .or(default)
            .is_some_and(|home| home.as_url().origin() == url.origin());
        let address = address(url);
        let serves =
            |prefix: &str| if prefix.is_empty() { is_default } else { address.starts_with(prefix) };
        // A prefix names no scheme, so plain HTTP must be what the settings ask for.
        let mut registries = self.scopes.values().chain(&self.registry).chain(default);
        let is_safe = url.scheme() == "https"
            || registries.any(|home| home.as_url().origin() == url.origin());
        let (_, login) = self.logins.iter().rev().find(|(prefix, _)| is_safe && serves(prefix))?;
        Some(Credential::projects(login.clone(), url))
    }
}

/// `//host:port/path/`
fn address(url: &Url) -> String {
    format!("//{}/", url[url::Position::BeforeHost..url::Position::AfterPath].trim_end_matches('/'))
}

impl<'a> Table<'a> {
    /// Nearer files win, and `.npmrc` wins over `.yarnrc`.
    fn read(source: &'a Source, project: &InnerPath, variables: &PassedVariables) -> Result<Self> {
        let mut values = BTreeMap::new();
        for file in [".yarnrc", ".npmrc"] {
            for folder in project.lineage() {
                let Some(document) = source.document(&folder.child(file))? else { continue };
                let pairs = if file == ".npmrc" {
                    ini(&document)
                } else {
                    classic::parse(&document, &source.limits)?.text_map()
                };
                for (key, raw) in pairs {
                    let origin =
                        format!("`{key}` in `{}` (line {})", document.name, document.line_of(&key));
                    let mut text = variables.expand(&raw).map_err(|cause| {
                        Kind::Rejected
                            .error(format!("cannot expand {origin}"))
                            .hint(cause.hint())
                            .cause(cause)
                    })?;
                    let name =
                        key.rsplit([':', '.']).next().unwrap_or_default().trim_start_matches('-');
                    if PATHS.contains(&name) && !matches!(text.as_str(), "" | "false") {
                        // Yarn Classic takes `~` for the home folder.
                        let path = if text.starts_with('~') { format!("/{text}") } else { text };
                        let path =
                            source.confine(&folder, &path, &format!("{origin}, written `{raw}`,"));
                        text = path.map_err(|error| error.with_kind(Kind::Rejected))?.to_string();
                    }
                    values.insert(key, Value { text, origin });
                }
            }
        }
        values.retain(|_, value| !matches!(value.text.as_str(), "" | "null"));
        Ok(Self { source, values })
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(|value| value.text.as_str())
    }

    /// PEM that is written in the setting `name`, or in the file that `<name>file` names.
    fn pem(&self, prefix: &str, name: &str) -> Result<Option<Pem>> {
        if let Some(Value { text, origin }) = self.values.get(&format!("{prefix}{name}")) {
            return Ok(Some(Pem::new(origin.clone(), text.replace("\\n", "\n").into_bytes())));
        }
        let Some(Value { text, origin }) = self.values.get(&format!("{prefix}{name}file")) else {
            return Ok(None);
        };
        let bytes =
            self.source.read(&InnerPath::root().child(text), self.source.limits.file_size)?;
        Ok(Some(Pem::new(
            text.clone(),
            bytes.ok_or_else(|| invalid(origin, format!("there is no `{text}`")))?,
        )))
    }

    fn identity(&self, prefix: &str) -> Result<Option<Pem>> {
        let key = self.pem(prefix, "key")?;
        Ok(self.pem(prefix, "cert")?.map(|certificate| certificate.with(key)))
    }

    fn rules(&self) -> Result<ProjectRules> {
        let proxy = |key| {
            self.text(key).or(self.text("proxy")).filter(|url| *url != "false").map(Secret::new)
        };
        let default = Transport {
            proxies: Proxies { http: proxy("proxy"), https: proxy("https-proxy") },
            roots: self.pem("", "ca")?,
            identity: self.identity("")?,
            accepts_any_certificate: self.text("strict-ssl") == Some("false"),
        };
        let mut by_host = Vec::new();
        for prefix in self.values.keys().filter_map(|key| key.strip_suffix("certfile")) {
            let host = prefix
                .strip_prefix("//")
                .and_then(|rest| HostGlob::parse(rest.split(['/', ':']).next()?));
            let transport = Transport { identity: self.identity(prefix)?, ..default.clone() };
            if let Some(hosts) = host {
                by_host.push(HostRule { hosts, transport });
            }
        }
        // Old lockfiles are full of plain HTTP, which Classic allows and their hashes make safe.
        Ok(ProjectRules {
            default,
            by_host,
            plain_http: HostGlob::parse("*").into_iter().collect(),
        })
    }
}

fn ini(document: &Document) -> BTreeMap<String, String> {
    let lines = document.text.lines().map(str::trim).take_while(|line| !line.starts_with('['));
    let unquote = |text: &str| match text.trim().as_bytes() {
        [b'"', .., b'"'] => serde_json::from_str(text.trim())
            .unwrap_or_else(|_| text.trim().trim_matches('"').to_owned()),
        [b'\'', .., b'\''] => text.trim().trim_matches('\'').to_owned(),
        _ => text.split([';', '#']).next().unwrap_or_default().trim().to_owned(),
    };
    let mut pairs = BTreeMap::<String, String>::new();
    for (key, value) in
        lines.filter(|line| !line.starts_with([';', '#'])).filter_map(|line| line.split_once('='))
    {
        match unquote(key).strip_suffix("[]") {
            Some(list) => pairs.entry(list.to_owned()).or_default().extend([&unquote(value), "\n"]),
            None => drop(pairs.insert(unquote(key), unquote(value))),
        }
    }
    pairs
}

fn invalid(origin: &str, cause: impl std::fmt::Display) -> Error {
    Kind::Rejected.error(format!("{origin} is not valid")).cause(cause).hint("correct that setting")
}
