//! Refusals that both generations of Yarn share.

use crate::error::{Error, Kind, Result};
use crate::request::Mode;
use crate::source::InnerPath;
use crate::warning::Warning;

/// Yarn builds a git or `exec:` dependency by running its code.
pub fn code_runners(dependencies: Vec<String>) -> Result<()> {
    if dependencies.is_empty() {
        return Ok(());
    }
    Err(Kind::Unsupported
        .error("git and `exec:` dependencies cannot be fetched without running their code")
        .items(dependencies)
        .hint(
            "depend on a published version, a tarball's URL or a `file:` copy; \
             `resolutions` can replace an indirect one",
        ))
}

pub fn unpinned(entries: Vec<String>, lockfile: &InnerPath, mode: Mode) -> Result<()> {
    if mode == Mode::Strict && !entries.is_empty() {
        return Err(Kind::ChecksumMissing
            .error(format!("`{lockfile}` has no checksum for these packages"))
            .items(entries)
            .hint(
                "run `yarn install` and commit the lockfile, \
                 or accept the risk with `--mode permissive`",
            ));
    }
    for entry in entries {
        Warning::ChecksumMissing.emit(format!("`{lockfile}` has no checksum for {entry}"));
    }
    Ok(())
}

/// An offline install would need to change the lockfile, in the ways that `reasons` lists.
pub fn stale_lockfile(lockfile: &InnerPath, reasons: Vec<String>) -> Error {
    Kind::Yarn
        .error(format!("`{lockfile}` does not fit the project"))
        .items(reasons)
        .hint("run `yarn install` and commit the lockfile")
}

/// Yarn fails on an unset variable even in a setting that it has no use for.
pub fn warn_of_unset_variables(settings: Vec<String>) {
    for setting in settings {
        Warning::BuildVariableNeeded.emit(format!(
            "{setting} uses a variable that was not passed; the build must set it, to any value"
        ));
    }
}
