//! Verified archives, kept between runs and shared by projects and processes.
//!
//! An entry is one file, `v1/<2 hex>/<62 hex>`: a line that seals the rest, a line of JSON facts,
//! then the archive. It is renamed into place whole and hashed on every read, so processes need no
//! lock and damage is noticed. Its key holds the URL and the expected hash, so a repository can only
//! ever fill the entries that describe what it really downloaded.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::digest::{CHUNK, Hashing, Sha512};
use crate::error::{IoContext, Result};
use crate::package::{About, TarballHashes};
use crate::source::links;
use crate::warning::Warning;

const FORMAT: &str = "v1";
const INCOMING: &str = "incoming";
const LONGEST_HEADER: u64 = 1 << 20;
/// A file in `incoming` that is this old belongs to a process that was killed.
const ABANDONED_AFTER: Duration = Duration::from_hours(24);

/// What is known of a verified archive.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Facts {
    pub sha512: Sha512,
    /// Of the download that it came from; a patched or local package has none.
    pub tarball: Option<TarballHashes>,
    pub about: About,
}

#[derive(Clone)]
pub struct Key(String);

impl Key {
    pub fn new(parts: &[&str]) -> Self {
        Self(Sha512::of(parts.join("\n")).short(64))
    }

    fn seal(&self, json: &str) -> String {
        Sha512::of(format!("{}{json}", self.0)).short(64)
    }
}

pub struct Store {
    /// `None` when the store is switched off.
    root: Option<PathBuf>,
    warn_once: Once,
}

impl Store {
    pub fn open(dir: Option<&Path>) -> Self {
        let root = dir.map(|dir| dir.join(FORMAT));
        let incoming = root.iter().map(|root| root.join(INCOMING));
        let incoming =
            incoming.filter(|folder| !folder.is_symlink()).flat_map(fs::read_dir).flatten();
        for file in incoming.flatten() {
            let age = file.metadata().ok().and_then(|file| file.modified().ok()?.elapsed().ok());
            let is_ours = file.file_name().to_string_lossy().starts_with(".tmp");
            if is_ours && age.is_some_and(|age| age > ABANDONED_AFTER) {
                fs::remove_file(file.path()).unwrap_or_default();
            }
        }
        Self { root, warn_once: Once::new() }
    }

    /// CI caches often have to lie in the checkout, where the repository could redirect a folder.
    pub fn refuse_links_in(dir: &Path, source: &Path) -> Result<()> {
        let root = dir.join(FORMAT);
        let is_source = |folder: &Path| folder == source;
        links::refuse_below(&root, is_source)?;
        for entry in fs::read_dir(&root).into_iter().flatten().flatten() {
            if entry.file_type().is_ok_and(|kind| kind.is_symlink()) {
                links::refuse_below(&entry.path(), is_source)?;
            }
        }
        Ok(())
    }

    pub fn has(&self, key: &Key) -> bool {
        self.path(key).is_some_and(|path| path.is_file())
    }

    /// Copies the archive under `key` to `target`; `None` if there is no sound one.
    pub fn restore(&self, key: &Key, target: &Path) -> Result<Option<Facts>> {
        let Some(path) = self.path(key) else { return Ok(None) };
        let Ok(file) = File::open(&path) else { return Ok(None) };
        let mut entry = BufReader::with_capacity(CHUNK, file);
        if let Some(facts) = read_facts(key, &mut entry) {
            let mut copy = Hashing::new(File::create(target).at("write", target)?);
            // A failed read ends the copy early, which the hash then shows.
            while let Ok(piece @ [_, ..]) = entry.fill_buf() {
                let length = piece.len();
                copy.write_all(piece).at("write", target)?;
                entry.consume(length);
            }
            if copy.finish().at("write", target)? == facts.sha512 {
                return Ok(Some(facts));
            }
            fs::remove_file(target).at("remove", target)?;
        }
        let message = format!("`{}` is damaged, and will be replaced", path.display());
        Warning::StoreEntryDamaged.emit(message);
        Ok(None)
    }

    /// An archive that nothing vouches for has no key, and is not kept. A store that cannot be
    /// written only makes the next run slower.
    pub fn keep(&self, key: Option<&Key>, facts: &Facts, archive: &Path) {
        let Some(key) = key else { return };
        let (Some(root), Some(path)) = (&self.root, self.path(key)) else { return };
        let write = || -> io::Result<()> {
            let incoming = root.join(INCOMING);
            fs::create_dir_all(&incoming)?;
            // The umask decides who else may use the store.
            let anyone = fs::Permissions::from_mode(0o666);
            let mut entry = tempfile::Builder::new().permissions(anyone).tempfile_in(incoming)?;
            let json = serde_json::to_string(facts)?;
            entry.write_all(format!("{}\n{json}\n", key.seal(&json)).as_bytes())?;
            io::copy(&mut File::open(archive)?, entry.as_file_mut())?;
            fs::create_dir_all(path.parent().unwrap_or(root))?;
            entry.persist(&path).map(drop).map_err(|failure| failure.error)
        };
        if let Err(cause) = write() {
            self.warn_once.call_once(|| {
                let root = root.display();
                Warning::StoreUnwritable
                    .emit(format!("cannot write to the store `{root}`: {cause}"));
            });
        }
    }

    fn path(&self, Key(key): &Key) -> Option<PathBuf> {
        Some(self.root.as_ref()?.join(&key[..2]).join(&key[2..]))
    }

    /// Removes the entries, and no other file. Returns how many there were, and their bytes.
    pub fn clean(&self) -> Result<(usize, u64)> {
        let is_hex = |name: &str, length| name.len() == length && hex::decode(name).is_ok();
        let list = |folder: &Path| {
            let entries = fs::read_dir(folder).into_iter().flatten().flatten();
            entries.map(|entry| (entry.file_name().to_string_lossy().into_owned(), entry))
        };
        let (mut entries, mut bytes) = (0, 0);
        for (shard, folder) in self.root.iter().flat_map(|root| list(root).collect::<Vec<_>>()) {
            for (name, file) in list(&folder.path()) {
                let is_entry = is_hex(&shard, 2) && is_hex(&name, 62);
                if is_entry || (shard == INCOMING && name.starts_with(".tmp")) {
                    bytes += file.metadata().map_or(0, |file| file.len());
                    entries += usize::from(is_entry);
                    match fs::remove_file(file.path()) {
                        Err(gone) if gone.kind() == io::ErrorKind::NotFound => {}
                        removed => removed.at("remove", file.path())?,
                    }
                }
            }
        }
        Ok((entries, bytes))
    }
}

fn read_facts(key: &Key, entry: &mut BufReader<File>) -> Option<Facts> {
    let mut lines = entry.take(LONGEST_HEADER).lines();
    let (seal, json) = (lines.next()?.ok()?, lines.next()?.ok()?);
    serde_json::from_str(&json).ok().filter(|_| seal == key.seal(&json))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Spelt out, so that a change to the format fails here and gets a new version.
    #[test]
    fn an_entry_of_version_1_can_be_read() {
        let (dir, hash) = (tempfile::tempdir().unwrap(), Sha512::of("archive"));
        let key = "b5e02f186c418aa4d0c700c67e68b5e88f47ac4b27f72f2402797eb4ef9815bb";
        let json = format!(
            r#"{{"sha512":"{hash}","tarball":{{"sha512":"{hash}","sha1":"00"}},"about":{{"name":"a",
            "version":null,"license":"MIT","has_install_script":false,"runs_node_gyp":false}}}}"#
        )
        .replace('\n', "");
        let seal = Sha512::of(format!("{key}{json}")).short(64);
        let shard = dir.path().join("v1").join(&key[..2]);
        fs::create_dir_all(&shard).unwrap();
        fs::write(shard.join(&key[2..]), format!("{seal}\n{json}\narchive")).unwrap();

        let (key, target) =
            (Key::new(&["tarball", "https://example.org/a.tgz"]), dir.path().join("a"));
        let facts = Store::open(Some(dir.path())).restore(&key, &target).unwrap().unwrap();
        assert_eq!(facts.about.license.as_deref(), Some("MIT"));
        assert_eq!(fs::read(target).unwrap(), b"archive");
    }
}
