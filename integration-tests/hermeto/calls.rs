//! The calls that Hermeto's users' pipelines make.

use std::fs;

use crate::support::*;

#[test]
fn konfluxs_six_calls_give_an_output_that_installs_offline() {
    let (registry, project) = simple(YARN_4);
    let proxy = registry.mirror(Security::Tls, "/npm-proxy");
    proxy.require("Basic cm9ib3Q6czNjcmV0LXB3");
    project.commit("https://example.org/app.git");
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_prefetch"), project.path("bin/hermeto"))
        .unwrap();
    let config = "gomod:\n  proxy_url: x\npip: {anything: [1]}\nhttp:\n  read_timeout: 60\nyarn:\n  proxy_login: robot\n";
    fs::write(project.path("config.yaml"), config).unwrap();
    let calls = r#"hermeto --version
        HERMETO_YARN__PROXY_PASSWORD=s3cret-pw HERMETO_YARN__PROXY_URL=$PROXY HERMETO_PIP__PROXY_URL=x \
        hermeto --log-level debug --mode strict --config-file config.yaml \
            fetch-deps '{"packages":[{"type":"yarn","path":"."}],"flags":[]}' --sbom-output-type spdx --source source --output output
        for file in cachi2.env prefetch.env prefetch-env.json; do
            hermeto --log-level info generate-env output --for-output-dir /cachi2/output --output $file
        done
        hermeto --log-level warn inject-files output --for-output-dir /cachi2/output"#;
    project
        .command("true")
        .env("PROXY", &proxy.url)
        .within(None, calls)
        .succeeds()
        .never_says("s3cret-pw");

    assert!(registry.take_requests().is_empty());
    let read = |file| fs::read_to_string(project.path(file)).unwrap();
    assert!(read("cachi2.env").contains("export YARN_GLOBAL_FOLDER=/cachi2/output/deps/yarn\n"));
    assert!(serde_json::from_str::<Value>(&read("prefetch-env.json")).unwrap().is_array());
    validate(&project, "output/bom.json");
    let sbom = project.sbom();
    let a =
        sbom["packages"].as_array().unwrap().iter().find(|package| package["name"] == "a").unwrap();
    assert_eq!(a["sourceInfo"], proxy.url);
    assert_eq!(a["annotations"][0]["annotator"], "Tool: hermeto:jsonencoded");
    assert_eq!(
        a["annotations"][0]["comment"],
        r#"{"name": "hermeto:found_by", "value": "hermeto"}"#
    );
    assert_eq!(project.install_and_require(&["a"]), ["a@1.0.0"]);

    proxy.behave();
    project.fetch(&[]).env("HERMETO_YARN__PROXY_URL", &proxy.url).succeeds();
    let reference = json!([{"type": "distribution", "comment": "proxy URL", "url": proxy.url}]);
    assert_eq!(by_purl(&project.sbom())["pkg:npm/a@1.0.0"]["externalReferences"], reference);
}

#[test]
fn older_spellings_of_the_call_work() {
    let (_registry, project) = simple(YARN_4);
    let call = [
        "--log-level=critical",
        "--no-color",
        "fetch-deps",
        "--source=source",
        "--output=output",
        "--dev-package-managers",
        "yarn",
    ];
    assert_eq!(project.prefetch(&call).succeeds().stderr, "");
    let input = r#"{"packages":[{"type":"yarn"}],"flags":["cgo-disable"]}"#;
    project
        .fetch_input(input)
        .args(["--log-level=WARNING", "--gomod-vendor"])
        .succeeds()
        .says(&["warning[deprecated_option]"]);
    assert!(
        project
            .prefetch(&["generate-env", "output", "--format", "env"])
            .succeeds()
            .stdout
            .starts_with("export ")
    );
    assert_eq!(
        project.prefetch(&["list-backends"]).succeeds().stdout,
        "yarn\nnpm\npnpm\ngeneric\n"
    );
    project.fetch(&[]).env("HERMETO_YARN__ENABLED", "false").fails(5, &["`yarn.enabled` is off"]);
}
