//! Yarn itself. It is code that we run, so it only ever comes from where the operator says.

mod corepack;
mod download;
mod node;

use std::collections::BTreeMap;

pub use download::npm_registry;
pub use node::Node;
use serde_json::json;

use crate::digest::Sha512;
use crate::error::{Error, Kind, Result};
use crate::managers::yarn::variant::{Release, Variant};
use crate::output::Draft;
use crate::package::{Ident, Integrity, Version};
use crate::pipeline::Context;
use crate::sbom::{Component, License, Sbom, purl};
use crate::source::InnerPath;
use crate::spool::Spool;

pub const COREPACK_HOME: &str = "deps/corepack";
const LAUNCHER: &str = include_str!("launcher.js");
/// Keeps Node from taking Yarn for an ES module when the folder lies inside such a project.
const COMMONJS: &[u8] = b"{\"type\": \"commonjs\"}\n";

/// A release held in memory, so that the bytes that were checked are the ones that run and ship.
pub struct Toolchain {
    version: Version,
    /// Of `yarn.js` for Berry and of the tarball for Classic, as in a `packageManager` pin.
    sha512: Sha512,
    files: BTreeMap<InnerPath, Vec<u8>>,
}

impl Toolchain {
    pub async fn acquire(release: &Release, context: &Context<'_>) -> Result<Self> {
        let failure = match corepack::obtain(release, context).await {
            Ok(Some(toolchain)) => return Ok(toolchain),
            Ok(None) => None,
            Err(failure)
                if failure.kind() == Kind::Download && corepack::may_be_bypassed(context) =>
            {
                Some(failure)
            }
            Err(failure) => return Err(failure),
        };
        if let Some(failure) = failure {
            tracing::debug!("downloading Yarn without Corepack: {failure}");
        }
        download::from_registry(release, context).await
    }

    fn berry(release: &Release, script: Vec<u8>, origin: &str) -> Result<Self> {
        let content = Spool::of(script.clone());
        check_pins(release, origin, |pin| pin.matches(&content).unwrap_or(false))?;
        let (version, sha512) = (release.version.clone(), Sha512::of(&script));
        Ok(Self { version, sha512, files: [(InnerPath::root().child("yarn.js"), script)].into() })
    }

    /// The files of a Corepack home that holds just this release.
    fn layout(&self) -> impl Iterator<Item = (String, Vec<u8>)> {
        let bin = match Variant::of(&self.version) {
            Variant::Classic => json!({"yarn": "./bin/yarn.js", "yarnpkg": "./bin/yarn.js"}),
            Variant::Berry => json!(["yarn", "yarnpkg"]),
        };
        let locator = json!({"name": "yarn", "reference": self.version.to_string()});
        let marker =
            json!({"locator": locator, "bin": bin, "hash": format!("sha512.{}", self.sha512)});
        let files = self.files.iter().map(|(path, bytes)| (path.as_str(), bytes.clone()));
        let files = files.chain([(".corepack", marker.to_string().into_bytes())]);
        let files = files.map(|(path, bytes)| (format!("v1/yarn/{}/{path}", self.version), bytes));
        files.chain([("package.json".to_owned(), COMMONJS.to_vec())])
    }

    /// The one file that a Berry release is.
    pub fn script(&self) -> &[u8] {
        self.files.get(&InnerPath::root().child("yarn.js")).map_or(&[], Vec::as_slice)
    }

    pub fn ship(&self, draft: &mut Draft, sbom: &mut Sbom) -> Result<()> {
        let (ident, version) = (package(&self.version)?, self.version.to_string());
        let label = format!("yarn@{version}");
        for (path, bytes) in self.layout() {
            let package = path.starts_with("v1/").then_some(label.as_str());
            draft.write(InnerPath::root().child(COREPACK_HOME).child(&path), &bytes, package)?;
        }
        sbom.add(Component {
            id: purl::npm(ident.as_str(), Some(&version), &[], None),
            name: "yarn".to_owned(),
            version: Some(version),
            is_build_tool: true,
            hashes: [("SHA-512".to_owned(), self.sha512.to_string())].into(),
            license: Some(License::parse("BSD-2-Clause")),
            ..Component::default()
        });
        Ok(())
    }
}

/// Ships `deps/bin/yarn`, and the release that it and Corepack use where a project pins none.
pub fn ship_launcher<'a>(
    releases: impl Iterator<Item = &'a Release>,
    draft: &mut Draft,
) -> Result<()> {
    let fallback = releases.min_by_key(|release| (release.in_manifest, &release.version));
    let fallback = json!({"yarn": fallback.map(|release| release.version.to_string())}).to_string();
    let root = InnerPath::root();
    draft.write(
        root.child(COREPACK_HOME).child("lastKnownGood.json"),
        fallback.as_bytes(),
        None,
    )?;
    draft.write(root.child("deps/bin/package.json"), COMMONJS, None)?;
    draft.write(root.child("deps/bin/yarn"), LAUNCHER.as_bytes(), None)
}

fn package(version: &Version) -> Result<Ident> {
    let name = match Variant::of(version) {
        Variant::Classic => "yarn",
        Variant::Berry => "@yarnpkg/cli-dist",
    };
    Ident::parse(name).map_err(|cause| Kind::Unexpected.error(cause.to_string()))
}

fn check_pins(
    release: &Release,
    origin: &str,
    matches: impl Fn(&Integrity) -> bool,
) -> Result<(), Error> {
    match release.hashes.iter().find(|pin| !matches(pin)) {
        Some(pin) => Err(Kind::ChecksumMismatch
            .error(format!("Yarn {} does not match the hash that `package.json` pins", release.version))
            .cause(format!("the copy from {origin} is not `{}`", pin.qualifier()))
            .hint("if the pin is right, that copy was altered: remove it; else renew the pin with `corepack use`")),
        None => Ok(()),
    }
}
