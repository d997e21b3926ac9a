//! What a project needs and what was fetched for it, in the same terms for both generations.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use url::Url;

use crate::digest::Sha512;
use crate::net::{RegistryUrl, publishable};
use crate::output::record::LockfileSeal;
use crate::package::Version;
use crate::request::Request;
use crate::sbom::{self, Component, License, Sbom, purl};
use crate::source::InnerPath;
use crate::source::git;
use crate::store::Facts;

pub struct Inventory {
    pub packages: Vec<Package>,
    pub seal: LockfileSeal,
}

pub struct Package {
    /// As the lockfile names it.
    pub label: String,
    pub name: String,
    pub version: Option<String>,
    pub license: Option<String>,
    pub origin: Origin,
    pub development: bool,
    /// Whether the lockfile holds its hash, where it has an archive.
    pub pinned: bool,
    /// It is for another platform.
    pub skipped: bool,
    pub yarn_checksum: Option<Sha512>,
    pub archive: Option<Archive>,
    /// Indices into [`Inventory::packages`].
    pub dependencies: Vec<usize>,
    /// The same, by the name that it asks for. Only Berry reports these.
    pub by_name: BTreeMap<String, usize>,
}

pub enum Origin {
    /// The project's default registry.
    Registry,
    ScopeRegistry(RegistryUrl),
    Url {
        url: Url,
        checksum: Option<String>,
    },
    /// `None` for a path inside another package's archive.
    Local(Option<InnerPath>),
    /// Another entry under a second name or with patches. The SBOM lists only that one.
    Derived {
        base: usize,
        patches: Vec<Patch>,
    },
}

pub enum Patch {
    InRepository(InnerPath),
    InDependency(String),
    BuiltIn { name: String, yarn: Version },
}

#[derive(Clone)]
pub struct Archive {
    /// Where it is now.
    pub file: PathBuf,
    /// Where it belongs in the output.
    pub target: InnerPath,
    pub facts: Facts,
    pub supply: Supply,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Supply {
    Downloaded,
    Store,
    Patched,
    Yarn,
}

/// The nodes that can be reached from `roots`.
pub fn reachable<I: IntoIterator<Item = usize>>(
    roots: impl IntoIterator<Item = usize>,
    edges: impl Fn(usize) -> I,
) -> BTreeSet<usize> {
    let (mut seen, mut pending) = (BTreeSet::new(), Vec::from_iter(roots));
    while let Some(node) = pending.pop() {
        if seen.insert(node) {
            pending.extend(edges(node));
        }
    }
    seen
}

impl Inventory {
    pub fn archives(&self) -> impl Iterator<Item = (&Package, &Archive)> {
        self.packages.iter().filter_map(|package| Some((package, package.archive.as_ref()?)))
    }

    pub fn describe(&self, git: Option<&git::Origin>, request: &Request, sbom: &mut Sbom) {
        let purls: Vec<_> =
            (0..self.packages.len()).map(|index| self.base(index).purl(git)).collect();
        for (index, package) in self.packages.iter().enumerate() {
            let base = self.base(index);
            let mut component = base.component(purls[index].clone(), request);
            if let Origin::Derived { patches, .. } = &package.origin {
                for patch in patches {
                    component.add_patch(&patch.url(git));
                }
                if let Some(checksum) = package.yarn_checksum.filter(|_| !patches.is_empty()) {
                    component.set("prefetch:yarn:patched_checksum", checksum.to_string());
                }
            }
            let dependencies = package.dependencies.iter().map(|target| &purls[*target]);
            component.depends_on =
                dependencies.filter(|purl| **purl != component.id).cloned().collect();
            sbom.add(component);
        }
    }

    fn base(&self, mut index: usize) -> &Package {
        while let Origin::Derived { base, .. } = self.packages[index].origin {
            index = base;
        }
        &self.packages[index]
    }
}

impl Package {
    fn purl(&self, git: Option<&git::Origin>) -> String {
        let (mut qualifiers, mut subpath) = (Vec::new(), None);
        match &self.origin {
            Origin::Registry | Origin::Derived { .. } | Origin::Local(None) => {}
            Origin::ScopeRegistry(url) => {
                qualifiers.push(("repository_url", publishable(url.as_url())));
            }
            Origin::Url { url, checksum } => {
                qualifiers.extend(checksum.clone().map(|checksum| ("checksum", checksum)));
                qualifiers.push(("download_url", publishable(url)));
            }
            Origin::Local(Some(path)) => {
                qualifiers.extend(git.map(|git| ("vcs_url", git.vcs_url())));
                subpath = Some(git.map_or(path.clone(), |git| git.locate(path)))
                    .filter(|path| !path.is_root());
            }
        }
        purl::npm(
            &self.name,
            self.version.as_deref(),
            &qualifiers,
            subpath.as_ref().map(InnerPath::as_str),
        )
    }

    fn component(&self, purl: String, request: &Request) -> Component {
        let facts = self.archive.as_ref().map(|archive| &archive.facts);
        let tarball = facts.and_then(|facts| facts.tarball.as_ref());
        let proxy =
            request.network.proxy.as_ref().filter(|_| matches!(self.origin, Origin::Registry));
        let mut component = Component {
            id: purl,
            name: self.name.clone(),
            version: self.version.clone(),
            hashes: tarball
                .iter()
                .map(|hashes| ("SHA-512".to_owned(), hashes.sha512.to_string()))
                .collect(),
            license: self.license.as_deref().map(License::parse),
            proxies: proxy.iter().map(|url| publishable(url.as_url())).collect(),
            ..Component::default()
        };
        let marks = [
            (sbom::DEVELOPMENT, self.development),
            ("prefetch:not_pinned", !self.pinned),
            (sbom::NOT_FETCHED, self.skipped),
        ];
        marks
            .into_iter()
            .filter(|(_, holds)| *holds)
            .for_each(|(name, _)| component.set(name, "true"));
        if let Some(checksum) = self.yarn_checksum {
            component.set("prefetch:yarn:checksum", checksum.to_string());
        }
        if request.config.hermeto_markers {
            component.set(sbom::HERMETO_MARK.0, sbom::HERMETO_MARK.1);
        }
        component
    }
}

impl Patch {
    fn url(&self, git: Option<&git::Origin>) -> String {
        match (self, git) {
            (Self::InRepository(path), Some(git)) => {
                format!("{}#{}", git.vcs_url(), purl::escape(git.locate(path).as_str()))
            }
            (Self::InRepository(path), None) => purl::escape(path.as_str()),
            (Self::InDependency(path), _) => purl::escape(path),
            (Self::BuiltIn { name, yarn }, _) => format!(
                "git+https://github.com/yarnpkg/berry@%40yarnpkg/cli/{yarn}\
                 #packages/plugin-compat/sources/patches/{}.patch.ts",
                purl::escape(name.trim_start_matches("compat/"))
            ),
        }
    }
}
