//! Keeps our writes from following a symlink that a repository could have committed.
//!
//! The operator's own symlinks still work, so what counts is the folder that a link lies in.

use std::fs;
use std::path::{Component, Path, PathBuf};

use super::view::MOST_SYMLINKS;
use crate::error::{IoContext, Kind, Result};

/// A folder that holds one of these is taken for a repository, whatever `--source` says.
const REPOSITORY_MARKS: [&str; 2] = [".git", "package.json"];

/// The links here, such as `/dev/stdout`, are the system's even if `/` looks like a repository.
const SYSTEM_FOLDERS: [&str; 2] = ["/dev", "/proc"];

/// Refuses `path` if the way there has a symlink inside `source`, or inside any other repository.
pub fn refuse_committed(path: &Path, source: Option<&Path>) -> Result<()> {
    let source = source.and_then(|source| source.canonicalize().ok());
    refuse_below(path, |folder| {
        source.as_deref() == Some(folder)
            || REPOSITORY_MARKS.iter().any(|mark| folder.join(mark).exists())
    })
}

/// Refuses `path` if the way there has a symlink anywhere below a folder that `is_repository`.
pub fn refuse_below(path: &Path, is_repository: impl Fn(&Path) -> bool) -> Result<()> {
    for link in links_on_the_way(path)? {
        let is_systems = SYSTEM_FOLDERS.iter().any(|folder| link.starts_with(folder));
        if !is_systems && link.ancestors().skip(1).any(&is_repository) {
            return Err(Kind::Usage
                .error(format!(
                    "`{}` is a symlink inside a repository, and nothing is written through one",
                    link.display()
                ))
                .hint("remove it; if it is your own, name the place that it leads to instead"));
        }
    }
    Ok(())
}

/// Each symlink that the kernel would follow to reach `path`, named by the real path of its folder.
fn links_on_the_way(path: &Path) -> Result<Vec<PathBuf>> {
    let mut reached = PathBuf::new();
    let mut rest = std::path::absolute(Path::new(".").join(path)).at("find", path)?;
    let mut links = Vec::new();
    // Past this many links, the kernel refuses the path itself.
    while links.len() <= MOST_SYMLINKS {
        let mut parts = rest.components();
        let Some(part) = parts.next() else { break };
        if part == Component::ParentDir {
            reached.pop();
        } else {
            reached.push(part);
        }

        let mut next = PathBuf::new();
        if let Ok(target) = fs::read_link(&reached) {
            links.push(reached.clone());
            reached.pop();
            next = target;
        }
        next.push(parts.as_path());
        rest = next;
    }
    Ok(links)
}
