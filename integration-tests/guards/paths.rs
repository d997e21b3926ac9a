//! No path in a repository leads outside it.

use std::fs;
use std::os::unix::fs::symlink;

use crate::support::*;

#[test]
fn every_path_setting_is_confined() {
    let (_registry, project) = simple(YARN_4);
    let settings = "cacheFolder globalFolder virtualFolder installStatePath patchFolder pnpUnpluggedFolder pnpDataPath
        lockfileFilename deferredVersionFolder pnpmStoreFolder yarnPath constraintsPath caFilePath httpsCaFilePath
        httpsKeyFilePath httpsCertFilePath";
    for setting in settings.split_whitespace() {
        project.write(".yarnrc.yml", format!("{setting}: ../outside"));
        project.fetch(&[]).fails(5, &[setting, "`../outside`"]);
    }
    symlink("..", project.source("up")).unwrap();
    symlink(project.path("home"), project.source("absolute")).unwrap();
    for (text, setting, value) in [
        ("cacheFolder: /etc", "cacheFolder", "/etc"),
        ("cacheFolder: up/new/folder", "cacheFolder", "up/new/folder"),
        ("cacheFolder: absolute", "cacheFolder", "`absolute`"),
        ("cacheFolder: ${UNSET:-../x}", "cacheFolder", "${UNSET:-../x}"),
        ("installStatePath: ${TMPDIR}/x", "installStatePath", "${TMPDIR}/x"),
        ("\"cache\\x46older\": ../x", "cacheFolder", "../x"),
        ("? [cacheFolder]\n: ../x", "cacheFolder", "../x"),
        ("cacheFolder: a\ncacheFolder: ../x", "cacheFolder", "../x"),
        ("cacheFolder: {onConflict: reset, value: ../x}", "cacheFolder", "../x"),
        ("onConflict: reset\nvalue:\n  yarnPath: ../x", "yarnPath", "../x"),
        ("# yarn lockfile v1\ncacheFolder \"../x\"", "cacheFolder", "../x"),
        ("plugins: [../x]", "plugins", "../x"),
        ("plugins: [{path: ../x}]", "plugins", "../x"),
        ("injectEnvironmentFiles: [\"../x?\"]", "injectEnvironmentFiles", "../x"),
        (
            "networkSettings:\n  \"*\":\n    httpsKeyFilePath: ../x",
            "networkSettings.*.httpsKeyFilePath",
            "../x",
        ),
    ] {
        project.write(".yarnrc.yml", text);
        project.fetch(&[]).fails(5, &[setting, value]);
    }
    project.fetch(&["--pass-env", "TMPDIR"]).fails(5, &["points outside"]);
}

#[test]
fn dependency_and_workspace_paths_are_confined() {
    for yarn in [YARN_4, CLASSIC] {
        let (_registry, project) = simple(yarn);
        fs::write(project.path("home/package.json"), "{}").unwrap();
        symlink("../home", project.source("out")).unwrap();
        let manifest = project.read("package.json");
        let mut ranges = vec!["file:../home", "file:/etc", "../home", "link:out", "file:out/x.tgz"];
        if yarn == YARN_4 {
            ranges.extend([
                "portal:../home",
                "patch:a@1.0.0#../x.patch",
                "patch:a@1.0.0#~/../x",
                "patch:a@file%3A../home#./x",
            ]);
        }
        for range in ranges {
            project.edit_manifest(|manifest| manifest["dependencies"]["x"] = json!(range));
            project.fetch(&[]).fails(3, &[range, "package.json"]);
        }
        for glob in ["../*", "*", "out", "{a,../home}"] {
            project.write("package.json", &manifest);
            project.edit_manifest(|manifest| manifest["workspaces"] = json!([glob]));
            project.fetch(&[]).fails(3, &["`workspaces`"]);
        }
        for path in ["..", "/etc", "out"] {
            project
                .fetch_input(&json!({"type": "yarn", "path": path}).to_string())
                .fails(3, &["input's `path`"]);
        }
    }
}

#[test]
fn paths_in_the_lockfile_and_symlinked_files_are_confined() {
    let registry = Registry::start();
    let project = Project::new(YARN_4, &registry)
        .member("lib", &json!({"name": "lib"}))
        .needs("lib", "file:./lib")
        .locked();
    let honest = project.read("yarn.lock");
    for (from, to) in [
        ("#./lib::", "#../lib::"),
        ("root@workspace:.\"\n  dep", "root@workspace:..\"\n  dep"),
        ("workspace%3A.", "workspace%3A.."),
    ] {
        project.replace("yarn.lock", from, to);
        project.fetch(&[]).fails(3, &["points outside"]);
        project.write("yarn.lock", &honest);
    }
    symlink("../../ca.pem", project.source("lib/leak")).unwrap();
    project.fetch(&[]).fails(3, &["`lib/leak`"]);
    fs::rename(project.source("yarn.lock"), project.path("yarn.lock")).unwrap();
    symlink("../yarn.lock", project.source("yarn.lock")).unwrap();
    project.fetch(&[]).fails(3, &["`yarn.lock`"]);
}

#[test]
fn an_unlocked_path_deep_in_the_graph_is_never_followed() {
    let registry = Registry::start();
    let project = Project::new(YARN_4, &registry)
        .member("lib", &json!({"name": "lib"}))
        .needs("lib", "portal:./lib")
        .locked();
    // Yarn would block for ever if it opened this.
    project.command("true").within(None, "mkfifo trap.tgz").succeeds();
    let range = format!("file:{}", project.path("trap.tgz").display());
    let project = project.member("lib", &json!({"name": "lib", "dependencies": {"x": range}}));
    project.fetch(&[]).fails(16, &["no entry for `x@file:"]);
}

#[test]
fn a_path_may_leave_the_project_and_settings_come_from_parents_up_to_the_source() {
    let (_registry, project) = simple(YARN_4);
    let web = json!({"name": "web", "packageManager": "yarn@4.18.1", "dependencies": {"a": "^1.0.0", "lib": "file:../lib"}});
    let project = project
        .member("lib", &json!({"name": "lib"}))
        .member("web", &web)
        .settings("compressionLevel: mixed");
    project.write("lib/empty/.keep", "");
    symlink("index.js", project.source("lib/main.js")).unwrap();
    project.write("web/.yarnrc.yml", "cacheFolder: ../cache");
    project.lock("web");
    fs::write(project.path(".yarnrc.yml"), "cacheFolder: /above/the/source").unwrap();
    project.fetch_input(r#"{"type":"yarn","path":"web"}"#).succeeds();
    assert!(
        project.zips().len() == 3 && project.zips().keys().all(|name| name.ends_with("-10.zip"))
    );
}

/// Enough `..` to get from any folder to the root, and from there to `path`.
fn climbing_to(path: &std::path::Path, up: &str) -> String {
    format!("{}{}", [up; 12].join("/"), path.display())
}

#[test]
fn yarn_3_takes_a_bang_for_part_of_a_patchs_path() {
    let registry = Registry::start();
    registry.publish(Package::new("leaf", "1.0.0").file("f", "old\n"));
    let patch = "diff --git a/f b/f\n--- a/f\n+++ b/f\n@@ -1 +1 @@\n-old\n+new\n";
    let project = Project::new(YARN_3, &registry).file("p.patch", patch);
    fs::write(project.path("home/p.patch"), patch).unwrap();
    let outside = climbing_to(&project.path("home"), "..");
    let project =
        project.needs("leaf", &format!("patch:leaf@npm%3A1.0.0#{outside}/a!b/../p.patch")).locked();
    project.fetch(&[]).fails(3, &["points outside"]);

    let project = project
        .file("a!b/q.patch", patch)
        .needs("leaf", "patch:leaf@npm%3A1.0.0#./a!b/q.patch")
        .locked();
    project.fetch(&[]).succeeds();
}

#[test]
fn a_path_is_vetted_however_yarn_would_come_to_read_it() {
    let encode =
        |text: &str| url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
    let root = encode("root@workspace:.");
    let within =
        |parent: &str| format!("file:../../out::locator={}", encode(&format!("p@{parent}")));
    let outside_patch = encode(&format!("p@patch:a@npm%3A1.0.0#../x.patch::locator={root}"));
    let in_both = [
        "file::/../../out".to_owned(),
        "C:/../../out".to_owned(),
        "./a:b/../../out".to_owned(),
        "./a#b/../../out".to_owned(),
        "npm:other@file:../out".to_owned(),
        "npm:other@portal:/etc".to_owned(),
        "patch:a@1.0.0#builtin<a>/../../out>".to_owned(),
        // To Yarn these parents are folders, not tarballs with the path inside them.
        within(&format!("file:./a%2Etgz::locator={root}")),
        within(&format!("file:./a?.tgz::locator={root}")),
        // Yarn fetches a parent first.
        format!("file:./in::locator={outside_patch}"),
        format!("patch:a@1.0.0#builtin<compat/resolve>::locator={outside_patch}"),
    ];
    for (yarn, own) in
        [(YARN_3, "patch:a@1.0.0#../x!y"), (YARN_4, "patch:a@1.0.0#~builtin<a/../../out>")]
    {
        let (_registry, project) = simple(yarn);
        for range in in_both.iter().map(String::as_str).chain([own]) {
            project.edit_manifest(|manifest| manifest["dependencies"]["x"] = json!(range));
            project.fetch(&[]).fails(3, &["points outside"]);
        }
    }
}

#[test]
fn a_lockfile_key_that_yarn_would_split_elsewhere_is_refused() {
    let (_registry, project) = simple(YARN_4);
    project.replace("yarn.lock", "\"a@npm:^1.0.0\":", "\"@s@t/u@file:../out, a@npm:^1.0.0\":");
    project.fetch(&[]).fails(14, &["a key in `yarn.lock`", "@s@t/u"]);
}

#[test]
fn yarn_never_follows_a_workspace_glob() {
    let (_registry, project) = simple(YARN_4);
    let manifest = json!({"name": "outside", "dependencies": {"private-name": "1.0.0"}});
    fs::write(project.path("home/package.json"), manifest.to_string()).unwrap();
    let unconfined = [libc::SYS_landlock_create_ruleset];
    let glob = format!("{{'..',x}}/{}", climbing_to(&project.path("home"), "'..'"));
    let project = project.set("workspaces", json!([glob]));
    project.fetch(&[]).finish_without(&unconfined).exits(3).never_says("private-name");

    // We do not know that a range of characters can spell a dot. The stage is three folders deep.
    let project = project.set("workspaces", json!([".{-../}/.{-../}/.{-../}/home"]));
    project.fetch(&[]).finish_without(&unconfined).exits(0).never_says("private-name");
}

#[test]
fn the_workspaces_that_yarn_is_given_are_the_ones_that_it_would_find() {
    let globs = [
        json!(["p/*", "!p/b"]),
        json!(["!p/b", "p/*"]),
        json!(["p/**", "!p/a"]),
        json!(["p/**", "!p/a/**"]),
        json!(["p/+(a|b)", "q/{a..c}", "./p/.hidden/"]),
        json!(["**"]),
        json!(["p/!(a)*"]),
        json!(["p/{a}", "q/*"]),
        json!(["p/*", "!p/[[:alpha:]]"]),
        json!(["p/{a,x}+", "p/b"]),
    ];
    for yarn in [YARN_3, YARN_4_0, YARN_4] {
        let mut project = Project::new(yarn, &Registry::start());
        for folder in ["p", "p/a", "p/a/in", "p/ab", "p/b", "p/.hidden", "q/b"] {
            project = project.member(folder, &json!({"name": folder.replace(['/', '.'], "-")}));
        }
        for globs in &globs {
            project = project.set("workspaces", globs.clone()).locked();
            project.fetch(&[]).succeeds();
        }
        // The lockfile does not get the last word where the globs are plain.
        project = project.set("workspaces", json!(["p/*"])).locked();
        for stale in [json!(["p/a", "p/b"]), json!(["p/*", "q/*"]), json!(["p/*", "!p/b"])] {
            project = project.set("workspaces", stale);
            project.fetch(&[]).fails(16, &["does not fit the project"]);
        }
    }
}
