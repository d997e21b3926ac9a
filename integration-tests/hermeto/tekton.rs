//! Runs the Tekton task's step script, with its variables filled in as Tekton would fill them.

use std::fs;

use crate::support::*;

/// `bindings` gives parameters and workspaces; the rest take their defaults, or stay unbound.
fn step(project: &Project, bindings: &[(&str, &str)]) -> Run {
    let task: Value =
        serde_yaml::from_str(include_str!("../../containers/tekton-task.yaml")).unwrap();
    let (spec, step) = (&task["spec"], &task["spec"]["steps"][0]);
    let declared = |list: &str, name: &str| {
        spec[list].as_array().unwrap().iter().find(|item| item["name"] == name).unwrap().clone()
    };
    let bound = |name: &str| {
        bindings.iter().find(|(key, _)| *key == name).map(|(_, value)| (*value).to_owned())
    };
    fs::write(project.path("step"), step["script"].as_str().unwrap()).unwrap();
    let mut run = project.command(project.path("bin/sh")).args(["step"]);
    for variable in step["env"].as_array().unwrap() {
        let written = variable["value"].as_str().unwrap();
        let value = match written.trim_matches(['$', '(', ')']).split('.').collect::<Vec<_>>()[..] {
            ["params", name] => bound(name)
                .unwrap_or_else(|| declared("params", name)["default"].as_str().unwrap().into()),
            ["workspaces", name, "path"] => {
                bound(declared("workspaces", name)["name"].as_str().unwrap()).unwrap_or_default()
            }
            _ => written.to_owned(),
        };
        run = run.env(variable["name"].as_str().unwrap(), value);
    }
    run
}

#[test]
fn the_step_prefetches_through_a_proxy_into_a_shared_store() {
    let (registry, project) = simple(YARN_4);
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_prefetch"), project.path("bin/prefetch"))
        .unwrap();
    step(&project, &[("input", ""), ("source", ".")]).succeeds();
    assert!(!project.path("prefetch").exists());

    let proxy = registry.mirror(Security::Tls, "");
    proxy.require("Basic bWU6cHc=");
    fs::write(project.path("home/.netrc"), "machine 127.0.0.1 login me password pw").unwrap();
    fs::rename(project.path("home"), project.path("secret")).unwrap();
    let bindings = [
        ("input", r#"{"type": "yarn", "path": "."}"#),
        ("config-file-content", "http:\n  max_retries: 1"),
        ("package-registry-proxy-url", &proxy.url),
        ("source", "."),
        ("netrc", "secret"),
        ("store", "store"),
    ];
    step(&project, &bindings).succeeds().says(&["2 downloaded"]);
    step(&project, &bindings).succeeds().says(&["2 from the store"]);
    assert!(
        fs::read_to_string(project.path("prefetch/cachi2.env"))
            .unwrap()
            .contains("=/cachi2/output/deps/yarn\n")
    );
    project.copy("prefetch/output", "output");
    assert!(project.sbom().to_string().contains("Tool: hermeto:jsonencoded"));
    assert_eq!(project.install_and_require(&["a"]), ["a@1.0.0"]);
    step(&project, &[("input", "yarn"), ("source", "."), ("config-file-content", "htpp: {a: 1}")])
        .fails(4, &["htpp"]);
}

#[test]
fn the_step_gives_hermeto_the_clusters_ca_and_git_login_and_injects_its_files() {
    let project = Project::new(CLASSIC, &Registry::start());
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_prefetch"), project.path("bin/prefetch"))
        .unwrap();
    project.install_hermeto();
    project.write(".git-credentials", "https://me:pw@example.org\n");
    let script = "config.project_files = [{abspath: `${source}/r.txt`, template: '${output_dir}'}]";
    let input = json!({"type": "pip", "script": script}).to_string();
    let bindings =
        [("input", &*input), ("source", "."), ("hermeto", "real"), ("git-basic-auth", "source")];
    step(&project, &bindings).env("SERVICE_CA", "ca.pem").within(None, "\"$@\"").succeeds();

    assert_eq!(project.read("r.txt"), "/cachi2/output");
    assert!(project.path("home/.git-credentials").exists());
    let roots = project.hermetos_call()["env"]["REQUESTS_CA_BUNDLE"].clone();
    assert!(fs::read_to_string(roots.as_str().unwrap()).unwrap().contains(&AUTHORITY.pem()));
}
