//! Reads the repository's `.yarnrc` and `.npmrc` files into one map, with every path confined.

use std::collections::BTreeMap;

use crate::error::{Kind, Result};
use crate::managers::yarn::refusals;
use crate::net::NpmSetting;
use crate::request::variables::PassedVariables;
use crate::source::{InnerPath, Source};
use crate::text::{Document, Node, classic, ini};

/// Those that Yarn's install follows. They may also be written `--modules-folder`,
/// `--install.modules-folder` or `//host/:cafile`.
const PATHS: [&str; 14] = [
    "cache-folder",
    "cafile",
    "certfile",
    "cwd",
    "global-folder",
    "keyfile",
    "link-folder",
    "modules-folder",
    "offline-cache-folder",
    "preferred-cache-folder",
    "use-yarnrc",
    "userconfig",
    "yarn-offline-mirror",
    "yarn-path",
];

/// For these, `.npmrc` wins over `.yarnrc`.
const NPMS_OWN: [&str; 5] = ["registry", "_auth", "_authToken", "_password", "username"];

pub struct Values(pub BTreeMap<String, NpmSetting>);

impl Values {
    /// Nearer files win. A flag for `yarn install` counts as the setting of its name, and beats it.
    pub fn read(source: &Source, project: &InnerPath, variables: &PassedVariables) -> Result<Self> {
        let mut values = read_files(source, project, ".npmrc", variables)?;
        // Yarn expands every value of this file, and none of `.yarnrc`.
        let unset = values.values().filter(|value| value.text.is_err());
        refusals::warn_of_unset_variables(unset.map(|value| value.origin.clone()).collect());

        let mut flags = BTreeMap::new();
        for (key, value) in read_files(source, project, ".yarnrc", variables)? {
            let name = key.rsplit(':').next().unwrap_or_default();
            if let Some(flag) = key.strip_prefix("--") {
                let flag =
                    flag.strip_prefix("install.").or(flag.strip_prefix("*.")).unwrap_or(flag);
                // In Yarn, `false` takes back no flag.
                if !value.text.as_ref().is_ok_and(|text| text == "false") {
                    flags.insert(flag.to_owned(), value);
                }
            } else if !NPMS_OWN.contains(&name) || !values.contains_key(&key) {
                values.insert(key, value);
            }
        }
        for (flag, value) in flags {
            let is_setting = ["registry", "proxy", "https-proxy"].contains(&flag.as_str());
            values.insert(if is_setting { flag } else { format!("--{flag}") }, value);
        }
        Ok(Self(values))
    }

    pub fn get(&self, key: &str) -> Option<&NpmSetting> {
        self.0.get(key)
    }

    pub fn text(&self, key: &str) -> Result<Option<String>> {
        self.get(key).map(|value| value.text.clone()).transpose()
    }

    /// The setting, if it has one of the `wanted` values.
    pub fn when(&self, key: &str, wanted: &[&str]) -> Option<&NpmSetting> {
        let is_wanted = |text: &String| wanted.contains(&text.to_lowercase().as_str());
        self.get(key).filter(|value| value.text.as_ref().is_ok_and(is_wanted))
    }
}

/// Every file called `name`, from the source's root down to the project.
fn read_files(
    source: &Source,
    project: &InnerPath,
    name: &str,
    variables: &PassedVariables,
) -> Result<BTreeMap<String, NpmSetting>> {
    let mut values = BTreeMap::new();
    for folder in project.lineage() {
        let Some(document) = source.document(&folder.child(name))? else { continue };
        for (key, raw) in pairs(name, &document, source)? {
            let origin =
                format!("`{key}` in `{}` (line {})", document.name, document.line_of(&key));
            let mut text = expand(&raw, &origin, variables);
            if names_a_path(&key) {
                let mut path = text?;
                if !matches!(path.as_str(), "" | "false") {
                    let subject = format!("{origin}, written `{raw}`,");
                    path = confine(source, &folder, path, &subject)?.to_string();
                }
                text = Ok(path);
            }
            values.insert(key, NpmSetting { text, origin });
        }
    }
    values.retain(|_, value| !matches!(value.text.as_deref(), Ok("" | "null")));
    Ok(values)
}

/// A list becomes one item a line.
fn pairs(name: &str, document: &Document, source: &Source) -> Result<BTreeMap<String, String>> {
    if name == ".npmrc" {
        return Ok(ini::parse(&document.text));
    }
    let mut pairs = BTreeMap::new();
    for (key, value) in classic::parse_or_yaml(document, &source.limits)?.entries() {
        let items: Vec<_> = value.items().iter().filter_map(Node::text).collect();
        pairs.insert(key.to_owned(), items.join("\n"));
    }
    Ok(pairs)
}

fn expand(raw: &str, origin: &str, variables: &PassedVariables) -> Result<String> {
    variables.expand(raw).map_err(|cause| {
        Kind::Rejected
            .error(format!("cannot expand {origin}"))
            .hint(cause.hint_without_defaults())
            .cause(cause)
    })
}

fn names_a_path(key: &str) -> bool {
    let name = key.rsplit([':', '.']).next().unwrap_or_default();
    PATHS.contains(&name.trim_start_matches('-'))
}

fn confine(source: &Source, folder: &InnerPath, path: String, subject: &str) -> Result<InnerPath> {
    // Yarn Classic takes `~` for the home folder.
    let path = if path.starts_with('~') { format!("/{path}") } else { path };
    source.confine(folder, &path, subject).map_err(|error| error.with_kind(Kind::Rejected))
}
