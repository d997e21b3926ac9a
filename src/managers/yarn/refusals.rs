//! Refusals that both generations of Yarn share.

use crate::error::{Kind, Result};
use crate::request::Mode;
use crate::source::InnerPath;
use crate::warning::Warning;

/// Yarn builds a git or `exec:` dependency by running its code.
pub fn code_runners(dependencies: impl IntoIterator<Item = String>) -> Result<()> {
    let mut dependencies = dependencies.into_iter().peekable();
    if dependencies.peek().is_none() {
        return Ok(());
    }
    Err(Kind::Unsupported
        .error("git and `exec:` dependencies cannot be fetched without running their code")
        .items(dependencies)
        .hint("depend on a published version, a tarball's URL or a `file:` copy; `resolutions` can replace an indirect one"))
}

pub fn unpinned(
    entries: impl IntoIterator<Item = String>,
    lockfile: &InnerPath,
    mode: Mode,
) -> Result<()> {
    let entries: Vec<_> = entries.into_iter().collect();
    if mode == Mode::Strict && !entries.is_empty() {
        return Err(Kind::ChecksumMissing
            .error(format!("`{lockfile}` has no checksum for these packages"))
            .items(entries)
            .hint("run `yarn install` and commit the lockfile, or accept the risk with `--mode permissive`"));
    }
    for entry in entries {
        Warning::ChecksumMissing.emit(format!("`{lockfile}` has no checksum for {entry}"));
    }
    Ok(())
}

/// The package that a key of `resolutions` overrides: `b` in `**/a/b`, or in `a@1/b@npm:^2`.
pub fn resolution_target(pattern: &str) -> &str {
    let mut slashes = pattern.rmatch_indices('/').map(|(at, _)| at + 1).chain([0]);
    let name = slashes.next().unwrap_or(0);
    let start = slashes.next().filter(|scope| {
        pattern[*scope..].starts_with('@') && !pattern[scope + 1..name].contains('@')
    });
    let target = &pattern[start.unwrap_or(name)..];
    crate::package::split_descriptor(target).map_or(target, |(name, _)| name)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_resolution_targets_its_last_package() {
        for (pattern, target) in [
            ("a", "a"),
            ("@s/a", "@s/a"),
            ("**/a/b", "b"),
            ("@s/a/b", "b"),
            ("a@1/@s/b@npm:^2", "@s/b"),
        ] {
            assert_eq!(super::resolution_target(pattern), target);
        }
    }
}
