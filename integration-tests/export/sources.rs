//! Packages that do not come from the registry as they are.

use std::fs;

use super::migration::{PATCH, assert_same_install, export, installed, migrate, start};
use crate::support::*;

#[test]
fn a_jsr_package_becomes_an_alias() {
    let (registry, project) = start(YARN_4);
    registry.publish(Package::new("@jsr/std__fmt", "1.0.0").needs("b", "^1.0.0"));
    let scope = format!("npmScopes: {{jsr: {{npmRegistryServer: '{}'}}}}", registry.url);
    let project = project.settings(&scope).needs("@std/fmt", "jsr:^1.0.0");
    let project = project.file(".npmrc", format!("@jsr:registry={}", registry.url)).locked();
    migrate(&project, &registry);
    assert_same_install(&project, &[], &["@jsr/std__fmt 1.0.0 > b = b@1.0.0"]);
}

#[test]
fn tarballs_come_from_where_yarn_got_them() {
    let (registry, project) = start(YARN_4);
    let far = Package::new("far", "1.0.0").needs("b", "^1.0.0");
    let odd = Package::new("odd", "1.0.0");
    registry.list(odd.clone(), &registry.host("/elsewhere/odd.tgz", odd.tarball()));
    let url = registry.host("/files/far.tgz", far.tarball());
    let project = project.needs("near", &url).needs("odd", "^1.0.0").locked();
    assert_eq!(migrate(&project, &registry), json!({}));
    assert_same_install(&project, &[], &["far 1.0.0 > b = b@1.0.0", "root - > odd = odd@1.0.0"]);
    assert!(project.read("bun.lock").contains(&integrity(&far.tarball())));
}

#[test]
fn local_files_links_and_portals_are_installed() {
    for from in [".", "w/app"] {
        let (registry, mut project) = start(YARN_4);
        for name in ["folder", "portal"] {
            let manifest = json!({"name": name, "version": "1.0.0",
                "dependencies": {"b": "^1.0.0"}, "devDependencies": {"a": "^1.0.0"}});
            project = project.member(&format!("v/{name}"), &manifest);
        }
        let v = if from == "." { "./v" } else { "../../v" };
        let needs = json!({"folder": format!("file:{v}/folder"), "packed": format!("file:{v}/p.tgz"),
            "linked": format!("link:{v}/linked"), "portal": format!("portal:{v}/portal")});
        let project = project
            .member("v/linked", &json!({"name": "linked", "version": "1.0.0"}))
            .file("v/p.tgz", Package::new("packed", "1.0.0").needs("b", "^2.0.0").tarball());
        let project = match from {
            "." => project.set("dependencies", needs),
            _ => project
                .set("workspaces", json!([from]))
                .member(from, &json!({"name": "app", "dependencies": needs})),
        };
        let project = project.locked();
        registry.publish(Package::new("b", "1.1.0"));
        let file = format!("{from}/package.json").replace("./", "");
        let expected = json!({file: {"dependencies": {"portal": format!("file:{v}/portal")}}});
        assert_eq!(migrate(&project, &registry), expected);
        let edges = ["portal 1.0.0 > b = b@1.0.0", "packed 1.0.0 > b = b@2.0.0"];
        assert_same_install(&project, &[from], &edges);
    }
}

#[test]
fn a_git_dependency_keeps_its_commit_and_is_not_cloned() {
    let (registry, project) = start(YARN_4);
    let upstream = Project::new(YARN_4, &registry).set("name", json!("g"));
    let upstream = upstream.set("version", json!("1.0.0")).needs("b", "^1.0.0").locked();
    let url = format!("{}/g.git", registry.url);
    let commit = upstream.commit(&url);
    upstream.git(&["branch", "-M", "main"]);
    // Git finds that address in a local folder.
    let rule = format!("url.{}.insteadOf", upstream.source(".").display());
    project.git(&["config", "--global", &rule, &url]);
    let project = project.settings("approvedGitRepositories: ['**']");
    let project = project.needs("g", &format!("{url}#head=main"));
    // Unlike `.`, this lets Corepack read manifests, which it must to find the Yarn that packs `g`.
    project.lock("./");
    let upstream = upstream.set("version", json!("2.0.0"));
    upstream.commit(&url);

    fs::rename(upstream.source(".git"), upstream.path("away")).unwrap();
    export(&project).args(["--output", "early.lock"]).succeeds();
    fs::rename(upstream.path("away"), upstream.source(".git")).unwrap();
    let edits = migrate(&project, &registry);
    assert_eq!(edits["package.json"]["dependencies"]["g"], format!("git+{url}#main"));
    assert_same_install(&project, &[], &["root - > g = g@1.0.0", "g 1.0.0 > b = b@1.0.0"]);
    assert!(project.read("bun.lock").contains(&commit));

    let ssh = "git@localhost:me/g.git";
    project.git(&["config", "--global", "--add", &rule, "ssh://git@localhost/me/g.git"]);
    for file in ["package.json", "yarn.lock"] {
        project.replace(file, &format!("{url}#head=main"), &format!("{ssh}#main"));
    }
    project.replace("yarn.lock", &url, ssh);
    fs::remove_file(project.source("bun.lock")).unwrap();
    assert_eq!(migrate(&project, &registry), json!({}));
    assert_same_install(&project, &[], &["root - > g = g@1.0.0"]);
}

#[test]
fn a_github_dependency_keeps_its_commit_in_every_spelling() {
    const COMMIT: &str = "0a1b2c3d4e5f60718293a4b5c6d7e8f901234567";
    let address = "https://github.com/me/g.git";
    for range in ["me/g", "github:me/g", address, &format!("git+{address}")] {
        let (registry, project) = start(YARN_4);
        // Yarn would ask GitHub itself, so a registry's entry is rewritten as Yarn writes these.
        let project = project.needs("b", "1.0.0").locked().needs("b", &format!("{range}#v1"));
        project.replace(
            "yarn.lock",
            "resolution: \"b@npm:1.0.0",
            &format!("resolution: \"b@{address}#commit={COMMIT}"),
        );
        project.replace("yarn.lock", "npm:1.0.0", &format!("{range}#v1"));
        let manifest = json!({"name": "b", "version": "1.0.0"}).to_string();
        let top = Member::new(::tar::EntryType::Directory, "me-g-0a1b2c3/", "");
        let archive = tar(&[top, Member::file("me-g-0a1b2c3/package.json", manifest)]);
        registry.host(&format!("/repos/me/g/tarball/{COMMIT}"), gzip(&archive));
        assert_eq!(migrate(&project, &registry), json!({}));
        assert_same_install(&project, &[], &["root - > b = b@1.0.0"]);
    }
}

#[test]
fn a_built_in_patch_is_dropped() {
    let (registry, project) = start(YARN_4);
    registry.publish(Package::new("resolve", "1.0.0").needs("b", "^1.0.0"));
    let project = project.needs("resolve", "^1.0.0").locked();
    assert!(project.read("yarn.lock").contains("builtin<compat/resolve>"));
    assert_eq!(migrate(&project, &registry), json!({}));
    assert_same_install(&project, &[], &["resolve 1.0.0 > b = b@1.0.0"]);
}

#[test]
fn a_users_patch_is_applied_after_the_printed_edit() {
    for field in ["dependencies", "resolutions"] {
        let (registry, project) = start(YARN_4);
        let project = project.file("p/b.patch", PATCH).needs("b", "^1.0.0");
        let project = project.set(field, json!({"b": "patch:b@npm%3A1.0.0#~/p/b.patch"})).locked();
        let edit = json!({field: {"b": "1.0.0"}, "patchedDependencies": {"b@1.0.0": "p/b.patch"}});
        assert_eq!(migrate(&project, &registry), json!({"package.json": edit}));
        assert!(installed(&project, "b/index.js").contains("patched"));
    }
}

#[test]
fn patches_that_bun_cannot_keep_apart_are_reported() {
    let (_registry, project) = start(YARN_4);
    let project = project.file("b.patch", PATCH).needs("b", "patch:b@npm%3A1.0.0#~/b.patch");
    let project = project.needs("a", "1.0.0").locked();
    export(&project).succeeds().says(&["warning[bun_patch_widened]", "`b@1.0.0`"]);
    let project = project.file("other.patch", PATCH.replace("patched", "other"));
    let project = project.needs("c", "patch:b@npm%3A1.0.0#~/other.patch").locked();
    export(&project).args(["--force"]).fails(8, &["one patch"]);
}
