//! The next output, put together beside the present one, which it replaces only when complete.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::build_config::BuildConfig;
use super::foreign::Found;
use super::record::{FileSeal, LockfileSeal, Record, to_json};
use super::{BUILD_CONFIG, DRAFT, RECORD, SBOM, foreign, mode, owned_parts, swap};
use crate::digest::Sha512;
use crate::error::{IoContext, Kind, Result};
use crate::scratch;
use crate::source::InnerPath;

const WORK: &str = "work";

pub struct Draft {
    output: PathBuf,
    /// All that the draft may replace.
    parts: Vec<&'static str>,
    /// The folders that were made for the output, innermost first; a failed run removes them.
    created: Vec<PathBuf>,
    earlier: Record,
    record: Record,
    _lock: File,
}

impl Draft {
    /// Blocks while another run holds `output`. `folders` are the ones in it that can be ours, and
    /// `wanted` those of them that this run may fill.
    pub fn begin(output: &Path, folders: &[&'static str], wanted: &[&str]) -> Result<Self> {
        let output = std::path::absolute(output).at("find", output)?;
        let Claim { created, lock } = claim(&output)?;
        swap::finish(&output, &owned_parts(folders))?;
        swap::refuse_symlink(&output.join(RECORD))?;
        let earlier = Record::read(&output)?.unwrap_or_else(Record::new);

        let was_ours = |folder: &str| earlier.folders.contains(&InnerPath::root().child(folder));
        let mut folders = folders.to_vec();
        folders.retain(|folder| wanted.contains(folder) || was_ours(folder));
        let parts = owned_parts(&folders);
        foreign::check(&output, &parts, &earlier)?;
        remove_leftover(&output.join(DRAFT))?;

        let draft = Self { output, parts, created, earlier, record: Record::new(), _lock: lock };
        for folder in [draft.work(), draft.new_root()] {
            fs::create_dir_all(&folder).at("create", &folder)?;
        }
        Ok(draft)
    }

    /// Room for work in progress, on the output's file system.
    pub fn work(&self) -> PathBuf {
        self.output.join(DRAFT).join(WORK)
    }

    fn new_root(&self) -> PathBuf {
        self.output.join(DRAFT).join(swap::NEW)
    }

    pub fn add_folder(&mut self, path: &InnerPath) -> Result<()> {
        for folder in path.lineage().into_iter().skip(1) {
            let on_disk = self.new_root().join(&folder);
            if self.record.folders.insert(folder) {
                fs::create_dir(&on_disk)
                    .and_then(|()| fs::set_permissions(&on_disk, mode(true)))
                    .at("create", &on_disk)?;
            }
        }
        Ok(())
    }

    /// Moves a verified file in from [`Self::work`].
    pub fn adopt(
        &mut self,
        path: InnerPath,
        file: &Path,
        sha512: Sha512,
        package: &str,
    ) -> Result<()> {
        let seal = FileSeal::new(sha512, Some(package));
        self.place(path, seal, false, |target| fs::rename(file, target))
    }

    /// Moves in a whole folder from [`Self::work`]. `files` are all that it holds, by their paths
    /// in it, and have their modes already.
    pub fn adopt_folder(
        &mut self,
        path: &InnerPath,
        folder: &Path,
        files: BTreeMap<InnerPath, FileSeal>,
    ) -> Result<()> {
        self.refuse_outside_parts(path)?;
        self.add_folder(&path.parent().unwrap_or_default())?;
        fs::rename(folder, self.new_root().join(path)).at("write", path)?;

        let mut parents = BTreeSet::from([InnerPath::root()]);
        for (file, seal) in files {
            parents.extend(file.parent());
            self.record.files.insert(path.child(file.as_str()), seal);
        }
        for inner in parents.iter().flat_map(InnerPath::lineage) {
            let folder = path.child(inner.as_str());
            let on_disk = self.new_root().join(&folder);
            if self.record.folders.insert(folder) {
                fs::set_permissions(&on_disk, mode(true)).at("write", &on_disk)?;
            }
        }
        Ok(())
    }

    /// Moves in all that another program wrote in `root`, a folder in [`Self::work`].
    pub fn adopt_tree(&mut self, root: &Path) -> Result<()> {
        scratch::make_writable(root);
        for (path, found) in foreign::walk(root, &InnerPath::root(), |_| true)? {
            let file = root.join(&path);
            if found == Found::Folder {
                if self.is_in_a_part(&path) {
                    self.add_folder(&path)?;
                }
                continue;
            }
            let Some(seal) = FileSeal::of_path(&file)? else {
                return Err(Kind::Unexpected
                    .error(format!("`{path}` is no regular file with a name in UTF-8"))
                    .hint("fetch that type into an output of its own"));
            };
            let is_executable = file.metadata().is_ok_and(|file| file.mode() & 0o111 != 0);
            self.place(path, seal, is_executable, |target| fs::rename(&file, target))?;
        }
        Ok(())
    }

    fn refuse_outside_parts(&self, path: &InnerPath) -> Result<()> {
        if self.is_in_a_part(path) {
            return Ok(());
        }
        Err(Kind::Unexpected
            .error(format!("`{path}` is in no part of the output"))
            .hint("fetch that type into an output of its own"))
    }

    /// Only the parts are published, so anything else would vanish with the draft.
    fn is_in_a_part(&self, path: &InnerPath) -> bool {
        path.lineage().iter().any(|above| self.parts.contains(&above.as_str()))
    }

    pub fn write(&mut self, path: InnerPath, bytes: &[u8], package: Option<&str>) -> Result<()> {
        let seal = FileSeal::new(Sha512::of(bytes), package);
        self.place(path, seal, bytes.starts_with(b"#!"), |target| fs::write(target, bytes))
    }

    fn place(
        &mut self,
        path: InnerPath,
        seal: FileSeal,
        executable: bool,
        create: impl FnOnce(&Path) -> std::io::Result<()>,
    ) -> Result<()> {
        self.refuse_outside_parts(&path)?;
        match self.record.files.get(&path) {
            // Packages may share a file, and the first of them has already moved it here.
            Some(other) if other.has_content_of(&seal) => return Ok(()),
            Some(other) => {
                return Err(Kind::Rejected
                    .error(format!("two different files need the name `{path}`"))
                    .items([other, &seal].into_iter().filter_map(|seal| seal.package.as_ref()))
                    .hint("fetch these projects into separate outputs"));
            }
            None => self.add_folder(&path.parent().unwrap_or_default())?,
        }
        let target = self.new_root().join(&path);
        create(&target).at("write", &target)?;
        // A symlink has no mode, and must not pass one on.
        if !seal.is_symlink {
            fs::set_permissions(&target, mode(executable)).at("write", &target)?;
        }
        self.record.files.insert(path, seal);
        Ok(())
    }

    pub fn add_sbom(&mut self, document: &serde_json::Value) -> Result<()> {
        self.write(InnerPath::root().child(SBOM), to_json(document)?.as_bytes(), None)
    }

    pub fn add_build_config(&mut self, mut config: BuildConfig) -> Result<()> {
        config.settle_in(&self.output.canonicalize().at("find", &self.output)?);
        let json = to_json(&config)?;
        self.write(InnerPath::root().child(BUILD_CONFIG), json.as_bytes(), None)
    }

    pub fn seal_lockfile(&mut self, path: InnerPath, seal: LockfileSeal) {
        self.record.lockfiles.insert(path, seal);
    }

    pub fn publish(self) -> Result<()> {
        let new = self.new_root();
        let record = new.join(RECORD);
        fs::write(&record, to_json(&self.record)?)
            .and_then(|()| fs::set_permissions(&record, mode(false)))
            .at("write", &record)?;
        let mut retired = Vec::new();
        for &part in &self.parts {
            let was_ours = self.earlier.folders.contains(&InnerPath::root().child(part));
            let is_replaced = new.join(part).exists();
            if self.output.join(part).is_dir() && (was_ours || is_replaced) {
                foreign::carry_over(&self.output, part, &self.earlier, &new)?;
                if !new.join(part).exists() {
                    retired.push(part);
                }
            }
        }
        swap::commit(&self.output, &self.parts, &retired)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !swap::is_under_way(&self.output) {
            scratch::remove(&self.output.join(DRAFT));
        }
        // This removes only empty folders, so a published output stays.
        for folder in &self.created {
            let _ = fs::remove_dir(folder);
        }
    }
}

struct Claim {
    created: Vec<PathBuf>,
    lock: File,
}

/// Creates and locks the output folder; again, if the run that held it failed and removed it.
fn claim(output: &Path) -> Result<Claim> {
    loop {
        let missing = output.ancestors().take_while(|folder| !folder.exists());
        let created: Vec<_> = missing.map(Path::to_owned).collect();
        fs::create_dir_all(output).at("create the output folder", output)?;
        for folder in &created {
            fs::set_permissions(folder, mode(true)).at("create", folder)?;
        }
        if let Some(lock) = swap::lock(output)? {
            return Ok(Claim { created, lock });
        }
    }
}

/// A killed run leaves its draft behind.
fn remove_leftover(draft: &Path) -> Result<()> {
    const OURS: [&str; 4] = [WORK, swap::NEW, swap::OLD, swap::PARTIAL_JOURNAL];
    swap::refuse_symlink(draft)?;
    let Ok(entries) = fs::read_dir(draft) else { return Ok(()) };
    for entry in entries.flatten() {
        if !OURS.iter().any(|name| entry.file_name() == *name) {
            return Err(foreign::in_the_way(draft));
        }
    }
    scratch::remove(draft);
    Ok(())
}
