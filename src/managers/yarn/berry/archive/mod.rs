//! Makes the zips that Yarn keeps in its cache, from a tarball or by patching another zip.
//!
//! `yarn.lock` records the hash of the zip, so entry order, modes, times and deflate output must
//! all equal Yarn's. Nothing here touches the network.

mod deflate;
pub mod diff;
mod layout;
mod pack;
mod patching;
pub mod zip;

use std::io::Write;
use std::path::{Path, PathBuf};

pub use patching::patch;

use self::layout::{Content, Layout, Stop};
use super::cache_key::CacheKey;
use crate::digest::Sha512;
use crate::error::{IoContext, Result};
use crate::limits::Limits;
use crate::package::tarball::{MemberKind, Tarball};
use crate::package::{Ident, Manifest};
use crate::spool::Spool;

/// Which zip to make, and where.
pub struct Recipe {
    pub ident: Ident,
    pub cache_key: CacheKey,
    pub limits: Limits,
    pub work: PathBuf,
    pub target: PathBuf,
}

#[derive(Clone, Copy)]
pub enum Made {
    Zip(Sha512),
    /// With the reason why only Yarn can make this one.
    Nothing(&'static str),
}

pub fn convert(tarball: Tarball, recipe: &Recipe) -> Result<Made> {
    let Tarball { mut content, members, oddity } = tarball;
    let mut layout = Layout::new(&recipe.ident, recipe.limits);
    let mut attempt = || -> Result<Sha512, Stop> {
        for member in &members {
            match &member.kind {
                MemberKind::Folder => layout.add_folder(&member.path)?,
                MemberKind::File { bytes, executable } => {
                    layout.add_file(
                        &member.path,
                        layout::file_mode(*executable),
                        Content::Plain(bytes.clone()),
                    )?;
                }
                MemberKind::Symlink { target } => {
                    let bytes = append(&mut content, target.as_bytes(), &recipe.work)?;
                    layout.add_file(&member.path, layout::SYMLINK, Content::Plain(bytes))?;
                }
            }
        }
        oddity.map_or(Ok(()), Err)?;
        pack::write(layout.entries(), &content, None, recipe)
    };
    attempt().map_or_else(Stop::settle, |hash| Ok(Made::Zip(hash)))
}

/// The manifest in one of Yarn's zips, and whether a `binding.gyp` lies beside it.
pub fn manifest(path: &Path, ident: &Ident, limits: &Limits) -> Result<(Manifest, bool)> {
    let read = || {
        let file = Spool::open(path)?;
        let entries = zip::list(&file)?;
        let find = |name: &str| {
            entries.iter().find(|entry| entry.name == format!("node_modules/{ident}/{name}"))
        };
        let manifest =
            find("package.json").filter(|entry| entry.packed.size <= limits.file_size.value);
        let bytes = manifest.map(|entry| entry.packed.unpack(&file)).transpose()?;
        Ok((Manifest::lenient(&bytes.unwrap_or_default()), find("binding.gyp").is_some()))
    };
    read().at("read", path)
}

fn append(spool: &mut Spool, bytes: &[u8], work: &Path) -> Result<std::ops::Range<u64>> {
    let start = spool.len();
    spool.write_all(bytes).at("write a temporary file in", work)?;
    Ok(start..spool.len())
}
