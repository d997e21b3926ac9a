//! Moves a project from Yarn to Bun as a user would.

use std::fs;

use crate::support::*;

pub const PATCH: &str = "diff --git a/index.js b/index.js\n--- a/index.js\n+++ b/index.js\n\
    @@ -1 +1 @@\n-module.exports = \"b@1.0.0\";\n+module.exports = \"patched\";\n";

/// `a` needs `b@^1`, and `b` has two major versions.
pub fn start(yarn: &'static str) -> (Registry, Project) {
    let registry = Registry::start();
    registry.publish(Package::new("a", "1.0.0").needs("b", "^1.0.0"));
    registry.publish(Package::new("b", "1.0.0"));
    registry.publish(Package::new("b", "2.0.0"));
    let project = Project::new(yarn, &registry).settings("nodeLinker: node-modules");
    (registry, project)
}

pub fn export(project: &Project) -> Run {
    project.prefetch(&["export", "bun", "--source", "source"])
}

fn merge(target: &mut Value, patch: &Value) {
    let Some(fields) = patch.as_object() else { return target.clone_from(patch) };
    for (name, value) in fields {
        merge(&mut target[name], value);
    }
    if let Some(fields) = target.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
}

/// Real Bun, in `moved/`.
pub fn bun(project: &Project, registry: &Registry) -> Run {
    project
        .command(tool("node_modules/.bin/bun"))
        .cwd(&project.path("moved"))
        .env("DO_NOT_TRACK", "1")
        .env("BUN_CONFIG_REGISTRY", &registry.url)
        .env("GITHUB_API_URL", &registry.url)
        .env("GIT_ALLOW_PROTOCOL", "file")
        .env("NODE_EXTRA_CA_CERTS", project.path("ca.pem"))
        .args(["install", "--frozen-lockfile"])
}

/// Exports, makes the printed edits in a copy and has Bun install there. Returns the edits.
#[track_caller]
pub fn migrate(project: &Project, registry: &Registry) -> Value {
    let before = snapshot(&project.source("."));
    let printed = export(project).succeeds().stdout;
    let mut after = snapshot(&project.source("."));
    println!("{printed}{}", String::from_utf8(after.remove("bun.lock").unwrap()).unwrap());
    assert_same_files(&after, &before);

    project.copy("source", "moved");
    fs::remove_file(project.path("moved/yarn.lock")).unwrap();
    let edits =
        if printed.is_empty() { json!({}) } else { serde_json::from_str(&printed).unwrap() };
    for (file, patch) in edits.as_object().unwrap() {
        let mut manifest = serde_json::from_str(&project.read(file)).unwrap();
        merge(&mut manifest, patch);
        fs::write(project.path("moved").join(file), manifest.to_string()).unwrap();
    }
    registry.take_requests();
    bun(project, registry).succeeds();
    // Had Bun resolved anything anew, it would have asked for metadata.
    let requests = registry.take_requests();
    assert!(
        requests.iter().all(|request| request.is_tarball() || request.path.contains("/tarball/")),
        "{requests:#?}"
    );
    edits
}

/// Compares Bun's install with the one that Yarn made while locking, edge by edge.
#[track_caller]
pub fn assert_same_install(project: &Project, workspaces: &[&str], expected: &[&str]) {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/integration-tests/support/installed.cjs");
    let [yarns, buns] = ["copy", "moved"].map(|folder| {
        let node = project.command(project.path("bin/node")).cwd(&project.path(folder));
        node.args([script, "."]).args(workspaces).succeeds().stdout
    });
    assert_eq!(buns, yarns);
    for edge in expected {
        assert!(buns.lines().any(|line| line == *edge), "`{edge}` is not in:\n{buns}");
    }
}

pub fn installed(project: &Project, path: &str) -> String {
    fs::read_to_string(project.path("moved/node_modules").join(path)).unwrap()
}
