use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use sha2::Digest;
use tar::EntryType;

/// Its `index.js` exports `name@version`.
#[derive(Clone)]
pub struct Package {
    pub manifest: Value,
    members: Vec<Member>,
    raw: Option<Vec<u8>>,
}

#[derive(Clone)]
pub struct Member {
    pub path: Vec<u8>,
    pub kind: EntryType,
    pub mode: u32,
    /// A link's target, or else the content.
    pub body: Vec<u8>,
}

impl Member {
    pub fn new(kind: EntryType, path: impl AsRef<[u8]>, body: impl AsRef<[u8]>) -> Self {
        Self { path: path.as_ref().into(), kind, mode: 0o644, body: body.as_ref().into() }
    }

    pub fn file(path: impl AsRef<[u8]>, body: impl AsRef<[u8]>) -> Self {
        Self::new(EntryType::Regular, path, body)
    }
}

impl Package {
    pub fn new(name: &str, version: &str) -> Self {
        let package = Self {
            manifest: json!({"name": name, "version": version}),
            members: Vec::new(),
            raw: None,
        };
        package.file("index.js", format!("module.exports = \"{name}@{version}\";\n"))
    }

    pub fn set(mut self, field: &str, value: Value) -> Self {
        self.manifest[field] = value;
        self
    }

    pub fn needs(mut self, name: &str, range: &str) -> Self {
        self.manifest["dependencies"][name] = json!(range);
        self
    }

    pub fn file(self, path: &str, body: impl AsRef<[u8]>) -> Self {
        self.members([Member::file(format!("package/{path}"), body)])
    }

    pub fn members(mut self, members: impl IntoIterator<Item = Member>) -> Self {
        self.members.extend(members);
        self
    }

    /// Serves exactly these bytes as the tarball.
    pub fn raw(mut self, bytes: Vec<u8>) -> Self {
        self.raw = Some(bytes);
        self
    }

    pub fn tar(&self) -> Vec<u8> {
        let manifest = Member::file("package/package.json", self.manifest.to_string());
        tar(&[&[manifest], &self.members[..]].concat())
    }

    pub fn tarball(&self) -> Vec<u8> {
        self.raw.clone().unwrap_or_else(|| gzip(&self.tar()))
    }
}

/// Writes names as they are, however unsafe.
pub fn tar(members: &[Member]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for Member { path, kind, mode, body } in members {
        let mut header = tar::Header::new_ustar();
        let is_link = matches!(kind, EntryType::Symlink | EntryType::Link);
        let (target, content) = if is_link { (&body[..], &[][..]) } else { (&[][..], &body[..]) };
        header.as_old_mut().name[..path.len()].copy_from_slice(path);
        header.as_old_mut().linkname[..target.len()].copy_from_slice(target);
        header.set_entry_type(*kind);
        header.set_mode(*mode);
        header.set_size(content.len() as u64);
        header.set_cksum();
        builder.append(&header, content).unwrap();
    }
    builder.into_inner().unwrap()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn integrity(bytes: &[u8]) -> String {
    format!("sha512-{}", BASE64_STANDARD.encode(sha2::Sha512::digest(bytes)))
}
