//! Lays releases out as a Corepack home, with a launcher for builds that have no Corepack.

use serde_json::json;

use super::release::{Generation, Release, Toolchain};
use crate::error::Result;
use crate::inventory::{Inventory, LooseFile, Tool, in_output};
use crate::source::InnerPath;

pub const COREPACK_HOME: &str = "deps/corepack";
pub const LAUNCHERS: &str = "deps/bin";

const LAUNCHER: &str = include_str!("launcher.js");
/// Keeps Node from taking Yarn for an ES module when the folder lies inside such a project.
const COMMONJS: &str = "{\"type\": \"commonjs\"}\n";

impl Toolchain {
    pub fn ship(self, inventory: &mut Inventory) -> Result<()> {
        let Self { version, sha512, mut files } = self;
        let generation = Generation::of(&version);

        // Corepack takes a folder for installed if it has this file.
        let bin = match generation {
            Generation::Classic => json!({"yarn": "./bin/yarn.js", "yarnpkg": "./bin/yarn.js"}),
            Generation::Berry => json!(["yarn", "yarnpkg"]),
        };
        let locator = json!({"name": "yarn", "reference": version.to_string()});
        let marker = json!({"locator": locator, "bin": bin, "hash": format!("sha512.{sha512}")});
        files.insert(InnerPath::root().child(".corepack"), marker.to_string().into_bytes());

        let folder = InnerPath::root().child(COREPACK_HOME).child(&format!("v1/yarn/{version}"));
        for (path, bytes) in files {
            let package = Some(format!("yarn@{version}"));
            inventory.files.push(LooseFile { target: folder.child(path.as_str()), bytes, package });
        }
        let package = generation.package()?;
        inventory.tools.push(Tool {
            name: "yarn",
            package,
            version,
            sha512,
            license: "BSD-2-Clause",
        });
        Ok(())
    }
}

/// Ships `deps/bin/yarn`, and names the release that it and Corepack use where a project pins none.
pub fn ship_launcher(releases: &[&Release], inventory: &mut Inventory) {
    let fallback = releases.iter().min_by_key(|release| (release.in_manifest, &release.version));
    let fallback = json!({"yarn": fallback.map(|release| release.version.to_string())});
    inventory.files.extend([
        own_file(COREPACK_HOME, "package.json", COMMONJS),
        own_file(COREPACK_HOME, "lastKnownGood.json", &fallback.to_string()),
        own_file(LAUNCHERS, "package.json", COMMONJS),
        own_file(LAUNCHERS, "yarn", LAUNCHER),
    ]);
    inventory.variables.insert("COREPACK_HOME".to_owned(), in_output(COREPACK_HOME));
}

fn own_file(folder: &str, name: &str, text: &str) -> LooseFile {
    LooseFile {
        target: InnerPath::root().child(folder).child(name),
        bytes: text.into(),
        package: None,
    }
}
