//! The variables that a build needs, stored in Hermeto's `.build-config.json`.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::record::{not_an_output, read_json, to_json};
use super::{BUILD_CONFIG, swap};
use crate::error::{Kind, Result};

/// Stands for wherever the build finds the output.
pub const OUTPUT_DIR: &str = "${output_dir}";

#[derive(Default, Serialize, Deserialize)]
pub struct BuildConfig {
    #[serde(default)]
    environment_variables: Vec<Variable>,
    /// Files of the project to rewrite. Yarn needs none.
    #[serde(default)]
    pub project_files: Vec<ProjectFile>,
}

#[derive(Serialize, Deserialize)]
struct Variable {
    name: String,
    value: String,
}

#[derive(Serialize, Deserialize)]
pub struct ProjectFile {
    pub abspath: std::path::PathBuf,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Format {
    /// `export NAME=value` lines
    Env,
    /// A list of `{"name": …, "value": …}`
    Json,
}

impl BuildConfig {
    pub fn new(variables: BTreeMap<String, String>) -> Self {
        let variables = variables.into_iter().map(|(name, value)| Variable { name, value });
        Self { environment_variables: variables.collect(), project_files: Vec::new() }
    }

    pub fn read(output: &Path, folders: &[&'static str]) -> Result<Self> {
        let _lock = swap::settle(output, folders)?;
        read_json(&output.join(BUILD_CONFIG))?.ok_or_else(|| not_an_output(output, BUILD_CONFIG))
    }

    pub fn render(&self, output_dir: &str, format: Format) -> Result<String> {
        // Yarn expands `${…}` in its variables again, and only its newest releases have an escape.
        if output_dir.contains("${") {
            return Err(Kind::Usage
                .error(format!("Yarn would take part of `{output_dir}` for a variable"))
                .hint("choose a `--for-output-dir` without `${`"));
        }
        let resolve = |Variable { name, value }: &Variable| Variable {
            name: name.clone(),
            value: value.replace(OUTPUT_DIR, output_dir),
        };
        let variables: Vec<_> = self.environment_variables.iter().map(resolve).collect();
        match format {
            Format::Json => to_json(&variables),
            Format::Env => variables.iter().map(Variable::export).collect(),
        }
    }
}

impl Variable {
    fn export(&self) -> Result<String> {
        let is_name = self.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        match shlex::try_quote(&self.value) {
            Ok(value) if is_name && !self.name.is_empty() => {
                Ok(format!("export {}={value}\n", self.name))
            }
            _ => Err(Kind::UnexpectedFormat
                .error(format!("`{}` in `{BUILD_CONFIG}` cannot be a shell variable", self.name))
                .hint("the output is damaged; run `prefetch fetch-deps` again")),
        }
    }
}
