//! Gathers configuration from files and variables into one table of `section.key` and text.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::input::read_operator_file;
use super::variable;
use crate::error::Result;
use crate::limits::Limits;
use crate::text::{Node, yaml};
use crate::warning::Warning;

pub struct Setting {
    pub value: String,
    /// The file and line, or the variable.
    pub origin: String,
}

/// The sections that we share with Hermeto. A `HERMETO_*` variable outside them is not for us.
const SHARED_SECTIONS: [&str; 3] = ["yarn", "http", "runtime"];

/// Hermeto's settings for other ecosystems, alone or followed by `_`.
const FOREIGN: [&str; 13] = [
    "bundler",
    "cargo",
    "default_environment_variables",
    "generic",
    "gomod",
    "goproxy",
    "huggingface",
    "ignore_pip",
    "maven",
    "npm",
    "pip",
    "pnpm",
    "rpm",
];

const RENAMED: [(&str, &str); 5] = [
    ("requests_timeout", "http.read_timeout"),
    ("http.timeout", "http.read_timeout"),
    ("subprocess_timeout", "runtime.subprocess_timeout"),
    ("concurrency_limit", "runtime.concurrency_limit"),
    ("allow_yarnberry_processing", "yarn.enabled"),
];

/// Keys whose value is a list. In a variable, commas separate its items.
const LISTS: [&str; 1] = ["http.allowed_hosts"];

type Layer = BTreeMap<String, Setting>;

pub fn read(file: Option<&Path>, source: Option<&Path>) -> Result<Layer> {
    let mut layers = Vec::new();
    for path in default_files(source).iter().map(PathBuf::as_path).chain(file) {
        layers.push(from_file(path)?);
    }
    layers.extend(["HERMETO_", "PREFETCH_"].map(from_variables));
    Ok(layers.into_iter().flat_map(with_current_names).collect())
}

/// From weakest to strongest.
fn default_files(source: Option<&Path>) -> Vec<PathBuf> {
    let in_home = variable("HOME").into_iter().flat_map(|home| {
        ["hermeto", "prefetch"]
            .map(|tool| Path::new(&home).join(format!(".config/{tool}/config.yaml")))
    });
    let mut files: Vec<_> = in_home.filter(|path| path.is_file()).collect();
    let source = source.and_then(|source| source.canonicalize().ok());
    let in_source =
        source.zip(std::env::current_dir().ok()).is_some_and(|(s, here)| here.starts_with(s));
    for name in ["hermeto.yaml", ".hermeto.yaml", "prefetch.yaml", ".prefetch.yaml"] {
        match (Path::new(name).is_file(), in_source) {
            (false, _) => {}
            (true, false) => files.push(name.into()),
            // It could name the registry that Yarn itself is downloaded from.
            (true, true) => Warning::ConfigFileInSource.emit(format!(
                "`{name}` is part of the source, so it is not read unless `--config-file` names it"
            )),
        }
    }
    files
}

fn from_file(path: &Path) -> Result<Layer> {
    let limits = Limits::default();
    let document = read_operator_file(path, &limits)?;
    let root = yaml::parse(&document, &limits)?;
    if !matches!(root, Node::Map(_) | Node::Empty) {
        return Err(document.fault_at(1, "expected `key: value` lines"));
    }
    let mut layer = Layer::new();
    for (section, node) in root.entries().filter(|(section, _)| !is_foreign(section)) {
        let leaves = match node {
            Node::Map(_) => node.entries().map(|(k, v)| (format!("{section}.{k}"), k, v)).collect(),
            Node::Empty => Vec::new(),
            Node::Text(_) | Node::List(_) => vec![(section.to_owned(), section, node)],
        };
        for (key, name, node) in leaves {
            let line = document.line_of(name);
            let value = match node {
                Node::Text(text) if !matches!(text.as_str(), "null" | "~") => text.clone(),
                Node::Text(_) | Node::Empty => String::new(),
                Node::List(items) if LISTS.contains(&key.as_str()) => {
                    let texts: Option<Vec<_>> = items.iter().map(Node::text).collect();
                    let not_a_list =
                        || document.fault_at(line, format!("`{key}` is not a list of names"));
                    texts.ok_or_else(not_a_list)?.join(",")
                }
                Node::List(_) | Node::Map(_) => {
                    return Err(document.fault_at(line, format!("`{key}` is not a single value")));
                }
            };
            layer.insert(
                key,
                Setting { value, origin: format!("`{}` at line {line}", document.name) },
            );
        }
    }
    Ok(layer)
}

fn from_variables(prefix: &str) -> Layer {
    let setting = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
        let name = name.into_string().ok()?;
        let key = name.to_uppercase().strip_prefix(prefix)?.to_lowercase().replace("__", ".");
        // Pipelines use both prefixes for variables of their own, such as `PREFETCH_INPUT`.
        let is_ours = match key.split_once('.') {
            Some((section, _)) if prefix == "HERMETO_" => SHARED_SECTIONS.contains(&section),
            Some((section, _)) => !is_foreign(section),
            None => key == "mode" || RENAMED.iter().any(|(old, _)| *old == key),
        };
        let value = value.into_string().ok().filter(|value| is_ours && !value.is_empty())?;
        Some((key, Setting { value, origin: format!("`{name}`") }))
    };
    std::env::vars_os().filter_map(setting).collect()
}

fn is_foreign(section: &str) -> bool {
    let follows =
        |name| section.strip_prefix(name).is_some_and(|r| r.is_empty() || r.starts_with('_'));
    FOREIGN.into_iter().any(follows)
}

fn with_current_names(mut layer: Layer) -> Layer {
    for (old, new) in RENAMED {
        if let Some(setting) = layer.remove(old) {
            Warning::DeprecatedOption.emit(format!("`{old}` in {} is now `{new}`", setting.origin));
            layer.entry(new.to_owned()).or_insert(setting);
        }
    }
    layer
}
