//! The body of a response, and undoing its `Content-Encoding`.

use std::io::{BufReader, Read, Write};
use std::path::Path;

use flate2::bufread::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

use crate::digest::CHUNK;
use crate::error::{IoContext, Result};
use crate::limits::Limit;
use crate::spool::Spool;

const IN_MEMORY: usize = 8 << 20;
/// A server could otherwise list one thousands of times.
const MOST_ENCODINGS: usize = 4;

pub struct Body {
    pub as_sent: Spool,
    /// The outermost first.
    encodings: Vec<Encoding>,
    limit: Limit,
}

#[derive(Clone, Copy)]
enum Encoding {
    Gzip,
    Deflate,
    Brotli,
}

impl Body {
    /// As in Yarn, a name in `header` that is no compression is ignored.
    pub(super) fn new(as_sent: Spool, header: &str, limit: Limit) -> Self {
        let mut encodings = Vec::new();
        for name in header.to_lowercase().rsplit(',').take(MOST_ENCODINGS) {
            match name.trim() {
                "gzip" | "x-gzip" => encodings.push(Encoding::Gzip),
                "deflate" => encodings.push(Encoding::Deflate),
                "br" => encodings.push(Encoding::Brotli),
                _ => {}
            }
        }
        Self { as_sent, encodings, limit }
    }

    pub(super) fn is_encoded(&self) -> bool {
        !self.encodings.is_empty()
    }

    /// `None` if there is no encoding to undo, or if the body is not what its header says.
    pub fn decoded(&self, overflow: &Path) -> Result<Option<Spool>> {
        let mut decoded: Option<Spool> = None;
        for encoding in &self.encodings {
            let input = decoded.as_ref().unwrap_or(&self.as_sent);
            let Some(output) = self.undo(*encoding, input, overflow)? else { return Ok(None) };
            decoded = Some(output);
        }
        Ok(decoded)
    }

    fn undo(&self, encoding: Encoding, input: &Spool, overflow: &Path) -> Result<Option<Spool>> {
        let mut decoder = encoding.decoder(input);
        let mut output = Spool::new(IN_MEMORY, overflow);
        let mut buffer = vec![0; CHUNK];
        loop {
            let Ok(count) = decoder.read(&mut buffer) else { return Ok(None) };
            if count == 0 {
                return Ok(Some(output));
            }
            let size = output.len() + count as u64;
            self.limit.check(size, || "the download's decoded size".to_owned())?;
            output.write_all(&buffer[..count]).at("write a temporary file in", overflow)?;
        }
    }
}

impl Encoding {
    fn decoder(self, input: &Spool) -> Box<dyn Read + '_> {
        let reader = BufReader::new(input.reader());
        match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(reader)),
            // Servers send it with zlib's header, as the standard says, and without.
            Self::Deflate if input.peek(0, 1).is_ok_and(|start| has_zlib_header(&start)) => {
                Box::new(ZlibDecoder::new(reader))
            }
            Self::Deflate => Box::new(DeflateDecoder::new(reader)),
            Self::Brotli => Box::new(brotli_decompressor::Decompressor::new(reader, CHUNK)),
        }
    }
}

fn has_zlib_header(start: &[u8]) -> bool {
    start.first().is_some_and(|first| first & 0x0F == 8)
}
