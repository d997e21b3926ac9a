//! The operator's credentials.

use std::collections::BTreeMap;
use std::path::Path;

use url::{Origin, Url};

use super::{Credential, Login, Logins};
use crate::error::{IoContext, Kind, Result};

#[derive(Clone, Default)]
pub struct Keyring {
    bound: Vec<Credential>,
    netrc: BTreeMap<String, Login>,
    /// From git's own store of logins.
    for_git: Vec<(Origin, Login)>,
    /// From the settings of their own npm and Yarn.
    pub home: Logins,
}

impl Keyring {
    pub fn new(bound: Vec<Credential>, netrc: Option<&Path>, home: Logins) -> Result<Self> {
        let netrc = netrc.filter(|path| path.is_file()).map(read_netrc).transpose()?;
        Ok(Self { bound, netrc: netrc.unwrap_or_default(), for_git: Vec::new(), home })
    }

    /// `path` has a URL with a login on each line, as git's `store` helper writes it.
    pub fn add_git_store(&mut self, path: &Path) {
        // Git too passes over a file that it cannot read.
        let text = std::fs::read_to_string(path).unwrap_or_default();
        for url in text.lines().filter_map(|line| Url::parse(line.trim()).ok()) {
            if let Some(login) = Login::in_url(&url, &format!("`{}`", path.display())) {
                self.for_git.push((url.origin(), login));
            }
        }
    }

    /// Git sends one only when asked, so a public repository must not fail by a stale one.
    pub(super) fn git_store_for(&self, url: &Url) -> Option<Credential> {
        let (_, login) = self.for_git.iter().find(|(origin, _)| *origin == url.origin())?;
        Some(Credential::operators(login.clone(), url).tentative())
    }

    pub(super) fn bound_to(&self, url: &Url) -> Option<&Credential> {
        self.bound.iter().find(|credential| credential.is_for(url))
    }

    pub(super) fn home_for(&self, url: &Url, registry: Option<&Url>) -> Option<Credential> {
        let login = self.home.find(url, registry)?.clone().ok()?;
        Some(Credential::of_home(login, url))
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
