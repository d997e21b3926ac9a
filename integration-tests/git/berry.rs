use super::*;

#[test]
fn a_commit_is_packed_into_yarns_own_zip_with_either_engine() {
    for yarn in [YARN_3, YARN_4] {
        let (host, registry) = (GitHost::start(), Registry::start());
        registry.publish(Package::new("leaf", "1.0.0"));
        let own = json!({"name": "g", "version": "1.0.0", "files": ["*.js"], "dependencies": {"leaf": "1.0.0"}});
        let attributes = (".gitattributes", "kept.js export-ignore\ncrlf.js eol=crlf");
        let commit = host.commit(
            "g",
            &own,
            &[attributes, ("kept.js", ""), ("crlf.js", "\n"), ("left.txt", "")],
        );
        let lock = r#"{"lockfileVersion": 3, "packages": {}}"#;
        host.commit(
            "n",
            &manifest("n"),
            &[("package-lock.json", lock), ("lib/z.js", ""), ("a.txt", "")],
        );
        let project = Project::new(yarn, &registry)
            .needs("g", &format!("git+{}#head=main", host.url("g")))
            .needs("n", &host.url("n"));
        let project = locked(project, &host);
        host.commit("g", &json!({"name": "g", "version": "2.0.0"}), &[]);

        for engine in ["yarn", "native"] {
            project.fetch(&["--engine", engine]).succeeds();
            assert_same_files(&project.zips(), &project.yarns_zips());
        }
        assert_eq!(project.install_and_require(&["g", "n"]), ["g@1.0.0", "n@1.0.0"]);
        validate(&project, "output/bom.json");
        let purl = format!("pkg:npm/g@1.0.0?vcs_url=git%2B{}%40{commit}", host.url("g"));
        assert_eq!(edges(&project.sbom(), &purl), json!(["pkg:npm/leaf@1.0.0"]));

        let cold = project.output();
        host.server.take_requests();
        std::fs::remove_file(project.path("bin/git")).unwrap();
        project.fetch(&["--hardened"]).succeeds();
        assert_same_files(&project.output(), &cold);
        assert!(host.server.take_requests().is_empty());
        project.fetch(&["--no-cache"]).fails(9, &[".git#commit=", "`git` is not on `PATH`"]);
        project.prefetch(&["verify", "output", "--source", "source"]).succeeds();
    }
}

#[test]
fn workspaces_of_one_commit_share_a_download_and_can_be_patched() {
    for yarn in [YARN_3, YARN_4] {
        let host = GitHost::start();
        let root = json!({"name": "mono", "private": true, "workspaces": ["p/*"]});
        let (a, b) = (manifest("@m/a").to_string(), manifest("b").to_string());
        let files = [
            ("p/a/package.json", a.as_str()),
            ("p/a/index.js", "module.exports = \"a\";\n"),
            ("p/b/package.json", &b),
            ("p/b/index.js", "module.exports = \"b\";\n"),
        ];
        host.commit("mono", &root, &files);
        let escaped =
            format!("{}#workspace=b", host.url("mono")).replace(':', "%3A").replace('#', "%23");
        let project = Project::new(yarn, &Registry::start())
            .file("b.patch", patch("b", "patched"))
            .needs("@m/a", &format!("{}#workspace=@m/a", host.url("mono")))
            .needs("b", &format!("patch:b@{escaped}#./b.patch"));
        let project = locked(project, &host);
        assert_eq!(project.fetch_and_require(&["@m/a", "b"]), ["a", "patched"]);
        assert_eq!(host.server.take_requests().len(), 2);
        assert_same_files(&project.zips(), &project.yarns_zips());
    }
}

#[test]
fn a_folder_inside_the_commit_and_a_level_that_only_yarn_deflates_work() {
    let host = GitHost::start();
    let own = json!({"name": "g", "version": "1.0.0", "dependencies": {"inner": "file:./inner"}});
    let inner = manifest("inner").to_string();
    let index = ("index.js", "module.exports = require('inner/package.json').name;");
    host.commit("g", &own, &[("inner/package.json", &inner), index]);
    for level in ["0", "3"] {
        let project = Project::new(YARN_4, &Registry::start()).needs("g", &host.url("g"));
        let project = locked(project.settings(&format!("compressionLevel: {level}")), &host);
        assert_eq!(project.fetch_and_require(&["g"]), ["inner"]);
    }
}

#[test]
fn a_script_does_not_run_and_matters_only_if_it_changes_the_package() {
    for (yarn, level) in [(YARN_3, "mixed"), (YARN_4, "0"), (YARN_4, "3")] {
        for builds in [false, true] {
            let host = GitHost::start();
            let project = Project::new(yarn, &Registry::start()).needs("g", &host.url("g"));
            let project = project.settings(&format!("compressionLevel: {level}"));
            let mut own = manifest("g");
            own["scripts"] = json!({"prepack": script(&project, builds)});
            host.commit("g", &own, &[]);
            let project = locked(project, &host);
            if builds {
                project.fetch(&[]).fails(8, &["`g@https", "`prepack`", "a published version"]);
            } else {
                assert_eq!(project.fetch_and_require(&["g"]), ["g@1.0.0"]);
            }
            assert_nothing_ran(&project);
        }
    }
}

#[test]
fn another_commit_fails_its_checksum_even_with_a_warm_store() {
    let (host, project, commit) = simple_git(YARN_4);
    project.fetch(&[]).succeeds();
    let other = host.commit("g", &manifest("g"), &[("more.js", "")]);
    project.replace("yarn.lock", &commit, &other);
    project.fetch(&[]).fails(10, &["`g@https", "does not match its checksum"]);
    project.replace("yarn.lock", &other, &other[..12]);
    project.fetch(&[]).fails(8, &["whole commit id"]);
}

#[test]
fn hardened_mode_holds_an_entry_to_its_repository() {
    let (host, project, _) = simple_git(YARN_4);
    project.fetch(&["--hardened", "--engine", "yarn"]).succeeds();
    project.copy(host.path("g").to_str().unwrap(), host.path("fork").to_str().unwrap());
    project.replace("yarn.lock", "g.git#commit", "fork.git#commit");
    project.fetch(&[]).succeeds();
    project.fetch(&["--hardened"]).fails(14, &["no valid resolution"]);
}

#[test]
fn ssh_and_shorthand_spellings_are_fetched_over_https() {
    for yarn in [YARN_3, YARN_4] {
        let (host, project, _) = simple_git(yarn);
        let mirrors = format!("git@example.org:={0},https://github.com={0}", host.server.url);
        let (manifest, lockfile) = (project.read("package.json"), project.read("yarn.lock"));
        for (range, resolution) in [
            ("git@example.org:o/g.git", "git@example.org:o/g.git"),
            ("git+ssh://git@example.org/o/g.git", "git+ssh://git@example.org/o/g.git"),
            ("github:o/g", "https://github.com/o/g.git"),
        ] {
            let url = host.url("g");
            project.write("package.json", manifest.replace(&url, range));
            project.write(
                "yarn.lock",
                lockfile
                    .replace(&format!("{url}#"), &format!("{resolution}#"))
                    .replace(&url, range),
            );
            let fetch = project.fetch(&["--hardened", "--allow-host", "example.com"]);
            fetch.env("PREFETCH_GIT__MIRRORS", &mirrors).succeeds();
            assert_eq!(project.install_and_require(&["g"]), ["g@1.0.0"], "{range}");
        }
    }
}

#[test]
fn one_that_is_not_wanted_or_not_locked_is_not_fetched() {
    let (host, project, _) = simple_git(YARN_4);
    project
        .fetch(&[])
        .env("PREFETCH_GIT__ENABLED", "false")
        .fails(8, &["`g@https", "`git.enabled`"]);
    project.replace("package.json", "dependencies", "devDependencies");
    project.fetch(&["--production"]).succeeds();
    project.needs("more", &host.url("more")).fetch(&["--production"]).fails(16, &["`more@https"]);
    assert!(host.server.take_requests().is_empty());
}

#[test]
fn a_login_in_the_address_stays_out_of_the_output() {
    let host = GitHost::start();
    host.commit("g", &manifest("g"), &[]);
    let url = host.url("g").replace("//", "//me:secret-word@");
    let project = Project::new(YARN_4, &Registry::start())
        .file("g.patch", patch("g@1.0.0", "patched"))
        .needs("g", &format!("patch:g@{}#./g.patch", url.replace(':', "%3A")));
    let project = locked(project, &host);
    project.fetch(&["--log-level", "debug"]).succeeds().never_says("secret-word");
    for (name, bytes) in project.output() {
        assert!(!String::from_utf8_lossy(&bytes).contains("secret-word"), "{name:?}");
    }
    project.prefetch(&["verify", "output", "--source", "source"]).succeeds();
}

#[test]
fn an_export_refuses_one_folder_of_a_repository() {
    let host = GitHost::start();
    host.commit("g", &manifest("g"), &[("sub/package.json", &manifest("sub").to_string())]);
    let range = format!("{}#cwd=sub", host.url("g"));
    let project = locked(Project::new(YARN_4, &Registry::start()).needs("sub", &range), &host);
    project
        .prefetch(&["export", "bun", "--source", "source", "--output", "bun"])
        .fails(8, &["`sub@https", "folder of a git repository"]);
}
