//! What things are called in the store, and in a package.

use crate::digest::Sha512;
use crate::source::InnerPath;

/// Beyond this, each release shortens the name of a `file:` tarball in its own way.
const LONGEST_LOCAL_ID: usize = 120;
/// What a file system leaves of a name, after the hash and the ending of an index.
const LONGEST_ID: usize = 255 - "-.json".len() - 62;

pub fn can_name(id: &str) -> bool {
    let fits = if id.starts_with("file:") {
        id.len() <= LONGEST_LOCAL_ID && !id.contains(['#', '(', ')'])
    } else {
        id.len() <= LONGEST_ID
    };
    fits && !id.contains(char::is_control)
}

pub fn file(sha512: Sha512, is_executable: bool) -> String {
    let hex = sha512.to_string();
    format!("files/{}/{}{}", &hex[..2], &hex[2..], if is_executable { "-exec" } else { "" })
}

/// `hex` is the tarball's hash.
pub fn index_v3(hex: &str) -> String {
    format!("files/{}/{}-index.json", &hex[..2], &hex[2..])
}

pub fn index_v10(hex: &str, id: &str) -> String {
    format!("index/{}/{}-{}.json", &hex[..2], &hex[2..hex.len().min(64)], flatten(id))
}

pub fn local_tarball(id: &str) -> String {
    format!("{}/tarball-integrity", flatten(id))
}

fn flatten(id: &str) -> String {
    id.replace(['\\', '/', ':', '*', '?', '"', '<', '>', '|'], "+")
}

/// Where pnpm puts a tarball's member: without the first folder, if there is one. `..` stops at the
/// package's root, so the result cannot lead outside it.
pub fn in_package(member: &str) -> Option<String> {
    let rest = member.split_once(['/', '\\']).map_or(member, |(_, rest)| rest);
    let has_dots = rest.contains("./") || rest.contains(".\\");
    let rest = if has_dots { rest.replace('\\', "/") } else { rest.to_owned() };
    let mut path = InnerPath::root();
    for part in rest.split('/') {
        path = path.child(part);
    }
    (!path.is_root()).then(|| path.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_member_leads_outside_its_package() {
        for (member, expected) in [
            ("package/a//b", Some("a/b")),
            ("./package.json", Some("package.json")),
            ("README", Some("README")),
            ("package/../../etc/x", Some("etc/x")),
            ("package/..\\..\\x", Some("x")),
            ("//etc/x", Some("etc/x")),
            ("package/a/..", None),
        ] {
            assert_eq!(in_package(member).as_deref(), expected, "{member}");
        }
    }
}
