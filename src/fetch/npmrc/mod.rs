//! A repository's settings in npm's vocabulary, which Yarn Classic and pnpm share.

mod transport;

use std::collections::BTreeMap;

use crate::error::{Kind, Result};
use crate::net::{NpmSetting, ProjectRules, RegistryUrl};
use crate::request::npm_registries::scope_of_key;
use crate::request::variables::PassedVariables;
use crate::source::{InnerPath, Source};
use crate::text::{Document, ini};

/// The paths that a fetch follows. They may also be written `//host/:cafile`.
const PATHS: [&str; 3] = ["cafile", "certfile", "keyfile"];

#[derive(Default)]
pub struct Npmrc(pub BTreeMap<String, NpmSetting>);

impl Npmrc {
    /// The `.npmrc` in `folder`, and no other.
    pub fn read(source: &Source, folder: &InnerPath, variables: &PassedVariables) -> Result<Self> {
        let mut settings = Self::default();
        if let Some(document) = source.document(&folder.child(".npmrc"))? {
            for (key, raw) in ini::parse(&document.text) {
                let mut setting = Self::setting(&key, &raw, &document, variables);
                if key.rsplit(':').next().is_some_and(|name| PATHS.contains(&name)) {
                    setting = Self::confine(setting, &raw, source, folder)?;
                }
                settings.0.insert(key, setting);
            }
        }
        settings.drop_empty();
        Ok(settings)
    }

    /// What `document` sets `key` to, where it says `raw`.
    pub fn setting(
        key: &str,
        raw: &str,
        document: &Document,
        variables: &PassedVariables,
    ) -> NpmSetting {
        let origin = format!("`{key}` in `{}` (line {})", document.name, document.line_of(key));
        let text = variables.expand_as_npm(raw).map_err(|cause| {
            Kind::Rejected
                .error(format!("cannot expand {origin}"))
                .hint(cause.hint_without_defaults())
                .cause(cause)
        });
        NpmSetting { text, origin }
    }

    /// Turns a path from `folder` into one from the source's root, which it must not leave.
    pub fn confine(
        setting: NpmSetting,
        raw: &str,
        source: &Source,
        folder: &InnerPath,
    ) -> Result<NpmSetting> {
        let NpmSetting { text, origin } = setting;
        let mut path = text?;
        if !matches!(path.as_str(), "" | "false") {
            // This stands for the home folder.
            if path.starts_with('~') {
                path.insert(0, '/');
            }
            let confined = source.confine(folder, &path, &format!("{origin}, written `{raw}`,"));
            path = confined.map_err(|error| error.with_kind(Kind::Rejected))?.to_string();
        }
        Ok(NpmSetting { text: Ok(path), origin })
    }

    pub fn drop_empty(&mut self) {
        self.0.retain(|_, value| !matches!(value.text.as_deref(), Ok("" | "null")));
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

    /// A fault in it is kept until a package needs it.
    pub fn registry(&self) -> Option<Result<RegistryUrl>> {
        self.get("registry").map(|value| value.registry().map(|(url, _)| url))
    }

    /// By scope, likewise.
    pub fn scope_registries(&self) -> BTreeMap<String, Result<RegistryUrl>> {
        let mut scopes = BTreeMap::new();
        for (key, value) in &self.0 {
            if let Some(scope) = scope_of_key(key) {
                scopes.insert(scope.to_owned(), value.registry().map(|(url, _)| url));
            }
        }
        scopes
    }

    pub fn rules(&self, source: &Source) -> Result<ProjectRules> {
        transport::rules(self, source)
    }
}
