//! The part of the lockfile that restates the `package.json` files, and the edits that they need.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::edits::Edits;
use super::packages::{Graph, Package};
use super::{lockfile, overrides, ranges};
use crate::error::Result;
use crate::npm::Manifest;
use crate::source::{InnerPath, Source};
use crate::text::Node;
use crate::yarn::berry::Project;
use crate::yarn::refusals::resolution_target;

const RESPELLED: &str = "Bun spells some of its ranges differently";

/// The lockfile's top-level fields, `packages` aside, in Bun's order.
pub type Header = Vec<(&'static str, Value)>;

pub fn header(
    graph: &Graph<'_>,
    project: &Project,
    source: &Source,
    edits: &mut Edits,
) -> Result<Header> {
    let (top, mut root) = (InnerPath::root(), Manifest::default());
    let (mut workspaces, mut is_nested) = (Map::new(), false);
    for (index, folder) in graph.workspaces() {
        let document = source.document(&folder.child("package.json"))?;
        let manifest = document.as_ref().map(Manifest::parse).transpose()?.unwrap_or_default();
        let fields = workspace(graph, &graph.packages[&index], folder, &manifest, edits);
        if folder.is_root() {
            workspaces.insert(String::new(), fields);
            root = manifest;
        } else {
            workspaces.insert(folder.to_string(), fields);
            is_nested |= !manifest.workspace_globs().is_empty();
        }
    }
    if is_nested {
        let folders: Vec<_> = workspaces.keys().filter(|folder| !folder.is_empty()).collect();
        edits.set(&top, &["workspaces"], json!(folders), "Bun finds no nested workspaces");
    }

    let mut patches = root.text_map("patchedDependencies");
    for (id, file) in &graph.patches {
        if patches.insert(id.clone(), file.to_string()).as_deref() != Some(file.as_str()) {
            let reason = "Bun takes patches from `patchedDependencies`";
            edits.set(&top, &["patchedDependencies", id], json!(file), reason);
        }
    }
    let overrides = overrides::of(&resolutions(&root, edits));
    let [catalog, catalogs] = catalogs(project, &root, edits)?;
    // The oldest format that can say all this, so that more releases of Bun read it.
    let version = if overrides.values().any(Value::is_object) { 3 } else { 1 };
    let mut header = vec![
        ("lockfileVersion", json!(version)),
        // This keeps Bun's hoisted linker, which suits code that was written for any of Yarn's.
        ("configVersion", json!(0)),
        ("workspaces", workspaces.into()),
        ("trustedDependencies", root.field("trustedDependencies").clone()),
        ("patchedDependencies", json!(patches)),
        ("overrides", overrides.into()),
        ("catalog", catalog),
        ("catalogs", catalogs),
    ];
    header.retain(|(_, value)| !value.is_null() && *value != json!({}));
    Ok(header)
}

fn workspace(
    graph: &Graph<'_>,
    package: &Package<'_>,
    folder: &InnerPath,
    manifest: &Manifest,
    edits: &mut Edits,
) -> Value {
    let mut fields = json!({});
    let copied: &[_] = if folder.is_root() { &["name"] } else { &["name", "version", "bin"] };
    for field in copied.iter().filter(|field| !manifest.field(field).is_null()) {
        fields[field] = manifest.field(field).clone();
    }
    if manifest.text("name").is_none() && !folder.is_root() {
        fields["name"] = json!(package.name());
        edits.set(folder, &["name"], json!(package.name()), "Bun needs a name for each workspace");
    }
    let mut undeclared = package.dependencies.clone();
    for field in Manifest::DEPENDENCY_FIELDS.into_iter().chain(["peerDependencies"]) {
        for (name, range) in manifest.text_map(field) {
            let target = undeclared.get(&name).filter(|_| field != "peerDependencies").copied();
            // Bun does not count the root among the workspaces.
            let respelled = if target == Some(graph.root) {
                graph.packages[&graph.root].exact_range(&name, folder)
            } else {
                ranges::translate(&name, &range)
            };
            if respelled != range {
                edits.set(folder, &[field, &name], json!(respelled), RESPELLED);
            }
            fields[field][&name] = json!(respelled);
        }
    }
    undeclared.retain(|name, _| {
        Manifest::DEPENDENCY_FIELDS.iter().all(|field| fields[field][name].is_null())
    });
    for (name, target) in undeclared {
        let range = json!(graph.packages[&target].exact_range(&name, folder));
        edits.set(
            folder,
            &["dependencies", &name],
            range.clone(),
            "Bun has no `packageExtensions`",
        );
        fields["dependencies"][name] = range;
    }

    let meta = manifest.field("peerDependenciesMeta");
    let mut optional = Vec::new();
    for name in manifest.text_map("peerDependencies").into_keys() {
        if meta[&name]["optional"] == true {
            optional.push(name);
        } else if package.edges().all(|(provided, _)| provided != name) {
            let reason = "Bun would install a peer that `yarn.lock` does not provide";
            edits.set(folder, &["peerDependenciesMeta", &name, "optional"], json!(true), reason);
            optional.push(name);
        }
    }
    if !optional.is_empty() {
        fields["optionalPeers"] = json!(optional);
    }
    fields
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

/// The default catalog and the named ones.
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
