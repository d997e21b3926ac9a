//! Verified archives, kept between runs and shared by projects and processes.
//!
//! An entry is one file, `v1/<2 hex>/<62 hex>`. It is renamed into place whole and hashed on every
//! read, so processes need no lock and damage is noticed. Its key holds the URL and the expected
//! hash, so a repository can only ever fill the entries that describe what it really downloaded.
//! What was made from a download, such as a patched zip, has its own checksum for a key.

mod entry;

use std::fs::{self, DirEntry, File};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::Duration;

pub use entry::{Facts, Key};

use crate::digest::{CHUNK, Hashing};
use crate::error::{IoContext, Result};
use crate::source::links;
use crate::warning::Warning;

const FORMAT: &str = "v1";
const INCOMING: &str = "incoming";
/// A file in `incoming` that is this old belongs to a process that was killed.
const ABANDONED_AFTER: Duration = Duration::from_hours(24);

pub struct Removed {
    pub entries: usize,
    pub bytes: u64,
}

pub struct Store {
    /// `None` when the store is switched off.
    root: Option<PathBuf>,
    warn_once: Once,
}

impl Store {
    pub fn open(dir: Option<&Path>) -> Self {
        let root = dir.map(|dir| dir.join(FORMAT));
        if let Some(root) = &root {
            remove_abandoned(&root.join(INCOMING));
        }
        Self { root, warn_once: Once::new() }
    }

    /// CI caches often have to lie in the checkout, where the repository could redirect a folder.
    pub fn refuse_links_in(dir: &Path, source: &Path) -> Result<()> {
        let root = dir.join(FORMAT);
        let is_source = |folder: &Path| folder == source;
        links::refuse_below(&root, is_source)?;
        for entry in list(&root) {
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
        if let Some(facts) = entry::read_header(key, &mut entry) {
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

    /// A store that cannot be written only makes the next run slower.
    pub fn keep(&self, key: &Key, facts: &Facts, archive: &Path) {
        let (Some(root), Some(path)) = (&self.root, self.path(key)) else { return };
        if let Err(cause) = write_entry(root, &path, key, facts, archive) {
            let message = format!("cannot write to the store `{}`: {cause}", root.display());
            self.warn_once.call_once(|| Warning::StoreUnwritable.emit(message));
        }
    }

    fn path(&self, Key(key): &Key) -> Option<PathBuf> {
        Some(self.root.as_ref()?.join(&key[..2]).join(&key[2..]))
    }

    /// Removes the entries, and no other file.
    pub fn clean(&self) -> Result<Removed> {
        let mut removed = Removed { entries: 0, bytes: 0 };
        let Some(root) = &self.root else { return Ok(removed) };
        for shard in list(root) {
            for file in list(&shard.path()) {
                let is_entry = is_named_in_hex(&shard, 2) && is_named_in_hex(&file, 62);
                let is_unfinished = shard.file_name() == INCOMING && is_temporary(&file);
                if !is_entry && !is_unfinished {
                    continue;
                }
                removed.bytes += file.metadata().map_or(0, |file| file.len());
                removed.entries += usize::from(is_entry);
                match fs::remove_file(file.path()) {
                    Err(gone) if gone.kind() == io::ErrorKind::NotFound => {}
                    outcome => outcome.at("remove", file.path())?,
                }
            }
        }
        Ok(removed)
    }
}

fn write_entry(
    root: &Path,
    path: &Path,
    key: &Key,
    facts: &Facts,
    archive: &Path,
) -> io::Result<()> {
    let incoming = root.join(INCOMING);
    fs::create_dir_all(&incoming)?;
    // The umask decides who else may use the store.
    let anyone = fs::Permissions::from_mode(0o666);
    let mut file = tempfile::Builder::new().permissions(anyone).tempfile_in(incoming)?;
    file.write_all(entry::header(key, facts)?.as_bytes())?;
    io::copy(&mut File::open(archive)?, file.as_file_mut())?;

    fs::create_dir_all(path.parent().unwrap_or(root))?;
    file.persist(path)?;
    Ok(())
}

fn remove_abandoned(incoming: &Path) {
    if incoming.is_symlink() {
        return;
    }
    for file in list(incoming).filter(is_temporary) {
        let modified = file.metadata().and_then(|metadata| metadata.modified());
        let age = modified.ok().and_then(|time| time.elapsed().ok());
        if age.is_some_and(|age| age > ABANDONED_AFTER) {
            // Another run may have been quicker, or the store may be read-only.
            let _ = fs::remove_file(file.path());
        }
    }
}

/// What cannot be listed counts as empty.
fn list(folder: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

fn is_temporary(file: &DirEntry) -> bool {
    file.file_name().to_string_lossy().starts_with(".tmp")
}

fn is_named_in_hex(file: &DirEntry, digits: usize) -> bool {
    let name = file.file_name();
    name.len() == digits && name.as_encoded_bytes().iter().all(u8::is_ascii_hexdigit)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::digest::Sha512;

    /// Spelt out, so that a change to the format fails here and gets a new version.
    #[test]
    fn an_entry_of_version_1_can_be_read() {
        let dir = tempfile::tempdir().unwrap();
        let hash = Sha512::of("archive");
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
