//! `prefetch cache`

use std::path::PathBuf;

use super::global::Global;
use super::shell;
use crate::error::{Kind, Result, count};
use crate::request::Environment;
use crate::store::Store;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// The store [default: `~/.cache/prefetch`]
    #[arg(long, global = true, value_name = "DIR")]
    cache_dir: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print where the store is
    #[command(after_help = "Example:\n  prefetch cache dir")]
    Dir,
    /// Remove every archive from the store
    #[command(after_help = "Example:\n  prefetch cache clean --cache-dir /mnt/store")]
    Clean,
}

pub fn run(args: Args, global: &Global, environment: &Environment) -> Result<()> {
    let config = global.config(None, environment)?;
    let dir = config.store_dir(args.cache_dir, environment).ok_or_else(|| {
        Kind::Usage
            .error("there is no store, as `HOME` is not set")
            .hint("name one with `--cache-dir`")
    })?;
    match args.action {
        Action::Dir => shell::emit(format!("{}\n", dir.display()), None),
        Action::Clean => {
            let removed = Store::open(Some(&dir)).clean()?;
            let entries = count(removed.entries, "archive", "archives");
            let size = indicatif::HumanBytes(removed.bytes);
            tracing::info!("removed {entries} ({size}) from `{}`", dir.display());
            Ok(())
        }
    }
}
