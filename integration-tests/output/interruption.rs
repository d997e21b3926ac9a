//! Signals, full disks and rival runs leave a sound output, and no one else's file is ever deleted.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Child;
use std::sync::mpsc;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::*;

/// Starts a fetch, and returns once Yarn is running and waits for a download that never comes.
fn stuck_fetch(registry: &Registry, project: &Project) -> Child {
    let (arrived, arrival) = mpsc::channel();
    registry
        .intercept(move |_| Some(Reply::Stall).inspect(|_| arrived.send(()).unwrap_or_default()));
    let child = project.fetch(&["--engine", "yarn"]).spawn();
    arrival.recv().unwrap();
    child
}

fn yarn_is_running(project: &Project) -> bool {
    let cwd = |process: fs::DirEntry| fs::read_link(process.path().join("cwd")).ok();
    fs::read_dir("/proc")
        .unwrap()
        .flatten()
        .filter_map(cwd)
        .any(|cwd| cwd.starts_with(project.path("tmp")))
}

#[test]
fn a_signal_stops_yarn_and_leaves_the_earlier_output() {
    let (registry, project) = simple(YARN_4);
    project.fetch(&[]).succeeds();
    let earlier = project.output();
    for (signal, code) in
        [(Signal::INT, Some(130)), (Signal::TERM, Some(143)), (Signal::KILL, None)]
    {
        let child = stuck_fetch(&registry, &project);
        assert!(yarn_is_running(&project));
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(Outcome::of(child).code, code);
        let pause = |_: &u32| std::thread::sleep(Duration::from_millis(50));
        assert!((0..600).inspect(pause).any(|_| !yarn_is_running(&project)));
        project.prefetch(&["verify", "output"]).succeeds();
        if code.is_some() {
            assert_same_files(&project.output(), &earlier);
            assert!(snapshot(&project.path("tmp")).is_empty());
        }
    }
    registry.behave();
    project.fetch(&[]).succeeds();
    assert_same_files(&project.output(), &earlier);
}

#[test]
fn a_kill_at_any_moment_leaves_one_whole_output_and_a_sound_store() {
    let (_registry, project) = simple(CLASSIC);
    let fetch = |round: u64| {
        project.fetch(&[
            "--sbom-output-type",
            ["spdx", "cyclonedx"][usize::from(round.is_multiple_of(2))],
        ])
    };
    let started = std::time::Instant::now();
    fetch(0).succeeds();
    let duration = started.elapsed();
    for round in 1..=40_u32 {
        project.prefetch(&["cache", "clean"]).succeeds();
        let mut child = fetch(round.into()).spawn();
        std::thread::sleep(duration * round / 36);
        child.kill().unwrap();
        child.wait().unwrap();
        project.prefetch(&["verify", "output"]).succeeds();
        fetch(0).succeeds().never_says("store_entry_damaged");
    }
}

#[test]
fn a_swap_that_was_cut_short_is_finished_by_the_next_command() {
    let (_registry, project) = simple(CLASSIC);
    project.fetch(&["--sbom-output-type", "spdx"]).succeeds();
    let expected = project.output();
    project.copy("output", "next");
    project.fetch(&[]).succeeds();
    // The state after the journal was written and one part was moved aside.
    let cut_short = "mkdir -p output/.prefetch-draft/old/deps; cd output/.prefetch-draft
        mv ../../next new; touch journal-v1; mv ../deps/yarn-classic old/deps";
    project.command("true").within(None, cut_short).succeeds();
    project.prefetch(&["generate-env", "output"]).succeeds();
    assert_same_files(&project.output(), &expected);
}

#[test]
fn a_full_disk_leaves_the_earlier_output_and_the_next_run_succeeds() {
    let (_registry, project) = simple(YARN_4);
    let script = r#"mkdir output; mount -t tmpfs -o size=12m none output
        "$@"; cp -a output before; cat /dev/zero >output/filler 2>/dev/null || true
        for room in 0 1M; do truncate -s -$room output/filler; if "$@" --sbom-output-type spdx; then exit 99; fi; done
        rm output/filler; diff -r before output; "$@""#;
    project
        .fetch(&[])
        .within(Some("-rm"), script)
        .succeeds()
        .says(&["No space left", "hint: free some space"]);
}

#[test]
fn a_second_run_on_one_output_waits_for_the_first() {
    let (registry, project) = simple(YARN_4);
    let first = stuck_fetch(&registry, &project);
    registry.behave();
    let mut second = project.fetch(&[]).spawn();
    let mut line = String::new();
    let mut stderr = std::io::BufReader::new(second.stderr.take().unwrap());
    std::io::BufRead::read_line(&mut stderr, &mut line).unwrap();
    assert!(line.contains("waiting for another run"), "{line}");
    kill_process(Pid::from_child(&first), Signal::TERM).unwrap();
    Outcome::of(first).exits(143);
    assert!(second.wait().unwrap().success());
    project.prefetch(&["verify", "output"]).succeeds();
}

#[test]
fn files_that_we_did_not_write_are_never_deleted() {
    let (_registry, project) = simple(YARN_4);
    symlink("source", project.path("output")).unwrap();
    for file in
        ["deps/gomod/a", "deps/yarn/cache/theirs.zip", "deps/bin/tool", "deps/yarn-classic/x"]
    {
        project.write(file, "mine");
    }
    let mine = project.output();
    let assert_all_kept =
        || assert!(mine.iter().all(|(name, bytes)| project.output().get(name) == Some(bytes)));
    project.fetch(&[]).succeeds().says(&["warning[foreign_files_kept]"]);
    project.fetch(&["--no-toolchain"]).succeeds();
    assert_all_kept();
    assert!(!project.source("deps/bin/yarn").exists());

    for file in ["deps/bin/yarn", ".prefetch-draft/notes"] {
        project.write(file, "mine");
        project.fetch(&[]).fails(2, &["in the way"]);
        assert_eq!(project.read(file), "mine");
    }
    let into_home =
        || project.prefetch(&["fetch-deps", "yarn", "--source", "source", "--output", "home"]);
    fs::write(project.path("home/bom.json"), "mine").unwrap();
    into_home().fails(2, &["bom.json", "in the way"]);
    fs::remove_file(project.path("home/bom.json")).unwrap();
    symlink("../source", project.path("home/deps")).unwrap();
    into_home().fails(2, &["is a symlink"]);
    assert_all_kept();
}
