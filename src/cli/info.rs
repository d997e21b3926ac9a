//! The subcommands that only describe the program.

use std::path::Path;

use clap::CommandFactory;
use serde_json::{Value, json};

use super::args::{Cli, Global};
use super::shell;
use crate::error::{IoContext, Kind, Result};
use crate::request::input::BACKENDS;
use crate::source::links;

pub fn list_backends() -> Result<()> {
    shell::emit(BACKENDS.join("\n") + "\n", None)
}

/// The result is itself a valid configuration file.
pub fn config(global: &Global) -> Result<()> {
    let mut tree = json!({});
    for (key, text) in global.config(None)?.effective {
        let typed = serde_json::from_str(&text)
            .ok()
            .filter(|value: &Value| value.is_boolean() || value.is_number());
        let slot = key.split('.').fold(&mut tree, |node, part| &mut node[part]);
        *slot = typed.unwrap_or_else(|| json!(Some(text).filter(|text| !text.is_empty())));
    }
    let yaml = serde_yaml::to_string(&tree)
        .map_err(|cause| Kind::Unexpected.error("cannot write YAML").cause(cause))?;
    shell::emit(yaml, None)
}

pub fn completions(for_shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(for_shell, &mut Cli::command(), "prefetch", &mut script);
    shell::emit(script, None)
}

pub fn man(dir: Option<&Path>) -> Result<()> {
    if let Some(dir) = dir {
        links::refuse_committed(dir, None)?;
        return std::fs::create_dir_all(dir)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), dir))
            .at("write in", dir);
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(Cli::command()).render(&mut page).at("write", "stdout")?;
    shell::emit(page, None)
}
