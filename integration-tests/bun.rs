//! `export bun`: real Bun installs from the exported lockfile, and must end up where Yarn does.

use std::fs;

use crate::support::*;

const PATCH: &str = "diff --git a/index.js b/index.js\n--- a/index.js\n+++ b/index.js\n\
    @@ -1 +1 @@\n-module.exports = \"b@1.0.0\";\n+module.exports = \"patched\";\n";

/// `a` needs `b@^1`, and `b` has two major versions.
fn start(yarn: &'static str) -> (Registry, Project) {
    let registry = Registry::start();
    registry.publish(Package::new("a", "1.0.0").needs("b", "^1.0.0"));
    registry.publish(Package::new("b", "1.0.0"));
    registry.publish(Package::new("b", "2.0.0"));
    let project = Project::new(yarn, &registry).settings("nodeLinker: node-modules");
    (registry, project)
}

fn export(project: &Project) -> Run {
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
fn bun(project: &Project, registry: &Registry) -> Run {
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
fn migrate(project: &Project, registry: &Registry) -> Value {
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
fn assert_same_install(project: &Project, workspaces: &[&str], expected: &[&str]) {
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

fn installed(project: &Project, path: &str) -> String {
    fs::read_to_string(project.path("moved/node_modules").join(path)).unwrap()
}

#[test]
fn scopes_aliases_and_shared_entries_keep_their_pins() {
    for yarn in [YARN_3, YARN_4] {
        let (registry, project) = start(yarn);
        let scoped = Package::new("@s/c", "1.0.0").needs("b", "~1.0.0").needs("two", "npm:b@^2");
        registry.publish(scoped);
        let project = project.needs("a", "^1.0.0").needs("@s/c", "latest").needs("b", "^2.0.0");
        let project = project.needs("old", "npm:b@^1.0.0").locked();
        registry.publish(Package::new("b", "1.0.1"));
        registry.publish(Package::new("@s/c", "1.0.1"));
        assert_eq!(migrate(&project, &registry), json!({}));
        let edges =
            ["a 1.0.0 > b = b@1.0.0", "@s/c 1.0.0 > two = b@2.0.0", "root - > old = b@1.0.0"];
        assert_same_install(&project, &[], &edges);
    }
}

#[test]
fn two_pins_that_one_range_allows_stay_apart() {
    let (registry, project) = start(YARN_4);
    let project = project.needs("a", "^1.0.0").locked();
    registry.publish(Package::new("b", "1.1.0"));
    let project = project.needs("b", "^1.1.0").locked();
    migrate(&project, &registry);
    assert_same_install(&project, &[], &["a 1.0.0 > b = b@1.0.0", "root - > b = b@1.1.0"]);
}

#[test]
fn a_pin_outside_its_range_holds() {
    let (registry, project) = start(YARN_4);
    let project = project.settings("catalog: {c: 'npm:b@^1.0.0'}").needs("c", "catalog:");
    let project = project.needs("a", "1.0.0").needs("b", "^1.0.0").locked();
    // What `yarn set resolution` leaves behind.
    project.drop_locked("checksum");
    project.replace(
        "yarn.lock",
        "1.0.0\n  resolution: \"b@npm:1",
        "2.0.0\n  resolution: \"b@npm:2",
    );
    let project = project.locked();
    let edits = migrate(&project, &registry);
    assert_eq!(edits["package.json"]["dependencies"], json!({"b": "2.0.0", "c": "npm:b@2.0.0"}));
    assert_same_install(&project, &[], &["a 1.0.0 > b = b@2.0.0", "root - > b = b@2.0.0"]);
}

#[test]
fn dependency_cycles_end_or_are_refused() {
    let (registry, project) = start(YARN_4);
    for (name, version, other, range) in [
        ("x", "1.0.0", "y", "1.0.0"),
        ("y", "1.0.0", "x", "1.0.0"),
        ("x", "2.0.0", "y", "2.0.0"),
        ("y", "2.0.0", "x", "3.0.0"),
        ("x", "3.0.0", "y", "3.0.0"),
        ("y", "3.0.0", "x", "2.0.0"),
    ] {
        registry.publish(Package::new(name, version).needs(other, range));
    }
    let project = project.needs("x", "1.0.0").locked();
    migrate(&project, &registry);
    assert_same_install(&project, &[], &["y 1.0.0 > x = x@1.0.0"]);
    let project = project.needs("x", "2.0.0").locked();
    export(&project).args(["--force"]).fails(8, &["would never end"]);
}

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
fn a_package_with_two_sets_of_peers_is_one_package() {
    let (registry, project) = start(YARN_4);
    registry.publish(Package::new("plugin", "1.0.0").set("peerDependencies", json!({"b": "*"})));
    registry.publish(Package::new("old", "1.0.0").needs("plugin", "1.0.0").needs("b", "1.0.0"));
    let project = project.needs("old", "1.0.0").needs("plugin", "1.0.0").needs("b", "2.0.0");
    let project = project.locked();
    migrate(&project, &registry);
    assert_eq!(project.read("bun.lock").matches("\"plugin@").count(), 1);
    assert!(installed(&project, "b/index.js").contains("b@2.0.0"));
    assert!(installed(&project, "old/node_modules/b/index.js").contains("b@1.0.0"));
}

#[test]
fn a_provided_peer_beats_a_default_and_a_hoisted_version() {
    let (registry, project) = start(YARN_4);
    for (name, default) in [("plain", json!({})), ("defaulted", json!({"b": "1.0.0"}))] {
        let plugin = Package::new(name, "1.0.0").set("dependencies", default);
        registry.publish(plugin.set("peerDependencies", json!({"b": "*"})));
    }
    let host = Package::new("host", "1.0.0").needs("plain", "1.0.0").needs("defaulted", "1.0.0");
    registry.publish(host.needs("b", "2.0.0"));
    let project = project.needs("a", "1.0.0").needs("host", "1.0.0").locked();
    migrate(&project, &registry);
    let edges = ["plain 1.0.0 > b = b@2.0.0", "defaulted 1.0.0 > b = b@2.0.0"];
    assert_same_install(&project, &[], &edges);
}

#[test]
fn bundled_dependencies_are_reported() {
    let (registry, project) = start(YARN_4);
    let bundle = Package::new("bundle", "1.0.0").needs("a", "^1.0.0");
    registry.publish(bundle.set("bundleDependencies", json!(["a"])));
    let project = project.needs("bundle", "1.0.0").locked();
    let warning = "warning[bun_bundled_dependencies]: `bundle@npm:1.0.0`";
    export(&project).succeeds().says(&[warning]).never_says("`a@npm");
}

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
fn a_nested_package_hides_none_that_its_neighbours_rely_on() {
    let (registry, project) = start(YARN_4);
    registry.publish(Package::new("a", "2.0.0"));
    registry.publish(Package::new("c", "1.0.0").needs("a", "1.0.0").needs("b", "2.0.0"));
    let project = project.needs("a", "2.0.0").needs("b", "2.0.0").needs("c", "1.0.0").locked();
    migrate(&project, &registry);
    assert_same_install(&project, &[], &["c 1.0.0 > b = b@2.0.0", "a 1.0.0 > b = b@1.0.0"]);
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
fn peers_come_from_their_dependents_and_missing_ones_stay_missing() {
    let (registry, project) = start(YARN_4);
    let plugin = Package::new("plugin", "1.0.0")
        .set("peerDependencies", json!({"b": "*", "a": "*", "extra": "*"}))
        .set("peerDependenciesMeta", json!({"extra": {"optional": true}}));
    registry.publish(plugin);
    registry.publish(Package::new("extra", "1.0.0"));
    for name in ["one", "two"] {
        registry.publish(Package::new(name, "1.0.0").needs("plugin", "^1.0.0").needs("b", "^1"));
    }
    let project = project.needs("one", "1.0.0").needs("two", "1.0.0").locked();
    registry.publish(Package::new("b", "3.0.0"));
    migrate(&project, &registry);
    assert_same_install(&project, &[], &["plugin 1.0.0 > b = b@1.0.0", "plugin 1.0.0 > a = none"]);
    assert_eq!(project.read("bun.lock").matches("\"plugin@").count(), 1);
}

#[test]
fn bins_are_linked_and_other_platforms_are_locked_but_not_installed() {
    let (registry, project) = start(YARN_4);
    let foreign = Package::new("foreign", "1.0.0").set("os", json!(["aix", "sunos"]));
    let foreign_hash = integrity(&foreign.tarball());
    registry.publish(foreign);
    registry.publish(Package::new("big", "1.0.0").set("cpu", json!(["s390x"])));
    registry.publish(Package::new("native", "1.0.0").set("os", json!(["!win32"])));
    let optional = json!({"foreign": "1.0.0", "big": "1.0.0", "native": "1.0.0"});
    let tool = Package::new("tool", "1.0.0").set("optionalDependencies", optional);
    registry.publish(tool.set("bin", json!({"run-it": "./index.js"})));
    let project = project.needs("tool", "1.0.0").set("optionalDependencies", json!({"b": "^1"}));
    let project = project.locked();
    migrate(&project, &registry);
    let edges = [
        "tool 1.0.0 > foreign = none",
        "tool 1.0.0 > big = none",
        "tool 1.0.0 > native = native@1.0.0",
    ];
    assert_same_install(&project, &[], &edges);
    assert!(installed(&project, ".bin/run-it").contains("tool@1.0.0"));
    assert!(project.read("bun.lock").contains(&foreign_hash));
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
