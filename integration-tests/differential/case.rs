//! A project and its registry, as a flat list of facts.
//!
//! Any part of the list is a case too, which is all that the shrinker needs to know.

use std::collections::{BTreeMap, BTreeSet};

use crate::support::{Value, json};

/// Stands for the registry's URL, whose port differs between runs.
pub const REGISTRY: &str = "<registry>";
pub const ROOT: &str = ".";

#[derive(Clone)]
pub struct Case {
    pub yarn: &'static str,
    pub facts: Vec<Fact>,
}

/// Where a package is.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Folder(String),
    /// A tarball in the source.
    Tarball(String),
    /// A tarball at this path on the registry's host, which no metadata lists.
    Hosted(String),
    Published {
        name: String,
        version: String,
    },
}

#[derive(Clone)]
pub enum Fact {
    /// A package, with the fields that are never taken from its manifest.
    Package(Place, Value),
    /// More of a manifest, such as one dependency.
    Field(Place, Value),
    Tag {
        name: String,
        tag: &'static str,
        version: String,
    },
    /// Lines in a file of settings, or a whole patch.
    Text {
        file: &'static str,
        text: String,
    },
    LineEnd {
        file: &'static str,
        end: &'static str,
    },
    AfterLocking(Edit),
}

#[derive(Clone, Debug)]
pub enum Edit {
    Add { folder: String, field: &'static str, name: String, range: String },
    Remove { folder: String, name: String },
    DropIntegrity,
}

impl Place {
    pub fn root() -> Self {
        Self::Folder(ROOT.into())
    }
}

impl Case {
    /// The manifests as they are when Yarn locks the project.
    pub fn manifests(&self) -> BTreeMap<Place, Value> {
        let root = json!({
            "name": "root",
            "private": true,
            "packageManager": format!("yarn@{}", self.yarn),
        });
        let mut manifests = BTreeMap::from([(Place::root(), root)]);
        for fact in &self.facts {
            if let Fact::Package(place, manifest) = fact {
                manifests.insert(place.clone(), manifest.clone());
            }
        }
        for fact in &self.facts {
            if let Fact::Field(place, field) = fact
                && let Some(manifest) = manifests.get_mut(place)
            {
                merge(manifest, field);
            }
        }
        manifests
    }

    /// The settings and the patches, by path.
    pub fn texts(&self) -> BTreeMap<&'static str, String> {
        let mut texts = BTreeMap::<_, String>::new();
        for fact in &self.facts {
            if let Fact::Text { file, text } = fact {
                texts.entry(*file).or_default().extend([text, "\n"]);
            }
        }
        for fact in &self.facts {
            if let Fact::LineEnd { file, end } = fact
                && let Some(text) = texts.get_mut(file)
            {
                *text = text.replace('\n', end);
            }
        }
        texts
    }

    /// The dist-tags of `name`. Unless a fact moves it, `latest` is the last version.
    pub fn tags(&self, name: &str) -> BTreeMap<&'static str, &str> {
        let mut versions = Vec::new();
        let mut tags = BTreeMap::new();
        for fact in &self.facts {
            match fact {
                Fact::Package(Place::Published { name: of, version }, _) if of == name => {
                    versions.push(version);
                    tags.insert("latest", version.as_str());
                }
                Fact::Tag { name: of, tag, version }
                    if of == name && versions.contains(&version) =>
                {
                    tags.insert(*tag, version.as_str());
                }
                _ => {}
            }
        }
        tags
    }

    pub fn edits(&self) -> impl Iterator<Item = &Edit> {
        self.facts.iter().filter_map(|fact| match fact {
            Fact::AfterLocking(edit) => Some(edit),
            _ => None,
        })
    }

    /// The packages, files and settings that a message could blame. `yarn.lock` and the root are
    /// not among them, since they would fit any message.
    pub fn names(&self) -> BTreeSet<String> {
        let mut names = BTreeSet::new();
        for (place, manifest) in self.manifests() {
            for (field, value) in manifest.as_object().unwrap() {
                if field.to_lowercase().ends_with("dependencies") {
                    names.extend(value.as_object().unwrap().keys().cloned());
                } else if ["flat", "resolutions", "workspaces"].contains(&field.as_str()) {
                    names.insert(format!("`{field}`"));
                }
            }
            if place == Place::root() {
                continue;
            }
            names.extend(manifest["name"].as_str().map(str::to_owned));
            if let Place::Folder(path) | Place::Tarball(path) | Place::Hosted(path) = place {
                names.insert(path);
            }
        }
        for fact in &self.facts {
            match fact {
                Fact::Text { file, text } => {
                    let key = text.split([' ', ':', '=']).next().unwrap();
                    names.extend([(*file).to_owned(), format!("`{key}")]);
                }
                Fact::AfterLocking(Edit::Add { name, .. }) => {
                    names.insert(name.clone());
                }
                _ => {}
            }
        }
        names
    }
}

fn merge(into: &mut Value, more: &Value) {
    match (into, more) {
        (Value::Object(into), Value::Object(more)) => {
            for (key, value) in more {
                merge(into.entry(key).or_insert(Value::Null), value);
            }
        }
        (Value::Array(into), Value::Array(more)) => into.extend(more.iter().cloned()),
        (into, more) => *into = more.clone(),
    }
}
