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
