//! What the project's own manifests ask for: dependencies, resolutions, and edits after locking.

use super::layout::relative;
use super::registry::alias;
use super::{Generator, Local, Need};
use crate::differential::case::{Edit, Fact, Place, REGISTRY, ROOT};
use crate::support::{YARN_4, json};

const FIELDS: &[&str] =
    &["dependencies", "dependencies", "dependencies", "devDependencies", "optionalDependencies"];

const PATCH_FILE: &str = "patches/fix.patch";
/// It applies to any package, since all have the same `shared.js`.
const PATCH: &str = "diff --git a/shared.js b/shared.js\n--- a/shared.js\n+++ b/shared.js\n\
                     @@ -1 +1 @@\n-// plain\n+// patched";

/// A name and its range.
type Dependency = (String, String);

impl Generator {
    pub(super) fn add_dependencies(&mut self) {
        for _ in 0..2 + self.dice.below(3) {
            self.add_dependency(ROOT);
        }
        for workspace in self.workspaces.clone() {
            for _ in 0..self.dice.below(4) {
                self.add_dependency(workspace.folder);
            }
        }
        for (index, local) in self.locals.clone().into_iter().enumerate() {
            if self.dice.percent(50) {
                let field = self.dice.pick(FIELDS);
                self.need_a_release(&local.place(), field);
            }
            // Only forwards, since Berry never finishes a cycle of folders.
            if let Some(next) = self.locals.get(index + 1).copied()
                && self.dice.percent(40)
            {
                let range = self.folder_range(local.folder, next.folder);
                self.need(&local.place(), "dependencies", next.name, &range);
            }
        }
    }

    fn add_dependency(&mut self, from: &str) {
        let place = Place::Folder(from.into());
        let (name, range) = self.unusual_dependency(from).unwrap_or_else(|| self.plain());
        let field = self.dice.pick(FIELDS);
        self.need(&place, field, &name, &range);

        if self.is_published(&name) && self.dice.percent(12) {
            let release = self.release_of(&name);
            let range = self.range(release);
            let field = self.dice.pick(&FIELDS[2..]);
            self.need(&place, field, &name, &range);
        }
    }

    fn plain(&mut self) -> Dependency {
        let release = self.release();
        (release.name.into(), self.range(release))
    }

    fn unusual_dependency(&mut self, from: &str) -> Option<Dependency> {
        match self.dice.below(100) {
            0..18 => self.on_workspace(from),
            18..42 => self.on_folder(from),
            42..50 => Some(self.on_alias()),
            50..54 => Some(("packed".into(), self.tarball_range(from, "packed"))),
            54..60 => {
                let name = if self.dice.percent(50) { "hosted" } else { self.release().name };
                Some((name.into(), self.url(name)))
            }
            60..74 if !self.is_classic() => Some(self.on_patch(from)),
            74..80 if self.yarn == YARN_4 => Some(self.on_catalog()),
            _ => None,
        }
    }

    fn other_workspace(&mut self, from: &str) -> Option<Local> {
        let others: Vec<_> = self.workspaces.iter().filter(|w| w.folder != from).copied().collect();
        (!others.is_empty()).then(|| self.dice.pick(&others))
    }

    fn local(&mut self) -> Option<Local> {
        (!self.locals.is_empty()).then(|| self.dice.pick(&self.locals))
    }

    fn on_workspace(&mut self, from: &str) -> Option<Dependency> {
        let Local { folder, name, version } = self.other_workspace(from)?;
        let by_protocol =
            !self.is_classic() && (!self.has_transparent_workspaces || self.dice.percent(60));
        let range = if by_protocol {
            format!("workspace:{}", self.dice.pick(&["*", "^", "~", folder]))
        } else if self.dice.percent(10) {
            self.folder_range(from, folder)
        } else if self.dice.percent(25) && (!version.contains('-') || self.is_published(name)) {
            "*".into()
        } else {
            format!("{}{}", self.dice.pick(&["", "^"]), version.trim_start_matches('v'))
        };
        Some((name.into(), range))
    }

    fn on_folder(&mut self, from: &str) -> Option<Dependency> {
        let local = self.local()?;
        let name = if self.dice.percent(15) { "renamed" } else { local.name };
        Some((name.into(), self.folder_range(from, local.folder)))
    }

    fn on_alias(&mut self) -> Dependency {
        let release = self.release();
        let range = self.range(release);
        let name = if self.dice.percent(25) { self.release().name } else { "alias" };
        (name.into(), alias(release, &range))
    }

    fn url(&mut self, name: &str) -> String {
        if self.is_published(name) && self.dice.percent(50) {
            return self.release_of(name).url();
        }
        let path = format!("/files/hosted-{}.tgz", self.facts.len());
        self.add_tarball(&Place::Hosted(path.clone()), name);
        format!("{REGISTRY}{path}")
    }

    fn on_patch(&mut self, from: &str) -> Dependency {
        let base = match self.dice.below(100) {
            0..25 => self.local().map(|local| (local, "portal")),
            25..45 => self.local().map(|local| (local, "file")),
            45..60 => self.other_workspace(from).map(|workspace| (workspace, "workspace")),
            _ => None,
        };
        let (name, base) = match base {
            Some((local, "workspace")) => (local.name, format!("workspace:{}", local.folder)),
            // Yarn looks for what is patched from the root, whoever asks for it.
            Some((local, protocol)) => (local.name, format!("{protocol}:./{}", local.folder)),
            None => {
                let release = self.release();
                (release.name, format!("npm:{}", release.version))
            }
        };
        (name.into(), self.patched(from, name, &base))
    }

    fn patched(&mut self, from: &str, name: &str, base: &str) -> String {
        let is_patch = |fact: &Fact| matches!(fact, Fact::Text { file: PATCH_FILE, .. });
        if !self.facts.iter().any(is_patch) {
            self.text(PATCH_FILE, PATCH);
        }
        let path = if self.yarn == YARN_4 && self.dice.percent(50) {
            format!("~/{PATCH_FILE}")
        } else {
            format!("./{}", relative(from, PATCH_FILE))
        };
        format!("patch:{name}@{}#{path}", base.replace(':', "%3A"))
    }

    fn on_catalog(&mut self) -> Dependency {
        // A YAML key may appear only once, so each kind of catalog gets a single entry.
        let (start, reference) =
            self.dice.pick(&[("catalog:\n", "catalog:"), ("catalogs:\n  pins:\n", "catalog:pins")]);
        if let Some(earlier) = self.needs.iter().find(|need| need.range == reference) {
            return (earlier.name.clone(), reference.into());
        }
        let (name, range) = self.plain();
        self.text(".yarnrc.yml", format!("{start}    \"{name}\": \"{range}\""));
        (name, reference.into())
    }

    pub(super) fn add_resolutions(&mut self) {
        for _ in 0..self.dice.pick(&[0, 0, 0, 0, 1, 1, 2]) {
            let need = self.dice.pick(&self.needs);
            let pattern = self.pattern(&need);
            let range = self.replacement(&need.name);
            self.field(&Place::root(), json!({"resolutions": {pattern: range}}));
        }
    }

    /// A pattern that is likely to match `need`.
    fn pattern(&mut self, need: &Need) -> String {
        let parent = self.facts.iter().find_map(|fact| match fact {
            Fact::Package(place, manifest) if *place == need.of => manifest["name"].as_str(),
            _ => None,
        });
        let parent = parent.unwrap_or("root").to_owned();
        let name = &need.name;
        // Berry knows no `**` after a name, and Classic no range.
        match self.dice.below(100) {
            0..35 => name.clone(),
            35..50 => format!("**/{name}"),
            50..75 => format!("{parent}/{name}"),
            75..88 if self.is_classic() => format!("{parent}/**/{name}"),
            _ if self.is_classic() => format!("**/{parent}/{name}"),
            _ if need.range.contains([':', '/']) => name.clone(),
            _ => format!("{name}@{}{}", self.dice.pick(&["", "npm:"]), need.range),
        }
    }

    fn replacement(&mut self, name: &str) -> String {
        let roll = self.dice.below(100);
        if roll < 15
            && let Some(local) = self.local()
        {
            return self.folder_range(ROOT, local.folder);
        }
        match roll {
            15..20 => self.tarball_range(ROOT, name),
            20..28 => self.url(name),
            28..36 => self.on_alias().1,
            _ if !self.is_published(name) => self.on_alias().1,
            36..52 if !self.is_classic() => {
                let base = format!("npm:{}", self.release_of(name).version);
                self.patched(ROOT, name, &base)
            }
            36..80 => self.release_of(name).version.into(),
            _ => {
                let release = self.release_of(name);
                self.range(release)
            }
        }
    }

    /// Classic's frozen install tolerates some of these, and not others.
    pub(super) fn edit_after_locking(&mut self) {
        let need = self.dice.pick(&self.needs);
        if self.dice.percent(20)
            && let Place::Folder(folder) = need.of
        {
            self.facts.push(Fact::AfterLocking(Edit::Remove { folder, name: need.name }));
        }
        if self.dice.percent(10) {
            // A range that some package has already may well be in the lockfile.
            let need = self.dice.pick(&self.needs);
            let (name, range) =
                if need.range.contains('/') { self.plain() } else { (need.name, need.range) };
            let workspace = self.other_workspace(ROOT).filter(|_| self.dice.percent(50));
            let folder = workspace.map_or(ROOT, |workspace| workspace.folder).into();
            let field = self.dice.pick(FIELDS);
            self.facts.push(Fact::AfterLocking(Edit::Add { folder, field, name, range }));
        }
    }
}
