//! A locator: a package's name, and the reference that says exactly where it comes from.
//!
//! Yarn reads the same text again, and follows the paths in it. So each rule here is Yarn's own,
//! down to which tests see the text before its percent-escapes are decoded.

use std::fmt;

use percent_encoding::percent_decode_str;
use url::Url;

use crate::managers::yarn::syntax::is_git;
use crate::package::{Ident, Version, split_descriptor};

/// Each level of nesting is percent-encoded again, so real locators never get near this.
const DEEPEST: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Locator {
    pub ident: Ident,
    /// Exactly as written: Yarn hashes this text into file names.
    pub reference: String,
    pub kind: Reference,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reference {
    /// `ms@npm:2.1.3`, perhaps with `::__archiveUrl=…`
    Npm { version: Version, archive_url: Option<Url> },
    /// `@std/fmt@jsr:1.0.0`, another name for `@jsr/std__fmt@npm:1.0.0`
    Jsr { version: Version },
    /// `ms@https://example.org/ms.tgz`
    Tarball { url: Url },
    /// `web@workspace:apps/web`
    Workspace { path: String },
    /// `lib@portal:../lib::locator=web%40workspace%3Aapps%2Fweb`
    Path(PathReference),
    /// `ms@patch:ms@npm%3A2.1.3#./ms.patch::version=2.1.3&hash=0a1b2c&locator=…`
    Patch { base: Box<Locator>, patches: Patches, version: Option<Version> },
    /// `ms@https://example.org/ms.git#commit=0a1b…`
    Git,
    /// `gen@exec:./gen.js#./gen.js::hash=0a1b2c&locator=…`
    Exec,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PathReference {
    pub protocol: PathProtocol,
    pub path: String,
    /// The package that `path` is relative to.
    pub parent: Option<Box<Locator>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PathProtocol {
    FileTarball,
    FileFolder,
    Portal,
    Link,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Patches {
    /// As written, with their flags.
    paths: Vec<String>,
    pub parent: Option<Box<Locator>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PatchSource {
    /// `optional!builtin<compat/resolve>`, or `~builtin<compat/resolve>` in Yarn 3
    BuiltIn(String),
    /// `~/.yarn/patches/ms.patch`
    InProject(String),
    /// `./ms.patch`
    InParent(String),
}

/// Yarn 3 and 4 read a patch's path differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Yarn3,
    Yarn4,
}

/// What a dependency's range asks for, as far as it bears on safety.
#[derive(Debug)]
pub enum Wish {
    Git,
    Exec,
    Path(PathReference),
    /// With the range of the package that is patched.
    Patch(Box<Wish>, Patches),
    Other,
}

#[derive(Debug, thiserror::Error)]
pub enum BadLocator {
    #[error("`{0}` is not a package and its reference")]
    Malformed(String),
    #[error("`{0}` uses a protocol that only a plugin could provide")]
    UnknownProtocol(String),
}

impl Locator {
    pub fn parse(text: &str) -> Result<Self, BadLocator> {
        Self::parse_within(text, DEEPEST)
    }

    fn parse_within(text: &str, depth: usize) -> Result<Self, BadLocator> {
        let malformed = || BadLocator::Malformed(text.to_owned());
        let (ident, reference) = split_name(text)?;
        let depth = depth.checked_sub(1).ok_or_else(malformed)?;
        let parts = Parts::of(reference)?;
        let version = || Version::parse(&parts.selector).ok_or_else(malformed);
        let web_url = |text: &str| {
            Url::parse(text)
                .ok()
                .filter(|url| matches!(url.scheme(), "http" | "https"))
                .ok_or_else(malformed)
        };
        let kind = match parts.protocol {
            _ if is_git(reference) => Reference::Git,
            "npm" => {
                let archive_url =
                    parts.param("__archiveUrl").map(|url| web_url(&url)).transpose()?;
                Reference::Npm { version: version()?, archive_url }
            }
            "jsr" => Reference::Jsr { version: version()? },
            "http" | "https" => Reference::Tarball { url: web_url(reference)? },
            "workspace" => {
                Reference::Workspace { path: reference["workspace:".len()..].to_owned() }
            }
            "exec" => Reference::Exec,
            "patch" => Reference::Patch {
                base: Self::parse_within(parts.source.as_deref().ok_or_else(malformed)?, depth)?
                    .into(),
                patches: parts.patches(depth)?,
                version: parts.param("version").and_then(|version| Version::parse(&version)),
            },
            _ => Reference::Path(
                parts.path(depth)?.ok_or_else(|| BadLocator::UnknownProtocol(text.to_owned()))?,
            ),
        };
        Ok(Self { ident, reference: reference.to_owned(), kind })
    }

    /// The locator that this one renames or patches, as the lockfile writes it.
    pub fn base(&self) -> Option<String> {
        match &self.kind {
            Reference::Patch { base, .. } => Some(base.to_string()),
            Reference::Jsr { .. } => {
                let name = self.ident.as_str().trim_start_matches('@').replace('/', "__");
                Some(format!("@jsr/{name}@npm:{}", &self.reference["jsr:".len()..]))
            }
            _ => None,
        }
    }

    /// Whether Yarn keeps a zip under this locator's own name.
    pub fn has_archive(&self) -> bool {
        match &self.kind {
            Reference::Npm { .. }
            | Reference::Tarball { .. }
            | Reference::Patch { .. }
            | Reference::Git
            | Reference::Exec => true,
            Reference::Path(path) => {
                matches!(path.protocol, PathProtocol::FileTarball | PathProtocol::FileFolder)
            }
            Reference::Jsr { .. } | Reference::Workspace { .. } => false,
        }
    }

    /// Whether its archive could only be made from a clone.
    pub fn is_from_git(&self) -> bool {
        match &self.kind {
            Reference::Patch { base, .. } => base.is_from_git(),
            kind => *kind == Reference::Git,
        }
    }

    pub fn is_remote(&self) -> bool {
        matches!(self.kind, Reference::Npm { .. } | Reference::Tarball { .. })
    }
}

impl fmt::Display for Locator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{}", self.ident, self.reference)
    }
}

impl Wish {
    pub fn parse(range: &str) -> Result<Self, BadLocator> {
        Self::parse_within(range, DEEPEST)
    }

    fn parse_within(range: &str, depth: usize) -> Result<Self, BadLocator> {
        let depth = depth.checked_sub(1).ok_or_else(|| BadLocator::Malformed(range.to_owned()))?;
        if is_bare_path(range) {
            return Self::parse_within(&format!("file:{range}"), depth);
        }
        if is_git(range) {
            return Ok(Self::Git);
        }
        // Behind an alias there can be a range of any kind.
        let aliased = range.strip_prefix("npm:").or(range.strip_prefix("jsr:"));
        if let Some(aliased) = aliased {
            return match split_descriptor(aliased) {
                Some(_) => Self::parse_within(split_name(aliased)?.1, depth),
                None => Ok(Self::Other),
            };
        }
        let parts = Parts::of(range)?;
        Ok(match parts.protocol {
            "exec" => Self::Exec,
            "patch" => {
                let inner = match parts.source.as_deref() {
                    Some(source) if split_descriptor(source).is_some() => split_name(source)?.1,
                    _ => "",
                };
                Self::Patch(Self::parse_within(inner, depth)?.into(), parts.patches(depth)?)
            }
            _ => parts.path(depth)?.map_or(Self::Other, Self::Path),
        })
    }
}

impl Patches {
    pub fn sources(&self, dialect: Dialect) -> Vec<PatchSource> {
        self.paths.iter().map(|path| PatchSource::parse(path, dialect)).collect()
    }
}

impl PatchSource {
    fn parse(text: &str, dialect: Dialect) -> Self {
        let unflagged = match dialect {
            Dialect::Yarn3 => text.strip_prefix('~').unwrap_or(text),
            Dialect::Yarn4 => text.rsplit('!').next().unwrap_or(text),
        };
        let builtin = unflagged.strip_prefix("builtin<").and_then(|rest| rest.strip_suffix('>'));
        if let Some(name) = builtin.filter(|name| !name.is_empty() && !name.contains('>')) {
            return Self::BuiltIn(name.to_owned());
        }
        match dialect {
            // Yarn 3 opens the path with its `~` still on, from its working folder if `/` follows.
            Dialect::Yarn3 if text.starts_with("~/") => Self::InProject(text.to_owned()),
            Dialect::Yarn3 => Self::InParent(text.to_owned()),
            Dialect::Yarn4 => match unflagged.strip_prefix("~/") {
                Some(path) => Self::InProject(path.to_owned()),
                None => Self::InParent(unflagged.to_owned()),
            },
        }
    }
}

/// Splits `name@rest`. Yarn would split elsewhere if a scope held an `@`, so the name must be valid.
pub fn split_name(text: &str) -> Result<(Ident, &str), BadLocator> {
    let malformed = || BadLocator::Malformed(text.to_owned());
    let (name, rest) = split_descriptor(text).ok_or_else(malformed)?;
    Ok((Ident::parse(name).map_err(|_| malformed())?, rest))
}

/// Whether Yarn puts `file:` before `range`. It does so for a Windows drive on Linux too.
fn is_bare_path(range: &str) -> bool {
    let has_drive =
        matches!(range.as_bytes(), [drive, b':', b'/' | b'\\', ..] if drive.is_ascii_alphabetic());
    has_drive || ["./", "../", "/"].iter().any(|prefix| range.starts_with(prefix))
}

/// Whether Yarn takes the `file:` reference `raw` for a tarball rather than a folder.
fn names_tarball(raw: &str) -> bool {
    let ends = raw.match_indices("::").map(|(at, _)| at).chain([raw.len()]);
    let query = raw.find('?').unwrap_or(raw.len());
    ends.take_while(|end| *end <= query)
        .any(|end| [".tgz", ".tar.gz"].iter().any(|suffix| raw[..end].ends_with(suffix)))
}

/// `protocol:source#selector::params`, of which only the selector is required.
struct Parts<'a> {
    raw: &'a str,
    protocol: &'a str,
    source: Option<String>,
    selector: String,
    params: &'a str,
}

impl<'a> Parts<'a> {
    fn of(raw: &'a str) -> Result<Self, BadLocator> {
        let malformed = || BadLocator::Malformed(raw.to_owned());
        // The protocol takes the first colon, even if a second follows it.
        let split = raw.split_once(':').filter(|(protocol, _)| !protocol.contains('#'));
        let (protocol, rest) = split.unwrap_or(("", raw));
        let (body, params) = rest.split_once("::").unwrap_or((rest, ""));
        let (source, selector) = match body.split_once('#') {
            Some((source, selector)) => (Some(source), selector),
            None => (None, body),
        };

        // Yarn ignores a binding that is written twice, where we would read the first.
        for name in ["__archiveUrl", "locator", "version"] {
            let bindings = url::form_urlencoded::parse(params.as_bytes());
            if bindings.filter(|(key, _)| key == name).count() > 1 {
                return Err(malformed());
            }
        }
        let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        Ok(Self { raw, protocol, source: source.map(decode), selector: decode(selector), params })
    }

    fn param(&self, name: &str) -> Option<String> {
        let mut params = url::form_urlencoded::parse(self.params.as_bytes());
        params.find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
    }

    fn parent(&self, depth: usize) -> Result<Option<Box<Locator>>, BadLocator> {
        self.param("locator")
            .map(|text| Locator::parse_within(&text, depth).map(Box::new))
            .transpose()
    }

    /// `None` if the protocol is not one for paths.
    fn path(&self, depth: usize) -> Result<Option<PathReference>, BadLocator> {
        let protocol = match self.protocol {
            "portal" => PathProtocol::Portal,
            "link" => PathProtocol::Link,
            "file" if names_tarball(self.raw) => PathProtocol::FileTarball,
            "file" => PathProtocol::FileFolder,
            _ => return Ok(None),
        };
        Ok(Some(PathReference {
            protocol,
            path: self.selector.clone(),
            parent: self.parent(depth)?,
        }))
    }

    fn patches(&self, depth: usize) -> Result<Patches, BadLocator> {
        let paths = self.selector.split('&').filter(|path| !path.is_empty());
        Ok(Patches { paths: paths.map(str::to_owned).collect(), parent: self.parent(depth)? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_release_reads_a_patchs_path_in_its_own_way() {
        let built_in = |name: &str| PatchSource::BuiltIn(name.into());
        let in_project = |path: &str| PatchSource::InProject(path.into());
        let in_parent = |path: &str| PatchSource::InParent(path.into());
        for (text, yarn_3, yarn_4) in [
            ("builtin<x>", built_in("x"), built_in("x")),
            ("~builtin<x>", built_in("x"), in_parent("~builtin<x>")),
            ("optional!other!builtin<x>", in_parent("optional!other!builtin<x>"), built_in("x")),
            ("builtin<x>/../y>", in_parent("builtin<x>/../y>"), in_parent("builtin<x>/../y>")),
            ("../a!b/../p", in_parent("../a!b/../p"), in_parent("b/../p")),
            ("~/p", in_project("~/p"), in_project("p")),
            ("~../p", in_parent("~../p"), in_parent("~../p")),
        ] {
            assert_eq!(PatchSource::parse(text, Dialect::Yarn3), yarn_3, "{text}");
            assert_eq!(PatchSource::parse(text, Dialect::Yarn4), yarn_4, "{text}");
        }
    }

    #[test]
    fn a_tarball_is_told_from_a_folder_before_escapes_are_decoded() {
        for (reference, expected) in [
            ("file:./a.tgz", true),
            ("file:./a.tar.gz#./a.tar.gz::locator=r%40workspace%3A.%3F", true),
            ("file:./a::x=b.tgz", true),
            ("file:./a%2Etgz", false),
            ("file:./a?.tgz", false),
            ("file:./a.tgz#./b", false),
        ] {
            assert_eq!(names_tarball(reference), expected, "{reference}");
        }
    }
}
