//! The repository's `.npmrc` and `.yarnrc` files: registries, credentials and TLS.

mod files;
mod transport;

use std::collections::BTreeMap;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use url::Url;

use self::files::{Value, Values};
use crate::error::Result;
use crate::net::{Credential, Login, ProjectRules, RegistryUrl};
use crate::package::Ident;
use crate::request::variables::PassedVariables;
use crate::source::{InnerPath, Source};

#[derive(Default)]
pub struct Settings {
    pub registry: Option<RegistryUrl>,
    scopes: BTreeMap<String, RegistryUrl>,
    /// By `//host/path/` prefix, or by the empty text for the default registry.
    logins: BTreeMap<String, Login>,
    pub rules: Arc<ProjectRules>,
    /// The setting that names or prunes an offline mirror.
    pub own_mirror: Option<String>,
}

impl Settings {
    pub fn read(source: &Source, project: &InnerPath, variables: &PassedVariables) -> Result<Self> {
        let values = Values::read(source, project, variables)?;
        let mut settings = Self::default();
        for (key, value) in values.iter() {
            let (prefix, name) = key.rsplit_once(':').unwrap_or(("", key));
            match name {
                "registry" => settings.add_registry(prefix, value)?,
                // A token beats a password.
                "_authToken" => {
                    let login = Login::token(&value.text, &value.origin);
                    settings.logins.insert(with_final_slash(prefix), login);
                }
                "_auth" => {
                    let login = Login::ident(&value.text, &value.origin);
                    settings.logins.entry(with_final_slash(prefix)).or_insert(login);
                }
                "_password" => {
                    let user = values.text(&key.replace("_password", "username"));
                    let login = basic_login(user.unwrap_or_default(), value)?;
                    settings.logins.entry(with_final_slash(prefix)).or_insert(login);
                }
                _ => {}
            }
        }
        settings.own_mirror = own_mirror(&values).map(|value| value.origin.clone());
        settings.rules = Arc::new(transport::rules(&values, source)?);
        Ok(settings)
    }

    fn add_registry(&mut self, prefix: &str, value: &Value) -> Result<()> {
        let (url, login) = RegistryUrl::with_login(&value.text, &value.origin)
            .map_err(|cause| value.invalid(cause))?;
        if let Some(login) = login {
            self.logins.insert(address(url.as_url()), login);
        }
        if let Some(scope) = prefix.strip_prefix('@') {
            self.scopes.insert(scope.to_owned(), url);
        } else {
            self.registry = Some(url);
        }
        Ok(())
    }

    pub fn scope_registry(&self, ident: &Ident) -> Option<&RegistryUrl> {
        self.scopes.get(ident.scope()?)
    }

    /// The login with the longest prefix of `url`. One with no prefix is for `default` alone.
    pub fn credential(&self, url: &Url, default: Option<&RegistryUrl>) -> Option<Credential> {
        let has_its_origin = |registry: &RegistryUrl| registry.as_url().origin() == url.origin();
        // A prefix names no scheme, so plain HTTP must be what the settings ask for.
        let mut registries = self.scopes.values().chain(&self.registry).chain(default);
        if url.scheme() != "https" && !registries.any(has_its_origin) {
            return None;
        }

        let is_default = self.registry.as_ref().or(default).is_some_and(has_its_origin);
        let address = address(url);
        for (prefix, login) in self.logins.iter().rev() {
            let serves = if prefix.is_empty() { is_default } else { address.starts_with(prefix) };
            if serves {
                return Some(Credential::projects(login.clone(), url));
            }
        }
        None
    }
}

/// `//host:port/path/`
fn address(url: &Url) -> String {
    format!("//{}/", url[url::Position::BeforeHost..url::Position::AfterPath].trim_end_matches('/'))
}

fn with_final_slash(prefix: &str) -> String {
    if prefix.is_empty() || prefix.ends_with('/') {
        prefix.to_owned()
    } else {
        format!("{prefix}/")
    }
}

fn basic_login(user: &str, password: &Value) -> Result<Login> {
    let decoded =
        BASE64_STANDARD.decode(&password.text).map_err(|_| password.invalid("it is not base64"))?;
    Ok(Login::basic(user, &String::from_utf8_lossy(&decoded), &password.origin))
}

fn own_mirror(values: &Values) -> Option<&Value> {
    let pruning = values.get("yarn-offline-mirror-pruning").filter(|value| value.text == "true");
    values.get("yarn-offline-mirror").or(pruning)
}
