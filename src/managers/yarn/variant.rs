//! Classic or Berry, and which release.

use super::berry::Settings;
use super::lockfile::RawLockfile;
use crate::error::{Error, Kind, Result};
use crate::package::{Algorithm, Integrity, Manifest, Range, Version};
use crate::source::{InnerPath, Source};
use crate::warning::Warning;

/// The last Classic release, for projects that pin none.
const DEFAULT_CLASSIC: [u64; 3] = [1, 22, 22];
const BERRY_FILES: [&str; 4] = [".yarnrc.yml", ".yarn", ".pnp.cjs", ".pnp.loader.mjs"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    Classic,
    Berry,
}

#[derive(Clone, Debug)]
pub struct Release {
    pub version: Version,
    /// The hashes that the project pins: of `yarn.js` for Berry, of the tarball for Classic.
    pub hashes: Vec<Integrity>,
    /// Whether Corepack can find the version in `package.json`.
    pub in_manifest: bool,
}

pub struct Detected {
    pub folder: InnerPath,
    pub variant: Variant,
    pub release: Release,
    pub manifest: Manifest,
    pub lockfile: RawLockfile,
}

struct Pin {
    field: &'static str,
    version: Version,
    hash: Option<Integrity>,
}

impl Variant {
    pub fn of(version: &Version) -> Self {
        if version.major() < 2 { Self::Classic } else { Self::Berry }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Classic => "Yarn Classic",
            Self::Berry => "Yarn Berry",
        }
    }
}

pub fn detect(source: &Source, folder: &InnerPath, settings: &Settings) -> Result<Detected> {
    let path = folder.child("package.json");
    let manifest = Manifest::read(source, folder)?;
    let mut pins =
        manifest.as_ref().map(|manifest| pins(manifest, &path)).transpose()?.unwrap_or_default();
    let is_yarn_3 = |version: &Version| version.major() == 3;
    let by_path = settings.yarn_path()?.as_deref().and_then(version_in_file_name);
    let renamed = settings
        .lockfile_name()?
        .filter(|_| pins.first().map(|p| &p.version).or(by_path.as_ref()).is_some_and(is_yarn_3));
    let lockfile =
        RawLockfile::read(source, folder.child(renamed.as_deref().unwrap_or("yarn.lock")))?;
    let manifest = manifest.ok_or_else(|| {
        Kind::Rejected.error(format!("there is no `{path}`")).hint("commit it beside `yarn.lock`")
    })?;

    let variant = choose_variant(source, folder, pins.first(), &lockfile)?;
    let in_manifest = !pins.is_empty();
    // Classic follows `yarnPath` too, but a file of that name is no pin for a Classic lockfile.
    let by_path = by_path.filter(|version| in_manifest || Variant::of(version) == variant);
    pins.extend(by_path.map(|version| Pin { field: "yarnPath", version, hash: None }));
    let version = agreed_version(&pins, variant, folder)?;
    check_range(&manifest, &version, &path)?;
    let hashes = pins.into_iter().filter_map(|pin| pin.hash).collect();
    let release = Release { version, hashes, in_manifest };
    Ok(Detected { folder: folder.clone(), variant, release, manifest, lockfile })
}

fn choose_variant(
    source: &Source,
    folder: &InnerPath,
    pin: Option<&Pin>,
    lockfile: &RawLockfile,
) -> Result<Variant> {
    let RawLockfile { path, variant: written_by, .. } = lockfile;
    if let Some(Pin { field, version, .. }) = pin {
        return match written_by.filter(|written_by| *written_by != Variant::of(version)) {
            Some(other) => Err(Kind::Rejected
                .error(format!("`{field}` pins Yarn {version}, but {} wrote `{path}`", other.name()))
                .hint("correct the pin, or run `yarn install` with that release and commit the lockfile")),
            None => Ok(Variant::of(version)),
        };
    }
    let clue = BERRY_FILES.into_iter().find(|name| source.has(&folder.child(name)));
    let guess = if clue.is_some() { Variant::Berry } else { Variant::Classic };
    match written_by.filter(|written_by| *written_by != guess) {
        Some(actual) => {
            let (guess, name) = (guess.name(), actual.name());
            Warning::YarnVariantOverruled.emit(format!(
                "the files in `{folder}` suggest {guess}, but {name} wrote `{path}`; using {name}"
            ));
            return Ok(actual);
        }
        None if clue.is_none() => Warning::YarnVariantInferred.emit(format!(
            "`{}` has no `packageManager`, so this is taken for Yarn Classic",
            folder.child("package.json")
        )),
        None => {}
    }
    Ok(guess)
}

fn pins(manifest: &Manifest, path: &InnerPath) -> Result<Vec<Pin>> {
    let mut pins = Vec::new();
    let field = manifest.field("packageManager");
    if !field.is_null() {
        let named = field.as_str().and_then(|text| text.trim().split_once('@'));
        match named.filter(|(name, _)| !name.is_empty()).map(|(name, rest)| pin("packageManager", name, rest, path)) {
            Some(Ok(Some(pin))) => pins.push(pin),
            Some(Err(refusal)) => return Err(refusal),
            Some(Ok(None)) | None => Warning::PackageManagerFieldUnparseable.emit(format!(
                "`packageManager` in `{path}` is {field}, not `yarn@<exact version>`, so it is ignored"
            )),
        }
    }
    if let Some((name, version)) = dev_engine(manifest) {
        pins.extend(pin("devEngines", name, version, path)?);
    }
    Ok(pins)
}

/// The entry for Yarn if there is one, or else the first.
fn dev_engine(manifest: &Manifest) -> Option<(&str, &str)> {
    let field = &manifest.field("devEngines")["packageManager"];
    let choices = field.as_array().map_or(std::slice::from_ref(field), Vec::as_slice);
    let choice = choices.iter().find(|choice| choice["name"] == "yarn").or(choices.first())?;
    Some((choice["name"].as_str()?, choice["version"].as_str().unwrap_or("*")))
}

/// `None` if `text` is not an exact version.
fn pin(field: &'static str, name: &str, text: &str, path: &InnerPath) -> Result<Option<Pin>> {
    let refuse = |what: String, hint: &str| {
        Kind::Rejected.error(format!("`{field}` in `{path}` pins {what}")).hint(hint)
    };
    if name != "yarn" {
        if !["bun", "deno", "npm", "pnpm"].contains(&name)
            && Version::parse(text).is_none()
            && !text.contains(':')
        {
            return Ok(None);
        }
        return Err(refuse(
            format!("`{name}`, not Yarn"),
            "fetch this project with a tool for that package manager",
        ));
    }
    if text.contains(':') {
        let hint = "pin a release, as in `yarn@4.9.2`: code from a URL is never run";
        return Err(refuse(format!("a URL, `{text}`"), hint));
    }
    let Some(version) = Version::parse(text) else { return Ok(None) };
    let parse_hash = |hash: &str| {
        let (algorithm, hex) = hash.split_once('.')?;
        Integrity::from_hex(Algorithm::parse(algorithm)?, hex)
    };
    let hash = text.split_once('+').map(|(_, hash)| {
        parse_hash(hash).ok_or_else(|| {
            refuse(
                format!("a malformed hash, `{hash}`"),
                "write it again with `corepack use yarn@<version>`",
            )
            .with_kind(Kind::ChecksumMalformed)
        })
    });
    Ok(Some(Pin { field, version, hash: hash.transpose()? }))
}

/// `.yarn/releases/yarn-4.0.2.cjs`
fn version_in_file_name(path: &str) -> Option<Version> {
    let name = path.rsplit('/').next()?.strip_prefix("yarn-")?;
    Version::parse(name.strip_suffix(".cjs").or_else(|| name.strip_suffix(".js"))?)
}

fn agreed_version(pins: &[Pin], variant: Variant, folder: &InnerPath) -> Result<Version> {
    let Some(first) = pins.first() else {
        return match variant {
            Variant::Classic => Ok(Version { numbers: DEFAULT_CLASSIC, prerelease: Vec::new() }),
            Variant::Berry => Err(Kind::Rejected
                .error(format!("nothing in `{folder}` names the exact Yarn release"))
                .hint("add `\"packageManager\": \"yarn@<version>\"` to `package.json`")),
        };
    };
    if let Some(other) = pins.iter().find(|pin| pin.version != first.version) {
        let describe = |pin: &Pin| format!("`{}` says {}", pin.field, pin.version);
        return Err(disagreement(folder, &describe(first), &describe(other)));
    }
    if !matches!(first.version.major(), 1 | 3 | 4) {
        let (Pin { field, version, .. }, major) = (first, first.version.major());
        return Err(Kind::Rejected
            .error(format!("Yarn {major} is not supported: `{field}` in `{folder}` pins {version}"))
            .hint("use Yarn 1, 3 or 4"));
    }
    Ok(first.version.clone())
}

/// `devEngines` may give a range, which the release must then fit.
fn check_range(manifest: &Manifest, version: &Version, path: &InnerPath) -> Result<()> {
    match dev_engine(manifest) {
        Some(("yarn", text))
            if Range::parse(text).is_some_and(|range| !range.allows_loosely(version)) =>
        {
            Err(disagreement(
                path,
                &format!("the release is {version}"),
                &format!("`devEngines` says {text}"),
            ))
        }
        _ => Ok(()),
    }
}

fn disagreement(place: &InnerPath, one: &str, other: &str) -> Error {
    Kind::Rejected
        .error(format!("the Yarn releases named in `{place}` disagree: {one}, {other}"))
        .hint("make them the same, as `yarn set version <version>` does")
}
