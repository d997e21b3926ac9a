//! Finds the range under which Bun keeps the package that Yarn pinned for a workspace.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::edits::Edits;
use super::packages::{Graph, Package};
use super::resolution::Resolution;
use super::{lockfile, ranges, unsupported};
use crate::error::Result;
use crate::managers::yarn::berry::Project;
use crate::managers::yarn::refusals::resolution_target;
use crate::package::{Manifest, Version};
use crate::source::InnerPath;
use crate::text::Node;

pub const RESPELLED: &str = "Bun spells some of its ranges differently";

/// All that bears on how Bun reads a range, in Bun's spelling.
pub struct Rules {
    pub resolutions: BTreeMap<String, String>,
    /// The default catalog and the named ones.
    pub catalogs: [Value; 2],
    /// The version of each workspace but the root, by name.
    workspaces: BTreeMap<String, Version>,
}

impl Rules {
    /// `manifests` holds each workspace's, by its index in `graph`.
    pub fn new(
        graph: &Graph<'_>,
        manifests: &BTreeMap<usize, Manifest>,
        project: &Project,
        edits: &mut Edits,
    ) -> Result<Self> {
        let root = &manifests[&graph.root];
        let members = manifests.iter().filter(|(index, _)| **index != graph.root);
        let workspaces = members.filter_map(|(index, manifest)| {
            let version = Version::parse(manifest.text("version").unwrap_or("0.0.0"))?;
            Some((graph.packages[index].name().to_owned(), version))
        });
        Ok(Self {
            resolutions: resolutions(root, edits),
            catalogs: catalogs(project, root, edits)?,
            workspaces: workspaces.collect(),
        })
    }

    /// What the manifest in `folder` must say in place of `written`, and why if that differs.
    pub fn range(
        &self,
        name: &str,
        written: &str,
        pinned: &Package<'_>,
        folder: &InnerPath,
    ) -> Result<(String, &'static str)> {
        let (respelled, exact) =
            (ranges::translate(name, written), pinned.exact_range(name, folder));
        let version = match &pinned.resolution {
            Resolution::Registry { version, .. } => version,
            Resolution::Workspace(target) if target.is_root() => {
                return Ok((exact, "Bun does not count the root as a workspace"));
            }
            _ => return Ok((respelled, RESPELLED)),
        };
        let listed = match written.strip_prefix("catalog:") {
            Some("") => self.catalogs[0][name].as_str(),
            Some(catalog) => self.catalogs[1][catalog][name].as_str(),
            None => None,
        };
        let range = listed.unwrap_or(&respelled);
        if let Some(local) = self.workspaces.get(pinned.name())
            && ranges::allows(range, local) == Some(true)
        {
            if local == version {
                return Err(unsupported(&pinned.entry.locator.to_string())
                    .cause("Bun would link the workspace that has the same name and version")
                    .hint("depend on it with `workspace:*`, or raise the workspace's version"));
            }
            return Ok((exact, "Bun would link a workspace where Yarn uses the registry"));
        }
        let mut overrides =
            self.resolutions.iter().filter(|(key, _)| resolution_target(key) == name);
        if pinned.is_outside(range) && overrides.all(|(_, range)| pinned.is_outside(range)) {
            return Ok((
                exact,
                "`yarn.lock` pins a version outside a range, and Bun would replace it",
            ));
        }
        Ok((respelled, RESPELLED))
    }
}

fn resolutions(root: &Manifest, edits: &mut Edits) -> BTreeMap<String, String> {
    let top = InnerPath::root();
    if !root.field("overrides").is_null() {
        edits.set(&top, &["overrides"], Value::Null, "Yarn ignored `overrides`, and Bun would not");
    }
    let mut resolutions = root.text_map("resolutions");
    for (pattern, range) in &mut resolutions {
        let respelled = ranges::translate(resolution_target(pattern), range);
        if respelled != *range {
            edits.set(&top, &["resolutions", pattern], json!(respelled), RESPELLED);
            *range = respelled;
        }
    }
    resolutions
}

fn catalogs(project: &Project, root: &Manifest, edits: &mut Edits) -> Result<[Value; 2]> {
    let table = |node: &Node| -> Result<Value> {
        let mut table = Map::new();
        for (name, range) in node.text_map() {
            // A setting can hold the value of a variable.
            lockfile::refuse_secret(&range)?;
            table.insert(name.clone(), json!(ranges::translate(&name, &range)));
        }
        Ok(table.into())
    };
    let named = project.setting("catalogs").entries().map(|(name, node)| Ok((name, table(node)?)));
    let tables = [table(project.setting("catalog"))?, named.collect::<Result<_>>()?];
    let top = InnerPath::root();
    for (field, table) in ["catalog", "catalogs"].into_iter().zip(&tables) {
        if *table == json!({}) {
            continue;
        }
        if root.field(field) != table {
            edits.set(&top, &[field], table.clone(), "Bun keeps catalogs there");
        }
        if root.field("workspaces").is_null() {
            edits.set(
                &top,
                &["workspaces"],
                json!([]),
                "Bun reads catalogs only with `workspaces`",
            );
        }
    }
    Ok(tables)
}
