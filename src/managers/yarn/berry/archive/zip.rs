//! The zip format, as the libzip inside Yarn writes it: no extra fields, no comments, a fixed time.

use std::io::{self, Read, Write};
use std::ops::Range;

use super::layout::{Content, Entry, FOLDER};
use crate::spool::Spool;

const LOCAL_HEADER: &[u8] = b"PK\x03\x04";
const CENTRAL_HEADER: &[u8] = b"PK\x01\x02";
const END: &[u8] = b"PK\x05\x06";
const ZIP64_END: &[u8] = b"PK\x06\x06";
const ZIP64_LOCATOR: &[u8] = b"PK\x06\x07";
/// Unix, and version 6.3 of the format.
const MADE_BY: u16 = 0x033F;
/// 1984-06-22 21:50:00, in DOS form.
const TIME_AND_DATE: [u16; 2] = [0xAE40, 0x08D6];
const DEFLATED: u16 = 8;
const UTF8_NAME: u16 = 0x0800;

/// An entry's data as it lies in a zip.
#[derive(Clone, Default)]
pub struct Packed {
    pub deflated: bool,
    pub crc: u32,
    /// Once unpacked.
    pub size: u64,
    pub bytes: Range<u64>,
}

impl Packed {
    pub fn unpack(&self, zip: &Spool) -> io::Result<Vec<u8>> {
        let bytes = zip.read(self.bytes.clone())?;
        if !self.deflated {
            return Ok(bytes);
        }
        let mut plain = Vec::new();
        flate2::bufread::DeflateDecoder::new(&bytes[..]).take(self.size).read_to_end(&mut plain)?;
        Ok(plain)
    }
}

#[derive(Default)]
struct Fields(Vec<u8>);

impl Fields {
    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    fn u16s(&mut self, values: &[u16]) -> &mut Self {
        values.iter().fold(self, |fields, value| fields.bytes(&value.to_le_bytes()))
    }

    fn u32s(&mut self, values: &[u32]) -> &mut Self {
        values.iter().fold(self, |fields, value| fields.bytes(&value.to_le_bytes()))
    }

    fn u64s(&mut self, values: &[u64]) -> &mut Self {
        values.iter().fold(self, |fields, value| fields.bytes(&value.to_le_bytes()))
    }
}

/// Sizes near 4 GiB would need zip64 fields, which were never compared with Yarn's.
fn narrow(value: u64) -> io::Result<u32> {
    u32::try_from(value)
        .ok()
        .filter(|value| *value < 0xF000_0000)
        .ok_or(io::ErrorKind::Unsupported.into())
}

pub(super) fn write<'a>(
    items: impl Iterator<Item = (&'a Entry, &'a Packed, &'a Spool)>,
    level: u8,
    output: &mut impl Write,
) -> io::Result<()> {
    let (mut directory, mut offset, mut count) = (Fields::default(), 0, 0);
    for (entry, packed, spool) in items {
        let (shared, name) = (shared_fields(entry, packed, level)?, entry.name.as_bytes());
        let local = [LOCAL_HEADER, &shared.0, name].concat();
        output.write_all(&local)?;
        spool.visit(packed.bytes.clone(), |piece| output.write_all(piece))?;
        directory.bytes(CENTRAL_HEADER).u16s(&[MADE_BY]).bytes(&shared.0).u16s(&[0, 0, 0]);
        directory.u32s(&[entry.mode << 16, narrow(offset)?]).bytes(name);
        offset += local.len() as u64 + (packed.bytes.end - packed.bytes.start);
        count += 1;
    }
    let size = directory.0.len() as u64;
    let short_count = u16::try_from(count).unwrap_or_else(|_| {
        directory
            .bytes(ZIP64_END)
            .u64s(&[44])
            .u16s(&[45, 45])
            .u32s(&[0, 0])
            .u64s(&[count, count, size, offset]);
        directory.bytes(ZIP64_LOCATOR).u32s(&[0]).u64s(&[offset + size]).u32s(&[1]);
        u16::MAX
    });
    directory
        .bytes(END)
        .u16s(&[0, 0, short_count, short_count])
        .u32s(&[narrow(size)?, narrow(offset)?])
        .u16s(&[0]);
    output.write_all(&directory.0)
}

/// The part that an entry's local and central headers have in common.
fn shared_fields(entry: &Entry, packed: &Packed, level: u8) -> io::Result<Fields> {
    let name = entry.name.as_bytes();
    let is_text = name.iter().all(|byte| *byte >= b' ' || b"\t\r\n".contains(byte));
    let effort = match level {
        1 | 2 if packed.deflated => 0x0004,
        8 | 9 if packed.deflated => 0x0002,
        _ => 0,
    };
    let flags = effort | if is_text && !name.is_ascii() { UTF8_NAME } else { 0 };
    let needed = if packed.deflated || entry.mode == FOLDER { 20 } else { 10 };
    let name_length = u16::try_from(name.len()).map_err(|_| io::ErrorKind::Unsupported)?;
    let mut fields = Fields::default();
    fields.u16s(&[needed, flags, if packed.deflated { DEFLATED } else { 0 }]).u16s(&TIME_AND_DATE);
    fields.u32s(&[
        packed.crc,
        narrow(packed.bytes.end - packed.bytes.start)?,
        narrow(packed.size)?,
    ]);
    fields.u16s(&[name_length, 0]);
    Ok(fields)
}

pub struct Listed {
    pub name: String,
    pub mode: u32,
    pub packed: Packed,
}

impl Listed {
    pub(super) fn content(&self) -> Content {
        Content::Packed(self.packed.clone())
    }
}

/// The entries of a zip that we or Yarn wrote.
pub fn list(zip: &Spool) -> io::Result<Vec<Listed>> {
    const END_SIZE: u64 = 22;
    const CENTRAL_SIZE: usize = 46;
    const LOCAL_SIZE: u64 = 30;
    let invalid = || io::Error::from(io::ErrorKind::InvalidData);
    let u16_at = |bytes: &[u8], at: usize| u16::from_le_bytes([bytes[at], bytes[at + 1]]);
    let u32_at = |bytes: &[u8], at: usize| {
        u32::from(u16_at(bytes, at)) | u32::from(u16_at(bytes, at + 2)) << 16
    };

    let end = zip.read(zip.len().checked_sub(END_SIZE).ok_or_else(invalid)?..zip.len())?;
    let (size, start) = (u64::from(u32_at(&end, 12)), u64::from(u32_at(&end, 16)));
    let directory = zip.read(start..start + size)?;
    let (mut rest, mut entries) = (&directory[..], Vec::new());
    while let Some((header, tail)) = rest.split_at_checked(CENTRAL_SIZE) {
        let (name, tail) = tail.split_at_checked(u16_at(header, 28).into()).ok_or_else(invalid)?;
        let extras = usize::from(u16_at(header, 30)) + usize::from(u16_at(header, 32));
        rest = tail
            .get(extras..)
            .filter(|_| header.starts_with(CENTRAL_HEADER))
            .ok_or_else(invalid)?;
        let data = u64::from(u32_at(header, 42)) + LOCAL_SIZE + name.len() as u64;
        let packed = Packed {
            deflated: u16_at(header, 10) == DEFLATED,
            crc: u32_at(header, 16),
            size: u32_at(header, 24).into(),
            bytes: data..data + u64::from(u32_at(header, 20)),
        };
        entries.push(Listed {
            name: String::from_utf8_lossy(name).into_owned(),
            mode: u32_at(header, 38) >> 16,
            packed,
        });
    }
    Ok(entries)
}
