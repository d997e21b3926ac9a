use std::fs;

use sha2::Digest;

use super::*;

#[test]
fn files_and_maven_artifacts_get_hermetos_names_and_purls() {
    let server = Registry::start();
    let project = Project::new(CLASSIC, &server);
    let maven = |path: &str, content: &str, more: Value| {
        server.host(&format!("/m2/org/Ex/Ant/1.0/{path}"), content.into());
        let mut attributes = more;
        attributes["repository_url"] = json!(format!("{}/m2/", server.url));
        let attributes = with(with(attributes, "group_id", "org.Ex"), "artifact_id", "Ant");
        json!({"type": "maven", "checksum": sha256(content), "attributes": with(attributes, "version", "1.0")})
    };
    let sha1 = format!("sha1:{}", hex::encode(sha1::Sha1::digest("")));
    let artifacts = [
        with(hosted(&server, "/a", "<html>"), "filename", "sub/./Page.html"),
        with(hosted(&server, "/x/empty", ""), "checksum", sha1.to_uppercase()),
        maven(
            "Ant-1.0-tests.jar",
            "jar",
            json!({"type": "test-jar", "classifier": "tests", "note": 1}),
        ),
        maven("Ant-1.0.pom", "<project/>", json!({"type": "pom", "classifier": ""})),
    ];
    let outcome = fetch(&project, &artifacts).args(["--hermeto-markers"]).succeeds();
    outcome.says(&["4 downloaded"]).never_says("warning");
    let files = snapshot(&project.path("output/deps/generic"));
    assert_eq!(
        files.keys().collect::<Vec<_>>(),
        ["Ant-1.0-tests.jar", "Ant-1.0.pom", "empty", "sub/", "sub/Page.html"]
    );
    assert_eq!(files["sub/Page.html"], b"<html>");

    validate(&project, "output/bom.json");
    let (url, sbom) = (&server.url, project.sbom());
    let summary = |(purl, component): (String, Value)| {
        json!([purl, component["type"], component["externalReferences"]])
    };
    let row = |purl: String, kind, path| json!([purl, kind, [{"type": "distribution", "url": format!("{url}{path}")}]]);
    let ant = |content| format!("pkg:maven/org.Ex/Ant@1.0?checksum={}", sha256(content));
    assert_eq!(
        by_purl(&sbom).into_iter().map(summary).collect::<Vec<_>>(),
        [
            row(
                format!("pkg:generic/Page.html?checksum={}&download_url={url}/a", sha256("<html>")),
                "file",
                "/a"
            ),
            row(
                format!("pkg:generic/empty?checksum={sha1}&download_url={url}/x/empty"),
                "file",
                "/x/empty"
            ),
            row(
                format!("{}&classifier=tests&repository_url={url}/m2/&type=test-jar", ant("jar")),
                "library",
                "/m2/org/Ex/Ant/1.0/Ant-1.0-tests.jar"
            ),
            row(
                format!("{}&repository_url={url}/m2/&type=pom", ant("<project/>")),
                "library",
                "/m2/org/Ex/Ant/1.0/Ant-1.0.pom"
            ),
        ]
    );
    assert_eq!(sbom["annotations"][0]["text"], "hermeto:backend:generic");

    server.take_requests();
    let first = project.output();
    fetch(&project, &artifacts).args(["--hermeto-markers"]).succeeds().says(&["4 from the store"]);
    assert!(server.take_requests().is_empty());
    assert_same_files(&project.output(), &first);
    fetch(&project, &artifacts).args(["--sbom-output-type=spdx"]).succeeds();
    validate(&project, "output/bom.json");
}

#[test]
fn the_lockfile_may_have_any_name_and_verify_follows_it() {
    let server = Registry::with(Security::Plain, "");
    let project = Project::new(CLASSIC, &Registry::start());
    let text = lockfile(&[hosted(&server, "/a", "a")]).replace("2.0", "1.0");
    project.write("tools/list.yml", format!("\u{feff}{}", text.replace('\n', "\r\n")));
    fs::write(project.path("own.yml"), &text).unwrap();
    let fetch = |lockfile: Value| {
        project.fetch_input(
            &json!({"type": "generic", "path": "tools", "lockfile": lockfile}).to_string(),
        )
    };
    let verify = || project.prefetch(&["verify", "output", "--source", "source"]);

    for name in
        [json!(project.path("own.yml")), json!("list.yml"), json!(project.source("tools/list.yml"))]
    {
        fetch(name).succeeds();
        assert_eq!(project.output()["deps/generic/a"], b"a");
        verify().succeeds();
    }
    project.replace("tools/list.yml", &sha256("a"), &sha256("b"));
    verify().fails(10, &["`a` is pinned differently in `tools/list.yml`"]);

    std::os::unix::fs::symlink("../../own.yml", project.source("tools/link")).unwrap();
    for name in [json!("link"), json!(project.source("tools/link")), json!("../package.json")] {
        fetch(name).fails(3, &["outside"]);
    }
    for name in [Value::Null, json!(project.path("none"))] {
        fetch(name).fails(13, &["does not exist"]);
    }
    fetch(json!(1)).fails(4, &["`lockfile` is not a string"]);
}

#[test]
fn a_file_is_checked_whether_or_not_the_server_calls_it_encoded() {
    let server = Registry::start();
    let project = Project::new(CLASSIC, &server);
    let artifacts =
        [hosted(&server, "/plain", "text"), hosted(&server, "/packed.gz", gzip(b"text"))];
    server.intercept(|_| Some(Reply::Encoded("gzip", gzip(b"text"))));
    fetch(&project, &artifacts).succeeds();
    let before = project.output();
    assert_eq!(before["deps/generic/plain"], b"text");
    assert_eq!(before["deps/generic/packed.gz"], gzip(b"text"));

    let again = || fetch(&project, &artifacts[..1]).args(["--no-cache"]);
    server.intercept(|_| Some(Reply::Body(b"other".to_vec())));
    again().fails(10, &["cannot fetch `plain`", &sha256("text")]);
    again().env("PREFETCH_LIMITS__DOWNLOAD_SIZE", "3").fails(5, &["limits.download_size"]);
    again()
        .args(["--allow-host", "example.org"])
        .without("YARN_NPM_REGISTRY_SERVER")
        .without("COREPACK_NPM_REGISTRY")
        .fails(5, &["not allowed"]);
    server.intercept(|_| Some(Reply::status(404)));
    again().fails(15, &["404"]);
    let plain = Registry::with(Security::Plain, "").host("/plain", b"text".to_vec());
    server.intercept(move |_| Some(Reply::redirect(&plain)));
    again().fails(15, &["does not use HTTPS"]);
    assert_same_files(&project.output(), &before);
}

#[test]
fn an_artifact_can_take_keys_from_another() {
    let server = Registry::start();
    let project = Project::new(CLASSIC, &server);
    let (first, url) = (hosted(&server, "/a", "same"), server.host("/b", b"same".to_vec()));
    let artifacts = format!("artifacts:\n- &a {first}\n- {{<<: *a, download_url: '{url}'}}");
    project.write(LOCKFILE, format!("metadata: {{version: '1.0'}}\n{artifacts}"));
    project.fetch_input("generic").succeeds();
    assert_eq!(project.output()["deps/generic/b"], b"same");
}
