//! The ways in which a lockfile records the content of a patch or a pnpmfile.

use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::Digest;

/// pnpm 8 and 9 write MD5 in base32. Later ones write SHA-256, in hex or in base64.
pub fn matches(checksum: &str, content: &[u8]) -> bool {
    let text = String::from_utf8_lossy(content).replace("\r\n", "\n");
    let sha256 = sha2::Sha256::digest(&text);
    let md5 = base32(md5::Md5::digest(&text).into());
    [md5, hex::encode(sha256), format!("sha256-{}", BASE64_STANDARD.encode(sha256))]
        .iter()
        .any(|spelling| spelling == checksum)
}

/// In lower case, with no padding.
fn base32(digest: [u8; 16]) -> String {
    const LETTERS: &[u8; 32] = b"abcdefghijklmnopqrstuvwxyz234567";
    let mut bits = u128::from_be_bytes(digest);
    let mut text = String::new();
    for _ in 0..128_u32.div_ceil(5) {
        let top_five = bits.to_be_bytes()[0] >> 3;
        text.push(LETTERS[usize::from(top_five)].into());
        bits <<= 5;
    }
    text
}
