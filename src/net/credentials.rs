//! Credentials, each bound to the one origin that may see it.

use base64::prelude::{BASE64_STANDARD, Engine};
use url::{Origin, Url};

use crate::secret::{self, Secret};

/// The value of an `Authorization` header.
#[derive(Clone, Debug)]
pub struct Login {
    header: Secret,
    /// What it is and where it came from, for the message about a 401.
    pub description: String,
}

impl Login {
    pub fn token(token: &str, origin: &str) -> Self {
        Self::new("Bearer", token.trim(), format!("the token from {origin}"))
    }

    pub fn basic(user: &str, password: &str, origin: &str) -> Self {
        secret::hide(password);
        Self::ident(&BASE64_STANDARD.encode(format!("{user}:{password}")), origin)
    }

    /// `user:password`, plain or in base64.
    pub fn ident(ident: &str, origin: &str) -> Self {
        match ident.trim().split_once(':') {
            Some((user, password)) => Self::basic(user, password, origin),
            None => Self::new("Basic", ident.trim(), format!("the login from {origin}")),
        }
    }

    fn new(scheme: &str, value: &str, description: String) -> Self {
        secret::hide(value);
        Self { header: Secret::new(format!("{scheme} {value}")), description }
    }

    pub(super) fn header(&self) -> &str {
        self.header.expose()
    }
}

#[derive(Clone, Debug)]
pub struct Credential {
    pub(super) login: Login,
    origin: Origin,
    pub(super) owner: Owner,
    /// Nobody asked for it to be sent here, so if it is refused, the request is made without it.
    pub(super) is_tentative: bool,
}

/// The repository has no say in how an operator's credential travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    Operator,
    Project,
    /// The operator's, from the settings of their own npm or Yarn.
    Home,
}

impl Credential {
    pub fn operators(login: Login, home: &Url) -> Self {
        Self { login, origin: home.origin(), owner: Owner::Operator, is_tentative: false }
    }

    pub fn projects(login: Login, home: &Url) -> Self {
        Self { login, origin: home.origin(), owner: Owner::Project, is_tentative: false }
    }

    pub fn of_home(login: Login, home: &Url) -> Self {
        Self { login, origin: home.origin(), owner: Owner::Home, is_tentative: true }
    }

    pub fn tentative(self) -> Self {
        Self { is_tentative: true, ..self }
    }

    pub(super) fn is_for(&self, url: &Url) -> bool {
        self.origin == url.origin()
    }
}
