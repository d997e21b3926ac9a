//! Credentials, each bound to the one origin that may see it.

use std::collections::BTreeMap;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use url::{Origin, Url};

use crate::error::{IoContext, Kind, Result};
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
    /// The repository has no say in how an operator's credential travels.
    pub(super) is_operators: bool,
}

impl Credential {
    pub fn operators(login: Login, home: &Url) -> Self {
        Self { login, origin: home.origin(), is_operators: true }
    }

    pub fn projects(login: Login, home: &Url) -> Self {
        Self { login, origin: home.origin(), is_operators: false }
    }

    pub(super) fn is_for(&self, url: &Url) -> bool {
        self.origin == url.origin()
    }
}

/// The operator's credentials.
#[derive(Clone, Default)]
pub struct Keyring {
    bound: Vec<Credential>,
    netrc: BTreeMap<String, Login>,
}

impl Keyring {
    pub fn new(bound: Vec<Credential>, netrc: Option<&Path>) -> Result<Self> {
        let netrc = netrc.filter(|path| path.is_file()).map(read_netrc).transpose()?;
        Ok(Self { bound, netrc: netrc.unwrap_or_default() })
    }

    pub(super) fn bound_to(&self, url: &Url) -> Option<&Credential> {
        self.bound.iter().find(|credential| credential.is_for(url))
    }

    pub(super) fn netrc_for(&self, url: &Url) -> Option<Credential> {
        let host = url.host_str()?;
        let with_port = format!("{host}:{}", url.port_or_known_default()?);
        let login = self.netrc.get(&with_port).or_else(|| self.netrc.get(host))?;
        Some(Credential::operators(login.clone(), url))
    }
}

fn read_netrc(path: &Path) -> Result<BTreeMap<String, Login>> {
    let bytes = std::fs::read(path).at("read", path)?;
    let text = String::from_utf8_lossy(&bytes);
    // The parser's own message quotes the file, which could be a password.
    let netrc: netrc::Netrc = text.trim_start_matches('\u{feff}').parse().map_err(|_| {
        Kind::InvalidInput
            .error(format!("cannot parse the netrc file `{}`", path.display()))
            .hint("write each entry as `machine HOST login USER password PASSWORD`")
    })?;
    let mut logins = BTreeMap::new();
    for (host, entry) in netrc.hosts {
        // A `default` entry would go to any host that a repository names.
        if host != "default" {
            let origin = format!("the entry for `{host}` in `{}`", path.display());
            logins
                .insert(host.to_lowercase(), Login::basic(&entry.login, &entry.password, &origin));
        }
    }
    Ok(logins)
}
