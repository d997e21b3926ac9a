//! Turns an inventory into the components of an SBOM.

use std::collections::BTreeMap;

use super::{Inventory, Listing, Origin, Package, Patch, Tool};
use crate::net::{RegistryUrl, publishable};
use crate::sbom::{self, Component, License, Sbom, purl};
use crate::source::InnerPath;
use crate::source::git::Checkout;

const NOT_PINNED: &str = "prefetch:not_pinned";

/// What the SBOM says that no package manager knows.
pub struct Provenance<'a> {
    pub checkout: Option<&'a Checkout>,
    /// The proxy that stood in for the default registry.
    pub proxy: Option<&'a RegistryUrl>,
    pub hermeto_markers: bool,
}

impl Inventory {
    pub fn describe(&self, provenance: &Provenance<'_>) -> Sbom {
        let mut sbom = Sbom::new();
        for listing in &self.listings {
            add_listing(listing, provenance, &mut sbom);
        }
        for tool in &self.tools {
            sbom.add(tool_component(tool));
        }
        sbom
    }
}

/// A derived package has its base's purl, so the SBOM merges the two into one component.
fn add_listing(listing: &Listing, provenance: &Provenance<'_>, sbom: &mut Sbom) {
    let mut purls = BTreeMap::new();
    for id in listing.packages.ids() {
        purls.insert(id, package_url(&listing.packages[listing.base(id)], provenance.checkout));
    }
    for (id, package) in listing.packages.rows() {
        let base = &listing.packages[listing.base(id)];
        let mut component = component(base, purls[&id].clone(), provenance);
        if let Origin::Derived { patches, .. } = &package.origin {
            for patch in patches {
                component.add_patch(&patch_url(patch, provenance.checkout));
            }
            for (name, value) in &package.properties {
                component.add_property(name, value);
            }
            if package.archive.is_some() && !package.pinned {
                component.add_property(NOT_PINNED, "true");
            }
        }
        for edge in &package.dependencies {
            let target = &purls[&edge.target];
            if *target != component.id {
                component.depends_on.insert(target.clone());
            }
        }
        sbom.add(component);
    }
}

fn package_url(package: &Package, checkout: Option<&Checkout>) -> String {
    let mut qualifiers = Vec::new();
    let mut subpath = InnerPath::root();
    match &package.origin {
        Origin::Registry | Origin::Derived { .. } | Origin::Local(None) => {}
        Origin::ScopeRegistry(url) => {
            qualifiers.push(("repository_url", publishable(url.as_url())));
        }
        Origin::Url { url, checksum } => {
            if let Some(checksum) = checksum {
                qualifiers.push(("checksum", checksum.clone()));
            }
            qualifiers.push(("download_url", publishable(url)));
        }
        Origin::Git(revision) => qualifiers.push(("vcs_url", revision.vcs_url())),
        Origin::Local(Some(path)) => match checkout {
            Some(checkout) => {
                qualifiers.push(("vcs_url", checkout.vcs_url()));
                subpath = checkout.locate(path);
            }
            None => subpath = path.clone(),
        },
    }
    let subpath = if subpath.is_root() { None } else { Some(subpath.as_str()) };
    purl::npm(&package.name, package.version.as_deref(), &qualifiers, subpath)
}

fn component(package: &Package, purl: String, provenance: &Provenance<'_>) -> Component {
    let mut component = Component {
        id: purl,
        name: package.name.clone(),
        version: package.version.clone(),
        license: package.license.as_deref().map(License::parse),
        ..Component::default()
    };
    if let Some(archive) = &package.archive
        && let Some(tarball) = &archive.facts.tarball
    {
        component.add_hash(tarball.sha512);
    }
    if let Some(proxy) = provenance.proxy
        && matches!(package.origin, Origin::Registry)
    {
        component.proxies.insert(publishable(proxy.as_url()));
    }

    if package.development {
        component.add_property(sbom::DEVELOPMENT, "true");
    }
    if !package.pinned {
        component.add_property(NOT_PINNED, "true");
    }
    if package.not_fetched {
        component.add_property(sbom::NOT_FETCHED, "true");
    }
    for (name, value) in &package.properties {
        component.add_property(name, value);
    }
    if provenance.hermeto_markers {
        let (name, value) = sbom::HERMETO_MARK;
        component.add_property(name, value);
    }
    component
}

fn patch_url(patch: &Patch, checkout: Option<&Checkout>) -> String {
    match (patch, checkout) {
        (Patch::InRepository(file), Some(checkout)) => {
            format!("{}#{}", checkout.vcs_url(), purl::escape(checkout.locate(file).as_str()))
        }
        (Patch::InRepository(file), None) => purl::escape(file.as_str()),
        (Patch::InDependency(file), _) => purl::escape(file),
        (Patch::BuiltIn { source, file }, _) => format!("{source}#{}", purl::escape(file)),
    }
}

fn tool_component(tool: &Tool) -> Component {
    let version = tool.version.to_string();
    let mut component = Component {
        id: purl::npm(tool.package.as_str(), Some(&version), &[], None),
        name: tool.name.to_owned(),
        version: Some(version),
        is_build_tool: true,
        license: Some(License::parse(tool.license)),
        ..Component::default()
    };
    component.add_hash(tool.sha512);
    component
}
