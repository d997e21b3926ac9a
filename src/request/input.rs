//! The `INPUT` argument: which projects to fetch.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde_json::{Value, json};

use crate::error::{Error, IoContext, Kind, Result};
use crate::limits::Limits;
use crate::source::{InnerPath, Source};
use crate::text::Document;
use crate::warning::Warning;

/// Hermeto takes these in `flags`. None of them bears on Yarn.
pub const HERMETO_FLAGS: [&str; 5] = [
    "cgo-disable",
    "dev-package-managers",
    "force-gomod-tidy",
    "gomod-vendor",
    "gomod-vendor-check",
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProjectInput {
    /// The input's `type`.
    pub manager: &'static str,
    /// Relative to the source, and not yet confined to it.
    pub path: String,
    /// Empty for all of them.
    pub workspaces: Vec<String>,
}

impl ProjectInput {
    /// Where the project is. `lockfile` names the file that it should hold, for the hint.
    pub fn folder(&self, source: &Source, lockfile: &str) -> Result<InnerPath> {
        let folder = source.confine(&InnerPath::root(), &self.path, "the input's `path`")?;
        let folder = source.follow(&folder)?;
        if !source.is_dir(&folder) {
            return Err(Kind::InvalidInput
                .error(format!("the input's `path` is not a folder in the source: `{}`", self.path))
                .hint(format!("give the folder that holds `{lockfile}`, relative to `--source`")));
        }
        Ok(folder)
    }
}

/// `managers` are the types that an input may have.
pub fn parse(input: &str, managers: &[&'static str], limits: &Limits) -> Result<Vec<ProjectInput>> {
    let trimmed = input.trim_start_matches('\u{feff}').trim();
    let is_name = !trimmed.contains(['/', '.']) && !Path::new(input).is_file();
    let value = if trimmed.starts_with(['{', '[']) {
        Document::decode("INPUT", trimmed.as_bytes(), Kind::InvalidInput)?.json()?
    } else if managers.contains(&trimmed) || is_name {
        json!({ "type": trimmed })
    } else {
        read_operator_file(Path::new(input), limits)?.json()?
    };
    let mut projects = Vec::new();
    for package in packages(&value)? {
        let project = project(package, managers)?;
        if !projects.contains(&project) {
            projects.push(project);
        }
    }
    if projects.is_empty() {
        return Err(invalid("it lists no package"));
    }
    Ok(projects)
}

/// A file that the operator named. It may be a pipe.
pub fn read_operator_file(path: &Path, limits: &Limits) -> Result<Document> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| {
            file.take(limits.file_size.value.saturating_add(1)).read_to_end(&mut bytes)
        })
        .at("read", path)
        .map_err(|error| error.with_kind(Kind::InvalidInput))?;
    limits.file_size.check(bytes.len() as u64, || format!("the size of `{}`", path.display()))?;
    Document::decode(path.display().to_string(), &bytes, Kind::InvalidInput)
}

fn packages(value: &Value) -> Result<&[Value]> {
    match value {
        Value::Array(packages) => Ok(packages),
        Value::Object(fields) if fields.contains_key("packages") => {
            only_keys(value, &["packages", "flags"])?;
            for flag in strings(value, "flags")? {
                if !HERMETO_FLAGS.contains(&flag.as_str()) {
                    return Err(invalid(format!("`{flag}` is not a known flag")));
                }
                Warning::DeprecatedOption.emit(format!("the flag `{flag}` has no effect"));
            }
            let packages = value["packages"].as_array();
            packages.map(Vec::as_slice).ok_or_else(|| invalid("`packages` is not a list"))
        }
        _ => Ok(std::slice::from_ref(value)),
    }
}

fn project(package: &Value, managers: &[&'static str]) -> Result<ProjectInput> {
    let kind = package["type"].as_str().ok_or_else(|| invalid("a package has no `type`"))?;
    let Some(manager) = managers.iter().find(|manager| **manager == kind) else {
        let verb = if managers.len() == 1 { "is" } else { "are" };
        return Err(Kind::InvalidInput
            .error(format!("the input type `{kind}` is not supported"))
            .hint(format!(
                "only `{}` {verb}; fetch other types with another tool, then use `merge-sboms`",
                managers.join("`, `")
            )));
    };
    only_keys(package, &["type", "path", "workspaces"])?;
    let path = match &package["path"] {
        Value::Null => ".",
        path => path.as_str().ok_or_else(|| invalid("`path` is not a string"))?,
    };
    if package["workspaces"] == json!([]) {
        return Err(invalid("`workspaces` is empty; leave it out to fetch for all of them"));
    }
    Ok(ProjectInput { manager, path: path.to_owned(), workspaces: strings(package, "workspaces")? })
}

fn strings(object: &Value, key: &str) -> Result<Vec<String>> {
    if object[key].is_null() {
        return Ok(Vec::new());
    }
    serde_json::from_value(object[key].clone())
        .map_err(|_| invalid(format!("`{key}` is not a list of strings")))
}

fn only_keys(object: &Value, known: &[&str]) -> Result<()> {
    let mut keys = object.as_object().into_iter().flat_map(|fields| fields.keys());
    match keys.find(|key| !known.contains(&key.as_str())) {
        Some(key) => Err(invalid(format!("`{key}` is not one of the keys {}", known.join(", ")))),
        None => Ok(()),
    }
}

fn invalid(cause: impl std::fmt::Display) -> Error {
    Kind::InvalidInput
        .error("`INPUT` is not valid")
        .cause(cause)
        .hint(r#"pass `yarn`, `{"type":"yarn","path":"web"}`, a list of those, or a file of them"#)
}
