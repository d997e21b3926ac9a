//! Which URL is asked for a tarball.

use crate::support::*;

#[test]
fn a_locked_url_on_the_operators_registry_is_asked_as_it_stands() {
    let registry = Registry::start();
    let package = Package::new("@t/ev", "1.0.0");
    for path in ["/@t/ev/-/@t/ev-1.0.0.tgz", "/deeper/@t/ev/-/ev-1.0.0.tgz"] {
        registry.list(package.clone(), &registry.host(path, package.tarball()));
        let project = Project::new(CLASSIC, &registry).needs("@t/ev", "1.0.0").locked();
        project.fetch_afresh(&["--registry", &registry.url]).succeeds();
        project.fetch_afresh(&[]).env("YARN_REGISTRY", &registry.url).succeeds();
        assert!(registry.take_requests().iter().all(|request| request.path == path));
        // GitLab keeps its tarballs under another path than its registry.
        project.fetch_afresh(&["--registry", &format!("{}/api", registry.url)]).succeeds();
        registry.take_requests();
        assert_eq!(project.install_and_require(&["@t/ev"]), ["@t/ev@1.0.0"]);

        // A mirror of that registry has the same layout, or the conventional one.
        let mirror = registry.mirror(Security::Tls, "/mirror");
        project
            .fetch_afresh(&["--registry", &mirror.url])
            .finish()
            .exits(if path.starts_with("/@t") { 0 } else { 15 });
        assert!(registry.take_requests().is_empty());
    }
}

#[test]
fn the_second_spelling_is_tried_after_any_refusal() {
    let (registry, project) = simple(YARN_4);
    let statuses = [400, 401, 403, 404, 405, 500].map(Reply::status);
    for refusal in statuses.into_iter().chain([Reply::Reset]) {
        registry.intercept(move |request| request.target.contains("%2f").then(|| refusal.clone()));
        project.fetch_afresh(&[]).env("PREFETCH_HTTP__MAX_RETRIES", "0").succeeds();
    }
    assert_eq!(project.install_and_require(&["a"]), ["a@1.0.0"]);
    // Of two answers, the one that says more is reported.
    registry.intercept(|request| {
        let status = if request.target.contains("%2f") { 403 } else { 404 };
        request.path.contains("@s").then(|| Reply::status(status))
    });
    project.fetch_afresh(&[]).fails(15, &["403"]);
}

#[test]
fn a_refusal_by_the_operators_registry_is_not_got_around() {
    let (registry, origin) = (Registry::start(), Registry::start());
    let package = Package::new("a", "1.0.0");
    registry.list(package.clone(), &origin.host("/a.tgz", package.tarball()));
    let project = Project::new(YARN_4, &registry).needs("a", "1.0.0").locked();
    origin.take_requests();
    registry.intercept(|_| Some(Reply::status(403)));
    project.fetch(&[]).fails(15, &["403"]);
    assert!(origin.take_requests().is_empty());
}

#[test]
fn a_version_keeps_its_build_metadata() {
    for yarn in [CLASSIC, YARN_3, YARN_4] {
        let registry = Registry::start();
        // Yarn 4 takes only the escaped spelling for the conventional one.
        let plus = if yarn == YARN_4 { "%2B" } else { "+" };
        let built = Package::new("built", "1.0.0+b.7");
        let path = format!("/built/-/built-1.0.0{plus}b.7.tgz");
        registry.list(built.clone(), &registry.host(&path, built.tarball()));

        let project = Project::new(yarn, &registry).needs("built", "^1.0.0").locked();
        assert!(!project.read("yarn.lock").contains("__archiveUrl"));
        project.fetch(&["--hardened", "--registry", &registry.url]).succeeds();
        assert_eq!(project.install_and_require(&["built"]), ["built@1.0.0+b.7"]);
    }
}

#[test]
fn a_version_may_be_spelt_loosely_where_yarn_lets_it() {
    for (yarn, version) in [(CLASSIC, "v1.0.0"), (YARN_4, "1.0.0-0a.x--1.99999999999999999999")] {
        let registry = Registry::start();
        registry.publish(Package::new("a", version));
        let project = Project::new(yarn, &registry).needs("a", version).locked();
        project.fetch(&["--hardened", "--registry", &registry.url]).succeeds();
        assert_eq!(project.install_and_require(&["a"]), [format!("a@{version}")]);
    }
}

#[test]
fn a_mirrors_file_has_the_name_that_classic_looks_for() {
    let registry = Registry::start();
    let url = registry.host("/files/it%27s%7Cok.tgz", Package::new("odd", "1.0.0").tarball());
    registry.host("/files/it's|ok.tgz", Package::new("odd", "1.0.0").tarball());
    let written = url.replace("%27", "'").replace("%7C", "|");
    let project = Project::new(CLASSIC, &registry).needs("odd", &written).locked();
    assert_eq!(project.fetch_and_require(&["odd"]), ["odd@1.0.0"]);
}
