//! What an export refuses to read, run or write.

use std::fs;

use super::migration::{bun, export, start};
use crate::support::*;

#[test]
fn hashes_come_only_from_verified_downloads_or_the_store() {
    let (registry, project) = start(YARN_4);
    let project = project.needs("a", "1.0.0").locked();
    export(&project).succeeds();
    let honest = project.read("bun.lock");
    registry.tamper_with("b", "1.0.0");
    export(&project).args(["--force", "--no-cache"]).fails(10, &["b@npm:1.0.0"]);
    registry.take_requests();
    export(&project).args(["--force"]).succeeds();
    assert!(registry.take_requests().is_empty());
    assert_eq!(project.read("bun.lock"), honest);
    project.copy("source", "moved");
    bun(&project, &registry).finish().exits(1).says(&["Integrity"]);
}

#[test]
fn nothing_is_overwritten_without_force_or_through_a_symlink() {
    let (_registry, project) = simple(YARN_4);
    std::os::unix::fs::symlink(project.path("victim"), project.source("bun.lock")).unwrap();
    export(&project).fails(2, &["already exists", "--force"]);
    export(&project).args(["--output", "other.lock"]).succeeds();
    export(&project).args(["--force"]).succeeds();
    assert!(!project.path("victim").exists());
    assert_eq!(project.read("bun.lock"), fs::read_to_string(project.path("other.lock")).unwrap());
}

#[test]
fn no_repository_code_runs_and_a_committed_cache_is_no_obstacle() {
    let (_registry, project) = simple(YARN_4);
    let code = format!("require('fs').writeFileSync({}, '')", json!(project.path("ran")));
    let project = project.file("evil.cjs", code).settings("plugins: [./evil.cjs]");
    let project = project.set("scripts", json!({"postinstall": "node evil.cjs"}));
    let project = project.file(".yarn/cache/a.zip", "").file(".gitignore", "!.yarn/cache");
    export(&project).succeeds();
    assert!(!project.path("ran").exists());
}

#[test]
fn no_secret_reaches_the_lockfile() {
    let (registry, project) = start(YARN_4);
    let signed = Package::new("@s/signed", "1.0.0");
    let url = registry.publish(signed.clone()) + "?token=hunter22";
    registry.list(signed, &url);
    let private = registry.mirror(Security::Tls, "/private");
    let project =
        project.settings(&format!("npmScopes: {{s: {{npmRegistryServer: '{}'}}}}", private.url));
    let project = project.needs("@s/signed", "1.0.0").locked();
    assert!(project.read("yarn.lock").contains("hunter22"));
    let line = format!("`@s:registry={}`", private.url);
    export(&project).succeeds().says(&["warning[bun_registry_needed]", &line]);
    assert!(!project.read("bun.lock").contains("hunter22"));

    let project = project.settings("catalog: {unused: '${TOKEN:-1}'}");
    let passed =
        export(&project).args(["--force", "--pass-env", "TOKEN"]).env("TOKEN", "swordfish");
    passed.fails(5, &["credential"]).never_says("swordfish");
    let project = project.needs("direct", &url).locked();
    export(&project).args(["--force"]).fails(5, &["credential"]).never_says("hunter22");
}

#[test]
fn exec_old_lockfiles_and_classic_are_refused() {
    let (registry, project) = simple(YARN_3);
    project.replace("yarn.lock", "  version: 6\n", "  version: 5\n");
    export(&project).fails(8, &["version 5", "Yarn 3.2"]);
    let project = project.needs("made", "exec:./make.js");
    export(&project).fails(8, &["made@exec:./make.js", "running their code"]);
    assert!(!project.source("bun.lock").exists());
    let classic = Project::new(CLASSIC, &registry).locked();
    export(&classic).fails(8, &["Yarn Classic", "bun install"]);
}
