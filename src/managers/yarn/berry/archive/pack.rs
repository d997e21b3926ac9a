//! Compresses a layout's files, on several cores if there is enough of them, and writes the zip.

use std::fs::File;
use std::io::{self, BufWriter};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::layout::{Content, Entry, FOLDER, Stop};
use super::zip::{self, Packed};
use super::{Recipe, deflate};
use crate::digest::{CHUNK, Hashing, Sha512};
use crate::error::IoContext;
use crate::managers::yarn::berry::cache_key::Compression;
use crate::pipeline::cores;
use crate::spool::Spool;

/// Less than this deflates in a few milliseconds, which is not worth a thread.
const WORTH_A_THREAD: u64 = 256 * 1024;
const IN_MEMORY: usize = 4 << 20;
/// Past its first buffer, libzip no longer checks whether deflate made a file larger.
const STORED_IF_NO_SMALLER: u64 = 8192;

/// One thread's output, and what it made of each entry.
type Share = (Spool, Vec<(usize, Packed)>);

/// `plain` holds the bytes of [`Content::Plain`], and `base` those of [`Content::Packed`].
pub fn write(
    entries: Vec<&Entry>,
    plain: &Spool,
    base: Option<&Spool>,
    recipe: &Recipe,
) -> Result<Sha512, Stop> {
    let level = match recipe.cache_key.compression {
        Compression::Level(2..=4) if recipe.cache_key.is_yarn_4 => {
            return Err("no library matches Yarn at this level".into());
        }
        Compression::Level(level) => level,
        Compression::Mixed => 9,
    };
    let files = entries.iter().enumerate().filter_map(|(at, entry)| match &entry.content {
        Content::Plain(bytes) if entry.mode != FOLDER => Some((at, bytes.clone())),
        Content::Plain(_) | Content::Packed(_) => None,
    });
    let shares = compress_all(files.collect(), plain, level, recipe)
        .at("write a temporary file in", &recipe.work)?;

    let mut bodies: Vec<_> = entries
        .iter()
        .map(|entry| match &entry.content {
            Content::Packed(packed) => (packed.clone(), base.unwrap_or(plain)),
            Content::Plain(_) => (Packed::default(), plain),
        })
        .collect();
    for (output, done) in &shares {
        for (at, packed) in done {
            bodies[*at] = (packed.clone(), if packed.deflated { output } else { plain });
        }
    }
    let write = || {
        let mut file = BufWriter::with_capacity(CHUNK, Hashing::new(File::create(&recipe.target)?));
        let items = entries
            .into_iter()
            .zip(&bodies)
            .map(|(entry, (packed, spool))| (entry, packed, *spool));
        zip::write(items, level, &mut file)?;
        file.into_inner()?.finish()
    };
    match write() {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => {
            Err("the zip is too large".into())
        }
        written => Ok(written.at("write", &recipe.target)?),
    }
}

fn compress_all(
    mut files: Vec<(usize, Range<u64>)>,
    plain: &Spool,
    level: u8,
    recipe: &Recipe,
) -> io::Result<Vec<Share>> {
    // Largest first, so that no thread is left alone with one at the end.
    files.sort_by_key(|(_, bytes)| std::cmp::Reverse(bytes.end - bytes.start));
    let total: u64 = files.iter().map(|(_, bytes)| bytes.end - bytes.start).sum();
    let worthwhile = usize::try_from(total / WORTH_A_THREAD).unwrap_or(usize::MAX);
    let threads = if level == 0 { 1 } else { cores().min(files.len()).min(worthwhile) };
    let next = AtomicUsize::new(0);
    let work = || -> io::Result<Share> {
        let (mut output, mut done) = (Spool::new(IN_MEMORY, &recipe.work), Vec::new());
        while let Some((at, bytes)) = files.get(next.fetch_add(1, Ordering::Relaxed)) {
            done.push((*at, compress(plain, bytes.clone(), level, recipe, &mut output)?));
        }
        Ok((output, done))
    };
    std::thread::scope(|scope| {
        let helpers: Vec<_> = (1..threads).map(|_| scope.spawn(work)).collect();
        let join = |helper: std::thread::ScopedJoinHandle<'_, _>| {
            helper.join().map_err(|_| io::Error::other("a thread failed"))?
        };
        std::iter::once(work()).chain(helpers.into_iter().map(join)).collect()
    })
}

fn compress(
    plain: &Spool,
    bytes: Range<u64>,
    level: u8,
    recipe: &Recipe,
    output: &mut Spool,
) -> io::Result<Packed> {
    let mut crc = crc32fast::Hasher::new();
    plain.visit(bytes.clone(), |piece| {
        crc.update(piece);
        Ok(())
    })?;
    let stored = Packed {
        deflated: false,
        crc: crc.finalize(),
        size: bytes.end - bytes.start,
        bytes: bytes.clone(),
    };
    if level == 0 {
        return Ok(stored);
    }
    let deflate: deflate::Deflate =
        if recipe.cache_key.is_yarn_4 { deflate::like_yarn_4 } else { deflate::like_yarn_3 };
    let start = output.len();
    deflate(level, plain, bytes, output)?;
    let is_no_gain = (stored.size..STORED_IF_NO_SMALLER).contains(&(output.len() - start));
    if is_no_gain && recipe.cache_key.compression == Compression::Mixed {
        return Ok(stored);
    }
    Ok(Packed { deflated: true, bytes: start..output.len(), ..stored })
}
