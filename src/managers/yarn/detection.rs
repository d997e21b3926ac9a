//! Classic or Berry, and which release.

use super::lockfile::RawLockfile;
use crate::error::{Error, Kind, Result};
use crate::package::{Algorithm, Integrity, Manifest, Range, Version};
use crate::source::{InnerPath, Source};
use crate::toolchain::{Generation, Release};
use crate::warning::Warning;

/// The last Classic release, for projects that pin none.
const DEFAULT_CLASSIC: [u64; 3] = [1, 22, 22];
const BERRY_FILES: [&str; 4] = [".yarnrc.yml", ".yarn", ".pnp.cjs", ".pnp.loader.mjs"];

/// What `.yarnrc.yml` says that bears on this.
pub struct Clues {
    pub yarn_path: Option<String>,
    pub lockfile_name: Option<String>,
}

pub struct Detected {
    pub folder: InnerPath,
    pub release: Release,
    pub manifest: Manifest,
    pub lockfile: RawLockfile,
}

/// One place where a project names its release.
struct Pin {
    field: &'static str,
    version: Version,
    hash: Option<Integrity>,
}

pub fn detect(source: &Source, folder: &InnerPath, clues: &Clues) -> Result<Detected> {
    let path = folder.child("package.json");
    let manifest = Manifest::read(source, folder)?;
    let mut pins = match &manifest {
        Some(manifest) => pins(manifest, &path)?,
        None => Vec::new(),
    };
    let by_path = clues.yarn_path.as_deref().and_then(version_in_file_name);

    let pinned = pins.first().map(|pin| &pin.version).or(by_path.as_ref());
    let lockfile_name = match &clues.lockfile_name {
        // Yarn 4 dropped that setting.
        Some(name) if pinned.is_some_and(|version| version.major() == 3) => name,
        _ => "yarn.lock",
    };
    let lockfile = RawLockfile::read(source, folder.child(lockfile_name))?;
    let Some(manifest) = manifest else {
        return Err(Kind::Rejected
            .error(format!("there is no `{path}`"))
            .hint("commit it beside `yarn.lock`"));
    };

    let generation = match pins.first() {
        Some(pin) => pinned_generation(pin, &lockfile)?,
        None => inferred_generation(source, folder, &lockfile),
    };
    let in_manifest = !pins.is_empty();
    // Classic follows `yarnPath` too, but a file of that name is no pin for a Classic lockfile.
    if let Some(version) = by_path
        && (in_manifest || Generation::of(&version) == generation)
    {
        pins.push(Pin { field: "yarnPath", version, hash: None });
    }
    let version = agreed_version(&pins, generation, folder)?;
    check_range(&manifest, &version, &path)?;

    let hashes = pins.into_iter().filter_map(|pin| pin.hash).collect();
    let release = Release { version, hashes, in_manifest };
    Ok(Detected { folder: folder.clone(), release, manifest, lockfile })
}

fn pinned_generation(pin: &Pin, lockfile: &RawLockfile) -> Result<Generation> {
    let Pin { field, version, .. } = pin;
    let pinned = Generation::of(version);
    match lockfile.written_by {
        Some(other) if other != pinned => Err(Kind::Rejected
            .error(format!(
                "`{field}` pins Yarn {version}, but {} wrote `{}`",
                other.name(),
                lockfile.path
            ))
            .hint(
                "correct the pin, or run `yarn install` with that release and commit the lockfile",
            )),
        _ => Ok(pinned),
    }
}

fn inferred_generation(source: &Source, folder: &InnerPath, lockfile: &RawLockfile) -> Generation {
    let has_berry_files = BERRY_FILES.iter().any(|name| source.has(&folder.child(name)));
    let guess = if has_berry_files { Generation::Berry } else { Generation::Classic };
    if let Some(actual) = lockfile.written_by
        && actual != guess
    {
        let name = actual.name();
        Warning::YarnVariantOverruled.emit(format!(
            "the files in `{folder}` suggest {}, but {name} wrote `{}`; using {name}",
            guess.name(),
            lockfile.path
        ));
        return actual;
    }
    if !has_berry_files {
        Warning::YarnVariantInferred.emit(format!(
            "`{}` has no `packageManager`, so this is taken for Yarn Classic",
            folder.child("package.json")
        ));
    }
    guess
}

fn pins(manifest: &Manifest, path: &InnerPath) -> Result<Vec<Pin>> {
    let mut pins = Vec::new();
    let field = manifest.field("packageManager");
    if let Some((name, version)) = field.as_str().and_then(|text| text.trim().split_once('@'))
        && !name.is_empty()
        && let Some(pin) = pin("packageManager", name, version, path)?
    {
        pins.push(pin);
    } else if !field.is_null() {
        Warning::PackageManagerFieldUnparseable.emit(format!(
            "`packageManager` in `{path}` is {field}, not `yarn@<exact version>`, so it is ignored"
        ));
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
        let is_known = ["bun", "deno", "npm", "pnpm"].contains(&name);
        let is_well_formed = Version::parse(text).is_some() || text.contains(':');
        if !is_known && !is_well_formed {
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
    let Some((_, written)) = text.split_once('+') else {
        return Ok(Some(Pin { field, version, hash: None }));
    };
    let Some(hash) = parse_hash(written) else {
        let hint = "write it again with `corepack use yarn@<version>`";
        return Err(refuse(format!("a malformed hash, `{written}`"), hint)
            .with_kind(Kind::ChecksumMalformed));
    };
    Ok(Some(Pin { field, version, hash: Some(hash) }))
}

/// `sha512.<hex>`
fn parse_hash(text: &str) -> Option<Integrity> {
    let (algorithm, hex) = text.split_once('.')?;
    Integrity::from_hex(Algorithm::parse(algorithm)?, hex)
}

/// `.yarn/releases/yarn-4.0.2.cjs`
fn version_in_file_name(path: &str) -> Option<Version> {
    let name = path.rsplit('/').next()?.strip_prefix("yarn-")?;
    Version::parse(name.strip_suffix(".cjs").or_else(|| name.strip_suffix(".js"))?)
}

fn agreed_version(pins: &[Pin], generation: Generation, folder: &InnerPath) -> Result<Version> {
    let Some(first) = pins.first() else {
        return match generation {
            Generation::Classic => Ok(Version { numbers: DEFAULT_CLASSIC, prerelease: Vec::new() }),
            Generation::Berry => Err(Kind::Rejected
                .error(format!("nothing in `{folder}` names the exact Yarn release"))
                .hint("add `\"packageManager\": \"yarn@<version>\"` to `package.json`")),
        };
    };
    if let Some(other) = pins.iter().find(|pin| pin.version != first.version) {
        let describe = |pin: &Pin| format!("`{}` says {}", pin.field, pin.version);
        return Err(disagreement(folder, &describe(first), &describe(other)));
    }
    let Pin { field, version, .. } = first;
    let major = version.major();
    if !matches!(major, 1 | 3 | 4) {
        return Err(Kind::Rejected
            .error(format!("Yarn {major} is not supported: `{field}` in `{folder}` pins {version}"))
            .hint("use Yarn 1, 3 or 4"));
    }
    Ok(version.clone())
}

/// `devEngines` may give a range, which the release must then fit.
fn check_range(manifest: &Manifest, version: &Version, path: &InnerPath) -> Result<()> {
    let Some(("yarn", text)) = dev_engine(manifest) else { return Ok(()) };
    if Range::parse(text).is_some_and(|range| !range.allows_loosely(version)) {
        let release = format!("the release is {version}");
        return Err(disagreement(path, &release, &format!("`devEngines` says {text}")));
    }
    Ok(())
}

fn disagreement(place: &InnerPath, one: &str, other: &str) -> Error {
    Kind::Rejected
        .error(format!("the Yarn releases named in `{place}` disagree: {one}, {other}"))
        .hint("make them the same, as `yarn set version <version>` does")
}
