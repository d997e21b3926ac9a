//! Reads what a package says of itself from its finished zip.

use std::io;
use std::path::Path;

use super::zip;
use crate::error::{IoContext, Result};
use crate::limits::Limits;
use crate::package::{Ident, Manifest};
use crate::spool::Spool;

pub struct Inspection {
    pub manifest: Manifest,
    pub has_binding_gyp: bool,
}

pub fn inspect(path: &Path, ident: &Ident, limits: &Limits) -> Result<Inspection> {
    read(path, ident, limits).at("read", path)
}

fn read(path: &Path, ident: &Ident, limits: &Limits) -> io::Result<Inspection> {
    let file = Spool::open(path)?;
    let entries = zip::list(&file)?;
    let find = |name: &str| {
        let full_name = format!("node_modules/{ident}/{name}");
        entries.iter().find(|entry| entry.name == full_name)
    };
    let manifest = match find("package.json") {
        Some(entry) if entry.packed.size <= limits.file_size.value => {
            Manifest::lenient(&entry.packed.unpack(&file)?)
        }
        _ => Manifest::default(),
    };
    Ok(Inspection { manifest, has_binding_gyp: find("binding.gyp").is_some() })
}
