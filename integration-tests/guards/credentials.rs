//! A secret goes only where the operator sent it, and shows up nowhere.

use std::fs;

use crate::support::*;

const TOKEN: &str = "s3cret-Token";
const BEARER: &str = "Bearer s3cret-Token";
/// `me:s3cret-Token`
const BASIC: &str = "Basic bWU6czNjcmV0LVRva2Vu";

/// Whether each request since the last call carried a credential.
fn authenticated(registry: &Registry) -> Vec<bool> {
    let mut requests = registry.take_requests();
    requests.sort_by_key(|request| request.path.clone());
    requests.iter().map(|request| request.authorization().is_some()).collect()
}

fn fetch(project: &Project) -> Run {
    project.fetch_afresh(&["--log-level", "debug", "--pass-env", "TOKEN"]).env("TOKEN", TOKEN)
}

#[track_caller]
fn succeeds_quietly(run: Run, project: &Project) {
    run.succeeds().never_says(TOKEN).never_says(&BASIC[6..]);
    assert!(project.output().values().all(|bytes| !String::from_utf8_lossy(bytes).contains(TOKEN)));
}

#[test]
fn the_projects_credentials_apply_by_scope_and_by_registry() {
    let (registry, project) = simple(YARN_4);
    let private = registry.mirror(Security::Tls, "/team/npm");
    let (url, no_scheme) = (&private.url, private.url.trim_start_matches("https:"));
    let scope = format!("npmScopes:\n  s:\n    npmRegistryServer: {url}/\n");
    for (settings, header) in [
        (format!("{scope}    npmAuthToken: ${{TOKEN}}"), BEARER),
        (format!("{scope}    npmAuthIdent: me:${{TOKEN}}"), BASIC),
        (format!("{scope}npmRegistries:\n  {url}:\n    npmAuthToken: ${{TOKEN}}"), BEARER),
        (
            format!("{scope}npmRegistries:\n  {no_scheme}/:\n    npmAuthIdent: {}", &BASIC[6..]),
            BASIC,
        ),
        (scope.replace("//", "//me:${TOKEN}@"), BASIC),
    ] {
        project.write(".yarnrc.yml", settings);
        private.require(header);
        succeeds_quietly(fetch(&project), &project);
        assert_eq!((authenticated(&private), authenticated(&registry)), (vec![true], vec![false]));
    }
    // As in Yarn, the top-level token serves a scope that has none.
    project.write(".yarnrc.yml", format!("{scope}npmAuthToken: ${{TOKEN}}"));
    private.require(BEARER);
    succeeds_quietly(fetch(&project), &project);
    assert_eq!((authenticated(&private), authenticated(&registry)), (vec![true], vec![false]));
}

#[test]
fn a_variable_that_was_not_passed_counts_as_unset() {
    let (registry, project) = simple(YARN_4);
    project.write(".yarnrc.yml", "npmAuthToken: ${TOKEN}");
    project.fetch(&[]).env("TOKEN", TOKEN).fails(5, &["`npmAuthToken`", "--pass-env TOKEN"]);
    project.write(".yarnrc.yml", "npmAuthToken: ${TOKEN:-}");
    project.fetch(&[]).env("TOKEN", TOKEN).succeeds();
    assert_eq!(authenticated(&registry), [false, false]);
    // As in Yarn, only the scoped package gets it without `npmAlwaysAuth`.
    fetch(&project).succeeds();
    assert_eq!(authenticated(&registry), [true, false]);
    project.fetch(&["--pass-env", "TOKEN=s3cret-Token"]).finish().exits(2).never_says(TOKEN);
}

#[test]
fn the_operators_token_never_goes_to_a_registry_that_the_repository_names() {
    let (registry, project) = simple(YARN_4);
    let theirs = registry.mirror(Security::Tls, "");
    project
        .write(".yarnrc.yml", format!("npmScopes:\n  s:\n    npmRegistryServer: {}", theirs.url));
    succeeds_quietly(fetch(&project).env("YARN_NPM_AUTH_TOKEN", TOKEN), &project);
    assert_eq!((authenticated(&theirs), authenticated(&registry)), (vec![false], vec![true]));

    project.write(".yarnrc.yml", format!("npmRegistryServer: {}\nnpmAlwaysAuth: true", theirs.url));
    fs::write(project.path("home/.netrc"), format!("default login me password {TOKEN}")).unwrap();
    fetch(&project)
        .env("YARN_NPM_AUTH_TOKEN", TOKEN)
        .without("YARN_NPM_REGISTRY_SERVER")
        .succeeds();
    assert_eq!(authenticated(&theirs), [false, false]);
}

#[test]
fn no_credential_follows_a_redirect_or_an_archive_url_to_another_origin() {
    let (registry, project) = simple(YARN_4);
    let cdn = registry.mirror(Security::Tls, "");
    let moved = Package::new("@s/moved", "1.0.0");
    registry.list(moved.clone(), &cdn.host("/moved.tgz", moved.tarball()));
    let project = project.needs("@s/moved", "1.0.0").locked();
    cdn.take_requests();
    let target = cdn.url.clone();
    registry.intercept(move |request| {
        let is_there = request.path.contains("-1.0.0.tgz") && !request.path.contains("moved");
        is_there.then(|| {
            if request.authorization().is_some() {
                Reply::redirect(&format!("{target}{}", request.path))
            } else {
                Reply::status(401)
            }
        })
    });
    fs::write(
        project.path("netrc"),
        format!("# ours\nmachine 127.0.0.1 login me password \"{TOKEN}\"\n"),
    )
    .unwrap();
    for engine in ["native", "yarn"] {
        for (name, value) in [("NETRC", "netrc"), ("YARN_NPM_AUTH_TOKEN", TOKEN)] {
            succeeds_quietly(fetch(&project).args(["--engine", engine]).env(name, value), &project);
            assert_eq!(authenticated(&cdn), [false; 3]);
        }
    }
    project.write(".yarnrc.yml", "npmAuthToken: ${TOKEN}\nnpmAlwaysAuth: true");
    succeeds_quietly(fetch(&project), &project);
    assert_eq!(authenticated(&cdn), [false; 3]);
}

#[test]
fn the_operators_mirror_overrides_an_unreachable_archive_url() {
    let (registry, internal) = (Registry::start(), Registry::start());
    let package = Package::new("a", "1.0.0");
    registry.list(package.clone(), &internal.host("/a.tgz", package.tarball()));
    let project = Project::new(YARN_4, &registry).needs("a", "1.0.0").locked();
    internal.intercept(|_| Some(Reply::status(403)));
    registry.publish(package);
    project.fetch(&[]).succeeds();
    assert_same_files(&project.zips(), &project.yarns_zips());
}

#[test]
fn a_401_says_which_credential_was_tried() {
    let (registry, project) = simple(YARN_4);
    registry.require("Bearer another");
    fetch(&project).fails(15, &["401", "no credential was sent"]);
    fs::write(project.path("home/.netrc"), format!("machine 127.0.0.1 login me password {TOKEN}"))
        .unwrap();
    fetch(&project)
        .fails(15, &["the login from the entry for `127.0.0.1` in", ".netrc"])
        .never_says(TOKEN);
    project.write(".yarnrc.yml", "npmAlwaysAuth: true\nnpmAuthToken: ${TOKEN}");
    fetch(&project)
        .fails(15, &["the token from `npmAuthToken` in `.yarnrc.yml` (line 2)"])
        .never_says(TOKEN);
    fetch(&project)
        .env("YARN_NPM_AUTH_TOKEN", TOKEN)
        .fails(15, &["the token from `YARN_NPM_AUTH_TOKEN`"])
        .never_says(TOKEN);
}

#[test]
fn a_secret_in_a_url_is_masked() {
    let (registry, project) = simple(YARN_4);
    let private = registry.mirror(Security::Tls, "/s3cret-Token");
    let settings = format!(
        "npmScopes:\n  s:\n    npmRegistryServer: {}",
        private.url.replace(TOKEN, "${TOKEN}")
    );
    project.write(".yarnrc.yml", settings);
    succeeds_quietly(fetch(&project), &project);
}
