//! Which Yarn a project uses, and the input and lockfiles that are refused outright.

use std::fs;

use sha2::Digest;

use crate::support::*;

fn pin(project: &Project, value: Value) {
    project.edit_manifest(|manifest| manifest["packageManager"] = value);
}

#[test]
fn the_release_comes_from_any_of_three_places_that_must_agree() {
    let (_registry, project) = simple(YARN_4_0);
    pin(&project, Value::Null);
    project
        .fetch(&[])
        .fails(5, &["warning[yarn_variant_overruled]", "names the exact Yarn release"]);

    let project = project.settings("yarnPath: .yarn/releases/yarn-4.0.2.cjs");
    project.fetch(&[]).succeeds().says(&["Yarn 4.0.2"]).never_says("yarn_variant");
    for malformed in [json!("yarn@latest"), json!("yarn"), json!("not@valid"), json!(4)] {
        pin(&project, malformed);
        project.fetch(&[]).succeeds().says(&["warning[package_manager_field_unparseable]"]);
    }
    pin(&project, json!("yarn@4.18.1"));
    project.fetch(&[]).fails(5, &["`packageManager` says 4.18.1", "`yarnPath` says 4.0.2"]);

    pin(&project, Value::Null);
    project.write(".yarnrc.yml", "");
    let project =
        project.set("devEngines", json!({"packageManager": {"name": "yarn", "version": "4.0.2"}}));
    project.fetch(&[]).succeeds().says(&["Yarn 4.0.2"]);
    pin(&project, json!("yarn@4.0.2"));
    let project =
        project.set("devEngines", json!({"packageManager": [{"name": "yarn", "version": "^3"}]}));
    project.fetch(&[]).fails(5, &["`devEngines` says ^3"]);
}

#[test]
fn unsupported_pins_are_refused_by_name() {
    let (registry, project) = simple(YARN_4);
    for (value, phrase) in [
        ("yarn@2.4.3", "Yarn 2 is not supported"),
        ("yarn@https://example.org/yarn.js", "pins a URL"),
        ("pnpm@9.0.0", "pins `pnpm`, not Yarn"),
        ("yarn@1.22.22", "Yarn Berry wrote `yarn.lock`"),
    ] {
        pin(&project, json!(value));
        project.fetch(&[]).fails(5, &[phrase]);
    }
    project.write("yarn.lock", r#"{"__metadata": {"version": 9}}"#);
    project.fetch(&[]).fails(5, &["Yarn 6"]);
    assert!(registry.take_requests().is_empty() && !project.path("output").exists());
}

#[test]
fn the_lockfile_overrules_a_guess_from_files() {
    let (_registry, project) = simple(CLASSIC);
    pin(&project, Value::Null);
    project.fetch(&[]).succeeds().says(&["warning[yarn_variant_inferred]", "Yarn 1.22.22"]);
    for clue in [".yarnrc.yml", ".yarn", ".pnp.cjs", ".pnp.loader.mjs"] {
        project.write(clue, "");
        project.fetch(&[]).succeeds().says(&["warning[yarn_variant_overruled]", "Yarn 1.22.22"]);
        fs::remove_file(project.source(clue)).unwrap();
    }
    pin(&project, json!("yarn@4.18.1"));
    project.fetch(&[]).fails(5, &["Yarn Classic wrote `yarn.lock`"]);
}

#[test]
fn a_hash_pin_is_checked_against_a_warm_corepack_cache() {
    let (_registry, project) = simple(YARN_4);
    let script = fs::read(tool("corepack/v1/yarn/4.18.1/yarn.js")).unwrap();
    for (name, digest) in [
        ("sha224", hex::encode(sha2::Sha224::digest(&script))),
        ("sha512", hex::encode(sha2::Sha512::digest(&script))),
    ] {
        pin(&project, json!(format!("yarn@4.18.1+{name}.{digest}")));
        project.fetch(&[]).succeeds();
        pin(&project, json!(format!("yarn@4.18.1+{name}.{}", "0".repeat(digest.len()))));
        project.fetch(&[]).fails(10, &["Yarn 4.18.1 does not match"]);
    }
    pin(&project, json!("yarn@4.18.1+sha512.abc"));
    project.fetch(&[]).fails(11, &["malformed hash"]);
}

#[test]
fn a_missing_lockfile_names_the_one_found_instead() {
    let project = Project::new(YARN_4, &Registry::start()).file("web/package.json", "{}");
    project.fetch(&[]).fails(13, &["there is no `yarn.lock`"]);
    project.write("pnpm-lock.yaml", "");
    project.fetch(&[]).fails(13, &["found `pnpm-lock.yaml` instead"]);
    project.write("yarn.lock", "");
    project
        .fetch_input(r#"{"type":"yarn","path":"web"}"#)
        .fails(13, &["found `yarn.lock` instead", "--workspace"]);
}

#[test]
fn bad_input_is_refused_before_any_work() {
    let (registry, project) = simple(YARN_4);
    for (input, phrase) in [
        ("gomod", "the input type `gomod` is not supported"),
        (r#"[{"type":"yarn"},{"type":"rpm","options":{}}]"#, "`rpm`"),
        (r#"{"type":"yarn","paths":"."}"#, "`paths` is not one of the keys"),
        (r#"{"type":"yarn","path":"nowhere"}"#, "`nowhere`"),
        (r#"{"type":"yarn""#, "line 1"),
        ("[]", "no package"),
        ("missing.json", "cannot read `missing.json`"),
    ] {
        project.fetch_input(input).fails(4, &[phrase]);
    }
    assert!(registry.take_requests().is_empty() && !project.path("output").exists());
}

#[test]
fn checksums_that_pin_nothing_are_refused() {
    let (_registry, project) = simple(YARN_4);
    let honest = project.read("yarn.lock");
    for (from, to, code, phrase) in [
        ("checksum: 10c0/", "checksum: 7/", 11, "`a@npm:1.0.0`"),
        ("checksum: 10c0/", "checksum: 10c0/x", 11, "not a SHA-512"),
        ("cacheKey: 10c0", "cacheKey: 10", 14, "compressionLevel"),
        ("a@npm:1.0.0", "a@svn:1", 8, "only a plugin"),
    ] {
        project.replace("yarn.lock", from, to);
        project.fetch(&[]).fails(code, &[phrase]);
        project.write("yarn.lock", &honest);
    }
    project.replace("yarn.lock", "version: 10", "version: 11");
    project.fetch(&[]).finish().says(&["warning[lockfile_version_newer]"]);

    project.write("yarn.lock", &honest);
    project.drop_locked("checksum");
    project.fetch(&[]).fails(12, &["`a@npm:1.0.0`", "`@s/b@npm:1.0.0`"]);
    // Conditions do not excuse a package that is required.
    project.replace(
        "yarn.lock",
        "  languageName: node",
        "  conditions: os=linux\n  languageName: node",
    );
    project.fetch(&[]).fails(12, &["`a@npm:1.0.0`"]);
}

#[test]
fn permissive_mode_checks_an_unpinned_package_against_the_registry() {
    for yarn in [YARN_3, YARN_4] {
        let (registry, project) = simple(yarn);
        let line = project
            .read("yarn.lock")
            .lines()
            .rfind(|line| line.contains("checksum"))
            .unwrap()
            .to_owned();
        project.drop_locked(line.trim());
        project
            .fetch(&["--mode", "permissive"])
            .succeeds()
            .says(&["warning[checksum_missing]", "`a@npm:1.0.0`"]);
        assert_same_files(&project.zips(), &project.yarns_zips());
        registry.tamper_with("a", "1.0.0");
        project.fetch(&["--mode", "permissive", "--no-cache"]).fails(10, &["registry's integrity"]);
    }
}

#[test]
fn committed_dependencies_are_refused_but_leftovers_are_not() {
    for (settings, file) in [
        ("nodeLinker: pnp", ".yarn/cache/a.zip"),
        ("nodeLinker: node-modules", "node_modules/a/index.js"),
    ] {
        let (_registry, project) = simple(YARN_4);
        let project = project.settings(settings);
        project.commit("https://example.org/app.git");
        project.write(file, "");
        project.write(".pnp.cjs", "");
        project.fetch(&[]).succeeds();
        project.git(&["add", file]);
        project.fetch(&[]).fails(5, &["zero-installs"]);
    }
}

#[test]
fn yarn_3_may_rename_its_lockfile() {
    let (_registry, project) = simple(YARN_3);
    fs::rename(project.source("yarn.lock"), project.source("deps.lock")).unwrap();
    let project = project.settings("lockfileFilename: deps.lock");
    project.fetch(&[]).succeeds();
    assert_eq!(project.install_and_require(&["a"]), ["a@1.0.0"]);
}
