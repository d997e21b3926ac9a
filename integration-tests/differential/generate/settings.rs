//! Settings that change what Yarn resolves or installs, and some that should change nothing.

use std::collections::BTreeSet;

use super::Generator;
use crate::differential::case::{Edit, Fact, Place, REGISTRY};
use crate::support::{YARN_4, json};

const YARNRC: &[&str] = &[
    "# a comment",
    "registry \"<registry>\"",
    "\"@acme:registry\" \"<registry>/\"",
    "init-author-name \"${UNSET}\"",
    "save-prefix \"~\"",
    "ignore-optional true",
    "--install.ignore-optional true",
    "--ignore-platform true",
    "yarn-offline-mirror-pruning true",
];
const NPMRC: &[&str] = &[
    "; a comment",
    "registry=<registry>/",
    "@acme:registry = <registry>",
    "save-exact=true",
    "always-auth=false",
];
const ARCHITECTURES: &[&str] = &[
    "os: [current, darwin]\n  cpu: [current, arm64]",
    "os: \"linux,darwin\"\n  cpu: \"x64,arm64\"",
    "os: darwin\n  cpu: arm64",
    "cpu:\n    - arm64",
];
const BERRY: &str = ".yarnrc.yml";

impl Generator {
    pub(super) fn add_settings(&mut self) {
        if self.is_classic() { self.add_classic_settings() } else { self.add_berry_settings() }
    }

    fn add_classic_settings(&mut self) {
        for (file, lines) in [(".yarnrc", YARNRC), (".npmrc", NPMRC)] {
            for line in self.dice.some(7, lines) {
                self.text(file, line);
            }
        }
        self.vary_line_end(".yarnrc", &["\r\n", "\r\n", "\r\n", "\r"]);
        self.vary_line_end(".npmrc", &["\r\n", "\r"]);
        if self.dice.percent(8) {
            self.flatten();
        }
        if self.dice.percent(12) {
            self.facts.push(Fact::AfterLocking(Edit::DropIntegrity));
            match self.dice.below(5) {
                0 => self.text(".yarnrc", "unsafe-disable-integrity-migration false"),
                1 => self.text(".npmrc", "unsafe-disable-integrity-migration=false"),
                2 => self.text(".yarnrc", "unsafe-disable-integrity-migration true"),
                _ => {}
            }
        }
    }

    fn flatten(&mut self) {
        match self.dice.below(4) {
            0 => self.text(".yarnrc", "--install.flat true"),
            1 => self.text(".yarnrc", "--flat true"),
            _ => self.field(&Place::root(), json!({"flat": true})),
        }
        // Without a resolution for a name that has two versions, Yarn would ask which to keep.
        let names: BTreeSet<_> = self.releases.iter().map(|release| release.name).collect();
        for name in names {
            if self.dice.percent(75) {
                let version = self.release_of(name).version;
                self.field(&Place::root(), json!({"resolutions": {name: version}}));
            }
        }
    }

    fn add_berry_settings(&mut self) {
        if self.dice.percent(70) {
            let linker = self.dice.pick(&["node-modules", "node-modules", "pnpm", "pnp"]);
            let linker = self.value("LINKER", linker);
            self.text(BERRY, format!("nodeLinker: {linker}"));
        }
        if self.dice.percent(30) {
            let level = self.dice.pick(&["0", "1", "6", "9", "mixed"]);
            // Yarn takes whatever a variable holds here for a number.
            let level = if level == "mixed" { level.into() } else { self.value("LEVEL", level) };
            self.text(BERRY, format!("compressionLevel: {level}"));
        }
        if self.dice.percent(20) {
            let registry = self.value("ACME", REGISTRY);
            self.text(BERRY, format!("npmScopes:\n  acme:\n    npmRegistryServer: {registry}"));
        }
        if self.dice.percent(25) {
            let architectures = self.dice.pick(ARCHITECTURES);
            self.text(BERRY, format!("supportedArchitectures:\n  {architectures}"));
        }
        if self.dice.percent(25) {
            self.extend_a_package();
        }
        if self.dice.percent(15) {
            self.has_transparent_workspaces = false;
            self.text(BERRY, "enableTransparentWorkspaces: false");
        }
        self.vary_line_end(BERRY, &["\r\n"]);
        self.vary_line_end(".env.yarn", &["\r\n"]);
    }

    fn extend_a_package(&mut self) {
        let extended = self.release().name;
        let versions = self.dice.pick(&["*", "^1.0.0"]);
        let added = self.release();
        let range = self.range(added);
        let extension = json!({"dependencies": {added.name: range}});
        self.text(BERRY, format!("packageExtensions:\n  \"{extended}@{versions}\": {extension}"));
    }

    /// Writes `value` as it is, or by way of a variable.
    fn value(&mut self, variable: &str, value: &str) -> String {
        match self.dice.below(100) {
            0..10 => format!("\"${{{variable}:-{value}}}\""),
            10..35 if self.yarn == YARN_4 => {
                self.text(".env.yarn", format!("{variable}={value}"));
                format!("\"${{{variable}}}\"")
            }
            _ => value.into(),
        }
    }

    fn vary_line_end(&mut self, file: &'static str, ends: &[&'static str]) {
        if self.dice.percent(30) {
            let end = self.dice.pick(ends);
            self.facts.push(Fact::LineEnd { file, end });
        }
    }
}
