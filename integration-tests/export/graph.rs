//! Versions, peers and cycles: each edge leads where it does under Yarn.

use super::migration::{assert_same_install, export, installed, migrate, start};
use crate::support::*;

#[test]
fn scopes_aliases_and_shared_entries_keep_their_pins() {
    for yarn in [YARN_3, YARN_4] {
        let (registry, project) = start(yarn);
        let scoped = Package::new("@s/c", "1.0.0").needs("b", "~1.0.0").needs("two", "npm:b@^2");
        registry.publish(scoped);
        let project = project.needs("a", "^1.0.0").needs("@s/c", "latest").needs("b", "^2.0.0");
        let project = project.needs("old", "npm:b@^1.0.0").locked();
        registry.publish(Package::new("b", "1.0.1"));
        registry.publish(Package::new("@s/c", "1.0.1"));
        assert_eq!(migrate(&project, &registry), json!({}));
        let edges =
            ["a 1.0.0 > b = b@1.0.0", "@s/c 1.0.0 > two = b@2.0.0", "root - > old = b@1.0.0"];
        assert_same_install(&project, &[], &edges);
    }
}

#[test]
fn two_pins_that_one_range_allows_stay_apart() {
    let (registry, project) = start(YARN_4);
    let project = project.needs("a", "^1.0.0").locked();
    registry.publish(Package::new("b", "1.1.0"));
    let project = project.needs("b", "^1.1.0").locked();
    migrate(&project, &registry);
    assert_same_install(&project, &[], &["a 1.0.0 > b = b@1.0.0", "root - > b = b@1.1.0"]);
}

#[test]
fn a_pin_outside_its_range_holds() {
    let (registry, project) = start(YARN_4);
    let project = project.settings("catalog: {c: 'npm:b@^1.0.0'}").needs("c", "catalog:");
    let project = project.needs("a", "1.0.0").needs("b", "^1.0.0").locked();
    // What `yarn set resolution` leaves behind.
    project.drop_locked("checksum");
    project.replace(
        "yarn.lock",
        "1.0.0\n  resolution: \"b@npm:1",
        "2.0.0\n  resolution: \"b@npm:2",
    );
    let project = project.locked();
    let edits = migrate(&project, &registry);
    assert_eq!(edits["package.json"]["dependencies"], json!({"b": "2.0.0", "c": "npm:b@2.0.0"}));
    assert_same_install(&project, &[], &["a 1.0.0 > b = b@2.0.0", "root - > b = b@2.0.0"]);
}

#[test]
fn dependency_cycles_end_or_are_refused() {
    let (registry, project) = start(YARN_4);
    for (name, version, other, range) in [
        ("x", "1.0.0", "y", "1.0.0"),
        ("y", "1.0.0", "x", "1.0.0"),
        ("x", "2.0.0", "y", "2.0.0"),
        ("y", "2.0.0", "x", "3.0.0"),
        ("x", "3.0.0", "y", "3.0.0"),
        ("y", "3.0.0", "x", "2.0.0"),
    ] {
        registry.publish(Package::new(name, version).needs(other, range));
    }
    let project = project.needs("x", "1.0.0").locked();
    migrate(&project, &registry);
    assert_same_install(&project, &[], &["y 1.0.0 > x = x@1.0.0"]);
    let project = project.needs("x", "2.0.0").locked();
    export(&project).args(["--force"]).fails(8, &["would never end"]);
}

#[test]
fn a_package_with_two_sets_of_peers_is_one_package() {
    let (registry, project) = start(YARN_4);
    registry.publish(Package::new("plugin", "1.0.0").set("peerDependencies", json!({"b": "*"})));
    registry.publish(Package::new("old", "1.0.0").needs("plugin", "1.0.0").needs("b", "1.0.0"));
    let project = project.needs("old", "1.0.0").needs("plugin", "1.0.0").needs("b", "2.0.0");
    let project = project.locked();
    migrate(&project, &registry);
    assert_eq!(project.read("bun.lock").matches("\"plugin@").count(), 1);
    assert!(installed(&project, "b/index.js").contains("b@2.0.0"));
    assert!(installed(&project, "old/node_modules/b/index.js").contains("b@1.0.0"));
}

#[test]
fn a_provided_peer_beats_a_default_and_a_hoisted_version() {
    let (registry, project) = start(YARN_4);
    for (name, default) in [("plain", json!({})), ("defaulted", json!({"b": "1.0.0"}))] {
        let plugin = Package::new(name, "1.0.0").set("dependencies", default);
        registry.publish(plugin.set("peerDependencies", json!({"b": "*"})));
    }
    let host = Package::new("host", "1.0.0").needs("plain", "1.0.0").needs("defaulted", "1.0.0");
    registry.publish(host.needs("b", "2.0.0"));
    let project = project.needs("a", "1.0.0").needs("host", "1.0.0").locked();
    migrate(&project, &registry);
    let edges = ["plain 1.0.0 > b = b@2.0.0", "defaulted 1.0.0 > b = b@2.0.0"];
    assert_same_install(&project, &[], &edges);
}

#[test]
fn bundled_dependencies_are_reported() {
    let (registry, project) = start(YARN_4);
    let bundle = Package::new("bundle", "1.0.0").needs("a", "^1.0.0");
    registry.publish(bundle.set("bundleDependencies", json!(["a"])));
    let project = project.needs("bundle", "1.0.0").locked();
    let warning = "warning[bun_bundled_dependencies]: `bundle@npm:1.0.0`";
    export(&project).succeeds().says(&[warning]).never_says("`a@npm");
}

#[test]
fn a_nested_package_hides_none_that_its_neighbours_rely_on() {
    let (registry, project) = start(YARN_4);
    registry.publish(Package::new("a", "2.0.0"));
    registry.publish(Package::new("c", "1.0.0").needs("a", "1.0.0").needs("b", "2.0.0"));
    let project = project.needs("a", "2.0.0").needs("b", "2.0.0").needs("c", "1.0.0").locked();
    migrate(&project, &registry);
    assert_same_install(&project, &[], &["c 1.0.0 > b = b@2.0.0", "a 1.0.0 > b = b@1.0.0"]);
}

#[test]
fn peers_come_from_their_dependents_and_missing_ones_stay_missing() {
    let (registry, project) = start(YARN_4);
    let plugin = Package::new("plugin", "1.0.0")
        .set("peerDependencies", json!({"b": "*", "a": "*", "extra": "*"}))
        .set("peerDependenciesMeta", json!({"extra": {"optional": true}}));
    registry.publish(plugin);
    registry.publish(Package::new("extra", "1.0.0"));
    for name in ["one", "two"] {
        registry.publish(Package::new(name, "1.0.0").needs("plugin", "^1.0.0").needs("b", "^1"));
    }
    let project = project.needs("one", "1.0.0").needs("two", "1.0.0").locked();
    registry.publish(Package::new("b", "3.0.0"));
    migrate(&project, &registry);
    assert_same_install(&project, &[], &["plugin 1.0.0 > b = b@1.0.0", "plugin 1.0.0 > a = none"]);
    assert_eq!(project.read("bun.lock").matches("\"plugin@").count(), 1);
}

#[test]
fn bins_are_linked_and_other_platforms_are_locked_but_not_installed() {
    let (registry, project) = start(YARN_4);
    let foreign = Package::new("foreign", "1.0.0").set("os", json!(["aix", "sunos"]));
    let foreign_hash = integrity(&foreign.tarball());
    registry.publish(foreign);
    registry.publish(Package::new("big", "1.0.0").set("cpu", json!(["s390x"])));
    registry.publish(Package::new("native", "1.0.0").set("os", json!(["!win32"])));
    let optional = json!({"foreign": "1.0.0", "big": "1.0.0", "native": "1.0.0"});
    let tool = Package::new("tool", "1.0.0").set("optionalDependencies", optional);
    registry.publish(tool.set("bin", json!({"run-it": "./index.js"})));
    let project = project.needs("tool", "1.0.0").set("optionalDependencies", json!({"b": "^1"}));
    let project = project.locked();
    migrate(&project, &registry);
    let edges = [
        "tool 1.0.0 > foreign = none",
        "tool 1.0.0 > big = none",
        "tool 1.0.0 > native = native@1.0.0",
    ];
    assert_same_install(&project, &[], &edges);
    assert!(installed(&project, ".bin/run-it").contains("tool@1.0.0"));
    assert!(project.read("bun.lock").contains(&foreign_hash));
}
