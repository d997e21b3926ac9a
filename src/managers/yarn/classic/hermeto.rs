//! The qualifiers that Hermeto gives a Classic entry's package URL. It goes by `resolved` alone.

use super::git::Form;
use super::lockfile::{Entry, Resolved};
use super::settings::Defaults;
use crate::inventory::Qualifiers;
use crate::net::{RegistryUrl, publishable};

/// `None` where they are the same as ours.
pub fn qualifiers(entry: &Entry, defaults: &Defaults) -> Option<Qualifiers> {
    let url = match &entry.resolved {
        Resolved::Remote(remote) => remote.url.clone(),
        Resolved::Git(Some(git)) if git.form == Form::Forge => entry.address.parse().ok()?,
        Resolved::Git(_) | Resolved::Local(_) | Resolved::Nowhere => return None,
    };
    let has_host = |registry: &RegistryUrl| registry.as_url().host() == url.host();
    let mut qualifiers = Qualifiers::new();
    if !defaults.yarn.iter().chain(&defaults.npm).any(has_host) {
        let fragment = entry.address.find('#').map_or("", |start| &entry.address[start..]);
        qualifiers.insert("download_url", publishable(&url) + fragment);
        return Some(qualifiers);
    }
    if let Some(hash) = entry.hash.as_ref().filter(|_| entry.has_integrity) {
        qualifiers.insert("checksum", hash.qualifier());
    }
    if let Some(yarns) = defaults.yarn.as_ref().filter(|yarns| yarns.has_origin_of(&url)) {
        qualifiers.insert("repository_url", yarns.to_string());
    }
    Some(qualifiers)
}
