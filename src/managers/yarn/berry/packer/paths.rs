//! Paths as text, as Node's `path` treats them. The top of a tree is the empty path.

use std::cmp::Ordering;

pub fn join(folder: &str, name: &str) -> String {
    if folder.is_empty() || name.is_empty() {
        format!("{folder}{name}")
    } else {
        format!("{folder}/{name}")
    }
}

/// The folder and the last name.
pub fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

/// Without `.` and spare slashes. Only at the start is `..` left.
pub fn normalize(path: &str) -> String {
    let mut kept = Vec::new();
    for name in names(path) {
        if name == ".." && kept.last().is_some_and(|last| *last != "..") {
            kept.pop();
        } else if name != "." {
            kept.push(name);
        }
    }
    kept.join("/")
}

/// Like [`normalize`], but `..` stops at the top.
pub fn confine(path: &str) -> String {
    let path = normalize(path);
    names(&path).skip_while(|name| *name == "..").collect::<Vec<_>>().join("/")
}

/// The way from `folder` to `path`, both normal.
pub fn relative(folder: &str, path: &str) -> String {
    let shared = names(folder).zip(names(path)).take_while(|(left, right)| left == right).count();
    let up = names(folder).skip(shared).map(|_| "..");
    up.chain(names(path).skip(shared)).collect::<Vec<_>>().join("/")
}

/// What follows `folder`, if `path` lies below it.
pub fn below<'a>(folder: &str, path: &'a str) -> Option<&'a str> {
    let rest =
        if folder.is_empty() { path } else { path.strip_prefix(folder)?.strip_prefix('/')? };
    (!rest.is_empty()).then_some(rest)
}

pub fn names(path: &str) -> impl DoubleEndedIterator<Item = &str> {
    path.split('/').filter(|name| !name.is_empty())
}

/// The order of JavaScript's `sort`.
pub fn compare(left: &str, right: &str) -> Ordering {
    left.encode_utf16().cmp(right.encode_utf16())
}
