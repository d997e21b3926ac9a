use super::*;

#[test]
fn a_faulty_artifact_is_refused_before_any_download() {
    let server = Registry::start();
    let project = Project::new(CLASSIC, &server);
    let first = hosted(&server, "/a", "a");
    let second = |key, value: Value| with(hosted(&server, "/b", "b"), key, value);
    let bearer = |header, value| json!({"bearer": {"header": header, "value": value}});
    for (artifact, code, phrase) in [
        (second("filename", json!("../yarn/x")), 3, "outside `deps/generic`"),
        (second("filename", json!(project.path("x"))), 3, "outside `deps/generic`"),
        (second("filename", json!("x/..")), 14, "no file name"),
        (second("filename", json!("x".repeat(256))), 14, "too long"),
        (second("filename", json!("./a")), 14, "an earlier one is called `a`"),
        (second("filename", json!("a/b")), 14, "`a` cannot be a file and hold `a/b`"),
        (second("filename", json!(["x"])), 14, "`filename` is not a single value"),
        (with(first.clone(), "filename", "b"), 14, "an earlier one has the URL"),
        (second("download_url", json!(server.url)), 14, "no file name"),
        (second("download_url", json!("file:///etc/passwd")), 14, "not an HTTP or HTTPS URL"),
        (second("checksum", Value::Null), 12, "artifact 2 is invalid"),
        (second("checksum", json!("sha256:00")), 11, "`sha256:00`"),
        (second("checksum", json!(format!("md5:{}", "0".repeat(32)))), 11, "sha256sum"),
        (second("file_name", json!("x")), 14, "`file_name` is not a key"),
        (second("type", json!("npm")), 14, "not `maven`"),
        (json!({"type": "maven", "checksum": sha256("")}), 14, "`repository_url` is missing"),
        (json!("text"), 14, "must be a map"),
        (second("auth", json!({})), 14, "exactly one"),
        (second("auth", with(bearer("a", "b"), "basic", json!({}))), 14, "exactly one"),
        (second("auth", json!({"basic": {"username": "a"}})), 14, "`password` is missing"),
        (second("auth", bearer("Host", "b")), 14, "cannot be sent as a `Host` header"),
        (second("auth", bearer("a", "b\r\nc: d")), 14, "cannot be sent"),
    ] {
        fetch(&project, &[first.clone(), artifact])
            .args(["--mode=permissive"])
            .fails(code, &[phrase]);
    }

    let with_auth = lockfile(&[second("auth", bearer("a", "b"))]);
    for (text, phrase) in [
        (with_auth.replace("2.0", "1.0"), "`auth` needs version `2.0`"),
        (with_auth.replace("2.0", "3.0"), "its version is `3.0`"),
        (with_auth.replace("artifacts", "files"), "`files` is not a key"),
        ("metadata: {version: '1.0'}".to_owned(), "`artifacts` is not a list"),
        (String::new(), "must be a map"),
        ("[".to_owned(), "line"),
    ] {
        project.write(LOCKFILE, text);
        project.fetch_input("generic").fails(14, &[LOCKFILE, phrase]);
    }
    let over = fetch(&project, &[first]).env("PREFETCH_LIMITS__LOCKFILE_ENTRIES", "0");
    over.fails(5, &["limits.lockfile_entries"]);
    assert!(server.take_requests().is_empty() && !project.path("output").exists());
}

#[test]
fn two_lockfiles_may_share_a_file_but_not_a_name() {
    let server = Registry::start();
    let project =
        Project::new(CLASSIC, &server).file(LOCKFILE, lockfile(&[hosted(&server, "/a", "a")]));
    let both = |other: Value| {
        project.write("other.yaml", lockfile(&[other]));
        project
            .fetch_input(r#"[{"type": "generic"}, {"type": "generic", "lockfile": "other.yaml"}]"#)
    };
    both(hosted(&server, "/same/a", "a")).succeeds();
    both(hosted(&server, "/other/a", "b")).fails(5, &["two different files", "deps/generic/a"]);
}

#[test]
fn a_host_that_is_not_allowed_is_refused_whatever_the_store_holds() {
    let project = Project::new(CLASSIC, &Registry::start());
    let other = Registry::start();
    let artifacts = [hosted(&other, "/a", "a")];
    fetch(&project, &artifacts).succeeds();
    fetch(&project, &artifacts).args(["--allow-host=example.org"]).fails(5, &["not allowed"]);
}
