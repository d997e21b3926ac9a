//! One libFuzzer binary for every parser; `run` picks one through `FUZZ_PARSER`.
#![no_main]

use std::sync::LazyLock;

use prefetch::invariants;

static CHECK: LazyLock<fn(&[u8])> =
    LazyLock::new(|| match std::env::var("FUZZ_PARSER").unwrap_or_default().as_str() {
        "berry-lockfile" => invariants::berry_lockfile,
        "classic-lockfile" => invariants::classic_lockfile,
        "npm-lockfile" => invariants::npm_lockfile,
        "pnpm-lockfile" => invariants::pnpm_lockfile,
        "line" => invariants::line,
        "patch" => invariants::patch,
        "tarball" => |bytes| drop(invariants::tarball(&with_tar_checksums(bytes))),
        other => panic!("`{other}` is not a parser"),
    });

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| CHECK(bytes));

/// A mutated header would otherwise nearly always be rejected for its checksum alone.
fn with_tar_checksums(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for block in bytes.chunks_exact_mut(512).filter(|block| &block[257..262] == b"ustar") {
        block[148..156].fill(b' ');
        let sum: u32 = block.iter().copied().map(u32::from).sum();
        block[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    bytes
}
