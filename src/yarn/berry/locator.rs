//! A locator: a package's name, and the reference that says exactly where it comes from.

use std::fmt;

use percent_encoding::percent_decode_str;
use url::Url;

use crate::npm::{Ident, Version, split_descriptor};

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
    pub sources: Vec<PatchSource>,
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
        let (name, reference) = split_descriptor(text).ok_or_else(malformed)?;
        let ident = Ident::parse(name).map_err(|_| malformed())?;
        let depth = depth.checked_sub(1).ok_or_else(malformed)?;
        let parts = Parts::of(reference);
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
        let parts = Parts::of(range);
        Ok(match parts.protocol {
            _ if is_git(range) => Self::Git,
            "exec" => Self::Exec,
            "patch" => {
                let inner = parts
                    .source
                    .as_deref()
                    .and_then(split_descriptor)
                    .map_or("", |(_, range)| range);
                Self::Patch(Self::parse_within(inner, depth)?.into(), parts.patches(depth)?)
            }
            _ => parts.path(depth)?.map_or(Self::Other, Self::Path),
        })
    }
}

/// `protocol:source#selector::params`, of which only the selector is required.
struct Parts<'a> {
    protocol: &'a str,
    source: Option<String>,
    selector: String,
    params: &'a str,
}

impl<'a> Parts<'a> {
    fn of(range: &'a str) -> Self {
        let (head, params) = range.split_once("::").unwrap_or((range, ""));
        let split = head.split_once(':').filter(|(protocol, _)| !protocol.contains('#'));
        let (protocol, body) = split.unwrap_or(("", head));
        let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let (source, selector) =
            body.split_once('#').map_or((None, body), |(a, b)| (Some(decode(a)), b));
        Self { protocol, source, selector: decode(selector), params }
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
        let path = self.selector.clone();
        let is_tarball = [".tgz", ".tar.gz"].iter().any(|suffix| path.ends_with(suffix));
        let is_bare_path = ["./", "../", "/"].iter().any(|prefix| path.starts_with(prefix));
        let protocol = match self.protocol {
            "portal" => PathProtocol::Portal,
            "link" => PathProtocol::Link,
            "file" | "" if self.protocol.is_empty() && !is_bare_path => return Ok(None),
            "file" | "" if is_tarball => PathProtocol::FileTarball,
            "file" | "" => PathProtocol::FileFolder,
            _ => return Ok(None),
        };
        Ok(Some(PathReference { protocol, path, parent: self.parent(depth)? }))
    }

    fn patches(&self, depth: usize) -> Result<Patches, BadLocator> {
        let source = |text: &str| {
            let text = text.rsplit('!').next().unwrap_or(text);
            if let Some(path) = text.strip_prefix("~/") {
                return PatchSource::InProject(path.to_owned());
            }
            let text = text.strip_prefix('~').unwrap_or(text);
            match text.strip_prefix("builtin<").and_then(|rest| rest.strip_suffix('>')) {
                Some(name) => PatchSource::BuiltIn(name.to_owned()),
                None => PatchSource::InParent(text.to_owned()),
            }
        };
        let sources =
            self.selector.split('&').filter(|text| !text.is_empty()).map(source).collect();
        Ok(Patches { sources, parent: self.parent(depth)? })
    }
}

/// Whether Yarn would clone `range`.
pub fn is_git(range: &str) -> bool {
    const PREFIXES: [&str; 8] =
        ["ssh:", "git:", "git+", "git@", "github:", "gitlab:", "bitbucket:", "gist:"];
    let address = range.split('#').next().unwrap_or(range);
    let is_name = |name: &&str| {
        !matches!(*name, "" | "." | "..")
            && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b))
    };
    let on_github = address.strip_prefix("https://github.com/");
    let is_repository = match &on_github.unwrap_or(address).split('/').collect::<Vec<_>>()[..] {
        names @ [_, _] => names.iter().all(is_name),
        [_, _, "tarball", ..] => on_github.is_some(),
        _ => false,
    };
    let is_web = address.starts_with("http:") || address.starts_with("https:");
    is_repository
        || (is_web && address.rsplit_once('.').is_some_and(|(_, suffix)| suffix == "git"))
        || PREFIXES.iter().any(|prefix| range.starts_with(prefix))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patch_flags_are_read_in_both_spellings() {
        let text = "a@patch:a@npm%3A1.0.0#~builtin<x>&optional!other!builtin<y>&~/p&optional!./q";
        let Reference::Patch { patches, .. } = Locator::parse(text).unwrap().kind else { panic!() };
        let expected = [
            PatchSource::BuiltIn("x".into()),
            PatchSource::BuiltIn("y".into()),
            PatchSource::InProject("p".into()),
            PatchSource::InParent("./q".into()),
        ];
        assert_eq!(patches.sources, expected);
    }

    #[test]
    fn a_forges_archives_and_release_assets_are_not_git() {
        for (range, expected) in [
            ("user/repo#main", true),
            ("https://github.com/user/repo", true),
            ("https://github.com/user/repo/tarball/main", true),
            ("https://example.org/repo.git#commit=1", true),
            ("https://github.com/user/repo/releases/download/v1/a.tgz", false),
            ("https://github.com/user/repo/archive/v1.tar.gz", false),
            ("./folder", false),
            ("npm:@scope/name@1", false),
        ] {
            assert_eq!(is_git(range), expected, "{range}");
        }
    }
}
