//! The bill of materials, checked by the public validators.

use sha2::Digest;

use crate::support::*;

#[test]
fn components_have_hermetos_purls() {
    let (registry, project, _) = every_protocol(YARN_4);
    let commit = project.commit("https://someone:hunter2@example.org/app.git");
    project.fetch(&[]).succeeds().never_says("no_git_origin");
    validate(&project, "output/bom.json");
    let (sbom, lockfile) = (project.sbom(), project.read("yarn.lock"));
    let checksum_of = |key: &str| {
        lockfile.split_once(key).unwrap().1.split_once("10c0/").unwrap().1[..128].to_owned()
    };
    let vcs = format!("?vcs_url=git%2Bhttps://example.org/app.git%40{commit}");
    let components = by_purl(&sbom);
    assert_eq!(
        components
            .keys()
            .map(|purl| purl.replace(&vcs, "?VCS").replace("pkg:npm/", ""))
            .collect::<Vec<_>>(),
        [
            "%40jsr/std__fmt@1.0.0",
            "%40s/b@1.0.0",
            "a@1.0.0",
            &format!(
                "by-url@2.0.0?checksum=sha512:{}&download_url={}/files/by-url.tgz",
                checksum_of("\n\"by-url@"),
                registry.url
            ),
            "extra@1.0.0",
            "link?VCS#vendor/link",
            "near@1.0.0?VCS#vendor/near",
            "odd@1.0.0",
            "packed@1.0.0?VCS#vendor/packed.tgz",
            "patched@1.0.0",
            "portal@1.0.0?VCS#vendor/portal",
            "real-folder@3.0.0?VCS#vendor/folder",
            "real@1.0.0",
            "resolve@1.0.0",
            "root?VCS",
            "twice@1.0.0",
            "w@1.0.0?VCS#packages/w",
        ]
    );
    let patch = |name| json!({"type": "unofficial", "diff": {"url": format!("git+https://example.org/app.git@{commit}#patches/{name}")}});
    assert_eq!(
        components["pkg:npm/twice@1.0.0"]["pedigree"],
        json!({"patches": [patch("1.patch"), patch("2.patch")]})
    );
    assert!(
        components["pkg:npm/resolve@1.0.0"]["pedigree"].to_string().contains("resolve.patch.ts")
    );
    assert_eq!(
        edges(&sbom, "pkg:npm/a@1.0.0"),
        json!(["pkg:npm/%40s/b@1.0.0", "pkg:npm/extra@1.0.0"])
    );

    let real = &components["pkg:npm/real@1.0.0"];
    let sha512 = hex::encode(sha2::Sha512::digest(Package::new("real", "1.0.0").tarball()));
    assert_eq!(real["hashes"], json!([{"alg": "SHA-512", "content": sha512}]));
    assert_eq!(
        property(real, "prefetch:yarn:checksum").unwrap(),
        checksum_of("resolution: \"real@npm")
    );
    for private in ["someone", "hunter2", "pré fetch", "hermeto", "timestamp"] {
        assert!(!sbom.to_string().contains(private), "{private}");
    }
    assert_eq!(sbom["metadata"]["tools"][0]["name"], "prefetch");

    project.fetch(&["--sbom-output-type", "spdx"]).env("SOURCE_DATE_EPOCH", "86400").succeeds();
    validate(&project, "output/bom.json");
    assert_eq!(project.sbom()["creationInfo"]["created"], "1970-01-02T00:00:00Z");
    assert!(components.keys().all(|purl| project.sbom().to_string().contains(purl)));
}

#[test]
fn licences_development_flags_and_private_scopes_are_reported() {
    let (registry, private) = (Registry::start(), Registry::with(Security::Tls, "/team"));
    registry.publish(Package::new("both", "1.0.0").set("license", json!("(MIT OR GPL-2.0)")));
    registry.publish(
        Package::new("lint", "1.0.0")
            .needs("both", "1.0.0")
            .needs("deep", "1.0.0")
            .set("license", json!("SEE LICENSE IN x")),
    );
    registry.publish(
        Package::new("deep", "1.0.0").set("licenses", json!([{"type": "MIT"}, {"type": "ISC"}])),
    );
    private.publish(Package::new("@corp/x", "1.0.0"));
    let project = Project::new(YARN_4, &registry)
        .settings(&format!("npmScopes:\n  corp:\n    npmRegistryServer: {}", private.url));
    let project = project
        .needs("both", "1.0.0")
        .needs("@corp/x", "1.0.0")
        .set("devDependencies", json!({"lint": "1.0.0"}))
        .locked();
    project.fetch(&[]).succeeds().says(&["warning[no_git_origin]"]);
    validate(&project, "output/bom.json");
    let summary = |(purl, component): (String, Value)| {
        json!([purl, component["licenses"][0], property(&component, "cdx:npm:package:development")])
    };
    assert_eq!(
        by_purl(&project.sbom()).into_iter().map(summary).collect::<Value>(),
        json!([
            [format!("pkg:npm/%40corp/x@1.0.0?repository_url={}", private.url), null, null],
            ["pkg:npm/both@1.0.0", {"expression": "(MIT OR GPL-2.0)"}, null],
            ["pkg:npm/deep@1.0.0", {"expression": "MIT OR ISC"}, "true"],
            ["pkg:npm/lint@1.0.0", {"license": {"name": "SEE LICENSE IN x"}}, "true"],
            ["pkg:npm/root", null, null],
        ])
    );
    let cyclonedx = project.sbom();
    project.fetch(&["--sbom-output-type", "spdx"]).succeeds();
    validate(&project, "output/bom.json");
    let converted = project.prefetch(&["merge-sboms", "output/bom.json"]).succeeds().stdout;
    assert_eq!(serde_json::from_str::<Value>(&converted).unwrap(), cyclonedx);
}

#[test]
fn unpinned_and_unfetched_packages_are_marked() {
    let (_registry, project) = with_binaries(YARN_4);
    project.fetch(&[]).succeeds();
    let components = by_purl(&project.sbom());
    let marks = |name| {
        ["prefetch:not_pinned", "prefetch:not_fetched"]
            .map(|mark| property(&components[&format!("pkg:npm/{name}@1.0.0")], mark).is_some())
    };
    assert_eq!(
        ["tool", "linux-s390x", "win32-x64"].map(marks),
        [[false, false], [true, false], [true, true]]
    );
}

#[test]
fn an_unpinned_patch_marks_the_package_that_it_patches() {
    let registry = Registry::start();
    registry.publish(Package::new("a", "1.0.0").file("f", "old\n"));
    let project = Project::new(YARN_4, &registry)
        .file("p.patch", "diff --git a/f b/f\n--- a/f\n+++ b/f\n@@ -1 +1 @@\n-old\n+new\n")
        .needs("a", "patch:a@npm%3A1.0.0#./p.patch")
        .locked();
    let is_marked = || {
        project.fetch(&["--mode", "permissive"]).succeeds();
        property(&by_purl(&project.sbom())["pkg:npm/a@1.0.0"], "prefetch:not_pinned").is_some()
    };
    assert!(!is_marked());

    let lockfile = project.read("yarn.lock");
    let of_patch = lockfile.lines().rfind(|line| line.contains("checksum")).unwrap();
    project.replace("yarn.lock", &format!("{of_patch}\n"), "");
    assert!(is_marked());
}

#[test]
fn a_source_below_the_repositorys_root_is_located_from_that_root() {
    let (_registry, project) = simple(YARN_4);
    for file in ["package.json", "yarn.lock"] {
        project.write(&format!("apps/web/{file}"), project.read(file));
    }
    let commit = project.commit("git@example.org:team/app.git");
    project
        .prefetch(&["fetch-deps", "yarn", "--source", "source/apps/web", "--output", "output"])
        .succeeds();
    let purl = format!(
        "pkg:npm/root?vcs_url=git%2Bssh://git%40example.org/team/app.git%40{commit}#apps/web"
    );
    assert!(by_purl(&project.sbom()).contains_key(&purl), "{}", project.sbom());
}
