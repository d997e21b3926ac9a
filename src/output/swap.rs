//! Swaps a finished draft into the output folder.
//!
//! The folder is shared with other tools, so its parts are renamed one by one. A journal written
//! first makes that safe: whichever command next opens the folder finishes an interrupted swap.

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::{DRAFT, mode, owned_parts};
use crate::error::{IoContext, Kind, Result};
use crate::warning::Warning;

pub(super) const NEW: &str = "new";
pub(super) const OLD: &str = "old";
pub(super) const PARTIAL_JOURNAL: &str = "journal.partial";
const JOURNAL: &str = "journal-v1";

/// Holds the output folder against other runs. `None` if the folder vanished during the wait.
pub(super) fn lock(output: &Path) -> Result<Option<File>> {
    let folder = match File::open(output) {
        Err(gone) if gone.kind() == std::io::ErrorKind::NotFound => return Ok(None),
        folder => folder.at("open", output)?,
    };
    match folder.try_lock() {
        Err(TryLockError::WouldBlock) => {
            tracing::info!("waiting for another run to finish with `{}`", output.display());
            folder.lock().at("lock", output)?;
        }
        Err(TryLockError::Error(cause)) => Warning::OutputNotLocked.emit(format!(
            "cannot lock `{}`, so a second run on it would not wait for this one: {cause}",
            output.display()
        )),
        Ok(()) => {}
    }
    let held = folder.metadata().at("open", output)?;
    Ok(output.metadata().is_ok_and(|named| named.ino() == held.ino()).then_some(folder))
}

/// Readies the output for reading; it stays as it is while the returned lock lives.
pub(super) fn settle(output: &Path, folders: &[&'static str]) -> Result<Option<File>> {
    let lock = if output.is_dir() { lock(output)? } else { None };
    finish(output, &owned_parts(folders))?;
    Ok(lock)
}

/// Replaces the parts that the draft has, and removes those in `retired`.
pub(super) fn commit(output: &Path, parts: &[&str], retired: &[&str]) -> Result<()> {
    let draft = output.join(DRAFT);
    let pending = draft.join(PARTIAL_JOURNAL);
    fs::write(&pending, retired.join("\n")).at("write", &pending)?;
    // Renaming may need room in a folder, but this is the last step that needs new blocks.
    for parent in [draft.join(OLD).join("deps"), output.join("deps")] {
        if !parent.exists() {
            fs::create_dir_all(&parent)
                .and_then(|()| fs::set_permissions(&parent, mode(true)))
                .at("create", &parent)?;
        }
    }
    fs::rename(&pending, draft.join(JOURNAL)).at("write", &pending)?;
    finish(output, parts)
}

/// Does nothing unless a swap is under way. Every step can be repeated.
pub(super) fn finish(output: &Path, parts: &[&str]) -> Result<()> {
    let draft = output.join(DRAFT);
    if !is_under_way(output) {
        return Ok(());
    }
    let new_root = draft.join(NEW);
    let old_root = draft.join(OLD);
    refuse_symlink(&output.join("deps"))?;
    refuse_symlink(&draft)?;
    for root in [&new_root, &old_root] {
        refuse_symlink(root)?;
        refuse_symlink(&root.join("deps"))?;
    }

    let journal = draft.join(JOURNAL);
    let retired = fs::read_to_string(&journal).at("read", &journal)?;
    for part in parts {
        let current = output.join(part);
        let new = new_root.join(part);
        let is_replaced = new.exists();
        let is_retired = retired.lines().any(|line| line == *part);
        if (is_replaced || is_retired) && current.exists() {
            fs::rename(&current, old_root.join(part)).at("replace", &current)?;
        }
        if is_replaced {
            fs::rename(&new, &current).at("replace", &current)?;
        }
    }
    fs::remove_file(&journal).at("remove", &journal)?;
    crate::scratch::remove(&draft);
    Ok(())
}

pub(super) fn is_under_way(output: &Path) -> bool {
    output.join(DRAFT).join(JOURNAL).is_file()
}

/// The output may lie in the repository, which could point one of our folders anywhere.
pub(super) fn refuse_symlink(path: &Path) -> Result<()> {
    if !path.is_symlink() {
        return Ok(());
    }
    Err(Kind::Usage
        .error(format!("`{}` is a symlink, and nothing is written through one", path.display()))
        .hint("remove it, or choose another `--output`"))
}
