//! What the registry holds, and ranges that find it.

use super::{Generator, Release};
use crate::differential::case::{Fact, Place, REGISTRY};
use crate::support::{YARN_3, json};

/// Berry has a built-in patch for `resolve`.
const NAMES: &[&str] = &["mid", "other", "@acme/core", "@acme/leaf", "resolve"];
const VERSIONS: &[&str] = &["1.1.0", "1.2.0-beta.1", "2.0.0", "3.0.0-rc.1"];
const BINARIES: &[(&str, &str, &str)] = &[
    ("bin-x64", "linux", "x64"),
    ("bin-arm64", "linux", "arm64"),
    ("bin-darwin", "darwin", "arm64"),
];

impl Release {
    fn place(self) -> Place {
        Place::Published { name: self.name.into(), version: self.version.into() }
    }

    pub(super) fn url(self) -> String {
        let file = self.name.rsplit('/').next().unwrap();
        format!("{REGISTRY}/{}/-/{file}-{}.tgz", self.name, self.version)
    }
}

impl Generator {
    pub(super) fn publish(&mut self) {
        for name in [vec!["leaf"], self.dice.some(55, NAMES)].concat() {
            // From 1.9 on, the built-in patch needs the real files, and Yarn 3 insists on them.
            let is_capped = name == "resolve" && self.yarn == YARN_3;
            let later = if is_capped { &VERSIONS[..2] } else { VERSIONS };
            for version in [vec!["1.0.0"], self.dice.some(45, later)].concat() {
                let release = Release { name, version };
                self.package(release.place(), name, version);
                self.releases.push(release);
            }
            let next = self.release_of(name).version;
            self.facts.push(Fact::Tag { name: name.into(), tag: "next", version: next.into() });
            if self.dice.percent(40) {
                let version = self.release_of(name).version.into();
                self.facts.push(Fact::Tag { name: name.into(), tag: "latest", version });
            }
        }
        for release in self.releases.clone() {
            self.connect(release);
        }
        if self.dice.percent(25) {
            self.publish_binaries();
        }
    }

    /// Any release may need any other, so there are cycles.
    fn connect(&mut self, release: Release) {
        for _ in 0..self.dice.pick(&[0, 0, 1, 1, 2]) {
            let target = self.release();
            if target.name == release.name && self.dice.percent(85) {
                continue;
            }
            let range = self.range(target);
            let place = release.place();
            match self.dice.below(100) {
                0..75 => self.need(&place, "dependencies", target.name, &range),
                75..87 => self.need(&place, "optionalDependencies", target.name, &range),
                87..94 => self.need(&place, "peerDependencies", target.name, "*"),
                _ => self.need(&place, "dependencies", "alias", &alias(target, &range)),
            }
        }
    }

    fn publish_binaries(&mut self) {
        let owner = if self.dice.percent(30) { Place::root() } else { self.release().place() };
        for (name, os, cpu) in self.dice.some(75, BINARIES) {
            let place = Release { name, version: "1.0.0" }.place();
            self.package(place.clone(), name, "1.0.0");
            self.field(&place, json!({"os": [os], "cpu": [cpu]}));
            self.field(&owner, json!({"optionalDependencies": {name: "1.0.0"}}));
            if self.dice.percent(25) {
                self.need_a_release(&place, "dependencies");
            }
        }
    }

    pub(super) fn need_a_release(&mut self, of: &Place, field: &str) {
        let release = self.release();
        let range = self.range(release);
        self.need(of, field, release.name, &range);
    }

    pub(super) fn release(&mut self) -> Release {
        self.dice.pick(&self.releases)
    }

    pub(super) fn is_published(&self, name: &str) -> bool {
        self.releases.iter().any(|release| release.name == name)
    }

    pub(super) fn release_of(&mut self, name: &str) -> Release {
        let releases: Vec<_> = self.releases.iter().filter(|r| r.name == name).copied().collect();
        self.dice.pick(&releases)
    }

    /// A range that `release` satisfies, or a tag of its name. Most are the same caret range.
    pub(super) fn range(&mut self, release: Release) -> String {
        let version = release.version;
        let major = &version[..1];
        if version.contains('-') {
            return format!("{}{version}", self.dice.pick(&["", "^", ">="]));
        }
        match self.dice.below(100) {
            0..50 => format!("^{major}.0.0"),
            50..65 => version.into(),
            65..72 => format!("~{version}"),
            72..78 => "*".into(),
            78..86 => self.dice.pick(&["latest", "next"]).into(),
            86..90 => format!("{major}.x"),
            90..93 => format!(">={version} <4"),
            93..96 => "^1.0.0 || ^2.0.0".into(),
            _ => format!("{}{version}", self.dice.pick(&["v", "="])),
        }
    }
}

pub(super) fn alias(release: Release, range: &str) -> String {
    format!("npm:{}@{range}", release.name)
}
