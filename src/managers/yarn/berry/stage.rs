//! The copy of the project that Yarn runs in: the files that it needs, and settings of our own.
//!
//! ```text
//! <random>.yml      our settings; its name hides every `.yarnrc.yml` from Yarn
//! plugin.cjs        our plugin
//! workspaces.json   the folders that the plugin gives Yarn in place of the globs
//! yarn.cjs          the Yarn release
//! global/cache      a link to where the archives go
//! home/, tmp/       empty
//! source/           copies, at the paths that they have in the source
//! ```

use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use cap_std::fs::{Dir, Permissions, PermissionsExt};
use serde_json::{Value, json};
use tokio::process::Command;

use super::Project;
use super::install::PLUGIN;
use crate::error::{Error, IoContext, Kind, Result};
use crate::limits::Limit;
use crate::package::tarball::Tarball;
use crate::sandbox::Sandbox;
use crate::scratch::Scratch;
use crate::source::{self, DirEntry, InnerPath, OpenFile, Source};
use crate::spool::Spool;
use crate::toolchain::{Node, Toolchain};

/// The two folders through which archives pass between Yarn and us.
pub struct Exchange {
    /// Yarn may read these files, but cannot change one after we have checked it.
    pub ours: PathBuf,
    /// Yarn's cache: links to our zips, and the zips that it made itself.
    cache: PathBuf,
}

impl Exchange {
    pub fn create(work: &Path) -> Result<Self> {
        let exchange = Self { ours: work.join("ours"), cache: work.join("cache") };
        for folder in [&exchange.ours, &exchange.cache] {
            fs::create_dir(folder).at("create", folder)?;
        }
        Ok(exchange)
    }

    pub fn show_to_yarn(&self, zip: &str) -> Result<()> {
        let link = self.cache.join(zip);
        match std::os::unix::fs::symlink(self.ours.join(zip), &link) {
            // Yarn needed this package to resolve another, and made a copy of its own.
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
            linked => linked.at("create", &link),
        }
    }

    /// Call it only once Yarn has exited.
    pub fn take_from_yarn(&self, zip: &str) -> Result<()> {
        let file = self.cache.join(zip);
        if !file.symlink_metadata().at("read Yarn's archive", &file)?.is_file() {
            return Err(Kind::Yarn
                .error(format!("Yarn left something other than a file at `{}`", file.display()))
                .hint("run again with `--log-level debug` to see its output"));
        }
        fs::rename(&file, self.ours.join(zip)).at("move", &file)
    }
}

pub struct Stage {
    scratch: Scratch,
    project: PathBuf,
    settings_name: String,
}

impl Stage {
    pub fn create(
        project: &Project,
        source: &Source,
        toolchain: &Toolchain,
        exchange: &Exchange,
    ) -> Result<Self> {
        let scratch = Scratch::new()?;
        let root = scratch.path();
        for folder in ["global", "home", "source", "tmp"] {
            fs::create_dir(root.join(folder)).at("create a folder in", root)?;
        }
        std::os::unix::fs::symlink(&exchange.cache, root.join("global/cache"))
            .at("create a link in", root)?;
        fs::write(root.join("plugin.cjs"), PLUGIN).at("write in", root)?;
        fs::write(root.join("yarn.cjs"), toolchain.script()).at("write in", root)?;
        let folder = &project.detected.folder;
        let workspaces = project.local.workspaces.iter().map(|path| path.relative_to(folder));
        fs::write(root.join("workspaces.json"), workspaces.collect::<Value>().to_string())
            .at("write in", root)?;
        let settings_name = format!("{}.yml", root.file_name().unwrap_or_default().display());
        let settings = settings(project).to_string();
        fs::write(root.join(&settings_name), settings).at("write in", root)?;

        let copies = root.join("source");
        let target =
            Dir::open_ambient_dir(&copies, cap_std::ambient_authority()).at("open", &copies)?;
        Copier { source, target, root: &copies }.copy(project)?;
        let project = copies.join(&project.detected.folder);
        Ok(Self { scratch, project, settings_name })
    }

    /// The confined `yarn install`.
    pub fn command(&self, node: &Node, exchange: &Exchange, sandbox: Sandbox) -> Result<Command> {
        let root = self.scratch.path();
        let mut rights = node.rights();
        rights.read.push(exchange.ours.clone());
        rights.write.extend([root.to_owned(), exchange.cache.clone()]);

        let mut yarn = node.command();
        sandbox.confine(&mut yarn, &rights)?;
        yarn.arg(root.join("yarn.cjs"));
        yarn.args(["install", "--mode=skip-build", "--immutable", "--json"])
            .current_dir(&self.project);
        yarn.env("HOME", root.join("home")).env("TMPDIR", root.join("tmp"));
        yarn.env("YARN_RC_FILENAME", &self.settings_name).env("YARN_IGNORE_PATH", "1");
        Ok(yarn)
    }
}

/// JSON is valid YAML, and its quoting keeps the repository's text from becoming a setting.
fn settings(project: &Project) -> Value {
    let hardened = project.yarn_hardens();
    let mut settings = json!({
        "plugins": ["./plugin.cjs"],
        "globalFolder": "./global",
        "enableGlobalCache": true,
        "enableMirror": false,
        "enableImmutableCache": false,
        "checksumBehavior": "throw",
        "enableNetwork": false,
        "enableScripts": false,
        "enableTelemetry": false,
        "enableColors": false,
    });
    if project.is_yarn_4() {
        settings["enableHardenedMode"] = json!(hardened);
        settings["enableConstraintsChecks"] = json!(false);
        settings["injectEnvironmentFiles"] = json!([]);
    }
    if project.detected.release.version.numbers >= [4, 14, 0] {
        settings["approvedGitRepositories"] = json!([]);
    }
    // Yarn contacts none of these, but its hardened mode compares URLs with them.
    if let Some(url) = &project.registries.default {
        settings["npmRegistryServer"] = json!(url.to_string());
    }
    for (scope, url) in project.registries.scope_servers() {
        if hardened || scope != "jsr" {
            settings["npmScopes"][scope] = json!({"npmRegistryServer": url.to_string()});
        }
    }
    for (name, value) in &project.options.carried_over {
        settings[name] = json!(value);
    }
    settings
}

/// Both ends are confined, so a copied symlink cannot redirect a later copy.
struct Copier<'a> {
    source: &'a Source,
    target: Dir,
    root: &'a Path,
}

impl Copier<'_> {
    fn copy(&self, project: &Project) -> Result<()> {
        let local = &project.local;
        let limits = &self.source.limits;
        for folder in &local.folders {
            self.folder(folder)?;
        }
        for path in local.manifests.iter().chain(&local.patches) {
            self.file(path, limits.file_size)?;
        }
        for path in &local.tarballs {
            self.file(path, limits.download_size)?;
            let copy = Spool::open(&self.root.join(path)).at("read", path)?;
            // Yarn unpacks it with no limits, so hold it to ours first.
            Tarball::read(&copy, limits, self.root)
                .map_err(|error| error.context(format!("cannot use `{path}`")))?;
        }
        let lockfile = project.detected.folder.child("yarn.lock");
        self.target.write(&lockfile, &project.detected.lockfile.bytes).at("write in", self.root)
    }

    /// Returns the file's size.
    fn file(&self, path: &InnerPath, limit: Limit) -> Result<u64> {
        let OpenFile { file, metadata } =
            self.source.file(path, limit)?.ok_or_else(|| missing(path))?;
        let write = || -> io::Result<u64> {
            self.target.create_dir_all(path.parent().unwrap_or_default())?;
            let mut copy = self.target.create(path)?;
            // Of all a file's metadata, only this changes a `file:` folder's hash.
            let is_executable = metadata.permissions().mode() & 0o111 != 0;
            let mode = if is_executable { 0o755 } else { 0o644 };
            copy.set_permissions(Permissions::from_mode(mode))?;
            io::copy(&mut file.take(metadata.len()), &mut copy)
        };
        write().at("write", self.root.join(path))
    }

    /// All of it: `node_modules`, empty folders and symlinks count towards its hash too.
    fn folder(&self, top: &InnerPath) -> Result<()> {
        let limits = &self.source.limits;
        // Here and below, `follow` refuses a symlink that leads out.
        self.source.follow(top)?;
        if !self.source.is_dir(top) {
            return Err(missing(top));
        }
        let mut entries = 0;
        let mut bytes = 0;
        let mut pending = vec![top.clone()];
        while let Some(folder) = pending.pop() {
            self.target
                .create_dir_all(&folder)
                // The umask would otherwise show in the folder's hash.
                .and_then(|()| self.target.set_permissions(&folder, Permissions::from_mode(0o755)))
                .at("create", self.root.join(&folder))?;
            for DirEntry { name, kind } in self.source.list(&folder)? {
                let path = folder.child(&name);
                entries += 1;
                limits
                    .archive_entries
                    .check(entries, || format!("the number of files in `{top}`"))?;
                if kind.is_dir() {
                    pending.push(path);
                } else if kind.is_file() {
                    bytes += self.file(&path, limits.unpacked_size)?;
                    limits.unpacked_size.check(bytes, || format!("the size of `{top}`"))?;
                } else if !kind.is_symlink() {
                    return Err(source::not_a_file(&path));
                } else if self.target.symlink_metadata(&path).is_err() {
                    self.source.follow(&path)?;
                    let link = self.target.symlink(self.source.link_target(&path)?, &path);
                    link.at("create", self.root.join(&path))?;
                }
            }
        }
        Ok(())
    }
}

fn missing(path: &InnerPath) -> Error {
    Kind::Rejected
        .error(format!("the lockfile needs `{path}`, which is not in the source"))
        .hint("commit it; in a container build, also copy it into the prefetch stage")
}
