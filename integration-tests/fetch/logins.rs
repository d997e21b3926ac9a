//! Which login fits a URL, from the project's files and from the operator's.

use std::fs;

use crate::support::*;

const BEARER: &str = "Bearer saved-token";

fn fetch(project: &Project) -> Run {
    project.fetch_afresh(&[])
}

fn sent(registry: &Registry) -> Vec<String> {
    let requests = registry.take_requests();
    requests.iter().filter_map(|request| Some(request.authorization()?.to_owned())).collect()
}

fn prefix(registry: &Registry) -> String {
    format!("{}/", registry.url.split_once(':').unwrap().1)
}

#[test]
fn classic_sends_a_login_wherever_yarn_would() {
    let registry = Registry::with(Security::Tls, "/api/npm");
    let package = Package::new("@s/b", "1.0.0");
    registry.list(package.clone(), &registry.host("/files/b.tgz", package.tarball()));
    let project = Project::new(CLASSIC, &registry).needs("@s/b", "1.0.0").locked();
    registry.require(BEARER);
    let url = &registry.url;
    for npmrc in [
        format!("{url}/:_authToken=saved-token"),
        format!("{}:_authToken=saved-token", prefix(&registry).trim_end_matches('/')),
        format!("@s:registry={url}\n_authToken=saved-token"),
        // The registry's own login serves its tarballs, though they lie under another path.
        format!("@s:registry={url}/team\n{}team/:_authToken=saved-token", prefix(&registry)),
    ] {
        project.write(".npmrc", npmrc);
        fetch(&project).succeeds();
    }
}

#[test]
fn a_default_port_may_be_written_out() {
    // Only a namespace of its own lets a test listen on port 443.
    const SERVER: &str = "require('https').createServer(
        {cert: fs.readFileSync('cert.pem'), key: fs.readFileSync('key.pem')},
        (request, response) => request.headers.authorization === 'Bearer saved-token'
            ? response.end(fs.readFileSync('b.tgz')) : response.writeHead(401).end(),
    ).listen(443, '127.0.0.1', () => child_process.spawn(process.argv[1], process.argv.slice(2),
        {stdio: 'inherit'}).on('exit', process.exit))";
    const LOOPBACK_UP: &str = "import fcntl, socket, struct
fcntl.ioctl(socket.socket(), 0x8914, struct.pack('16sH22x', b'lo', 1))";
    let npmrc = "registry=https://127.0.0.1:443\n//127.0.0.1:443/:_authToken=saved-token";
    let yarnrc = "npmRegistries: {'//127.0.0.1:443': {npmAuthToken: saved-token}}";
    for (yarn, file, text) in [(CLASSIC, ".npmrc", npmrc), (YARN_4, ".yarnrc.yml", yarnrc)] {
        let registry = Registry::start();
        let package = Package::new("@s/b", "1.0.0");
        registry.publish(package.clone());
        let project =
            Project::new(yarn, &registry).needs("@s/b", "1.0.0").locked().file(file, text);
        let (certificate, key) = AUTHORITY.issue();
        fs::write(project.path("cert.pem"), certificate.pem()).unwrap();
        fs::write(project.path("key.pem"), key.serialize_pem()).unwrap();
        fs::write(project.path("b.tgz"), package.tarball()).unwrap();
        let fetch = project.fetch(&["--registry", "https://127.0.0.1:443"]);
        let fetch = fetch
            .env("SERVER", SERVER)
            .env("UP", LOOPBACK_UP)
            .env("PYTHON", tool("python/bin/python"));
        fetch.within(Some("-rn"), r#""$PYTHON" -c "$UP"; node -e "$SERVER" "$@""#).succeeds();
        assert_eq!(project.install_and_require(&["@s/b"]), ["@s/b@1.0.0"]);
    }
}

/// A Corepack home whose Yarn Classic has these two for its own default registry and for npm's.
fn classic_with_defaults(project: &Project, yarn: &str, npm: &str) -> std::path::PathBuf {
    let home = project.path("corepack");
    let release = format!("v1/yarn/{CLASSIC}");
    fs::create_dir_all(home.join("v1/yarn")).unwrap();
    project.copy(tool("corepack").join(&release).to_str().unwrap(), &format!("corepack/{release}"));
    let script = home.join(release).join("lib/cli.js");
    let mut text = fs::read_to_string(&script).unwrap();
    for (name, url) in [("YARN_REGISTRY", yarn), ("DEFAULT_REGISTRY", npm)] {
        let opening = format!("{name} = '");
        let start = text.find(&opening).unwrap() + opening.len();
        text.replace_range(start..start + text[start..].find('\'').unwrap(), url);
    }
    fs::write(script, text).unwrap();
    home
}

#[test]
fn on_classic_the_login_for_npms_host_serves_yarns() {
    let (registry, project) = simple(CLASSIC);
    let home = classic_with_defaults(&project, &registry.url, "https://npm.example.org/");
    registry.require(BEARER);
    let fetch = || fetch(&project).env("COREPACK_HOME", &home);
    for file in ["source/.npmrc", "home/.npmrc"] {
        fs::write(project.path(file), "//other.example.org/:_authToken=saved-token").unwrap();
        fetch().fails(15, &["no credential was sent"]);
        fs::write(project.path(file), "//npm.example.org/:_authToken=saved-token").unwrap();
        fetch().succeeds();
        fetch().args(["--no-toolchain"]).succeeds();
        fetch().args(["--registry", &registry.url]).succeeds();

        let mirror = registry.mirror(Security::Tls, "");
        fetch().args(["--registry", &mirror.url]).succeeds();
        assert_eq!(sent(&mirror), [""; 0]);
        fs::remove_file(project.path(file)).unwrap();
    }
    let with_token =
        || fetch().env("YARN_NPM_AUTH_TOKEN", "saved-token").without("YARN_NPM_REGISTRY_SERVER");
    for projects in ["stale", "${UNSET}"] {
        project.write(".npmrc", format!("{}:_authToken={projects}", prefix(&registry)));
        with_token().succeeds();
    }

    // Neither of these is known to be for the default host.
    registry.take_requests();
    project.write(".npmrc", "registry=https://corporate.example.org");
    fs::write(project.path("home/.npmrc"), "_authToken=saved-token").unwrap();
    with_token().fails(15, &["no credential was sent"]);
    assert_eq!(sent(&registry), [""; 0]);
}

#[test]
fn the_operators_saved_logins_are_used() {
    for yarn in [CLASSIC, YARN_4] {
        let (registry, project) = simple(yarn);
        registry.require(BEARER);
        let (url, prefix) = (&registry.url, prefix(&registry));
        for (file, text) in [
            ("home/.npmrc", format!("email=${{UNSET}}\n{prefix}:_authToken=saved-token")),
            ("home/.npmrc", format!("registry={url}\n_authToken=${{TOKEN}}")),
            ("ci.npmrc", format!("{prefix}:_authToken=${{TOKEN?}}")),
            (
                "home/.yarnrc.yml",
                format!("npmRegistries: {{'{prefix}': {{npmAuthToken: '${{TOKEN}}'}}}}"),
            ),
            ("home/.yarnrc.yml", format!("npmRegistryServer: {url}\nnpmAuthToken: saved-token")),
            ("home/.yarnrc.yml", "npmAuthToken: saved-token".to_owned()),
        ] {
            fs::write(project.path(file), text).unwrap();
            let run = fetch(&project).args(["--log-level", "debug"]).env("TOKEN", "saved-token");
            let run = if file == "ci.npmrc" { run.env("NPM_CONFIG_USERCONFIG", file) } else { run };
            run.succeeds().never_says("saved-token");
            fs::remove_file(project.path(file)).unwrap();
        }
    }
}

#[test]
fn a_saved_login_ranks_last_and_one_that_is_refused_does_no_harm() {
    let (registry, project) = simple(YARN_4);
    fs::write(project.path("home/.npmrc"), format!("{}:_authToken=saved-token", prefix(&registry)))
        .unwrap();
    project.write(".yarnrc.yml", "npmAuthToken: projects\nnpmAlwaysAuth: true");
    fetch(&project).succeeds();
    assert_eq!(sent(&registry), ["Bearer projects"; 2]);
    project.write(".yarnrc.yml", "");
    fs::write(project.path("netrc"), "machine 127.0.0.1 login a password b").unwrap();
    fetch(&project).env("NETRC", "netrc").succeeds();
    assert_eq!(sent(&registry), ["Basic YTpi"; 2]);

    for refusal in [Reply::status(401), Reply::status(404), Reply::Body("<html>".into())] {
        registry.intercept(move |request| request.authorization().map(|_| refusal.clone()));
        fetch(&project).env("PREFETCH_HTTP__MAX_RETRIES", "0").succeeds();
    }
    registry.require("Bearer another");
    fetch(&project).fails(15, &["401", "the token from", "home/.npmrc` (line 1)"]);
}

#[test]
fn a_saved_login_goes_to_no_other_origin_path_or_scope() {
    let (registry, project) = simple(YARN_4);
    let theirs = registry.mirror(Security::Tls, "/theirs");
    let mut plain = registry.mirror(Security::Plain, "");
    // The same listener, by an address that is not known to stay on this machine.
    plain.url = plain.url.replace("127.0.0.1", "0.0.0.0");
    let npmrc = format!(
        "_authToken=unbound\n{}:_authToken=secure-only\n{}:_authToken=other-path",
        prefix(&plain),
        prefix(&theirs).replace("theirs", "ours"),
    );
    fs::write(project.path("home/.npmrc"), npmrc).unwrap();
    let yarnrc = format!(
        "npmAuthToken: unbound\nnpmScopes:\n  s: {{npmAuthToken: unbound}}\n  \
         t: {{npmAuthToken: other-scope, npmRegistryServer: '{}'}}",
        theirs.url
    );
    fs::write(project.path("home/.yarnrc.yml"), yarnrc).unwrap();
    for server in [&theirs, &plain] {
        let settings = format!("npmRegistryServer: {}\nunsafeHttpWhitelist: ['*']", server.url);
        project.write(".yarnrc.yml", settings);
        fetch(&project).without("YARN_NPM_REGISTRY_SERVER").succeeds();
        let requests = server.take_requests();
        assert!(requests.len() == 2 && requests.iter().all(|one| one.authorization().is_none()));
    }
}

#[test]
fn a_file_inside_the_source_is_never_the_operators() {
    let (registry, project) = simple(YARN_4);
    let npmrc = format!("{}:_authToken=${{SECRET}}", prefix(&registry));
    let project = project.file("h/.npmrc", &npmrc).file("h/.yarnrc.yml", "npmAuthToken: ${SECRET}");
    fs::write(project.path("outside"), &npmrc).unwrap();
    let link = |target: &str, path: &str| {
        std::os::unix::fs::symlink(project.path(target), project.path(path)).unwrap();
    };
    link("source/h/.npmrc", "into");
    link("outside", "source/out");
    link("source/out", "through");
    let run =
        |name, value| fetch(&project).env("SECRET", "operators").env(name, project.path(value));
    run("HOME", "source/h").succeeds();
    for file in ["source/h/.npmrc", "into", "source/out", "through", "home/../source/h/.npmrc"] {
        run("NPM_CONFIG_USERCONFIG", file).succeeds();
    }
    assert_eq!(sent(&registry), [""; 0]);
    run("NPM_CONFIG_USERCONFIG", "source/../outside").succeeds();
    assert_eq!(sent(&registry), ["Bearer operators"; 2]);
}

#[test]
fn a_projects_general_token_does_not_hide_the_operators_for_a_scope() {
    for yarn in [CLASSIC, YARN_4] {
        let (registry, project) = simple(yarn);
        let url = &registry.url;
        project.write(
            ".npmrc",
            format!("registry=https://example.org\n@s:registry={url}\n_authToken=general"),
        );
        project.write(
            ".yarnrc.yml",
            format!("npmAuthToken: general\nnpmScopes: {{s: {{npmRegistryServer: '{url}'}}}}"),
        );
        registry.require(BEARER);
        fs::write(
            project.path("home/.npmrc"),
            format!("{}:_authToken=saved-token", prefix(&registry)),
        )
        .unwrap();
        fetch(&project).succeeds();
        // As in npm, this replaces that file.
        fetch(&project).env("NPM_CONFIG_USERCONFIG", "/dev/null").fails(15, &["401"]);
    }
}

#[test]
fn a_saved_login_that_is_not_needed_keeps_neither_the_projects_proxy_nor_a_word_from_use() {
    let registry = Registry::start();
    let url = registry.host("/artifactory/a.tgz", Package::new("a", "1.0.0").tarball());
    let project = Project::new(CLASSIC, &registry).needs("a", &url).locked();
    let proxy = Proxy::start();
    project.write("ca.pem", AUTHORITY.pem());
    project.write(".npmrc", format!("https-proxy={}\ncafile=ca.pem", proxy.url));
    let npmrc = format!(
        "{}:_authToken=saved-token\n//example.org/:_authToken=artifactory",
        prefix(&registry)
    );
    fs::write(project.path("home/.npmrc"), npmrc).unwrap();
    let fetch =
        || fetch(&project).without("YARN_NPM_REGISTRY_SERVER").without("COREPACK_NPM_REGISTRY");
    fetch().succeeds();
    assert_eq!((proxy.take_tunnels().len(), sent(&registry).len()), (1, 0));
    assert!(project.sbom().to_string().contains("/artifactory/a.tgz"));

    // Once it is needed, it does not go through that proxy.
    registry.require(BEARER);
    fetch().succeeds();
    assert_eq!((proxy.take_tunnels().len(), sent(&registry).len()), (1, 1));
}
