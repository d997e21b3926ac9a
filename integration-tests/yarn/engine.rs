//! Our zips against real Yarn's, and what happens when they cannot be the same.

use tar::EntryType;

use crate::support::*;

fn pax(kind: EntryType, key: &str, value: &str) -> Member {
    let record = |length: usize| format!("{length} {key}={value}\n");
    let length = (1..10_000).find(|length| record(*length).len() == *length).unwrap();
    Member::new(kind, "PaxHeader", record(length))
}

/// Bytes that compress about as well as source code does.
fn prose(seed: u64, length: usize) -> Vec<u8> {
    let words = [
        "const ", "return ", "function", "(x) ", "{\n  ", "}\n", "value", ".length", " = ", "0;\n",
    ];
    noise(seed, length / 5)
        .iter()
        .flat_map(|byte| words[usize::from(*byte) % words.len()].bytes())
        .collect()
}

fn odd_packages() -> Vec<Package> {
    let long = format!("package/{}/file.js", "long".repeat(40));
    let plain = Package::new("uncompressed", "1.0.0");
    let split = Package::new("two-members", "1.0.0");
    let split_tar = split.tar();
    let sizes = [0, 1, 8186, 8187, 8192, 70_000];
    vec![
        Package::new("kinds", "1.0.0").members([
            Member::new(EntryType::Directory, "package/empty/", ""),
            Member::file("package/slash/", ""),
            Member::new(EntryType::Symlink, "package/link", "../../etc"),
            Member::new(EntryType::Link, "package/hard/link", "package/index.js"),
            Member::new(EntryType::Fifo, "package/fifo", ""),
            Member::new(EntryType::Continuous, "package/contiguous", "x"),
            Member { mode: 0o601, ..Member::file("package/run", "x") },
            Member::file("package/index.js", "module.exports = 'again';"),
        ]),
        Package::new("@s/names", "1.0.0-rc.1").members([
            Member::file("other/first", "x"),
            Member::file("./package/./a//b", "x"),
            Member::file("/package/absolute", "x"),
            Member::file("package/a/../up", "x"),
            Member::file("top", "x"),
            Member::file("package/é\\x", "x"),
            Member::file(b"package/bad\xFF", "x"),
            pax(EntryType::XGlobalHeader, "comment", "made by git"),
            pax(EntryType::XHeader, "path", &long),
            Member::file("package/short", "pax"),
            Member::new(EntryType::GNULongName, "././@LongLink", format!("{long}.gnu\0")),
            Member::file("package/short", "gnu"),
        ]),
        Package::new("sizes", "1.0.0")
            .members(sizes.map(|size| Member::file(format!("package/{size}"), noise(7, size)))),
        Package::new("large", "1.0.0")
            .file("a", prose(1, 400_000))
            .file("b", prose(2, 300_000))
            .file("golden", b"\0bab\0\0\0\0\0ba\0\0\0\0"),
        plain.clone().raw(plain.tar()),
        split.raw([gzip(&split_tar[..700]), gzip(&split_tar[700..]), vec![0; 9]].concat()),
    ]
}

fn random_package(seed: u64) -> Package {
    let dice = noise(seed, 60);
    let member = |(index, roll): (u64, &[u8])| {
        let size = usize::from(roll[0]).pow(2) / usize::from(roll[1] % 16 + 1);
        let body = if roll[2] < 50 { noise(seed + index, size) } else { prose(seed + index, size) };
        let folders = ["", "lib/", "lib/x/", "Z/"][usize::from(roll[3] % 4)];
        Member {
            mode: 0o400 | u32::from(roll[4]),
            ..Member::file(format!("package/{folders}f{}", roll[5] % 8), body)
        }
    };
    Package::new(&format!("random-{seed}"), "1.0.0").members((0..).zip(dice.chunks(6)).map(member))
}

fn project_with(yarn: &'static str, packages: Vec<Package>, settings: &str) -> Project {
    let registry = Registry::start();
    let mut project = Project::new(yarn, &registry).settings(settings);
    for package in packages {
        project = project.needs(
            package.manifest["name"].as_str().unwrap(),
            package.manifest["version"].as_str().unwrap(),
        );
        registry.publish(package);
    }
    project.locked()
}

fn matches_yarn_natively(yarn: &'static str, levels: &[&str]) {
    for level in levels {
        let packages = odd_packages().into_iter().chain((1..=8).map(random_package)).collect();
        let project = project_with(yarn, packages, &format!("compressionLevel: {level}"));
        project
            .fetch(&["--log-level", "debug"])
            .succeeds()
            .says(&["14 downloaded"])
            .never_says("again, with zlib")
            .never_says("made by Yarn");
        assert_same_files(&project.zips(), &project.yarns_zips());
    }
}

#[test]
fn zips_equal_those_of_yarn_4() {
    matches_yarn_natively(YARN_4, &["0", "mixed", "1", "5", "6", "7", "8", "9"]);
}

#[test]
fn zips_equal_those_of_yarn_3() {
    matches_yarn_natively(YARN_3, &["0", "mixed", "1", "2", "3", "4", "5", "6", "7", "8", "9"]);
}

#[test]
fn a_zip64_equals_yarns() {
    let members =
        (0..65_536).map(|index| Member::file(format!("package/{}/{index}", index % 256), ""));
    let project = project_with(YARN_4, vec![Package::new("many", "1.0.0").members(members)], "");
    project.fetch(&[]).succeeds().never_says("made by Yarn");
    assert_same_files(&project.zips(), &project.yarns_zips());
}

#[test]
fn what_cannot_be_reproduced_goes_to_yarn_and_then_into_the_store() {
    let through_link = [
        Member::file("package/real/x", "x"),
        Member::new(EntryType::Symlink, "package/link", "real"),
        Member::file("package/link/y", "y"),
    ];
    for (package, settings) in [
        (random_package(1), "compressionLevel: 3"),
        (Package::new("a", "1.0.0").members(through_link), ""),
    ] {
        let project = project_with(YARN_4, vec![package], settings);
        project.fetch(&[]).succeeds().says(&["1 made by Yarn"]);
        assert_same_files(&project.zips(), &project.yarns_zips());
        project.fetch(&[]).succeeds().says(&["1 from the store"]);
    }
}

#[test]
fn both_engines_give_the_same_output() {
    for yarn in [YARN_3, YARN_4] {
        let (_registry, project, _) = every_protocol(yarn);
        project.fetch(&[]).succeeds().says(&["4 patched", "2 made by Yarn"]);
        let native = project.output();
        project
            .fetch(&["--engine", "yarn"])
            .succeeds()
            .never_says("downloaded")
            .never_says("from the store");
        assert_same_files(&project.output(), &native);
    }
}

#[test]
fn patches_that_add_and_delete_files_apply_natively() {
    let diff = "diff --git a/lib/text b/lib/text\n--- a/lib/text\n+++ b/lib/text\n\
        @@ -1,2 +1,3 @@\n c\n+new\n d\n@@ -4,2 +5,2 @@\n f\n-g\n+h\n\\ No newline at end of file\n\
        diff --git a/new/run b/new/run\nnew file mode 100755\n--- /dev/null\n+++ b/new/run\n@@ -0,0 +1 @@\n+go\n\
        diff --git a/gone b/gone\ndeleted file mode 100644\n--- a/gone\n+++ /dev/null\n@@ -1 +0,0 @@\n-x\n\
        diff --git a/Z b/Z\nold mode 100644\nnew mode 100755\n";
    for yarn in [YARN_3, YARN_4] {
        let registry = Registry::start();
        let files = [
            ("lib/text", "a\nb\nc  \nd\ne\nf\ng\n"),
            ("lib.js", ""),
            ("gone", "x\n"),
            ("old", "x"),
            ("Z", "x"),
        ];
        registry.publish(
            files
                .iter()
                .fold(Package::new("a", "1.0.0"), |package, (path, text)| package.file(path, text)),
        );
        let project = Project::new(yarn, &registry).file("a.patch", diff.replace('\n', "\r\n"));
        let project = project.needs("a", "patch:a@npm%3A1.0.0#./a.patch").locked();
        project.fetch(&["--log-level", "debug"]).succeeds().says(&["1 patched"]);
        assert_same_files(&project.zips(), &project.yarns_zips());
    }
}

#[test]
fn a_tampered_download_names_the_package_and_reaches_neither_output_nor_store() {
    for (yarn, engine) in [(YARN_3, "native"), (YARN_4, "native"), (YARN_4, "yarn")] {
        let (registry, project) = simple(yarn);
        registry.tamper_with("a", "1.0.0");
        project
            .fetch(&["--engine", engine])
            .fails(10, &["`a@npm:1.0.0` does not match its checksum in `yarn.lock`"]);
        assert!(!project.path("output").exists());
        assert!(
            snapshot(&project.path("home"))
                .values()
                .all(|bytes| !String::from_utf8_lossy(bytes).contains("evil"))
        );
    }
}

#[test]
fn progress_is_a_bar_on_a_terminal_and_plain_lines_elsewhere() {
    let (_registry, project) = simple(YARN_4);
    project.fetch(&[]).succeeds().never_says("\x1b").never_says("\r");
    let on_terminal = "exec python3 -c 'import pty, sys; pty.spawn(sys.argv[1:])' \"$@\"";
    let path = std::env::join_paths([project.path("bin"), tool("python/bin")]).unwrap();
    let screen = project
        .fetch(&[])
        .env("TERM", "xterm")
        .env("PATH", path)
        .within(None, on_terminal)
        .succeeds()
        .stdout;
    assert!(screen.contains("/2 packages") && screen.contains("\x1b[1;33mwarning"), "{screen}");
}
