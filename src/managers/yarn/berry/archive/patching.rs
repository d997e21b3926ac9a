//! Makes a patched package's zip from its base's. Untouched files are copied still compressed.

use std::path::Path;

use super::diff::{self, FileDiff};
use super::layout::{self, Content, Layout, Stop};
use super::{Made, Recipe, append, pack, zip};
use crate::digest::Sha512;
use crate::error::{IoContext, Result};
use crate::package::{Ident, Range, Version};
use crate::spool::Spool;

const IN_MEMORY: usize = 4 << 20;
/// A patched file is held in memory twice; TypeScript's largest is about a sixth of this.
const LARGEST_FILE: u64 = 64 << 20;

pub fn patch(
    base: &Path,
    base_ident: &Ident,
    patches: &[String],
    version: Option<&Version>,
    recipe: &Recipe,
) -> Result<Made> {
    let mut patching = Patching {
        base: Spool::open(base).at("read", base)?,
        changed: Spool::new(IN_MEMORY, &recipe.work),
        layout: Layout::new(&recipe.ident, recipe.limits),
        recipe,
    };
    patching.run(base_ident, patches, version).map_or_else(Stop::settle, |hash| Ok(Made::Zip(hash)))
}

struct Patching<'a> {
    base: Spool,
    changed: Spool,
    layout: Layout,
    recipe: &'a Recipe,
}

impl Patching<'_> {
    fn run(
        &mut self,
        base_ident: &Ident,
        patches: &[String],
        version: Option<&Version>,
    ) -> Result<Sha512, Stop> {
        self.copy_sorted(base_ident)?;
        for text in patches {
            let text = text.replace("\r\n", "\n").replace('\r', "\n");
            let applies = |file: &&FileDiff<'_>| {
                let fits = |(range, version)| {
                    Range::parse(range).is_some_and(|range| range.allows_loosely(version))
                };
                file.only_for.zip(version).is_none_or(fits)
            };
            let files = diff::parse(&text).ok_or("a patch is malformed")?;
            files.iter().filter(applies).try_for_each(|file| self.apply(file))?;
        }
        pack::write(self.layout.entries(), &self.changed, Some(&self.base), self.recipe)
    }

    /// Yarn copies the package folder by folder, each sorted as JavaScript sorts strings.
    fn copy_sorted(&mut self, base_ident: &Ident) -> Result<(), Stop> {
        let prefix = format!("node_modules/{base_ident}/");
        let mut entries = zip::list(&self.base).map_err(|_| "the base zip is unusual")?;
        let in_utf16 = |part: &str| part.encode_utf16().collect::<Vec<_>>();
        entries.sort_by_cached_key(|entry| {
            entry.name.split_terminator('/').map(in_utf16).collect::<Vec<_>>()
        });
        for entry in &entries {
            match entry.name.strip_prefix(&prefix).map(|path| (path, path.strip_suffix('/'))) {
                None | Some(("", _)) => {}
                Some((_, Some(folder))) => self.layout.add_folder(folder)?,
                Some((path, None)) => self.layout.add_file(path, entry.mode, entry.content())?,
            }
        }
        Ok(())
    }

    /// A change of mode alone has no effect in Yarn, and it cannot rename at all.
    fn apply(&mut self, file: &FileDiff<'_>) -> Result<(), Stop> {
        let path = file.path.unwrap_or_default();

        let (mode, text) = if file.is_deletion {
            return self.layout.remove(path);
        } else if let Some(executable) = file.creation {
            (layout::file_mode(executable), file.created_text())
        } else if file.hunks.is_empty() {
            return Ok(());
        } else {
            let entry = self.layout.file(path)?;
            let bytes = match &entry.content {
                Content::Packed(packed) if packed.size > LARGEST_FILE => {
                    return Err("a patched file is too large".into());
                }
                Content::Packed(packed) => packed.unpack(&self.base),
                Content::Plain(bytes) => self.changed.read(bytes.clone()),
            };
            let bytes = bytes.at("read a temporary file in", &self.recipe.work)?;
            (entry.mode, file.apply(&String::from_utf8_lossy(&bytes)).ok_or("a hunk does not fit")?)
        };
        let bytes = append(&mut self.changed, text.as_bytes(), &self.recipe.work)?;
        self.recipe
            .limits
            .unpacked_size
            .check(self.changed.len(), || "the size of the patched files".to_owned())?;
        self.layout.add_file(path, mode, Content::Plain(bytes))
    }
}
