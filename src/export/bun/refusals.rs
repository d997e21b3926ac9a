//! The two ways in which a project cannot be exported.

use crate::error::{Error, Kind};

pub fn unsupported(label: &str) -> Error {
    Kind::Unsupported.error(format!("`{label}` cannot be carried over to Bun"))
}

pub fn missing(what: &str) -> Error {
    Kind::LockfileInvalid
        .error(format!("`yarn.lock` lacks {what}"))
        .hint("run `yarn install` and commit the lockfile")
}
