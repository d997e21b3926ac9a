//! Workspaces, resolutions and catalogs, and the edits that they need.

use super::migration::{assert_same_install, export, installed, migrate, start};
use crate::support::*;

#[test]
fn a_workspace_that_fits_does_not_replace_the_registrys_package() {
    let (registry, project) = start(YARN_4);
    let user = json!({"name": "user", "dependencies": {"b": "npm:^1.0.0"}});
    let project = project.set("workspaces", json!(["w/*"])).member("w/user", &user);
    let project = project.settings("enableTransparentWorkspaces: false").needs("a", "1.0.0");
    let project = project.member("w/b", &json!({"name": "b", "version": "1.5.0"})).locked();
    migrate(&project, &registry);
    assert_same_install(&project, &["w/user"], &["user - > b = b@1.0.0", "a 1.0.0 > b = b@1.0.0"]);
    project.replace("w/b/package.json", "1.5.0", "1.0.0");
    export(&project).args(["--force"]).fails(8, &["same name and version"]);
}

#[test]
fn workspaces_are_linked_and_keep_their_own_versions() {
    let (registry, project) = start(YARN_4);
    let web = json!({"name": "@s/web", "version": "1.0.0", "bin": "index.js",
        "dependencies": {"lib": "workspace:^", "b": "^1.0.0"}});
    let lib = json!({"name": "lib", "version": "1.2.0", "dependencies": {"b": "^2.0.0"},
        "devDependencies": {"@s/web": "^1.0.0", "a": "npm:^1.0.0"}, "peerDependencies": {"a": "*"}});
    let project = project.set("workspaces", json!(["w/*"])).needs("@s/web", "workspace:*");
    let project = project.member("w/web", &web).member("w/lib", &lib).locked();
    assert_eq!(migrate(&project, &registry), json!({}));
    let edges = ["@s/web 1.0.0 > lib = lib@1.2.0", "lib 1.2.0 > b = b@2.0.0"];
    assert_same_install(&project, &["w/web", "w/lib"], &edges);
    assert!(installed(&project, ".bin/web").contains("@s/web"));
}

#[test]
fn workspaces_that_only_yarn_accepts_get_edits() {
    let (registry, project) = start(YARN_4);
    let outer = json!({"name": "outer", "workspaces": ["inner"], "peerDependencies": {"a": "*"},
        "dependencies": {"inner": "workspace:w/outer/inner", "root": "workspace:*"}});
    let inner = json!({"name": "inner", "version": "1.0.0", "dependencies": {"b": "^1.0.0"}});
    let project = project.set("workspaces", json!(["w/*"])).member("w/outer", &outer);
    let project = project.member("w/outer/inner", &inner).member("w/bare", &json!({})).locked();
    let edits = migrate(&project, &registry);
    assert_eq!(edits["package.json"]["workspaces"], json!(["w/bare", "w/outer", "w/outer/inner"]));
    assert!(edits["w/bare/package.json"]["name"].is_string());
    let edges =
        ["outer - > a = none", "inner 1.0.0 > b = b@1.0.0", "outer - > root = root@undefined"];
    assert_same_install(&project, &["w/outer"], &edges);
}

#[test]
fn a_registry_package_is_not_taken_for_the_workspace_of_its_name() {
    let (registry, project) = start(YARN_4);
    let user = json!({"name": "user", "dependencies": {"a": "^1.0.0", "b": "^2.0.0"}});
    let project = project.set("workspaces", json!(["w/*"])).member("w/user", &user);
    let project = project.member("w/b", &json!({"name": "b", "version": "3.0.0"})).locked();
    migrate(&project, &registry);
    assert_same_install(&project, &["w/user"], &["user - > b = b@2.0.0", "a 1.0.0 > b = b@1.0.0"]);
}

#[test]
fn every_form_of_resolution_holds() {
    for pattern in ["b", "a/b", "a@npm:1.0.0/b", "b@npm:^1.0.0", "a/b@npm:^1.0.0"] {
        let (registry, project) = start(YARN_4);
        let resolutions = json!({pattern: "2.0.0", "a": "npm:1.0.0", "@s/x/@s/y": "1.0.0"});
        let resolutions = if pattern == "b" { json!({"b": "2.0.0"}) } else { resolutions };
        let project = project.needs("a", "^1.0.0").set("resolutions", resolutions).locked();
        assert_eq!(migrate(&project, &registry), json!({}));
        assert_same_install(&project, &[], &["a 1.0.0 > b = b@2.0.0"]);
    }
}

#[test]
fn catalogs_move_into_the_manifest() {
    let (registry, project) = start(YARN_4);
    let project = project.settings("catalog: {a: ^1.0.0}\ncatalogs: {old: {b: ^1.0.0}}");
    let project = project.needs("a", "catalog:").needs("b", "catalog:old").locked();
    registry.publish(Package::new("b", "1.1.0"));
    let edits = migrate(&project, &registry);
    assert_eq!(edits["package.json"]["catalogs"], json!({"old": {"b": "^1.0.0"}}));
    assert_same_install(&project, &[], &["root - > a = a@1.0.0", "root - > b = b@1.0.0"]);
}

#[test]
fn package_extensions_are_installed_and_stray_overrides_are_not() {
    let (registry, project) = start(YARN_4);
    registry.publish(Package::new("c", "1.0.0"));
    let project = project.needs("a", "1.0.0").set("overrides", json!({"b": "2.0.0"})).settings(
        "packageExtensions:\n  a@*: {dependencies: {c: ^1.0.0}}\n  root@*: {dependencies: {b: ^2.0.0}}",
    );
    let project = project.locked();
    let expected = json!({"package.json": {"dependencies": {"b": "2.0.0"}, "overrides": null}});
    assert_eq!(migrate(&project, &registry), expected);
    assert!(installed(&project, "c/index.js").contains("c@1.0.0"));
    assert!(installed(&project, "a/node_modules/b/index.js").contains("b@1.0.0"));
}
