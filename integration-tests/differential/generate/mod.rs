//! Makes a case from a seed.
//!
//! Names and ranges come from small pools, so that they collide often. Nothing here may name a git
//! repository (a bare `a/b` is one), another host, or a path outside the source, and no two
//! tarballs may share a file name: `prefetch` refuses those by policy, although Yarn installs them.

mod dependencies;
mod layout;
mod registry;
mod settings;

use super::case::{Case, Fact, Place};
use super::dice::Dice;
use crate::support::{CLASSIC, Value, YARN_4, json};

pub fn generate(yarn: &'static str, seed: u64) -> Case {
    // Yarn 3 and 4 would otherwise get nearly the same projects.
    let dice = Dice::new(if yarn == YARN_4 { !seed } else { seed });
    let mut generator = Generator {
        yarn,
        dice,
        facts: Vec::new(),
        releases: Vec::new(),
        workspaces: Vec::new(),
        locals: Vec::new(),
        needs: Vec::new(),
        has_transparent_workspaces: true,
    };
    generator.publish();
    generator.add_workspaces();
    generator.add_local_packages();
    generator.add_settings();
    generator.add_dependencies();
    generator.add_resolutions();
    if generator.is_classic() {
        generator.edit_after_locking();
    }
    Case { yarn, facts: generator.facts }
}

struct Generator {
    yarn: &'static str,
    dice: Dice,
    facts: Vec<Fact>,
    releases: Vec<Release>,
    workspaces: Vec<Local>,
    /// The folders that are not workspaces.
    locals: Vec<Local>,
    /// Every dependency so far, for later choices to collide with.
    needs: Vec<Need>,
    has_transparent_workspaces: bool,
}

#[derive(Clone, Copy)]
struct Release {
    name: &'static str,
    version: &'static str,
}

#[derive(Clone, Copy)]
struct Local {
    folder: &'static str,
    name: &'static str,
    version: &'static str,
}

#[derive(Clone)]
struct Need {
    of: Place,
    name: String,
    range: String,
}

impl Generator {
    fn is_classic(&self) -> bool {
        self.yarn == CLASSIC
    }

    fn package(&mut self, place: Place, name: &str, version: &str) {
        self.facts.push(Fact::Package(place, json!({"name": name, "version": version})));
    }

    fn field(&mut self, place: &Place, field: Value) {
        self.facts.push(Fact::Field(place.clone(), field));
    }

    fn need(&mut self, of: &Place, field: &str, name: &str, range: &str) {
        self.field(of, json!({field: {name: range}}));
        self.needs.push(Need { of: of.clone(), name: name.into(), range: range.into() });
    }

    fn text(&mut self, file: &'static str, text: impl Into<String>) {
        self.facts.push(Fact::Text { file, text: text.into() });
    }
}
