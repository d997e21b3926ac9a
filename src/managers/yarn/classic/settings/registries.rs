//! Which registry serves a package, and which login goes with a URL.

use std::collections::BTreeMap;

use url::Url;

use super::defaults::Defaults;
use super::files::Values;
use crate::error::Result;
use crate::net::{Credential, Login, Logins, Operator, RegistryUrl};
use crate::package::Ident;
use crate::request::network::OperatorNetwork;

/// A setting's fault is kept until a package needs that setting.
pub struct Registries {
    /// It replaces the registries in the lockfile's URLs.
    pub operators: Option<RegistryUrl>,
    projects: Option<Result<RegistryUrl>>,
    scopes: BTreeMap<String, Result<RegistryUrl>>,
    logins: Logins,
    /// Without it, Yarn authenticates only for scoped packages.
    always_auth: bool,
    operator: Operator,
    /// The operator's token, if it is for Yarn's default registry.
    default_login: Option<Login>,
}

impl Registries {
    pub(super) fn read(values: &Values, network: &OperatorNetwork) -> Self {
        let mut scopes = BTreeMap::new();
        let mut always_auth = false;
        for (key, value) in &values.0 {
            if let Some(scope) = key.strip_prefix('@').and_then(|key| key.strip_suffix(":registry"))
            {
                scopes.insert(scope.to_owned(), value.registry().map(|(url, _)| url));
            }
            always_auth |= key.ends_with("always-auth") && values.when(key, &["true"]).is_some();
        }
        let operators = network.classic_registry().cloned();
        let mut logins = Logins::of_npmrc(&values.0);
        logins.plain_origins.extend(operators.iter().map(|url| url.as_url().origin()));
        Self {
            operators,
            projects: values.get("registry").map(|value| value.registry().map(|(url, _)| url)),
            scopes,
            logins,
            always_auth,
            operator: network.access.clone(),
            default_login: network.default_login.clone(),
        }
    }

    pub fn of_scope(&self, ident: &Ident) -> Result<Option<RegistryUrl>> {
        ident.scope().and_then(|scope| self.scopes.get(scope)).cloned().transpose()
    }

    /// The operator's, or else the project's.
    pub fn default(&self) -> Result<Option<RegistryUrl>> {
        self.operators.clone().map(Ok).or(self.projects.clone()).transpose()
    }

    /// Whether a credential could depend on the [`Defaults`].
    pub fn have_logins(&self) -> bool {
        let files = [&self.logins, &self.operator.keyring.home];
        self.default_login.is_some() || files.iter().any(|logins| !logins.listed.is_empty())
    }

    /// For a request about the package `ident`.
    pub fn credential(
        &self,
        ident: &Ident,
        url: &Url,
        defaults: &Defaults,
    ) -> Result<Option<Credential>> {
        let is_on_default = defaults.yarn.as_ref().is_some_and(|yarn| yarn.has_origin_of(url));
        let on_npms_host = defaults.on_npms_host(url);
        let mut operators = None;
        if is_on_default {
            let home = &self.operator.keyring.home;
            let saved = on_npms_host.as_ref().and_then(|url| home.find(url, None));
            let saved = saved.or(home.find_unprefixed(url)).cloned().and_then(Result::ok);
            operators = match &self.default_login {
                Some(login) => Some(Credential::operators(login.clone(), url).tentative()),
                None => saved.map(|login| Credential::of_home(login, url)),
            };
        }

        // The project's login is for the project's registry, not for one that stands in for it.
        let projects = self.projects.clone().and_then(Result::ok);
        let registry = self.of_scope(ident)?.or(projects).or(self.operators.clone());
        let registry = registry.or(defaults.yarn.clone());
        let mut addresses = [Some(url), on_npms_host.as_ref()].into_iter().flatten();
        let Some(login) = addresses.find_map(|address| self.login(address, registry.as_ref()))
        else {
            return Ok(operators);
        };

        let yarn_sends_it = self.always_auth || ident.scope().is_some();
        let has_other = operators.is_some()
            || self
                .operator
                .credential(url, registry.as_ref().map(RegistryUrl::as_url), None)
                .is_some();
        match login.clone() {
            Ok(login) if yarn_sends_it => Ok(Some(Credential::projects(login, url))),
            Ok(login) => Ok(Some(Credential::projects(login, url).tentative())),
            Err(fault) if yarn_sends_it && !has_other => Err(fault),
            Err(_) => Ok(operators),
        }
    }

    fn login(&self, url: &Url, registry: Option<&RegistryUrl>) -> Option<&Result<Login>> {
        let registry = registry.filter(|registry| registry.has_origin_of(url));
        let prefixed = self.logins.find(url, registry.map(RegistryUrl::as_url));
        prefixed.or_else(|| registry.and(self.logins.find_unprefixed(url)))
    }
}
