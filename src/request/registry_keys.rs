//! The keys that name a registry, which each package manager has in its own section.

use crate::net::{Credential, Login, RegistryUrl};
use crate::secret::Secret;

#[derive(Clone, Default)]
pub struct RegistryKeys {
    pub section: &'static str,
    pub registry: Option<RegistryUrl>,
    pub proxy_url: Option<RegistryUrl>,
    pub proxy_login: Option<(String, Secret)>,
}

impl RegistryKeys {
    pub(super) fn proxy_credential(&self) -> Option<Credential> {
        let (user, password) = self.proxy_login.as_ref()?;
        let origin = format!("`{}.proxy_login`", self.section);
        let login = Login::basic(user, password.expose(), &origin);
        Some(Credential::operators(login, self.proxy_url.as_ref()?.as_url()))
    }
}
