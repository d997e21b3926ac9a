//! Finds which module of `src/` names which, from the text as rustfmt leaves it.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fmt, fs};

use regex::Regex;

/// A path from the crate's root, such as `["net", "client"]`.
type Name = Vec<String>;

pub struct Import {
    pub from: Name,
    /// The item as the module names it.
    pub written: Name,
    /// The same item, with every re-export followed.
    pub to: Name,
}

/// The two children of one module that an import goes between.
pub struct Fork<'a> {
    pub parent: String,
    pub from: &'a str,
    pub to: &'a str,
}

impl Import {
    /// `None` if it goes between a module and what is inside it.
    pub fn fork(&self) -> Option<Fork<'_>> {
        let depth = self.from.iter().zip(&self.to).position(|(from, to)| from != to)?;
        let parent = self.from[..depth].join("::");
        Some(Fork { parent, from: &self.from[depth], to: &self.to[depth] })
    }
}

impl fmt::Display for Import {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} imports {}", self.from.join("::"), self.written.join("::"))
    }
}

pub fn all() -> Vec<Import> {
    let mut modules = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut modules);
    let path = Regex::new(r"\b(\w+(?:::\w+)*)::(?:\{([^}]*)\}|(\w+))").unwrap();
    let use_line = Regex::new(r"(?m)^(pub\S* )?use [^;]*;").unwrap();

    // An item that a module has imported can be imported from it in turn.
    let mut aliases = BTreeMap::new();
    for (module, code) in &modules {
        for line in use_line.find_iter(code) {
            for item in items(&path, line.as_str(), module, &modules) {
                aliases.insert([module, &item[item.len() - 1..]].concat(), item);
            }
        }
    }

    let mut imports = Vec::new();
    for (module, code) in &modules {
        for written in items(&path, code, module, &modules) {
            let mut to = written.clone();
            while let Some(real) = aliases.get(&to).filter(|real| **real != to) {
                to.clone_from(real);
            }
            // Keep the module, without the item in it.
            while !modules.contains_key(&to) {
                to.pop().expect("every item is in a module");
            }
            imports.push(Import { from: module.clone(), written, to });
        }
    }
    assert!(imports.len() > modules.len(), "the imports were not found");
    imports
}

/// Each module's code, without its comments and unit tests. The crate's roots are left out.
fn read_modules(folder: &Path, parent: &[String], modules: &mut BTreeMap<Name, String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let mut name = parent.to_vec();
        if !matches!(stem, "mod" | "lib" | "main") {
            name.push(stem.to_owned());
        }
        if path.is_dir() {
            read_modules(&path, &name, modules);
        } else if !name.is_empty() && path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let product = text.split("#[cfg(test)]\nmod tests").next().unwrap();
            let code = product.lines().filter(|line| !line.trim_start().starts_with("//"));
            modules.insert(name, code.collect::<Vec<_>>().join("\n"));
        }
    }
}

/// The items of this crate that `code`, which is in `module`, names by a path.
fn items(path: &Regex, code: &str, module: &Name, modules: &BTreeMap<Name, String>) -> Vec<Name> {
    let mut found = Vec::new();
    for captures in path.captures_iter(code) {
        let prefix = &captures[1];
        let first = prefix.split("::").next().unwrap();
        let is_child = modules.contains_key(&[module, &[first.to_owned()][..]].concat());
        if !is_child && !matches!(first, "crate" | "super" | "self") {
            continue;
        }
        let leaves = captures.get(2).or(captures.get(3)).unwrap().as_str();
        assert!(!leaves.contains('{'), "write `{prefix}` without nested braces");
        for leaf in leaves.split(',').filter_map(|leaf| leaf.split_whitespace().next()) {
            found.push(from_root(module, &format!("{prefix}::{leaf}")));
        }
    }
    found
}

fn from_root(module: &Name, path: &str) -> Name {
    let mut name = module.clone();
    for part in path.split("::") {
        match part {
            "crate" => name.clear(),
            "super" => name.truncate(name.len() - 1),
            "self" => {}
            _ => name.push(part.to_owned()),
        }
    }
    name
}
