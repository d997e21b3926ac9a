//! Measures the store, and removes entries from it.
//!
//! That is safe beside running fetches: one that has an entry open reads it to the end, and one that
//! finds it gone downloads again.

use std::fs::{self, DirEntry};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::{INCOMING, Store, is_temporary, list};
use crate::error::{IoContext, Result};

/// What the store may hold.
#[derive(Clone, Copy, Default)]
pub struct Bounds {
    /// In bytes.
    pub size: Option<u64>,
    /// Since an entry was last used.
    pub age: Option<Duration>,
}

#[derive(Default)]
pub struct Usage {
    pub entries: usize,
    pub bytes: u64,
    /// When the least and the most recently used of them were used.
    pub used: Option<(SystemTime, SystemTime)>,
}

struct Entry {
    used: SystemTime,
    path: PathBuf,
    bytes: u64,
}

impl Bounds {
    pub fn is_set(self) -> bool {
        self.size.is_some() || self.age.is_some()
    }

    /// `500MB`, `1.5 GiB`, `10G`, or a number of bytes. As for `du`, a letter alone is binary.
    pub fn parse_size(text: &str) -> Result<u64, String> {
        let text = text.trim().to_lowercase().replace('_', "");
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let power = "kmgt".find(|letter| unit.starts_with(letter)).map_or(0, |place| place + 1);
        let base: Option<f64> = match &unit[usize::from(power > 0)..] {
            "b" => Some(1000.0),
            "" | "i" | "ib" if power > 0 || unit.is_empty() => Some(1024.0),
            _ => None,
        };
        let scale = base.map(|base| std::iter::repeat_n(base, power).product::<f64>());
        let bytes =
            number.trim().parse::<f64>().ok().zip(scale).map(|(number, scale)| number * scale);
        let whole = bytes.and_then(|bytes| bytes.floor().to_string().parse().ok());
        whole.ok_or_else(|| "expected a size such as `500MB` or `10GiB`".to_owned())
    }

    pub fn parse_age(text: &str) -> Result<Duration, String> {
        humantime::parse_duration(text)
            .map_err(|_| "expected a time such as `12h` or `30d`".to_owned())
    }
}

impl Store {
    pub fn usage(&self) -> Result<Usage> {
        Ok(Usage::of(&self.entries()?))
    }

    /// Removes the least recently used entries until the rest are within `bounds`, and returns
    /// what it removed.
    pub fn prune(&self, bounds: Bounds) -> Result<Usage> {
        let mut entries = self.entries()?;
        let mut bytes = Usage::of(&entries).bytes;
        let oldest_kept = bounds.age.and_then(|age| SystemTime::now().checked_sub(age));
        let mut removed = 0;
        for entry in &entries {
            let is_too_old = oldest_kept.is_some_and(|time| entry.used < time);
            if !is_too_old && bounds.size.is_none_or(|size| bytes <= size) {
                break;
            }
            remove(&entry.path)?;
            bytes -= entry.bytes;
            removed += 1;
        }
        entries.truncate(removed);
        Ok(Usage::of(&entries))
    }

    /// Removes the entries, unfinished ones too, and no other file.
    pub fn clean(&self) -> Result<Usage> {
        let entries = self.entries()?;
        for entry in &entries {
            remove(&entry.path)?;
        }
        let incoming =
            self.root.iter().map(|root| root.join(INCOMING)).filter(|it| !it.is_symlink());
        for file in incoming.flat_map(|folder| list(&folder)).filter(is_temporary) {
            remove(&file.path())?;
        }
        Ok(Usage::of(&entries))
    }

    /// The least recently used first. A symlink among the folders could lead to anyone's files.
    fn entries(&self) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        let Some(root) = &self.root else { return Ok(entries) };
        for shard in named_in_hex(root, 2)? {
            if !shard.file_type().is_ok_and(|kind| kind.is_dir()) {
                continue;
            }
            for file in named_in_hex(&shard.path(), 62)? {
                // Another process may have removed it by now.
                if let Ok(metadata) = file.metadata()
                    && let Ok(used) = metadata.modified()
                {
                    entries.push(Entry { used, path: file.path(), bytes: metadata.len() });
                }
            }
        }
        entries.sort_by_key(|entry| entry.used);
        Ok(entries)
    }
}

impl Usage {
    fn of(entries: &[Entry]) -> Self {
        Self {
            entries: entries.len(),
            bytes: entries.iter().map(|entry| entry.bytes).sum(),
            used: entries.first().zip(entries.last()).map(|(first, last)| (first.used, last.used)),
        }
    }
}

fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(gone) if gone.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome.at("remove", path),
    }
}

/// A folder that is not there is empty, but one that cannot be read is not.
fn named_in_hex(folder: &Path, digits: usize) -> Result<Vec<DirEntry>> {
    let files = match fs::read_dir(folder) {
        Err(absent) if absent.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        files => files.at("list", folder)?,
    };
    let is_in_hex = |file: &DirEntry| {
        let name = file.file_name();
        name.len() == digits && name.as_encoded_bytes().iter().all(u8::is_ascii_hexdigit)
    };
    Ok(files.flatten().filter(is_in_hex).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        for (text, expected) in [
            ("0", Some(0)),
            ("1_500b", Some(1500)),
            ("2kB", Some(2000)),
            ("1.5 GiB", Some(3 << 29)),
            ("10G", Some(10 << 30)),
            ("1Mi", Some(1 << 20)),
            ("-1", None),
            ("5 gigs", None),
            ("GB", None),
            ("1é", None),
        ] {
            assert_eq!(Bounds::parse_size(text).ok(), expected, "{text}");
        }
    }
}
