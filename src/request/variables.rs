//! `${VAR}` in a repository's settings, which sees only what the operator passed to it.

use std::collections::BTreeMap;

use crate::secret;

#[derive(Default)]
pub struct PassedVariables(BTreeMap<String, String>);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadExpansion {
    #[error("the variable `{0}` is not set")]
    Unset(String),
    #[error("the variables nest too deeply")]
    TooDeep,
}

const DEEPEST: usize = 16;

impl PassedVariables {
    pub fn from_environment(names: &[String]) -> Self {
        let set = names.iter().filter_map(|name| Some((name.clone(), std::env::var(name).ok()?)));
        let variables: Self = set.collect();
        for value in variables.0.values() {
            // A registry's host is worth seeing in an error; a token may be in the rest.
            match url::Url::parse(value).ok().filter(url::Url::has_host) {
                Some(url) => secret::hide(url[url::Position::BeforePath..].trim_start_matches('/')),
                None => secret::hide(value),
            }
        }
        variables
    }

    /// Expands `${A}`, `${A-default}` and `${A:-default}`, as Yarn does.
    pub fn expand(&self, text: &str) -> Result<String, BadExpansion> {
        self.expand_within(text, DEEPEST)
    }

    fn expand_within(&self, mut text: &str, depth: usize) -> Result<String, BadExpansion> {
        let mut expanded = String::new();
        while let Some((before, after)) = text.split_once("${") {
            let escaped = before.strip_suffix('\\');
            expanded.push_str(escaped.unwrap_or(before));
            let Some(reference) = Reference::parse(after).filter(|_| escaped.is_none()) else {
                expanded.push_str("${");
                text = after;
                continue;
            };
            let value = self.0.get(reference.name);
            match (value.filter(|v| !(reference.empty_is_unset && v.is_empty())), reference.default)
            {
                (Some(value), _) => expanded.push_str(value),
                (None, Some(default)) => {
                    let depth = depth.checked_sub(1).ok_or(BadExpansion::TooDeep)?;
                    expanded.push_str(&self.expand_within(default, depth)?);
                }
                (None, None) => return Err(BadExpansion::Unset(reference.name.to_owned())),
            }
            text = reference.rest;
        }
        Ok(expanded + text)
    }
}

impl BadExpansion {
    pub fn hint(&self) -> String {
        match self {
            Self::Unset(name) => format!(
                "the repository sees only the variables that you pass: set `{name}` and add \
                 `--pass-env {name}`, or give it a default as in `${{{name}:-}}`"
            ),
            Self::TooDeep => "write the value out".to_owned(),
        }
    }
}

impl FromIterator<(String, String)> for PassedVariables {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(variables: I) -> Self {
        Self(variables.into_iter().collect())
    }
}

struct Reference<'a> {
    name: &'a str,
    empty_is_unset: bool,
    default: Option<&'a str>,
    rest: &'a str,
}

impl<'a> Reference<'a> {
    /// `text` follows a `${`.
    fn parse(text: &'a str) -> Option<Self> {
        // Bounds the search for a `}` that never comes, which would otherwise be quadratic.
        const LONGEST_DEFAULT: usize = 1024;
        let (name, tail) =
            text.split_at(text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_')?);
        let empty_is_unset = tail.starts_with(':');
        let tail = tail.strip_prefix(':').unwrap_or(tail);
        let (default, rest) = if let Some(tail) = tail.strip_prefix('-') {
            let mut open = 0;
            let end = tail.bytes().enumerate().take(LONGEST_DEFAULT).position(|(at, byte)| {
                open += i32::from(byte == b'$' && tail[at..].starts_with("${"));
                open -= i32::from(byte == b'}');
                open < 0
            })?;
            (Some(&tail[..end]), &tail[end + 1..])
        } else {
            (None, tail.strip_prefix('}')?)
        };
        (!name.is_empty()).then_some(Self { name, empty_is_unset, default, rest })
    }
}
