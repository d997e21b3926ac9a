use super::*;

#[test]
fn auth_sees_only_passed_variables_and_is_never_shown() {
    let server = Registry::start();
    let project = Project::new(CLASSIC, &server);
    let basic = json!({"basic": {"username": "me", "password": "$$${WORD}"}});
    let artifacts = [with(hosted(&server, "/a", "a"), "auth", basic)];
    let run = |word| fetch(&project, &artifacts).args(["--log-level=debug"]).env("WORD", word);
    server.require("Basic bWU6JHNlY3JldC13b3Jk");

    run("secret-word").fails(5, &["`WORD` is not set", "--pass-env WORD"]);
    assert!(server.take_requests().is_empty());
    run("wrong-word").args(["--pass-env=WORD"]).fails(15, &["401", "the `auth` of `a`"]);
    // The operator's token for a registry on that host does not take its place.
    let right = run("secret-word").args(["--pass-env=WORD"]).env("YARN_NPM_AUTH_TOKEN", "theirs");
    right.succeeds().never_says("secret-word");
    assert!(!format!("{:?}", project.sbom()).contains("secret"));

    let bare = || fetch(&project, &[hosted(&server, "/b", "b")]);
    bare().fails(15, &["give the artifact an `auth`"]);
    let netrc = "machine 127.0.0.1 login me password $secret-word";
    std::fs::write(project.path("home/.netrc"), netrc).unwrap();
    bare().succeeds();
}

#[test]
fn a_bearer_header_goes_to_its_own_origin_alone() {
    let (server, elsewhere) = (Registry::start(), Registry::start());
    let project = Project::new(CLASSIC, &Registry::start());
    let target = elsewhere.host("/a", b"a".to_vec());
    server.intercept(move |_| Some(Reply::redirect(&target)));
    for (bearer, header) in [
        (json!({"value": "Bearer $TOKEN"}), "authorization"),
        (json!({"value": "Bearer $TOKEN", "header": "PRIVATE-TOKEN"}), "private-token"),
    ] {
        let artifact = with(hosted(&server, "/a", "a"), "auth", json!({"bearer": bearer}));
        let run =
            fetch(&project, &[artifact]).args(["--no-cache"]).env("PREFETCH_ENV__PASS", "A, TOKEN");
        run.env("TOKEN", "t0ken").succeeds();
        assert_eq!(server.take_requests()[0].headers[header], "Bearer t0ken");
        assert!(!format!("{:?}", elsewhere.take_requests()).contains("t0ken"));
    }
}
