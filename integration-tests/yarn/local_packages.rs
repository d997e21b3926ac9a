//! Folders that Yarn 3 and 4 make a zip of.

use crate::support::*;

#[test]
fn a_portal_or_workspace_with_a_built_in_patch_is_staged_whole() {
    for (yarn, range) in
        [YARN_3, YARN_4].into_iter().flat_map(|yarn| [(yarn, "portal:./r"), (yarn, "workspace:*")])
    {
        let mut project = Project::new(yarn, &Registry::start())
            .member("r", &json!({"name": "resolve", "version": "1.0.0"}))
            .file("r/deep/er.js", "")
            .needs("resolve", range);
        if range == "workspace:*" {
            project = project.set("workspaces", json!(["r"]));
        }
        // The zip holds these times, which must not be the ones of any copy.
        let backdate =
            "ln -s index.js source/r/link; find source/r -exec touch -hd 2020-02-02 {} +";
        project.command("true").within(None, backdate).succeeds();
        assert_eq!(project.locked().fetch_and_require(&["resolve"]), ["resolve"]);
    }
}

#[test]
fn a_patch_can_edit_any_file_of_a_local_package() {
    for yarn in [YARN_3, YARN_4] {
        for base in ["portal%3A./r", "workspace%3Ar", "file%3A./r", "link%3A./r"] {
            let project = Project::new(yarn, &Registry::start())
                .set("workspaces", json!(if base.starts_with('w') { vec!["r"] } else { vec![] }))
                .member("r", &json!({"name": "x", "version": "1.0.0"}))
                .file("p.patch", patch("x", "patched"))
                .needs("x", &format!("patch:x@{base}#./p.patch"))
                .locked();
            assert_eq!(project.fetch_and_require(&["x"]), ["patched"], "{base}");
        }
    }
}

#[test]
fn a_folder_that_changed_since_it_was_locked_gets_the_likely_causes() {
    for (yarn, range) in
        [(YARN_3, "file:./r"), (YARN_4, "file:./r"), (YARN_4, "patch:x@portal%3A./r#./p.patch")]
    {
        let project = Project::new(yarn, &Registry::start())
            .member("r", &json!({"name": "x", "version": "1.0.0"}))
            .file("r/text", "line\r\n")
            .file("p.patch", patch("x", "patched"))
            .needs("x", range)
            .locked()
            .file("r/text", "line\n");
        let code = if range.starts_with("file:") { 16 } else { 10 };
        project.fetch(&[]).fails(code, &["`x@", "line ends", "file modes"]);
    }
}

#[test]
fn a_glob_with_a_final_slash_matches_what_the_release_makes_of_it() {
    for (yarn, fetched) in [(YARN_3, vec!["@s-b", "a"]), (YARN_4, vec!["@s-b", "a", "extra"])] {
        let (registry, project) = simple(yarn);
        registry.publish(Package::new("extra", "1.0.0"));
        let kit = json!({"name": "kit", "dependencies": {"extra": "1.0.0"}});
        let project = project.set("workspaces", json!(["p/*/"])).member("p/kit", &kit).locked();
        project.fetch_and_require(&[]);
        assert_eq!(project.fetched(), fetched);
    }
}
