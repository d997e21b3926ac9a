//! The installs that a trial compares, all by real Yarn.
//!
//! Each starts with an empty cache in a fresh copy of the source, at the paths that
//! `Project::build` uses, so that a path in an installed file is no difference.

use std::collections::BTreeMap;
use std::fs;
use std::sync::LazyLock;

use regex::bytes::Regex;

use super::stage::Stage;
use crate::support::{CLASSIC, Outcome, Project, Run, snapshot, tool};

const LAUNCHER: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/integration-tests/differential/launch.cjs");

/// Yarn's notes to itself, some of which hold times or settings.
const STATE_FILES: &[&str] = &[".yarn-integrity", ".yarn-state.yml", "install-state.gz"];

pub struct Yarn<'a> {
    pub stage: &'a Stage,
    pub project: &'a Project,
}

pub struct Install {
    pub outcome: Outcome,
    pub files: BTreeMap<String, Vec<u8>>,
}

impl Install {
    pub fn succeeded(&self) -> bool {
        self.outcome.code == Some(0)
    }

    pub fn matches(&self, other: &Self) -> bool {
        self.succeeded() && other.succeeded() && self.files == other.files
    }
}

impl Yarn<'_> {
    /// Installs online, and puts the new lockfile in the source.
    pub fn lock(&self) -> Install {
        self.project.write("yarn.lock", "");
        let install = self.install(|| self.direct(None, ""));
        fs::copy(self.project.path("build/yarn.lock"), self.project.source("yarn.lock")).unwrap();
        install
    }

    /// A frozen install from what `prefetch` wrote.
    pub fn offline_from_output(&self) -> Install {
        self.install(|| self.project.build(&self.script(self.frozen())))
    }

    pub fn frozen_online(&self) -> Install {
        self.install(|| self.direct(None, self.frozen()))
    }

    /// A frozen install that also fills a mirror.
    pub fn fill_own_mirror(&self) -> Install {
        self.install(|| self.with_own_mirror(self.direct(None, self.frozen())))
    }

    pub fn offline_from_own_mirror(&self) -> Install {
        self.install(|| self.with_own_mirror(self.direct(Some("-rn"), self.frozen())))
    }

    fn is_classic(&self) -> bool {
        self.project.yarn == CLASSIC
    }

    fn frozen(&self) -> &'static str {
        if self.is_classic() { "--frozen-lockfile" } else { "--immutable" }
    }

    /// Some projects send Yarn into an endless loop, which the limits cut short.
    fn script(&self, flag: &str) -> String {
        let flags = if self.is_classic() { "--non-interactive --no-progress" } else { "" };
        let node = "timeout --signal KILL 60 node";
        format!("ulimit -c 0; exec {node} \"$LAUNCHER\" install {flags} {flag}")
    }

    fn direct(&self, namespaces: Option<&str>, flag: &str) -> Run {
        let project = self.project;
        project.copy("source", "build");
        let home = project.path("build-home");
        // There is none before the first install.
        let _ = fs::remove_dir_all(&home);
        fs::create_dir(&home).unwrap();

        let run = project.command("true").cwd(&project.path("build")).env("HOME", &home);
        let run = if self.is_classic() {
            run.env("npm_config_cache_folder", home.join("cache"))
        } else {
            // As in a build, so that the zips are among the files compared.
            run.env("YARN_ENABLE_GLOBAL_CACHE", "false")
        };
        run.within(namespaces, &self.script(flag))
    }

    fn with_own_mirror(&self, run: Run) -> Run {
        let name =
            if self.is_classic() { "YARN_YARN_OFFLINE_MIRROR" } else { "YARN_GLOBAL_FOLDER" };
        run.env(name, self.project.path("own-mirror"))
    }

    /// Classic may unpack one tarball twice at once, and trip over its own files.
    fn install(&self, prepare: impl Fn() -> Run) -> Install {
        let is_race = |line: &str| line.contains("build-home/cache/") && line.contains("ENOENT");
        for _ in 0..4 {
            let install = self.finish(prepare());
            if !install.outcome.stderr.lines().any(is_race) {
                return install;
            }
        }
        self.finish(prepare())
    }

    fn finish(&self, run: Run) -> Install {
        let release = tool("corepack/v1/yarn").join(self.project.yarn);
        let run = if self.is_classic() {
            run.env("BUNDLE", release.join("lib/cli.js"))
                .env("NODE_OPTIONS", "--max-old-space-size=128")
                .env("YARN_REGISTRY", &self.stage.registry.url)
                .env("YARN_DISABLE_SELF_UPDATE_CHECK", "true")
        } else {
            run.env("BUNDLE", release.join("yarn.js"))
                .env("YARN_ENABLE_TELEMETRY", "0")
                .env("YARN_UNSAFE_HTTP_WHITELIST", "127.0.0.1")
                .env("YARN_HTTP_RETRY", "0")
        };
        let compiled = self.stage.compiled.path().join(self.project.yarn);
        let outcome = run.env("LAUNCHER", LAUNCHER).env("COMPILED", compiled).finish();

        let mut files = snapshot(&self.project.path("build"));
        // Other linkers copy files out of the zips, wherever those are.
        let runs_from_zips = files.contains_key(".pnp.cjs");
        files.retain(|path, _| is_installed(path));
        files.retain(|path, _| runs_from_zips || !path.starts_with(".yarn/cache/"));
        if !runs_from_zips {
            files.values_mut().for_each(hide_paths_of_zips);
        }
        let is_for_a_platform = |path: &str| path.starts_with(".yarn/cache/bin-");
        for (_, zip) in files.iter_mut().filter(|(path, _)| is_for_a_platform(path)) {
            *zip = checksums_of_files(zip);
        }
        Install { outcome, files }
    }
}

/// A zip that nothing pins may be compressed in any way, so its index's CRC-32s stand for it.
fn checksums_of_files(zip: &[u8]) -> Vec<u8> {
    let records = zip.windows(20).filter(|record| record.starts_with(b"PK\x01\x02"));
    records.flat_map(|record| &record[16..]).copied().collect()
}

/// A `link:` in a zipped package leads into that zip, wherever the cache is.
fn hide_paths_of_zips(content: &mut Vec<u8>) {
    static ZIP: LazyLock<Regex> = LazyLock::new(|| Regex::new(r#"[^"]*\.zip/"#).unwrap());
    *content = ZIP.replace_all(content, b"").into_owned();
}

fn is_installed(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap();
    let is_yarns =
        path.contains("node_modules/") || path.starts_with(".pnp.") || path.starts_with(".yarn/");
    is_yarns && !name.is_empty() && !STATE_FILES.contains(&name)
}
