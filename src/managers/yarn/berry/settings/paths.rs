//! Refuses any path setting that leaves the repository.
//!
//! We follow none of them but the TLS files. The build's Yarn would, though, and it has been seen
//! to empty a folder outside the project that a setting named.

use super::{Layer, Node, Settings, merge};
use crate::error::{Kind, Result};
use crate::source::Source;
use crate::warning::Warning;

const TLS_PATHS: [&str; 4] =
    ["caFilePath", "httpsCaFilePath", "httpsCertFilePath", "httpsKeyFilePath"];

const OTHER_PATHS: [&str; 17] = [
    "cacheFolder",
    "changesetIgnorePatterns",
    "constraintsPath",
    "deferredVersionFolder",
    "globalFolder",
    "immutablePatterns",
    "injectEnvironmentFiles",
    "installStatePath",
    "lockfileFilename",
    "patchFolder",
    "plugins",
    "pnpDataPath",
    "pnpIgnorePatterns",
    "pnpUnpluggedFolder",
    "pnpmStoreFolder",
    "virtualFolder",
    "yarnPath",
];

impl Settings<'_> {
    /// The same settings, with each single path checked and made relative to the source's root.
    pub fn confined(&self, source: &Source) -> Result<Self> {
        let mut layers = Vec::new();
        for layer in &self.layers {
            let plain = merge(Node::Empty, &layer.root);
            let hosts = plain.get("networkSettings").entries().map(|(host, _)| host);
            let nested =
                hosts.flat_map(|host| TLS_PATHS.map(|name| vec!["networkSettings", host, name]));
            let keys =
                TLS_PATHS.into_iter().chain(OTHER_PATHS).map(|name| vec![name]).chain(nested);
            let mut rewritten = Node::Empty;
            for key in keys {
                let node = key.iter().fold(&plain, |node, part| node.get(part));
                for item in node.items() {
                    let Some(raw) = item.text().or(item.get("path").text()) else { continue };
                    let path = self.confine(source, layer, &key, raw)?;
                    if node.text().is_some() {
                        let nest =
                            |inner, part: &&str| Node::Map([((*part).to_owned(), inner)].into());
                        rewritten =
                            merge(rewritten, &key.iter().rev().fold(Node::Text(path), nest));
                    }
                }
            }
            announce_plugins(layer, &plain);
            for root in [layer.root.clone(), rewritten] {
                layers.push(Layer {
                    folder: layer.folder.clone(),
                    document: layer.document.clone(),
                    root,
                });
            }
        }
        Ok(Self::new(layers, self.variables))
    }

    fn confine(&self, source: &Source, layer: &Layer, key: &[&str], raw: &str) -> Result<String> {
        let expanded = self.expand(key, raw)?;
        if expanded.is_empty() {
            return Ok(expanded);
        }
        let subject = match layer.describe(key) {
            subject if expanded == raw => subject,
            subject => format!("{subject}, written `{raw}`,"),
        };
        // A final `?` marks an environment file as optional.
        let path = source.confine(&layer.folder, expanded.trim_end_matches('?'), &subject);
        Ok(path.map_err(|error| error.with_kind(Kind::Rejected))?.to_string())
    }
}

fn announce_plugins(layer: &Layer, settings: &Node) {
    let name = |plugin: &Node| {
        let texts = [plugin, plugin.get("path")].map(Node::text);
        let spec = plugin.get("spec").text().map(|spec| format!(" ({spec})")).unwrap_or_default();
        Some(format!("`{}`{spec}", texts.into_iter().flatten().next()?))
    };
    let names: Vec<_> = settings.get("plugins").items().iter().filter_map(name).collect();
    if !names.is_empty() {
        let (file, names) = (&layer.document.name, names.join(", "));
        Warning::PluginsDisabled.emit(format!("the plugins in `{file}` are not loaded: {names}"));
    }
}
