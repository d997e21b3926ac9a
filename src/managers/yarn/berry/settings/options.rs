//! The settings that decide what gets fetched, and how the build must use it.

use std::collections::BTreeMap;

use super::{Node, Settings};
use crate::error::{Kind, Result};
use crate::managers::yarn::berry::cache_key::{CacheKey, Compression};
use crate::package::Version;
use crate::package::platform::{Axis, Platform};
use crate::source::InnerPath;

/// More combinations than real machines have.
const MOST_PLATFORMS: usize = 10_000;

pub struct Options {
    pub cache_key: CacheKey,
    /// The allow-list: settings that the lockfile depends on, and that run no code.
    pub carried_over: BTreeMap<&'static str, Node>,
    pub supported_architectures: Vec<Platform>,
    pub hardened: bool,
    pub writes_to_global_folder: bool,
    pub uses_pnp: bool,
    pub cache_folder: Option<InnerPath>,
}

impl Options {
    /// `settings` must be [confined](Settings::confined).
    pub fn read(settings: &Settings<'_>, yarn: &Version) -> Result<Self> {
        let is_yarn_4 = yarn.major() >= 4;
        if settings.text(&["defaultProtocol"])?.is_some_and(|protocol| protocol != "npm:") {
            return Err(settings
                .invalid(
                    &["defaultProtocol"],
                    "only `npm:` is supported, since another could run code",
                )
                .with_kind(Kind::Unsupported)
                .hint("remove the setting, and write each protocol out"));
        }
        let mut carried = vec![
            "compressionLevel",
            "defaultLanguageName",
            "enableTransparentWorkspaces",
            "packageExtensions",
        ];
        if !is_yarn_4 {
            carried.push("cacheKeyOverride");
        } else if yarn.numbers >= [4, 10, 0] {
            carried.extend(["catalog", "catalogs"]);
        }
        settings.flag(&["enableTransparentWorkspaces"])?;
        let mut carried_over = BTreeMap::new();
        for name in carried.into_iter().filter(|name| !settings.node(&[name]).is_empty()) {
            carried_over.insert(name, expanded(settings, name, settings.node(&[name]))?);
        }
        let linker = settings.text(&["nodeLinker"])?.unwrap_or_else(|| "pnp".to_owned());
        let is_built_in = ["pnp", "node-modules", "pnpm"].contains(&linker.as_str());
        if !is_built_in && settings.node(&["plugins"]).is_empty() {
            return Err(
                settings.invalid(&["nodeLinker"], "expected `pnp`, `node-modules` or `pnpm`")
            );
        }
        let links_globally =
            settings.text(&["nmMode"])?.is_some_and(|mode| mode == "hardlinks-global");
        Ok(Self {
            cache_key: cache_key(settings, is_yarn_4)?,
            carried_over,
            supported_architectures: supported_architectures(settings)?,
            hardened: is_yarn_4 && settings.flag(&["enableHardenedMode"])? == Some(true),
            writes_to_global_folder: (is_yarn_4 && linker == "pnpm")
                || (links_globally && linker == "node-modules"),
            uses_pnp: linker == "pnp",
            cache_folder: settings.path(&["cacheFolder"]),
        })
    }

    /// The ranges that these settings add to the project, each with its package and its setting.
    pub fn ranges(&self) -> Vec<(&str, &str, &'static str)> {
        let get = |name| self.carried_over.get(name).unwrap_or(&Node::Empty);
        let extensions = get("packageExtensions")
            .entries()
            .map(|(_, e)| (e.get("dependencies"), "packageExtensions"));
        let catalogs = get("catalogs").entries().map(|(_, catalog)| (catalog, "catalogs"));
        let mut ranges = Vec::new();
        for (table, setting) in extensions.chain(catalogs).chain([(get("catalog"), "catalog")]) {
            ranges.extend(
                table.entries().filter_map(|(name, range)| Some((name, range.text()?, setting))),
            );
        }
        ranges
    }
}

impl Settings<'_> {
    /// A path that [`Settings::confined`] has already expanded and checked.
    pub(super) fn path(&self, key: &[&str]) -> Option<InnerPath> {
        InnerPath::root().join(self.node(key).text().filter(|path| !path.is_empty())?).ok()
    }
}

/// Yarn would expand a `${` that is left in the value a second time.
fn expanded(settings: &Settings<'_>, name: &str, node: &Node) -> Result<Node> {
    Ok(match node {
        Node::Empty => Node::Empty,
        Node::Text(raw) => match settings.expand(&[name], raw)? {
            text if text.contains("${") => {
                return Err(settings.invalid(&[name], "a value holds `${`"));
            }
            text => Node::Text(text),
        },
        Node::List(items) => Node::List(
            items.iter().map(|item| expanded(settings, name, item)).collect::<Result<_>>()?,
        ),
        Node::Map(map) => {
            let entry = |(key, value): (&String, &Node)| {
                Ok((key.clone(), expanded(settings, name, value)?))
            };
            Node::Map(map.iter().map(entry).collect::<Result<_>>()?)
        }
    })
}

fn cache_key(settings: &Settings<'_>, is_yarn_4: bool) -> Result<CacheKey> {
    let compression = match settings.text(&["compressionLevel"])?.as_deref() {
        None if is_yarn_4 => Compression::Level(0),
        None | Some("mixed") => Compression::Mixed,
        Some(level) => {
            Compression::Level(level.parse().ok().filter(|level| *level <= 9).ok_or_else(|| {
                settings.invalid(&["compressionLevel"], "expected `mixed` or a number from 0 to 9")
            })?)
        }
    };
    let custom = settings.text(&["cacheKeyOverride"])?.filter(|_| !is_yarn_4);
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    if custom.as_ref().is_some_and(|key| !key.chars().all(is_plain)) {
        return Err(settings.invalid(
            &["cacheKeyOverride"],
            "it is part of file names, so use letters and digits",
        ));
    }
    Ok(CacheKey::new(is_yarn_4, compression, custom))
}

/// `current` means the build's machine, which may be any Linux as well as this one.
fn supported_architectures(settings: &Settings<'_>) -> Result<Vec<Platform>> {
    const SETTING: &str = "supportedArchitectures";
    let mut platforms = Vec::new();
    if settings.node(&[SETTING]).is_empty() {
        return Ok(platforms);
    }
    for current in [Platform::any_linux(), Platform::host()] {
        let mut combinations = vec![current.clone()];
        for axis in Axis::ALL {
            let values = settings.list(&[SETTING, axis.name()])?;
            if values.is_empty() {
                continue;
            }
            if combinations.len() * values.len() > MOST_PLATFORMS {
                return Err(settings.invalid(&[SETTING], "it lists too many values"));
            }
            for platform in std::mem::take(&mut combinations) {
                for value in &values {
                    let value =
                        if value == "current" { current.get(axis) } else { Some(value.as_str()) };
                    combinations.push(platform.clone().with(axis, value));
                }
            }
        }
        platforms.extend(combinations);
    }
    Ok(platforms)
}
