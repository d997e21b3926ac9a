//! The folders of a project, and the ways to spell a path between them.

use super::{Generator, Local};
use crate::differential::case::{Place, ROOT};
use crate::support::json;

/// A folder, its usual name, and a name that the registry may have too.
const WORKSPACES: &[(&str, &str, &str)] = &[
    ("packages/web", "web", "leaf"),
    ("packages/kit", "@acme/kit", "@acme/core"),
    ("apps/site", "site", "resolve"),
];
const LOCALS: &[(&str, &str, &str)] =
    &[("near", "near", "mid"), ("vendor/far", "far", "leaf"), ("vendor/deep", "deep", "resolve")];

impl Local {
    pub(super) fn place(self) -> Place {
        Place::Folder(self.folder.into())
    }
}

impl Generator {
    pub(super) fn add_workspaces(&mut self) {
        if self.dice.percent(45) {
            return;
        }
        let versions = ["1.0.0", "1.0.0", "1.0.0", "1.5.0", "2.0.0", "v1.0.0", "1.2.0-beta.1"];
        self.workspaces = self.folders(65, WORKSPACES, &versions);

        let mut globs = self.dice.pick(&[
            vec!["packages/*", "apps/*"],
            vec!["./packages/*", "apps/site"],
            vec!["packages/*/", "./apps/site/"],
            vec!["{packages,apps}/*"],
            vec!["packages/**", "apps/s*"],
        ]);
        if self.dice.percent(25) {
            globs.push("!packages/kit");
            // Classic ignores such a glob.
            if !self.is_classic() {
                self.workspaces.retain(|workspace| workspace.folder != "packages/kit");
            }
        }
        let is_object = self.dice.percent(25);
        for glob in globs {
            let list = if is_object { json!({"packages": [glob]}) } else { json!([glob]) };
            self.field(&Place::root(), json!({"workspaces": list}));
        }
        if is_object && self.is_classic() && self.dice.percent(40) {
            self.field(&Place::root(), json!({"workspaces": {"nohoist": ["**/leaf"]}}));
        }
    }

    pub(super) fn add_local_packages(&mut self) {
        if self.dice.percent(55) {
            self.locals = self.folders(65, LOCALS, &["1.0.0", "1.0.0", "2.0.0"]);
        }
    }

    fn folders(
        &mut self,
        chance: usize,
        pool: &[(&'static str, &'static str, &'static str)],
        versions: &[&'static str],
    ) -> Vec<Local> {
        let mut made = Vec::new();
        for (folder, usual, shadowing) in self.dice.some(chance, pool) {
            let name = if self.dice.percent(25) { shadowing } else { usual };
            let local = Local { folder, name, version: self.dice.pick(versions) };
            self.package(local.place(), name, local.version);
            made.push(local);
        }
        made
    }

    /// A range by which the manifest in `from` reaches the folder `to`.
    pub(super) fn folder_range(&mut self, from: &str, to: &str) -> String {
        let protocol = if self.is_classic() {
            self.dice.pick(&["file:", "file:", "file:", "link:", ""])
        } else {
            self.dice.pick(&["file:", "file:", "portal:", "portal:", "link:", ""])
        };
        let is_bare = self.is_classic() && protocol.is_empty() && !to.contains('/');
        if is_bare && self.dice.percent(60) {
            return to.into();
        }
        let range = self.path_range(protocol, from, to);
        match self.dice.below(100) {
            0..15 => format!("{range}/"),
            15..20 => format!("{range}/../{}", to.rsplit('/').next().unwrap()),
            _ => range,
        }
    }

    /// A range by which the manifest in `from` reaches a new tarball in the source.
    pub(super) fn tarball_range(&mut self, from: &str, name: &str) -> String {
        let path = format!("tarballs/packed-{}.tgz", self.facts.len());
        self.add_tarball(&Place::Tarball(path.clone()), name);
        let protocol = self.dice.pick(&["file:", "file:", ""]);
        self.path_range(protocol, from, &path)
    }

    pub(super) fn add_tarball(&mut self, place: &Place, name: &str) {
        let version = self.dice.pick(&["1.0.0", "1.7.0", "2.0.0"]);
        self.package(place.clone(), name, version);
        if self.dice.percent(40) {
            self.need_a_release(place, "dependencies");
        }
    }

    fn path_range(&mut self, protocol: &str, from: &str, to: &str) -> String {
        // Classic starts at the root when there is no protocol.
        let from = if self.is_classic() && protocol.is_empty() { ROOT } else { from };
        let path = relative(from, to);
        let needs_dot = !path.starts_with("../") && (protocol.is_empty() || self.dice.percent(50));
        format!("{protocol}{}{path}", if needs_dot { "./" } else { "" })
    }
}

pub(super) fn relative(from: &str, to: &str) -> String {
    let from: Vec<_> = from.split('/').filter(|part| *part != ROOT).collect();
    let to: Vec<_> = to.split('/').collect();
    let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
    "../".repeat(from.len() - shared) + &to[shared..].join("/")
}
