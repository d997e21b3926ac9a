//! The subcommands that only describe the program.

use std::path::Path;

use clap::CommandFactory;
use clap_mangen::Man;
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
    let Some(dir) = dir else { return shell::emit(render(&Man::new(Cli::command()))?, None) };
    links::refuse_in_any_repository(dir)?;
    std::fs::create_dir_all(dir).at("write in", dir)?;

    let mut top = Cli::command().disable_help_subcommand(true);
    top.build();
    let mut pending = vec![top];
    while let Some(command) = pending.pop() {
        pending.extend(command.get_subcommands().filter(|inner| !inner.is_hide_set()).cloned());
        let page = Man::new(command);
        shell::emit(render(&page)?, Some(&dir.join(page.get_filename())))?;
    }
    Ok(())
}

fn render(page: &Man) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    page.render(&mut text).at("write", "the manual")?;
    Ok(text)
}
