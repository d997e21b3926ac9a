//! The repository's `.yarnrc.yml` files, layered as Yarn layers them. Yarn never sees them: the
//! little that it needs is parsed out here and written into a file of our own.

mod defaults;
mod options;
mod paths;
mod registries;

pub use defaults::Defaults;
pub use options::{AddedRange, Options};
pub use registries::{Choice, Registries};

use crate::error::{Error, Kind, Result};
use crate::request::variables::PassedVariables;
use crate::source::{InnerPath, Source};
use crate::text::{Document, Node, classic, yaml};

const FILE: &str = ".yarnrc.yml";

pub struct Settings<'a> {
    /// From the source's root down to the project.
    layers: Vec<Layer>,
    merged: Node,
    variables: &'a PassedVariables,
}

struct Layer {
    folder: InnerPath,
    document: std::rc::Rc<Document>,
    /// As written, with any `onConflict` wrappers.
    root: Node,
}

impl<'a> Settings<'a> {
    pub fn read(
        source: &Source,
        project: &InnerPath,
        variables: &'a PassedVariables,
    ) -> Result<Self> {
        let mut layers = Vec::new();
        for folder in project.lineage() {
            let Some(document) = source.document(&folder.child(FILE))? else { continue };
            let parse =
                if classic::has_header(&document.text) { classic::parse } else { yaml::parse };
            let root = parse(&document, &source.limits)?;
            if !matches!(root, Node::Map(_) | Node::Empty) {
                let cause = "expected `key: value` lines";
                return Err(document
                    .fault_at(1, cause)
                    .hint("put a colon and a space after each key"));
            }
            layers.push(Layer { folder, document: document.into(), root });
        }
        Ok(Self::new(layers, variables))
    }

    fn new(layers: Vec<Layer>, variables: &'a PassedVariables) -> Self {
        let merged = layers.iter().fold(Node::Empty, |outer, layer| merge(outer, &layer.root));
        Self { layers, merged, variables }
    }

    pub fn yarn_path(&self) -> Result<Option<String>> {
        self.text(&["yarnPath"])
    }

    pub fn lockfile_name(&self) -> Result<Option<String>> {
        self.text(&["lockfileFilename"])
    }

    fn node(&self, key: &[&str]) -> &Node {
        self.merged.at(key)
    }

    /// With variables expanded; an empty value counts as unset.
    fn text(&self, key: &[&str]) -> Result<Option<String>> {
        match self.node(key) {
            Node::Empty => Ok(None),
            Node::Text(raw) => Ok(Some(self.expand(key, raw)?).filter(|text| !text.is_empty())),
            Node::List(_) | Node::Map(_) => Err(self.invalid(key, "expected a single value")),
        }
    }

    fn list(&self, key: &[&str]) -> Result<Vec<String>> {
        let items = self.node(key).items().iter().filter_map(Node::text);
        items.map(|raw| self.expand(key, raw)).collect()
    }

    fn flag(&self, key: &[&str]) -> Result<Option<bool>> {
        match self.text(key)?.as_deref() {
            None => Ok(None),
            Some("true" | "1") => Ok(Some(true)),
            Some("false" | "0") => Ok(Some(false)),
            Some(_) => Err(self.invalid(key, "expected `true` or `false`")),
        }
    }

    fn expand(&self, key: &[&str], raw: &str) -> Result<String> {
        self.variables.expand(raw).map_err(|cause| {
            // Around the variable, a credential's text may be secret too.
            let is_secret = key.iter().any(|part| part.starts_with("npmAuth"));
            let value = if is_secret { String::new() } else { format!(": `{raw}`") };
            let message = format!("cannot expand {}{value}", self.describe(key));
            Kind::Rejected.error(message).hint(cause.hint()).cause(cause)
        })
    }

    /// Names the setting, and the nearest file that sets it.
    fn describe(&self, key: &[&str]) -> String {
        let sets = |layer: &&Layer| !layer.plain().at(key).is_empty();
        match self.layers.iter().rev().find(sets) {
            Some(layer) => layer.describe(key),
            None => format!("`{}`", key.join(".")),
        }
    }

    fn invalid(&self, key: &[&str], cause: impl std::fmt::Display) -> Error {
        Kind::Rejected
            .error(format!("{} is not valid", self.describe(key)))
            .cause(cause)
            .hint("correct that setting")
    }
}

impl Layer {
    /// Without `onConflict` wrappers.
    fn plain(&self) -> Node {
        merge(Node::Empty, &self.root)
    }

    fn describe(&self, key: &[&str]) -> String {
        let line = self.document.line_of(key.last().unwrap_or(&""));
        format!("`{}` in `{}` (line {line})", key.join("."), self.document.name)
    }
}

/// Lays `inner` over `outer`. Yarn 4 lets any value be `{onConflict: reset, value: …}`, or carry
/// `onConflict` among its own keys.
fn merge(outer: Node, inner: &Node) -> Node {
    let strategy = inner.get("onConflict").text();
    let outer = if matches!(strategy, Some("reset" | "hardReset")) { Node::Empty } else { outer };
    if strategy.is_some() && inner.entries().any(|(key, _)| key == "value") {
        return merge(outer, inner.get("value"));
    }
    match (outer, inner) {
        (outer, Node::Map(_)) => {
            let mut merged = match outer {
                Node::Map(map) => map,
                _ => std::collections::BTreeMap::new(),
            };
            for (key, value) in inner.entries() {
                if key == "onConflict" && strategy.is_some() {
                    continue;
                }
                let value = merge(merged.remove(key).unwrap_or_default(), value);
                merged.insert(key.to_owned(), value);
            }
            Node::Map(merged)
        }
        (Node::List(outer), Node::List(inner)) => Node::List([&outer[..], inner].concat()),
        (outer, Node::Empty) => outer,
        _ => inner.clone(),
    }
}
