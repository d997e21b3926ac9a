//! Reads the repository's `.yarnrc` and `.npmrc` files into one map, with every path confined.

use std::collections::BTreeMap;

use crate::error::{Error, Kind, Result};
use crate::request::variables::PassedVariables;
use crate::source::{InnerPath, Source};
use crate::text::{classic, ini};

/// They may also be written `--modules-folder`, `--install.modules-folder` or `//host/:cafile`.
const PATHS: [&str; 18] = [
    "cache",
    "cache-folder",
    "cafile",
    "certfile",
    "cwd",
    "global-folder",
    "globalconfig",
    "keyfile",
    "link-folder",
    "modules-folder",
    "offline-cache-folder",
    "preferred-cache-folder",
    "prefix",
    "tmp",
    "use-yarnrc",
    "userconfig",
    "yarn-offline-mirror",
    "yarn-path",
];

pub struct Values(BTreeMap<String, Value>);

pub struct Value {
    pub text: String,
    /// Names the setting and its file.
    pub origin: String,
}

impl Values {
    /// Nearer files win, and `.npmrc` wins over `.yarnrc`.
    pub fn read(source: &Source, project: &InnerPath, variables: &PassedVariables) -> Result<Self> {
        let mut values = BTreeMap::new();
        for file in [".yarnrc", ".npmrc"] {
            for folder in project.lineage() {
                let Some(document) = source.document(&folder.child(file))? else { continue };
                let pairs = match file {
                    ".npmrc" => ini::parse(&document.text),
                    _ => classic::parse(&document, &source.limits)?.text_map(),
                };
                for (key, raw) in pairs {
                    let line = document.line_of(&key);
                    let origin = format!("`{key}` in `{}` (line {line})", document.name);
                    let mut text = expand(&raw, &origin, variables)?;
                    if names_a_path(&key) && !matches!(text.as_str(), "" | "false") {
                        let subject = format!("{origin}, written `{raw}`,");
                        text = confine(source, &folder, text, &subject)?.to_string();
                    }
                    values.insert(key, Value { text, origin });
                }
            }
        }
        values.retain(|_, value| !matches!(value.text.as_str(), "" | "null"));
        Ok(Self(values))
    }

    pub fn get(&self, key: &str) -> Option<&Value> {
        self.0.get(key)
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.get(key).map(|value| value.text.as_str())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value))
    }
}

impl Value {
    pub fn invalid(&self, cause: impl std::fmt::Display) -> Error {
        Kind::Rejected
            .error(format!("{} is not valid", self.origin))
            .cause(cause)
            .hint("correct that setting")
    }
}

fn expand(raw: &str, origin: &str, variables: &PassedVariables) -> Result<String> {
    variables.expand(raw).map_err(|cause| {
        Kind::Rejected.error(format!("cannot expand {origin}")).hint(cause.hint()).cause(cause)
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
