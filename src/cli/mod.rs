//! The command line: arguments, one file for each subcommand, and all terminal output.

mod args;
mod cache;
mod export;
mod fetch_deps;
mod generate_env;
mod info;
mod inject_files;
mod merge_sboms;
mod shell;
mod signals;
mod verify;

use std::process::ExitCode;

use clap::Parser;

use self::args::{Cli, Command};
use self::shell::Shell;
use crate::error::Result;

/// Runs the command in this process's arguments, and returns its exit code.
#[must_use]
pub fn run() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(refusal) => return shell::usage(&refusal),
    };
    let shell = Shell::install(&cli.global);
    match dispatch(cli, &shell) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            shell.error(&error);
            ExitCode::from(error.kind() as u8)
        }
    }
}

fn dispatch(Cli { global, command }: Cli, shell: &Shell) -> Result<()> {
    match command {
        Command::FetchDeps(args) => fetch_deps::run(*args, &global, shell),
        Command::GenerateEnv(args) => generate_env::run(&args),
        Command::InjectFiles(args) => inject_files::run(&args),
        Command::MergeSboms(args) => merge_sboms::run(args),
        Command::Verify(args) => verify::run(&args, &global),
        Command::Export(args) => export::run(args, &global, shell),
        Command::Cache(args) => cache::run(args, &global),
        Command::ListBackends => info::list_backends(),
        Command::Config => info::config(&global),
        Command::Completions { shell } => info::completions(shell),
        Command::Man { dir } => info::man(dir.as_deref()),
    }
}
