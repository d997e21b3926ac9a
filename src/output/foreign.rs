//! Files in the output folder that we did not write. None of them is ever deleted.

use std::fs;
use std::path::{Path, PathBuf};

use super::record::Record;
use super::{BUILD_CONFIG, OWNED, RECORD, SBOM, swap};
use crate::digest::Sha512;
use crate::error::{Error, IoContext, Kind, Result, count};
use crate::source::InnerPath;
use crate::warning::Warning;

/// Fails before any work if publishing would have to overwrite someone else's file.
pub(super) fn check(output: &Path, earlier: &Record) -> Result<()> {
    for part in ["deps"].iter().chain(&OWNED) {
        let path = output.join(part);
        swap::refuse_symlink(&path)?;
        let is_ours = earlier.files.contains_key(&InnerPath::root().child(part));
        let fits = match *part {
            SBOM | BUILD_CONFIG => is_ours && path.is_file(),
            RECORD => true,
            _ => path.is_dir(),
        };
        if path.exists() && !fits {
            return Err(in_the_way(&path));
        }
    }
    Ok(())
}

/// Links the foreign files under `part` into the draft at `new`, so that they outlive the swap.
pub(super) fn carry_over(output: &Path, part: &str, earlier: &Record, new: &Path) -> Result<()> {
    let mut kept = 0;
    for (path, is_folder) in walk(output, &InnerPath::root().child(part), |_| true)? {
        let (current, next) = (output.join(&path), new.join(&path));
        if earlier.files.contains_key(&path) || earlier.folders.contains(&path) {
            continue;
        }
        let parent = if is_folder { &next } else { next.parent().unwrap_or(new) };
        fs::create_dir_all(parent).map_err(|_| in_the_way(&current))?;
        if is_folder {
            continue;
        }
        if next.symlink_metadata().is_err() {
            fs::hard_link(&current, &next).at("keep", &current)?;
            kept += 1;
        } else if !current.is_file()
            || Sha512::of_file(&current).ok() != Sha512::of_file(&next).ok()
        {
            return Err(in_the_way(&current));
        }
    }
    if kept > 0 {
        let (files, folder) = (count(kept, "file", "files"), output.join(part));
        Warning::ForeignFilesKept
            .emit(format!("kept {files} in `{}` that `prefetch` did not write", folder.display()));
    }
    Ok(())
}

/// Everything under `start`, and whether it is a folder. Symlinks are not followed.
pub(super) fn walk(
    output: &Path,
    start: &InnerPath,
    descend: impl Fn(&InnerPath) -> bool,
) -> Result<Vec<(InnerPath, bool)>> {
    let (mut found, mut pending) = (Vec::new(), vec![start.clone()]);
    while let Some(folder) = pending.pop() {
        let on_disk: PathBuf = output.join(&folder);
        for entry in fs::read_dir(&on_disk).at("list", &on_disk)? {
            let entry = entry.at("list", &on_disk)?;
            let path = folder.child(&entry.file_name().to_string_lossy());
            let is_folder = entry.file_type().at("list", &on_disk)?.is_dir();
            if is_folder && descend(&path) {
                pending.push(path.clone());
            }
            found.push((path, is_folder));
        }
    }
    found.sort();
    Ok(found)
}

pub(super) fn in_the_way(path: &Path) -> Error {
    Kind::Usage
        .error(format!("`{}` is in the way, and `prefetch` did not write it", path.display()))
        .hint("move it, or choose another `--output`")
}
